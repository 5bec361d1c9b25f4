//! A function that has committed is not called again because a statement must be sent again.

use std::time::Duration;

use schema_chain::{Db, Result, schema_update};

use super::fill;
use crate::support::{TestDb, chain, wait_until};

on_engines! {
    every: [],
    postgres: [a_wait_for_a_lock_is_no_resumption, a_block_that_refuses_a_transaction_is_no_resumption],
    mysql: [a_wait_for_a_lock_is_no_resumption],
}

/// With its random value, it could not resume.
fn commit_something(db: &mut Db) -> Result<()> {
    db.execute_script("BEGIN; CREATE TEMPORARY TABLE tally (n INT); INSERT INTO tally VALUES (1)")?;
    db.execute("UPDATE t SET raw = ?", [fastrand::u32(..)])?;
    db.execute_script("COMMIT; UPDATE tally SET n = n + 1; UPDATE t SET price = price + 1")
}

#[schema_update(1, chain = "held_up")]
fn held_up(db: &mut Db) -> Result<()> {
    commit_something(db)?;
    db.execute_script("INSERT INTO busy SELECT n FROM tally")
}

fn a_wait_for_a_lock_is_no_resumption(db: TestDb) {
    fill(&db, 1);
    let mut site = db.connect();
    site.run("CREATE TABLE busy (n INT)");
    site.run(db.pick("", "BEGIN; LOCK busy", "LOCK TABLES busy WRITE"));
    std::thread::scope(|scope| {
        let update = scope.spawn(|| chain("held_up").ensure_current(&db.url));
        wait_until(|| db.rows("SELECT raw FROM t") != ["1"]);
        std::thread::sleep(Duration::from_millis(2_500));
        site.run(db.pick("", "COMMIT", "UNLOCK TABLES"));
        update.join().unwrap().unwrap();
    });
    assert_eq!(db.rows("SELECT price, n FROM t, busy"), ["2|2"]);
}

#[schema_update(1, chain = "committing_block")]
fn committing_block(db: &mut Db) -> Result<()> {
    commit_something(db)?;
    db.execute_script("DO $$ BEGIN UPDATE t SET price = price * (SELECT n FROM tally); COMMIT; END $$")
}

fn a_block_that_refuses_a_transaction_is_no_resumption(db: TestDb) {
    fill(&db, 1);
    chain("committing_block").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT price FROM t"), ["4"]);
}
