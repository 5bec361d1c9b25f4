//! A digest of all that a backfill's committed batches have read and sent. Its size does not grow with the table.
//!
//! An edit may change only rows that no sample holds. So another program than the one that committed the batches calls its
//! own code for all of them, with nothing written, and must come to the same digest.

use super::entry::{Entry, Query};
use super::identity::{Identity, hash_texts, hash_values};
use crate::Value;
use crate::source::program_hash;
use crate::value::stored::stored;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Digest {
    calls: Calls,
    /// The program that answers for the batches. `None` while they have read nothing, and have sent only their two keys.
    program: Option<u64>,
}

/// Statements, and queries with their answers, in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Calls {
    count: u64,
    sum: u64,
}

/// Today's calls for the committed batches.
pub(super) struct Audit {
    recorded: Calls,
    today: Calls,
}

stored!(struct Digest { calls, program });
stored!(struct Calls { count, sum });

impl Digest {
    pub(super) fn add_batch(&mut self, first: &Value, last: &Value, entries: &[Entry]) {
        let keys = hash_values(&[first.clone(), last.clone()]);
        let mut has_computed = false;
        for entry in entries {
            match entry {
                Entry::Statement(identity, ..) => {
                    self.calls.add_statement(*identity);
                    has_computed |= identity.params != keys;
                }
                Entry::Query(query) => {
                    self.calls.add_query(query);
                    has_computed = true;
                }
                Entry::Native => has_computed = true,
                _ => {}
            }
        }
        if has_computed {
            self.program = Some(program_hash());
        }
    }

    /// Has the running program answer for the batches from now on.
    pub(super) fn take_over(&mut self) {
        self.program = self.program.map(|_| program_hash());
    }

    /// `None` if the samples tell all that an audit would.
    pub(super) fn audit(&self) -> Option<Audit> {
        let is_other_program = self.program.is_some_and(|program| program != program_hash());
        is_other_program.then(|| Audit { recorded: self.calls, today: Calls::default() })
    }
}

impl Audit {
    pub fn add_statement(&mut self, identity: Identity) {
        self.today.add_statement(identity);
    }

    pub fn add_query(&mut self, query: &Query) {
        self.today.add_query(query);
    }

    /// A loop that waits for its own writes would never end.
    pub fn is_overrun(&self) -> bool {
        self.today.count > self.recorded.count
    }

    pub fn has_passed(&self) -> bool {
        self.today == self.recorded
    }
}

impl Calls {
    fn add_statement(&mut self, identity: Identity) {
        self.add(identity.text ^ identity.params);
    }

    fn add_query(&mut self, query: &Query) {
        let rows = query.reply.rows().unwrap_or_default();
        let question = hash_texts(&[&query.sql]) ^ hash_values(&query.params);
        self.add(rows.iter().fold(question, |sum, row| sum.wrapping_add(question ^ hash_values(row.values()))));
    }

    fn add(&mut self, hash: u64) {
        self.count = self.count.saturating_add(1);
        self.sum = self.sum.wrapping_add(hash);
    }
}
