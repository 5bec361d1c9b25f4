//! A digest of all that a backfill's committed batches have read and sent. Its size does not grow with the table.
//!
//! An edit may change only rows that no sample holds. So another program than the one that committed the batches calls its
//! own code for all of them, with nothing written, and must come to the same digest.

use super::entry::{Entry, Query};
use super::identity::{Identity, hash_texts, hash_values};
use crate::Value;
use crate::value::stored::stored;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Digest {
    pub(super) calls: Calls,
    /// A batch has read something, or sent other values than its two keys. If none has, the samples tell all.
    pub(super) is_computed: bool,
}

/// Statements, and queries with their answers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Calls {
    count: u64,
    /// Of their texts and values in any order, since a query's rows may come in any.
    sum: u64,
    /// Of the statements' shapes in their order.
    sequence: u64,
}

stored!(struct Digest { calls, is_computed });
stored!(struct Calls { count, sum, sequence });

impl Digest {
    pub(super) fn add_batch(&mut self, first: &Value, last: &Value, entries: &[Entry]) {
        let keys = hash_values(&[first.clone(), last.clone()]);
        let is_computed = |entry: &Entry| match entry {
            Entry::Statement(identity, ..) => identity.params != keys,
            _ => matches!(entry, Entry::Query(_) | Entry::Native),
        };
        self.is_computed |= entries.iter().any(is_computed);
        self.calls.add_entries(entries);
    }
}

impl Calls {
    pub fn add_entries(&mut self, entries: &[Entry]) {
        for entry in entries {
            match entry {
                Entry::Statement(identity, ..) => self.add_statement(*identity),
                Entry::Query(query) => self.add_query(query),
                _ => {}
            }
        }
    }

    pub fn add_statement(&mut self, identity: Identity) {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        self.sequence = (self.sequence.rotate_left(23) ^ u64::from(identity.shape)).wrapping_mul(ODD);
        self.add(identity.text ^ identity.params);
    }

    pub fn add_query(&mut self, query: &Query) {
        let rows = query.reply.rows().unwrap_or_default();
        let question = hash_texts(&[&query.sql]) ^ hash_values(&query.params);
        self.add(rows.iter().fold(question, |sum, row| sum.wrapping_add(question ^ hash_values(row.values()))));
    }

    pub fn outnumber(&self, other: &Self) -> bool {
        self.count > other.count
    }

    fn add(&mut self, hash: u64) {
        self.count = self.count.saturating_add(1);
        self.sum = self.sum.wrapping_add(hash);
    }
}
