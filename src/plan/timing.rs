//! What it means for a step, and for the rows, that `tables` runs ahead of an update that says `before = "tables"`.
//!
//! The code has only today's declarations. Made too early, they could put an empty column where that update is to
//! rename a full one.

use std::collections::HashSet;

use super::graph::Graph;
use super::rounds::{Overtaken, Turn};
use super::{Chain, Entry, History, Node, Step, StepKind};
use crate::{Error, ErrorKind, Result};

/// Starts the checksum of a task that has run, and must run again.
const INTERIM: &str = "interim ";

#[derive(Clone, Copy, Debug)]
pub(crate) enum Timing<'c> {
    Usual,
    /// A task that runs again later, and so stays due. `tables` must first rule out the conflict.
    Interim(Option<Conflict<'c>>),
    /// An update that meets the tables of a later release than its own.
    AfterInterim,
}

/// One update needs the tables now, and a later step needs them as they were.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conflict<'c> {
    after: &'c Step,
    before: &'c Step,
    /// No release has finished making the tables of that step's chain here.
    pub is_install: bool,
}

impl<'c> Timing<'c> {
    /// What the ledger gets for `node`.
    pub fn checksum<B>(self, node: &Node<B>) -> String {
        match self {
            Self::Interim(_) => interim_checksum(node),
            Self::Usual | Self::AfterInterim => node.checksum.clone(),
        }
    }

    pub fn conflict(self) -> Option<Conflict<'c>> {
        if let Self::Interim(conflict) = self { conflict } else { None }
    }

    /// Adds to a step's failure what its author may not have foreseen.
    pub fn advise(self, error: Error) -> Error {
        let may_lack_a_name = matches!(error.kind(), ErrorKind::Sql | ErrorKind::Usage) && error.fault().is_none();
        if !(matches!(self, Self::AfterInterim) && may_lack_a_name) {
            return error;
        }
        let remedy = format!(
            "{}. The task `tables` has made today's tables, not those of this update's release. If that is the cause, \
             make the update work on both, as with `db.has_column`, or give the chain an install.sql; if it has \
             nothing to do here, record it with `baseline` (Updater::baseline)",
            error.advice().unwrap_or("fix the cause and run again")
        );
        error.with_remedy(remedy)
    }
}

impl Conflict<'_> {
    /// `reason` says why today's tables are in the way.
    pub fn refusal(&self, reason: &str) -> Error {
        let Self { after, before, .. } = self;
        let message = format!(
            "{after} runs after `tables` and the later {before} before it, and this database has had neither. The first \
             needs the tables of an earlier release: {reason}"
        );
        Error::new(ErrorKind::TooOld, message).remedy(format!(
            "install a release that has {after} but not {before} and let it update the database, then come back to \
             this one. Or have {after} make what it needs itself, without `after`"
        ))
    }
}

/// Whether the ledger's row says that `task` has run as it is today, and is due all the same.
pub(super) fn is_interim<B>(entry: &Entry, task: &Node<B>) -> bool {
    entry.record.step.key() == task.step.key() && entry.checksum == interim_checksum(task)
}

fn interim_checksum<B>(task: &Node<B>) -> String {
    format!("{INTERIM}{:.32}", task.checksum)
}

/// Follows a plan, and tells each step's timing.
pub(super) struct Timings<'a, 'c, B> {
    graph: &'a Graph<'c, B>,
    chains: &'c [Chain<B>],
    histories: &'a [History],
    /// The tasks `tables` that have run ahead of a step, and not yet for good.
    ahead: HashSet<usize>,
}

impl<'a, 'c, B> Timings<'a, 'c, B> {
    pub fn new(graph: &'a Graph<'c, B>, chains: &'c [Chain<B>], histories: &'a [History]) -> Self {
        let has_run_ahead = |&tables: &usize| {
            let (at, node) = graph.nodes[tables];
            histories[at].entries.iter().any(|entry| is_interim(entry, node))
        };
        let ahead = graph.deferred.iter().map(|edge| edge.tables).filter(has_run_ahead).collect();
        Self { graph, chains, histories, ahead }
    }

    pub fn next(&mut self, turn: &Turn) -> Result<Timing<'c>> {
        if !self.graph.is_task(turn.number) {
            let is_early = |&tables: &usize| {
                let later = self.graph.deferred.iter().filter(|edge| edge.tables == tables).map(|edge| edge.step);
                self.graph.with_needs(later)[turn.number]
            };
            return Ok(if self.ahead.iter().any(is_early) { Timing::AfterInterim } else { Timing::Usual });
        }
        if !(turn.is_interim && self.graph.repeats(turn.number)) {
            self.ahead.remove(&turn.number);
            return Ok(Timing::Usual);
        }
        match &turn.overtakes {
            Some(overtaken) if self.ahead.insert(turn.number) => {
                self.conflict(turn.number, overtaken).map(Timing::Interim)
            }
            _ => Ok(Timing::Interim(None)),
        }
    }

    /// What is left to check in the database. Where the ledger shows a skipped release, nothing runs at all.
    fn conflict(&self, tables: usize, overtaken: &Overtaken) -> Result<Option<Conflict<'c>>> {
        let (at, node) = self.graph.nodes[tables];
        let history = &self.histories[at];
        let recorded = history.of_kind(StepKind::Task).next().map(|entry| entry.checksum.as_str());
        let is_new = |step: usize| {
            let chain = &self.chains[self.graph.nodes[step].0];
            let has_declared = history.of_kind(StepKind::Declares).any(|entry| entry.record.step.id == chain.name);
            recorded.is_none_or(|checksum| checksum.starts_with(INTERIM)) || (chain.declares_tables && !has_declared)
        };
        let skipped = overtaken.steps.iter().copied().find(|&step| !is_new(step));
        let Some(&before) = skipped.as_ref().or(overtaken.steps.first()) else { return Ok(None) };
        let conflict = Conflict {
            after: &self.graph.nodes[overtaken.waiting].1.step,
            before: &self.graph.nodes[before].1.step,
            is_install: skipped.is_none(),
        };
        match recorded {
            Some(checksum) if checksum == node.checksum => Ok(None),
            Some(checksum) if !checksum.is_empty() && !conflict.is_install => {
                Err(conflict
                    .refusal("the declarations have changed since the database's, and today's could strand rows"))
            }
            _ => Ok(Some(conflict)),
        }
    }
}
