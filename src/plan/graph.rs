//! All steps of all chains in one order.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::reference::{self, Address};
use super::{Chain, Node, Stage};
use crate::{Error, Result};

/// Steps are numbered chain by chain, updates before tasks. Chains and tasks come sorted by name, so
/// the lower number is also the winner of a tie.
pub(super) struct Graph<'c, B> {
    pub nodes: Vec<(usize, &'c Node<B>)>,
    starts: Vec<usize>,
    /// For each step, those that must run before it.
    pub needs: Vec<Vec<usize>>,
    /// The edges that are not among `needs`.
    pub deferred: Vec<Deferred>,
}

/// A `before = "tables"` of a step that follows an update which waits for `tables`. A later run of that task meets it.
#[derive(Clone, Copy)]
pub(super) struct Deferred {
    pub step: usize,
    pub tables: usize,
}

/// Each step with the position of its chain, in the order in which they run.
pub(crate) fn in_order<B>(chains: &[Chain<B>]) -> Result<Vec<(usize, &Node<B>)>> {
    let graph = Graph::new(chains)?;
    Ok(graph.order()?.into_iter().map(|number| graph.nodes[number]).collect())
}

impl<'c, B> Graph<'c, B> {
    pub fn new(chains: &'c [Chain<B>]) -> Result<Self> {
        let mut graph = Self { nodes: Vec::new(), starts: Vec::new(), needs: Vec::new(), deferred: Vec::new() };
        for (at, chain) in chains.iter().enumerate() {
            let start = graph.nodes.len();
            graph.starts.push(start);
            for (offset, node) in chain.nodes().enumerate() {
                graph.nodes.push((at, node));
                graph
                    .needs
                    .push((1..chain.updates.len()).contains(&offset).then(|| start + offset - 1).into_iter().collect());
            }
        }
        for number in 0..graph.nodes.len() {
            let placement = &graph.node(number).placement;
            if placement.stage != Stage::Main {
                graph.order_by_stage(number);
            }
            for name in &placement.after {
                let earlier = graph.named(chains, number, name)?;
                graph.needs[number].extend(earlier);
            }
            for name in &placement.before {
                graph.named(chains, number, name)?.into_iter().for_each(|later| graph.needs[later].push(number));
            }
        }
        graph.defer_edges();
        Ok(graph)
    }

    /// A cycle through `tables` and tasks alone stays one: no release could have run it.
    fn defer_edges(&mut self) {
        let leading: Vec<usize> = (0..self.nodes.len()).filter(|&number| self.node(number).placement.leads).collect();
        for tables in leading {
            let is_deferred = |&step: &usize| {
                let is_followed = |number: usize| number == step || self.is_task(number);
                self.waits_for(step, tables) && !self.reach([step], is_followed, &[])[tables]
            };
            let steps: Vec<usize> = self.needs[tables].iter().copied().filter(is_deferred).collect();
            self.deferred.extend(steps.into_iter().map(|step| Deferred { step, tables }));
        }
        self.remove_deferred();
    }

    fn remove_deferred(&mut self) {
        for edge in &self.deferred {
            self.needs[edge.tables].retain(|&need| need != edge.step);
        }
    }

    /// The graph in which the `applied` updates no longer hold a later step behind `tables`.
    pub fn once_applied(&self, applied: &[bool]) -> Self {
        let (nodes, starts, needs) = (self.nodes.clone(), self.starts.clone(), self.needs.clone());
        let mut graph = Self { nodes, starts, needs, deferred: Vec::new() };
        let is_waited_for = |need: usize| self.deferred.iter().any(|edge| self.waits_for(need, edge.tables));
        let earlier = self.with_needs(self.deferred.iter().map(|edge| edge.step));
        for update in (0..applied.len()).filter(|&number| applied[number] && earlier[number]) {
            graph.needs[update].retain(|&need| !(self.is_task(need) && is_waited_for(need)));
        }
        self.deferred.iter().for_each(|edge| graph.needs[edge.tables].push(edge.step));
        graph.deferred = self.deferred.iter().copied().filter(|edge| graph.waits_for(edge.step, edge.tables)).collect();
        graph.remove_deferred();
        graph
    }

