//! The order of a run in which `tables` runs more than once.
//!
//! An update may say `after = "tables"`, and a later one `before = "tables"`. Each means the tables of its own
//! release, so an edge counts only while its update is pending. Where both are, a round ends with the later one, and
//! the next round runs the tasks again.

use super::graph::{Deferred, Graph};
use crate::Result;

/// A step's place in a run.
pub(super) struct Turn {
    pub number: usize,
    /// It is not in the last round.
    pub is_interim: bool,
    /// For `tables`, where it runs ahead of steps that say `before`.
    pub overtakes: Option<Overtaken>,
}

pub(super) struct Overtaken {
    /// The updates that it runs for, of which there is at least one.
    pub waiting: Vec<usize>,
    /// In their order.
    pub steps: Vec<usize>,
}

/// The `wanted` steps that are not `applied`, in the order in which they run.
pub(super) fn turns<B>(graph: &Graph<'_, B>, applied: &[bool], wanted: &[bool]) -> Result<Vec<Turn>> {
    let (mut passed, mut reached, mut turns) = (applied.to_vec(), applied.to_vec(), Vec::new());
    loop {
        let round = graph.once_applied(&passed);
        let mut order = round.order()?;
        let end = end_of_round(&round, &order, &passed);
        let mut overtaken = Vec::new();
        for &step in order.iter().filter(|&&step| !passed[step]) {
            overtaken.extend(round.deferred.iter().filter(|edge| edge.step == step));
        }
        order.truncate(end.unwrap_or(usize::MAX));
        order.retain(|&number| !passed[number]);
        for &number in &order {
            reached[number] = wanted[number] && round.needs[number].iter().all(|&need| reached[need]);
        }
        let running = order.iter().copied().filter(|&number| reached[number]);
        if end.is_none() {
            turns.extend(running.map(|number| Turn { number, is_interim: false, overtakes: None }));
            return Ok(turns);
        }

        let updates: Vec<usize> = running.clone().filter(|&number| !round.is_task(number)).collect();
        let needed = round.with_needs(updates.iter().copied());
        for number in running.filter(|&number| needed[number]) {
            turns.push(Turn { number, is_interim: true, overtakes: overtakes(&round, number, &updates, &overtaken) });
        }
        for number in order {
            passed[number] = !round.is_task(number) || (needed[number] && !round.repeats(number));
        }
    }
}

/// How many steps of `order` it takes to reach the first that `tables` could not wait for.
fn end_of_round<B>(round: &Graph<'_, B>, order: &[usize], passed: &[bool]) -> Option<usize> {
    let is_pending_update = |number: usize| !round.is_task(number) && !passed[number];
    let ends_it = |&step: &usize| {
        round.deferred.iter().any(|edge| edge.step == step)
            && round.with_needs([step]).into_iter().enumerate().any(|(need, is)| is && is_pending_update(need))
    };
    order.iter().position(ends_it).map(|last| last + 1)
}

fn overtakes<B>(round: &Graph<'_, B>, tables: usize, updates: &[usize], edges: &[Deferred]) -> Option<Overtaken> {
    let steps: Vec<usize> = edges.iter().filter(|edge| edge.tables == tables).map(|edge| edge.step).collect();
    if steps.is_empty() {
        return None;
    }
    let says_after =
        |&update: &usize| round.needs[update].iter().any(|&need| round.is_task(need) && round.waits_for(need, tables));
    let mut waiting: Vec<usize> = updates.iter().copied().filter(says_after).collect();
    if waiting.is_empty() {
        waiting.push(updates.iter().copied().find(|&update| round.waits_for(update, tables))?);
    }
    Some(Overtaken { waiting, steps })
}
