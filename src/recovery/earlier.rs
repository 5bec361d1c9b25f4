//! What earlier attempts at a step have committed, and how this attempt stands to it.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use super::advice::{self, Circumstances};
use super::divergence::Divergence;
use super::doubt::Doubt;
use super::hints::RetryHints;
use super::identity::Identity;
use super::journal::Edits;
use super::recheck::Correction;
use super::replay::{Replay, Section};
use crate::Error;

pub(super) struct Earlier {
    pub replay: Box<dyn Replay>,
    since: Since,
    /// A hash of the step's latest statement or query, unless the log has that very one further on.
    latest: Option<u64>,
    /// The finished sections that are running again, outermost first.
    reruns: Vec<Rerun>,
    divergence: Option<Divergence>,
    in_question: Option<Doubt>,
}

/// A part of the step whose old results may no longer be right.
#[derive(Clone, Copy)]
pub(super) enum Item {
    /// Accepting the edits keeps all of these.
    Logged,
    /// Each of these is asked about by itself.
    Single(Doubt),
}

/// What has happened since the step stopped.
#[derive(Default)]
pub(super) struct Since {
    pub corrections: Vec<Correction>,
    pub corrected_sections: BTreeMap<u64, Corrected>,
    /// For the log. The edits to what is in the pool are always to be run.
    pub edits: Edits,
    /// It stopped with an error that someone may have acted on, not with a kill.
    pub has_failed_openly: bool,
    /// Another build of the host has written the journal.
    pub is_other_program: bool,
}

/// Where a corrected answer stands to a finished section.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Corrected {
    Before,
    Inside,
}

struct Rerun {
    name: u64,
    shapes: Option<HashSet<u32>>,
    /// Its closure refers to the function's variables.
    captures: bool,
    edits: Edits,
}

impl Rerun {
    fn is_new(&self, shape: u32) -> bool {
        self.shapes.as_ref().is_some_and(|shapes| !shapes.contains(&shape))
    }
}

impl Earlier {
    pub fn new(replay: Box<dyn Replay>, since: Since) -> Self {
        Self { replay, since, latest: None, reruns: Vec::new(), divergence: None, in_question: None }
    }

    /// The step is about to send or ask this.
    pub fn note(&mut self, identity: Identity) {
        self.latest = (!self.replay.has_ahead(identity)).then_some(identity.text ^ identity.params);
    }

    /// A committed batch's code has run again, and would have sent what has this hash.
    pub fn note_batch(&mut self, hash: u64) {
        self.latest = Some(hash);
    }

    /// Whether a finished section may have used a row that has been changed since.
    pub fn is_corrected(&self, section: Section<'_>, captures: bool) -> bool {
        match self.since.corrected_sections.get(&section.hash()) {
            Some(Corrected::Inside) => true,
            Some(Corrected::Before) => captures,
            None => false,
        }
    }

    /// Whether someone has said that its old results may stay.
    pub fn keeps(&mut self, item: Item) -> bool {
        match item {
            Item::Logged => self.since.edits == Edits::Accept,
            Item::Single(doubt) => self.replay.pool().is_some_and(|pool| pool.keeps(doubt)),
        }
    }

    /// The attempt is about to stop, and to ask about `item`.
    pub fn ask_about(&mut self, item: Item) {
        if let Item::Single(doubt) = item {
            self.in_question = Some(doubt);
        }
    }

    pub fn in_question(&self) -> Option<Doubt> {
        self.in_question
    }

    pub fn edits(&self) -> Edits {
        self.since.edits
    }

    pub fn is_other_program(&self) -> bool {
        self.since.is_other_program
    }

    pub fn has_diverged(&self) -> bool {
        self.divergence.is_some()
    }

    pub fn is_rerunning(&self) -> bool {
        !self.reruns.is_empty()
    }

    pub fn enter_section(&mut self, section: Section<'_>, captures: bool, hints: &RetryHints) {
        let Some(finished) = self.replay.finished(section).filter(|finished| finished.has_written) else { return };
        let edits = if finished.is_pooled { Edits::Run } else { self.since.edits };
        let runs_as_new = edits == Edits::Run && hints.edited.contains(&section.hash());
        if !runs_as_new {
            self.reruns.push(Rerun { name: section.hash(), shapes: finished.shapes, captures, edits });
        }
    }

    /// A finished section must end as it did before.
    pub fn leave_section(&mut self, section: Section<'_>, has_failed: bool) -> Result<(), Divergence> {
        if self.reruns.last().is_none_or(|rerun| rerun.name != section.hash()) {
            return Ok(());
        }
        if has_failed {
            return Err(Divergence::Failure);
        }
        self.replay.leave(section)?;
        self.reruns.pop();
        Ok(())
    }

    pub fn diverge(&mut self, divergence: Divergence, is_function: bool) -> Error {
        self.divergence.get_or_insert(divergence);
        if let Divergence::Conflict(doubt) = divergence {
            self.in_question = Some(doubt);
        }
        let known = Circumstances {
            is_function,
            has_corrections: self.served_corrections().next().is_some(),
            is_notes: !self.replay.knows_each_statement(),
            has_accepted_edits: self.since.edits == Edits::Accept,
        };
        advice::diverged(divergence, known)
    }

    /// Where edits are accepted, has the next attempt do without the corrections.
    pub fn withdraw_corrections(&self, hints: &mut RetryHints) {
        if self.since.edits == Edits::Accept {
            hints.uncorrected.extend(self.served_corrections().map(|correction| correction.at));
        }
    }

    /// If the attempt has failed inside a finished section: tells the next one what to do with that section.
    ///
    /// One that sends other values each time is skipped whole. A second attempt tells it from one that was edited.
    pub fn give_up_rerun(&self, hints: &mut RetryHints) {
        let Some(rerun) = self.reruns.last() else { return };
        let may_be_edited = self.since.has_failed_openly || self.since.is_other_program;
        let is_edited = match (self.divergence, self.latest) {
            // What it read may be what the code after it needs.
            (Some(Divergence::MissingAnswer), _) if rerun.captures => return,
            _ if self.in_question.is_some_and(Doubt::is_of_pool) => return,
            _ if rerun.edits == Edits::Accept && self.in_question.is_none() => false,
            (Some(Divergence::Session), _) => return,
            (Some(Divergence::Statement(shape)), _) if rerun.is_new(shape) => true,
            _ if !may_be_edited && rerun.edits == Edits::Refuse => false,
            (Some(divergence), Some(latest)) if divergence.may_be_unsteady_value() => {
                let Some(earlier) = hints.departures.get(&rerun.name) else {
                    hints.departures.insert(rerun.name, latest);
                    // So that a clock of whole seconds gives another value.
                    return std::thread::sleep(Duration::from_millis(1_010));
                };
                *earlier == latest
            }
            _ => false,
        };
        // Skipping the section would also skip the audit of its backfill.
        let needs_audit = self.since.is_other_program && self.in_question.is_some();
        if !is_edited && !needs_audit {
            hints.unrepeatable.insert(rerun.name);
        } else if is_edited && rerun.edits == Edits::Run {
            hints.edited.insert(rerun.name);
        }
    }

    fn served_corrections(&self) -> impl Iterator<Item = &Correction> {
        self.since.corrections.iter().filter(|correction| correction.at < self.replay.reached())
    }
}
