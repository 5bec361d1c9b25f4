//! Plans that run no update forward: going back, and vouching for what is there.

use super::compare::compare;
use super::graph::Graph;
use super::{Action, Chain, Entry, History, LedgerEdit, Origin, Plan, Record, Request, Step, StepKind, Version, plan};
use crate::{Error, Result};

impl<B> Chain<B> {
    /// Records the updates up to `version`, and those that `also` marks, as having been applied by other means.
    pub fn vouch_up_to(&self, version: Option<&Version>, also: &[bool], origin: Origin) -> Vec<LedgerEdit> {
        let count = version.map_or(0, |version| self.count_up_to(version));
        let chosen = self.updates.iter().enumerate().filter(|(at, _)| *at < count || also.get(*at) == Some(&true));
        let mut edits: Vec<LedgerEdit> = chosen.map(|(_, (_, node))| LedgerEdit::vouch_for(node, origin)).collect();
        // The database is no empty one, even where the code has no update that is as old.
        match (version.filter(|version| self.find(version).is_none()), &self.install) {
            (Some(version), _) if self.is_deleted(version) => edits.push(self.vouch_for_absent(version, origin)),
            (Some(_), Some(install)) if edits.is_empty() => edits.push(LedgerEdit::vouch_for(&install.node, origin)),
            _ => {}
        }
        edits
    }

    /// Records an update that the code lacks.
    pub fn vouch_for_absent(&self, version: &Version, origin: Origin) -> LedgerEdit {
        let record = Record::new(&Step::new(StepKind::Update, &self.name, version.as_str(), ""), origin);
        LedgerEdit::Add { entry: Entry::blank(record), releases: Vec::new() }
    }
}

/// The steps that take chain `at` back to `version`, or back to nothing. The whole way is checked first.
pub(crate) fn plan_revert<'c, B>(
    chains: &'c [Chain<B>],
    histories: &[History],
    at: usize,
    version: Option<&Version>,
) -> Result<Plan<'c, B>> {
    let chain = &chains[at];
    let applied = compare(chain, &histories[at], &Request { allow_out_of_order: true, ..Request::default() })?.applied;
    let going: Vec<usize> = (version.map_or(0, |version| chain.count_up_to(version))..applied.len())
        .rev()
        .filter(|&update| applied[update])
        .collect();
    let lacking: Vec<&str> = going
        .iter()
        .map(|&update| chain.update(update))
        .filter(|node| node.down.is_none())
        .map(|node| node.place.as_str())
        .collect();
    if !lacking.is_empty() {
        return Err(Error::in_source(format!(
            "nothing was reverted, because there is no way back from {}",
            lacking.join(", ")
        ))
        .remedy("add a NAME.down.sql or `down = function` to each; `remove` can also use an uninstall.sql"));
    }
    let is_gone = |entry: &&Entry| {
        let own = chain.version(&entry.record.step.id);
        let is_going = version.is_none_or(|version| own > *version);
        is_going && chain.find(&own).is_none()
    };
    if let Some(entry) = histories[at].of_kind(StepKind::Update).find(is_gone) {
        return Err(Error::in_source("nothing was reverted, because the code no longer has this update")
            .in_step(&entry.record.step)
            .remedy("revert to a later version"));
    }
    refuse_dependents(chains, histories, at, &going)?;

    let actions: Vec<_> = going
        .iter()
        .filter_map(|&update| chain.update(update).down.as_deref())
        .map(|down| Action::new(at, down))
        .collect();
    let due = |history: &History| {
        history
            .of_kind(StepKind::Task)
            .filter(|_| !actions.is_empty())
            .filter_map(LedgerEdit::blank)
            .collect::<Vec<_>>()
    };
    Ok(Plan { edits: histories.iter().map(due).enumerate().filter(|(_, edits)| !edits.is_empty()).collect(), actions })
}

/// The steps that revert the update of `done`, if the ledger still has that row, and apply it as it is now.
pub(crate) fn plan_redo<'c, B>(
    chains: &'c [Chain<B>],
    histories: &[History],
    at: usize,
    done: &Record,
    request: &Request,
) -> Result<Plan<'c, B>> {
    let (chain, version) = (&chains[at], chains[at].version(&done.step.id));
    let start_anew = "run `reset`, which starts from an empty database";
    let update = chain.find(&version).ok_or_else(|| {
        Error::in_source("nothing was changed, because the code no longer has the newest update")
            .in_step(&done.step)
            .remedy(format!("restore it, or {start_anew}"))
    })?;
    let node = chain.update(update);
    let down = node.down.as_deref().ok_or_else(|| {
        Error::in_source("nothing was changed, because there is no way back from the newest update")
            .in_step(&node.step)
            .at(&node.place)
            .remedy(format!("add a NAME.down.sql or `down = function`, or {start_anew}"))
    })?;
    refuse_dependents(chains, histories, at, &[update])?;

    let entry = histories[at].entries.iter().find(|entry| entry.record == *done);
    let is_unedited = entry.is_some_and(|entry| entry.checksum == node.checksum && !entry.had_other_body(node));
    let mut later = chain.updates[update + 1..].iter().map(|(_, later)| &later.step);
    // After a failure, `redo` is meant for the update that has failed, not for the rows of the one before it.
    if let Some(pending) = later.find(|step| is_unedited && !histories[at].has_done(step)) {
        return Err(Error::usage(format!(
            "nothing was changed, because {pending} is pending, and {} is as it was applied",
            node.step
        ))
        .remedy("run `apply`, which also tries a failed update again. To go back, use `revert --to VERSION`"));
    }

    let mut reverted = histories.to_vec();
    let is_applied = reverted[at].entries.extract_if(.., |entry| entry.record == *done).count() > 0;
    let is_highest =
        reverted[at].of_kind(StepKind::Update).all(|entry| chain.version(&entry.record.step.id) <= version);
    let request = Request {
        to: Some(format!("{}:{version}", chain.name)),
        allow_out_of_order: !is_highest,
        no_install: true,
        site: request.site.clone(),
        ..Request::default()
    };
    let mut plan = plan(chains, &reverted, &request)?;
    plan.edits.retain(|(_, edits)| !edits.is_empty());
    plan.actions.splice(..0, is_applied.then(|| Action::new(at, down)));
    Ok(plan)
}

/// Refuses if another chain has applied an update that needs one of the updates `going` of chain `at`.
pub(crate) fn refuse_dependents<B>(
    chains: &[Chain<B>],
    histories: &[History],
    at: usize,
    going: &[usize],
) -> Result<()> {
    let graph = Graph::new(chains)?;
    let mut needed = vec![None; graph.nodes.len()];
    going.iter().map(|&update| graph.number((at, update))).for_each(|number| needed[number] = Some(number));
    for number in graph.order()? {
        needed[number] = needed[number].or_else(|| graph.needs[number].iter().find_map(|&need| needed[need]));
        let (chain, node) = graph.nodes[number];
        let Some(need) = needed[number] else { continue };
        let is_anothers_update = chain != at && !node.step.is_task();
        if is_anothers_update && histories[chain].has_done(&node.step) {
            return Err(Error::usage(format!(
                "nothing was changed, because {} depends on {}",
                node.step,
                graph.node(need).step
            ))
            .remedy(format!("revert or remove chain {} first", node.step.chain)));
        }
    }
    Ok(())
}
