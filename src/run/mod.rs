//! The loop: check, lock, plan, attempt a step, record.

mod attempt;
mod check;
mod lock;
mod report;
mod runner;

pub(crate) use check::{heads_are_current, is_current, read_histories};
pub use report::Report;
pub(crate) use runner::{LockedDatabase, Run};
