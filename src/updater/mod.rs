//! [`Updater`]: its options, and one file for each operation.

mod adopt;
mod apply;
mod background;
mod baseline;
mod cautions;
mod drift;
mod gate;
#[cfg(feature = "snapshot")]
mod generate;
mod history;
mod login;
mod older_code;
mod options;
mod preview;
mod redo;
mod rehearse;
mod remove;
mod repair;
mod reset;
mod resolve;
mod revert;
mod status;
mod survey;
mod sync;
mod trial;
mod verify;
mod watch;
mod with_db;

pub use adopt::{OtherTools, Tool};
pub use gate::Gate;
#[cfg(feature = "tower")]
pub use gate::{GateLayer, GateService};
#[cfg(feature = "snapshot")]
pub use generate::NewUpdate;
pub use login::{Login, Role};
pub use options::Updater;
pub use preview::{PlannedStep, Warning};
pub use resolve::Resolution;
pub use status::Status;
