//! The record of the schema outlasts kills, failures, dumps, renames and code that keeps none.

use schema_chain::{DifferenceKind, DriftBasis, Engine, ErrorKind, Target, Updater};

use crate::support::{Cut, Folder, Proxy, Server, TestDb, refused, stride};

on_engines! {
    every: [
        a_failed_run_keeps_earlier_drift_and_adds_none,
        a_dump_and_its_restore_are_no_drift,
        a_whole_schema_is_put_back,
        a_run_that_kept_no_record_raises_no_false_alarm,
        drift_follows_the_renames_of_a_later_update,
        a_damaged_record_stops_no_update,
        each_named_database_has_its_own_drift,
    ],
    postgres: [a_run_that_is_cut_anywhere_is_recorded_by_the_next, the_check_stays_one_query, a_locked_table_stops_no_update],
    mysql: [
        a_run_that_is_cut_anywhere_is_recorded_by_the_next,
        the_check_stays_one_query,
        a_record_fits_small_packets_and_a_user_who_sees_less,
    ],
}

const USERS: (&str, &str) =
    ("1_users.sql", "CREATE TABLE #__users (id INTEGER PRIMARY KEY, name VARCHAR(20), bio TEXT);");
const POSTS: &str = "CREATE TABLE #__posts (id INTEGER PRIMARY KEY); ALTER TABLE #__users ADD COLUMN age INTEGER;";
const LOST_BIO: [&str; 1] = ["column users.bio is missing"];

#[track_caller]
fn drift<'a>(updater: &Updater, target: impl Into<Target<'a>>) -> Vec<String> {
    let mut lines: Vec<String> = updater.drift(target).unwrap().differences().iter().map(ToString::to_string).collect();
    lines.sort();
    lines
}

/// A database at update 1, from which a column was dropped by hand.
fn drifted(db: &TestDb) -> Folder {
    let folder = Folder::with(&[USERS]);
    folder.updater().ensure_current(&db.url).unwrap();
    db.run("ALTER TABLE users DROP COLUMN bio");
    folder
}

fn whole(db: &TestDb) -> Folder {
    let sql = db.pick(
        include_str!("../schemas/sqlite.sql"),
        include_str!("../schemas/postgres.sql"),
        include_str!("../schemas/mysql.sql"),
    );
    Folder::with(&[("1_whole.sql", sql)])
}

fn a_failed_run_keeps_earlier_drift_and_adds_none(db: TestDb) {
    let folder = drifted(&db);
    folder.put("2_posts.sql", POSTS);
    folder.put("3_tags.sql", "CREATE TABLE tags (n INTEGER); INSERT INTO gate VALUES (1);");
    let error = refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    assert!(!error.to_string().contains("drift"), "{error}");
    assert_eq!(drift(&folder.updater(), &db.url), LOST_BIO);
    assert_eq!(db.rows("SELECT chain FROM schema_chain_heads"), ["app"]);
}

fn a_run_that_is_cut_anywhere_is_recorded_by_the_next(db: TestDb) {
    let whole = Proxy::new(&db, Cut::Never);
    let folder = drifted(&db);
    folder.put("2_posts.sql", POSTS);
    folder.updater().ensure_current(&whole.url).unwrap();
    let mut left_open = 0;
    for number in (1..=whole.take_requests().len()).rev().step_by(stride() + 1) {
        let db = db.sibling();
        let folder = drifted(&db);
        folder.put("2_posts.sql", POSTS);
        let updater = folder.updater();
        drop(updater.ensure_current(&Proxy::new(&db, Cut::After(number)).url));
        // The server may still hold the lock of the connection that was cut.
        updater.repair(&db.url).unwrap();
        if db.rows("SELECT chain FROM schema_chain_heads").len() > 1 {
            refused(updater.drift(&db.url), ErrorKind::Unrecorded, &["cut short", "apply"]);
            left_open += 1;
        }
        updater.ensure_current(&db.url).unwrap();
        assert_eq!(drift(&updater, &db.url), LOST_BIO, "cut after request {number}");
        assert_eq!(updater.drift(&db.url).unwrap().basis(), DriftBasis::Record);
        assert_eq!(db.rows("SELECT chain FROM schema_chain_heads"), ["app"]);
    }
    assert!(left_open > 1);
}

fn the_check_stays_one_query(db: TestDb) {
    let folder = drifted(&db);
    let proxy = Proxy::new(&db, Cut::Never);
    let mut client = crate::support::Client::connect(db.engine, &proxy.url);
    folder.updater().ensure_current(client.lend()).unwrap();
    proxy.take_requests();
    folder.updater().ensure_current(client.lend()).unwrap();
    let requests = proxy.take_requests();
    assert!(matches!(&requests[..], [only] if only.contains("schema_chain_heads")), "{requests:?}");
}

