//! Code that lacks only `compatible` updates.

use schema_chain::{Db, ErrorKind, Login, Resolution, Result, Role, Updater, schema_update};

use crate::support::{Client, Cut, Folder, Proxy, TestDb, refused};

on_engines! {
    every: [older_code_is_current_however_many_it_lacks, older_code_keeps_off_a_half_applied_update],
    postgres: [older_code_asks_once],
    mysql: [older_code_asks_once],
}

#[schema_update(100, chain = "grown", compatible)]
fn grows(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE grown (n INTEGER)")
}

/// Files 1 to `last`, of which all but the first are compatible.
fn release(last: usize) -> Folder {
    let folder = Folder::with(&[("1_t.sql", "CREATE TABLE t (n INTEGER);")]);
    (2..=last).for_each(|n| folder.put(&format!("{n}.sql"), format!("-- schema-chain: compatible\nSELECT {n};")));
    folder
}

fn with_function(folder: &Folder) -> Updater {
    Updater::new().only_chains(["grown"]).chain_dir("grown", folder.updates())
}

fn older_code_is_current_however_many_it_lacks(db: TestDb) {
    release(30).updater().ensure_current(&db.url).unwrap();
    for last in [1, 13, 14, 15, 29] {
        let folder = release(last);
        assert!(matches!(folder.updater().on_login(&db.url, Role::User).unwrap(), Login::Current), "{last}");
        assert!(folder.updater().ensure_current(&db.url).unwrap().applied().is_empty());
    }
    let newest = release(30);
    newest.put("31.sql", "DROP TABLE t;");
    newest.updater().ensure_current(&db.url).unwrap();
    refused(release(29).updater().ensure_current(&db.url), ErrorKind::Ahead, &["app:31"]);
    assert_eq!(db.applied().len(), 31);

    // A function says so with its attribute.
    let (folder, other) = (release(1), db.sibling());
    with_function(&folder).ensure_current(&other.url).unwrap();
    folder.command(&other.url, &["status", "--dir", "grown=updates"]).exits(0);
}

fn older_code_asks_once(db: TestDb) {
    release(5).updater().ensure_current(&db.url).unwrap();
    let (proxy, folder) = (Proxy::new(&db, Cut::Never), release(2));
    let mut client = Client::connect(db.engine, &proxy.url);
    proxy.take_requests();
    folder.updater().ensure_current(client.lend()).unwrap();
    assert_eq!(proxy.take_requests().len(), 1);
}

fn older_code_keeps_off_a_half_applied_update(db: TestDb) {
    let (old, new) = (release(1), release(1));
    let is_open = |updater: Updater| matches!(updater.on_login(&db.url, Role::User).unwrap(), Login::Current);
    let fail_halfway = |directives: &str| {
        new.put("2_half.sql", format!("{directives}INSERT INTO t VALUES (1); COMMIT; INSERT INTO absent VALUES (1);"));
        refused(new.updater().ensure_current(&db.url), ErrorKind::Sql, &["committed"]);
    };
    fail_halfway("-- schema-chain: compatible\n");
    assert!(is_open(old.updater()));
    new.updater().resolve(&db.url, Resolution::Undone).unwrap();

    for _ in 0..2 {
        fail_halfway("");
        assert!(!is_open(old.updater()) && is_open(old.updater().allow_ahead(true)));
        refused(old.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["app:2", "half applied"]);
    }
    new.command(&db.url, &["status"]).says("app:2 half (half applied)");
    new.updater().resolve(&db.url, Resolution::Undone).unwrap();
    assert!(is_open(old.updater()));

    // An update that leaves nothing behind is no obstacle.
    new.put("2_half.sql", "ALTER TABLE absent ADD n INTEGER");
    refused(new.updater().ensure_current(&db.url), ErrorKind::Sql, &["rolled back"]);
    assert!(is_open(old.updater()));

    fail_halfway("");
    db.run("CREATE TABLE absent (n INTEGER)");
    new.updater().ensure_current(&db.url).unwrap();
    assert!(is_open(new.updater()));
}