    pub fn node(&self, number: usize) -> &'c Node<B> {
        let (_, node) = self.nodes[number];
        node
    }

    pub fn is_task(&self, number: usize) -> bool {
        self.node(number).step.is_task()
    }

    /// Whether a step runs again in each round. Flyway's callbacks frame the whole run.
    pub fn repeats(&self, number: usize) -> bool {
        self.is_task(number) && self.node(number).placement.stage == Stage::Main
    }

    pub fn waits_for(&self, number: usize, other: usize) -> bool {
        self.with_needs([number])[other]
    }

    fn order_by_stage(&mut self, number: usize) {
        let (chain, node) = self.nodes[number];
        for (other, (_, own)) in self.nodes.iter().enumerate().filter(|(_, (own_chain, _))| *own_chain == chain) {
            match own.placement.stage.cmp(&node.placement.stage) {
                Ordering::Less => self.needs[number].push(other),
                Ordering::Greater => self.needs[other].push(number),
                Ordering::Equal => {}
            }
        }
    }

    pub fn number(&self, (chain, node): Address) -> usize {
        self.starts[chain] + node
    }

    fn named(&self, chains: &[Chain<B>], by: usize, name: &str) -> Result<Vec<usize>> {
        let (chain, node) = self.nodes[by];
        let optional = name.strip_prefix('?');
        match reference::resolve(chains, Some(chain), optional.unwrap_or(name)) {
            Some(found) => Ok(found.into_iter().map(|address| self.number(address)).collect()),
            None if optional.is_some() => Ok(Vec::new()),
            None => Err(Error::in_source(format!("there is no step `{name}`{}", reference::suggestion(chains, name)))
                .in_step(&node.step)
                .at(&node.place)
                .remedy(format!("correct the name, or write `?{name}` if that step may be absent"))),
        }
    }

    /// Marks `seeds` and all that they need.
    pub fn with_needs(&self, seeds: impl IntoIterator<Item = usize>) -> Vec<bool> {
        self.reach(seeds, |_| true, &[])
    }

    /// Marks `seeds` and all that they need in any round.
    pub fn with_all_needs(&self, seeds: impl IntoIterator<Item = usize>) -> Vec<bool> {
        self.reach(seeds, |_| true, &self.deferred)
    }

    fn reach(
        &self,
        seeds: impl IntoIterator<Item = usize>,
        is_followed: impl Fn(usize) -> bool,
        more: &[Deferred],
    ) -> Vec<bool> {
        let mut marked = vec![false; self.nodes.len()];
        let mut open: Vec<usize> = seeds.into_iter().collect();
        while let Some(number) = open.pop() {
            if !std::mem::replace(&mut marked[number], true) && is_followed(number) {
                open.extend(&self.needs[number]);
                open.extend(more.iter().filter(|edge| edge.tables == number).map(|edge| edge.step));
            }
        }
        marked
    }

    /// Marks the updates, and the tasks that an update waits for.
    pub fn early(&self) -> Vec<bool> {
        self.with_all_needs((0..self.nodes.len()).filter(|&number| !self.is_task(number)))
    }

    /// The steps in the order in which they run: a task as late as its edges allow.
    pub fn order(&self) -> Result<Vec<usize>> {
        let early = self.early();
        let leading = self.with_needs((0..early.len()).filter(|&number| self.node(number).placement.leads));
        let rank = |number: usize| {
            Reverse((!early[number], self.node(number).step.is_task(), !early[number] && !leading[number], number))
        };
        let mut waits: Vec<usize> = self.needs.iter().map(Vec::len).collect();
        let mut followers = vec![Vec::new(); self.nodes.len()];
        for (number, needs) in self.needs.iter().enumerate() {
            needs.iter().for_each(|&need| followers[need].push(number));
        }
        let mut ready: BinaryHeap<_> = (0..waits.len()).filter(|&number| waits[number] == 0).map(rank).collect();
        let mut order = Vec::with_capacity(waits.len());
        while let Some(Reverse((.., number))) = ready.pop() {
            order.push(number);
            for &follower in &followers[number] {
                waits[follower] -= 1;
                ready.extend((waits[follower] == 0).then(|| rank(follower)));
            }
        }
        match waits.iter().position(|&waits| waits > 0) {
            Some(stuck) => Err(self.cycle(stuck, &waits)),
            None => Ok(order),
        }
    }

    /// Every step that still waits, waits for another such. Following them must come round.
    fn cycle(&self, stuck: usize, waits: &[usize]) -> Error {
        let mut seen_at = vec![None; waits.len()];
        let (mut path, mut number) = (Vec::new(), stuck);
        while seen_at[number].is_none() {
            seen_at[number] = Some(path.len());
            path.push(number);
            number = self.needs[number].iter().copied().find(|&need| waits[need] > 0).unwrap_or(number);
        }
        path.push(number);
        let round: Vec<String> =
            path[seen_at[number].unwrap_or(0)..].iter().map(|&number| self.node(number).step.to_string()).collect();
        Error::in_source(format!("these steps wait for each other: {}", round.join(", which is after ")))
            .at(&self.node(number).place)
            .remedy("remove one `after` or `before` from the cycle")
    }
}