fn a_dump_and_its_restore_are_no_drift(db: TestDb) {
    let (folder, copy) = (whole(&db), db.sibling());
    if db.engine == Engine::Postgres {
        folder.put("2_reprinted.sql", include_str!("../schemas/reprinted.postgres.sql"));
    } else if db.is_mariadb() {
        folder.put("2_reprinted.sql", "CREATE TABLE aria (n INT) ENGINE = Aria; CREATE SEQUENCE tickets;");
    }
    let updater = folder.updater();
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(drift(&updater, &db.url), [""; 0]);
    copy.run_in_own_client(&db.dump(db.pick(&[".dump"][..], &[], &["--events"])));
    assert_eq!(drift(&updater, &copy.url), [""; 0]);
    assert_eq!(updater.drift(&copy.url).unwrap().basis(), DriftBasis::Record);
    if db.engine == Engine::Postgres {
        copy.run("ALTER TABLE t DROP CONSTRAINT t_s_check, ADD CHECK (s IN ('a', 'c'))");
        copy.run("ALTER TABLE t DROP CONSTRAINT t_n_check, ADD CHECK (n BETWEEN 1 AND 5 OR n <> 3)");
        assert_eq!(
            drift(&updater, &copy.url),
            ["check t_n_check of t has changed", "check t_s_check of t has changed"]
        );
    }
}

fn a_whole_schema_is_put_back(db: TestDb) {
    let folder = whole(&db);
    let updater = folder.updater();
    updater.ensure_current(&db.url).unwrap();
    // Extensions are listed in the order of their creation.
    let lines = || {
        let toml = updater.snapshot(&db.url, &[]).unwrap().to_toml();
        let mut lines: Vec<String> = toml.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    let before = lines();
    db.run(db.pick(
        "DROP TABLE search_content; DROP TABLE search; DROP TABLE notes; DROP TABLE places",
        "DROP SCHEMA audit CASCADE; DROP TABLE loans, readers CASCADE; DROP TYPE address, mood; DROP EXTENSION citext",
        "DROP TABLE loans, readers; DROP VIEW pairs; DROP FUNCTION doubled; DROP FUNCTION joined; DROP PROCEDURE forget",
    ));
    let found = updater.drift(&db.url).unwrap();
    assert!(found.differences().len() >= 4);
    assert!(found.differences().iter().all(|own| own.kind() == DifferenceKind::Missing), "{found:?}");
    let repair = updater.repair_drift(&db.url).unwrap();
    assert_eq!((repair.repaired(), repair.remaining().differences()), (found.differences(), &[][..]));
    assert_eq!(lines(), before);
}

/// The first release writes a step's row, and passes over those of the record.
fn a_run_that_kept_no_record_raises_no_false_alarm(db: TestDb) {
    let folder = drifted(&db);
    let updater = folder.updater();
    folder.put("2_posts.sql", POSTS);
    updater.ensure_current(&db.url).unwrap();
    let record = db.rows("SELECT name FROM schema_chain_steps WHERE kind = 'declares'").concat();
    folder.put("3_tags.sql", "CREATE TABLE tags (n INTEGER);");
    updater.ensure_current(&db.url).unwrap();
    db.run(&format!("UPDATE schema_chain_steps SET name = '{record}' WHERE kind = 'declares'"));
    refused(updater.drift(&db.url), ErrorKind::Unrecorded, &["outdated", "--accept"]);

    folder.put("4_more.sql", "CREATE TABLE more (n INTEGER);");
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(drift(&updater, &db.url), LOST_BIO);
    assert_eq!(updater.drift(&db.url).unwrap().basis(), DriftBasis::InheritedRecord);
}

fn drift_follows_the_renames_of_a_later_update(db: TestDb) {
    let folder = Folder::with(&[USERS, ("2_index.sql", "CREATE INDEX by_name ON users (name);")]);
    let updater = folder.updater();
    updater.ensure_current(&db.url).unwrap();
    db.run(db.pick("DROP INDEX by_name", "DROP INDEX by_name", "DROP INDEX by_name ON users"));
    db.run("ALTER TABLE users DROP COLUMN bio; ALTER TABLE users ADD COLUMN boss INTEGER");
    db.run("CREATE INDEX by_hand ON users (name, boss)");
    folder.put("3_rename.sql", "ALTER TABLE users RENAME TO people; ALTER TABLE people RENAME COLUMN name TO login;");
    updater.ensure_current(&db.url).unwrap();
    let extra = ["column people.boss is extra", "index by_hand of people is extra"];
    assert_eq!(
        drift(&updater, &db.url),
        ["column people.bio is missing", extra[0], extra[1], "index by_name of people is missing"]
    );
    updater.repair_drift(&db.url).unwrap();
    assert_eq!(drift(&updater, &db.url), extra);
    assert_eq!(db.rows("SELECT count(login) + count(bio) + count(boss) FROM people"), ["0"]);
    let schema = updater.snapshot(&db.url, &[]).unwrap();
    let index = schema.tables()[0].indexes().iter().find(|index| index.name().ends_with("by_name")).unwrap();
    assert_eq!(index.keys().collect::<Vec<_>>(), ["login"]);
}

fn a_damaged_record_stops_no_update(db: TestDb) {
    let folder = drifted(&db);
    db.run("UPDATE schema_chain_steps SET name = 'seen 99999999999 Table' WHERE kind = 'declares'");
    refused(folder.updater().drift(&db.url), ErrorKind::Unrecorded, &["damaged"]);
    folder.put("2_posts.sql", POSTS);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), ["posts", "users"]);
    assert_eq!(folder.updater().drift(&db.url).unwrap().basis(), DriftBasis::InheritedRecord);
}

