//! What it means for a step, and for the rows, that `tables` runs ahead of an update that says `before = "tables"`.
//!
//! The code has only today's declarations. Made too early, they could put an empty column where that update is to
//! rename a full one.

use std::collections::{HashMap, HashSet};

use super::graph::Graph;
use super::rounds::{Overtaken, Turn};
use super::{Chain, Entry, History, Node, Step, StepKind};
use crate::error::Fault;
use crate::{Error, ErrorKind};

/// Starts the checksum of a task that has run, and must run again.
const INTERIM: &str = "interim";
/// The same for `tables`, where it has held a part back.
const PARTIAL: &str = "partial";

#[derive(Clone, Debug)]
pub(crate) enum Timing<'c> {
    Usual,
    /// A task that runs again later, and so stays due.
    Interim,
    /// `tables`, for a chain that is new to the database. It makes today's tables, if that strands no row.
    Installing(Conflict<'c>),
    /// `tables`, where the database has skipped a release. It holds back what the later steps are about.
    Partial(Conflict<'c>),
    /// An update that meets the tables of a later release than its own.
    AfterInterim,
    /// An update that may lack a part of its release's tables.
    AfterPartial(Conflict<'c>),
}

/// Some updates need the tables now, and later steps need them as they were. Neither list is empty.
#[derive(Clone, Debug)]
pub(crate) struct Conflict<'c> {
    pub earlier: Vec<Party<'c>>,
    pub later: Vec<Party<'c>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Party<'c> {
    pub step: &'c Step,
    /// Its SQL, or the strings in its function.
    pub text: &'c str,
}

impl Timing<'_> {
    /// What the ledger gets for `node`.
    pub fn checksum<B>(&self, node: &Node<B>) -> String {
        match self {
            Self::Interim | Self::Installing(_) => marked_checksum(INTERIM, node),
            Self::Partial(_) => marked_checksum(PARTIAL, node),
            Self::Usual | Self::AfterInterim | Self::AfterPartial(_) => node.checksum.clone(),
        }
    }

    pub fn runs_again(&self) -> bool {
        matches!(self, Self::Interim | Self::Installing(_) | Self::Partial(_))
    }

    /// Adds to a step's failure what its author may not have foreseen.
    pub fn advise(&self, error: Error) -> Error {
        let may_lack_a_name = matches!(error.kind(), ErrorKind::Sql | ErrorKind::Usage)
            && matches!(error.fault(), None | Some(Fault::Absent));
        let more = match self {
            Self::AfterInterim if may_lack_a_name => {
                "The task `tables` has made today's tables, not those of this update's release. If that is the cause, \
                 make the update work on both, as with `db.has_column`, or give the chain an install.sql; if it has \
                 nothing to do here, record it with `baseline` (Updater::baseline)"
                    .to_owned()
            }
            Self::AfterPartial(conflict) if may_lack_a_name => format!(
                "This database has skipped the update's release, whose tables the code no longer declares. If that is \
                 the cause, {}",
                conflict.way_out()
            ),
            _ => return error,
        };
        let remedy = format!("{}. {more}", error.advice().unwrap_or("fix the cause and run again"));
        error.with_remedy(remedy)
    }
}

impl Conflict<'_> {
    /// `reason` says why today's declarations will not do.
    pub fn refusal(&self, reason: &str) -> Error {
        let (after, before) = (self.earlier[0].step, self.later[0].step);
        let message = format!(
            "{after} runs after `tables` and the later {before} before it, and this database has had neither. The first \
             needs the tables of an earlier release: {reason}"
        );
        Error::new(ErrorKind::TooOld, message).remedy(self.way_out())
    }

    fn way_out(&self) -> String {
        let (after, before) = (self.earlier[0].step, self.later[0].step);
        format!(
            "install a release that has {after} but not {before} and let it update the database, then come back to \
             this one. Or have {after} make what it needs itself, without `after`"
        )
    }
}

