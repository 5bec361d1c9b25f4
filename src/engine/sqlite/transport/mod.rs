//! The ways in which we come by a connection. All statements go through rusqlite.

#[cfg(feature = "sqlx-sqlite")]
mod raw_handle;
#[cfg(feature = "sqlx-sqlite")]
mod sqlx;

use std::ops::DerefMut;

use rusqlite::Connection;

use super::Sqlite;
use crate::Result;
use crate::engine::Target;
use crate::engine::held::{Held, Owner};

pub(super) trait Transport: DerefMut<Target = Connection> + Send {
    fn owner(&self) -> Owner;

    /// Fails once nobody waits for the run any more.
    fn refuse_abandoned(&self) -> Result<()> {
        Ok(())
    }

    /// What follows may change the schema.
    fn wear(&mut self) {}

    /// Equal for the connections that share one database in memory, where that can be told.
    fn shared_memory(&self) -> Option<usize> {
        None
    }
}

impl Transport for Held<'_, Connection> {
    fn owner(&self) -> Owner {
        Held::owner(self)
    }
}

impl<'a> From<&'a mut Connection> for Target<'a> {
    fn from(connection: &'a mut Connection) -> Self {
        Self::lent(Sqlite::new(Held::Lent(connection)))
    }
}
