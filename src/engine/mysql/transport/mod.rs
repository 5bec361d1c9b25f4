//! The drivers that can carry our requests.

mod blocking;
mod cells;
#[cfg(feature = "sqlx-mysql")]
mod sqlx;
#[cfg(feature = "sqlx-mysql")]
mod sqlx_cells;

use std::any::Any;

use crate::engine::held::Owner;
use crate::engine::{Call, Visit};
use crate::{Result, Row};

pub(super) trait Transport: Send {
    fn owner(&self) -> Owner;

    /// Reads every result set to its end: an error may follow any number of good ones. The count is that of the last.
    fn request(&mut self, call: &Call<'_>, visit: &mut Visit<'_>) -> Result<u64>;

    /// Runs several statements with no parameters. Gives the results of those before the first error, and that.
    fn request_each(&mut self, sql: &str) -> (Vec<StatementResult>, Result<()>);

    /// `None` where the driver keeps it to itself, so that the server must be asked.
    fn status(&self) -> Option<Status>;

    /// Whether the server is known not to be Oracle's.
    fn is_mariadb(&self) -> bool;

    fn async_driver(&self) -> Option<&'static str>;

    /// The blocking driver's own connection.
    fn native(&mut self) -> Option<&mut dyn Any> {
        None
    }

    /// What follows may change the schema or the session.
    fn wear(&mut self) {}
}

/// What the server's last reply has said beside its rows.
#[derive(Clone, Copy)]
pub(super) struct Status {
    pub warnings: u16,
    pub backslash_escapes: bool,
}

pub(super) struct StatementResult {
    pub count: u64,
    /// `None` where the driver keeps it to itself.
    pub warnings: Option<u16>,
    pub rows: Vec<Row>,
}
