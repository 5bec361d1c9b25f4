//! A future that is dropped counts as a lost connection.

use std::future::poll_fn;
use std::task::Poll;

use schema_chain::{Db, Engine, ErrorKind, Result, Updater, schema_update};

use super::{HostPool, block_on, on_each_pool};
use crate::support::{TestDb, chain, off_runtime, refused, stride};

on_engines! {
    every: [a_future_may_be_dropped_at_any_await],
    sqlite: [a_database_in_memory_outlives_a_dropped_future],
    postgres: [a_borrowed_client_cannot_commit_half_an_update],
}

/// No statement of it may run twice. On SQLite only its futures make the caller wait.
#[schema_update(1, chain = "dropped")]
fn count_once(db: &mut Db) -> Result<()> {
    let setting = match db.engine() {
        Engine::Sqlite => "PRAGMA recursive_triggers = ON",
        Engine::Postgres => "SET work_mem = '77MB'",
        _ => "SET div_precision_increment = 7",
    };
    for sql in
        [setting, "UPDATE #__counter SET n = n + 1", "CREATE TABLE #__made (n INT)", "UPDATE #__counter SET n = n * 10"]
    {
        db.execute(sql, ())?;
        db.block_on(tokio::task::yield_now())?;
    }
    Ok(())
}

#[schema_update(2, chain = "dropped", no_transaction)]
fn count_again(db: &mut Db) -> Result<()> {
    db.execute("UPDATE #__counter SET n = n + ?", [2])?;
    db.block_on(tokio::task::yield_now())?;
    db.execute("UPDATE #__counter SET n = n * 10", ()).map(drop)
}

/// Whether `future` has ended by the time that it has had to wait `waits` times.
async fn ends_within<T>(waits: usize, future: impl Future<Output = Result<T>>) -> bool {
    let (mut future, mut left) = (Box::pin(future), waits);
    poll_fn(|context| match future.as_mut().poll(context) {
        Poll::Ready(result) => Poll::Ready(result.map(|_| true).unwrap()),
        Poll::Pending if left == 0 => Poll::Ready(false),
        Poll::Pending => {
            left -= 1;
            Poll::Pending
        }
    })
    .await
}

/// All that a run or the update changes in a session.
fn session_query(engine: Engine) -> &'static str {
    match engine {
        Engine::Sqlite => "SELECT '' || recursive_triggers, '' || foreign_keys FROM pragma_recursive_triggers, pragma_foreign_keys",
        Engine::Postgres => {
            "SELECT current_setting('work_mem'), current_setting('lock_timeout'), (txid_current_if_assigned() IS NULL)::text,
                    (SELECT count(*)::text FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()),
                    (SELECT count(*)::text FROM pg_settings WHERE source = 'session')"
        }
        _ => "SELECT CAST(CONCAT_WS(' ', @@div_precision_increment, @@autocommit, @@lock_wait_timeout, RELEASE_ALL_LOCKS()) AS CHAR)",
    }
}

/// Drops the future at each of its awaits in turn, each time on tables of its own. `run` reaches them past the pool.
async fn drop_at_each_await(engine: Engine, pool: &HostPool, run: impl AsyncFn(String)) {
    let clean = pool.first_row(session_query(engine)).await;
    for waits in (0..).step_by(stride()) {
        let prefix = format!("w{waits}_");
        run(format!("CREATE TABLE {prefix}counter (n INT); INSERT INTO {prefix}counter VALUES (0)")).await;
        let updater = chain("dropped").prefix(&prefix);
        let has_ended = ends_within(waits, updater.ensure_current_async(pool.target())).await;
        assert_eq!(pool.first_row(session_query(engine)).await, clean, "after {waits} waits");
        updater.ensure_current_async(pool.target()).await.unwrap();
        let outcome = format!(
            "SELECT CAST(n AS CHAR(3)), CAST((SELECT count(*) FROM {prefix}made) AS CHAR) FROM {prefix}counter"
        );
        assert_eq!(pool.first_row(&outcome).await, ["120", "0"], "after {waits} waits");
        if has_ended {
            return assert!(waits > 10, "only {waits} waits");
        }
    }
}

fn a_future_may_be_dropped_at_any_await(db: TestDb) {
    on_each_pool(&db, 1, async |db, pool| {
        drop_at_each_await(db.engine, &pool, async |sql| off_runtime(|| db.run(&sql))).await;
    });
}

fn a_database_in_memory_outlives_a_dropped_future(_: TestDb) {
    block_on(async {
        let pool = HostPool::of_sqlx(Engine::Sqlite, "sqlite::memory:", 1);
        let HostPool::Sqlite(own) = &pool else { unreachable!() };
        let run = async |sql: String| {
            sqlx::raw_sql(sqlx::AssertSqlSafe(sql)).execute(own).await.unwrap();
        };
        run("CREATE TABLE kept (n TEXT); INSERT INTO kept VALUES ('here')".to_owned()).await;
        drop_at_each_await(Engine::Sqlite, &pool, run).await;
        assert_eq!(pool.first_row("SELECT n FROM kept").await, ["here"]);
    });
}

fn a_borrowed_client_cannot_commit_half_an_update(db: TestDb) {
    let connect = async || {
        let (client, connection) = tokio_postgres::connect(&db.url, tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    };
    for waits in (0..).step_by(3 * stride()) {
        let prefix = format!("w{waits}_");
        db.run(&format!("CREATE TABLE {prefix}counter (n INT); INSERT INTO {prefix}counter VALUES (0)"));
        let updater: Updater = chain("dropped").prefix(&prefix);
        let has_ended = block_on(async {
            let mut client = connect().await;
            let has_ended = ends_within(waits, updater.ensure_current_async(&mut client)).await;
            if client.batch_execute("COMMIT").await.is_err() {
                refused(updater.ensure_current_async(&mut client).await, ErrorKind::Connection, &["closed"]);
                client = connect().await;
            }
            updater.ensure_current_async(&mut client).await.unwrap();
            assert_eq!(client.query_one("SHOW work_mem", &[]).await.unwrap().get::<_, &str>(0), "4MB");
            has_ended
        });
        assert_eq!(db.rows(&format!("SELECT n FROM {prefix}counter")), ["120"], "after {waits} waits");
        if has_ended {
            return;
        }
    }
}
