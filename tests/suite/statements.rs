//! A statement does what it does in the engine's own client, or the run says why not.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use schema_chain::{Engine, ErrorKind, Progress, Resolution};

use crate::support::{Folder, Server, TestDb, refused};

on_engines! {
    every: [a_pasted_character_is_named, a_file_that_holds_the_ledger_is_refused_with_the_flag_that_leaves_it_out],
    sqlite: [the_mathematical_functions_are_those_of_the_client, a_host_without_a_rollback_journal_gets_one_for_the_run],
    postgres: [
        warnings_reach_the_callback,
        no_handler_catches_our_limit,
        a_databases_new_settings_hold_for_the_later_updates_only,
        text_is_read_as_the_update_has_set,
        a_server_that_only_speaks_the_protocol_is_refused,
    ],
    mysql: [
        warnings_reach_the_callback,
        no_handler_catches_our_limit,
        a_failure_in_the_result_rows_is_a_failure,
        the_ledger_is_written_whatever_is_set,
        a_backslash_whose_meaning_cannot_be_told_stops_the_run,
        the_ledgers_database_is_not_dropped,
        a_drop_that_has_failed_halfway_is_settled_by_hand,
        a_server_that_only_speaks_the_protocol_is_refused,
    ],
}

fn a_pasted_character_is_named(db: TestDb) {
    let cases = [
        ("CREATE TABLE t (n INT);\nCREATE\u{a0}TABLE u (n INT);", "Line 2 has a no-break space (U+00A0)"),
        ("SELECT 'é\u{a0}',\n‘a b’, 1 1;", "Line 2 has a typographic quote (U+2018)"),
        ("SELECT ‘a';", "typographic quote"),
    ];
    for (sql, phrase) in cases {
        Folder::with(&[("1_a.sql", sql)]).command(&db.sibling().url, &["apply"]).exits(1).says(phrase);
    }
}

fn a_file_that_holds_the_ledger_is_refused_with_the_flag_that_leaves_it_out(db: TestDb) {
    let flag = db.pick(
        "the tables x_schema_chain_* were dropped",
        "--exclude-table='*.x_schema_chain_*'",
        "--ignore-table=DATABASE.x_schema_chain_steps",
    );
    let folder = Folder::with(&[
        ("1_a.sql", "CREATE TABLE t (n INT);"),
        ("2_b.sql", "INSERT INTO x_schema_chain_heads VALUES (1);"),
    ]);
    refused(folder.updater().prefix("x_").ensure_current(&db.url), ErrorKind::Source, &["2_b.sql:1", flag]);
    assert_eq!(db.all_tables(), [""; 0]);
}

fn the_mathematical_functions_are_those_of_the_client(db: TestDb) {
    let unary = "acos acosh asin asinh atan atanh ceil ceiling cos cosh degrees exp floor ln log log10 log2 radians sin sinh \
                 sqrt tan tanh trunc";
    let binary = ["atan2", "log", "mod", "pow", "power"].map(|name| format!("{name}(a.x, coalesce(b.x + 0, 2))"));
    let calls = unary.split_whitespace().map(|name| format!("{name}(a.x)")).chain(binary).chain(["pi()".to_owned()]);
    let cells: Vec<String> = calls.map(|call| format!("typeof({call}) || printf(' %.8g', {call})")).collect();
    let sql = format!(
        "CREATE TABLE v (x); INSERT INTO v VALUES (0), (1), (-2), (0.5), (-2.5), (100), ('7'), (' 1.5 '), ('1x'), ('nan'), (x'31'), (NULL);
         CREATE TABLE t AS SELECT {} FROM v a, v b;",
        cells.join(", ")
    );
    let (twin, lent, folder) = (db.sibling(), db.sibling(), Folder::with(&[("1_a.sql", &sql)]));
    twin.run_in_own_client(&sql);
    folder.updater().ensure_current(std::path::Path::new(&db.name)).unwrap();
    folder.updater().ensure_current(lent.connect().lend()).unwrap();
    for db in [db, lent] {
        let rows = |db: &TestDb| db.rows("SELECT * FROM t").into_iter().map(|row| row.replace(" -0|", " 0|"));
        rows(&db).zip(rows(&twin)).for_each(|(ours, clients)| assert_eq!(ours, clients));
        assert_eq!(rows(&db).count(), 144);
    }
}

fn a_host_without_a_rollback_journal_gets_one_for_the_run(db: TestDb) {
    let mut client = db.connect();
    client.run("CREATE TABLE t (n INT); INSERT INTO t VALUES (1); PRAGMA journal_mode = OFF");
    let folder = Folder::with(&[("1_a.sql", "UPDATE t SET n = n * 100; SELECT * FROM gate;")]);
    refused(folder.updater().ensure_current(client.lend()), ErrorKind::Sql, &["gate"]);
    assert_eq!([client.rows("SELECT n FROM t"), client.rows("PRAGMA journal_mode")], [["1"], ["off"]]);
}

