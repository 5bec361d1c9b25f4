//! SQLite: rebuilding a table, foreign keys, shared commits and the backup.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use schema_chain::{Db, ErrorKind, Result, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [],
    sqlite: [
        a_rebuild_keeps_the_children_however_it_is_written,
        old_violations_do_not_block_a_rebuild_and_new_ones_undo_it,
        an_update_that_rebuilds_nothing_scans_nothing,
        a_failure_that_ends_the_transaction_keeps_the_updates_before_it,
        the_backup_is_the_file_as_it_was,
    ],
}

const FAMILY: &str = "CREATE TABLE parent (id INTEGER PRIMARY KEY);
    CREATE TABLE child (parent INTEGER REFERENCES parent (id) ON DELETE CASCADE);
    INSERT INTO parent VALUES (1), (2); INSERT INTO child VALUES (1), (2);";

const REBUILD: &str =
    "CREATE TABLE wider (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO wider (id) SELECT id FROM parent;
    DROP TABLE \"Parent\"; UPDATE child SET parent = parent; ALTER TABLE wider RENAME TO parent;";

#[schema_update(1, chain = "rebuild")]
fn through_db(db: &mut Db) -> Result<()> {
    db.execute_script(REBUILD)
}

#[schema_update(1, chain = "native-rebuild")]
fn through_the_driver(db: &mut Db) -> Result<()> {
    db.with_sqlite(|connection| Ok(connection.execute_batch(REBUILD)?))
}

fn a_rebuild_keeps_the_children_however_it_is_written(db: TestDb) {
    let texts = [
        REBUILD.to_owned(),
        format!("-- no-transaction\n{REBUILD}"),
        format!("PRAGMA foreign_keys = OFF; BEGIN; {REBUILD} COMMIT; PRAGMA foreign_keys = ON;"),
    ];
    let folders = texts.map(|text| Folder::with(&[("1_rebuild.sql", &text)]));
    for updater in folders.iter().map(Folder::updater).chain([chain("rebuild"), chain("native-rebuild")]) {
        for setting in ["0", "1"] {
            let db = db.sibling();
            let mut client = db.connect();
            client.run(&format!("{FAMILY} PRAGMA foreign_keys = {setting}"));
            updater.ensure_current(client.lend()).unwrap();
            assert_eq!(db.rows("SELECT * FROM child JOIN parent ON id = parent"), ["1|1|NULL", "2|2|NULL"]);
            assert_eq!(client.rows("PRAGMA foreign_keys"), [setting]);
        }
    }
    db.run(FAMILY);
    Folder::with(&[("1_both.sql", &format!("{REBUILD} DELETE FROM parent WHERE id = 1;"))])
        .updater()
        .ensure_current(&db.url)
        .unwrap();
    assert_eq!(db.rows("SELECT * FROM child"), ["2"], "a DELETE in the same update still cascades");
}

fn old_violations_do_not_block_a_rebuild_and_new_ones_undo_it(db: TestDb) {
    db.run(&format!("{FAMILY} PRAGMA foreign_keys = OFF; INSERT INTO child VALUES (99);"));
    let trades_one_for_another =
        format!("DELETE FROM child WHERE parent = 99; {}", REBUILD.replace("FROM parent", "FROM parent WHERE id = 1"));
    let folder = Folder::with(&[("1_rebuild.sql", &trades_one_for_another)]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["1 row(s)", "child refers to parent"]);
    assert_eq!(db.rows("SELECT * FROM parent"), ["1", "2"]);

    folder.put("1_rebuild.sql", REBUILD);
    folder.put("2_child.sql", "CREATE TABLE kid (parent REFERENCES parent DEFERRABLE INITIALLY DEFERRED); INSERT INTO kid SELECT * FROM child; DROP TABLE child;");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM kid"), ["1", "2", "99"]);
}

fn an_update_that_rebuilds_nothing_scans_nothing(db: TestDb) {
    db.run(FAMILY);
    let (mut connection, has_scanned) =
        (rusqlite::Connection::open(&db.name).unwrap(), Arc::new(AtomicBool::new(false)));
    let seen = Arc::clone(&has_scanned);
    let _ = connection.authorizer(Some(move |context: AuthContext<'_>| {
        seen.fetch_or(
            matches!(context.action, AuthAction::Pragma { pragma_name: "foreign_key_check", .. }),
            Ordering::SeqCst,
        );
        Authorization::Allow
    }));
    let folder = Folder::with(&[(
        "1_plain.sql",
        "CREATE TABLE t (p REFERENCES parent); INSERT INTO t VALUES (1); ALTER TABLE parent ADD n; DROP TABLE t;",
    )]);
    folder.updater().ensure_current(&mut connection).unwrap();
    assert!(!has_scanned.load(Ordering::SeqCst));
    folder.put("2_rebuild.sql", REBUILD);
    folder.updater().ensure_current(&mut connection).unwrap();
    assert!(has_scanned.load(Ordering::SeqCst));
}

fn a_failure_that_ends_the_transaction_keeps_the_updates_before_it(db: TestDb) {
    for failure in ["INSERT OR ROLLBACK INTO a VALUES (1, NULL)", "INSERT INTO a VALUES (2, 99)"] {
        let db = db.sibling();
        let folder = Folder::with(&[
            (
                "1_a.sql",
                "CREATE TABLE a (id INTEGER PRIMARY KEY, up REFERENCES a DEFERRABLE INITIALLY DEFERRED); INSERT INTO a VALUES (1, 1);",
            ),
            ("2_fails.sql", failure),
            ("3_later.sql", "CREATE TABLE later (n)"),
        ]);
        let error =
            refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["2_fails.sql", "constraint failed"]);
        assert_eq!(
            (error.completed().len(), db.applied(), db.tables()),
            (1, vec!["1".to_owned()], vec!["a".to_owned()])
        );
    }
}

fn the_backup_is_the_file_as_it_was(db: TestDb) {
    db.run(FAMILY);
    let folder = Folder::with(&[("7_empty.sql", "DELETE FROM parent;")]);
    let report = folder.updater().backup(true).ensure_current(&db.url).unwrap();
    assert!(report.backup().unwrap().ends_with("test.db.before-app-7.bak"));
    let copy = rusqlite::Connection::open(report.backup().unwrap()).unwrap();
    assert_eq!(copy.query_row("SELECT count(*) FROM child", [], |row| row.get::<_, i32>(0)).unwrap(), 2);
    assert_eq!(folder.updater().backup(true).ensure_current(&db.url).unwrap().backup(), None);
    assert_eq!(
        std::fs::read_dir(std::path::Path::new(&db.name).parent().unwrap()).unwrap().count(),
        2,
        "no lock file or draft is left"
    );
}
