//! Going back.

use schema_chain::{Db, ErrorKind, Login, Result, Role, Updater, schema_update};

use crate::support::{Folder, TestDb, chain, refused};

on_engines! {
    every: [functions_and_files_go_back_with_their_releases, a_revert_that_stops_halfway_is_finished_by_the_next],
    sqlite: [what_another_chain_depends_on_stays],
}

#[schema_update(1, chain = "both-ways", down = drop_first)]
fn first(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE a (n INTEGER)")?;
    db.set_release_version("1.0", [], "")
}

fn drop_first(db: &mut Db) -> Result<()> {
    db.drop_table("a")
}

fn functions_and_files_go_back_with_their_releases(db: TestDb) {
    let goose = "-- +goose Up\n-- schema-chain: release 2.0\nALTER TABLE a ADD COLUMN m INTEGER;\n-- +goose Down\nALTER TABLE a DROP COLUMN m;";
    let folder = Folder::with(&[("20_goose.sql", goose), ("R__task.sql", "SELECT 1")]);
    let updater = chain("both-ways").chain_dir("both-ways", folder.updates());
    let versions =
        || updater.releases(&db.url).unwrap().iter().map(|release| release.version().to_owned()).collect::<Vec<_>>();
    updater.ensure_current(&db.url).unwrap();
    refused(updater.revert(&db.url, 2), ErrorKind::Usage, &["no version 2"]);
    assert_eq!(updater.revert(&db.url, 1).unwrap().applied()[0].step().to_string(), "both-ways:20 goose (down)");
    assert_eq!((versions(), updater.status(&db.url).unwrap().pending().len()), (vec!["1.0".to_owned()], 2));
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(versions(), ["2.0", "1.0"]);
    assert_eq!(updater.clone().allow_data_loss(true).remove(&db.url, None).unwrap().applied().len(), 3);
    assert_eq!((db.tables(), versions()), (vec![], vec![]));
}

fn a_revert_that_stops_halfway_is_finished_by_the_next(db: TestDb) {
    let down = "-- no-transaction\nDROP TABLE a; SELECT * FROM gate; DROP TABLE b;";
    let folder = Folder::with(&[
        ("1_a.up.sql", "CREATE TABLE a (n INTEGER); CREATE TABLE b (n INTEGER);"),
        ("1_a.down.sql", down),
    ]);
    folder.updater().ensure_current(&db.url).unwrap();
    refused(folder.updater().revert(&db.url, 0), ErrorKind::Sql, &["1_a.down.sql:2"]);
    assert!(matches!(folder.updater().on_login(&db.url, Role::User), Ok(Login::Maintenance(_))));
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["`revert` again"]);
    db.run("CREATE TABLE gate (n INTEGER)");
    folder.updater().revert(&db.url, 0).unwrap();
    assert_eq!((db.tables(), db.applied()), (vec!["gate".to_owned()], vec![]));
}

fn what_another_chain_depends_on_stays(db: TestDb) {
    let folder = Folder::with(&[
        ("1_b.sql", "-- schema-chain: after both-ways:1\nCREATE TABLE b (n)"),
        ("1_b.down.sql", "DROP TABLE b"),
    ]);
    let updater = Updater::new().only_chains(["both-ways", "addon"]).chain_dir("addon", folder.updates());
    updater.ensure_current(&db.url).unwrap();
    refused(updater.revert(&db.url, 0), ErrorKind::Usage, &["several chains"]);
    refused(updater.revert(&db.url, "both-ways:0"), ErrorKind::Usage, &["addon:1 b depends on both-ways:1"]);
    assert_eq!(db.tables(), ["a", "b"]);
    for version in ["addon:0", "both-ways:0"] {
        updater.revert(&db.url, version).unwrap();
    }
    assert_eq!(db.tables(), [""; 0]);
}
