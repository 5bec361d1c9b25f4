//! An update that waits for a table does not keep the site's readers waiting behind it.

use std::time::{Duration, Instant};

use schema_chain::ErrorKind;

use crate::support::{Folder, TestDb, refused};

on_engines! {
    every: [waiting_for_a_table_has_a_limit],
    postgres: [readers_get_through_while_an_update_waits_for_a_table],
    mysql: [readers_get_through_while_an_update_waits_for_a_table],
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
