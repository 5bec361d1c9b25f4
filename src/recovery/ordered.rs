//! Replays a log in its order. A statement is skipped only if its text and its parameters are those that ran.

use std::collections::{HashMap, HashSet};

use super::divergence::Divergence;
use super::entry::{Backfill, Change, Entry, Reply, StepStatement};
use super::identity::{Identity, Key, hash_texts, hash_values};
use super::index::Index;
use super::pool::Pool;
use super::replay::{Finished, Question, Replay, Replayed, Section};
use crate::sql::{self, Dialect, Words};

/// How far today's code may depart from the log.
#[derive(Default)]
pub(super) struct Tolerance {
    /// Rows have been deleted from an answer, so a loop may have this many turns fewer.
    pub deleted_rows: usize,
    /// No answer has any other correction.
    pub has_only_deletions: bool,
    pub accepted: Option<AcceptedEdits>,
}

/// Someone has said that the edits to the part that has run are harmless.
#[derive(Default)]
pub(super) struct AcceptedEdits {
    /// The texts of a file's statements that are known not to have run.
    pub unrun: HashSet<u64>,
    /// It is a file, with as many statements as it had.
    pub keeps_length: bool,
}

pub(super) struct OrderedReplay {
    log: Index,
    /// What has run in another order. It is looked at once the log is used up.
    pool: Pool,
    dialect: Dialect,
    tolerance: Tolerance,
    /// Just after the last write that was skipped.
    cursor: usize,
    /// The next write, or the log's end.
    next_write: usize,
    /// The last write that may have changed rows.
    last_change: Option<usize>,
    /// How often each text ran.
    turns: HashMap<u64, usize>,
    /// An edited statement has been taken for the one in its place, and no later statement has confirmed that yet.
    unconfirmed: Option<Identity>,
    /// A new write has run, which outdates the answers that are left.
    is_live: bool,
    /// What has just gone from the log into the pool.
    left_out: Vec<Entry>,
}

impl OrderedReplay {
    pub fn new(log: Vec<Entry>, pool: Pool, dialect: Dialect, tolerance: Tolerance) -> Self {
        let mut turns = HashMap::<u64, usize>::new();
        for identity in log.iter().filter_map(Entry::identity) {
            *turns.entry(identity.text).or_default() += 1;
        }
        let last_change = log.iter().rposition(|entry| entry.change().is_some_and(|change| change > Change::Nothing));
        let mut replay = Self {
            log: Index::new(log),
            pool,
            dialect,
            tolerance,
            cursor: 0,
            next_write: 0,
            last_change,
            turns,
            unconfirmed: None,
            is_live: false,
            left_out: Vec::new(),
        };
        replay.move_to(0);
        replay
    }

    fn move_to(&mut self, cursor: usize) {
        self.cursor = cursor;
        let next = self.log.within(cursor..self.log.len()).find(|(_, entry)| entry.change().is_some());
        self.next_write = next.map_or(self.log.len(), |(at, _)| at);
    }

    fn take_write(&mut self, at: usize) -> Option<Entry> {
        let entry = self.log.take(at);
        self.move_to(at + 1);
        entry
    }

    /// Takes the write with this key if it comes next, or if all before it may be left out.
    fn take_matching(&mut self, key: Key) -> Option<Entry> {
        let at = self.log.find(key, self.next_write)?;
        self.leave_out(at).then_some(())?;
        self.unconfirmed = None;
        self.take_write(at)
    }

    /// Whether today's code may do without the writes before `end`.
    fn leave_out(&self, end: usize) -> bool {
        let is_turn =
            |identity: Identity| identity.params != hash_values(&[]) || self.turns.get(&identity.text) > Some(&1);
        let is_for_deleted_row =
            |entry: &Entry| self.tolerance.deleted_rows > 0 && entry.identity().is_some_and(is_turn);
        let mut writes = self.log.within(self.next_write..end).filter(|(_, entry)| entry.change().is_some());
        self.tolerance.accepted.is_some() || writes.all(|(_, entry)| is_for_deleted_row(entry))
    }

