//! Where the engine's own lock does not hold: behind PgBouncer, and on a Galera cluster.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use schema_chain::{Db, Engine, ErrorKind, Progress, Result, schema_update};

use crate::locks::race;
use crate::login::during_an_update;
use crate::recovery::cuts::{expect_once, files, mixed};
use crate::support::{Client, Folder, Server, TestDb, chain, free_port, refused, wait_until};

/// A holder stalls between two steps until another run has taken over and finished.
fn expect_a_silent_holder_to_be_replaced_and_to_stop(db: &TestDb, holder: &str, other: &str) {
    let folder = Folder::with(&[
        ("1_a.sql", "CREATE TABLE #__a (n INTEGER PRIMARY KEY);"),
        ("2_b.sql", "INSERT INTO #__a SELECT count(*) FROM #__a;"),
    ]);
    let updater = folder.updater().prefix("silent_").lease(Duration::from_millis(300));
    let (second, other, has_stalled) = (updater.clone(), other.to_owned(), AtomicBool::new(false));
    let stalling = updater.on_progress(move |progress| {
        if matches!(progress, Progress::StepFinished { .. }) && !has_stalled.swap(true, Ordering::SeqCst) {
            assert_eq!(second.ensure_current(&other).unwrap().applied().len(), 1);
        }
    });
    refused(stalling.ensure_current(holder), ErrorKind::Lock, &["taken over"]);
    assert_eq!(db.rows("SELECT n FROM silent_a"), ["0"]);
}

#[test]
fn pgbouncer_in_transaction_mode_changes_nothing() {
    let server = Server::of(Engine::Postgres);
    let db = server.database();
    let pooler = Server::start("pgbouncer", &[server.port.to_string()]);
    let (pooled, folder) = (db.url_through(pooler.port), files());

    race(&mixed(&folder, "pooled_"), &[pooled.as_str(); 8]);
    expect_once(&db, "pooled_");
    race(&mixed(&folder, "both_"), &[pooled.as_str(), &db.url].repeat(4));
    expect_once(&db, "both_");
    expect_a_silent_holder_to_be_replaced_and_to_stop(&db, &pooled, &db.url);

    let waiter = chain("slow").lock_wait(Duration::from_millis(200));
    refused(during_an_update(&db, &pooled, || waiter.ensure_current(&pooled)), ErrorKind::Lock, &["held by"]);

    Folder::with(&[("1_sets.sql", "SET work_mem = '7MB'; VACUUM pooled_marks; SELECT 1;")])
        .updater()
        .prefix("sets_")
        .ensure_current(&pooled)
        .unwrap();
    let mut client = Client::connect(Engine::Postgres, &pooled);
    for _ in 0..12 {
        let left = "SELECT current_setting('work_mem'), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'), count(*) FROM pg_prepared_statements";
        assert_eq!(client.rows(left), ["4MB|0|0"], "nothing stays on the pool's connections");
    }
}

/// A pooler whose database line has `client_encoding`, with as many server connections as it may have.
fn busy_pooler(server: &Server, db: &TestDb) -> (Server, String) {
    let pooler = Server::start("pgbouncer", &[server.port.to_string()]);
    let ini = pooler.data().join("pgbouncer.ini");
    let text =
        std::fs::read_to_string(&ini).unwrap().replace("\n\n[pgbouncer]", " client_encoding=UTF8\n\n[pgbouncer]");
    std::fs::write(ini, text).unwrap();
    std::fs::write(pooler.data().join("users.txt"), "\"postgres\" \"\"\n\"other\" \"\"\n").unwrap();
    Client::connect(Engine::Postgres, &format!("postgres://postgres@127.0.0.1:{}/pgbouncer", pooler.port))
        .run("RELOAD");
    let url = db.url_through(pooler.port);
    let mut clients: Vec<Client> = (0..6).map(|_| Client::connect(Engine::Postgres, &url)).collect();
    clients.iter_mut().for_each(|client| client.run("BEGIN"));
    clients.iter_mut().for_each(|client| client.run("COMMIT"));
    (pooler, url)
}

#[schema_update(1, chain = "pooled_types", no_transaction)]
fn pooled_types(db: &mut Db) -> Result<()> {
    for name in ["one", "two", "three"] {
        db.execute_script(&format!("CREATE TYPE {name} AS ENUM ('a')"))?;
        assert_eq!(db.query_value::<String>(&format!("SELECT 'a'::{name}"), ())?, "a");
    }
    db.execute_script(
        "SET search_path = public; SET app.tenant = 'step'; PREPARE p AS SELECT 1; CREATE TEMP TABLE scratch (n int)",
    )?;
    db.execute_script("SELECT pg_advisory_lock(7), 1 / (SELECT count(*) FROM pg_class WHERE false)")
}

