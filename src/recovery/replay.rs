//! A step that resumes runs again from its start. A replay stands in for the database until the step has caught up.

use std::collections::HashSet;

use super::divergence::Divergence;
use super::entry::{Backfill, Change, Entry, Reply, StepStatement};
use super::identity::Identity;
use super::pool::Pool;
use crate::Value;
use crate::engine::Lost;

/// `Ok(None)` means that no earlier run has done this, so it is for the database.
pub(super) type Replayed<T> = Result<Option<T>, Divergence>;

/// The name of a `db.step` or of a `db.remember`.
#[derive(Clone, Copy)]
pub(crate) enum Section<'a> {
    Step(&'a str),
    Value(&'a str),
}

impl Section<'_> {
    pub(super) fn hash(self) -> u64 {
        super::identity::hash_texts(&match self {
            Self::Step(name) => ["step", name],
            Self::Value(name) => ["value", name],
        })
    }
}

/// A section whose end is committed.
pub(super) struct Finished {
    pub kept: Vec<Value>,
    pub has_written: bool,
    /// It had ended before someone said that the edits are to be run.
    pub is_pooled: bool,
    /// The shapes of its statements, where those are known.
    pub shapes: Option<HashSet<u32>>,
}

/// A question about the schema.
#[derive(Clone, Copy)]
pub(crate) struct Question<'a> {
    pub words: &'a [&'a str],
    /// The definition that a change is to make, or nothing.
    pub detail: &'a str,
}

impl Question<'_> {
    pub(super) fn hash(self) -> u64 {
        super::identity::hash_texts(&[self.words, &[self.detail]].concat())
    }
}

pub(super) trait Replay {
    /// Whether committed writes lie ahead.
    fn is_behind(&self) -> bool;

    fn knows_each_statement(&self) -> bool {
        true
    }

    /// How much of the log has been passed.
    fn reached(&self) -> usize {
        0
    }

    /// Whether this statement is among the committed writes that lie ahead.
    fn has_ahead(&self, _identity: Identity) -> bool {
        true
    }

    /// The most that any of those writes does.
    fn later_change(&self) -> Option<Change> {
        self.is_behind().then_some(Change::Anything)
    }

    fn statement(&mut self, statement: &StepStatement<'_>, identity: Identity) -> Replayed<Reply>;

    /// Whether a query comes next that was found to write.
    fn expects_write(&self, _identity: Identity) -> bool {
        false
    }

    fn query(&mut self, statement: &StepStatement<'_>) -> Replayed<Reply>;

    fn catalog(&mut self, question: Question<'_>) -> Replayed<Vec<String>>;

    /// Gives none of the pool's.
    fn backfill(&mut self, name: &str) -> Replayed<Backfill>;

    /// What had run before someone said that the edits are to be run.
    fn pool(&mut self) -> Option<&mut Pool> {
        None
    }

    fn finished(&self, section: Section<'_>) -> Option<Finished>;

    /// Passes a finished section unseen, and gives its entries.
    fn skip(&mut self, section: Section<'_>) -> Result<Vec<Entry>, Divergence>;

    /// A finished section has been run again to its end.
    fn leave(&mut self, section: Section<'_>) -> Result<(), Divergence>;

    /// The step is about to go beyond all that has run, or to end.
    fn catch_up(&mut self) -> Result<(), Divergence>;

    /// The statements that accepted edits have passed by. They must not be sent, should today's code come to them yet.
    fn take_left_out(&mut self) -> Vec<Entry> {
        Vec::new()
    }

    /// What the skipped statements put into their session, and the journal could not keep.
    fn take_lost(&mut self) -> Vec<Lost> {
        Vec::new()
    }
}
