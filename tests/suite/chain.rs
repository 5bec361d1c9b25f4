//! A chain of functions, from an empty database to a current one.

use std::process::Command;
use std::sync::{Arc, Mutex};

use schema_chain::{Db, Engine, Error, ErrorKind, Progress, Result, UpdateType, schema_update};

use crate::support::{Cut, Folder, Proxy, TestDb, chain, refused};

on_engines! {
    every: [
        applies_in_order_from_empty,
        goes_on_from_every_intermediate_serial,
        a_failure_stops_the_run_and_the_next_goes_on,
        a_hosts_own_error_comes_back_whole,
        a_panic_rolls_back_and_unlocks,
        eight_processes_apply_each_update_once,
        progress_tells_of_each_step,
    ],
    sqlite: [the_check_is_one_select_on_sqlite],
    postgres: [the_check_is_one_select_on_a_server],
    mysql: [the_check_is_one_select_on_a_server],
}

#[schema_update(18_446_744_073_709_551_615, chain = "sums")]
fn add_five(db: &mut Db) -> Result<()> {
    db.execute("UPDATE #__total SET n = n + ?", [5])?;
    db.set_release_version("2.10", [UpdateType::Security], "Five more.")
}

/// Keeps a total.
///
/// It starts at three.
#[schema_update(1, chain = "sums")]
fn start(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE #__total (n INTEGER); INSERT INTO #__total VALUES (3)")
}

#[schema_update(10, chain = "sums")]
fn square(db: &mut Db) -> Result<()> {
    let n: i64 = db.query_value("SELECT n FROM #__total", ())?;
    db.message("squaring");
    let changed = db.execute("UPDATE #__total SET n = ?", [n * n])?;
    db.rows_done(changed);
    Ok(())
}

#[schema_update(2, chain = "sums")]
fn double(db: &mut Db) -> Result<()> {
    db.execute("UPDATE #__total SET n = n * 2", ())?;
    db.set_release_version("2.9", [], "Twice as much.")
}

fn applies_in_order_from_empty(db: TestDb) {
    let report = chain("sums").ensure_current(db.connect().lend()).unwrap();
    let names: Vec<&str> = report.applied().iter().map(|record| record.step().name()).collect();
    assert_eq!(names, ["start", "double", "square", "add_five"]);
    assert_eq!(report.applied()[0].step().description(), "Keeps a total.\n\nIt starts at three.");
    assert_eq!(db.rows("SELECT n FROM total"), ["41"]);
    assert_eq!(db.applied(), ["1", "2", "10", "18446744073709551615"]);
    assert!(chain("sums").ensure_current(&db.url).unwrap().applied().is_empty());
    assert_eq!(db.rows("SELECT n FROM total"), ["41"]);
}

fn goes_on_from_every_intermediate_serial(db: TestDb) {
    for (serial, total, left) in [(1, "3", 3), (2, "6", 2), (10, "36", 1)] {
        let (updater, table) =
            (chain("sums").prefix(format!("from{serial}_")), format!("SELECT n FROM from{serial}_total"));
        updater.clone().to(serial).ensure_current(&db.url).unwrap();
        assert_eq!(db.rows(&table), [total]);
        assert_eq!(updater.ensure_current(&db.url).unwrap().applied().len(), left);
        assert_eq!(db.rows(&table), ["41"]);
    }
}

#[schema_update(1, chain = "failing")]
fn log(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE log (n INTEGER)")
}

#[derive(Debug, thiserror::Error)]
#[error("the host is not ready")]
struct NotReady;

/// Does what the test has put into the table `mood`.
#[schema_update(2, chain = "failing")]
fn moody(db: &mut Db) -> Result<()> {
    db.execute("INSERT INTO log VALUES (2)", ())?;
    db.set_release_version("1.0", [], "")?;
    match db.query_value::<Option<String>>("SELECT word FROM mood", ())?.as_deref() {
        Some("error") => Err(NotReady)?,
        Some("panic") => panic!("out of sorts"),
        _ => Ok(()),
    }
}

#[schema_update(3, chain = "failing")]
fn with_its_own_error_type(db: &mut Db) -> std::result::Result<(), Box<dyn std::error::Error>> {
    db.execute("INSERT INTO log VALUES (?)", ["3".parse::<i32>()?])?;
    Ok(())
}

fn expect_clean_retry(db: &TestDb, error: &Error) {
    assert_eq!(error.step().unwrap().to_string(), "failing:2 moody");
    assert_eq!(error.completed().len(), 1);
    assert_eq!(db.applied(), ["1"]);
    assert_eq!(db.rows("SELECT (SELECT count(*) FROM log), count(*) FROM schema_chain_releases"), ["0|0"]);
    db.run("DROP TABLE IF EXISTS mood; CREATE TABLE mood (word TEXT)");
    assert_eq!(chain("failing").lock_wait(Default::default()).ensure_current(&db.url).unwrap().applied().len(), 2);
    assert_eq!(db.rows("SELECT n FROM log ORDER BY n"), ["2", "3"]);
}

fn a_failure_stops_the_run_and_the_next_goes_on(db: TestDb) {
    let mut client = db.connect();
    let phrases = ["chain.rs:", "SELECT word FROM mood", "completed: failing:1", "run again"];
    expect_clean_retry(&db, &refused(chain("failing").ensure_current(client.lend()), ErrorKind::Sql, &phrases));
}

