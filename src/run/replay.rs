//! Skips the part of a step that an earlier run has committed, and checks that it is still the same part.

use std::collections::VecDeque;

use super::answers::Recorded;
use super::journal::{Mark, Note};
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Replay {
    /// The commits that lie ahead.
    marks: VecDeque<Mark>,
    /// The place of the first statement since the last mark that matched.
    since: Option<String>,
    pub answers: Recorded,
    /// How far the backfill had come that follows the last mark.
    pub bookmark: String,
}

impl Replay {
    /// `None` if the notes cannot be read.
    pub fn of(notes: &[Note]) -> Option<Self> {
        let mut replay = Self { bookmark: notes.last()?.bookmark.clone(), ..Self::default() };
        for note in notes {
            replay.answers.add(&note.answers)?;
            if replay.marks.back().is_some_and(|earlier| earlier.done == note.mark.done) {
                replay.marks.pop_back();
            }
            replay.marks.extend(Some(note.mark).filter(|mark| mark.done > 0));
        }
        Some(replay)
    }

    pub fn is_active(&self) -> bool {
        !self.marks.is_empty()
    }

    pub fn accepts_edits(&self) -> bool {
        self.marks.front().is_none_or(|mark| mark.digest == Mark::ANY)
    }

    /// Takes the skipped statement that has led to `reached`.
    pub fn pass(&mut self, reached: Mark, place: &dyn std::fmt::Display) -> Result<()> {
        let since = self.since.get_or_insert_with(|| place.to_string());
        match self.marks.front() {
            Some(mark) if mark.done > reached.done => return Ok(()),
            Some(mark) if mark.digest != reached.digest && mark.digest != Mark::ANY => {
                let place = place.to_string();
                return Err(edited().at(if *since == place { place } else { format!("{since} to {place}") }));
            }
            _ => self.jump(reached),
        }
        Ok(())
    }

    /// Passes all that lies before `reached`, unseen.
    pub fn jump(&mut self, reached: Mark) {
        while self.marks.front().is_some_and(|mark| mark.done <= reached.done) {
            self.marks.pop_front();
        }
        self.since = None;
    }

    /// To be called at the step's end.
    pub fn finish(&self) -> Result<()> {
        match &self.since {
            _ if !self.is_active() => Ok(()),
            Some(place) => Err(edited().at(place)),
            None => Err(edited()),
        }
    }
}

pub(super) fn edited() -> Error {
    Error::new(ErrorKind::Edited, "this step is half applied, and the part that has run is now different").remedy(
        "put that part back as it was; the rest may change. In a function, wrap code whose reads cannot be repeated in `db.step`. \
         Or bring the database into line by hand, and run `resolve` (Updater::resolve)",
    )
}
