//! Steps share their waits for the disk. What a run reports is durable all the same.

use std::time::{Duration, Instant};

use schema_chain::ErrorKind;

use crate::support::{Cut, Folder, Proxy, Server, TestDb, refused, stride};

on_engines! {
    every: [],
    sqlite: [
        a_short_run_commits_once_with_its_record_of_the_schema, a_later_step_does_not_hide_a_deferred_violation,
        a_reader_is_waited_for_about_as_long_as_was_asked,
    ],
    postgres: [what_a_run_reports_survives_a_crash_of_the_server],
    mysql: [a_row_that_was_put_off_is_neither_lost_nor_reported_early, a_row_that_cannot_be_written_fails_its_own_step],
}

fn what_a_run_reports_survives_a_crash_of_the_server(shared: TestDb) {
    // Left alone, the server would write a commit only ten seconds later.
    let mut server = Server::with(shared.engine, &["-c", "wal_writer_delay=10s", "-c", "bgwriter_delay=10s"]);
    let db = server.database();
    let folder = Folder::with(&[("1_t.sql", "CREATE TABLE t (n int)"), ("2_row.sql", "INSERT INTO t VALUES (2)")]);
    let mut rows_after_crash = || {
        server.crash();
        server.restart();
        db.rows("SELECT n FROM t ORDER BY n")
    };
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(rows_after_crash(), ["2"]);

    folder.put("3_row.sql", "INSERT INTO t VALUES (3)");
    folder.put("4_wrong.sql", "INSERT INTO absent VALUES (4)");
    assert_eq!(folder.updater().ensure_current(&db.url).unwrap_err().completed().len(), 1);
    assert_eq!(rows_after_crash(), ["2", "3"]);
    assert_eq!(db.applied().len(), 3);
}

fn a_short_run_commits_once_with_its_record_of_the_schema(db: TestDb) {
    // SQLite counts a file's commits in its header.
    let commits = || {
        let file = std::fs::read(db.url.trim_start_matches("sqlite:")).unwrap_or_default();
        file.get(24..28).map_or(0, |counter| u32::from_be_bytes(counter.try_into().unwrap()))
    };
    let folder = Folder::with(&[("1_a.sql", "CREATE TABLE #__a (n INT)"), ("2_b.sql", "CREATE TABLE #__b (n INT)")]);
    // On a busy machine, a run may outlast the time for which steps share a commit.
    let fewest = (1..=20).map(|attempt| {
        let before = commits();
        folder.updater().prefix(format!("p{attempt}_")).ensure_current(&db.url).unwrap();
        commits() - before
    });
    assert_eq!(fewest.min(), Some(1));
    db.run("ALTER TABLE p1_a ADD m INTEGER");
    assert_eq!(folder.updater().prefix("p1_").drift(&db.url).unwrap().differences().len(), 1);
}

fn a_later_step_does_not_hide_a_deferred_violation(db: TestDb) {
    let folder = Folder::with(&[
        (
            "1_t.sql",
            "CREATE TABLE p (id INTEGER PRIMARY KEY); CREATE TABLE c (p REFERENCES p DEFERRABLE INITIALLY DEFERRED)",
        ),
        ("2_child.sql", "INSERT INTO c VALUES (5)"),
        ("3_parent.sql", "INSERT INTO p VALUES (5)"),
    ]);
    let result = folder.updater().init_sql("PRAGMA foreign_keys = ON").ensure_current(&db.url);
    refused(result, ErrorKind::Sql, &["app:2", "FOREIGN KEY"]);
    assert_eq!((db.applied().len(), db.rows("SELECT count(*) FROM c")), (1, vec!["0".to_owned()]));
}

fn a_reader_is_waited_for_about_as_long_as_was_asked(db: TestDb) {
    let open = || rusqlite::Connection::open(db.url.trim_start_matches("sqlite:")).unwrap();
    let (folder, reader, mut own) = (Folder::with(&[("1_row.sql", "INSERT INTO t VALUES (1)")]), open(), open());
    own.execute_batch("PRAGMA busy_timeout = 60000; CREATE TABLE t (n INTEGER)").unwrap();
    reader.execute_batch("BEGIN; SELECT * FROM t").unwrap();
    let (updater, started) = (folder.updater().table_wait(Duration::from_secs(1)), Instant::now());
    refused(updater.ensure_current(&mut own), ErrorKind::Lock, &["--table-wait"]);
    assert!((1..15).contains(&started.elapsed().as_secs()), "{:?}", started.elapsed());
    assert_eq!(own.query_row("PRAGMA busy_timeout", [], |row| row.get::<_, i64>(0)).unwrap(), 60_000);
    drop(reader);
    updater.ensure_current(&mut own).unwrap();
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}

fn tables_and_rows() -> Folder {
    Folder::with(&[
        ("1_a.sql", "CREATE TABLE a (n INTEGER)"),
        ("2_b.sql", "CREATE TABLE b (n INTEGER)"),
        (
            "3_rows.sql",
            "BEGIN; INSERT INTO a VALUES (0); ROLLBACK; INSERT INTO a VALUES (1); ALTER TABLE a ADD m INTEGER",
        ),
        ("4_c.sql", "CREATE TABLE c (n INTEGER)"),
    ])
}

fn a_row_that_was_put_off_is_neither_lost_nor_reported_early(shared: TestDb) {
    let (folder, proxy) = (tables_and_rows(), Proxy::new(&shared, Cut::Never));
    folder.updater().ensure_current(&proxy.url).unwrap();
    let requests = proxy.take_requests();
    let first = requests.iter().position(|sql| sql.contains("CREATE TABLE a")).unwrap();
    let last = requests.iter().rposition(|sql| sql.contains("CREATE TABLE c")).unwrap() + 2;
    for number in (first..=last).step_by(stride()) {
        let db = shared.sibling();
        let error = folder.updater().ensure_current(&Proxy::new(&db, Cut::Before(number)).url).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Connection, "{error}");
        assert_eq!(error.completed().len(), db.applied().len(), "{error}");
        folder.updater().ensure_current(&db.url).unwrap();
        assert_eq!((db.applied().len(), db.contents()), (4, shared.contents()));
    }
}

fn a_row_that_cannot_be_written_fails_its_own_step(db: TestDb) {
    let folder = tables_and_rows();
    folder.updater().to(1).ensure_current(&db.url).unwrap();
    db.run("ALTER TABLE schema_chain_steps ADD CONSTRAINT not_2 CHECK (step <> '2')");
    let error = refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["app:2", "not_2"]);
    assert_eq!((error.completed().len(), db.rows("SELECT count(*) FROM a")), (0, vec!["0".to_owned()]));
    db.run("ALTER TABLE schema_chain_steps DROP CONSTRAINT not_2");
    assert_eq!(folder.updater().ensure_current(&db.url).unwrap().applied().len(), 3);
}
