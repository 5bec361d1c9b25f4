//! A chain's head: one short text that tells whether anything is missing. Its form is part of the ledger's format.
//!
//! It is the sum of a hash of each update, then a short hash of each task that is not due. A sum needs no
//! order, and takes one more update in constant time. Tasks are listed, since the code may want only some.
//! Then come the sums that older code would expect, if it lacks only the newest compatible updates.
//! A last word sums up the functions' bodies, so that a debug build sees an edit with no further query.
//! While an update that older code cannot live with is half applied, a mark follows all that.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::sync::Mutex;

use schema_chain_files::share;

use super::{Chain, Entry, Node, Placement, Step, StepKind};
use crate::runtime::locked;

/// Starts the word for the bodies, as in `fn3:0123456789abcdef`.
const BODIES: &str = "fn";
/// Starts each sum for older code.
const OLDER: &str = "<";
const HALF_APPLIED: &str = " !";
/// Code that lacks more compatible updates than this reads the whole ledger to find that it is current.
const OLDER_SUMS: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct Fingerprint {
    sum: u128,
    updates: HashMap<String, u128>,
    /// The ids of the compatible updates, each after its length, so that numbers are in their order.
    compatible: BTreeSet<(usize, String)>,
    body_sum: u64,
    bodies: HashMap<String, u64>,
    tasks: BTreeMap<String, u64>,
    /// The id of the update that the mark stands for.
    half_applied: Option<String>,
}

pub(crate) fn is_half_applied(head: &str) -> bool {
    head.ends_with(HALF_APPLIED)
}

impl Fingerprint {
    pub fn of(entries: &[Entry]) -> Self {
        let mut fingerprint = Self::default();
        entries.iter().for_each(|entry| fingerprint.set(entry));
        fingerprint
    }

    /// Counts a step, in place of what it was. One with an empty checksum does not count.
    pub fn set(&mut self, entry: &Entry) {
        let step = &entry.record.step;
        self.unset(step);
        match step.kind {
            _ if entry.checksum.is_empty() => {}
            StepKind::Update => {
                let hash = share(&step.id, &entry.checksum);
                self.updates.insert(step.id.clone(), hash);
                self.sum = self.sum.wrapping_add(hash);
                self.compatible.extend(entry.is_compatible.then(|| (step.id.len(), step.id.clone())));
                self.bodies.extend(entry.body_hash.map(|body| (step.id.clone(), body)));
                self.body_sum = self.body_sum.wrapping_add(entry.body_hash.unwrap_or(0));
            }
            StepKind::Task => drop(self.tasks.insert(step.id.clone(), short(share(&step.id, &entry.checksum)))),
            _ => {}
        }
    }

    /// False if there is no earlier update, and so no older code to warn.
    pub fn mark_half_applied(&mut self, update: &Step) -> bool {
        self.half_applied = (!self.updates.is_empty()).then(|| update.id.clone());
        self.half_applied.is_some()
    }

    /// Whether the mark stood for `step`.
    pub fn unmark(&mut self, step: &Step) -> bool {
        self.half_applied.take_if(|id| step.kind == StepKind::Update && *id == step.id).is_some()
    }

    pub fn unset(&mut self, step: &Step) {
        self.unmark(step);
        match step.kind {
            StepKind::Update => {
                self.sum = self.sum.wrapping_sub(self.updates.remove(&step.id).unwrap_or(0));
                self.compatible.remove(&(step.id.len(), step.id.clone()));
                self.body_sum = self.body_sum.wrapping_sub(self.bodies.remove(&step.id).unwrap_or(0));
            }
            StepKind::Task => drop(self.tasks.remove(&step.id)),
            _ => {}
        }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.sum)?;
        self.tasks.values().try_for_each(|hash| write!(f, " {hash:016x}"))?;
        let mut older = self.sum;
        for hash in self.compatible.iter().rev().take(OLDER_SUMS).filter_map(|(_, id)| self.updates.get(id)) {
            older = older.wrapping_sub(*hash);
            write!(f, " {OLDER}{:016x}", short(older))?;
        }
        if !self.bodies.is_empty() {
            write!(f, " {BODIES}{}:{:016x}", self.bodies.len(), self.body_sum)?;
        }
        f.write_str(if self.half_applied.is_some() { HALF_APPLIED } else { "" })
    }
}

