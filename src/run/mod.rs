//! Where steps meet databases.
//!
//! Start at [`apply`]: check, lock, plan, run, record. [`runner`] is the run loop, [`work`] one step's
//! transactions, and [`ledger`] and [`journal`] what they write.

mod answers;
mod apply;
mod backfill;
mod background;
mod backoff;
mod check;
mod db;
mod journal;
mod ledger;
mod lock;
mod maintain;
mod native;
mod piece;
mod preview;
mod progress;
mod read;
mod replay;
mod report;
mod runner;
mod updater;
mod work;

pub use db::Db;
pub use maintain::Resolution;
pub use preview::PlannedStep;
pub use progress::Progress;
pub use report::{Login, Report, Role, Status};
pub use updater::Updater;
