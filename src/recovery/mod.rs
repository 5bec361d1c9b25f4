//! A step's transactions and checkpoints, the journal, and resuming.

mod answers;
mod checkpoints;
mod journal;
mod machine;
mod replay;
mod transaction;

pub(crate) use answers::{Question, decode, encode};
pub(crate) use journal::Position;
pub(crate) use machine::Event;
pub(crate) use replay::edited;
pub(crate) use transaction::{RetryHints, StepStatement, Transaction, TransactionOptions, table_wait_exceeded};
