//! `resolve`: settling a half-applied step.

use super::Updater;
use crate::plan::{LedgerEdit, StepKind};
use crate::run::{LockedDatabase, Run};
use crate::source::Steps;
use crate::{Error, Origin, Result, Step, Target};

/// What someone who has looked at the database says of a half-applied step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// The statement in doubt took effect, wholly. The next run goes on after it.
    Ran,
    /// The statement in doubt took no effect. The next run goes on with it.
    DidNotRun,
    /// The part that has run was edited, harmlessly. The next run skips as many statements as have run.
    AcceptEdits,
    /// All of the step has been undone by hand. The next run starts it afresh.
    Undone,
    /// All of the step has been finished by hand. It is recorded as applied.
    Finished,
}

impl Updater {
    /// Settles the half-applied step that a run has refused to go on with, and gives it. Nothing else runs.
    pub fn resolve<'a>(&self, target: impl Into<Target<'a>>, resolution: Resolution) -> Result<Step> {
        self.locked(target.into(), |run, steps| {
            run.histories(&steps.chains)?;
            let (chain, step) = unfinished(run, steps)?;
            let mut is_settled = false;
            for (at, LockedDatabase { connection, ledger, .. }) in run
                .databases
                .iter_mut()
                .enumerate()
                .filter(|(_, database)| database.ledger.is_unfinished(&step) || resolution == Resolution::Finished)
            {
                let last = ledger.notes(*connection, &step)?.pop().unwrap_or_default();
                let mut statements = match resolution {
                    Resolution::Ran | Resolution::DidNotRun if last.intent.is_none() => continue,
                    Resolution::Ran | Resolution::DidNotRun => {
                        vec![ledger.add_note(&step, &last.settled(resolution == Resolution::Ran), false)]
                    }
                    Resolution::AcceptEdits => vec![ledger.accept_edits(&step)],
                    _ if !ledger.location.has("journal") => continue,
                    Resolution::Undone | Resolution::Finished => vec![ledger.remove_notes(&step, 0)],
                };
                let is_own = at == steps.chains[chain].database;
                let is_over = is_own && matches!(resolution, Resolution::Undone | Resolution::Finished);
                if is_own && resolution == Resolution::Finished {
                    statements.extend(match step.kind {
                        StepKind::Uninstall => ledger.remove_chain(&step.chain),
                        _ => finished(steps, chain, &step)?.iter().flat_map(|edit| ledger.edit(edit)).collect(),
                    });
                }
                let has_head = is_over && (step.kind, resolution) != (StepKind::Uninstall, Resolution::Finished);
                ledger.write(*connection, &statements.join(";"), Some(step.chain.as_str()).filter(|_| has_head))?;
                is_settled = true;
            }
            match is_settled {
                true => Ok(step),
                false => Err(Error::usage("no statement of this step is in doubt")
                    .in_step(&step)
                    .remedy("apply again: it goes on where it stopped")),
            }
        })
    }
}

/// The first half-applied step of the code's chains. A run stops at a failure, so there is seldom another.
fn unfinished(run: &Run<'_>, steps: &Steps) -> Result<(usize, Step)> {
    let mut all = run.databases.iter().flat_map(|database| &database.ledger.unfinished);
    let found =
        all.find_map(|step| Some((steps.chains.iter().position(|chain| chain.name == step.chain)?, step.clone())));
    found.ok_or_else(|| Error::usage("no step is half applied, so there is nothing to resolve"))
}

/// What the ledger gains or loses when `step` is done.
fn finished(steps: &Steps, chain: usize, step: &Step) -> Result<Vec<LedgerEdit>> {
    let chain = &steps.chains[chain];
    let nodes: Vec<_> = match (step.kind, &chain.install, chain.find(&chain.version(&step.id))) {
        (StepKind::Down, ..) => return Ok(vec![LedgerEdit::Remove(Step { kind: StepKind::Update, ..step.clone() })]),
        (StepKind::Install, Some(install), _) => {
            [&install.node].into_iter().chain(chain.nodes().take(install.covers)).collect()
        }
        (StepKind::Update, _, Some(at)) => vec![&chain.updates[at].1],
        _ => {
            return Err(Error::usage("the code lacks this step, so it cannot be recorded")
                .in_step(step)
                .remedy("use the release that has it"));
        }
    };
    Ok(nodes.into_iter().map(|node| LedgerEdit::vouch_for(node, Origin::Baseline)).collect())
}
