//! SQLite commits attached files one by one, unless all have a rollback journal.

use std::sync::{Arc, Mutex};

use schema_chain::{Db, Engine, ErrorKind, Result, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

const FILES: [&str; 4] = ["", "-wal", ".old", ".old-wal"];

/// The main file has 50 rows that are to move to the other. Both are in WAL mode.
fn with_archive() -> TestDb {
    let db = TestDb::new(Engine::Sqlite);
    db.run(&format!(
        "PRAGMA journal_mode = WAL; CREATE TABLE t (n INTEGER PRIMARY KEY);
         WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < 50) INSERT INTO t SELECT n FROM s;
         {}; PRAGMA old.journal_mode = WAL; CREATE TABLE old.t (n INTEGER)",
        attach(&db)
    ));
    db
}

fn attach(db: &TestDb) -> String {
    format!("ATTACH '{}.old' AS old", db.name)
}

/// SQLite writes each file's log in turn, the main one first. So a kill leaves either a state that was seen between two
/// statements, or the main file of the next such state beside the other file of this one.
#[test]
fn a_kill_loses_no_row_that_moves_between_files() {
    let db = with_archive();
    let moves = "BEGIN; INSERT INTO old.t SELECT n FROM main.t WHERE n > 10; DELETE FROM main.t WHERE n > 10; COMMIT;
        INSERT INTO main.t SELECT n + 100 FROM old.t WHERE n > 45; DELETE FROM old.t WHERE n > 45;";
    let (folder, states) = (Folder::with(&[("1_move.sql", moves)]), Arc::new(Mutex::new(Vec::new())));
    let mut connection = rusqlite::Connection::open(&db.name).unwrap();
    connection.execute_batch(&attach(&db)).unwrap();
    let (kept, path) = (Arc::clone(&states), db.name.clone());
    let keep = move || {
        let state = FILES.map(|ending| std::fs::read(format!("{path}{ending}")).unwrap_or_default());
        let mut kept = kept.lock().unwrap();
        if kept.last() != Some(&state) {
            kept.push(state);
        }
        false
    };
    let _ = connection.progress_handler(1, Some(keep));
    folder.updater().ensure_current(&mut connection).unwrap();

    let states = states.lock().unwrap().clone();
    assert!(states.len() > 5);
    for (main, other) in states.iter().zip(&states).chain(states[1..].iter().zip(&states)) {
        let copy = db.sibling();
        for (ending, bytes) in FILES.iter().zip(main[..2].iter().chain(&other[2..])) {
            std::fs::write(format!("{}{ending}", copy.name), bytes).unwrap();
        }
        folder.updater().init_sql(attach(&copy)).ensure_current(&copy.url).unwrap();
        let mut client = copy.connect();
        client.run(&attach(&copy));
        let counts =
            "SELECT (SELECT count(*) FROM main.t), (SELECT count(*) FROM old.t), count(*) FROM old.sqlite_master";
        assert_eq!(client.rows(counts), ["15|35|1"]);
    }
}

#[schema_update(1, chain = "archiving")]
fn archiving(db: &mut Db) -> Result<()> {
    let copy = "INSERT INTO old.t SELECT n FROM main.t WHERE n BETWEEN ? AND ?";
    db.backfill("t", "n", 10, |db, first, last| db.execute(copy, (first, last))).map(drop)
}

#[test]
fn a_batch_that_could_not_commit_as_one_is_refused() {
    let db = with_archive();
    refused(chain("archiving").init_sql(attach(&db)).ensure_current(&db.url), ErrorKind::Usage, &["one transaction"]);
}

#[test]
fn a_parent_table_is_rebuilt_in_an_attached_file() {
    let db = with_archive();
    let sql = format!(
        "{}; CREATE TABLE old.p (id INTEGER PRIMARY KEY); CREATE TABLE old.c (p INTEGER REFERENCES p ON DELETE CASCADE);
         INSERT INTO old.p VALUES (1); INSERT INTO old.c VALUES (last_insert_rowid());
         CREATE TABLE old.p2 (id INTEGER PRIMARY KEY, n INT); INSERT INTO old.p2 (id) SELECT id FROM old.p;
         DROP TABLE old.p; ALTER TABLE old.p2 RENAME TO p; CREATE TABLE seen AS SELECT p FROM old.c;",
        attach(&db)
    );
    Folder::with(&[("1_a.sql", &sql)]).updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT p FROM seen"), ["1"]);
}