#[test]
fn behind_pgbouncer_init_sql_holds_and_nothing_stays() {
    let server = Server::of(Engine::Postgres);
    let db = server.database();
    let (_pooler, pooled) = busy_pooler(&server, &db);
    db.run("CREATE SCHEMA shop");
    let init = "SET search_path = shop; SET app.tenant = 'host'; SET work_mem = '7MB'";
    let note = "INSERT INTO seen SELECT current_setting('app.tenant') || current_setting('work_mem');";
    let folder = Folder::with(&[
        ("1_a.sql", &format!("-- no-transaction\nCREATE TABLE seen (s text); {note} SET work_mem = '8MB'; {note}")),
        ("2_b.sql", note),
    ]);
    let updater = folder.updater().init_sql(init);
    updater.ensure_current(&pooled).unwrap();
    assert_eq!(db.rows("SELECT s FROM shop.seen"), ["host7MB", "host8MB", "host7MB"]);
    assert_eq!(db.rows("SELECT count(*) FROM shop.schema_chain_lease"), ["0"]);
    for _ in 0..3 {
        assert!(updater.ensure_current(&pooled).unwrap().applied().is_empty());
        assert_eq!(
            updater.with_db(&pooled, |db| db.query_value::<u64>("SELECT count(*) + ? FROM seen", [1])).unwrap(),
            4
        );
    }
    folder.updater().schema("tenant").init_sql(init).ensure_current(&pooled).unwrap();
    assert_eq!(db.rows("SELECT count(*) FROM tenant.seen"), ["3"]);
    refused(chain("pooled_types").init_sql(init).ensure_current(&pooled), ErrorKind::Sql, &["division by zero"]);

    let mut client = Client::connect(Engine::Postgres, &pooled);
    chain("tiny").ensure_current(client.lend()).unwrap();
    for _ in 0..12 {
        let left = "SELECT (SELECT string_agg(name, ' ') FROM pg_settings WHERE source = 'session' AND name <> 'application_name'),
            coalesce(current_setting('app.tenant', true), ''), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'),
            (SELECT count(*) FROM pg_class WHERE relpersistence = 't'), count(*) FROM pg_prepared_statements";
        assert_eq!(client.rows(left), ["NULL||0|0|0"]);
    }
}

#[test]
fn behind_pgbouncer_a_waiter_of_another_role_leaves_a_live_holder_alone() {
    let server = Server::of(Engine::Postgres);
    let db = server.database();
    let (_pooler, pooled) = busy_pooler(&server, &db);
    db.run("CREATE ROLE other LOGIN; GRANT ALL ON SCHEMA public TO other; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO other");
    let slow = "CREATE TABLE t (n int); DO $$ BEGIN COMMIT; PERFORM pg_sleep(2); INSERT INTO t VALUES (1); END $$;";
    let folder = Folder::with(&[("1_a.sql", slow)]);
    let updater = folder.updater().lease(Duration::from_millis(300));
    std::thread::scope(|scope| {
        let holder = scope.spawn(|| updater.ensure_current(&pooled));
        wait_until(|| db.rows("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == ["1"]);
        assert!(updater.ensure_current(pooled.replace("postgres@", "other@")).unwrap().applied().is_empty());
        holder.join().unwrap().unwrap();
    });
    assert_eq!(db.rows("SELECT n FROM t"), ["1"]);
}

#[test]
fn the_check_works_on_a_read_only_replica() {
    let server = Server::of(Engine::Postgres);
    let db = server.database();
    chain("tiny").ensure_current(&db.url).unwrap();
    let replica = Server::start("replica", &[server.port.to_string()]);
    let url = db.url_through(replica.port);
    let mut client = Client::connect(Engine::Postgres, &url);
    assert_eq!(client.rows("SELECT pg_is_in_recovery()"), ["t"]);
    assert!(chain("tiny").ensure_current(client.lend()).unwrap().applied().is_empty());
    assert_eq!(chain("sums").status(&url).unwrap().pending().len(), 4);
}

#[test]
#[ignore = "starts three servers, which takes a minute: scripts/test -- --ignored galera"]
fn the_nodes_of_a_galera_cluster_take_turns() {
    let group = free_port();
    let node = |own: u16, join: Option<u16>| {
        let ports: Vec<String> =
            [own, free_port(), free_port()].into_iter().chain(join).map(|port| port.to_string()).collect();
        Server::start("galera", &ports)
    };
    let nodes = [node(group, None), node(free_port(), Some(group)), node(free_port(), Some(group))];
    let (db, folder) = (nodes[0].database(), files());
    assert_eq!(db.rows("SHOW STATUS LIKE 'wsrep_cluster_size'"), ["wsrep_cluster_size|3"]);
    db.run("SET GLOBAL wsrep_sync_wait = 15");
    let urls: Vec<String> = nodes.iter().map(|node| db.url_through(node.port)).collect();
    wait_until(|| urls.iter().all(|url| chain("tiny").status(url).is_ok()));
    for round in 0..20 {
        let prefix = format!("round{round}_");
        race(&mixed(&folder, &prefix), &urls.iter().map(String::as_str).cycle().take(9).collect::<Vec<_>>());
        expect_once(&db, &prefix);
    }
    expect_a_silent_holder_to_be_replaced_and_to_stop(&db, &urls[1], &urls[2]);
}
