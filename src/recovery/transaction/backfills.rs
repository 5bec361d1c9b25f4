//! A backfill's batches: what earlier runs have done of them, and each one's commit.

use std::collections::HashSet;
use std::fmt::Display;

use super::Transaction;
use crate::engine::Connection;
use crate::recovery::earlier::Earlier;
use crate::recovery::entry::{Backfill, Bookmark, Change, Entry, Sample};
use crate::recovery::identity::hash_texts;
use crate::recovery::journal::Edits;
use crate::recovery::machine::Event;
use crate::recovery::probe::{Probe, Probed};
use crate::recovery::replay::Divergence;
use crate::{Result, Value};

impl Transaction<'_> {
    /// What earlier runs have done of the backfill that comes now.
    pub fn earlier_backfill(&mut self, name: &str) -> Result<Option<Backfill>> {
        let earlier = self.replayed(|replay| replay.backfill(name))?;
        if earlier.is_none() {
            self.refuse_in_rerun(Divergence::Statement(0))?;
        }
        Ok(earlier)
    }

    /// To be asked before [`Self::earlier_backfill`].
    pub fn edits_for(&self, backfill: &str) -> Edits {
        self.earlier.as_ref().map_or(Edits::Refuse, |earlier| earlier.edits_for(backfill))
    }

    pub fn keeps_old_results(&self) -> bool {
        self.earlier.as_ref().is_some_and(Earlier::keeps_old_results)
    }

    /// The edits may or may not be meant for a backfill's committed batches, and either guess could spoil rows.
    pub fn refuse_unsampled(&mut self) -> Result<()> {
        if self.keeps_old_results() { Ok(()) } else { Err(self.diverge(Divergence::UnsampledBatches)) }
    }

    /// Until [`Self::end_probe`], nothing is sent, and all is answered from `sample`.
    pub fn start_probe(&mut self, sample: &Sample) {
        self.probe = Some(Probe::new(sample));
    }

    pub fn end_probe(&mut self, has_failed: bool) -> Probed {
        self.probe.take().map(|probe| probe.finish(has_failed)).unwrap_or_default()
    }

    /// Whether a backfill that had ended is to go on with the rows that `are_added` since. Where that matters but cannot be
    /// done, since later statements are committed, this is an error.
    pub fn reopens_backfill(&mut self, are_added: impl FnOnce(&mut dyn Connection) -> Result<bool>) -> Result<bool> {
        let later = self.earlier.as_ref().and_then(|earlier| earlier.replay.later_change());
        // Those may have added the rows themselves, or dropped the table.
        if later == Some(Change::Anything) || self.keeps_old_results() || !self.look(are_added)? {
            return Ok(false);
        }
        if later > Some(Change::Nothing) || self.is_behind() {
            return Err(self.diverge(Divergence::UnwalkedRows));
        }
        self.refuse_in_rerun(Divergence::Native)?;
        self.replayed(|replay| replay.catch_up().map(Some)).map(|_| true)
    }

    pub fn skip_backfill(&mut self, backfill: Backfill) {
        self.committer.recorder.record_skipped(Entry::Backfill(Box::new(backfill)));
    }

    /// Commits all before the backfill, or goes on after the batches of `earlier`.
    pub fn start_batches(&mut self, name: &str, earlier: Option<Backfill>, place: &dyn Display) -> Result<()> {
        let samples = earlier.iter().flat_map(|backfill| &backfill.samples);
        self.sampled = samples.map(|sample| shapes(&sample.entries)).reduce(|all, more| &all | &more);
        match earlier {
            Some(backfill) => self.skip_backfill(backfill),
            None => {
                self.checkpoint()?;
                let backfill = Backfill { name: hash_texts(&[name]), samples: Vec::new(), bookmark: None };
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
        let is_new = self.sampled.as_ref().is_none_or(|sampled| !shown.is_subset(sampled));
        self.sampled.get_or_insert_default().extend(shown);
        let sample = is_new.then(|| Sample { first: first.clone(), last: last.clone(), rows, entries });
        let bookmark = Bookmark::After { rows, last: last.clone() };
        self.committer.recorder.advance(bookmark, sample.map(|sample| Entry::Sample(Box::new(sample))));
        self.checkpoint()
    }

    pub fn end_batches(&mut self, rows: u64, last: Option<Value>) -> Result<()> {
        self.committer.recorder.end_batches();
        self.committer.recorder.record(|| Entry::Bookmark(Box::new(Bookmark::Finished { rows, last })));
        self.on(Event::BatchesEnd)
    }
}

fn shapes(entries: &[Entry]) -> HashSet<u32> {
    entries.iter().filter_map(Entry::identity).map(|identity| identity.shape).collect()
}