fn warnings_reach_the_callback(db: TestDb) {
    let db = if db.engine == Engine::Postgres { db.on_blocking_driver() } else { db };
    let warns = db.pick(
        "",
        "DO $$ BEGIN RAISE WARNING 'column n is doubtful'; END $$; INSERT INTO t VALUES (1)",
        "INSERT IGNORE INTO t VALUES (1000); UPDATE t SET n = ROW_COUNT()",
    );
    let sql = format!("CREATE TABLE t (n {});\nDROP TABLE IF EXISTS absent;\n{warns};", db.pick("", "int", "TINYINT"));
    let (folder, heard) = (Folder::with(&[("1_a.sql", &sql)]), Arc::new(Mutex::new(Vec::new())));
    let seen = Arc::clone(&heard);
    let updater = folder.updater().on_progress(move |progress| {
        if let Progress::Notice { place, text, is_warning, .. } = progress {
            seen.lock().unwrap().push((
                place.rsplit(':').next().unwrap().to_owned(),
                text.contains("absent"),
                *is_warning,
            ));
        }
    });
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(*heard.lock().unwrap(), [("2".to_owned(), true, false), ("3".to_owned(), false, true)]);
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}

fn no_handler_catches_our_limit(server: TestDb) {
    let (routine, calls): (&str, &[&str]) = match server.engine {
        Engine::Postgres => (
            "CREATE FUNCTION try() RETURNS int LANGUAGE plpgsql AS
               $$ BEGIN ALTER TABLE t ADD COLUMN m int; RETURN 1; EXCEPTION WHEN OTHERS THEN RETURN 0; END $$;
             CREATE FUNCTION outer_one() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM try(); RETURN NULL; END $$;",
            &[
                "SELECT try();",
                "CREATE TABLE u (n int);
                 CREATE CONSTRAINT TRIGGER later AFTER INSERT ON u INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION outer_one();
                 INSERT INTO u VALUES (1);",
            ],
        ),
        _ => (
            "CREATE PROCEDURE try() BEGIN DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END; ALTER TABLE t ADD COLUMN m INT; END;",
            &["CALL try();"],
        ),
    };
    for call in calls {
        let (db, folder) = (server.sibling(), Folder::with(&[("1_a.sql", routine), ("2_b.sql", call)]));
        let mut reader = db.connect();
        reader.run("CREATE TABLE t (n INT)");
        reader.run("BEGIN; SELECT * FROM t");
        std::thread::scope(|scope| {
            let run = scope.spawn(|| folder.updater().table_wait(Duration::from_secs(1)).ensure_current(&db.url));
            std::thread::sleep(Duration::from_millis(2_500));
            reader.run("COMMIT");
            run.join().unwrap().unwrap();
        });
        assert_eq!(db.rows("SELECT count(m) FROM t"), ["0"]);
    }
}

fn a_databases_new_settings_hold_for_the_later_updates_only(db: TestDb) {
    let shown = "SELECT current_setting('TimeZone') AS a, current_setting('work_mem') AS b, current_setting('app.n', true) AS c";
    let alter = |what: &str| format!("ALTER DATABASE {} {what};", db.name);
    let set = ["SET timezone = 'Asia/Tokyo'", "SET work_mem = '7MB'", "SET app.n = 7"].map(alter).concat();
    let folder = Folder::with(&[
        ("1_set.sql", &format!("{set} CREATE TABLE seen AS {shown};")),
        ("2_look.sql", &format!("INSERT INTO seen {shown}; {}", alter("RESET timezone"))),
        ("3_look.sql", &format!("INSERT INTO seen {shown};")),
    ]);
    let mut client = db.connect();
    client.run("SET work_mem = '5MB'; SET app.n = 0");
    let before = client.rows(shown);
    folder.updater().ensure_current(client.lend()).unwrap();
    assert_eq!(db.rows("SELECT * FROM seen"), [&before[0], "Asia/Tokyo|5MB|7", &before[0].replace("|0", "|7")]);
    assert_eq!(client.rows(shown), before);
}

fn text_is_read_as_the_update_has_set(db: TestDb) {
    let sql = "CREATE TABLE t (s text); SET client_encoding = 'LATIN1'; SET standard_conforming_strings = off;
        INSERT INTO t VALUES ('ö'); VACUUM t; SELECT * FROM gate; INSERT INTO t VALUES ('ü\\';');
        RESET client_encoding; INSERT INTO t VALUES ('é');";
    let (twin, folder) = (db.sibling(), Folder::with(&[("1_größe.sql", sql)]));
    twin.run_in_own_client(&format!("CREATE TABLE gate (n int); {sql}"));
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["gate"]);
    db.run("CREATE TABLE gate (n int)");
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.contents(), twin.contents());
    assert_eq!(db.rows("SELECT name FROM schema_chain_steps WHERE seq > 0"), ["größe"]);
}

