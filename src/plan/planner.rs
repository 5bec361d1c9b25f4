//! The one planner: which steps run, in which order.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, compare};
use super::graph::Graph;
use super::passed_over::refuse_unmet;
use super::rounds::turns;
use super::timing::{Timings, is_interim};
use super::{
    Chain, Entry, Fingerprint, History, LedgerEdit, Node, RESET, Request, Stage, Step, StepKind, Timing, Version,
    reference, version_of,
};
use crate::{Error, ErrorKind, Result};

#[derive(Debug)]
pub(crate) struct Plan<'c, B> {
    /// By chain. They are written before anything runs; an empty list only rewrites the head.
    pub edits: Vec<(usize, Vec<LedgerEdit>)>,
    pub actions: Vec<Action<'c, B>>,
}

#[derive(Debug)]
pub(crate) struct Action<'c, B> {
    pub chain: usize,
    pub node: &'c Node<B>,
    /// The updates that an install script stands in for.
    pub covers: &'c [(Version, Node<B>)],
    pub timing: Timing<'c>,
}

impl<'c, B> Action<'c, B> {
    pub fn new(chain: usize, node: &'c Node<B>) -> Self {
        Self { chain, node, covers: &[], timing: Timing::Usual }
    }
}

impl<B> Plan<'_, B> {
    /// A half-applied step must be the next thing that its chain does.
    pub fn refuse_unfinished(&self, histories: &[History]) -> Result<()> {
        let is_planned = |step: &Step| {
            let removes_it = |other: &Step| other.kind == StepKind::Uninstall && other.chain == step.chain;
            self.actions.iter().any(|action| action.node.step.key() == step.key() || removes_it(&action.node.step))
        };
        let Some(step) =
            histories.iter().flat_map(|history| &history.unfinished).find(|step| !step.is_task() && !is_planned(step))
        else {
            return Ok(());
        };
        let finish = match step.kind {
            StepKind::Down => "run `revert` again",
            StepKind::Uninstall if step.id == RESET => "run `reset` again",
            StepKind::Uninstall => "run `remove` again",
            _ => "apply it with the release that has it",
        };
        Err(Error::new(ErrorKind::Unresolved, "this step is half applied, and this run would not finish it")
            .in_step(step)
            .remedy(format!(
                "{finish};\nor undo its committed part by hand and run `resolve --undone` (Updater::resolve)"
            )))
    }
}

/// `histories` has one element for each chain.
pub(crate) fn plan<'c, B>(chains: &'c [Chain<B>], histories: &[History], request: &Request) -> Result<Plan<'c, B>> {
    let mut graph = Graph::new(chains)?;
    let order = graph.order()?;
    let compared = chains.iter().zip(histories).map(|(chain, history)| compare(chain, history, request));
    let compared: Vec<Comparison> = compared.collect::<Result<_>>()?;
    let wanted = wanted(&graph, &order, chains, request)?;

    let installs: Vec<bool> = (0..chains.len())
        .map(|at| {
            let is_wanted = |covers: usize| (0..covers).all(|node| wanted[graph.number((at, node))]);
            !request.no_install
                && is_new(&histories[at])
                && chains[at].install.as_ref().is_some_and(|install| is_wanted(install.covers))
        })
        .collect();
    for at in (0..chains.len()).filter(|&at| installs[at]) {
        order_for_install(&mut graph, at, &chains[at]);
    }

    let is_applied = |number: usize| {
        let at = graph.nodes[number].0;
        compared[at].applied.get(number - graph.number((at, 0))) == Some(&true)
    };
    let applied: Vec<bool> = (0..wanted.len()).map(is_applied).collect();
    let turns = turns(&graph, &applied, &wanted)?;
    let has_updates = installs.contains(&true) || turns.iter().any(|turn| !graph.is_task(turn.number));
    // Older code must not put its idea of a view or a default row over a newer release's.
    let tasks_allowed = !compared.iter().any(|comparison| comparison.ahead);
    let forced = forced_tasks(&graph, chains, request)?;
    let done_tasks: HashMap<_, _> = histories
        .iter()
        .flat_map(|history| history.of_kind(StepKind::Task))
        .map(|entry| (entry.record.step.key(), &entry.checksum))
        .collect();

    let has_changed = |task: &Node<B>| done_tasks.get(&task.step.key()) != Some(&&task.checksum);
    let has_changed_task = |at: usize| {
        chains[at].tasks.iter().any(|task| has_changed(task) && task.placement.runs_for(request.site.as_deref()))
    };

    let install = |at: usize| chains[at].install.as_ref().filter(|_| installs[at]);
    let install_action = |at: usize| {
        install(at)
            .map(|install| Action { covers: &chains[at].updates[..install.covers], ..Action::new(at, &install.node) })
    };
    let mut actions: Vec<_> =
        (0..chains.len()).filter_map(install_action).filter(|action| action.covers.is_empty()).collect();
    let mut timings = Timings::new(&graph, chains, histories);
    for turn in &turns {
        let number = turn.number;
        let (at, node) = graph.nodes[number];
        let offset = number - graph.number((at, 0));
        if install(at).is_some_and(|install| offset < install.covers) {
            actions.extend(install_action(at).filter(|_| offset == 0));
        } else if node.step.is_task() {
            let is_due = has_updates
                || request.recheck
                || forced.contains(&number)
                || has_changed(node)
                || (node.placement.stage != Stage::Main && has_changed_task(at));
            if is_due && tasks_allowed && node.placement.runs_for(request.site.as_deref()) {
                actions.push(Action { timing: timings.next(turn), ..Action::new(at, node) });
            }
        } else {
            actions.push(Action { timing: timings.next(turn), ..Action::new(at, node) });
        }
    }

    for action in &actions {
        let covered = action.covers.iter().map(|(_, node)| node);
        [action.node].into_iter().chain(covered).try_for_each(|node| refuse_unmet(node, &histories[action.chain]))?;
    }

    // Tasks are made due in the ledger first, so that they still are if the run is cut short.
    let planned: HashSet<_> = actions.iter().map(|action| action.node.step.key()).collect();
    let is_due = |entry: &&Entry| has_updates || planned.contains(&entry.record.step.key());
    let due_again = |at: usize| {
        let is_done = move |entry: &&Entry| !chains[at].tasks.iter().any(|task| is_interim(entry, task));
        histories[at].of_kind(StepKind::Task).filter(is_due).filter(is_done).filter_map(LedgerEdit::blank)
    };
    let edits = compared
        .into_iter()
        .enumerate()
        .map(|(at, found)| (at, found.edits.into_iter().chain(due_again(at)).collect::<Vec<_>>()));
    Ok(Plan {
        edits: edits.filter(|(at, edits)| !edits.is_empty() || head_is_wrong(&histories[*at])).collect(),
        actions,
    })
}

