//! Queries whose rows are walked, and not held.

use std::sync::atomic::{AtomicUsize, Ordering};

use schema_chain::{Db, Error, ErrorKind, Result, Updater, schema_update};

use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        each_row_is_visited_until_the_visitor_fails,
        an_update_that_resumes_walks_the_rows_that_it_has_dropped,
        rows_beyond_the_limit_are_read_again_only_for_a_commit,
    ],
    sqlite: [an_error_after_some_rows_cannot_be_passed_over],
    postgres: [an_error_after_some_rows_cannot_be_passed_over],
}

fn fill(db: &TestDb) {
    db.run("CREATE TABLE t (n INT); CREATE TABLE sums (n INT); INSERT INTO t VALUES (1), (2), (3), (4)");
}

fn sum(db: &mut Db<'_>, sql: &str) -> Result<i64> {
    let mut sum = 0;
    db.for_each_row(sql, (), |row| row.get::<i64>(0).map(|n| sum += n))?;
    Ok(sum)
}

fn each_row_is_visited_until_the_visitor_fails(db: TestDb) {
    fill(&db);
    let walk = |db: &mut Db<'_>| {
        let mut seen = Vec::new();
        let walked = db.for_each_row("SELECT n FROM t WHERE n > ? ORDER BY n", [1], |row| {
            seen.push(row.get::<i64>("n")?);
            if seen.len() == 2 { Err(Error::other("enough")) } else { Ok(()) }
        });
        refused(walked, ErrorKind::Host, &["enough"]);
        assert_eq!(seen, [2, 3]);
        refused(sum(db, "SELECT 1; SELECT 2"), ErrorKind::Usage, &["one statement"]);
        refused(sum(db, "SELECT n FROM absent"), ErrorKind::Sql, &["absent", "walking.rs:"]);
        assert_eq!(db.for_each_row("SELECT n FROM t", (), |_| Ok(()))?, 4);
        Ok(())
    };
    Updater::new().with_db(&db.url, walk).unwrap();
}

#[schema_update(1, chain = "walks", no_transaction)]
fn sum_and_drop(db: &mut Db) -> Result<()> {
    let sum = sum(db, "SELECT n FROM t")?;
    db.execute("DROP TABLE t", ())?;
    db.execute("DELETE FROM gate", ())?;
    db.execute("INSERT INTO sums VALUES (?)", [sum]).map(drop)
}

fn an_update_that_resumes_walks_the_rows_that_it_has_dropped(db: TestDb) {
    fill(&db);
    refused(chain("walks").ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INT)");
    chain("walks").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM sums"), ["10"]);
}

struct Walks {
    count: AtomicUsize,
    commits_after: bool,
}

/// Reads 64 rows of 600 kB, after a commit.
#[schema_update(1, chain = "walks_far")]
fn sum_wide_rows(db: &mut Db) -> Result<()> {
    let walks = db.context::<std::sync::Arc<Walks>>()?;
    db.execute_script("UPDATE t SET n = n * 10; BEGIN; COMMIT; UPDATE t SET n = n + 1")?;
    walks.count.fetch_add(1, Ordering::Relaxed);
    let sum = sum(db, "SELECT a.n, text FROM t a, t b, t c, wide")?;
    db.execute("INSERT INTO sums VALUES (?)", [sum])?;
    if walks.commits_after {
        db.execute_script("BEGIN; COMMIT; DELETE FROM t")?;
    }
    Ok(())
}

fn rows_beyond_the_limit_are_read_again_only_for_a_commit(db: TestDb) {
    for (db, commits_after, expected) in [(db.sibling(), false, 1), (db, true, 2)] {
        fill(&db);
        db.run(&format!("CREATE TABLE wide (text {})", db.pick("TEXT", "TEXT", "LONGTEXT")));
        db.run(&format!("INSERT INTO wide VALUES ('{}')", "x".repeat(600_000)));
        let walks = std::sync::Arc::new(Walks { count: AtomicUsize::new(0), commits_after });
        chain("walks_far").context(walks.clone()).ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT n FROM sums"), [(16 * 104).to_string()]);
        assert_eq!(walks.count.load(Ordering::Relaxed), expected);
    }
}

#[schema_update(1, chain = "walks_badly", no_transaction)]
fn pass_over_the_error(db: &mut Db) -> Result<()> {
    let failing = match db.engine() {
        schema_chain::Engine::Sqlite => "SELECT abs(-9223372036854775805 - n) * 0 + n FROM t",
        _ => "SELECT 6 / (3 - n) FROM t",
    };
    let _ = sum(db, failing);
    db.execute("DELETE FROM t", ()).map(drop)
}

fn an_error_after_some_rows_cannot_be_passed_over(db: TestDb) {
    fill(&db);
    refused(chain("walks_badly").ensure_current(&db.url), ErrorKind::Sql, &[db.pick("overflow", "zero", "")]);
    assert_eq!(db.rows("SELECT count(*) FROM t"), ["4"]);
}
