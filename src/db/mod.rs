//! [`Db`]: what an update is handed.

mod backfill;
mod bulk;
mod change;
mod decimals;
mod existing_rows;
mod handle;
mod inspect;
mod interim;
mod keys;
mod loops;
mod native;
mod obstacles;
mod place;
mod rehearsing;
mod section;
mod statements;
mod synchronize;
#[cfg(feature = "xml")]
mod xml;

pub(crate) use handle::Binding;
pub use handle::Db;
pub(crate) use synchronize::{SyncOptions, leniency, statements};
