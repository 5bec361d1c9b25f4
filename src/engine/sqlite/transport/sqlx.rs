//! sqlx. The run takes the connection along to its thread, and gives it back from there.

use std::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};

use futures_channel::oneshot;
use sqlx_core::connection::Connection as _;
use sqlx_core::executor::Executor as _;
use sqlx_core::pool::PoolConnection;
use sqlx_sqlite::SqliteConnection;

use super::Transport;
use super::raw_handle::RawHandle;
use crate::engine::async_target::{Lent, Pool};
use crate::engine::held::Owner;
use crate::engine::pools::sqlx::{SqlxEngine, SqlxPool, Taken, sqlx_targets};
use crate::engine::pools::{Hold, Wear, no_connection};
use crate::engine::sqlite::Sqlite;
use crate::engine::{Engine, Setup};
use crate::runtime::{BoxFuture, RuntimeContext, abandoned, block_on};
use crate::{Error, Result, Row};

struct Sqlx {
    handle: RawHandle,
    /// The caller's future has its receiver.
    caller: oneshot::Sender<()>,
    wear: Wear,
    pool: Option<SqlxPool<sqlx_sqlite::Sqlite>>,
    context: RuntimeContext,
}

impl Transport for Sqlx {
    fn owner(&self) -> Owner {
        Owner::Host
    }

    fn refuse_abandoned(&self) -> Result<()> {
        if self.caller.is_canceled() { Err(abandoned()) } else { Ok(()) }
    }

    fn wear(&mut self) {
        self.wear = Wear::Worn;
    }

    fn shared_memory(&self) -> Option<usize> {
        Some(self.handle.pager())
    }
}

/// Closing the last connection to a database in memory would end it, so even a worn one goes back.
impl Drop for Sqlx {
    fn drop(&mut self) {
        let is_ours = self.wear == Wear::Worn || self.pool.is_some();
        let is_sound = self.is_autocommit() || !is_ours || self.execute_batch("ROLLBACK").is_ok();
        let Some(mut connection) = self.handle.unlock() else { return };
        if self.wear == Wear::Worn {
            forget_statements(connection.connection());
        }
        self.context.enter(|| if is_sound { drop(connection) } else { connection.cut() });
        self.pool.iter().filter(|_| self.wear == Wear::Worn).for_each(Pool::refresh);
    }
}

impl Deref for Sqlx {
    type Target = rusqlite::Connection;

    fn deref(&self) -> &rusqlite::Connection {
        &self.handle
    }
}

impl DerefMut for Sqlx {
    fn deref_mut(&mut self) -> &mut rusqlite::Connection {
        &mut self.handle
    }
}

/// sqlx keeps the columns that a statement had when it was prepared, and SQLite prepares by the schema that the
/// connection last read. This fails only if the connection is gone.
fn forget_statements(connection: &mut SqliteConnection) {
    let _ = block_on(connection.execute("PRAGMA writable_schema = RESET"));
    let _ = block_on(connection.clear_cached_statements());
}

/// In a shared memory, no connection can be opened while another changes the schema.
async fn acquire_beside_writer(pool: sqlx_sqlite::SqlitePool) -> Result<PoolConnection<sqlx_sqlite::Sqlite>> {
    const LOCKED_SHARED_CACHE: &str = "262";
    let started = Instant::now();
    loop {
        let error = match pool.acquire().await {
            Ok(connection) => return Ok(connection),
            Err(error) => error,
        };
        let code = error.as_database_error().and_then(|error| error.code());
        if code.as_deref() != Some(LOCKED_SHARED_CACHE) || started.elapsed() > pool.options().get_acquire_timeout() {
            return Err(no_connection(error));
        }
        sqlx_core::rt::sleep(Duration::from_millis(20)).await;
    }
}

fn refuse_private_databases(handle: &RawHandle, pool: &sqlx_sqlite::SqlitePool) -> Result<()> {
    let has_file = handle.path().is_some_and(|path| !path.is_empty());
    let is_named = pool.connect_options().get_filename().to_string_lossy().starts_with("file:");
    if has_file || is_named || pool.options().get_max_connections() == 1 {
        return Ok(());
    }
    Err(Error::usage("each connection of this pool has a database of its own in memory, so only one would be updated")
        .remedy("connect to the URL sqlite::memory:, which they share, or set max_connections(1)"))
}

impl SqlxEngine for sqlx_sqlite::Sqlite {
    const ENGINE: Engine = Engine::Sqlite;

    /// sqlx closes a connection whose caller gives up while it is being handed out, and that may end a database in
    /// memory. So this has a task of its own.
    fn acquire(pool: &sqlx_sqlite::SqlitePool) -> BoxFuture<'_, Result<PoolConnection<Self>>> {
        Box::pin(async { sqlx_core::rt::spawn(acquire_beside_writer(pool.clone())).await })
    }

    /// sqlx's own query would wait for a writer, which a user's login must not.
    fn heads<'s>(_: &'s mut SqliteConnection, _: &'s str, _: &'s Setup) -> BoxFuture<'s, Option<Vec<Row>>> {
        Box::pin(async { None })
    }

    fn lend(connection: Taken<Self>, pool: Option<SqlxPool<Self>>) -> BoxFuture<'static, Result<Lent<'static>>> {
        Box::pin(async {
            let handle = RawHandle::lock(connection).await?;
            pool.iter().try_for_each(|own| refuse_private_databases(&handle, &own.pool))?;
            let (caller, run) = oneshot::channel();
            let transport = Sqlx { handle, caller, wear: Wear::Fresh, pool, context: RuntimeContext::current() };
            let service = Box::pin(async { run.await.unwrap_or_default() });
            Ok(Lent { connection: Box::new(Sqlite::new(transport)), service })
        })
    }

    fn refresh(connection: &mut PoolConnection<Self>) {
        forget_statements(connection);
    }
}

sqlx_targets!(sqlx_sqlite::Sqlite, SqliteConnection);