    /// Whether a statement that has not run may be an accepted edit of the one that comes next.
    fn is_edit_of_next(&self, identity: Identity) -> bool {
        let Some(accepted) = &self.tolerance.accepted else { return false };
        let is_alike = |next: Identity| next.subject == identity.subject && next.params == identity.params;
        self.next_identity().is_some_and(is_alike) && !accepted.unrun.contains(&identity.text)
    }

    fn next_identity(&self) -> Option<Identity> {
        self.log.get(self.next_write)?.identity()
    }

    /// Whether the rest of the log is the turns of a loop over rows that have been deleted.
    fn ends_with_deleted_rows(&self, identity: Identity) -> bool {
        let rest = self.log.within(self.next_write..self.log.len()).filter_map(|(_, entry)| entry.identity());
        // A turn with other values, for a corrected row or one that has moved up, must not pass for a new one.
        let may_have_run = self.turns.contains_key(&identity.text)
            && (!self.tolerance.has_only_deletions
                || rest.filter(|own| own.text == identity.text).count() > self.tolerance.deleted_rows);
        self.tolerance.accepted.is_none() && !may_have_run && self.leave_out(self.log.len())
    }

    fn take_read(&mut self, key: Key) -> Option<Entry> {
        let may_look_ahead = self.tolerance.deleted_rows > 0 || self.tolerance.accepted.is_some();
        let found =
            self.log.find(key, self.cursor).filter(|at| !self.is_live && (*at < self.next_write || may_look_ahead));
        match found {
            Some(at) => self.log.take(at),
            None if self.is_behind() => None,
            None => self.pool.take(key),
        }
    }

    /// Goes beyond the log with a write that may be in the pool.
    fn go_live(&mut self, key: Key) -> Replayed<Entry> {
        let keeps_length = self.tolerance.accepted.as_ref().is_some_and(|accepted| accepted.keeps_length);
        if let Some(edited) = self.unconfirmed.take().filter(|_| !keeps_length) {
            return Err(Divergence::Statement(edited.shape));
        }
        if self.tolerance.accepted.is_some() && !self.is_live {
            let untaken = self.log.within(0..self.log.len()).map(|(_, entry)| entry);
            self.left_out = untaken.filter(|entry| is_lasting_statement(entry)).cloned().collect();
            self.pool.add_passed(&self.left_out);
        }
        self.move_to(self.log.len());
        self.is_live = true;
        Ok(self.pool.take(key))
    }
}

/// One that only sets the session is simply sent again.
fn is_lasting_statement(entry: &Entry) -> bool {
    matches!(entry, Entry::Statement(_, change, _) if !matches!(change, Change::Variable | Change::Setting))
}

impl Replay for OrderedReplay {
    fn is_behind(&self) -> bool {
        self.next_write < self.log.len()
    }

    fn reached(&self) -> usize {
        self.next_write
    }

    fn has_ahead(&self, identity: Identity) -> bool {
        self.log.find(identity.key(), self.next_write).is_some()
    }

    fn later_change(&self) -> Option<Change> {
        let later = self.log.within(self.next_write..self.log.len()).filter_map(|(_, entry)| entry.change());
        later.max().max(self.pool.later_change())
    }

    fn statement(&mut self, statement: &StepStatement<'_>, identity: Identity) -> Replayed<Reply> {
        let words = Words::new(statement.call.sql, self.dialect);
        self.pool.note(&words, identity);
        let reply = |entry: Option<Entry>| entry.as_ref().and_then(Entry::reply).cloned();
        if let Some(entry) = self.take_matching(identity.key()) {
            self.pool.pass(identity);
            return Ok(reply(Some(entry)));
        }
        if self.is_edit_of_next(identity) {
            self.unconfirmed = Some(identity);
            let edited = self.log.get(self.next_write).cloned();
            self.move_to(self.next_write + 1);
            return Ok(reply(edited));
        }
        if !self.is_behind() || self.ends_with_deleted_rows(identity) {
            self.pool.check(&words, identity)?;
            return self.go_live(identity.key()).map(reply);
        }
        Err(match self.log.get(self.next_write) {
            Some(Entry::Native) => Divergence::Native,
            Some(Entry::Statement(next, ..)) if next.text == identity.text => Divergence::Parameters,
            _ => Divergence::Statement(identity.shape),
        })
    }

