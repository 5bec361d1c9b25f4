//! What the async drivers share. Each engine's folder has its own transports.

mod detour;
mod relay;
#[cfg(feature = "_sqlx")]
pub(super) mod sqlx;

pub(super) use detour::detour;
pub use detour::{Detour, lend, set_detour};
pub(super) use relay::{Hold, Remote, RowSink, Wear, relay};

use crate::error::with_causes;
use crate::{Error, ErrorKind};

pub(super) fn no_connection(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorKind::Connection, format!("the pool gave no connection: {}", with_causes(&error)))
        .remedy("check that the database answers, and that the caller does not hold the pool's last connection itself")
        .caused_by(error)
}
