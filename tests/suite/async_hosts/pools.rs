//! A run on the host's own pool.

use std::task::Poll;
use std::time::Duration;

use schema_chain::{AsyncTarget, Db, Engine, ErrorKind, Login, Result, Role, Updater, schema_update};
use sqlx::pool::PoolOptions;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, SqlitePool};

use super::{HostPool, block_on, on_each_pool};
use crate::recovery::cuts::{expect_once, files, mixed};
use crate::support::{Cut, Folder, Proxy, TestDb, chain, off_runtime, refused};

on_engines! {
    every: [
        a_pool_of_one_is_updated_and_then_serves_the_host,
        callers_that_share_a_pool_apply_each_update_once,
        no_connection_keeps_a_statement_for_the_old_schema,
        a_check_refreshes_the_pool_after_another_process_has_updated,
        one_pool_may_stand_for_two_databases,
    ],
    sqlite: [
        connections_that_share_a_memory_take_turns,
        a_dropped_check_does_not_end_a_memory,
        a_pool_of_private_memories_is_refused,
        the_handle_stays_valid_if_an_update_takes_it_away,
    ],
    postgres: [
        an_update_has_the_pools_settings,
        the_check_is_one_request,
        the_blocking_drivers_connection_is_refused_by_name,
        a_connection_inside_a_transaction_is_refused,
    ],
    mysql: [the_check_is_one_request, a_connection_inside_a_transaction_is_refused],
}

#[schema_update(1, chain = "pooled")]
fn people(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE #__people (name VARCHAR(20)); INSERT INTO #__people VALUES ('first')")
}

#[schema_update(2, chain = "pooled")]
fn add_city(db: &mut Db) -> Result<()> {
    db.execute_script("ALTER TABLE #__people ADD COLUMN city VARCHAR(20) DEFAULT 'nowhere'")
}

#[sqlx::test(migrations = false)]
async fn a_test_of_sqlxs_own_gets_its_tables(pool: SqlitePool) {
    chain("pooled").ensure_current_async(&pool).await.unwrap();
    assert_eq!(sqlx::query_scalar::<_, String>("SELECT city FROM people").fetch_one(&pool).await.unwrap(), "nowhere");
}

fn a_pool_of_one_is_updated_and_then_serves_the_host(db: TestDb) {
    on_each_pool(&db, 1, async |_, pool| {
        let updater = chain("pooled");
        assert!(matches!(updater.on_login_async(pool.target(), Role::User).await, Ok(Login::Maintenance(_))));
        // A host's handler must be able to move between threads.
        let login = tokio::spawn({
            let (updater, target) = (updater.clone(), pool.target());
            async move { updater.on_login_async(target, Role::Admin).await }
        });
        assert!(matches!(login.await.unwrap(), Ok(Login::Updated(report)) if report.applied().len() == 2));
        assert!(matches!(updater.on_login_async(pool.target(), Role::User).await, Ok(Login::Current)));
        assert_eq!(pool.first_row("SELECT * FROM people").await, ["first", "nowhere"]);
        let history = updater.call_async(pool.target(), |updater, target| updater.history(target)).await.unwrap();
        assert_eq!(history.len(), 2);
    });
}

async fn race(pool: &HostPool, updater: &Updater) -> usize {
    let start = |_| {
        let (updater, target) = (updater.clone(), pool.target());
        tokio::spawn(async move { updater.ensure_current_async(target).await.unwrap().applied().len() })
    };
    let mut applied = 0;
    for run in (0..6).map(start).collect::<Vec<_>>() {
        applied += run.await.unwrap();
    }
    applied
}

fn callers_that_share_a_pool_apply_each_update_once(db: TestDb) {
    let folder = files();
    on_each_pool(&db, 4, async |db, pool| {
        assert_eq!(race(&pool, &mixed(&folder, "")).await, 5);
        off_runtime(|| expect_once(db, ""));
    });
}

