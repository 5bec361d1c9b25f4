//! A chain's head: one short text that tells whether anything is missing. Its form is part of the ledger's format.
//!
//! It is the sum of a hash of each update, then a short hash of each task that is not due. A sum needs no
//! order, and takes one more update in constant time. Tasks are listed, since the code may want only some.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use super::{Chain, Entry, Placement, Step, StepKind};
use crate::value::digest;

#[derive(Debug, Default)]
pub(crate) struct Fingerprint {
    sum: u128,
    updates: HashMap<String, u128>,
    tasks: BTreeMap<String, u64>,
}

impl Fingerprint {
    pub fn of(entries: &[Entry]) -> Self {
        let mut fingerprint = Self::default();
        entries.iter().for_each(|entry| fingerprint.set(&entry.record.step, &entry.checksum));
        fingerprint
    }

    /// Counts a step with this checksum, in place of any it had. An empty checksum takes it out.
    pub fn set(&mut self, step: &Step, checksum: &str) {
        let hash = if checksum.is_empty() { 0 } else { hash(step, checksum) };
        match step.kind {
            StepKind::Update => {
                let earlier = self.updates.insert(step.id.clone(), hash).unwrap_or(0);
                self.sum = self.sum.wrapping_sub(earlier).wrapping_add(hash);
            }
            StepKind::Task if checksum.is_empty() => drop(self.tasks.remove(&step.id)),
            StepKind::Task => drop(self.tasks.insert(step.id.clone(), short(hash))),
            _ => {}
        }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.sum)?;
        self.tasks.values().try_for_each(|hash| write!(f, " {hash:016x}"))
    }
}

/// The head that the code wants a chain to have.
#[derive(Debug)]
pub(crate) struct Expected {
    sum: String,
    /// By name, as in the head.
    tasks: Vec<(String, Placement)>,
    wants_a_head: bool,
}

impl Expected {
    pub fn of<B>(chain: &Chain<B>) -> Self {
        let sum =
            chain.updates.iter().fold(0_u128, |sum, (_, node)| sum.wrapping_add(hash(&node.step, &node.checksum)));
        let tasks = chain
            .tasks
            .iter()
            .map(|task| (format!("{:016x}", short(hash(&task.step, &task.checksum))), task.placement.clone()));
        Self {
            sum: format!("{sum:032x}"),
            tasks: tasks.collect(),
            wants_a_head: !chain.updates.is_empty() || chain.install.is_some(),
        }
    }

    pub fn is_met_by(&self, head: Option<&str>, site: Option<&str>) -> bool {
        let mut wanted = self.tasks.iter().filter(|(_, placement)| placement.runs_for(site));
        let Some(head) = head else { return !self.wants_a_head && wanted.next().is_none() };
        let mut found = head.split(' ');
        found.next() == Some(&self.sum) && wanted.all(|(hash, _)| found.any(|other| other == hash))
    }
}

fn hash(step: &Step, checksum: &str) -> u128 {
    digest(0, &[&step.id, checksum])
}

fn short(hash: u128) -> u64 {
    (hash >> 64) as u64
}
