//! Whether a statement is overtaken: one that comes after it in today's code has changed its input first.
//!
//! Today's code has not come to those, so all that is known of them is their hashes.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use super::footprint::Footprint;
use crate::recovery::identity::{Assigned, Identity, hash_subject};

const ADDING: &[&str] = &["insert", "replace", "merge"];
const REMOVING: &[&str] = &["delete", "truncate"];
const REMAKING: &[&str] = &["alter", "rename", "drop"];

/// The places of the pool's statements that may have changed rows.
#[derive(Default)]
pub(super) struct Ahead {
    by_subject: HashMap<u32, HashMap<Kind, BTreeSet<usize>>>,
    /// Of those whose words do not say what they write, each with its subject.
    unknown: Vec<(usize, u32)>,
    /// The subject and the columns of each statement that today's code has come to.
    met: HashSet<(u32, Assigned)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Kind {
    assigned: Assigned,
    /// Today's file has it too, so no new statement is its edited form.
    is_still_there: bool,
}

impl Ahead {
    pub fn add(&mut self, identity: Identity, at: usize, is_still_there: bool) {
        if identity.assigned == Assigned::UNKNOWN {
            return self.unknown.push((at, identity.subject));
        }
        let kind = Kind { assigned: identity.assigned, is_still_there };
        self.by_subject.entry(identity.subject).or_default().entry(kind).or_default().insert(at);
    }

    /// Today's code has come to this very statement.
    pub fn remove(&mut self, identity: Identity, at: usize) {
        self.unknown.retain(|(own, _)| *own != at);
        for places in self.by_subject.get_mut(&identity.subject).into_iter().flat_map(HashMap::values_mut) {
            places.remove(&at);
        }
    }

    pub fn meet(&mut self, identity: Identity) {
        self.met.insert((identity.subject, identity.assigned));
    }

    /// Of those before the end of `places`. One before their start does not count if today's code has had its edited form.
    /// Nor does the statement's own earlier form: the edit is to run on top of that.
    pub fn have_overtaken(&self, own: &Footprint, identity: Identity, places: Range<usize>) -> bool {
        if !own.reads_rows() {
            return false;
        }
        let ahead = |verb: &str, table: &str| {
            let subject = hash_subject(verb, table);
            let is_own_form = |kind: &Kind| {
                let is_alike = (subject, kind.assigned) == (identity.subject, identity.assigned);
                is_alike && (!kind.is_still_there || verb == "insert")
            };
            let counts = |kind: &Kind, at: &BTreeSet<usize>| {
                let is_edited = !kind.is_still_there && self.met.contains(&(subject, kind.assigned));
                let start = if is_edited { places.start } else { 0 };
                at.range(start..).next().is_some_and(|first| *first < places.end)
            };
            let all = self.by_subject.get(&subject).into_iter().flatten();
            let found = all.filter(|(kind, at)| counts(kind, at) && !is_own_form(kind));
            found.map(|(kind, _)| kind.assigned).collect::<Vec<_>>()
        };
        let has_changed = |table: &String| {
            let has_any = |verbs: &[&str]| verbs.iter().any(|verb| !ahead(verb, table).is_empty());
            // It does not miss the rows that are gone from the table that it writes.
            let only_writes_it = !own.has_query && own.writes.table() == Some(table);
            let sees_other_rows = (has_any(ADDING) && !own.is_for_one_row) || (has_any(REMOVING) && !only_writes_it);
            let reads_assigned = |assigned: &Assigned| own.reads_any(|column| assigned.may_hold(column));
            sees_other_rows || has_any(REMAKING) || ahead("update", table).iter().any(reads_assigned)
        };
        let has_unknown = self.unknown.iter().any(|(at, subject)| places.contains(at) && *subject != identity.subject);
        has_unknown || own.names.iter().any(has_changed)
    }
}