fn connections_that_share_a_memory_take_turns(_: TestDb) {
    let folder = files();
    block_on(async {
        let pool = HostPool::of_sqlx(Engine::Sqlite, "sqlite::memory:", 4);
        assert_eq!(race(&pool, &mixed(&folder, "")).await, 5);
        assert_eq!(
            pool.first_row("SELECT group_concat(n) FROM (SELECT n FROM marks ORDER BY n)").await,
            ["1,3,4,30,103"]
        );
    });
}

fn a_pool_of_private_memories_is_refused(_: TestDb) {
    block_on(async {
        let options = SqliteConnectOptions::new().in_memory(true);
        let many: SqlitePool = PoolOptions::new().connect_with(options.clone()).await.unwrap();
        refused(chain("pooled").ensure_current_async(&many).await, ErrorKind::Usage, &["max_connections(1)"]);
        let one: SqlitePool = PoolOptions::new().max_connections(1).connect_with(options).await.unwrap();
        chain("pooled").ensure_current_async(&one).await.unwrap();
        assert_eq!(HostPool::Sqlite(one).first_row("SELECT city FROM people").await, ["nowhere"]);
    });
}

fn no_connection_keeps_a_statement_for_the_old_schema(db: TestDb) {
    on_each_pool(&db, 3, async |_, pool| {
        let on_each_connection = async || {
            let read = || pool.first_row("SELECT * FROM people");
            <[_; 3]>::from(tokio::join!(read(), read(), read()))
        };
        chain("pooled").to(1).ensure_current_async(pool.target()).await.unwrap();
        assert_eq!(on_each_connection().await, [["first"]; 3]);
        chain("pooled").ensure_current_async(pool.target()).await.unwrap();
        assert_eq!(on_each_connection().await, [["first", "nowhere"]; 3]);
    });
}

fn a_check_refreshes_the_pool_after_another_process_has_updated(db: TestDb) {
    let folder =
        Folder::with(&[("1_a.sql", "CREATE TABLE #__people (name TEXT); INSERT INTO #__people VALUES ('first')")]);
    let newer = Folder::with(&[("2_b.sql", "ALTER TABLE #__people ADD COLUMN city VARCHAR(9) DEFAULT 'here'")]);
    on_each_pool(&db, 1, async |db, pool| {
        for (prefix, has_checked_before) in [("a_", true), ("b_", false)] {
            let old = chain("app").dir(folder.updates()).prefix(prefix).allow_ahead(true);
            let all = format!("SELECT * FROM {prefix}people");
            off_runtime(|| old.ensure_current(&db.url).unwrap());
            if has_checked_before {
                assert!(matches!(old.on_login_async(pool.target(), Role::User).await, Ok(Login::Current)));
            }
            assert_eq!(pool.first_row(&all).await, ["first"]);
            off_runtime(|| old.clone().dir(newer.updates()).ensure_current(&db.url).unwrap());
            assert!(matches!(old.on_login_async(pool.target(), Role::User).await, Ok(Login::Current)));
            assert_eq!(pool.first_row(&all).await, ["first", "here"]);
        }
    });
}

fn a_dropped_check_does_not_end_a_memory(_: TestDb) {
    block_on(async {
        let (pool, updater) = (HostPool::of_sqlx(Engine::Sqlite, "sqlite::memory:", 1), chain("pooled"));
        updater.ensure_current_async(pool.target()).await.unwrap();
        for _ in 0..30 {
            tokio::time::sleep(Duration::from_millis(2)).await;
            let mut check = Box::pin(updater.on_login_async(pool.target(), Role::User));
            std::future::poll_fn(|context| Poll::Ready(check.as_mut().poll(context).is_ready())).await;
            drop(check);
            assert_eq!(pool.first_row("SELECT name FROM people").await, ["first"]);
        }
    });
}

#[schema_update(1, chain = "pooled_shop", database = "shop")]
fn orders(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE orders (n INT)")
}

