//! Taking a database over. `bench/` does it from the real Rust tools; here their tables are made by hand.

use schema_chain::{ErrorKind, Origin, OtherTools, Tool};

use crate::support::{Folder, TestDb, refused};

on_engines! {
    every: [
        each_tools_history_is_adopted_and_left_as_it_is,
        a_history_that_does_not_fit_is_refused_by_name,
        each_extension_is_adopted_in_its_turn,
        one_history_is_adopted_by_one_chain,
        a_host_can_adopt_by_itself_or_ignore_a_neighbour,
        a_database_from_before_the_deleted_updates_is_sent_to_an_older_release,
    ],
    sqlite: [a_user_version_is_read_only_when_it_is_named],
}

const FIRST: &str = "INSERT INTO marks VALUES (1);\n-- é\n";

fn folder(db: &TestDb) -> Folder {
    db.run("CREATE TABLE marks (n INTEGER)");
    let first = format!("-- schema-chain: release 1.0\n{FIRST}");
    Folder::with(&[
        ("1_first.sql", &first),
        ("2_second.sql", "INSERT INTO marks VALUES (2);"),
        ("3_third.sql", "INSERT INTO marks VALUES (3);"),
    ])
}

/// Flyway's checksum of `FIRST`, from Python's `zlib.crc32` of its lines.
const CRC: i32 = 773_711_178;
/// sqlx's, of `FIRST` with CRLF line ends, from its `hashlib.sha384`.
const SHA: &str = "7e0dcc0bc55ecaf89a44e6a9fb06a8310a0b2c5fd72ee34352ff3f0cdb1cd3cb6da9a2e2a68ba5c34ba8ae59d3f5092c";

fn flyway(rows: &str) -> String {
    format!(
        "CREATE TABLE flyway_schema_history (installed_rank INTEGER, version VARCHAR(50), type VARCHAR(20), script VARCHAR(99), checksum INTEGER, success BOOLEAN);
         INSERT INTO flyway_schema_history VALUES {rows}"
    )
}

fn sqlx(db: &TestDb, success: bool) -> String {
    let (kind, sum) =
        db.pick(("BLOB", format!("X'{SHA}'")), ("BYTEA", format!("'\\x{SHA}'")), ("BLOB", format!("X'{SHA}'")));
    format!(
        "CREATE TABLE _sqlx_migrations (version BIGINT, success BOOLEAN, checksum {kind}); INSERT INTO _sqlx_migrations VALUES (1, {success}, {sum})"
    )
}

const MIGRATE: &str =
    "CREATE TABLE schema_migrations (version BIGINT, dirty BOOLEAN); INSERT INTO schema_migrations VALUES (2, FALSE)";

fn each_tools_history_is_adopted_and_left_as_it_is(shared: TestDb) {
    let goose = "CREATE TABLE goose_db_version (id INTEGER, version_id BIGINT, is_applied BOOLEAN);
                 INSERT INTO goose_db_version VALUES (1, 0, TRUE), (2, 1, TRUE), (3, 2, TRUE), (4, 2, FALSE)";
    let joomla = "CREATE TABLE j_schemas (extension_id INTEGER, version_id VARCHAR(20)); INSERT INTO j_schemas VALUES (7, '2.5'), (8, '3')";
    let log = format!(
        "(1, '1', 'SQL', 'a', {CRC}, TRUE), (2, NULL, 'SQL', 'R', 5, TRUE), (3, '2', 'SQL', 'b', 5, FALSE), (4, '2', 'DELETE', 'b', 5, TRUE)"
    );
    let histories = [
        (sqlx(&shared, true), None, "23"),
        (flyway(&log), None, "23"),
        (flyway("(1, '2', 'BASELINE', 'b', NULL, TRUE)"), None, "3"),
        (goose.to_owned(), None, "23"),
        (MIGRATE.to_owned(), None, "3"),
        (joomla.to_owned(), Some(Tool::Joomla(7)), "3"),
    ];
    for (history, tool, left) in histories {
        let db = shared.sibling();
        let folder = folder(&db);
        let updater = tool.into_iter().fold(folder.updater().prefix("j_"), schema_chain::Updater::adopt_from);
        db.run(&history);
        let table = format!("SELECT * FROM {}", history.split(' ').nth(2).unwrap());
        let theirs = db.rows(&table);
        refused(updater.ensure_current(&db.url), ErrorKind::OtherTool, &["adopt"]);
        assert_eq!(updater.status(&db.url).unwrap().problem().unwrap().kind(), ErrorKind::OtherTool);
        assert_eq!(updater.plan_adopt(&db.url, None).unwrap().len(), 3 - left.len());
        assert_eq!(db.all_tables().len(), 2);
        assert!(
            updater.adopt(&db.url, None).unwrap().applied().iter().all(|record| record.origin() == Origin::Adopted)
        );
        assert!(updater.adopt(&db.url, None).unwrap().applied().is_empty());
        updater.ensure_current(&db.url).unwrap();
        assert_eq!(
            (db.rows("SELECT n FROM marks ORDER BY n").concat(), db.rows(&table)),
            (left.to_owned(), theirs),
            "{history}"
        );
        assert_eq!(updater.releases(&db.url).unwrap().len(), 1);
    }
}

