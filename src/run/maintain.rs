//! The calls that an operator makes: `repair`, `resolve`, `baseline`, `revert` and `remove`.

use std::fmt::Display;

use super::runner::{Run, Store};
use super::{Report, Updater};
use crate::engine::Access;
use crate::plan::{
    Action, Mend, Node, Plan, StepKind, chain_named, edits, nearest, plan_revert, refuse_dependents, version_of,
};
use crate::source::{Body, Code, Steps};
use crate::{Error, ErrorKind, Origin, Result, Step, Target};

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
    /// Accepts the edits to applied updates, by giving the ledger the code's checksums. Gives those updates.
    pub fn repair<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<Step>> {
        self.locked(target.into(), |run, steps| {
            let mut repaired = Vec::new();
            for (chain, history) in steps.chains.iter().zip(run.histories(&steps.chains)?) {
                let mends = edits(chain, &history);
                if !history.entries.is_empty() && history.unfinished.iter().all(|step| !step.kind.goes_back()) {
                    run.mend(chain, &mends)?;
                    repaired.extend(mends.iter().map(|mend| mend.step().clone()));
                }
            }
            Ok(repaired)
        })
    }

    /// Settles the half-applied step that a run has refused to go on with, and gives it. Nothing else runs.
    pub fn resolve<'a>(&self, target: impl Into<Target<'a>>, resolution: Resolution) -> Result<Step> {
        self.locked(target.into(), |run, steps| {
            run.histories(&steps.chains)?;
            let (chain, step) = unfinished(run, steps)?;
            let mut is_settled = false;
            for (at, Store { connection, ledger, .. }) in run
                .stores
                .iter_mut()
                .enumerate()
                .filter(|(_, store)| store.ledger.is_unfinished(&step) || resolution == Resolution::Finished)
            {
                let last = ledger.notes(*connection, &step)?.pop().unwrap_or_default();
                let mut statements = match resolution {
                    Resolution::Ran | Resolution::DidNotRun if last.intent.is_none() => continue,
                    Resolution::Ran | Resolution::DidNotRun => {
                        vec![ledger.add_note(&step, &last.settled(resolution == Resolution::Ran), false)]
                    }
                    Resolution::AcceptEdits => vec![ledger.accept_edits(&step)],
                    _ if !ledger.home.has("journal") => continue,
                    Resolution::Undone | Resolution::Finished => vec![ledger.remove_notes(&step, 0)],
                };
                let is_own = at == steps.chains[chain].database;
                let is_over = is_own && matches!(resolution, Resolution::Undone | Resolution::Finished);
                if is_own && resolution == Resolution::Finished {
                    statements.extend(match step.kind {
                        StepKind::Uninstall => ledger.remove_chain(&step.chain),
                        _ => finished(steps, chain, &step)?.iter().flat_map(|mend| ledger.mend(mend)).collect(),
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

    /// Records every update up to `version` as applied, and runs none: for tables that were made by other means.
    pub fn baseline<'a>(&self, target: impl Into<Target<'a>>, version: impl Display) -> Result<Report> {
        let version = version.to_string();
        self.locked(target.into(), |run, steps| {
            let (at, version) = version_of(&steps.chains, &version)?;
            if steps.chains[at].find(&version).is_none() && !steps.chains[at].is_deleted(&version) {
                log::warn!("no update has the version {version}, so those below it are recorded");
            }
            run.execute(&steps.chains, |_, histories| {
                let mut mends = steps.chains[at].vouch_up_to(Some(&version), &[], Origin::Baseline);
                mends.retain(|mend| !histories[at].has_done(mend.step()));
                Ok(Plan { mends: vec![(at, mends)], actions: Vec::new() })
            })
        })
    }

    /// Runs the way back from each applied update above `version`, newest first, and withdraws their releases.
    ///
    /// It first checks that each has one, and that no other chain depends on them. Version 0 lies before all.
    pub fn revert<'a>(&self, target: impl Into<Target<'a>>, version: impl Display) -> Result<Report> {
        let version = version.to_string();
        self.locked(target.into(), |run, steps| {
            let (at, version) = version_of(&steps.chains, &version)?;
            let to = Some(&version).filter(|version| version.as_str() != "0");
            // A mistyped version would take more away than was meant.
            if to.is_some_and(|version| {
                steps.chains[at].find(version).is_none() && !steps.chains[at].is_deleted(version)
            }) {
                let known = steps.chains[at].updates.iter().map(|(version, _)| version.as_str());
                return Err(Error::usage(format!("there is no version {version}{}", nearest(version.as_str(), known)))
                    .remedy("name the last update that is to stay, or 0"));
            }
            run.execute(&steps.chains, |_, histories| plan_revert(&steps.chains, histories, at, to))
        })
    }

    /// Uninstalls a chain, and takes it out of the ledger. With no name, the chain is the only one, or `app`.
    ///
    /// It runs `uninstall.sql` and drops what the chain's XML schema creates; with neither, it reverts every update.
    /// It needs [`allow_data_loss`](Self::allow_data_loss).
    pub fn remove<'a>(&self, target: impl Into<Target<'a>>, chain: Option<&str>) -> Result<Report> {
        if !self.allow_data_loss {
            return Err(Error::new(ErrorKind::DataLoss, "removing a chain deletes its tables and their rows")
                .remedy("if that is meant, pass --allow-data-loss (Updater::allow_data_loss)"));
        }
        self.locked(target.into(), |run, steps| {
            let at = chain_named(&steps.chains, chain)?;
            let chain = &steps.chains[at];
            let step = Step::new(StepKind::Uninstall, &chain.name, "uninstall", "uninstall");
            let forget = Node::new(step, "the ledger".to_owned(), Body::new(Code::Sql(Vec::new())));
            run.execute(&steps.chains, |_, histories| {
                let mut plan = Plan { mends: Vec::new(), actions: Vec::new() };
                if histories[at].entries.is_empty() && histories[at].unfinished.is_empty() {
                    return Ok(plan);
                }
                if chain.uninstall.is_some() {
                    refuse_dependents(&steps.chains, histories, at, &(0..chain.updates.len()).collect::<Vec<_>>())?;
                } else if chain.updates.is_empty() {
                    return Err(Error::in_source(format!("chain {} does not say how to remove it", chain.name))
                        .remedy("add uninstall.sql to its folder"));
                } else {
                    plan = plan_revert(&steps.chains, histories, at, None)?;
                }
                plan.actions.push(Action::new(at, chain.uninstall.as_ref().unwrap_or(&forget)));
                Ok(plan)
            })
        })
    }

    pub(super) fn locked<T: Send>(
        &self,
        target: Target<'_>,
        work: impl FnOnce(&mut Run<'_>, &Steps) -> Result<T> + Send,
    ) -> Result<T> {
        let steps = self.steps(&target)?;
        target.open(Access::Write, &self.init_sql, |databases| work(&mut Run::lock(self, databases)?, &steps))
    }
}

/// The first half-applied step of the code's chains. A run stops at a failure, so there is seldom another.
fn unfinished(run: &Run<'_>, steps: &Steps) -> Result<(usize, Step)> {
    let mut all = run.stores.iter().flat_map(|store| &store.ledger.unfinished);
    let found =
        all.find_map(|step| Some((steps.chains.iter().position(|chain| chain.name == step.chain)?, step.clone())));
    found.ok_or_else(|| Error::usage("no step is half applied, so there is nothing to resolve"))
}

/// What the ledger gains or loses when `step` is done.
fn finished(steps: &Steps, chain: usize, step: &Step) -> Result<Vec<Mend>> {
    let chain = &steps.chains[chain];
    let nodes: Vec<_> = match (step.kind, &chain.install, chain.find(&chain.version(&step.id))) {
        (StepKind::Down, ..) => return Ok(vec![Mend::Remove(Step { kind: StepKind::Update, ..step.clone() })]),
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
    Ok(nodes.into_iter().map(|node| Mend::vouch_for(node, Origin::Baseline)).collect())
}
