//! The drivers that can carry our requests.

mod blocking;
#[cfg(feature = "deadpool-postgres")]
mod deadpool;
mod repeated;
#[cfg(feature = "sqlx-postgres")]
mod sqlx;
#[cfg(feature = "sqlx-postgres")]
mod text_parameters;
#[cfg(feature = "tokio-postgres")]
mod tokio;
mod twins;

use std::any::Any;

pub(super) use blocking::Blocking;

use crate::engine::held::Owner;
use crate::engine::{Call, Visit};
use crate::sql::{Dialect, Words};
use crate::value::Answer;
use crate::{Result, Value};

pub(super) trait Transport: Send {
    fn owner(&self) -> Owner;

    /// One request of the simple protocol, whose cells are all text. The count is that of its last statement.
    fn simple(&mut self, call: &Call<'_>) -> Result<Answer>;

    /// One statement in the extended protocol. The server gives each parameter the type that its place calls for.
    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64>;

    /// The same, for its rows.
    fn query(&mut self, sql: &str, params: &[Value], visit: &mut Visit<'_>) -> Result<u64>;

    /// No pooler stands in between, so a statement may be prepared by name until the next [`Transport::simple`].
    fn allow_preparing(&mut self) {}

    fn copy_in(&mut self, sql: &str, rows: &str) -> Result<u64>;

    /// Whether the driver must [describe](Transport::describe) a query before it can be trusted with its rows.
    fn needs_description(&self) -> bool {
        true
    }

    /// Prepares a query and closes it again.
    fn describe(&mut self, sql: &str) -> Result<()>;

    fn async_driver(&self) -> Option<&'static str>;

    /// The blocking driver's own connection.
    fn native(&mut self) -> Option<&mut dyn Any> {
        None
    }

    /// What follows may change the schema or the session.
    fn wear(&mut self) {}

    /// How the server reads the next statement, for a driver that must find its parameters.
    fn set_dialect(&mut self, _dialect: Dialect) {}

    /// Tells this client from the others on one thread, if it outlives the call.
    fn address(&self) -> Option<usize> {
        None
    }
}

/// Whether other statements' parameters keep their types. A query with no table is there to call a function.
fn keeps_schema(words: &Words<'_>) -> bool {
    words.at(&["INSERT", "UPDATE", "DELETE"]) || (words.at(&["SELECT", "WITH"]) && words.has("FROM"))
}
