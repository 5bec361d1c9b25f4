//! After `resolve --run-edits`: the entries that had run by then. Today's code may meet them in any order.

use std::collections::{BTreeSet, HashSet};

use super::divergence::Divergence;
use super::entry::{Backfill, Change, Entry};
use super::identity::{Identity, Key, hash_values, verb_and_object};
use super::index::Index;
use crate::sql::{self, Update, Words};

#[derive(Default)]
pub(super) struct Pool {
    pub entries: Index,
    /// Of all that was in it, taken or not, and of its backfills' samples.
    keys: BTreeSet<Key>,
    /// Just after the last write that was taken, or that a new statement has replaced.
    cursor: usize,
    /// The places of its writes, and of its settings, that have not been taken.
    writes: BTreeSet<usize>,
    settings: BTreeSet<usize>,
    new: NewStatements,
}

/// What the statements that were not in the pool have done.
#[derive(Default)]
struct NewStatements {
    texts: HashSet<u64>,
    /// Tables whose rows were added or deleted.
    tables: HashSet<String>,
    /// Tables that have lost rows, or were dropped.
    emptied: HashSet<String>,
    /// Tables, each with the columns that were assigned.
    columns: HashSet<(String, Vec<String>)>,
    have_changed_session: bool,
}

impl Pool {
    /// `unused` is what the log has not taken of `whole`.
    pub fn new(whole: &[Entry], unused: Vec<Entry>) -> Self {
        let places = |is_wanted: fn(Change) -> bool| {
            let wanted = unused.iter().enumerate().filter(|(_, entry)| entry.change().is_some_and(is_wanted));
            wanted.map(|(at, _)| at).collect()
        };
        Self {
            keys: whole.iter().flat_map(with_samples).filter_map(Entry::key).collect(),
            writes: places(|change| change > Change::Nothing),
            settings: places(|change| change == Change::Setting),
            entries: Index::new(unused),
            ..Self::default()
        }
    }

    /// The most that the writes do which today's code has not come to.
    pub fn later_change(&self) -> Option<Change> {
        self.entries.within(self.cursor..self.entries.len()).filter_map(|(_, entry)| entry.change()).max()
    }

    pub fn take(&mut self, key: Key) -> Option<Entry> {
        self.take_at(self.entries.find(key, 0)?)
    }

    pub fn take_backfill(&mut self, backfill: &Backfill) {
        self.entries.find_backfill(backfill).and_then(|at| self.take_at(at));
    }

    /// Today's code has come to a backfill. If one with its key is the next write, it is that one or replaces it.
    pub fn pass_backfill(&mut self, key: Key) {
        let next = self.writes.range(self.cursor..).next();
        let passed = next.filter(|at| self.entries.get(**at).and_then(Entry::key) == Some(key));
        self.cursor = passed.map_or(self.cursor, |at| at + 1);
    }

    fn take_at(&mut self, at: usize) -> Option<Entry> {
        let entry = self.entries.take(at)?;
        if entry.change().is_some() {
            self.cursor = self.cursor.max(at + 1);
        }
        Some(entry)
    }

    /// To be called for each of the step's statements, whether it is skipped, sent or only compared.
    pub fn note(&mut self, words: &Words<'_>, identity: Identity) {
        if self.keys.is_empty() || self.keys.contains(&identity.key()) || !self.new.texts.insert(identity.text) {
            return;
        }
        let (verb, table) = verb_and_object(words.clone());
        if ["delete", "truncate", "drop"].contains(&&*verb) {
            self.new.emptied.insert(table.clone());
        }
        match Update::parse(words.clone()) {
            Some(update) => drop(self.new.columns.insert((table, update.columns))),
            None if ["insert", "replace", "delete", "update"].contains(&&*verb) => drop(self.new.tables.insert(table)),
            None => {}
        }
        self.new.have_changed_session |= words.at(&["SET", "PREPARE", "INSERT", "REPLACE"]);
    }

    /// Makes sure that it is right to skip a statement if it is in the pool, and to send it if not.
    pub fn check(&mut self, words: &Words<'_>, identity: Identity) -> Result<(), Divergence> {
        if self.keys.is_empty() {
            return Ok(());
        }
        if self.entries.find(identity.key(), 0).is_some() {
            let is_outdated = self.new.have_outdated(words, identity);
            return if is_outdated { Err(Divergence::Outdated(identity.text)) } else { Ok(()) };
        }
        // The session is as the last committed statement left it, not as it was at this point.
        let next = self.writes.range(self.cursor..).next().copied();
        let has_later_setting = self.settings.range(self.cursor..).next().is_some();
        if has_later_setting || (next.is_some() && sql::reads_session(words)) {
            return Err(Divergence::Session);
        }
        let is_replaced = |at: &usize| {
            self.entries.get(*at).and_then(Entry::identity).is_some_and(|old| old.subject == identity.subject)
        };
        self.cursor = next.filter(is_replaced).map_or(self.cursor, |at| at + 1);
        Ok(())
    }
}

