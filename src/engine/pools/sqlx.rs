//! sqlx's pools and connections, for any of its engines.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx_core::connection::Connection;
use sqlx_core::database::{Database, HasStatementCache};
use sqlx_core::pool::PoolConnection;

use super::{Hold, Wear, no_connection};
use crate::engine::async_target::{Lent, LifeSign, Loan, Pool};
use crate::engine::{AsyncTarget, Engine, Setup};
use crate::error::{Fault, with_causes};
use crate::runtime::{BoxFuture, RuntimeContext};
use crate::{Error, ErrorKind, Result, Row};

/// How long the pool's idle connections are held back, while those in use are waited for.
const GATHERING: Duration = Duration::from_secs(1);

/// The same, where only the connection that the check has just given back is waited for. sqlx takes it in a task.
const RETURNING: Duration = Duration::from_millis(50);

/// What each of sqlx's engines adds.
pub(in crate::engine) trait SqlxEngine: Database + HasStatementCache {
    const ENGINE: Engine;

    fn heads<'s>(
        connection: &'s mut Self::Connection,
        table: &'s str,
        setup: &'s Setup,
    ) -> BoxFuture<'s, Option<Vec<Row>>>;

    fn lend(connection: Taken<Self>, pool: Option<SqlxPool<Self>>) -> BoxFuture<'static, Result<Lent<'static>>>;

    fn acquire(pool: &sqlx_core::pool::Pool<Self>) -> BoxFuture<'_, Result<PoolConnection<Self>>> {
        Box::pin(async { pool.acquire().await.map_err(no_connection) })
    }

    /// Makes an idle connection forget the old schema. A new one also takes up the database's new defaults.
    fn refresh(connection: &mut PoolConnection<Self>) {
        connection.close_on_drop();
    }
}

pub(in crate::engine) struct SqlxPool<DB: Database> {
    pub pool: sqlx_core::pool::Pool<DB>,
    /// A pool's connection spawns a task as it is dropped.
    context: RuntimeContext,
}

pub(in crate::engine) enum Taken<DB: Database> {
    Pooled(PoolConnection<DB>),
    Alone(DB::Connection),
}

struct SqlxLoan<DB: Database> {
    connection: Taken<DB>,
    pool: Option<SqlxPool<DB>>,
}

impl<DB: SqlxEngine> SqlxPool<DB> {
    pub fn shared(self) -> Arc<dyn Pool> {
        Arc::new(self)
    }

    /// Each of the pool's connections once, or as many as come within `patience`. Only holding them tells one from another.
    fn gather(&self, patience: Duration) -> Vec<PoolConnection<DB>> {
        let (started, mut held) = (Instant::now(), Vec::new());
        loop {
            held.extend(std::iter::from_fn(|| self.pool.try_acquire()));
            let patience = if held.is_empty() { GATHERING } else { patience };
            if self.in_use_beside(&held) == 0 || started.elapsed() > patience {
                return held;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    fn in_use_beside(&self, held: &[PoolConnection<DB>]) -> usize {
        if self.pool.is_closed() { 0 } else { (self.pool.size() as usize).saturating_sub(held.len()) }
    }
}

impl<DB: SqlxEngine> Pool for SqlxPool<DB> {
    fn engine(&self) -> Engine {
        DB::ENGINE
    }

    fn identity(&self) -> usize {
        std::ptr::from_ref(self.pool.options()).addr()
    }

    /// sqlx has no weak pool. A pool that is given other options counts as gone, and is refreshed once more.
    fn life_sign(&self) -> LifeSign {
        let options = Arc::downgrade(&self.pool.connect_options());
        Box::new(move || options.strong_count() > 0)
    }

    fn acquire(&self) -> BoxFuture<'_, Result<Box<dyn Loan>>> {
        Box::pin(async {
            let connection = Taken::Pooled(DB::acquire(&self.pool).await?);
            let pool = Self { pool: self.pool.clone(), context: RuntimeContext::current() };
            Ok(Box::new(SqlxLoan { connection, pool: Some(pool) }) as _)
        })
    }

    fn refresh(&self) {
        self.context.enter(|| {
            let mut held = self.gather(GATHERING);
            if let busy @ 1.. = self.in_use_beside(&held) {
                log::warn!(
                    "{busy} of the pool's connections were in use while the schema changed, and may have statements \
                     cached for the old one: call clear_cached_statements on those that you keep"
                );
            }
            held.iter_mut().for_each(DB::refresh);
        });
    }

    fn refresh_cheaply(&self) {
        self.context.enter(|| {
            let mut idle = self.gather(RETURNING);
            idle.iter_mut().filter(|own| own.cached_statements_size() > 0).for_each(DB::refresh);
        });
    }
}

impl<DB: SqlxEngine> Loan for SqlxLoan<DB> {
    fn engine(&self) -> Engine {
        DB::ENGINE
    }

    fn heads<'s>(&'s mut self, table: &'s str, setup: &'s Setup) -> BoxFuture<'s, Option<Vec<Row>>> {
        DB::heads(self.connection.connection(), table, setup)
    }