fn each_named_database_has_its_own_drift(db: TestDb) {
    let (folder, shop, unused) = (Folder::with(&[USERS]), db.sibling(), db.sibling());
    folder.write("shop/1_items.sql", "-- schema-chain: database shop\nCREATE TABLE items (id INTEGER, price INTEGER);");
    let updater = Updater::new().only_chains(["app", "store"]).dir(folder.updates());
    let updater = updater.chain_dir("store", folder.root().join("shop"));
    let target = || Target::from(&db.url).with_database("shop", &shop.url).with_database("unused", &unused.url);
    updater.ensure_current(target()).unwrap();
    shop.run("ALTER TABLE items DROP COLUMN price");
    assert_eq!(drift(&updater, target()), ["column items.price is missing (database shop)"]);
    updater.repair_drift(target()).unwrap();
    assert_eq!(shop.rows("SELECT count(price) FROM items"), ["0"]);
    assert_eq!(unused.all_tables(), [""; 0]);
}

fn a_locked_table_stops_no_update(db: TestDb) {
    let folder = Folder::with(&[("1_a.sql", "CREATE TABLE a (n integer); CREATE VIEW v AS SELECT n FROM a;")]);
    folder.updater().ensure_current(&db.url).unwrap();
    let mut holder = db.connect();
    holder.run("BEGIN; LOCK TABLE a");
    folder.put("2_b.sql", "CREATE TABLE b (n integer);");
    folder.updater().ensure_current(&db.url).unwrap();
    holder.run("COMMIT");
    assert_eq!(db.tables(), ["a", "b"]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(drift(&folder.updater(), &db.url), [""; 0]);
    assert_eq!(folder.updater().drift(&db.url).unwrap().basis(), DriftBasis::InheritedRecord);
}

fn a_record_fits_small_packets_and_a_user_who_sees_less(_: TestDb) {
    let server = Server::with(Engine::Mysql, &["--max-allowed-packet=16384"]);
    let db = server.database();
    let tables: String = (0..120).map(|n| format!("CREATE TABLE t{n} (id INT PRIMARY KEY, name TEXT);")).collect();
    let programs = "CREATE VIEW v AS SELECT id FROM t0; CREATE FUNCTION one() RETURNS INT DETERMINISTIC RETURN 1;
                    CREATE TRIGGER named BEFORE INSERT ON t0 FOR EACH ROW SET NEW.name = 'x';";
    let folder = Folder::with(&[("1_tables.sql", &(tables + programs))]);
    let updater = folder.updater();
    updater.ensure_current(&db.url).unwrap();
    assert!(db.rows("SELECT step FROM schema_chain_steps WHERE kind = 'declares'").len() > 1);

    let rights = "SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER";
    db.run(&format!("CREATE USER modest IDENTIFIED BY 'pw'; GRANT {rights} ON {}.* TO modest", db.name));
    db.run("CREATE USER modest@localhost IDENTIFIED BY 'pw'");
    db.run(&format!("GRANT {rights} ON {}.* TO modest@localhost", db.name));
    let modest = db.url.replace("root@", "modest:pw@");
    let found = updater.drift(&modest).unwrap();
    assert!(found.is_empty() && found.unchecked().iter().any(|gap| gap.contains("trigger")), "{found:?}");

    folder.put("2_more.sql", "CREATE TABLE more (n INT);");
    updater.ensure_current(&modest).unwrap();
    db.run("DROP TRIGGER named");
    assert_eq!(drift(&updater, &db.url), ["trigger named of t0 is missing"]);
}