    fn expects_write(&self, identity: Identity) -> bool {
        self.next_identity().is_some_and(|next| next.key() == identity.key())
            || self.pool.entries.find(identity.key(), 0).is_some()
    }

    fn query(&mut self, statement: &StepStatement<'_>) -> Replayed<Reply> {
        let call = &statement.call;
        if let Some(Entry::Query(query)) = self.take_read(Key::of_query(call.sql, call.params)) {
            return Ok(Some(query.reply));
        }
        let words = Words::new(call.sql, self.dialect);
        let keeps_rows = self.last_change.is_none_or(|at| at < self.next_write);
        let reads_only_rows =
            sql::depends_only_on_rows(&words) && !sql::may_read_catalog(&words) && !sql::may_write(&words);
        if !self.is_behind() || (keeps_rows && reads_only_rows) { Ok(None) } else { Err(Divergence::Question) }
    }

    fn catalog(&mut self, question: Question<'_>) -> Replayed<Vec<String>> {
        let key = Key::Catalog(question.hash());
        // With no write after it, the database can answer it better.
        let entry = if self.is_behind() { self.take_read(key) } else { self.pool.take(key) };
        match entry {
            Some(Entry::Catalog(_, lines)) => Ok(Some(lines)),
            _ if self.is_behind() => Err(Divergence::Question),
            _ => Ok(None),
        }
    }

    fn backfill(&mut self, name: &str) -> Replayed<Backfill> {
        let key = Key::Backfill(hash_texts(&[name]));
        self.pool.pass_backfill(key);
        match self.take_matching(key) {
            Some(Entry::Backfill(backfill)) => Ok(Some(*backfill)),
            _ if self.is_behind() && self.tolerance.accepted.is_some() => Err(Divergence::Statement(0)),
            _ if !self.leave_out(self.log.len()) => Err(Divergence::Statement(0)),
            _ => self.catch_up().map(|()| None),
        }
    }

    fn pool(&mut self) -> Option<&mut Pool> {
        Some(&mut self.pool)
    }

    fn take_left_out(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.left_out)
    }

    fn finished(&self, section: Section<'_>) -> Option<Finished> {
        let name = section.hash();
        let (index, range) =
            [&self.log, &self.pool.entries].into_iter().find_map(|index| Some((index, index.section(name)?)))?;
        let Entry::SectionEnd(_, kept) = index.get(range.end - 1)? else { return None };
        let entries = || index.within(range.clone()).map(|(_, entry)| entry);
        Some(Finished {
            kept: kept.clone(),
            has_written: entries().any(|entry| entry.change().is_some()),
            is_pooled: self.log.section(name).is_none(),
            shapes: Some(entries().filter_map(Entry::identity).map(|identity| identity.shape).collect()),
        })
    }

    fn skip(&mut self, section: Section<'_>) -> Result<Vec<Entry>, Divergence> {
        let name = section.hash();
        let Some(range) = self.log.section(name) else { return Ok(self.pool.take_section(name)) };
        if self.log.within(range.clone()).any(|(_, entry)| entry.change().is_some()) {
            self.leave_out(range.start).then_some(()).ok_or(Divergence::Omission)?;
            self.move_to(range.end);
        }
        Ok(self.log.take_range(range))
    }

    fn leave(&mut self, section: Section<'_>) -> Result<(), Divergence> {
        let Some(range) = self.log.section(section.hash()).filter(|range| range.contains(&self.next_write)) else {
            return Ok(());
        };
        self.leave_out(range.end).then_some(()).ok_or(Divergence::Omission)?;
        self.move_to(range.end);
        Ok(())
    }

    fn catch_up(&mut self) -> Result<(), Divergence> {
        if !self.leave_out(self.log.len()) {
            let is_native = matches!(self.log.get(self.next_write), Some(Entry::Native));
            return Err(if is_native { Divergence::Native } else { Divergence::Omission });
        }
        self.go_live(Key::Catalog(0)).map(drop)
    }
}
