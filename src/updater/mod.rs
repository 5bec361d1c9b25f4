//! [`Updater`]: its options, and one file for each operation.

mod adopt;
mod apply;
mod background;
mod baseline;
mod gate;
mod history;
mod login;
mod options;
mod preview;
mod remove;
mod repair;
mod resolve;
mod revert;
mod status;
mod survey;
mod sync;
mod verify;
mod watch;
mod with_db;

pub use adopt::{OtherTools, Tool};
pub use gate::Gate;
#[cfg(feature = "tower")]
pub use gate::{GateLayer, GateService};
pub use login::{Login, Role};
pub use options::Updater;
pub use preview::{PlannedStep, Warning};
pub use resolve::Resolution;
pub use status::Status;
