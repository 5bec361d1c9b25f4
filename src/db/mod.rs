//! [`Db`]: what an update is handed.

mod backfill;
mod bulk;
mod change;
mod decimals;
mod earlier_walks;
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

pub use handle::Db;
pub(crate) use handle::{Binding, Named};
pub(crate) use synchronize::{SyncOptions, leniency, statements};