/// Whether the ledger's row says that `task` has run as it is today, and is due all the same.
pub(super) fn is_interim<B>(entry: &Entry, task: &Node<B>) -> bool {
    [INTERIM, PARTIAL].iter().any(|mark| is_marked(mark, entry, task))
}

fn is_marked<B>(mark: &str, entry: &Entry, task: &Node<B>) -> bool {
    entry.record.step.key() == task.step.key() && entry.checksum == marked_checksum(mark, task)
}

fn marked_checksum<B>(mark: &str, task: &Node<B>) -> String {
    format!("{mark} {:.32}", task.checksum)
}

/// Follows a plan, and tells each step's timing.
pub(super) struct Timings<'a, 'c, B> {
    graph: &'a Graph<'c, B>,
    chains: &'c [Chain<B>],
    histories: &'a [History],
    /// The tasks `tables` that have made today's tables ahead of a step, and have not yet run for good.
    ahead: HashSet<usize>,
    /// By update that follows a partial run of `tables`.
    lacking: HashMap<usize, Conflict<'c>>,
}

impl<'a, 'c, B> Timings<'a, 'c, B> {
    pub fn new(graph: &'a Graph<'c, B>, chains: &'c [Chain<B>], histories: &'a [History]) -> Self {
        let has_run_ahead = |&tables: &usize| {
            let (at, node) = graph.nodes[tables];
            histories[at].entries.iter().any(|entry| is_marked(INTERIM, entry, node))
        };
        let ahead = graph.deferred.iter().map(|edge| edge.tables).filter(has_run_ahead).collect();
        Self { graph, chains, histories, ahead, lacking: HashMap::new() }
    }

    pub fn next(&mut self, turn: &Turn) -> Timing<'c> {
        if !self.graph.is_task(turn.number) {
            return self.of_update(turn.number);
        }
        if !(turn.is_interim && self.graph.repeats(turn.number)) {
            self.ahead.remove(&turn.number);
            return Timing::Usual;
        }
        match &turn.overtakes {
            Some(overtaken) if !self.ahead.contains(&turn.number) => self.of_tables(turn.number, overtaken),
            _ => Timing::Interim,
        }
    }

    fn of_update(&mut self, update: usize) -> Timing<'c> {
        let is_early = |&tables: &usize| {
            let later = self.graph.deferred.iter().filter(|edge| edge.tables == tables).map(|edge| edge.step);
            self.graph.with_needs(later)[update]
        };
        match self.lacking.remove(&update) {
            Some(conflict) => Timing::AfterPartial(conflict),
            None if self.ahead.iter().any(is_early) => Timing::AfterInterim,
            None => Timing::Usual,
        }
    }

    fn of_tables(&mut self, tables: usize, overtaken: &Overtaken) -> Timing<'c> {
        let (at, node) = self.graph.nodes[tables];
        let history = &self.histories[at];
        let recorded = history.of_kind(StepKind::Task).next().map(|entry| entry.checksum.as_str());
        let is_new = |&step: &usize| {
            let chain = &self.chains[self.graph.nodes[step].0];
            let has_declared = history.of_kind(StepKind::Declares).any(|entry| entry.record.step.id == chain.name);
            recorded.is_none_or(|checksum| checksum.starts_with(INTERIM)) || (chain.declares_tables && !has_declared)
        };
        let conflict = Conflict { earlier: self.parties(&overtaken.waiting), later: self.parties(&overtaken.steps) };
        let has_todays_tables = recorded == Some(&node.checksum);
        if has_todays_tables || overtaken.steps.iter().all(is_new) {
            self.ahead.insert(tables);
            return if has_todays_tables { Timing::Interim } else { Timing::Installing(conflict) };
        }
        for &update in &overtaken.waiting {
            self.lacking.insert(update, Conflict { earlier: self.parties(&[update]), ..conflict.clone() });
        }
        Timing::Partial(conflict)
    }

    fn parties(&self, steps: &[usize]) -> Vec<Party<'c>> {
        let nodes = steps.iter().map(|&number| self.graph.node(number));
        nodes.map(|node| Party { step: &node.step, text: &node.placement.text }).collect()
    }
}
