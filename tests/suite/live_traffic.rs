//! An update that waits for a table does not keep the site's readers waiting behind it.

use std::time::{Duration, Instant};

use schema_chain::ErrorKind;

use crate::support::{Folder, TestDb, refused, wait_until};

on_engines! {
    every: [waiting_for_a_table_has_a_limit],
    postgres: [readers_get_through_while_an_update_waits_for_a_table],
    mysql: [readers_get_through_while_an_update_waits_for_a_table, a_conflict_under_snapshot_isolation_starts_the_step_again],
}

const UPDATE: &str =
    "INSERT INTO quiet VALUES (1); ALTER TABLE quiet ADD COLUMN a INTEGER; ALTER TABLE busy ADD COLUMN b INTEGER;";
const TABLES: &str = "CREATE TABLE quiet (n INTEGER); CREATE TABLE busy (n INTEGER); INSERT INTO busy VALUES (1)";

/// The readers run while the transaction is open, so readers that queued behind the update would time out.
fn readers_get_through_while_an_update_waits_for_a_table(db: TestDb) {
    db.run(TABLES);
    let (mut long, mut reader, folder) = (db.connect(), db.connect(), Folder::with(&[("1_alter.sql", UPDATE)]));
    long.run("BEGIN; SELECT * FROM busy");
    reader.run(db.pick("", "SET lock_timeout = '5s'", "SET lock_wait_timeout = 5"));
    std::thread::scope(|scope| {
        let update = scope.spawn(|| folder.updater().ensure_current(&db.url));
        let (started, mut longest) = (Instant::now(), Duration::ZERO);
        while started.elapsed() < Duration::from_secs(10) {
            let asked = Instant::now();
            reader.run("SELECT count(*) FROM quiet; SELECT count(*) FROM busy");
            longest = longest.max(asked.elapsed());
            std::thread::sleep(Duration::from_millis(5));
        }
        println!("a reader's longest wait on {}: {longest:?}", db.engine);
        assert!(!update.is_finished());
        long.run("COMMIT");
        update.join().unwrap().unwrap();
    });
    assert_eq!(db.rows("SELECT * FROM quiet, busy"), ["1|NULL|1|NULL"]);
}

fn waiting_for_a_table_has_a_limit(db: TestDb) {
    db.run(TABLES);
    let (mut long, folder) = (db.connect(), Folder::with(&[("1_alter.sql", UPDATE)]));
    long.run("BEGIN; UPDATE busy SET n = 2");
    let impatient =
        folder.updater().table_wait(Duration::from_millis(50)).init_sql(db.pick("PRAGMA busy_timeout = 10", "", ""));
    refused(impatient.ensure_current(&db.url), ErrorKind::Lock, &["table_wait"]);
    long.run("COMMIT");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM quiet, busy"), ["1|NULL|2|NULL"]);
}

/// MariaDB then rolls the whole transaction back, which forgiving the statement must not hide.
fn a_conflict_under_snapshot_isolation_starts_the_step_again(shared: TestDb) {
    let own = (!shared.is_mariadb()).then(|| crate::support::Server::start("mariadb", &[]));
    let db = own.as_ref().map_or(shared, crate::support::Server::database);
    db.run(TABLES);
    let gate = format!("DO GET_LOCK('{}', 60)", db.name);
    let update = format!(
        "INSERT INTO quiet VALUES (1); SELECT * FROM busy; {gate}; UPDATE busy SET n = n + 1 /** CAN FAIL **/;"
    );
    let (mut site, folder) = (db.connect(), Folder::with(&[("1_count.sql", &update)]));
    site.run(&gate);
    let updater = folder.updater().init_sql("SET innodb_snapshot_isolation = ON");
    std::thread::scope(|scope| {
        let update = scope.spawn(|| updater.ensure_current(&db.url));
        let waiting = "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND state = 'User lock'";
        wait_until(|| !db.rows(waiting).is_empty());
        site.run("UPDATE busy SET n = 10; DO RELEASE_ALL_LOCKS()");
        update.join().unwrap().unwrap();
    });
    assert_eq!(db.rows("SELECT * FROM quiet, busy"), ["1|11"]);
}
