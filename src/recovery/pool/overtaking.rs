//! Whether a new statement is overtaken: one that comes after it in today's code has run, and has changed its input.
//!
//! Today's code has not come to those, so all that is known of them is their hashes.

use std::collections::HashMap;

use super::footprint::{Footprint, Writes};
use crate::recovery::identity::{Assigned, Identity, hash_subject};

/// By the subject and the columns of the pool's statements: the last place that has one.
#[derive(Default)]
pub(super) struct Ahead(HashMap<u32, HashMap<Assigned, usize>>);

impl Ahead {
    pub fn add(&mut self, identity: Identity, at: usize) {
        self.0.entry(identity.subject).or_default().insert(identity.assigned, at);
    }

    /// Of those from the place `start` on. Its own earlier version does not count: the edit is to run on top of that.
    pub fn have_overtaken(&self, own: &Footprint, identity: Identity, start: usize) -> bool {
        let ahead = |verb: &str, table: &str| {
            let subject = hash_subject(verb, table);
            let all = self.0.get(&subject).into_iter().flatten().filter(|(_, at)| **at >= start);
            let is_other = |assigned: &Assigned| (subject, *assigned) != (identity.subject, identity.assigned);
            all.map(|(assigned, _)| *assigned).filter(is_other).collect::<Vec<_>>()
        };
        let has_changed = |table: &String| {
            let verbs: &[&str] = match &own.writes {
                // It does not miss the rows that are gone from the table that it writes.
                Writes::Cells { table: written, .. } | Writes::Rows { table: written } if written == table => {
                    if own.is_for_one_row { &[] } else { &["insert", "replace", "merge"] }
                }
                _ => &["insert", "replace", "merge", "delete", "truncate", "drop"],
            };
            let reads_assigned = |assigned: &Assigned| own.reads_any(|column| assigned.may_hold(column));
            verbs.iter().any(|verb| !ahead(verb, table).is_empty()) || ahead("update", table).iter().any(reads_assigned)
        };
        own.reads_rows() && own.names.iter().any(has_changed)
    }
}
