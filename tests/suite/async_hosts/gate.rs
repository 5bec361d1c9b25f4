//! The gate for every request, and its tower layer.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response};
use schema_chain::{Db, Engine, ErrorKind, Gate, Login, Result, Role, schema_update};
use tokio::sync::Semaphore;
use tower::{Layer, ServiceExt};

use super::{HostPool, block_on, on_each_pool};
use crate::support::{Cut, Proxy, TestDb, chain, off_runtime, refused};

on_engines! {
    every: [
        users_are_answered_while_the_pools_only_connection_updates,
        the_gate_notices_what_another_process_does,
        the_layer_lets_only_the_login_through,
    ],
    postgres: [requests_share_one_check_and_then_need_none, an_error_is_never_taken_for_current],
    mysql: [requests_share_one_check_and_then_need_none],
}

const NEVER: Duration = Duration::MAX;

#[schema_update(1, chain = "gated")]
fn posts(db: &mut Db) -> Result<()> {
    db.execute_script("CREATE TABLE posts (title VARCHAR(20)); INSERT INTO posts VALUES ('first')")
}

/// Tells that it runs by a permit, and ends once the semaphore is closed.
#[schema_update(2, chain = "gated")]
fn add_topic(db: &mut Db) -> Result<()> {
    db.execute_script("ALTER TABLE posts ADD COLUMN topic VARCHAR(20) DEFAULT 'news'")?;
    let Ok(signal) = db.context::<Arc<Semaphore>>().cloned() else { return Ok(()) };
    signal.add_permits(1);
    db.block_on(async move { drop(signal.acquire_many(2).await) })
}

async fn is_open(gate: &Gate) -> bool {
    matches!(gate.check(Role::User).await.unwrap(), Login::Current)
}

fn users_are_answered_while_the_pools_only_connection_updates(db: TestDb) {
    on_each_pool(&db, 1, async |_, pool| {
        let signal = Arc::new(Semaphore::new(0));
        let has_started = signal.acquire();
        let gate = chain("gated").context(Arc::clone(&signal)).gate(pool.target()).recheck_after(Duration::ZERO);
        let admins =
            [(); 2].map(|()| gate.clone()).map(|gate| tokio::spawn(async move { gate.check(Role::Admin).await }));
        has_started.await.unwrap().forget();
        assert!(matches!(gate.check(Role::User).await, Ok(Login::Maintenance(status)) if status.pending().len() == 2));
        signal.close();
        let mut applied = Vec::new();
        for admin in admins {
            applied.push(matches!(admin.await.unwrap().unwrap(), Login::Updated(_)));
        }
        assert_eq!(applied.iter().filter(|has_applied| **has_applied).count(), 1);
        assert!(is_open(&gate).await);
    });
}

fn the_gate_notices_what_another_process_does(db: TestDb) {
    on_each_pool(&db, 1, async |db, pool| {
        off_runtime(|| chain("gated").to(1).ensure_current(&db.url).unwrap());
        let gate = chain("gated").gate(pool.target()).recheck_after(Duration::ZERO);
        assert_eq!(pool.first_row("SELECT * FROM posts").await, ["first"]);
        assert!(!is_open(&gate).await);
        off_runtime(|| chain("gated").ensure_current(&db.url).unwrap());
        assert!(is_open(&gate).await);
        assert_eq!(pool.first_row("SELECT * FROM posts").await, ["first", "news"]);

        // As when last week's backup is put back.
        off_runtime(|| db.run("DELETE FROM schema_chain_heads; DELETE FROM schema_chain_steps WHERE step = '2'"));
        assert!(is_open(&gate.clone().recheck_after(NEVER)).await);
        assert!(!is_open(&gate).await);
        assert!(!is_open(&gate.recheck_after(NEVER)).await);
    });
}

fn requests_share_one_check_and_then_need_none(db: TestDb) {
    chain("gated").to(1).ensure_current(&db.url).unwrap();
    // It serves one connection, which a second check at the same time would have to wait for.
    let proxy = Proxy::new(&db, Cut::Never);
    block_on(async {
        let pool = HostPool::of_sqlx(db.engine, &format!("{}{}", proxy.url, db.pick("", "", "?ssl-mode=disabled")), 1);
        let requests_of = async |gate: Gate, crowd: usize, expected: bool| {
            let ask = |_| {
                tokio::spawn({
                    let gate = gate.clone();
                    async move { is_open(&gate).await }
                })
            };
            for request in (0..crowd).map(ask).collect::<Vec<_>>() {
                assert_eq!(request.await.unwrap(), expected);
            }
            proxy.take_requests().iter().filter(|request| request.contains("schema_chain_heads")).count()
        };
        let new_gate = || chain("gated").gate(pool.target());
        let for_one = requests_of(new_gate(), 1, false).await;
        assert_eq!(requests_of(new_gate().recheck_after(Duration::ZERO), 200, false).await, for_one);

        off_runtime(|| chain("gated").ensure_current(&db.url).unwrap());
        let gate = new_gate().recheck_after(NEVER);
        assert_eq!(requests_of(gate.clone(), 200, true).await, 1);
        assert_eq!(requests_of(gate, 200, true).await, 0);
    });
}

fn an_error_is_never_taken_for_current(db: TestDb) {
    chain("gated").ensure_current(&db.url).unwrap();
    block_on(async {
        let pool = sqlx::PgPool::connect(&db.url).await.unwrap();
        let gate = chain("gated").gate(&pool).recheck_after(Duration::ZERO);
        assert!(is_open(&gate).await);
        let connection = chain("gated").gate(pool.acquire().await.unwrap().detach());
        refused(connection.check(Role::User).await, ErrorKind::Usage, &["a pool or a URL"]);
        drop(connection);
        pool.close().await;
        refused(gate.check(Role::User).await, ErrorKind::Connection, &["the pool gave no connection"]);
        assert_eq!(get(&gate, "/").await.status(), 503);
    });
}

async fn get(gate: &Gate, path: &str) -> Response<String> {
    let site = tower::service_fn(async |_: Request<()>| Ok::<_, Infallible>(Response::new("the site".to_owned())));
    let layer = gate.layer("/login").allow("/assets/*").retry_after(Duration::from_secs(7)).page("<p>Later</p>");
    layer.layer(site).oneshot(Request::get(path).body(()).unwrap()).await.unwrap()
}

fn the_layer_lets_only_the_login_through(db: TestDb) {
    block_on(async {
        let pool = HostPool::of_sqlx(db.engine, &db.url, 2);
        let gate = chain("gated").gate(if db.engine == Engine::Sqlite { db.url.clone().into() } else { pool.target() });
        for path in ["/", "/posts", "/login/more", "/logins", "/assets", "/assets2/x"] {
            let answer = get(&gate, path).await;
            assert_eq!((answer.status().as_u16(), answer.body().as_str()), (503, "<p>Later</p>"), "{path}");
            assert_eq!(answer.headers()["retry-after"], "7");
        }
        for path in ["/login", "/login?next=/", "/assets/site.css"] {
            assert_eq!(get(&gate, path).await.body(), "the site", "{path}");
        }
        assert!(matches!(gate.check(Role::Admin).await, Ok(Login::Updated(_))));
        assert_eq!(get(&gate, "/posts").await.body(), "the site");
    });
}