fn a_hosts_own_error_comes_back_whole(db: TestDb) {
    db.run("CREATE TABLE mood (word TEXT); INSERT INTO mood VALUES ('error')");
    let error = refused(
        chain("failing").ensure_current(&db.url),
        ErrorKind::Host,
        &["the host is not ready", "at: tests/suite/chain.rs:"],
    );
    assert!(std::error::Error::source(&error).unwrap().is::<NotReady>());
    expect_clean_retry(&db, &error);
}

fn a_panic_rolls_back_and_unlocks(db: TestDb) {
    db.run("CREATE TABLE mood (word TEXT); INSERT INTO mood VALUES ('panic')");
    let mut client = db.connect();
    expect_clean_retry(
        &db,
        &refused(chain("failing").ensure_current(client.lend()), ErrorKind::Host, &["out of sorts"]),
    );
}

/// Starts this very test eight more times, as the racers.
fn eight_processes_apply_each_update_once(db: TestDb) {
    const RACE: &str = "SCHEMA_CHAIN_TEST_RACE";
    let url =
        std::env::var(RACE).inspect(|url| drop(chain("sums").ensure_current(url).unwrap())).unwrap_or_else(|_| {
            let test = format!("chain::{}::eight_processes_apply_each_update_once", db.engine);
            let start = |_| {
                Command::new(std::env::current_exe().unwrap())
                    .args(["--exact", &test])
                    .env(RACE, &db.url)
                    .stdout(std::process::Stdio::piped())
                    .spawn()
                    .unwrap()
            };
            for racer in (0..8).map(start).collect::<Vec<_>>() {
                let output = racer.wait_with_output().unwrap();
                assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
            }
            db.url.clone()
        });
    assert_eq!(crate::support::Client::connect(db.engine, &url).rows("SELECT n FROM total"), ["41"]);
}

fn progress_tells_of_each_step(db: TestDb) {
    chain("sums").to(2).ensure_current(&db.url).unwrap();
    let events = Arc::new(Mutex::new(Vec::new()));
    let told = Arc::clone(&events);
    let tell = move |progress: &Progress<'_>| {
        told.lock().unwrap().push(match progress {
            Progress::StepStarted { step, number, total, .. } => format!("{} {number}/{total}", step.name()),
            Progress::Message { text, .. } => (*text).to_owned(),
            Progress::RowsDone { rows, .. } => format!("{rows} row"),
            Progress::StepFinished { record, .. } => format!("{} {}", record.outcome(), !record.duration().is_zero()),
            other => other.to_string(),
        });
    };
    chain("sums").on_progress(tell).ensure_current(&db.url).unwrap();
    assert_eq!(*events.lock().unwrap(), ["square 1/2", "squaring", "1 row", "done true", "add_five 2/2", "done true"]);
}

fn the_check_is_one_select_on_a_server(db: TestDb) {
    chain("sums").ensure_current(&db.url).unwrap();
    let proxy = Proxy::new(&db, Cut::Never);
    let mut client = crate::support::Client::connect(db.engine, &proxy.url);
    proxy.take_requests();
    for _ in 0..3 {
        assert!(chain("sums").ensure_current(client.lend()).unwrap().applied().is_empty());
        let requests = proxy.take_requests();
        // Nothing else tells whether a connection to MySQL is inside a transaction.
        let probes = usize::from(db.engine == schema_chain::Engine::Mysql && !db.is_mariadb());
        assert!(
            matches!(&requests[..], [only] if only.contains("SELECT") && only.matches(';').count() == probes),
            "{requests:?}"
        );
    }
}

fn the_check_is_one_select_on_sqlite(db: TestDb) {
    use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
    chain("sums").ensure_current(&db.url).unwrap();
    let mut connection = rusqlite::Connection::open(&db.name).unwrap();
    let actions = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&actions);
    let _ = connection.authorizer(Some(move |context: AuthContext<'_>| {
        if !matches!(context.action, AuthAction::Read { table_name: "schema_chain_heads", .. }) {
            seen.lock().unwrap().push(format!("{:?}", context.action));
        }
        Authorization::Allow
    }));
    assert!(chain("sums").ensure_current(&mut connection).unwrap().applied().is_empty());
    assert_eq!(*actions.lock().unwrap(), ["Select"]);
}

#[test]
fn a_hundred_thousand_updates_fit_on_a_small_stack() {
    let folder = Folder::with(&[("0_start.sql", "CREATE TABLE total (n INTEGER); INSERT INTO total VALUES (0);")]);
    // Links are made far faster than files, but a file can have only so many.
    for serial in 1..=100_000 {
        let path = |serial: u32| folder.updates().join(format!("{serial}.sql"));
        match serial % 1_000 {
            1 => std::fs::write(path(serial), "UPDATE total SET n = n + 1").unwrap(),
            _ => std::fs::hard_link(path(serial - 1), path(serial)).unwrap(),
        }
    }
    let db = TestDb::new(Engine::Sqlite);
    let (updater, url) = (folder.updater(), db.url.clone());
    let run = std::thread::Builder::new().stack_size(256 << 10).spawn(move || updater.ensure_current(url)).unwrap();
    assert_eq!(run.join().unwrap().unwrap().applied().len(), 100_001);
    assert_eq!(db.rows("SELECT n FROM total"), ["100000"]);
}
