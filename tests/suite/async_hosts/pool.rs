//! A host's pool of any kind.

use schema_chain::{AsyncTarget, Engine};
use sqlx::pool::PoolOptions;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, Row};

use super::block_on;
use crate::support::{TestDb, deadpool};

#[derive(Clone)]
pub enum HostPool {
    Sqlite(sqlx::SqlitePool),
    Postgres(sqlx::PgPool),
    Mysql(sqlx::MySqlPool),
    Deadpool(deadpool_postgres::Pool),
}

/// Runs `test` on an empty database for each kind of pool that the engine has.
pub fn on_each_pool(db: &TestDb, size: u32, test: impl AsyncFn(&TestDb, HostPool)) {
    block_on(async { test(db, HostPool::of_sqlx(db.engine, &db.url, size)).await });
    if db.engine == Engine::Postgres {
        let db = db.sibling();
        block_on(test(&db, HostPool::Deadpool(deadpool(&db.url, size as usize))));
    }
}

impl HostPool {
    pub fn of_sqlx(engine: Engine, url: &str, size: u32) -> Self {
        match engine {
            Engine::Postgres => Self::Postgres(PoolOptions::new().max_connections(size).connect_lazy(url).unwrap()),
            Engine::Mysql => Self::Mysql(PoolOptions::new().max_connections(size).connect_lazy(url).unwrap()),
            _ => {
                let options = url.parse::<SqliteConnectOptions>().unwrap().create_if_missing(true);
                Self::Sqlite(PoolOptions::new().max_connections(size).connect_lazy_with(options))
            }
        }
    }

    pub fn target(&self) -> AsyncTarget<'static> {
        match self {
            Self::Sqlite(pool) => pool.into(),
            Self::Postgres(pool) => pool.into(),
            Self::Mysql(pool) => pool.into(),
            Self::Deadpool(pool) => pool.into(),
        }
    }

    /// The cells of a query's first row, which must be text. The statement stays in its connection's cache.
    pub async fn first_row(&self, sql: &str) -> Vec<String> {
        macro_rules! texts {
            ($pool:expr) => {{
                let mut transaction = $pool.begin().await.unwrap();
                let row = sqlx::query(AssertSqlSafe(sql)).fetch_one(&mut *transaction).await.unwrap();
                transaction.commit().await.unwrap();
                (0..row.len()).map(|at| row.get(at)).collect()
            }};
        }
        match self {
            Self::Sqlite(pool) => texts!(pool),
            Self::Postgres(pool) => texts!(pool),
            Self::Mysql(pool) => texts!(pool),
            Self::Deadpool(pool) => {
                let client = pool.get().await.unwrap();
                let row = client.query_one(&client.prepare_cached(sql).await.unwrap(), &[]).await.unwrap();
                (0..row.len()).map(|at| row.get(at)).collect()
            }
        }
    }
}
