//! What `plan` warns of.

use schema_chain::{Engine, ErrorKind};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! { every: [risky_statements_are_named_with_their_lines, new_tables_and_acknowledged_risks_are_passed_over] }

/// Each statement with its warning, and whether that is for PostgreSQL alone. `plan` runs none, so they may be any engine's.
const STATEMENTS: [(&str, &str, bool); 23] = [
    ("ALTER TABLE t DROP COLUMN a, DROP CONSTRAINT c", "data-loss", false),
    ("ALTER TABLE t ALTER COLUMN a DROP NOT NULL", "", false),
    ("TRUNCATE TABLE t", "data-loss", false),
    ("DELETE FROM t", "data-loss", false),
    ("DELETE FROM t WHERE a = 1", "", false),
    ("ALTER TABLE t ADD c NUMERIC(5, 2) NOT NULL", "existing-rows", false),
    ("ALTER TABLE t ADD d INTEGER NOT NULL DEFAULT 0 CHECK (d IS NOT NULL)", "blocks-writes", true),
    ("ALTER TABLE t ALTER a SET NOT NULL", "existing-rows", false),
    ("ALTER TABLE t MODIFY b BIGINT NOT NULL", "", false),
    ("CREATE UNIQUE INDEX i ON t (a)", "blocks-writes", true),
    ("CREATE INDEX CONCURRENTLY j ON t (a)", "", false),
    ("ALTER TABLE t ALTER COLUMN a TYPE BIGINT", "blocks-writes", true),
    ("ALTER TABLE t ADD CONSTRAINT f FOREIGN KEY (a) REFERENCES u (a)", "blocks-writes", true),
    ("ALTER TABLE t ADD CHECK (a > 0) NOT VALID", "", false),
    ("SELECT 'DROP TABLE t' /* DROP TABLE t */", "", false),
    ("WITH a (n) AS (SELECT 1), b AS (DELETE FROM t RETURNING *) SELECT 1", "data-loss", false),
    ("ALTER TABLE t DROP period", "data-loss", false),
    ("ALTER TABLE t ADD e UUID DEFAULT gen_random_uuid()", "blocks-writes", true),
    ("ALTER TABLE t ADD f INTEGER NOT NULL DEFAULT NULL", "existing-rows", false),
    ("INSERT INTO anew SELECT * FROM rebuilt", "", false),
    ("DROP TABLE rebuilt", "", false),
    ("ALTER TABLE t RENAME TO old", "rename", false),
    ("DROP TABLE IF EXISTS old", "data-loss", false),
];

fn script() -> String {
    STATEMENTS.map(|(sql, ..)| format!("{sql};\n")).concat()
}

const TABLE: &str = "CREATE TABLE t (a INTEGER, b INTEGER NOT NULL, period INTEGER); CREATE TABLE rebuilt (a INTEGER)";

fn warnings(db: &TestDb, folder: &Folder) -> Vec<String> {
    let plan = folder.updater().plan(&db.url).unwrap();
    plan.iter()
        .flat_map(|step| step.warnings())
        .map(|warning| format!("{} {}", warning.place().rsplit('/').next().unwrap(), warning.code()))
        .collect()
}

fn risky_statements_are_named_with_their_lines(db: TestDb) {
    db.run(TABLE);
    let folder = Folder::with(&[("2_risky.sql", &script())]);
    let due = STATEMENTS
        .iter()
        .zip(1..)
        .filter(|((_, code, is_own), _)| !code.is_empty() && (!is_own || db.engine == Engine::Postgres));
    assert_eq!(
        warnings(&db, &folder),
        due.map(|((_, code, _), line)| format!("2_risky.sql:{line} {code}")).collect::<Vec<_>>()
    );
    refused(
        folder.updater().deny_warnings(true).plan(&db.url),
        ErrorKind::Warnings,
        &["t.a", "safer:", "allow data-loss"],
    );
}

fn new_tables_and_acknowledged_risks_are_passed_over(db: TestDb) {
    assert_eq!(warnings(&db, &Folder::with(&[("1_t.sql", TABLE), ("2_risky.sql", &script())])), [""; 0]);
    db.run(TABLE);
    let acknowledged = format!("-- schema-chain: allow data-loss, blocks-writes, rename\n{}", script());
    assert_eq!(
        warnings(&db, &Folder::with(&[("2.sql", &acknowledged)])),
        ["2.sql:7 existing-rows", "2.sql:9 existing-rows", "2.sql:20 existing-rows"]
    );
    let function = &chain("sums").plan(&db.url).unwrap()[0];
    assert_eq!((function.statements(), function.step().description().lines().next()), (None, Some("Keeps a total.")));
}
