//! The sqlx pool, which the site's queries and the updates share.
//!
//! A site on one engine needs neither the enum nor the macro: it keeps its `PgPool`, say, and passes `&pool`.

use schema_chain::AsyncTarget;
use sqlx::sqlite::SqliteJournalMode;
use sqlx::{ConnectOptions, Connection, MySqlPool, PgPool, SqlitePool};

use crate::database::Database;
use crate::error::Result;

#[derive(Clone)]
pub enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
    MySql(MySqlPool),
}

/// Compiles one expression for each engine's pool.
macro_rules! on_pool {
    ($any:expr, |$pool:ident| $work:expr) => {
        match $any {
            $crate::pool::Pool::Sqlite($pool) => $work,
            $crate::pool::Pool::Postgres($pool) => $work,
            $crate::pool::Pool::MySql($pool) => $work,
        }
    };
}
pub(crate) use on_pool;

impl Pool {
    pub async fn connect(database: &Database) -> Result<Self> {
        Ok(match database {
            Database::SqliteFile(options) => {
                // In WAL mode a login can read its account while an update writes.
                let options = options.clone().create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
                Self::Sqlite(SqlitePool::connect_with(options).await?)
            }
            Database::SqliteMemory => {
                let pool = SqlitePool::connect("sqlite::memory:").await?;
                // The database ends with its last connection, and a pool may close any. So one stays open outside it.
                std::mem::forget(pool.acquire().await?.detach());
                Self::Sqlite(pool)
            }
            Database::Postgres(options) => {
                try_connection(options).await?;
                Self::Postgres(PgPool::connect_lazy_with(options.clone()))
            }
            Database::MySql(options) => {
                try_connection(options).await?;
                Self::MySql(MySqlPool::connect_lazy_with(options.clone()))
            }
        })
    }
}

/// A pool tries a server that is down for 30 seconds, and then reports only that it has timed out.
async fn try_connection(options: &impl ConnectOptions<Connection: Sized>) -> sqlx::Result<()> {
    options.connect().await?.close().await
}

impl From<&Pool> for AsyncTarget<'_> {
    fn from(pool: &Pool) -> Self {
        on_pool!(pool, |pool| pool.into())
    }
}
