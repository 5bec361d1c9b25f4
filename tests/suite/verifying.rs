//! Each check of `verify` finds a fault that was planted for it.

use schema_chain::schema::{Column, Schema, Table, Type};
use schema_chain::{Db, ErrorKind, Result, schema_task, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [
        a_sound_chain_passes_and_leaves_nothing,
        finds_an_update_that_fails,
        finds_an_update_that_fails_only_on_rows,
        finds_a_schema_that_depends_on_where_a_run_stopped,
        finds_an_install_script_that_differs,
        finds_a_down_that_leaves_something,
        finds_a_down_that_takes_an_earlier_index_along,
        a_down_may_restore_a_table_in_other_words,
        each_stop_finds_the_ledger_of_an_ordinary_run,
        finds_a_task_that_changes_the_schema_again,
        finds_a_result_that_is_not_the_expected_one,
    ],
}

const FIRST: (&str, &str) = ("1_t.sql", "CREATE TABLE t (a INTEGER PRIMARY KEY);");

fn a_sound_chain_passes_and_leaves_nothing(db: TestDb) {
    let others = db.pick(
        "CREATE VIRTUAL TABLE words USING fts5(word);",
        "CREATE SCHEMA s; CREATE TYPE s.e AS ENUM (); CREATE TYPE c AS (n int); CREATE TABLE s.t (id serial); CREATE FUNCTION f(int) RETURNS int RETURN 1;",
        "CREATE PROCEDURE p() SELECT 1;",
    );
    let child = "CREATE TABLE u (a INTEGER, FOREIGN KEY (a) REFERENCES t (a)); CREATE VIEW v AS SELECT a FROM u;";
    let folder = Folder::with(&[
        FIRST,
        ("2_u.sql", child),
        ("2_u.down.sql", "DROP VIEW v; DROP TABLE u;"),
        ("3_others.sql", others),
    ]);
    folder.put("install.sql", format!("create table t (\n  a integer primary key\n); {child} {others}"));
    let updater =
        folder.updater().rows_at(2, |db| db.execute_script("INSERT INTO t VALUES (1); INSERT INTO u VALUES (1)"));
    for _ in 0..2 {
        updater.verify(&db.url).unwrap();
        assert_eq!(db.all_tables(), [""; 0]);
    }
}

fn finds_an_update_that_fails(db: TestDb) {
    refused(
        Folder::with(&[FIRST, ("2_bad.sql", "SELECT b FROM t;")]).updater().verify(&db.url),
        ErrorKind::Sql,
        &["2_bad.sql:1"],
    );
    assert_eq!(db.all_tables(), [""; 0]);
}

fn finds_an_update_that_fails_only_on_rows(db: TestDb) {
    let folder = Folder::with(&[
        ("1_t.sql", "CREATE TABLE t (a INTEGER);"),
        ("2_unique.sql", "CREATE UNIQUE INDEX one ON t (a);"),
    ]);
    folder.updater().verify(&db.url).unwrap();
    refused(
        folder.updater().rows_at(1, |db| db.execute_script("INSERT INTO t VALUES (1), (1)")).verify(&db.url),
        ErrorKind::Sql,
        &["2_unique.sql:1"],
    );
}

/// In one run it comes before the table. After a stop it runs again, and then finds it.
#[schema_task(chain = "stopping", before = "1")]
fn prepare(db: &mut Db) -> Result<()> {
    if db.has_table("t")?
        && db.query_value::<i64>("SELECT count(*) FROM t", ())? == 0
        && !db.has_column("t", "stray")?
    {
        db.add_column("t", Column::new("stray", Type::Integer))?;
    }
    Ok(())
}

#[schema_update(1, chain = "stopping")]
fn create(db: &mut Db) -> Result<()> {
    db.execute_script(FIRST.1)
}

#[schema_update(2, chain = "stopping")]
fn fill(db: &mut Db) -> Result<()> {
    db.execute_script("INSERT INTO t (a) VALUES (1)")
}

fn finds_a_schema_that_depends_on_where_a_run_stopped(db: TestDb) {
    refused(
        chain("stopping").verify(&db.url),
        ErrorKind::Differs,
        &["stopping at each version", "column t.stray is extra"],
    );
}

fn finds_an_install_script_that_differs(db: TestDb) {
    let folder = Folder::with(&[
        ("1_t.sql", "CREATE TABLE t (a INTEGER NOT NULL); CREATE INDEX i ON t (a);"),
        ("install.sql", "CREATE TABLE t (a INTEGER);"),
    ]);
    refused(
        folder.updater().verify(&db.url),
        ErrorKind::Differs,
        &["install.sql", "column t.a is", "NOT NULL", "index i of t is missing"],
    );
}

