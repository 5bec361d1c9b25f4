//! `status`. It neither locks, writes nor creates a file.

use super::Updater;
use super::survey::{Halfway, Journal, Survey, survey};
use crate::engine::Access;
use crate::plan::{DEFAULT_CHAIN, StepKind};
use crate::source::Steps;
use crate::{Error, ErrorKind, Result, Step, Target};

/// Whether a database is current, and if not, what is pending or wrong.
#[derive(Debug, Default)]
pub struct Status {
    pub(super) pending: Vec<Step>,
    /// Each chain that has a version, with the newest applied.
    pub(super) versions: Vec<(String, String)>,
    pub(super) problem: Option<Error>,
    /// Those of the pending steps that have committed a part, if the journal was read.
    pub(crate) half_applied: Vec<Step>,
}

impl Status {
    /// Whether nothing is pending and nothing is wrong.
    pub fn is_current(&self) -> bool {
        self.pending.is_empty() && self.problem.is_none()
    }

    /// The steps that would run, in order.
    pub fn pending(&self) -> &[Step] {
        &self.pending
    }

    /// The newest applied update of the chain `app`.
    pub fn version(&self) -> Option<&str> {
        self.versions().find(|(chain, _)| *chain == DEFAULT_CHAIN).map(|(_, version)| version)
    }

    /// Each chain that has applied updates, with the newest of them.
    pub fn versions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.versions.iter().map(|(chain, version)| (chain.as_str(), version.as_str()))
    }

    /// Why a run would be refused, if the database conflicts with the code.
    pub fn problem(&self) -> Option<&Error> {
        self.problem.as_ref()
    }

    /// The same again, but for the problem's cause.
    pub(super) fn copy(&self) -> Self {
        let problem = self.problem.as_ref().map(Error::copy);
        Self {
            pending: self.pending.clone(),
            versions: self.versions.clone(),
            problem,
            half_applied: self.half_applied.clone(),
        }
    }
}

impl Updater {
    /// Compares the database with the code, and changes nothing. It reads the whole ledger.
    pub fn status<'a>(&self, target: impl Into<Target<'a>>) -> Result<Status> {
        let target = target.into();
        let steps = self.steps(&target)?;
        let mut status = target.open(Access::Read, &self.options.setup, |databases| {
            Ok(survey(self, &steps, databases, Journal::Read)?.status(&steps))
        })?;
        // A fault in the code or the options is none of the database's.
        status
            .problem
            .take_if(|problem| matches!(problem.kind(), ErrorKind::Source | ErrorKind::Usage))
            .map_or(Ok(status), Err)
    }
}

impl Survey<'_> {
    pub fn status(self, steps: &Steps) -> Status {
        let newest = steps.chains.iter().zip(&self.histories).filter_map(|(chain, history)| {
            let newest = history.of_kind(StepKind::Update).map(|entry| chain.version(&entry.record.step.id)).max()?;
            Some((chain.name.clone(), newest.to_string()))
        });
        let (pending, problem): (Vec<Step>, _) = match self.plan {
            Ok(plan) if plan.actions.is_empty() && self.halfway == Some(Halfway::Applied) => {
                let problem = Error::new(ErrorKind::Unresolved, "a later update is under way, or half applied")
                    .remedy("let the release that has this update finish it");
                (Vec::new(), Some(problem))
            }
            Ok(_) if self.halfway == Some(Halfway::Reverted) => {
                let problem = Error::new(ErrorKind::Unresolved, "an update is half reverted")
                    .remedy("run the `revert`, `redo`, `remove` or `reset` that was interrupted again");
                (Vec::new(), Some(problem))
            }
            Ok(plan) => (plan.actions.iter().map(|action| action.node.step.clone()).collect(), None),
            Err(problem) => (Vec::new(), Some(problem)),
        };
        let is_unfinished = |step: &&Step| {
            self.histories.iter().flat_map(|history| &history.unfinished).any(|own| own.key() == step.key())
        };
        let half_applied = pending.iter().filter(is_unfinished).cloned().collect();
        Status { pending, versions: newest.collect(), problem, half_applied }
    }
}
