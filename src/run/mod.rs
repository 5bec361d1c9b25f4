//! Where steps meet databases.
//!
//! Start at [`apply`]: check, lock, plan, run, record. [`runner`] is the run loop, [`step`] one turn of it, [`work`]
//! and [`commits`] a step's transactions, and [`ledger`] and [`journal`] what they write.

mod adopt;
mod answers;
mod apply;
mod backfill;
mod background;
mod backoff;
mod change;
mod check;
mod commits;
mod db;
mod inspect;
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
mod routing;
mod runner;
mod step;
mod sync;
mod updater;
mod verify;
mod work;
#[cfg(feature = "xml")]
mod xml;

pub use adopt::{OtherTools, Tool};
pub use db::Db;
pub use maintain::Resolution;
pub use preview::{PlannedStep, Warning};
pub use progress::Progress;
pub use report::{Login, Report, Role, Status};
pub use updater::Updater;
