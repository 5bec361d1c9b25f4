//! What a run stops to ask about. `resolve --accept-edits` then answers for that alone.

use crate::value::stored::stored;

/// Each has a hash of the statement's shape or of the section's name, or the backfill's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// Whether a statement of the pool may keep its old result.
    Outdated(u32),
    /// Whether a statement may read rows that later ones have changed.
    Overtaken(u32),
    /// Whether a finished section of the pool may stay, though rows that it has read were changed.
    Section(u64),
    /// Whether the committed batches of a backfill of the log may stay.
    LoggedBatches(u64),
    /// The same, for one of the pool.
    Batches(u64),
    /// Whether a backfill that is unlike it goes on after one of the pool, or walks its rows too.
    NewWalk(u64),
    /// Whether one of the pool may go on without its counter.
    Counter(u64),
    /// Whether one of the pool may leave out the rows that were added after its end.
    AddedRows(u64),
}

stored!(
    enum Doubt {
        Outdated(shape),
        Overtaken(shape),
        Section(name),
        LoggedBatches(backfill),
        Batches(backfill),
        NewWalk(backfill),
        Counter(backfill),
        AddedRows(backfill),
    }
);

impl Doubt {
    /// Whether it has come up in running the edits.
    pub fn is_of_pool(self) -> bool {
        !matches!(self, Self::LoggedBatches(_))
    }

    /// The doubts that it turns into, once the log has become the pool.
    pub fn in_pool(self) -> Vec<Self> {
        if let Self::LoggedBatches(id) = self { vec![Self::Batches(id), Self::NewWalk(id)] } else { vec![self] }
    }

    /// The backfill that `resolve --walk-again` would start afresh.
    pub fn backfill(self) -> Option<u64> {
        if let Self::LoggedBatches(id) | Self::Batches(id) | Self::NewWalk(id) = self { Some(id) } else { None }
    }
}
