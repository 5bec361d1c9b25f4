//! Whatever stops a run, and wherever: the next one finishes it, and each statement has had its effect once.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use schema_chain::{Db, Engine, ErrorKind, Result, UpdateType, Updater, schema_update};

use crate::support::{Cut, Folder, Proxy, Server, TestDb, chain, refused, stride, wait_until};

on_engines! {
    every: [],
    sqlite: [a_crash_at_any_state_of_the_files_is_recovered_from, a_full_disk_loses_nothing],
    postgres: [a_cut_before_or_after_any_request_is_recovered_from, a_server_crash_in_mid_update_is_recovered_from],
    mysql: [a_cut_before_or_after_any_request_is_recovered_from, a_server_crash_in_mid_update_is_recovered_from],
}

/// The files of the chain `mixed`. No statement of it may run twice: each counts, or fails the second time.
pub fn files() -> Folder {
    let first = "CREATE TABLE #__marks (n INTEGER);
                 INSERT INTO #__marks VALUES (1);
                 CREATE TABLE #__draft (id INTEGER PRIMARY KEY, old INTEGER);
                 INSERT INTO #__draft VALUES (1, 10), (2, 20), (3, 30);
                 ALTER TABLE #__draft RENAME TO #__items;";
    let third = |middle: &str| {
        format!("-- no-transaction\nINSERT INTO #__marks VALUES (3); {middle}; INSERT INTO #__marks VALUES (4);")
    };
    Folder::with(&[
        ("1_start.sql", first),
        ("3_alone.sqlite.sql", &third("CREATE INDEX #__by_n ON #__marks (n); VACUUM")),
        ("3_alone.postgres.sql", &third("CREATE INDEX CONCURRENTLY #__by_n ON #__marks (n)")),
        (
            "3_alone.mysql.sql",
            &third(
                "SET @s = 'CREATE INDEX by_n ON'; CREATE INDEX by_n ON #__marks (n); UPDATE #__marks SET n = 0 WHERE @s IS NULL",
            ),
        ),
        (
            "R__view.sql",
            "DROP VIEW IF EXISTS #__totals; CREATE VIEW #__totals AS SELECT SUM(fresh) AS n FROM #__items;",
        ),
    ])
}

#[schema_update(2, chain = "mixed")]
fn convert(db: &mut Db) -> Result<()> {
    db.execute("ALTER TABLE #__items ADD COLUMN fresh INTEGER DEFAULT 0", ())?;
    db.step("copy", |db| {
        for row in db.query("SELECT id, old FROM #__items", ())? {
            db.execute("UPDATE #__items SET fresh = fresh + ? WHERE id = ?", (row.get::<i64>(1)?, row.get::<i64>(0)?))?;
        }
        db.set_release_version("2.0", [UpdateType::Features], "Converted.")
    })?;
    let largest: i64 = db.query_value("SELECT MAX(old) FROM #__items", ())?;
    db.execute("ALTER TABLE #__items DROP COLUMN old", ())?;
    db.execute("INSERT INTO #__marks VALUES (?)", [largest])?;
    Ok(())
}

#[schema_update(4, chain = "mixed")]
fn raise(db: &mut Db) -> Result<()> {
    let rows = db.backfill("#__items", "id", 2, |db, first, last| {
        db.execute("UPDATE #__items SET fresh = fresh + 1 WHERE id BETWEEN ? AND ?", (first, last))
    })?;
    db.execute("INSERT INTO #__marks VALUES (?)", [100 + rows])?;
    Ok(())
}

pub fn mixed(folder: &Folder, prefix: &str) -> Updater {
    chain("mixed").chain_dir("mixed", folder.updates()).prefix(prefix)
}

#[track_caller]
pub fn expect_once(db: &TestDb, prefix: &str) {
    let mut client = db.connect();
    let mut rows = |sql: &str| client.rows(&sql.replace("#__", prefix));
    assert_eq!(rows("SELECT n FROM #__marks ORDER BY n"), ["1", "3", "4", "30", "103"], "{prefix}");
    assert_eq!(rows("SELECT * FROM #__items ORDER BY id"), ["1|11", "2|21", "3|31"], "{prefix}");
    assert_eq!(
        rows("SELECT step FROM #__schema_chain_steps WHERE seq > 0 ORDER BY seq"),
        ["1", "2", "3", "4", "view"],
        "{prefix}"
    );
    assert_eq!(
        rows(
            "SELECT n, version, (SELECT count(*) FROM #__schema_chain_journal) FROM (SELECT n FROM #__totals) t, (SELECT version FROM #__schema_chain_releases) r"
        ),
        ["63|2.0|0"]
    );
    if db.engine == Engine::Postgres {
        assert_eq!(rows("SELECT indisvalid FROM pg_index WHERE indrelid = '#__marks'::regclass"), ["t"], "{prefix}");
    }
}