fn finds_a_down_that_leaves_something(db: TestDb) {
    let folder = Folder::with(&[
        FIRST,
        ("2_b.sql", "ALTER TABLE t ADD b INTEGER; ALTER TABLE t ADD c INTEGER;"),
        ("2_b.down.sql", "ALTER TABLE t DROP COLUMN b;"),
    ]);
    refused(folder.updater().verify(&db.url), ErrorKind::Differs, &["2_b.down.sql", "column t.c is extra"]);
}

fn finds_a_down_that_takes_an_earlier_index_along(db: TestDb) {
    let folder = Folder::with(&[
        ("1_t.sql", "CREATE TABLE t (a INTEGER); CREATE TABLE z (a INTEGER); CREATE INDEX i ON t (a);"),
        ("2_u.sql", "CREATE TABLE u (a INTEGER);"),
        ("2_u.down.sql", "DROP TABLE u;"),
        ("3_v.sql", "CREATE TABLE v (a INTEGER);"),
        ("3_v.down.sql", "DROP TABLE v; DROP TABLE t; CREATE TABLE t (a INTEGER);"),
    ]);
    refused(folder.updater().verify(&db.url), ErrorKind::Differs, &["3_v.down.sql", "index i of t is missing"]);
}

fn a_down_may_restore_a_table_in_other_words(db: TestDb) {
    let folder = Folder::with(&[
        ("1_t.sql", "CREATE TABLE t (a INTEGER); CREATE TABLE u (a INTEGER); CREATE INDEX i ON t (a);"),
        ("2_gone.sql", "DROP TABLE t;"),
        ("2_gone.down.sql", "create table t (\n  a integer\n); create index i on t (a);"),
    ]);
    folder.updater().verify(&db.url).unwrap();
}

fn each_stop_finds_the_ledger_of_an_ordinary_run(db: TestDb) {
    const LEDGER: &str = "SELECT step, seq, fingerprint FROM schema_chain_steps s, schema_chain_heads h \
        WHERE s.chain = 'app' AND h.chain = 'app' ORDER BY seq";
    let folder = Folder::with(&[
        FIRST,
        ("2_u.sql", "CREATE TABLE u (a INTEGER);"),
        ("2_u.down.sql", "DROP TABLE u;"),
        ("3_v.sql", "CREATE TABLE v (a INTEGER);"),
    ]);
    let ordinary = db.sibling();
    folder.updater().ensure_current(&ordinary.url).unwrap();
    let head = ordinary.rows("SELECT fingerprint FROM schema_chain_heads WHERE chain = 'app'").concat();
    let updater = folder.updater().rows_at(3, move |db| {
        let rows = db.query(LEDGER, ())?;
        let steps: Vec<String> = rows.iter().map(|row| row.get(0)).collect::<Result<_>>()?;
        assert_eq!(steps, ["1", "2", "3"]);
        assert!(rows[1].get::<i64>(1)? < rows[2].get::<i64>(1)?);
        assert_eq!(rows[0].get::<String>(2)?, head);
        Ok(())
    });
    updater.verify(&db.url).unwrap();
}

#[schema_task(chain = "restless")]
fn one_more_table(db: &mut Db) -> Result<()> {
    let count = db.schema()?.tables().len();
    db.execute_script(&format!("CREATE TABLE t{count} (n INTEGER)"))
}

fn finds_a_task_that_changes_the_schema_again(db: TestDb) {
    refused(chain("restless").verify(&db.url), ErrorKind::Differs, &["tasks again", "table t1 is extra"]);
}

fn finds_a_result_that_is_not_the_expected_one(db: TestDb) {
    let folder = Folder::with(&[("1_t.sql", "CREATE TABLE t (a INTEGER);")]);
    let table = Table::new("t").with_column(Column::new("a", Type::Integer));
    folder.updater().expect_schema(Schema::new().with_table(table.clone())).verify(&db.url).unwrap();
    let more = Schema::new().with_table(table.with_column(Column::new("b", Type::Text)));
    folder.write("schema.toml", more.to_toml());
    folder
        .command(&db.url, &["verify", "--snapshot", "schema.toml"])
        .exits(1)
        .says("expected schema")
        .says("column t.b is missing");
    folder.command("", &["verify"]).exits(0);
}
