//! `redo`: trying the newest update again, while it is being written.

use super::Updater;
use crate::plan::{Chain, StepKind, chain_named, plan_redo};
use crate::run::{LockedDatabase, Run};
use crate::source::Body;
use crate::{Error, Record, Report, Result, Target};

impl Updater {
    /// Reverts the update that was applied last, edited or not, and applies it as it is now.
    ///
    /// With a name in `chain`, it is the last of that chain. The update needs a down migration.
    pub fn redo<'a>(&self, target: impl Into<Target<'a>>, chain: Option<&str>) -> Result<Report> {
        self.locked(target.into(), |run, steps| {
            let only = chain.map(|name| chain_named(&steps.chains, Some(name))).transpose()?;
            let (at, done) = newest(run, &steps.chains, only)?.ok_or_else(|| {
                Error::usage("no update has been applied, so there is none to redo").remedy("run `apply`")
            })?;
            let result = run
                .execute(&steps.chains, |_, histories| plan_redo(&steps.chains, histories, at, &done, &self.request));
            result.map_err(with_advice_on_down)
        })
    }
}

/// With the position of its chain.
fn newest(run: &mut Run<'_>, chains: &[Chain<Body>], only: Option<usize>) -> Result<Option<(usize, Record)>> {
    let mut found = Vec::new();
    for (database, LockedDatabase { connection, ledger, .. }) in run.databases.iter_mut().enumerate() {
        let records = ledger.entries(*connection)?.into_iter().map(|entry| entry.record);
        let with_chain = |record: Record| {
            let at = chains.iter().position(|own| own.name == record.step.chain && own.database == database)?;
            (record.step.kind == StepKind::Update && only.is_none_or(|only| only == at)).then_some((at, record))
        };
        found.extend(records.rev().find_map(with_chain));
    }
    Ok(found.into_iter().max_by(|(_, one), (_, other)| one.applied_at.cmp(&other.applied_at)))
}

fn with_advice_on_down(error: Error) -> Error {
    let is_in_down = error.step().is_some_and(|step| step.kind == StepKind::Down);
    match error.advice().filter(|_| is_in_down).map(str::to_owned) {
        Some(advice) => error.with_remedy(format!(
            "{advice}. The down migration must undo the update as it was applied. If you have edited both, run `reset`"
        )),
        None => error,
    }
}
