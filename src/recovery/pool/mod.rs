//! After `resolve --run-edits`: the entries that had run by then. Today's code may meet them in any order.

mod footprint;
mod outdating;
mod overtaking;
mod reach;
mod turns;

use std::collections::{BTreeMap, BTreeSet, HashSet};

use footprint::Footprint;
use outdating::Passed;
use overtaking::Ahead;
pub(super) use reach::Reach;
use turns::{Stamp, Turn};

use super::divergence::Divergence;
use super::doubt::Doubt;
use super::entry::{Backfill, Change, Entry};
use super::identity::{Identity, Key, shape};
use super::index::Index;
use super::journal::Head;
use crate::sql::{self, Words};

pub(super) struct Pool {
    pub entries: Index,
    /// Of all that was in it, taken or not, and of its backfills' samples.
    ran: BTreeMap<Key, Turns>,
    /// Just after the last write that was taken, or that a new statement has replaced.
    cursor: usize,
    /// The places of its writes, and of its settings, that have not been taken.
    writes: BTreeSet<usize>,
    settings: BTreeSet<usize>,
    passed: Passed,
    ahead: Ahead,
    /// The doubts that someone has answered by accepting.
    kept: Vec<Doubt>,
    /// Those that someone has answered with a new walk, which has not begun yet.
    rewalked: Vec<Doubt>,
    /// The texts of today's statements, if it is a file.
    outline: HashSet<u64>,
}

/// When a statement ran, which may have been several times.
struct Turns {
    first: Turn,
    last: Turn,
}

