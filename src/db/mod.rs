//! [`Db`]: what an update is handed.

mod backfill;
mod change;
mod handle;
mod inspect;
mod native;
mod place;
mod section;
mod statements;
mod synchronize;
#[cfg(feature = "xml")]
mod xml;

pub use handle::Db;
pub(crate) use handle::Link;
pub(crate) use synchronize::{Terms, leniency, statements};
