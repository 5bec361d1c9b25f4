//! The loop: check, lock, plan, attempt a step, record.

mod attempt;
mod check;
mod lock;
mod recording;
mod report;
mod runner;

pub(crate) use check::{has_open_record, heads_are_current, is_current, read_heads, read_histories};
pub(crate) use recording::looking;
pub use report::Report;
pub(crate) use runner::{LockedDatabase, Run};
