//! Code that lacks only `compatible` updates.

use schema_chain::{Db, ErrorKind, Login, Result, Role, Updater, schema_update};

use crate::support::{Client, Cut, Folder, Proxy, TestDb, refused};

on_engines! {
    every: [older_code_is_current_however_many_it_lacks],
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
