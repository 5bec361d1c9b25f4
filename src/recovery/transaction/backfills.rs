//! A backfill's batches: what earlier runs have done of them, and each one's commit.

use std::collections::HashSet;
use std::fmt::Display;

use super::Transaction;
use crate::engine::Connection;
use crate::recovery::digest::Digest;
use crate::recovery::divergence::Divergence;
use crate::recovery::doubt::Doubt;
use crate::recovery::earlier::{Earlier, Item};
use crate::recovery::entry::{Backfill, Bookmark, Change, Entry, Sample};
use crate::recovery::identity::hash_texts;
use crate::recovery::machine::Event;
use crate::recovery::probe::{BatchFault, Probe, Probed};
use crate::{Result, Value};

/// The current backfill.
#[derive(Default)]
pub(super) struct Walk {
    /// The id of the pool's that it goes on with.
    pooled: Option<u64>,
    /// The id of the pool's that it begins again.
    replaces: Option<u64>,
    /// The shapes that its samples show.
    sampled: Option<HashSet<u32>>,
    digest: Option<Digest>,
}

impl Transaction<'_> {
    /// What the log has of the backfill that comes now.
    pub fn logged_backfill(&mut self, name: &str) -> Result<Option<Backfill>> {
        self.walk = Walk::default();
        self.committer.recorder.name_program();
        self.replayed(|replay| replay.backfill(name))
    }

    /// The pool's walks of this table, any of which it may be. Those that can be compared come first.
    pub fn pooled_backfills(&mut self, name: &str) -> Vec<Backfill> {
        let found = self.pool().into_iter().flat_map(|pool| pool.entries.backfills(hash_texts(&[name])));
        let mut found: Vec<Backfill> = found.map(|(_, backfill)| backfill.clone()).collect();
        found.sort_by_key(|backfill| backfill.samples.is_empty());
        found
    }

    /// Whether someone has said to go on after this one of the pool's, though today's code is unlike it.
    pub fn keeps_edited(&mut self, pooled: &Backfill) -> bool {
        [Doubt::Counter, Doubt::NewWalk].into_iter().any(|doubt| self.keeps(Item::Single(doubt(pooled.id()))))
    }

    /// Whether to go on after one of the pool's, in whose samples `fault` was found, and not to start from the first row. The
    /// edits may be meant for its other batches or not, and either guess could spoil rows.
    pub fn take_pooled(&mut self, pooled: &Backfill, fault: Option<BatchFault>) -> Result<bool> {
        let id = pooled.id();
        let walks_again = self.pool().is_some_and(|pool| pool.take_rewalk(Doubt::Batches(id)));
        match fault {
            _ if walks_again => self.refuse_in_rerun(Divergence::Statement(0))?,
            _ if self.keeps_edited(pooled) || pooled.rows() == 0 => {}
            Some(fault) => self.refuse_unless_kept(Item::Single(Doubt::Counter(id)), Divergence::Batch(fault))?,
            None => self.refuse_unless_kept(Item::Single(Doubt::Batches(id)), Divergence::UnsampledBatches)?,
        }
        self.pool().into_iter().for_each(|pool| pool.take_backfill(pooled));
        self.walk.replaces = walks_again.then_some(id);
        self.walk.pooled = (!walks_again).then_some(id);
        Ok(!walks_again)
    }

    /// Whether someone has said that the batches of this one of the log's may stay. Another build is asked about each.
    pub fn keeps_batches(&mut self, logged: &Backfill) -> bool {
        self.keeps(Item::Single(Doubt::LoggedBatches(logged.id())))
            || (self.accepts_edits() && !self.is_other_program())
    }

    pub fn is_other_program(&self) -> bool {
        self.earlier.as_ref().is_some_and(Earlier::is_other_program)
    }

    /// Ends the step, over a fault in the samples, or else for want of proof.
    pub fn refuse_batches(&mut self, logged: &Backfill, fault: Option<BatchFault>) -> Result<()> {
        let divergence = fault.map_or(Divergence::UnprovenBatches, Divergence::Batch);
        self.refuse_unless_kept(Item::Single(Doubt::LoggedBatches(logged.id())), divergence)
    }

    /// To be called before a backfill that no earlier run has begun.
    pub fn admit_new_backfill(&mut self, name: &str) -> Result<()> {
        let nearest = self.pool().and_then(|pool| pool.nearest_backfill(hash_texts(&[name])));
        if let Some(doubt) = nearest.map(|backfill| Doubt::NewWalk(backfill.id()))
            && !self.pool().is_some_and(|pool| pool.take_rewalk(doubt))
        {
            self.refuse_unless_kept(Item::Single(doubt), Divergence::UnlikeBatches)?;
        }
        self.refuse_in_rerun(Divergence::Statement(0))
    }

    /// Until [`Self::end_probe`], nothing is sent, and all is answered from `sample`.
    pub fn start_probe(&mut self, sample: &Sample) {
        self.probe = Some(Probe::new(sample));
    }

    pub fn end_probe(&mut self, has_failed: bool) -> Probed {
        let probed = self.probe.take().map(|probe| probe.finish(has_failed)).unwrap_or_default();
        self.earlier.iter_mut().for_each(|earlier| earlier.note_batch(probed.hash()));
        probed
    }

    /// Whether a backfill that had ended is to go on with the rows that `are_added` since. Where that matters but cannot be
    /// done, since later statements are committed, this is an error.
    pub fn reopens_backfill(&mut self, are_added: impl FnOnce(&mut dyn Connection) -> Result<bool>) -> Result<bool> {
        let later = self.earlier.as_ref().and_then(|earlier| earlier.replay.later_change());
        let item = self.walk.pooled.map_or(Item::Logged, |id| Item::Single(Doubt::AddedRows(id)));
        // Those may have added the rows themselves, or dropped the table.
        if later == Some(Change::Anything) || self.keeps(item) || !self.look(are_added)? {
            return Ok(false);
        }
        if later > Some(Change::Nothing) || self.is_behind() {
            return self.refuse_unless_kept(item, Divergence::UnwalkedRows).map(|()| false);
        }
        self.refuse_in_rerun(Divergence::Native)?;
        self.replayed(|replay| replay.catch_up().map(Some)).map(|_| true)
    }

    /// Takes the batches of an earlier run as this one's own.
    pub fn skip_backfill(&mut self, backfill: Backfill) {
        self.walk.digest = backfill.digest;
        self.committer.recorder.record_skipped(Entry::Backfill(Box::new(backfill)));
    }

    /// Commits all before the backfill, or goes on after the batches of `earlier`.
    pub fn start_batches(&mut self, name: &str, earlier: Option<Backfill>, place: &dyn Display) -> Result<()> {
        let samples = earlier.iter().flat_map(|backfill| &backfill.samples);
        self.walk.sampled = samples.map(|sample| shapes(&sample.entries)).reduce(|all, more| &all | &more);
        match earlier {
            Some(backfill) => self.skip_backfill(backfill),
            None => {
                self.checkpoint()?;
                self.walk.digest = Some(Digest::default());
                let backfill = Backfill { replaces: self.walk.replaces, ..Backfill::new(name) };
                self.committer.recorder.record_write(Entry::Backfill(Box::new(backfill)), place);
            }
        }
        self.on(Event::BatchesStart)?;
        self.committer.recorder.start_batches();
        Ok(())
    }

    pub fn commit_batch(&mut self, first: &Value, last: &Value, rows: u64) -> Result<()> {
        let entries = self.committer.recorder.take_batch();
        let shown = shapes(&entries);
        let is_new = self.walk.sampled.as_ref().is_none_or(|sampled| !shown.is_subset(sampled));
        self.walk.sampled.get_or_insert_default().extend(shown);
        self.walk.digest.iter_mut().for_each(|digest| digest.add_batch(first, last, &entries));
        let sample = is_new.then(|| Sample { first: first.clone(), last: last.clone(), rows, entries });
        let bookmark = Bookmark::After { rows, last: last.clone() };
        let sample = sample.map(|sample| Entry::Sample(Box::new(sample)));
        self.committer.recorder.advance(bookmark, self.walk.digest, sample);
        self.checkpoint()
    }

    pub fn end_batches(&mut self, rows: u64, last: Option<Value>) -> Result<()> {
        self.committer.recorder.end_batches();
        self.committer.recorder.record(|| Entry::Bookmark(Box::new(Bookmark::Finished { rows, last })));
        if let Some(digest) = self.walk.digest {
            self.committer.recorder.record(|| Entry::Digest(Box::new(digest)));
        }
        self.on(Event::BatchesEnd)
    }
}

fn shapes(entries: &[Entry]) -> HashSet<u32> {
    entries.iter().filter_map(Entry::identity).map(|identity| identity.shape).collect()
}
