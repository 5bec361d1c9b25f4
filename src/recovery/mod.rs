//! A step's transactions and checkpoints, the journal, and resuming. `docs/recovery.md` explains the whole.
//!
//! Start at [`Transaction`]. It asks a replay what an earlier run has done, and hands the rest to the sender. The
//! committer follows the state machine, and has the recorder write the journal.

mod advice;
mod committer;
mod corrections;
mod digest;
mod divergence;
mod doubt;
mod earlier;
mod entry;
mod failure;
mod hints;
mod identity;
mod index;
mod interruption;
mod journal;
mod kept_rows;
mod machine;
mod notes;
mod ordered;
mod pool;
mod probe;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(crate) mod properties;
mod recheck;
mod recorder;
mod redo;
mod replay;
mod resolve;
mod resume;
mod sender;
mod steering;
mod transaction;

pub(crate) use advice::{SESSION_LOST, USES_DRIVER, table_wait_exceeded};
pub(crate) use committer::{Commits, TransactionOptions};
pub(crate) use entry::{Backfill, Bookmark, Reading, Sample, StepStatement};
pub(crate) use failure::Remains;
pub(crate) use hints::RetryHints;
pub(crate) use identity::hash_statement;
pub(crate) use interruption::{Cut, Interruption};
pub(crate) use probe::{BatchFault, Likeness, Probed, judge};
pub(crate) use recorder::Uncommitted;
pub(crate) use replay::{Question, Section};
pub(crate) use resolve::{Ruling, rule};
pub(crate) use transaction::Transaction;