fn a_cut_before_or_after_any_request_is_recovered_from(db: TestDb) {
    let (folder, whole) = (files(), Proxy::new(&db, Cut::Never));
    mixed(&folder, "whole_").ensure_current(&whole.url).unwrap();
    expect_once(&db, "whole_");
    let (requests, mut failures) = (whole.take_requests().len(), 0);
    for number in (1..=requests).step_by(stride()) {
        let db = db.sibling();
        for (cut, prefix) in
            [(Cut::Before(number), format!("before{number}_")), (Cut::After(number), format!("after{number}_"))]
        {
            failures += usize::from(mixed(&folder, &prefix).ensure_current(&Proxy::new(&db, cut).url).is_err());
            mixed(&folder, &prefix).ensure_current(&db.url).unwrap_or_else(|error| panic!("{cut:?}: {error}"));
            expect_once(&db, &prefix);
        }
    }
    println!("{requests} requests, {failures} runs cut short");
    assert!(failures > requests / stride(), "the cuts stopped only {failures} runs");
}

/// SQLite has no connection to cut. What a kill leaves is its files as they are, so each state of them is kept.
fn a_crash_at_any_state_of_the_files_is_recovered_from(db: TestDb) {
    let (folder, states) = (files(), Arc::new(Mutex::new(Vec::new())));
    let mut connection = rusqlite::Connection::open(&db.name).unwrap();
    // With so small a cache, pages reach the file before their commit.
    connection.execute_batch("PRAGMA cache_size = 1; PRAGMA synchronous = OFF").unwrap();
    let (kept, path) = (Arc::clone(&states), db.name.clone());
    let keep = move || {
        let state = ["", "-journal"].map(|ending| std::fs::read(format!("{path}{ending}")).unwrap_or_default());
        let mut kept = kept.lock().unwrap();
        if kept.last() != Some(&state) {
            kept.push(state);
        }
        false
    };
    let _ = connection.progress_handler(1, Some(keep));
    mixed(&folder, "").ensure_current(&mut connection).unwrap();
    let states = states.lock().unwrap();
    println!("{} states", states.len());
    assert!(states.len() > 20);
    for [file, journal] in states.iter() {
        let db = db.sibling();
        std::fs::write(&db.name, file).unwrap();
        std::fs::write(format!("{}-journal", db.name), journal).unwrap();
        mixed(&folder, "").ensure_current(&db.url).unwrap();
        expect_once(&db, "");
    }
}

fn a_full_disk_loses_nothing(db: TestDb) {
    let (folder, mut refusals) = (files(), 0);
    folder.put("5_large.sql", "CREATE TABLE large AS SELECT zeroblob(20000) AS b;");
    for pages in 1.. {
        let db = db.sibling();
        let result = mixed(&folder, "")
            .init_sql(format!("PRAGMA page_size = 1024; PRAGMA max_page_count = {pages}"))
            .ensure_current(&db.url);
        let Err(error) = result else { break };
        assert!(error.to_string().contains("full"), "{error}");
        let kept = if db.all_tables().is_empty() {
            0
        } else {
            db.rows("SELECT 1 FROM schema_chain_steps WHERE seq > 0").len()
        };
        assert_eq!(error.completed().len(), kept, "{error}");
        assert!(
            error.step().is_none_or(|step| step.name() != "large") || kept == 4,
            "the updates before the failure are kept"
        );
        refusals += 1;
        mixed(&folder, "").ensure_current(&db.url).unwrap();
        db.run("DELETE FROM schema_chain_steps WHERE step = '5'");
        expect_once(&db, "");
        assert_eq!(db.rows("SELECT length(b) FROM large"), ["20000"]);
    }
    assert!(refusals > 20);
}

fn a_server_crash_in_mid_update_is_recovered_from(shared: TestDb) {
    let mut server = Server::of(shared.engine);
    let db = server.database();
    db.run("CREATE TABLE pause (seconds INTEGER); INSERT INTO pause VALUES (0)");
    let sleep = db.pick("", "CAST(pg_sleep(seconds) IS NULL AS INTEGER)", "SLEEP(seconds)");
    let sleeping = db.pick(
        "",
        "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
        "SELECT 1 FROM information_schema.processlist WHERE state = 'User sleep'",
    );
    // The crash comes in the middle of DDL, and then in the middle of the DML after it.
    for (prefix, slow) in [
        ("ddl_", "CREATE TABLE #__b AS SELECT {} AS n FROM pause"),
        ("dml_", "CREATE TABLE #__b (n INTEGER); INSERT INTO #__b SELECT {} FROM pause"),
    ] {
        let sql = format!(
            "CREATE TABLE #__a (n INTEGER); INSERT INTO #__a VALUES (1); {}; INSERT INTO #__a VALUES (2);",
            slow.replace("{}", sleep)
        );
        let folder = Folder::with(&[("1_slow.sql", &sql)]);
        let updater = folder.updater().prefix(prefix).lock_wait(Duration::from_secs(5));
        db.run("UPDATE pause SET seconds = 600");
        std::thread::scope(|scope| {
            let run = scope.spawn(|| updater.ensure_current(&db.url));
            wait_until(|| !db.rows(sleeping).is_empty());
            server.crash();
            refused(run.join().unwrap(), ErrorKind::Connection, &["1_slow.sql"]);
        });
        server.restart();
        db.run("UPDATE pause SET seconds = 0");
        updater.ensure_current(&db.url).unwrap();
        assert_eq!(db.rows(&format!("SELECT a.n, b.n FROM {prefix}a a, {prefix}b b ORDER BY 1")), ["1|0", "2|0"]);
    }
}
