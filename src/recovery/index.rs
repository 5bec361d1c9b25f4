//! Log entries that can be found by their keys, and taken once each.

use std::collections::BTreeSet;
use std::ops::Range;

use super::entry::{Backfill, Entry};
use super::identity::Key;

#[derive(Default)]
pub(super) struct Index {
    entries: Vec<Option<Entry>>,
    keys: BTreeSet<(Key, usize)>,
}

impl Index {
    pub fn new(entries: Vec<Entry>) -> Self {
        let keys = entries.iter().enumerate().filter_map(|(at, entry)| Some((entry.key()?, at))).collect();
        Self { entries: entries.into_iter().map(Some).collect(), keys }
    }

    pub fn push(&mut self, entry: Entry) {
        self.keys.extend(entry.key().map(|key| (key, self.entries.len())));
        self.entries.push(Some(entry));
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn get(&self, at: usize) -> Option<&Entry> {
        self.entries.get(at)?.as_ref()
    }

    /// The entries in `range` that have not been taken, with their places.
    pub fn within(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = (usize, &Entry)> {
        range.filter_map(|at| Some((at, self.get(at)?)))
    }

    /// The place of the first entry with `key`, from `start` on.
    pub fn find(&self, key: Key, start: usize) -> Option<usize> {
        self.keys.range((key, start)..=(key, usize::MAX)).next().map(|(_, at)| *at)
    }

    /// The backfills of one table and key, with their places.
    pub fn backfills(&self, name: u64) -> impl Iterator<Item = (usize, &Backfill)> {
        let key = Key::Backfill(name);
        self.keys.range((key, 0)..=(key, usize::MAX)).filter_map(|(_, at)| match self.get(*at)? {
            Entry::Backfill(backfill) => Some((*at, &**backfill)),
            _ => None,
        })
    }

    /// The place of this very walk, or of the one that it has begun again.
    pub fn find_backfill(&self, backfill: &Backfill) -> Option<usize> {
        self.backfills(backfill.name)
            .find(|(_, own)| own.id() == backfill.id() || Some(own.id()) == backfill.replaces)
            .map(|(at, _)| at)
    }

    /// From a section's start to just after its end.
    pub fn section(&self, name: u64) -> Option<Range<usize>> {
        Some(self.find(Key::SectionStart(name), 0)?..self.find(Key::SectionEnd(name), 0)? + 1)
    }

    pub fn take(&mut self, at: usize) -> Option<Entry> {
        let entry = self.entries.get_mut(at)?.take()?;
        if let Some(key) = entry.key() {
            self.keys.remove(&(key, at));
        }
        Some(entry)
    }

    pub fn take_range(&mut self, range: Range<usize>) -> Vec<Entry> {
        range.filter_map(|at| self.take(at)).collect()
    }

    pub fn into_entries(self) -> Vec<Entry> {
        self.entries.into_iter().flatten().collect()
    }
}
