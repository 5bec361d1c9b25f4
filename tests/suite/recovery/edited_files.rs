//! A half-applied file is edited, and someone rules on it. It then ends as a fresh run would, or stops.

use fastrand::Rng;
use schema_chain::{ErrorKind, Report, Resolution, Result};

use crate::support::{Folder, TestDb, refused};

on_engines! {
    every: [
        accepting_sends_no_committed_statement_again,
        accepting_holds_for_no_later_edit,
        an_edit_does_not_read_what_a_later_statement_has_changed,
        an_edit_beside_statements_on_other_columns_runs_unasked,
        what_an_edit_has_undone_is_not_skipped,
        a_statement_whose_input_has_moved_on_is_asked_about_first,
    ],
    sqlite: [random_edits_end_right_or_stop],
}

/// The one file of a database that has `t (id, p, a, b)` and `o (id)`.
struct File {
    db: TestDb,
    folder: Folder,
}

impl File {
    fn new(shared: &TestDb) -> Self {
        let file = Self { db: shared.sibling(), folder: Folder::with(&[]) };
        file.db.run("CREATE TABLE t (id INT PRIMARY KEY, p INT, a INT, b INT); CREATE TABLE o (id INT)");
        file.db.run("INSERT INTO t (id, p) VALUES (1, 1), (2, 2); CREATE VIEW v AS SELECT a FROM t");
        file
    }

    /// Commits each of `statements`, and fails.
    fn half_applied(shared: &TestDb, statements: &str) -> Self {
        let file = Self::new(shared);
        refused(file.apply(&format!("{statements}; INSERT INTO gate VALUES (1)")), ErrorKind::Sql, &["gate"]);
        file
    }

    fn apply(&self, statements: &str) -> Result<Report> {
        self.folder.put("1_a.sql", format!("-- no-transaction\n{statements};"));
        self.folder.updater().ensure_current(&self.db.url)
    }

    fn resolve(&self, resolution: Resolution) {
        self.folder.updater().resolve(&self.db.url, resolution).unwrap();
    }
}

const SCALE: &str = "UPDATE t SET p = p * 100";

fn accepting_sends_no_committed_statement_again(db: TestDb) {
    let cases = [
        (format!("{SCALE}; UPDATE t SET a = 0"), format!("UPDATE t SET a = 0; {SCALE}; DELETE FROM o")),
        (format!("UPDATE t SET a = 0, b = 0; {SCALE}"), format!("UPDATE t SET a = 0; UPDATE t SET b = 0; {SCALE}")),
        (
            format!("{SCALE}; UPDATE t SET a = 0"),
            format!("UPDATE t SET a = 0; DELETE FROM o; DELETE FROM later; {SCALE}"),
        ),
    ];
    for (old, new) in cases {
        let file = File::half_applied(&db, &old);
        file.resolve(Resolution::AcceptEdits);
        if file.apply(&new).is_err() {
            file.db.run("CREATE TABLE later (n INT)");
            file.apply(&new).unwrap();
        }
        assert_eq!(file.db.rows("SELECT p FROM t ORDER BY id"), ["100", "200"], "{new}");
    }
}

fn accepting_holds_for_no_later_edit(db: TestDb) {
    let file = File::half_applied(&db, "UPDATE t SET a = 1");
    file.resolve(Resolution::AcceptEdits);
    for _ in 0..2 {
        refused(file.apply("UPDATE t SET a = +1; INSERT INTO gate VALUES (1)"), ErrorKind::Sql, &["gate"]);
    }
    file.db.run("CREATE TABLE gate (n INT)");
    refused(file.apply("UPDATE t SET a = 2; INSERT INTO gate VALUES (1)"), ErrorKind::Edited, &["--run-edits"]);
}

fn an_edit_does_not_read_what_a_later_statement_has_changed(db: TestDb) {
    let copy = "INSERT INTO o SELECT id FROM t";
    let cases = [
        (
            "UPDATE t SET a = p * 10; UPDATE t SET p = NULL",
            "UPDATE t SET a = p * 100; UPDATE t SET p = NULL".to_owned(),
        ),
        (
            "UPDATE t SET a = p * 10; DELETE FROM t WHERE id = 1",
            format!("UPDATE t SET a = p * 10; {copy}; DELETE FROM t WHERE id = 1"),
        ),
    ];
    for (old, new) in cases {
        let file = File::half_applied(&db, old);
        file.resolve(Resolution::RunEdits);
        refused(file.apply(&new), ErrorKind::Unresolved, &["have changed already", "--accept-edits"]);
        assert_eq!(file.db.rows("SELECT max(a), (SELECT count(*) FROM o) FROM t"), ["20|0"]);
        file.resolve(Resolution::AcceptEdits);
        file.apply(&new).unwrap();
    }
}

fn an_edit_beside_statements_on_other_columns_runs_unasked(db: TestDb) {
    let rest =
        "UPDATE t SET b = 7; ALTER TABLE t ADD COLUMN c INT; CREATE INDEX t_a ON t (a); INSERT INTO o VALUES (1)";
    let file = File::half_applied(&db, &format!("UPDATE t SET a = p * 10; {rest}"));
    file.resolve(Resolution::RunEdits);
    file.apply(&format!("UPDATE t SET a = p * 100; {rest}")).unwrap();
    assert_eq!(file.db.rows("SELECT a, b, (SELECT count(*) FROM o) FROM t ORDER BY id"), ["100|7|1", "200|7|1"]);
}