impl NewStatements {
    /// Whether a statement that has run may have read or written what these have changed since.
    fn have_outdated(&self, words: &Words<'_>, identity: Identity) -> bool {
        if self.texts.is_empty() || self.texts.contains(&identity.text) {
            return false;
        }
        if self.have_changed_session && sql::reads_session(words) {
            return true;
        }
        if self.have_overwritten(words) {
            return true;
        }
        let reads_rows = words.at(&["UPDATE", "DELETE"]) || (words.mentions(&["SELECT"]) && !words.has("VIEW"));
        if !reads_rows {
            return false;
        }
        let names: HashSet<String> = words.clone().map(|word| word.unquoted().to_lowercase()).collect();
        let reads_columns = |(table, columns): &(String, Vec<String>)| match Update::parse(words.clone()) {
            _ if !names.contains(table) => false,
            Some(update) => update.reads_any(columns),
            None => names.contains("*") || columns.iter().any(|column| names.contains(column)),
        };
        // One with parameters is a loop's turn for another row.
        let is_for_all_rows = identity.params == hash_values(&[]);
        self.columns.iter().any(reads_columns) || (is_for_all_rows && !self.tables.is_disjoint(&names))
    }

    /// Whether they may have undone the work of a statement that comes after them in today's code.
    fn have_overwritten(&self, words: &Words<'_>) -> bool {
        let (verb, table) = verb_and_object(words.clone());
        let mut assigned = self.columns.iter().filter(|(own, _)| *own == table).flat_map(|(_, columns)| columns);
        match (&*verb, Update::parse(words.clone())) {
            (_, Some(update)) => assigned.any(|column| update.columns.contains(column)),
            ("insert" | "replace", _) => assigned.next().is_some() || self.emptied.contains(&table),
            ("create", _) => self.emptied.contains(&table),
            _ => false,
        }
    }
}

fn with_samples(entry: &Entry) -> impl Iterator<Item = &Entry> {
    let samples = if let Entry::Backfill(backfill) = entry { &backfill.samples[..] } else { &[] };
    samples.iter().flat_map(|sample| &sample.entries).chain([entry])
}

/// The pool is stored whole, and what has been taken from it stands in the log as well.
pub(super) fn unused(whole: &[Entry], log: &[Entry]) -> Vec<Entry> {
    if whole.is_empty() {
        return Vec::new();
    }
    let mut pool = Index::new(whole.to_vec());
    for entry in log {
        let place = match entry {
            Entry::Backfill(backfill) => pool.find_backfill(backfill),
            _ => entry.key().and_then(|key| pool.find(key, 0)),
        };
        place.and_then(|at| pool.take(at));
    }
    pool.into_entries()
}

/// The next pool: all of the last one and of `log` whose effect still stands.
///
/// `unchanged` has the places of the queries that the old statements have not changed. The new ones may.
pub(super) fn gather(last: &[Entry], log: Vec<Entry>, unchanged: &BTreeSet<usize>) -> Vec<Entry> {
    let old: BTreeSet<Key> = last.iter().filter_map(Entry::key).collect();
    let new = log.iter().filter_map(Entry::identity).filter(|identity| !old.contains(&identity.key()));
    let rewritten: HashSet<u32> = new.map(|identity| identity.subject).collect();
    let mut left_over = unused(last, &log);
    left_over.retain(|entry| match entry {
        Entry::Statement(identity, Change::Overwrite, _) => !rewritten.contains(&identity.subject),
        _ => true,
    });
    // What only prepares the next statement is simply done again.
    let last_lasting = log.iter().rposition(|entry| entry.change().is_some_and(|change| change != Change::Variable));
    let is_evidence = |(at, entry): &(usize, Entry)| {
        let is_preparation = entry.change() == Some(Change::Variable) && last_lasting < Some(*at);
        !unchanged.contains(at) && !entry.failed_cleanly() && !is_preparation
    };
    left_over.into_iter().chain(log.into_iter().enumerate().filter(is_evidence).map(|(_, entry)| entry)).collect()
}
