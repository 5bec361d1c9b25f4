//! The main job: check, lock, plan, run, record.

use std::time::Duration;

use super::Updater;
use super::survey::{Journal, Survey, survey};
use crate::engine::{Access, Database};
use crate::error::Fault;
use crate::plan::Expected;
use crate::run::{Report, Run, has_open_record, heads_are_current, read_heads};
use crate::source::Steps;
use crate::{Result, Row, Target};

impl Updater {
    /// Applies what is missing, in order. If nothing is, this costs one SELECT, with no lock and no write.
    ///
    /// It stops at the first failure, and the next call goes on from there.
    pub fn ensure_current<'a>(&self, target: impl Into<Target<'a>>) -> Result<Report> {
        let target = target.into();
        let loaded = self.load(target.engines()?)?;
        target.open(Access::Write, &self.options.setup, |databases| {
            let check = |databases: &mut [Database<'_>]| {
                Ok(!self.request.forces_tasks()
                    && self.has_nothing_to_do(loaded.heads(), &read_heads(&self.options, databases)?)?)
            };
            match without_waiting(databases, is_ours, check) {
                Ok(true) => Ok(Report::default()),
                Ok(false) => self.apply(&*loaded.steps()?, databases),
                Err(busy) if busy.fault() == Some(Fault::LockTimeout) => self.start_run(&*loaded.steps()?, databases),
                Err(error) => Err(error),
            }
        })
    }

    /// Reads the whole ledger first, which may show that there is no need for the lock.
    fn apply(&self, steps: &Steps, databases: &mut [Database<'_>]) -> Result<Report> {
        match without_waiting(databases, is_ours, |databases| survey(self, steps, databases, Journal::Unread)) {
            Ok(Survey { plan: Err(refusal), .. }) => Err(refusal),
            Ok(Survey { plan: Ok(plan), halfway: None, has_open_record, .. }) if plan.actions.is_empty() => {
                // Bringing the heads up to date makes the next check quick again, but a reader can do without.
                if (has_open_record || !plan.edits.is_empty())
                    && let Err(error) = self.clone().lock_wait(Duration::ZERO).run_pending(steps, databases)
                {
                    log::info!(
                        "the database is current, but the ledger's summary for the check could not be refreshed: {error}"
                    );
                }
                Ok(Report::default())
            }
            Err(error) if error.fault() != Some(Fault::LockTimeout) => Err(error),
            _ => self.start_run(steps, databases),
        }
    }

    fn start_run(&self, steps: &Steps, databases: &mut [Database<'_>]) -> Result<Report> {
        if self.rehearsal.comes_first {
            self.rehearse_and_run(steps, databases)
        } else {
            self.run_pending(steps, databases)
        }
    }

    /// Takes the lock, and runs all that is pending then.
    pub(super) fn run_pending(&self, steps: &Steps, databases: &mut [Database<'_>]) -> Result<Report> {
        Run::lock(&self.options, databases)?.execute(&steps.chains, |run, histories| {
            let mut ledgers: Vec<_> =
                run.databases.iter_mut().map(|database| (&mut *database.connection as _, &database.ledger)).collect();
            self.plan_after_others(steps, histories, &mut ledgers)
        })
    }

    /// Takes the heads of each database.
    pub(super) fn has_nothing_to_do(&self, expected: &[Expected], heads: &[Vec<Row>]) -> Result<bool> {
        Ok(heads_are_current(&self.options, expected, self.request.site.as_deref(), heads)? && !has_open_record(heads))
    }
}

fn is_ours(database: &Database<'_>) -> bool {
    !database.is_lent
}

/// Runs `reads` so that they give up soon on the chosen databases, where a writer can block them.
pub(super) fn without_waiting<'a, T>(
    databases: &mut [Database<'a>],
    chosen: fn(&Database<'a>) -> bool,
    reads: impl FnOnce(&mut [Database<'a>]) -> Result<T>,
) -> Result<T> {
    let switch = |databases: &mut [Database<'a>], on: bool| {
        databases
            .iter_mut()
            .filter(|database| chosen(database))
            .try_for_each(|database| database.connection.set_no_wait(on))
    };
    let result = switch(databases, true).and_then(|()| reads(databases));
    switch(databases, false).and(result)
}
