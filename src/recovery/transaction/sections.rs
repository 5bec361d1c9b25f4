//! Sections: `db.step` and `db.remember`.

use super::Transaction;
use crate::recovery::divergence::Divergence;
use crate::recovery::doubt::Doubt;
use crate::recovery::earlier::Item;
use crate::recovery::entry::Entry;
use crate::recovery::replay::Section;
use crate::{Result, Value};

impl Transaction<'_> {
    /// What the section kept, if its end is committed.
    pub fn finished(&self, section: Section<'_>) -> Option<Vec<Value>> {
        Some(self.earlier.as_ref()?.replay.finished(section)?.kept)
    }

    pub fn cannot_repeat(&self, section: Section<'_>) -> bool {
        self.committer.hints.unrepeatable.contains(&section.hash())
    }

    /// Makes sure that a finished `db.step` which cannot be run again need not be.
    pub fn refuse_corrected(&mut self, section: Section<'_>, captures: bool) -> Result<()> {
        let Some(earlier) = self.earlier.as_ref().filter(|own| own.is_corrected(section, captures)) else {
            return Ok(());
        };
        let is_pooled = earlier.replay.finished(section).is_some_and(|finished| finished.is_pooled);
        let item = if is_pooled { Item::Single(Doubt::Section(section.hash())) } else { Item::Logged };
        self.refuse_unless_kept(item, Divergence::CorrectedSection)
    }

    pub fn skip_section(&mut self, section: Section<'_>) -> Result<()> {
        self.name_program_for(section);
        for entry in self.replayed(|replay| replay.skip(section).map(Some))?.unwrap_or_default() {
            self.committer.recorder.record_skipped(entry);
        }
        Ok(())
    }

    pub fn enter_section(&mut self, section: Section<'_>, captures: bool) {
        self.name_program_for(section);
        if self.probe.is_none() {
            self.earlier.iter_mut().for_each(|earlier| earlier.enter_section(section, captures, self.committer.hints));
            self.committer.enter_section();
            self.note(Entry::SectionStart(section.hash()));
        }
    }

    /// `kept` is `None` if the section has failed.
    pub fn leave_section(&mut self, section: Section<'_>, kept: Option<&[Value]>) -> Result<()> {
        if self.probe.is_some() {
            return Ok(());
        }
        let is_commit_due = self.committer.leave_section();
        self.committer.guarded(|_| Ok(()))?;
        if let Some(Err(divergence)) = self.earlier.as_mut().map(|own| own.leave_section(section, kept.is_none())) {
            return Err(self.diverge(divergence));
        }
        let Some(kept) = kept else { return Ok(()) };
        self.note(Entry::SectionEnd(section.hash(), kept.to_vec()));
        if is_commit_due && !self.is_behind() { self.checkpoint() } else { Ok(()) }
    }

    fn name_program_for(&mut self, section: Section<'_>) {
        if matches!(section, Section::Step(_)) {
            self.committer.recorder.name_program();
        }
    }

    fn note(&mut self, entry: Entry) {
        if self.is_behind() {
            self.committer.recorder.record_skipped(entry)
        } else {
            self.committer.recorder.record(|| entry)
        }
    }
}
