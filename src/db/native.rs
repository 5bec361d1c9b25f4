//! The driver's own connection, for what `Db` cannot do.

use std::any::Any;
use std::panic::Location;

use super::handle::{Binding, Db};
use super::place::Place;
use crate::engine::Connection;
use crate::{Engine, Error, Result};

impl Db<'_> {
    /// Lends rusqlite's connection, inside the step's transaction. On another engine this is an error.
    ///
    /// We cannot see what `work` does, so that a rebuild in it is safe, foreign keys are not enforced meanwhile
    /// (a DELETE does not cascade) and are checked before the commit. Nor can we skip it when an update resumes:
    /// call it inside [`step`](Self::step) if part of the update commits before its end.
    #[cfg(feature = "_sqlite")]
    #[track_caller]
    pub fn with_sqlite<T>(&mut self, work: impl FnOnce(&mut rusqlite::Connection) -> Result<T>) -> Result<T> {
        self.with_native(Engine::Sqlite, work)
    }

    /// Lends the `postgres` client, inside the step's transaction. On another engine, or a pool, this is an error.
    ///
    /// We cannot skip `work` when an update resumes: call it inside [`step`](Self::step) if part of the update
    /// commits before its end.
    #[cfg(feature = "postgres")]
    #[track_caller]
    pub fn with_postgres<T>(&mut self, work: impl FnOnce(&mut postgres::Client) -> Result<T>) -> Result<T> {
        self.with_native(Engine::Postgres, work)
    }

    /// Lends the `mysql` connection, inside the step's transaction. On another engine, or a pool, this is an error.
    ///
    /// We cannot skip `work` when an update resumes: call it inside [`step`](Self::step) if DDL follows it. Leave
    /// DDL itself to [`execute`](Self::execute), which can tell after a crash whether it ran.
    #[cfg(feature = "mysql")]
    #[track_caller]
    pub fn with_mysql<T>(&mut self, work: impl FnOnce(&mut mysql::Conn) -> Result<T>) -> Result<T> {
        self.with_native(Engine::Mysql, work)
    }

    #[track_caller]
    fn with_native<C: Any, T>(&mut self, engine: Engine, code: impl FnOnce(&mut C) -> Result<T>) -> Result<T> {
        let place = Location::caller();
        if self.engine() != engine {
            return Err(Error::usage(format!("the database is {}, not {engine}", self.engine()))
                .at(place)
                .remedy("ask `db.engine()` first"));
        }
        if let Some(driver) = self.connection().async_driver() {
            return Err(Error::usage(format!(
                "this needs the blocking driver's connection, and the host has lent one of {driver}"
            ))
            .at(place)
            .remedy("send these statements through `db`, or pass the database's URL instead of the pool"));
        }
        self.keep_native_inside_copy().map_err(|error| self.abort(error.at(place)))?;
        let call = |connection: &mut dyn Connection| {
            let own = connection.native()?.and_then(<dyn Any>::downcast_mut);
            code(own.ok_or_else(|| Error::usage("this database is reached through another driver"))?)
        };
        self.commit_others()?;
        match &mut self.bindings[self.at].binding {
            Binding::Direct(connection) => call(*connection),
            Binding::Step(transaction) => {
                let result = transaction.native(&Place(place.file(), place.line() as usize), call);
                self.tell_notices(place, &[]);
                result.map_err(|error| error.at(place))
            }
        }
    }
}