fn a_failure_in_the_result_rows_is_a_failure(db: TestDb) {
    let folder = Folder::with(&[("1_a.sql", "CREATE TABLE t (n INT); OPTIMIZE TABLE t; ANALYZE TABLE t, absent;")]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["analyze has failed", "absent"]);
    db.run("CREATE TABLE absent (n INT)");
    folder.updater().ensure_current(&db.url).unwrap();
}

fn the_ledger_is_written_whatever_is_set(server: TestDb) {
    let own = if server.is_mariadb() { "sql_mode = 'ORACLE,EMPTY_STRING_IS_NULL'" } else { "sql_mode = 'ANSI'" };
    let settings = [
        own,
        "NAMES latin1",
        "sql_select_limit = 0",
        "max_join_size = 9, sql_safe_updates = 1",
        "character_set_results = NULL",
    ];
    for setting in settings {
        let sql = format!(
            "-- schema-chain: release 1.0 features\n-- schema-chain: note Größe\nSET {setting}; CREATE TABLE t (n INT); INSERT INTO t VALUES (1);
             CREATE TABLE u (n INT); INSERT INTO gate VALUES (1); CREATE TABLE v (n INT);"
        );
        let folder = Folder::with(&[
            ("1_größe.sql", &sql),
            ("2_b.sql", "CREATE TABLE w AS SELECT @@sql_select_limit > 9 AS n;"),
        ]);
        for updater in [folder.updater(), folder.updater().init_sql(format!("SET {setting}"))] {
            let db = server.sibling();
            refused(updater.ensure_current(&db.url), ErrorKind::Sql, &["committed: 4 statements"]);
            db.run("CREATE TABLE gate (n INT)");
            updater.ensure_current(&db.url).unwrap_or_else(|error| panic!("{setting}: {error}"));
            assert!(updater.status(&db.url).unwrap().is_current(), "{setting}");
            assert!(updater.releases(&db.url).unwrap().to_markdown().contains("Größe"), "{setting}");
            assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
        }
    }
}

fn a_backslash_whose_meaning_cannot_be_told_stops_the_run(db: TestDb) {
    let sql = r"CREATE TABLE t (s TEXT); SET @mode = 'NO_BACKSLASH_ESCAPES'; SET sql_mode = @mode;
        INSERT INTO t VALUES ('a\'); DROP TABLE t; SELECT ('');";
    assert!(Folder::with(&[("1_a.sql", &format!("{sql} -- '"))]).updater().ensure_current(&db.url).is_err());
    assert_eq!(db.tables(), ["t"]);
}

fn the_ledgers_database_is_not_dropped(db: TestDb) {
    let folder = Folder::with(&[(
        "1_a.sql",
        &format!("CREATE TABLE t (n INT); /*!40000 DROP DATABASE IF EXISTS `{}`*/;", db.name),
    )]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Source, &["holds the ledger"]);
    assert_eq!(db.tables(), ["t"]);
}

/// MySQL drops all or none.
fn a_drop_that_has_failed_halfway_is_settled_by_hand(db: TestDb) {
    db.run("CREATE TABLE a (n INT)");
    let folder = Folder::with(&[("1_a.sql", "DROP TABLE a, absent;")]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["absent"]);
    if db.tables().is_empty() {
        refused(folder.updater().ensure_current(&db.url), ErrorKind::Unresolved, &["--ran"]);
        folder.updater().resolve(&db.url, Resolution::Ran).unwrap();
    } else {
        db.run("CREATE TABLE absent (n INT)");
    }
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(db.tables(), [""; 0]);
}

/// The real engine stands in, under the other's version.
fn a_server_that_only_speaks_the_protocol_is_refused(shared: TestDb) {
    let server = (shared.engine == Engine::Mysql)
        .then(|| Server::start("mariadb", &["--version=8.0.11-TiDB-v8.5.0".to_owned()]));
    let db = server.as_ref().map_or_else(|| shared.sibling(), Server::database);
    if db.engine == Engine::Postgres {
        db.run("CREATE FUNCTION public.version() RETURNS text RETURN 'CockroachDB CCL v24.1'");
        db.run(&format!("ALTER DATABASE {} SET search_path = public, pg_catalog", db.name));
    }
    let folder = Folder::with(&[("1_a.sql", "CREATE TABLE t (n INT);")]);
    folder
        .command(&db.url, &["apply"])
        .exits(1)
        .says(db.pick("", "CockroachDB", "TiDB"))
        .says("--allow-unknown-server");
    assert_eq!(db.all_tables(), [""; 0]);
    folder.command(&db.url, &["apply", "--allow-unknown-server"]).exits(0);
    assert!(db.all_tables().contains(&"schema_chain_lease".to_owned()));
}
