//! `resolve`: settling a half-applied step.

use super::Updater;
use crate::plan::{LedgerEdit, StepKind};
use crate::recovery::{Ruling, rule};
use crate::run::{LockedDatabase, Run};
use crate::source::Steps;
use crate::{Error, Origin, Result, Step, Target};

/// What someone who has looked at the database says of a half-applied step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// The statement that the error names took full effect. The next run goes on after it.
    Ran,
    /// The statement that the error names had no effect. The next run goes on with it.
    DidNotRun,
    /// The part that has run was edited, harmlessly. The next run sends nothing in its place. Where it cannot be sure that
    /// a statement is the edited form of one that ran, it stops again.
    ///
    /// Where a run has stopped to ask about one statement or one backfill, this answers for that alone, and an earlier
    /// [`RunEdits`](Self::RunEdits) still holds. Either way it counts for the code that runs next, and for no later edit.
    AcceptEdits,
    /// All of the step has been undone by hand. The next run starts it afresh.
    Undone,
    /// All of the step has been finished by hand. It is recorded as applied.
    Finished,
    /// The part that has run was corrected. The next run skips each statement that has run, and sends the others.
    RunEdits,
    /// The backfill that the error names may meet its rows a second time. The next run starts it from its first row, and
    /// runs any other edits as after [`RunEdits`](Self::RunEdits).
    WalkAgain,
}

impl Updater {
    /// Settles the half-applied step that a run has refused to go on with, and gives it. Nothing else runs.
    pub fn resolve<'a>(&self, target: impl Into<Target<'a>>, resolution: Resolution) -> Result<Step> {
        self.locked(target.into(), |run, steps| {
            run.histories(&steps.chains)?;
            let (chain, step) = unfinished(run, steps)?;
            let ruling = match resolution {
                Resolution::Ran => Ruling::Ran,
                Resolution::DidNotRun => Ruling::DidNotRun,
                Resolution::AcceptEdits => Ruling::AcceptEdits,
                Resolution::RunEdits => Ruling::RunEdits,
                Resolution::WalkAgain => Ruling::WalkAgain,
                Resolution::Undone => return end(run, steps, chain, &step, End::Undone).map(|()| step),
                Resolution::Finished => return end(run, steps, chain, &step, End::Finished).map(|()| step),
            };
            let mut is_settled = false;
            for LockedDatabase { connection, ledger, .. } in &mut run.databases {
                is_settled |= rule(*connection, ledger, &step, ruling).map_err(|error| error.in_step(&step))?;
            }
            let cause = match resolution {
                _ if is_settled => return Ok(step),
                Resolution::WalkAgain => "no run has stopped to ask about a backfill of this step",
                _ => "there is no statement of this step whose outcome is unknown",
            };
            Err(Error::usage(cause).in_step(&step).remedy("apply again: it goes on where it stopped"))
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Undone,
    Finished,
}

/// Removes the step's journal from every database, and records it in its own if it was finished.
fn end(run: &mut Run<'_>, steps: &Steps, chain: usize, step: &Step, end: End) -> Result<()> {
    let own = steps.chains[chain].database;
    // What was done by hand is the step's work, and no drift.
    run.reopen_records()?;
    for (at, LockedDatabase { connection, ledger, .. }) in run.databases.iter_mut().enumerate() {
        let is_recorded = at == own && end == End::Finished;
        if !ledger.is_unfinished(step) && !is_recorded {
            continue;
        }
        ledger.unmark(step);
        let mut statements = vec![ledger.remove_journal(step)];
        let removes_chain = is_recorded && step.kind == StepKind::Uninstall;
        if removes_chain {
            statements.extend(ledger.remove_chain(&step.chain));
        } else if is_recorded {
            statements.extend(finished(steps, chain, step)?.iter().flat_map(|edit| ledger.edit(edit)));
        }
        let head = Some(step.chain.as_str()).filter(|_| at == own && !removes_chain);
        ledger.write(*connection, &statements.join(";"), head)?;
    }
    run.close_records(None).map(drop)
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
        (StepKind::Update, _, Some(at)) => vec![chain.update(at)],
        _ => {
            return Err(Error::usage("this program lacks the step, so it cannot record it as finished")
                .in_step(step)
                .remedy("use the release that has it"));
        }
    };
    Ok(nodes.into_iter().map(|node| LedgerEdit::vouch_for(node, Origin::Baseline)).collect())
}
