//! How today's code departs from the part that has run.

use super::doubt::Doubt;
use super::probe::BatchFault;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Divergence {
    /// It sends another statement, which has this shape.
    Statement(u32),
    /// It sends the same statement with other parameters.
    Parameters,
    /// It no longer sends a statement that has run.
    Omission,
    /// It asks what it did not ask before, and its own statements have changed the database since.
    Question,
    /// The first release kept answers only up to a limit.
    MissingAnswer,
    /// It uses the driver's own connection, which cannot be skipped.
    Native,
    /// A finished section has failed this time.
    Failure,
    /// After `resolve --run-edits`, a statement is outdated or overtaken.
    Conflict(Doubt),
    /// A corrected statement needs the session as it was at an earlier point.
    Session,
    /// A finished section cannot be run again, and rows that it has read were changed since.
    CorrectedSection,
    /// Rows were added beyond the end of a finished backfill.
    UnwalkedRows,
    /// Edits are to be run, and only a backfill's sampled batches are known to be untouched by them.
    UnsampledBatches,
    /// Edits are to be run, and a backfill is like none of those that have walked its table.
    UnlikeBatches,
    /// Another program has committed a backfill's batches, and this one does not repeat their digest.
    UnprovenBatches,
    /// A backfill's code does not repeat a sampled batch.
    Batch(BatchFault),
}

impl Divergence {
    /// Whether the clock or a random value explains it as well as an edit does.
    pub fn may_be_unsteady_value(self) -> bool {
        matches!(self, Self::Statement(_) | Self::Parameters | Self::Question | Self::Batch(BatchFault::Edited))
    }
}
