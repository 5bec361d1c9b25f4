//! With `SCHEMA_CHAIN_TEST_DRIVER` set to `sqlx` or `tokio-postgres`, every plain URL goes through that driver.

use std::path::Path;
use std::sync::LazyLock;

use schema_chain::{__private, AsyncTarget, Result, Target};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection, MySqlConnection, PgConnection};
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap());

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driver {
    Blocking,
    Sqlx,
    TokioPostgres,
}

impl Driver {
    pub fn chosen() -> Self {
        match std::env::var("SCHEMA_CHAIN_TEST_DRIVER").as_deref() {
            Err(_) => Self::Blocking,
            Ok("sqlx") => Self::Sqlx,
            Ok("tokio-postgres") => Self::TokioPostgres,
            Ok(other) => panic!("there is no driver {other}"),
        }
    }

    pub fn install() {
        if Self::chosen() != Self::Blocking {
            __private::set_detour(detour);
        }
    }
}

fn detour(url: &str, may_write: bool) -> Option<Result<Target<'static>>> {
    let (url, (sender, receiver)) = (url.to_owned(), std::sync::mpsc::channel());
    RUNTIME.spawn(async move {
        // Where it cannot connect, the blocking driver says why.
        let Some(target) = connect(&url, may_write).await else { return };
        let lent = __private::lend(target).await.map(|(target, services)| {
            services.into_iter().for_each(|service| drop(tokio::spawn(service)));
            target
        });
        sender.send(lent).ok();
    });
    receiver.recv().ok()
}

/// URLs with options are left alone, since those are tests of our own way to connect.
async fn connect(url: &str, may_write: bool) -> Option<AsyncTarget<'static>> {
    let (scheme, rest) = url.split_once(':')?;
    let is_plain = !rest.trim_end_matches("?sslmode=disable").contains(['?', '%']) && !url.contains("memory");
    let has_variables = std::env::vars_os().any(|(name, _)| name.to_string_lossy().starts_with("PG"));
    match (Driver::chosen(), scheme) {
        _ if !is_plain || has_variables => None,
        (Driver::Sqlx, "sqlite") if rest.starts_with('/') && (may_write || Path::new(rest).exists()) => {
            Some(SqliteConnectOptions::new().filename(rest).create_if_missing(true).connect().await.ok()?.into())
        }
        (Driver::Sqlx, "postgres") => Some(PgConnection::connect(url).await.ok()?.into()),
        (Driver::Sqlx, "mysql") => {
            Some(MySqlConnection::connect(&format!("{url}?ssl-mode=disabled")).await.ok()?.into())
        }
        (Driver::TokioPostgres, "postgres") => {
            let pool = deadpool(url, 1);
            drop(pool.get().await.ok()?);
            Some(pool.into())
        }
        _ => None,
    }
}

pub fn deadpool(url: &str, size: usize) -> deadpool_postgres::Pool {
    let manager = deadpool_postgres::Manager::new(url.parse().unwrap(), postgres::NoTls);
    deadpool_postgres::Pool::builder(manager).max_size(size).build().unwrap()
}
