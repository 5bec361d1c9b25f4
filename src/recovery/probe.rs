//! Runs a committed batch's code again with nothing sent, to see whether it still does what it did.
//!
//! A batch may use random values, so one other result proves nothing. Two runs tell the cases apart.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::digest::Calls;
use super::entry::{Entry, Query, Reply, Sample};
use super::identity::{Identity, Key, hash_texts};
use crate::engine::Call;
use crate::{Error, Result};

/// Stands in for the database during one run of a batch.
#[derive(Default)]
pub(super) struct Probe {
    /// By a statement's shape, or a hash of a query's text.
    replies: HashMap<u64, VecDeque<Reply>>,
    catalog: HashMap<u64, VecDeque<Vec<String>>>,
    outcome: Probed,
}

/// What a run of a batch would have sent.
#[derive(Default)]
pub(crate) struct Probed {
    sent: Vec<Identity>,
    calls: Calls,
    /// It has asked a question that the sample has no answer to.
    has_new_question: bool,
    /// It has not run to its end.
    is_partial: bool,
}

/// How today's code stands to a backfill's samples.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Likeness {
    /// It asks and sends the same, in the same order.
    Exact,
    /// It differs no more than random values or a hash map's order would make it, or cannot be compared.
    Plausible,
    Faulty(BatchFault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BatchFault {
    /// It sends other statements, or the same other values each time.
    Edited,
    /// It carries something from one batch to the next, which a resumption would lose.
    Stateful,
}

impl Likeness {
    pub fn fault(self) -> Option<BatchFault> {
        if let Self::Faulty(fault) = self { Some(fault) } else { None }
    }
}

impl Probe {
    pub fn new(sample: &Sample) -> Self {
        let mut probe = Self::default();
        for entry in &sample.entries {
            let (key, reply) = match entry {
                Entry::Statement(identity, _, reply) => (u64::from(identity.shape), reply),
                Entry::Query(query) => (hash_texts(&[&query.sql]), &query.reply),
                Entry::Catalog(question, lines) => {
                    probe.catalog.entry(*question).or_default().push_back(lines.clone());
                    continue;
                }
                _ => continue,
            };
            probe.replies.entry(key).or_default().push_back(reply.clone());
        }
        probe
    }

    pub fn statement(&mut self, identity: Identity) -> Reply {
        self.outcome.sent.push(identity);
        self.outcome.calls.add_statement(identity);
        self.replies.get_mut(&u64::from(identity.shape)).and_then(VecDeque::pop_front).unwrap_or(Reply::Count(0))
    }

    /// A query may have been found to write.
    pub fn query(&mut self, call: &Call<'_>, identity: Identity) -> Result<Reply> {
        if self.replies.contains_key(&u64::from(identity.shape)) {
            return Ok(self.statement(identity));
        }
        let reply = self.replies.get_mut(&hash_texts(&[call.sql])).and_then(VecDeque::pop_front);
        let query = Query::new(call, reply.ok_or_else(|| self.unanswered())?);
        self.outcome.calls.add_query(&query);
        Ok(query.reply)
    }

    pub fn catalog(&mut self, question: u64) -> Result<Vec<String>> {
        self.catalog.get_mut(&question).and_then(VecDeque::pop_front).ok_or_else(|| self.unanswered())
    }

    fn unanswered(&mut self) -> Error {
        self.outcome.has_new_question = true;
        ends_probe()
    }

    pub fn finish(self, has_failed: bool) -> Probed {
        Probed { is_partial: has_failed, ..self.outcome }
    }
}

pub(super) fn ends_probe() -> Error {
    Error::usage("this batch is committed, and runs again only to be compared")
}

impl Probed {
    /// The keys of its statements and of as many of the sample's, in no order that a hash map could change.
    fn beside(&self, sample: &Sample) -> (Vec<Identity>, Vec<Identity>) {
        let limit = if self.is_partial { self.sent.len() } else { usize::MAX };
        let mut recorded: Vec<Identity> = sample.entries.iter().filter_map(Entry::identity).take(limit).collect();
        let mut sent = self.sent.clone();
        sent.sort();
        recorded.sort();
        (sent, recorded)
    }

    pub fn is_partial(&self) -> bool {
        self.is_partial
    }

    /// Of its statements, in any order.
    pub(super) fn hash(&self) -> u64 {
        self.sent.iter().fold(0, |sum, identity| sum.wrapping_add(identity.text ^ identity.params))
    }

    pub fn is_exact(&self, sample: &Sample) -> bool {
        let mut recorded = Calls::default();
        recorded.add_entries(&sample.entries);
        self.calls == recorded && !self.is_partial
    }

    pub fn repeats(&self, sample: &Sample) -> bool {
        let (sent, recorded) = self.beside(sample);
        let keys = |all: Vec<Identity>| all.into_iter().map(Identity::key).collect::<Vec<Key>>();
        keys(sent) == keys(recorded) && !self.has_new_question
    }

    fn has_shapes_of(&self, sample: &Sample) -> bool {
        let (sent, recorded) = self.beside(sample);
        let shapes = |all: Vec<Identity>| all.into_iter().map(|identity| identity.shape).collect::<BTreeSet<u32>>();
        shapes(sent) == shapes(recorded) && !self.has_new_question
    }
}

/// Judges two runs of a sample's batch, one after the other.
pub(crate) fn judge(sample: &Sample, first: &Probed, second: &Probed) -> Option<BatchFault> {
    let is_steady = first.sent == second.sent && first.is_partial == second.is_partial;
    match (first.repeats(sample), second.repeats(sample)) {
        (true, true) => None,
        (true, false) => Some(BatchFault::Stateful),
        _ if is_steady || !first.has_shapes_of(sample) => Some(BatchFault::Edited),
        _ => None,
    }
}
