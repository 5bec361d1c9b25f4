//! `verify` cuts each update short, and names the function that cannot resume.

use std::collections::HashMap;
use std::time::UNIX_EPOCH;

use schema_chain::{Db, Engine, ErrorKind, Result, Updater, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [
        a_function_that_differs_from_run_to_run_is_named_by_its_line,
        a_counter_outside_a_backfill_is_named,
        values_that_differ_for_a_reason_are_no_fault,
    ],
    sqlite: [the_command_can_cut_as_mysql_would],
}

const TABLE: &str = "CREATE TABLE t (id INT PRIMARY KEY, n BIGINT)";

fn as_on_mysql(name: &str) -> Updater {
    chain(name).as_if_ddl_commits(true)
}

fn seconds() -> u64 {
    UNIX_EPOCH.elapsed().unwrap().as_secs()
}

const INSERTING_LINE: u32 = line!() + 4;
fn insert_between_ddl(db: &mut Db, rows: impl IntoIterator<Item = (u64, u64)>) -> Result<()> {
    db.execute_script(TABLE)?;
    for row in rows {
        db.execute("INSERT INTO t VALUES (?, ?)", row)?;
    }
    db.execute_script("CREATE INDEX t_n ON t (n)")
}

#[schema_update(1, chain = "clock")]
fn clock(db: &mut Db) -> Result<()> {
    insert_between_ddl(db, [(1, seconds())])
}

#[schema_update(1, chain = "random_id")]
fn random_id(db: &mut Db) -> Result<()> {
    insert_between_ddl(db, [(1, fastrand::u64(..1 << 60))])
}

#[schema_update(1, chain = "hash_order")]
fn hash_order(db: &mut Db) -> Result<()> {
    insert_between_ddl(db, (0..20).map(|id| (id, id)).collect::<HashMap<_, _>>())
}

fn a_function_that_differs_from_run_to_run_is_named_by_its_line(db: TestDb) {
    for name in ["clock", "random_id", "hash_order"] {
        let place = format!("verifying.rs:{INSERTING_LINE}");
        refused(
            as_on_mysql(name).verify(&db.url),
            ErrorKind::Differs,
            &["cannot resume", &place, "db.remember", "HashMap"],
        );
        assert_eq!(db.all_tables(), [""; 0]);
        assert_eq!(chain(name).verify(&db.url).is_ok(), db.engine != Engine::Mysql, "{name} on its own engine");
    }
}

fn four_rows(db: &mut Db) -> Result<()> {
    db.execute_script(&format!("{TABLE}; INSERT INTO t (id) VALUES (1), (2), (3), (4)"))
}

#[schema_update(1, chain = "counter_inside")]
fn counter_inside(db: &mut Db) -> Result<()> {
    four_rows(db)?;
    let mut count = 0;
    db.backfill("t", "id", 1, |db, id, _| {
        count += 1;
        db.execute("UPDATE t SET n = ? WHERE id = ?", (count, id))
    })?;
    Ok(())
}

const SUMMING_LINE: u32 = line!() + 5;
#[schema_update(1, chain = "counter_after")]
fn counter_after(db: &mut Db) -> Result<()> {
    four_rows(db)?;
    let mut count = 0;
    db.backfill("t", "id", 1, |db, id, _| {
        db.execute("UPDATE t SET n = 0 WHERE id = ?", [id]).map(|rows| count += rows)
    })?;
    db.execute("UPDATE t SET n = ?", [count]).map(drop)
}

fn a_counter_outside_a_backfill_is_named(db: TestDb) {
    refused(
        chain("counter_inside").verify(&db.url),
        ErrorKind::Differs,
        &["cannot resume", "verifying.rs:", "counter"],
    );
    let place = format!("verifying.rs:{SUMMING_LINE}");
    refused(
        chain("counter_after").verify(&db.url),
        ErrorKind::Differs,
        &["column t.n has other values", &place, "counter"],
    );
}

#[schema_update(1, chain = "well_behaved", no_transaction)]
fn well_behaved(db: &mut Db) -> Result<()> {
    let now = db.remember("now", |_| Ok(seconds()))?;
    insert_between_ddl(db, [(1, now), (2, 2)])?;
    db.step("random", |db| db.execute("UPDATE t SET n = ? WHERE id = 2", [fastrand::u32(..)]).map(drop))?;
    db.execute_script("CREATE TABLE log AS SELECT CURRENT_TIMESTAMP AS made")?;
    db.backfill("t", "id", 1, |db, id, _| {
        db.execute("UPDATE t SET n = n + ? WHERE id = ?", (fastrand::u32(..1 << 30), id))
    })?;
    Ok(())
}

fn values_that_differ_for_a_reason_are_no_fault(db: TestDb) {
    as_on_mysql("well_behaved").verify(&db.url).unwrap();
}

fn the_command_can_cut_as_mysql_would(db: TestDb) {
    let sql = "CREATE VIRTUAL TABLE \"temp\".words USING fts5(word);\nCREATE TABLE t (n);\nINSERT INTO t SELECT word FROM words;";
    let folder = Folder::with(&[("1_a.sql", sql)]);
    folder.command(&db.url, &["verify"]).exits(0);
    folder
        .command(&db.url, &["verify", "--as-if-ddl-commits"])
        .exits(1)
        .says("1_a.sql:3")
        .says("use an ordinary table");
}