impl Pool {
    /// Leaves out what `log` has taken of `whole`.
    pub fn new(whole: &[Entry], log: &[Entry], head: &Head, reach: Reach, outline: HashSet<u64>) -> Self {
        let mut ran = BTreeMap::new();
        for (at, entry) in whole.iter().enumerate() {
            let turn = Turn(at);
            for key in with_samples(entry).filter_map(Entry::key) {
                ran.entry(key).or_insert(Turns { first: turn, last: turn }).last = turn;
            }
        }
        let entries = unused(whole, log);
        let mut ahead = Ahead::default();
        for (at, entry) in entries.within(0..whole.len()) {
            let writes = with_samples(entry).filter(|own| own.change() > Some(Change::Nothing));
            for identity in writes.filter_map(Entry::identity) {
                ahead.add(identity, at, outline.contains(&identity.text));
            }
        }
        let places = |is_wanted: fn(Change) -> bool| {
            let wanted = entries.within(0..whole.len()).filter(|(_, entry)| entry.change().is_some_and(is_wanted));
            wanted.map(|(at, _)| at).collect()
        };
        Self {
            ran,
            writes: places(|change| change > Change::Nothing),
            settings: places(|change| change == Change::Setting),
            entries,
            cursor: 0,
            passed: Passed::new(reach),
            ahead,
            kept: head.kept.clone(),
            rewalked: head.rewalked.clone(),
            outline,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ran.is_empty()
    }

    /// Takes in statements that have run, and that today's code has gone beyond.
    pub fn add_passed(&mut self, entries: &[Entry]) {
        entries.iter().for_each(|entry| self.entries.push(entry.clone()));
    }

    /// The most that the writes do which today's code has not come to.
    pub fn later_change(&self) -> Option<Change> {
        self.entries.within(self.cursor..self.entries.len()).filter_map(|(_, entry)| entry.change()).max()
    }

    pub fn take(&mut self, key: Key) -> Option<Entry> {
        self.take_at(self.entries.find(key, 0)?)
    }

    pub fn take_section(&mut self, name: u64) -> Vec<Entry> {
        self.entries.section(name).into_iter().flatten().filter_map(|at| self.take_at(at)).collect()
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
        with_samples(&entry).filter_map(Entry::identity).for_each(|identity| self.ahead.remove(identity, at));
        if entry.change().is_some() {
            self.cursor = self.cursor.max(at + 1);
        }
        Some(entry)
    }

    /// To be called for each of the step's statements, whether it is skipped, sent or only compared.
    pub fn note(&mut self, words: &Words<'_>, identity: Identity) {
        if !self.is_empty() {
            let turn = self.ran.get(&identity.key()).map_or(Turn::NEW, |turns| turns.first);
            self.ahead.meet(identity);
            self.passed.add(words, Stamp { turn, text: identity.text });
        }
    }

    pub fn keeps(&self, doubt: Doubt) -> bool {
        self.kept.contains(&doubt)
    }

    /// Makes sure that it is right to skip a statement if it is in the pool, and to send it if not.
    pub fn check(&mut self, words: &Words<'_>, identity: Identity) -> Result<(), Divergence> {
        if self.is_empty() {
            return Ok(());
        }
        if let Some((at, turns)) = self.entries.find(identity.key(), 0).zip(self.ran.get(&identity.key())) {
            if self.passed.have_outdated(words, Stamp { turn: turns.last, text: identity.text }) {
                self.refuse_unless_kept(Doubt::Outdated(shape(words.clone())))?;
            }
            return self.check_input_before(at, words, identity);
        }
        // The session is as the last committed statement left it, not as it was at this point.
        let has_later_write = self.writes.range(self.cursor..).next().is_some();
        let has_later_setting = self.settings.range(self.cursor..).next().is_some();
        if has_later_setting || (has_later_write && sql::reads_session(words)) {
            return Err(Divergence::Session);
        }
        self.check_input(words, identity)?;
        self.pass(identity);
        Ok(())
    }

    /// Today's code has come to a statement that is new, or that the log has. It may replace the next write.
    pub fn pass(&mut self, identity: Identity) {
        let is_replaced = |at: &usize| {
            let Some(old) = self.entries.get(*at).and_then(Entry::identity) else { return false };
            (old.subject, old.assigned) == (identity.subject, identity.assigned) && !self.outline.contains(&old.text)
        };
        let passed = match self.ran.get(&identity.key()) {
            Some(Turns { first: Turn(at), .. }) => Some(*at),
            None => self.writes.range(self.cursor..).next().copied().filter(is_replaced),
        };
        self.cursor = self.cursor.max(passed.map_or(0, |at| at + 1));
    }

    /// Makes sure that what is about to be sent finds the rows as they were at this point of the step.
    pub fn check_input(&self, words: &Words<'_>, identity: Identity) -> Result<(), Divergence> {
        self.check_input_before(self.entries.len(), words, identity)
    }

    /// The same, for a statement that runs after all of the pool before `end`.
    fn check_input_before(&self, end: usize, words: &Words<'_>, identity: Identity) -> Result<(), Divergence> {
        match self.ahead.have_overtaken(&Footprint::of(words), identity, self.cursor..end) {
            true => self.refuse_unless_kept(Doubt::Overtaken(shape(words.clone()))),
            false => Ok(()),
        }
    }

    fn refuse_unless_kept(&self, doubt: Doubt) -> Result<(), Divergence> {
        if self.keeps(doubt) { Ok(()) } else { Err(Divergence::Conflict(doubt)) }
    }

    /// The walk of this table that a backfill which is like none of them may be the edited form of.
    pub fn nearest_backfill(&self, name: u64) -> Option<&Backfill> {
        // The cursor may have just passed it.
        let mut all = self.entries.backfills(name).filter(|(at, _)| at + 1 >= self.cursor);
        all.find_map(|(_, backfill)| (backfill.rows() > 0).then_some(backfill))
    }

    /// Whether someone has answered `doubt` with a new walk. That answer counts for one walk.
    pub fn take_rewalk(&mut self, doubt: Doubt) -> bool {
        let is_answered = self.rewalked.contains(&doubt);
        self.rewalked.retain(|own| !is_answered || own.backfill() != doubt.backfill());
        is_answered
    }
}

fn with_samples(entry: &Entry) -> impl Iterator<Item = &Entry> {
    let samples = if let Entry::Backfill(backfill) = entry { &backfill.samples[..] } else { &[] };
    samples.iter().flat_map(|sample| &sample.entries).chain([entry])
}

/// The pool is stored whole, and what has been taken from it stands in the log as well.
pub(super) fn unused(whole: &[Entry], log: &[Entry]) -> Index {
    if whole.is_empty() {
        return Index::default();
    }
    let mut pool = Index::new(whole.to_vec());
    for entry in log {
        let place = match entry {
            Entry::Backfill(backfill) => pool.find_backfill(backfill),
            _ => entry.key().and_then(|key| pool.find(key, 0)),
        };
        place.and_then(|at| pool.take(at));
    }
    pool
}

/// The next pool: all of the last one and of `log` whose effect still stands, in the order in which it counts as run.
///
/// `unchanged` has the places of the queries that the old statements have not changed. The new ones may.
pub(super) fn gather(last: &[Entry], log: Vec<Entry>, unchanged: &BTreeSet<usize>) -> Vec<Entry> {
    let old: BTreeSet<Key> = last.iter().filter_map(Entry::key).collect();
    let new = log.iter().filter_map(Entry::identity).filter(|identity| !old.contains(&identity.key()));
    let rewritten: HashSet<u32> = new.map(|identity| identity.subject).collect();
    let mut left_over = unused(last, &log).into_entries();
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