fn what_an_edit_has_undone_is_not_skipped(db: TestDb) {
    let (create, recreate) = ("CREATE TABLE n (x INT)", "DROP TABLE n; CREATE TABLE n (x BIGINT)");
    let (set, copy) = ("UPDATE t SET a = 1", "UPDATE t SET b = a");
    let mut cases = vec![
        (create, recreate, "CREATE UNIQUE INDEX n_x ON n (x)"),
        (create, recreate, "ALTER TABLE n ADD COLUMN y INT"),
        (
            "ALTER TABLE o ADD COLUMN c INT",
            "ALTER TABLE o DROP COLUMN c; ALTER TABLE o ADD COLUMN c BIGINT",
            "UPDATE o SET c = 1",
        ),
        (set, "UPDATE t SET a = 2", "INSERT INTO o SELECT * FROM v"),
    ];
    cases.extend(db.pick(
        vec![
            (set, "UPDATE main.t SET a = 2", copy),
            (set, "WITH two AS (SELECT 2) UPDATE t SET a = (SELECT * FROM two)", copy),
        ],
        vec![
            (set, "UPDATE public.t SET a = 2", copy),
            (set, "DO $$ BEGIN UPDATE t SET a = 2; END $$", copy),
            (
                "CREATE FUNCTION c() RETURNS int RETURN 1",
                "CREATE OR REPLACE FUNCTION c() RETURNS int RETURN 2",
                "UPDATE t SET a = c()",
            ),
        ],
        vec![(set, "UPDATE o RIGHT JOIN t USING (id) SET t.a = 2", copy)],
    ));
    for (old, new, skipped) in cases {
        let file = File::half_applied(&db, &format!("{old}; {skipped}"));
        file.resolve(Resolution::RunEdits);
        let error = refused(file.apply(&format!("{new}; {skipped}")), ErrorKind::Unresolved, &[]).to_string();
        assert!(error.contains(skipped) || error.contains("have changed already"), "{error}");
    }
}

fn a_statement_whose_input_has_moved_on_is_asked_about_first(db: TestDb) {
    let (copy, delete) = ("INSERT INTO o SELECT p FROM t", "DELETE FROM t WHERE p = 1");
    let swap = "ALTER TABLE t DROP COLUMN p; ALTER TABLE t ADD COLUMN p INT";
    let count = "UPDATE t SET b = (SELECT count(*) FROM (SELECT id FROM t) counted)";
    let cases = [
        (SCALE.to_owned(), format!("UPDATE t SET a = NULL; UPDATE t SET b = p; {SCALE}")),
        (SCALE.to_owned(), format!("UPDATE t SET p = p + 1; {SCALE}")),
        (format!("{SCALE}; UPDATE t SET a = 0"), format!("UPDATE t SET a = 0; {copy}; {SCALE}")),
        (format!("{SCALE}; {copy}"), format!("{copy}; {SCALE}")),
        (format!("UPDATE t SET b = p + 1; {swap}"), format!("UPDATE t SET b = p + 2; {swap}")),
        (format!("UPDATE t SET b = 0; {delete}"), format!("{count}; {delete}")),
    ];
    for (old, new) in cases {
        let file = File::half_applied(&db, &old);
        let before = file.db.rows("SELECT * FROM t ORDER BY id");
        file.resolve(Resolution::RunEdits);
        refused(file.apply(&new), ErrorKind::Unresolved, &["have changed already"]);
        assert_eq!(file.db.rows("SELECT * FROM t ORDER BY id"), before, "{new}");
    }
}

/// One that may run on top of another for the same column.
fn overwrite(random: &mut Rng, column: &str) -> String {
    let other = random.choice(["p", "a", "b"].into_iter().filter(|own| *own != column).collect::<Vec<_>>()).unwrap();
    let value = random.choice([other, "0", "(SELECT count(*) FROM o)"]).unwrap();
    format!("UPDATE t SET {column} = {value} + {}", random.u32(..1 << 20))
}

fn random_statement(random: &mut Rng) -> String {
    let (column, number) = (random.choice(["p", "a", "b"]).unwrap(), random.u32(9..1 << 20));
    match random.u8(..9) {
        0 => format!("UPDATE t SET {column} = {column} * 2 + {number}"),
        1 => format!("INSERT INTO o SELECT {column} + {number} FROM t"),
        2 => format!("INSERT INTO t VALUES ({number}, 1, 1, 1)"),
        3 => format!("DELETE FROM t WHERE {column} % 2 = 1 AND id < {number}"),
        4 => format!("UPDATE o SET id = id * 2 + {number}"),
        5 => format!("CREATE INDEX i{number} ON t ({column})"),
        _ => overwrite(random, column),
    }
}

fn random_edits_end_right_or_stop(db: TestDb) {
    let (random, mut ended) = (&mut Rng::with_seed(1), 0);
    for _ in 0..100 {
        let old: Vec<String> = (0..random.usize(1..5)).map(|_| random_statement(random)).collect();
        let (mut new, at) = (old.clone(), random.usize(..old.len()));
        match new[at].strip_prefix("UPDATE t SET ").filter(|rest| !rest.contains("* 2")) {
            Some(rest) if random.bool() => new[at] = overwrite(random, &rest[..1]),
            _ if random.bool() => new.swap(at, random.usize(..old.len())),
            _ => new.insert(at, random_statement(random)),
        }
        let (old, new) = (old.join("; "), new.join("; "));
        let file = File::half_applied(&db, &old);
        file.resolve(Resolution::RunEdits);
        if let Err(error) = file.apply(&new) {
            assert_eq!(error.kind(), ErrorKind::Unresolved, "{error}");
            continue;
        }
        let fresh = File::new(&db).db;
        fresh.run_in_own_client(&format!("{new};"));
        for query in ["SELECT * FROM t ORDER BY id", "SELECT * FROM o ORDER BY id"] {
            assert_eq!(file.db.rows(query), fresh.rows(query), "{old}\nbecame\n{new}");
        }
        ended += 1;
    }
    assert!(ended > 40, "only {ended} have ended");
}