    fn lend<'a>(self: Box<Self>) -> BoxFuture<'a, Result<Lent<'a>>> {
        Box::pin(async { DB::lend(self.connection, self.pool).await })
    }
}

impl<DB: Database> Taken<DB> {
    fn detach(self) -> DB::Connection {
        match self {
            Self::Pooled(connection) => connection.detach(),
            Self::Alone(connection) => connection,
        }
    }
}

impl<DB: Database> Hold for Taken<DB> {
    type Connection = DB::Connection;

    fn connection(&mut self) -> &mut DB::Connection {
        match self {
            Self::Pooled(connection) => connection,
            Self::Alone(connection) => connection,
        }
    }

    /// An update may have left anything in the session, so a worn connection never returns to the pool.
    async fn give_back(self, wear: Wear) {
        if wear == Wear::Worn || matches!(self, Self::Alone(_)) {
            let _ = self.detach().close().await;
        }
    }

    fn cut(self) {
        drop(self.detach());
    }
}

pub(in crate::engine) fn of_pool<DB: SqlxEngine>(pool: sqlx_core::pool::Pool<DB>) -> AsyncTarget<'static> {
    AsyncTarget::of_pool(SqlxPool { pool, context: RuntimeContext::current() })
}

pub(in crate::engine) fn of_connection<DB: SqlxEngine>(connection: DB::Connection) -> AsyncTarget<'static> {
    AsyncTarget::of_loan(SqlxLoan::<DB> { connection: Taken::Alone(connection), pool: None })
}

/// Lets the pools and connections of one of sqlx's engines be targets.
macro_rules! sqlx_targets {
    ($database:ty, $connection:ty) => {
        impl From<&sqlx_core::pool::Pool<$database>> for $crate::AsyncTarget<'_> {
            fn from(pool: &sqlx_core::pool::Pool<$database>) -> Self {
                pool.clone().into()
            }
        }

        impl From<sqlx_core::pool::Pool<$database>> for $crate::AsyncTarget<'_> {
            fn from(pool: sqlx_core::pool::Pool<$database>) -> Self {
                $crate::engine::pools::sqlx::of_pool(pool)
            }
        }

        impl From<$connection> for $crate::AsyncTarget<'_> {
            fn from(connection: $connection) -> Self {
                $crate::engine::pools::sqlx::of_connection::<$database>(connection)
            }
        }
    };
}
pub(in crate::engine) use sqlx_targets;

/// For any error but the server's refusal. After one of these, sqlx may be anywhere in the protocol.
pub(in crate::engine) fn lost(error: sqlx_core::Error) -> Error {
    Error::new(ErrorKind::Connection, with_causes(&error)).with_fault(Some(Fault::Disconnected)).caused_by(error)
}