fn a_history_that_does_not_fit_is_refused_by_name(shared: TestDb) {
    let histories = [
        (sqlx(&shared, false), ErrorKind::OtherTool, "sqlx is dirty: version 1"),
        (flyway("(1, '1', 'SQL', 'a', 5, TRUE)"), ErrorKind::Edited, "1_first.sql"),
        (flyway("(1, '1.5', 'SQL', 'a', 5, TRUE)"), ErrorKind::OtherTool, "version 1.5"),
        (format!("{MIGRATE}; {}", sqlx(&shared, true)), ErrorKind::OtherTool, "both sqlx and golang-migrate"),
        ("CREATE TABLE schema_migrations (version VARCHAR(9))".to_owned(), ErrorKind::OtherTool, "no other tool"),
    ];
    for (history, kind, phrase) in histories {
        let db = shared.sibling();
        db.run(&history);
        refused(folder(&db).updater().adopt(&db.url, None), kind, &[phrase]);
        assert_eq!(db.all_tables(), db.tables());
    }
}

fn a_host_can_adopt_by_itself_or_ignore_a_neighbour(shared: TestDb) {
    for (policy, rows) in [(OtherTools::Adopt, "3"), (OtherTools::Ignore, "123")] {
        let db = shared.sibling();
        db.run(MIGRATE);
        let folder = folder(&db);
        folder.put("uninstall.sql", "DELETE FROM marks");
        let updater = folder.updater().other_tools(policy).allow_data_loss(true);
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| updater.ensure_current(&db.url).unwrap()))));
        assert_eq!(db.rows("SELECT n FROM marks ORDER BY n").concat(), rows);
        updater.remove(&db.url, None).unwrap();
        updater.ensure_current(&db.url).unwrap();
        assert_eq!(
            db.rows("SELECT n FROM marks ORDER BY n").concat(),
            "123",
            "the old history is not adopted a second time"
        );
    }
}

fn a_user_version_is_read_only_when_it_is_named(db: TestDb) {
    let folder = folder(&db);
    db.run("PRAGMA user_version = 2");
    folder.command(&db.url, &["adopt"]).exits(1).says("--from");
    folder
        .command(&db.url, &["adopt", "--from", "rusqlite_migration", "--dry-run"])
        .exits(0)
        .says("Would adopt app:2 second");
    folder.command(&db.url, &["apply", "--from", "rusqlite_migration", "--other-tools", "adopt"]).exits(0);
    assert_eq!(db.rows("SELECT n FROM marks"), ["3"]);
}

fn a_database_from_before_the_deleted_updates_is_sent_to_an_older_release(shared: TestDb) {
    let new = Folder::with(&[
        ("2_squashed.sql", "-- schema-chain: deleted-up-to 2 upgrade-through 1.9\nINSERT INTO marks VALUES (1), (2);"),
        ("3_third.sql", "INSERT INTO marks VALUES (3);"),
    ]);
    for version in [0, 1, 2] {
        let db = shared.sibling();
        let old = folder(&db);
        old.updater().to(version).ensure_current(&db.url).unwrap();
        if version == 1 {
            refused(new.updater().ensure_current(&db.url), ErrorKind::TooOld, &["version 1", "release 1.9"]);
            old.updater().to(2).ensure_current(&db.url).unwrap();
        }
        new.updater().ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT n FROM marks ORDER BY n").concat(), "123");
        assert!(new.updater().status(&db.url).unwrap().is_current());
    }
}

fn each_extension_is_adopted_in_its_turn(db: TestDb) {
    db.run(
        "CREATE TABLE j_schemas (extension_id INTEGER, version_id VARCHAR(20)); INSERT INTO j_schemas VALUES (7, '1'), (8, '1');
         CREATE TABLE j_kept (n INTEGER); INSERT INTO j_kept VALUES (1)",
    );
    let install = "DROP TABLE IF EXISTS #__kept; CREATE TABLE #__kept (n INTEGER);";
    let folder = Folder::with(&[("install.sql", install), ("1.sql", "SELECT 1;")]);
    let adopt = |name: &str, id| {
        let updater = crate::support::chain(name).chain_dir(name, folder.updates()).prefix("j_");
        updater.other_tools(OtherTools::Adopt).adopt_from(Tool::Joomla(id)).ensure_current(&db.url)
    };
    adopt("first", 7).unwrap();
    refused(adopt("second", 9), ErrorKind::OtherTool, &["j_kept", "id"]);
    adopt("second", 8).unwrap();
    assert_eq!(db.rows("SELECT n FROM j_kept"), ["1"]);
}

fn one_history_is_adopted_by_one_chain(db: TestDb) {
    let folder = folder(&db);
    db.run(MIGRATE);
    folder.updater().adopt(&db.url, None).unwrap();
    let other = crate::support::chain("other").chain_dir("other", folder.updates());
    refused(other.adopt(&db.url, None), ErrorKind::OtherTool, &["chain app has adopted"]);
    assert_eq!(db.applied(), ["1", "2"]);
}
