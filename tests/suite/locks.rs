//! One run at a time, for each ledger.

use std::time::Duration;

use schema_chain::{ErrorKind, Updater};

use crate::login::during_an_update;
use crate::recovery::cuts::{expect_once, files, mixed};
use crate::support::{Folder, TestDb, chain, refused, wait_until};

on_engines! {
    every: [threads_that_start_at_once_all_succeed, waiting_has_a_limit_and_names_the_holder, a_killed_holder_frees_the_lock],
    postgres: [other_databases_and_prefixes_do_not_wait, the_check_needs_only_the_right_to_select],
    mysql: [other_databases_and_prefixes_do_not_wait, the_check_needs_only_the_right_to_select],
}

/// Starts a run for each URL at once. All must succeed, and together run each step once.
pub fn race(updater: &Updater, urls: &[&str]) {
    let start = std::sync::Barrier::new(urls.len());
    let run = |url: &str| {
        start.wait();
        updater.ensure_current(url).unwrap().applied().len()
    };
    let steps: usize = std::thread::scope(|scope| {
        urls.iter()
            .map(|url| scope.spawn(|| run(url)))
            .collect::<Vec<_>>()
            .into_iter()
            .map(|run| run.join().unwrap())
            .sum()
    });
    assert_eq!(steps, 5);
}

/// On PostgreSQL the chain builds an index concurrently while the others wait.
fn threads_that_start_at_once_all_succeed(db: TestDb) {
    race(&mixed(&files(), ""), &[db.url.as_str(); 8]);
    expect_once(&db, "");
}

fn waiting_has_a_limit_and_names_the_holder(db: TestDb) {
    let db = db.on_blocking_driver();
    let result =
        during_an_update(&db, &db.url, || chain("slow").lock_wait(Duration::from_millis(100)).ensure_current(&db.url));
    let process = format!("process {}", std::process::id());
    refused(result, ErrorKind::Lock, &["100ms", db.pick(&process, &process, "of user"), "lock_wait"]);
}

fn a_killed_holder_frees_the_lock(db: TestDb) {
    let count = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT count(*) FROM c";
    let folder = Folder::with(&[("1_a.sql", "-- no-transaction\nCREATE TABLE a (n INTEGER);\n")]);
    folder.put("2_slow.sql", db.pick(count, "SELECT pg_sleep(2)", "SELECT SLEEP(2)"));
    let mut holder = folder.start(&db.url, &["apply"]);
    wait_until(|| db.tables() == ["a"]);
    holder.kill().unwrap();
    holder.wait().unwrap();
    folder.put("2_slow.sql", "");
    folder.updater().lock_wait(Duration::from_secs(30)).ensure_current(&db.url).unwrap();
    assert_eq!(db.applied(), ["1", "2"]);
}

fn other_databases_and_prefixes_do_not_wait(db: TestDb) {
    let (other, updater) = (db.sibling(), chain("tiny").lock_wait(Duration::ZERO));
    let results = during_an_update(&db, &db.url, || {
        [updater.ensure_current(&other.url), updater.clone().prefix("p_").ensure_current(&db.url)]
    });
    assert_eq!(results.map(|result| result.unwrap().applied().len()), [1, 1]);
}

fn the_check_needs_only_the_right_to_select(db: TestDb) {
    chain("tiny").ensure_current(&db.url).unwrap();
    let (user, password) = (&db.name, db.pick("", "PASSWORD", "IDENTIFIED BY"));
    db.run(&format!("CREATE USER {user} {password} 'reader'; GRANT SELECT ON schema_chain_heads TO {user}"));
    let url = format!("{}://{user}:reader@{}/{}", db.engine, db.address(), db.name);
    let results = [
        chain("tiny").ensure_current(&url),
        chain("tiny").ensure_current(crate::support::Client::connect(db.engine, &url).lend()),
    ];
    db.run(&format!("REVOKE ALL ON schema_chain_heads FROM {user}; DROP USER {user}"));
    assert_eq!(results.map(|result| result.unwrap().applied().len()), [0, 0]);
}