/// The head that the code wants a chain to have.
#[derive(Debug)]
pub(crate) struct Expected {
    pub chain: String,
    pub database: usize,
    sum: String,
    /// By name, as in the head.
    tasks: Vec<(String, Placement)>,
    wants_a_head: bool,
    /// The hashes of the functions' bodies, oldest first.
    bodies: Vec<u64>,
    /// The heads whose ledgers have been searched for edited functions.
    searched: Mutex<Vec<String>>,
}

impl Expected {
    pub fn of<B>(chain: &Chain<B>) -> Self {
        let updates = || chain.updates.iter().map(|(_, node)| node);
        let sum = updates().fold(0, |sum, node| share(&node.step.id, &node.checksum).wrapping_add(sum));
        let task =
            |task: &Node<B>| (format!("{:016x}", short(share(&task.step.id, &task.checksum))), task.placement.clone());
        Self {
            database: chain.database,
            tasks: chain.tasks.iter().map(task).collect(),
            wants_a_head: !chain.updates.is_empty() || chain.install.is_some(),
            ..Self::of_updates(&chain.name, sum, updates().filter_map(|node| node.body_hash).collect())
        }
    }

    /// Of a chain in the main database that has updates, and nothing else.
    pub fn of_updates(chain: &str, sum: u128, bodies: Vec<u64>) -> Self {
        Self {
            chain: chain.to_owned(),
            database: 0,
            sum: format!("{sum:032x}"),
            tasks: Vec::new(),
            wants_a_head: true,
            bodies,
            searched: Mutex::default(),
        }
    }

    pub fn is_met_by(&self, head: Option<&str>, site: Option<&str>) -> bool {
        let mut wanted = self.tasks.iter().filter(|(_, placement)| placement.runs_for(site));
        let Some(head) = head else { return !self.wants_a_head && wanted.next().is_none() };
        let mut found = head.split(' ');
        found.next() == Some(&self.sum) && wanted.all(|(hash, _)| found.any(|other| other == hash))
    }

    /// Whether the ledger with this head has all of the code's updates, and besides only compatible ones.
    pub fn is_exceeded_by(&self, head: Option<&str>) -> bool {
        let mut older = head.unwrap_or_default().split(' ').filter_map(|word| word.strip_prefix(OLDER));
        older.any(|sum| sum.len() == 16 && self.sum.starts_with(sum))
    }

    pub fn has_updates_of(&self, head: Option<&str>) -> bool {
        head.map_or(!self.wants_a_head, |head| head.starts_with(&self.sum)) || self.is_exceeded_by(head)
    }

    /// Whether the ledger with this head may have a function that was edited since, and has not been searched yet.
    pub fn hints_at_edit(&self, head: &str) -> bool {
        let word = head.rsplit(' ').next().and_then(|last| last.strip_prefix(BODIES)?.split_once(':'));
        let Some((count, sum)) = word else { return false };
        // Those that an earlier release has recorded with no hash are the oldest.
        let newest = self.bodies.iter().rev().take(count.parse().unwrap_or(0));
        let own_sum = newest.fold(0_u64, |sum, body| sum.wrapping_add(*body));
        u64::from_str_radix(sum, 16) != Ok(own_sum) && !locked(&self.searched).iter().any(|known| known == head)
    }

    pub fn note_searched(&self, head: &str) {
        if self.hints_at_edit(head) {
            locked(&self.searched).push(head.to_owned());
        }
    }
}

fn short(hash: u128) -> u64 {
    (hash >> 64) as u64
}