fn is_new(history: &History) -> bool {
    history.entries.iter().all(|entry| entry.record.step.is_task())
        && history.unfinished.iter().all(|step| step.is_task() || step.kind == StepKind::Install)
}

fn head_is_wrong(history: &History) -> bool {
    match &history.head {
        Some(head) if head == super::REMOVED => !history.entries.is_empty(),
        Some(head) => *head != Fingerprint::of(&history.entries).to_string(),
        None => !history.entries.is_empty(),
    }
}

/// Marks the steps that `to` and `task` leave in.
fn wanted<B>(graph: &Graph<'_, B>, order: &[usize], chains: &[Chain<B>], request: &Request) -> Result<Vec<bool>> {
    let early = graph.early();
    let mut wanted = vec![true; early.len()];
    if request.task.is_some() {
        let tasks = forced_tasks(graph, chains, request)?;
        let after_all_updates = tasks.iter().any(|&task| !early[task]);
        wanted = graph.with_all_needs(
            tasks.into_iter().chain((0..early.len()).filter(|&number| after_all_updates && early[number])),
        );
    }
    if let Some(to) = &request.to {
        let (at, version) = version_of(chains, to)?;
        let kept = chains[at].count_up_to(&version);
        if kept < chains[at].updates.len() {
            wanted[graph.number((at, kept))] = false;
            for &number in order {
                wanted[number] &= early[number] && graph.needs[number].iter().all(|&need| wanted[need]);
            }
            // A task that only prepares for an update that is left out waits with it.
            let needed =
                graph.with_all_needs((0..early.len()).filter(|&number| wanted[number] && !graph.is_task(number)));
            wanted.iter_mut().zip(needed).for_each(|(wanted, needed)| *wanted &= needed);
        }
    }
    Ok(wanted)
}

fn forced_tasks<B>(graph: &Graph<'_, B>, chains: &[Chain<B>], request: &Request) -> Result<Vec<usize>> {
    let Some(name) = &request.task else { return Ok(Vec::new()) };
    let found =
        reference::resolve(chains, None, name).unwrap_or_default().into_iter().map(|address| graph.number(address));
    let tasks: Vec<usize> = found.filter(|&number| graph.node(number).step.is_task()).collect();
    if tasks.is_empty() {
        let known = chains.iter().flat_map(|chain| &chain.tasks).map(|task| &task.step.id);
        return Err(Error::usage(format!("there is no task `{name}`{}", reference::nearest(name, known))));
    }
    match tasks.iter().map(|&number| graph.node(number)).find(|task| !task.placement.runs_for(request.site.as_deref()))
    {
        Some(task) => Err(Error::usage(format!("this task is for the site {}", task.placement.sites.join(" or ")))
            .in_step(&task.step)
            .remedy("name the site with --site (Updater::site)")),
        None => Ok(tasks),
    }
}

/// An install script runs in its first update's place, so that place moves behind all that any of its updates
/// needs. Steps that belong between two of them cannot be moved ahead, and follow the script.
fn order_for_install<B>(graph: &mut Graph<'_, B>, at: usize, chain: &Chain<B>) {
    let first = graph.number((at, 0));
    let covered = first..first + chain.install.as_ref().map_or(0, |install| install.covers);
    let outside: Vec<usize> =
        covered.clone().flat_map(|number| graph.needs[number].clone()).filter(|need| !covered.contains(need)).collect();
    for need in outside {
        if !graph.waits_for(need, first) {
            graph.needs[first].push(need);
        }
    }
}
