//! Steps that are cut short end right, or stop and say what to do.

mod advice;
mod backfills;
mod corrections;
pub mod cuts;
mod edited_files;
mod edits;
mod functions;
mod generated;
mod idioms;
mod journal;
mod new_builds;
mod released;
mod released_updates;
mod sizes;
mod verifying;
mod vocabulary;
mod waiting;

use std::cell::Cell;

use schema_chain::{Error, ErrorKind, Report, Result, Updater};

use crate::support::{Cut, Folder, Proxy, TestDb, chain, refused};

thread_local! {
    static IS_MENDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the test has come to its second attempt, in which the code may be another.
fn mended() -> bool {
    IS_MENDED.get()
}

fn mend() {
    IS_MENDED.set(true);
}

/// Fails in the first attempt only.
fn cut() -> Result<()> {
    if mended() { Ok(()) } else { Err(Error::other("cut short")) }
}

/// Fills `t (id, name, price, raw)`, with names of 100 letters, and 1 for the rest.
fn fill(db: &TestDb, rows: usize) {
    let rows: Vec<String> = (1..=rows).map(|id| format!("({id}, '{}', 1, '1')", "x".repeat(100))).collect();
    db.run("CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(100), price INT, raw VARCHAR(20))");
    rows.chunks(100).for_each(|rows| db.run(&format!("INSERT INTO t VALUES {}", rows.join(","))));
}

/// Runs a chain, and if that fails, runs `between` and then the chain again.
fn twice(db: &TestDb, name: &str, between: &str) -> Result<Report> {
    IS_MENDED.set(false);
    chain(name).ensure_current(&db.url).or_else(|_| {
        between.split_terminator(';').for_each(|sql| db.run(sql));
        mend();
        chain(name).ensure_current(&db.url)
    })
}

/// Fails where it reads the table `gate`, which is then created.
fn fail_once_at_the_gate(db: &TestDb, updater: &Updater) {
    refused(updater.ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n INTEGER)");
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT count(*) FROM schema_chain_journal"), ["0"]);
}

/// Applies `folder` after `setup`, and cuts the connection once the server has run the request that holds `words`.
fn cut_after(db: &TestDb, setup: &str, folder: &Folder, words: &str) {
    let rehearsal = db.sibling();
    rehearsal.run(setup);
    let proxy = Proxy::new(&rehearsal, Cut::Never);
    folder.updater().ensure_current(&proxy.url).unwrap();
    let number = proxy.take_requests().iter().position(|request| request.ends_with(words)).unwrap() + 1;
    db.run(setup);
    refused(folder.updater().ensure_current(&Proxy::new(db, Cut::After(number)).url), ErrorKind::Connection, &[words]);
}
