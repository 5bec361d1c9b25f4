//! Whether a statement of the pool is outdated: one that comes before it in today's code has run after it.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::identity::{Identity, hash_values, verb_and_object};
use crate::sql::{self, Update, Words};

/// A place in the order in which the statements ran.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn(pub usize);

impl Turn {
    /// After all of the pool.
    pub const NEW: Self = Self(usize::MAX);
}

/// What the statements have done that today's code has passed, each with the latest turn at which one did.
#[derive(Default)]
pub(super) struct Passed {
    texts: Latest<u64>,
    /// Tables whose rows were added or deleted.
    tables: Latest<String>,
    /// Tables that have lost rows, or were dropped.
    emptied: Latest<String>,
    /// By table.
    assigned: HashMap<String, Latest<String>>,
    changed_session: Option<Turn>,
}

#[derive(Default)]
struct Latest<T>(HashMap<T, Turn>);

impl<T: Hash + Eq> Latest<T> {
    fn add(&mut self, item: T, turn: Turn) {
        let latest = self.0.entry(item).or_insert(turn);
        *latest = turn.max(*latest);
    }

    fn has_after(&self, item: &T, turn: Turn) -> bool {
        self.0.get(item).is_some_and(|latest| *latest > turn)
    }

    fn after(&self, turn: Turn) -> impl Iterator<Item = &T> {
        self.0.iter().filter(move |(_, latest)| **latest > turn).map(|(item, _)| item)
    }
}

impl Passed {
    pub fn add(&mut self, words: &Words<'_>, identity: Identity, turn: Turn) {
        self.texts.add(identity.text, turn);
        let (verb, table) = verb_and_object(words.clone());
        if ["delete", "truncate", "drop"].contains(&&*verb) {
            self.emptied.add(table.clone(), turn);
        }
        if let Some(update) = Update::parse(words.clone()) {
            let assigned = self.assigned.entry(table).or_default();
            update.columns.into_iter().for_each(|column| assigned.add(column, turn));
        } else if ["insert", "replace", "delete", "update"].contains(&&*verb) {
            self.tables.add(table, turn);
        }
        if words.at(&["SET", "PREPARE", "INSERT", "REPLACE"]) {
            self.changed_session = self.changed_session.max(Some(turn));
        }
    }

    /// Whether a statement that ran at `turn` may have read or written what these have changed since.
    pub fn have_outdated(&self, words: &Words<'_>, identity: Identity, turn: Turn) -> bool {
        // Then it is a loop's turn for another row.
        if self.texts.has_after(&identity.text, turn) {
            return false;
        }
        let has_stale_session = self.changed_session > Some(turn) && sql::reads_session(words);
        has_stale_session || self.have_overwritten(words, turn) || self.have_changed_input(words, identity, turn)
    }

    /// Whether they may have undone its work.
    fn have_overwritten(&self, words: &Words<'_>, turn: Turn) -> bool {
        let (verb, table) = verb_and_object(words.clone());
        let assigned = self.assigned_after(&table, turn);
        match (&*verb, Update::parse(words.clone())) {
            (_, Some(update)) => assigned.iter().any(|column| update.columns.contains(column)),
            ("insert" | "replace", _) => !assigned.is_empty() || self.emptied.has_after(&table, turn),
            ("create", _) => self.emptied.has_after(&table, turn),
            _ => false,
        }
    }

    fn have_changed_input(&self, words: &Words<'_>, identity: Identity, turn: Turn) -> bool {
        let reads_rows = words.at(&["UPDATE", "DELETE"]) || (words.mentions(&["SELECT"]) && !words.has("VIEW"));
        if !reads_rows {
            return false;
        }
        let names: HashSet<String> = words.clone().map(|word| word.unquoted().to_lowercase()).collect();
        let reads_assigned = |table: &String| {
            let columns = self.assigned_after(table, turn);
            match Update::parse(words.clone()) {
                _ if columns.is_empty() => false,
                Some(update) => update.reads_any(&columns),
                None => names.contains("*") || columns.iter().any(|column| names.contains(column)),
            }
        };
        // One with parameters is a loop's turn for another row.
        let is_for_all_rows = identity.params == hash_values(&[]);
        names.iter().any(|name| reads_assigned(name) || (is_for_all_rows && self.tables.has_after(name, turn)))
    }

    fn assigned_after(&self, table: &str, turn: Turn) -> Vec<String> {
        self.assigned.get(table).into_iter().flat_map(|columns| columns.after(turn)).cloned().collect()
    }
}
