//! What earlier attempts at a step have committed, and how this attempt stands to it.

use std::collections::HashSet;

use super::advice::{self, Circumstances};
use super::hints::RetryHints;
use super::journal::Edits;
use super::recheck::Correction;
use super::replay::{Divergence, Replay, Section};
use crate::Error;

pub(super) struct Earlier {
    pub replay: Box<dyn Replay>,
    corrections: Vec<Correction>,
    edits: Edits,
    /// The finished sections that are running again, outermost first.
    reruns: Vec<Rerun>,
    divergence: Option<Divergence>,
}

struct Rerun {
    name: u64,
    shapes: Option<HashSet<u32>>,
    /// Its closure refers to the function's variables.
    captures: bool,
}

impl Earlier {
    pub fn new(replay: Box<dyn Replay>, corrections: Vec<Correction>, edits: Edits) -> Self {
        Self { replay, corrections, edits, reruns: Vec::new(), divergence: None }
    }

    pub fn edits(&self) -> Edits {
        self.edits
    }

    pub fn has_diverged(&self) -> bool {
        self.divergence.is_some()
    }

    pub fn is_rerunning(&self) -> bool {
        !self.reruns.is_empty()
    }

    pub fn enter_section(&mut self, section: Section<'_>, captures: bool) {
        if let Some(finished) = self.replay.finished(section).filter(|finished| finished.has_written) {
            self.reruns.push(Rerun { name: section.hash(), shapes: finished.shapes, captures });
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
        let known = Circumstances {
            is_function,
            has_corrections: self.served_corrections().next().is_some(),
            is_notes: !self.replay.knows_each_statement(),
            has_accepted_edits: self.edits == Edits::Accept,
        };
        advice::diverged(divergence, known)
    }

    /// Has the next attempt do without the corrections that it can do without.
    pub fn withdraw_corrections(&self, hints: &mut RetryHints) {
        let optional = self.served_corrections().filter(|own| own.is_optional || self.edits == Edits::Accept);
        hints.uncorrected.extend(optional.map(|correction| correction.at));
    }

    /// If the attempt has failed inside a finished section, and not by an edit: has the next one skip that whole.
    pub fn give_up_rerun(&self, hints: &mut RetryHints) {
        let Some(rerun) = self.reruns.last() else { return };
        let must_stop = match self.divergence {
            Some(Divergence::Statement(shape)) => {
                self.edits != Edits::Accept && rerun.shapes.as_ref().is_some_and(|shapes| !shapes.contains(&shape))
            }
            // What it read may be what the code after it needs.
            Some(Divergence::MissingAnswer) => rerun.captures,
            _ => false,
        };
        if !must_stop {
            hints.unrepeatable.insert(rerun.name);
        }
    }

    fn served_corrections(&self) -> impl Iterator<Item = &Correction> {
        self.corrections.iter().filter(|correction| correction.at < self.replay.reached())
    }
}
