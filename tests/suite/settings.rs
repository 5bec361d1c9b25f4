//! What a step sets on the connection ends with the step.

use schema_chain::ErrorKind;

use crate::support::{Folder, TestDb, refused};

on_engines! {
    every: [settings_leak_neither_into_the_next_update_nor_back_to_the_host],
    postgres: [a_role_without_rights_does_not_keep_a_step_from_being_recorded, a_databases_new_search_path_does_not_hide_the_ledger, settings_last_as_long_as_under_psql],
    mysql: [another_current_database_does_not_hide_the_ledger, settings_that_steer_transactions_work],
}

fn settings_leak_neither_into_the_next_update_nor_back_to_the_host(db: TestDb) {
    let hosts = db.pick(
        "PRAGMA recursive_triggers = ON; PRAGMA foreign_keys = ON",
        "SET work_mem = '5MB'; SET app.user_id = '7'; SET lock_timeout = '9s'",
        "SET sql_mode = 'STRICT_ALL_TABLES', @kept = 7, lock_wait_timeout = 9",
    );
    let steps = db.pick(
        "PRAGMA recursive_triggers = OFF; PRAGMA foreign_keys = OFF; PRAGMA legacy_alter_table = ON; PRAGMA synchronous = OFF; ATTACH ':memory:' AS other;",
        "SET work_mem = '6MB'; SET app.user_id = '8'; SET TIME ZONE 'Asia/Tokyo'; SELECT set_config('search_path', 'pg_temp', false);",
        "SET sql_mode = 'ANSI', @kept = 8, @new = 1, foreign_key_checks = 0; SET NAMES latin1; SET autocommit = 1;",
    );
    let shown = db.pick(
        "SELECT r.*, f.*, l.*, s.*, (SELECT count(*) FROM pragma_database_list WHERE seq > 1) AS attached
           FROM pragma_recursive_triggers r, pragma_foreign_keys f, pragma_legacy_alter_table l, pragma_synchronous s",
        "SELECT current_setting('work_mem') a, current_setting('app.user_id') b, current_setting('TimeZone') c, current_setting('search_path') d",
        "SELECT @@sql_mode a, @kept b, @new c, @@foreign_key_checks d, @@character_set_client e",
    );
    let ours = db.pick(
        "PRAGMA busy_timeout",
        "SELECT current_setting('lock_timeout'), current_setting('tcp_keepalives_idle')",
        "SELECT @@lock_wait_timeout, @@autocommit",
    );
    let scratch = "CREATE TEMPORARY TABLE scratch (n INTEGER);";
    let folder = Folder::with(&[
        ("1_sets.sql", &format!("{scratch} {steps}")),
        ("2_looks.sql", &format!("{scratch} CREATE TABLE seen AS {shown};")),
        ("3_fails.sql", &format!("{steps} SELECT * FROM absent;")),
    ]);
    let mut client = db.connect();
    client.run(hosts);
    let before = (client.rows(shown), client.rows(ours));
    refused(folder.updater().ensure_current(client.lend()), ErrorKind::Sql, &["3_fails.sql"]);
    assert_eq!(db.rows("SELECT * FROM seen"), before.0);
    assert_eq!((client.rows(shown), client.rows(ours)), before);
    assert!(client.try_rows("SELECT * FROM scratch").is_err());
}

fn a_role_without_rights_does_not_keep_a_step_from_being_recorded(db: TestDb) {
    db.run("CREATE TABLE who (name text); GRANT ALL ON who TO pg_monitor");
    let insert = "INSERT INTO who VALUES (current_user = 'pg_monitor');";
    let folder = Folder::with(&[
        ("1_role.sql", &format!("SET ROLE pg_monitor; {insert} VACUUM who; {insert}")),
        ("2_next.sql", insert),
    ]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT name FROM who"), ["true", "true", "false"]);
}

fn a_databases_new_search_path_does_not_hide_the_ledger(db: TestDb) {
    for whose in ["DATABASE", "ROLE CURRENT_USER IN DATABASE"] {
        let db = db.sibling();
        let folder = Folder::with(&[(
            "1_move.sql",
            &format!("CREATE SCHEMA shop; ALTER {whose} {} SET search_path = shop;", db.name),
        )]);
        folder.updater().ensure_current(&db.url).unwrap();
        assert!(folder.updater().ensure_current(&db.url).unwrap().applied().is_empty());
    }
}

fn settings_last_as_long_as_under_psql(db: TestDb) {
    let scratch = "CREATE FUNCTION pg_temp.one() RETURNS int RETURN 1; CREATE TEMP SEQUENCE s; PREPARE p AS SELECT 1;";
    let deferred = "SET search_path = shop; CREATE TABLE log (n int);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (1); RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER later AFTER INSERT ON inside INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
        INSERT INTO inside VALUES (1);";
    let local = "CREATE SCHEMA shop; BEGIN; SET LOCAL search_path = shop; CREATE TABLE inside (n int); COMMIT; CREATE TABLE outside (n int);";
    let folder = Folder::with(&[
        ("1_local.sql", &format!("{scratch} {local}")),
        ("2_deferred.sql", &format!("{scratch} {deferred}")),
    ]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!((db.tables(), db.rows("SELECT n FROM shop.log")), (vec!["outside".to_owned()], vec!["1".to_owned()]));
}

fn settings_that_steer_transactions_work(db: TestDb) {
    let first = "CREATE TABLE t (n INT); SET timestamp = 1000000000; SET sql_log_bin = 0; INSERT INTO t VALUES (1); SET sql_log_bin = 1;
        INSERT INTO t VALUES (2); SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET autocommit = 0; INSERT INTO t VALUES (3); ROLLBACK;";
    let folder =
        Folder::with(&[("1_a.sql", first), ("2_b.sql", "INSERT INTO t SELECT 4 FROM dual WHERE YEAR(NOW()) > 2001;")]);
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT n FROM t ORDER BY n"), ["1", "2", "4"]);
}

fn another_current_database_does_not_hide_the_ledger(db: TestDb) {
    let other = db.sibling();
    let folder = Folder::with(&[
        (
            "1_use.sql",
            &format!("USE {}; CREATE TABLE there (n INT); INSERT INTO there SELECT n FROM gate;", other.name),
        ),
        ("2_next.sql", "CREATE TABLE here (n INT);"),
    ]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    other.run("CREATE TABLE gate (n INT)");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), ["here"]);
    assert_eq!(other.all_tables(), ["gate", "there"]);
}