fn one_pool_may_stand_for_two_databases(db: TestDb) {
    let (shop, updater) = (db.sibling(), Updater::new().only_chains(["pooled", "pooled_shop"]));
    let both = db.sibling();
    block_on(async {
        let [main, shop, both] = [&db, &shop, &both].map(|db| HostPool::of_sqlx(db.engine, &db.url, 1));
        for (main, shop) in [(&main, &shop), (&both, &both)] {
            let target = || AsyncTarget::new(main.target()).with_database("shop", shop.target());
            assert_eq!(updater.ensure_current_async(target()).await.unwrap().applied().len(), 3);
            assert!(matches!(updater.on_login_async(target(), Role::User).await, Ok(Login::Current)));
        }
    });
    assert_eq!([db.tables(), shop.tables(), both.tables()], [&["people"][..], &["orders"], &["orders", "people"]]);
}

fn an_update_has_the_pools_settings(db: TestDb) {
    db.run("CREATE SCHEMA tenant");
    block_on(async {
        let options = PoolOptions::<sqlx::Postgres>::new().after_connect(|connection, _| {
            Box::pin(async { sqlx::raw_sql("SET search_path = tenant").execute(connection).await.map(drop) })
        });
        chain("pooled").ensure_current_async(&options.connect(&db.url).await.unwrap()).await.unwrap();
    });
    assert_eq!(db.rows("SELECT name FROM tenant.people"), ["first"]);
    assert_eq!(db.all_tables(), [""; 0]);
}

fn the_check_is_one_request(db: TestDb) {
    chain("pooled").ensure_current(&db.url).unwrap();
    let proxy = Proxy::new(&db, Cut::Never);
    block_on(async {
        let pool = HostPool::of_sqlx(db.engine, &format!("{}{}", proxy.url, db.pick("", "", "?ssl-mode=disabled")), 1);
        pool.first_row("SELECT name FROM people").await;
        proxy.take_requests();
        assert!(chain("pooled").ensure_current_async(pool.target()).await.unwrap().applied().is_empty());
        // The rest are the pool's pings.
        let statements: Vec<String> = proxy.take_requests().into_iter().filter(|request| request.len() > 5).collect();
        assert!(matches!(&statements[..], [only] if only.contains("schema_chain_heads")), "{statements:?}");
    });
}

fn a_connection_inside_a_transaction_is_refused(db: TestDb) {
    block_on(async {
        let target: AsyncTarget<'_> = match db.engine {
            Engine::Postgres => {
                let mut connection = sqlx::PgConnection::connect(&db.url).await.unwrap();
                sqlx::raw_sql("BEGIN").execute(&mut connection).await.unwrap();
                connection.into()
            }
            _ => {
                let mut connection = sqlx::MySqlConnection::connect(&db.url).await.unwrap();
                sqlx::raw_sql("BEGIN").execute(&mut connection).await.unwrap();
                connection.into()
            }
        };
        refused(chain("pooled").ensure_current_async(target).await, ErrorKind::Usage, &["inside a transaction"]);
    });
    assert_eq!(db.all_tables(), [""; 0]);
}

#[schema_update(1, chain = "pooled_native")]
fn through_the_driver(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE half (n INT)")?;
    db.with_postgres(|client| Ok(client.batch_execute("SELECT 1")?))
}

fn the_blocking_drivers_connection_is_refused_by_name(db: TestDb) {
    on_each_pool(&db, 1, async |db, pool| {
        let result = chain("pooled_native").ensure_current_async(pool.target()).await;
        refused(result, ErrorKind::Usage, &["pools.rs:", "URL"]);
        assert_eq!(off_runtime(|| db.tables()), [""; 0]);
    });
}

fn the_handle_stays_valid_if_an_update_takes_it_away(db: TestDb) {
    db.run("CREATE TABLE kept (n TEXT); INSERT INTO kept VALUES ('here')");
    let taken = block_on(async {
        let pool = HostPool::of_sqlx(db.engine, &db.url, 2);
        let take = |own: &mut rusqlite::Connection| Ok(std::mem::replace(own, rusqlite::Connection::open_in_memory()?));
        let updater = Updater::new();
        updater
            .call_async(pool.target(), move |updater, target| updater.with_db(target, |db| db.with_sqlite(take)))
            .await
    });
    assert_eq!(taken.unwrap().query_row("SELECT n FROM kept", [], |row| row.get::<_, String>(0)).unwrap(), "here");
}
