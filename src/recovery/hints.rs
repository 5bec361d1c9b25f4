//! What one attempt at a step has learnt for the next.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Fault;

/// An attempt that fails is made again only if it has added to these.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RetryHints {
    /// By their number: statements that need a commit before them, or no transaction.
    pub(super) statements: BTreeMap<u64, Fault>,
    /// The step commits in its middle, so its whole log must be kept.
    pub(super) needs_log: bool,
    /// Finished sections that do not send the same statements twice.
    pub(super) unrepeatable: BTreeSet<u64>,
    /// Finished sections that have departed from the log once, with a hash of what they then sent or asked.
    pub(super) departures: BTreeMap<u64, u64>,
    /// Those that have departed in the same way twice, and so have been edited or have met a corrected row.
    pub(super) edited: BTreeSet<u64>,
    /// By their place in the log: queries that get their first answers, since the corrected ones do not fit what has run.
    pub(super) uncorrected: BTreeSet<usize>,
}
