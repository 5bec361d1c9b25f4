//! Skips the part of a step that an earlier run has committed, and checks that it is still the same part.

use std::collections::VecDeque;

use super::answers::Recorded;
use super::journal::{Checkpoint, Position};
use crate::sql::{Kind, Words};
use crate::{Error, ErrorKind, Result, Value};

#[derive(Default)]
pub(crate) struct Replay {
    /// The commits that lie ahead.
    positions: VecDeque<Position>,
    /// The place of the first statement since the last mark that matched.
    since: Option<String>,
    pub answers: Recorded,
    /// How far the backfill had come that follows the last mark.
    pub bookmark: String,
    /// The skipped statements were given other parameters this time: the time of day, say, or other rows.
    had_other_params: bool,
    /// The temporary tables that skipped statements made, which went with their connection.
    lost_tables: Vec<String>,
}

impl Replay {
    /// `None` if the notes cannot be read.
    pub fn of(notes: &[Checkpoint]) -> Option<Self> {
        let mut replay = Self { bookmark: notes.last()?.bookmark.clone(), ..Self::default() };
        for note in notes {
            replay.answers.add(&note.answers)?;
            if replay.positions.back().is_some_and(|earlier| earlier.done == note.position.done) {
                replay.positions.pop_back();
            }
            replay.positions.extend(Some(note.position).filter(|position| position.done > 0));
        }
        Some(replay)
    }

    pub fn is_active(&self) -> bool {
        !self.positions.is_empty()
    }

    /// Whether the database is further on than the step: by skipped statements, or by a backfill's batches.
    pub fn is_behind(&self) -> bool {
        self.is_active() || !self.bookmark.is_empty()
    }

    /// What differed in the skipped part can reach the rest only through parameters, such as the next row of a loop.
    pub fn refuse_other_params(&self, params: &[Value]) -> Result<()> {
        if params.is_empty() || !self.had_other_params {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Edited, "this update is half applied, and its finished statements now have other parameters")
            .into_fatal()
            .remedy("finish or undo it by hand, and run `resolve` (Updater::resolve). Walk large tables with `db.backfill`, and put random values inside `db.step`"))
    }

    pub fn accepts_edits(&self) -> bool {
        self.positions.front().is_none_or(|position| position.digest == Position::ANY)
    }

    /// Takes the skipped statement that has led to `reached`.
    pub fn pass(&mut self, reached: Position, place: &dyn std::fmt::Display) -> Result<()> {
        let since = self.since.get_or_insert_with(|| place.to_string());
        match self.positions.front() {
            Some(position) if position.done > reached.done => return Ok(()),
            Some(position) if position.texts() != reached.texts() && position.digest != Position::ANY => {
                let place = place.to_string();
                return Err(edited().at(if *since == place { place } else { format!("{since} to {place}") }));
            }
            position => {
                self.had_other_params |=
                    position.is_some_and(|position| ![Position::ANY, reached.digest].contains(&position.digest));
                self.jump(reached);
            }
        }
        Ok(())
    }

    /// Notes what a skipped statement did to temporary tables.
    pub fn note_tables(&mut self, mut words: Words<'_>) {
        let Some(verb) = words.eat_any(&["CREATE", "DROP"]) else { return };
        words.pass(&["OR REPLACE", "GLOBAL", "LOCAL"]);
        let is_temporary = words.eat_any(&["TEMPORARY", "TEMP"]).is_some();
        if words.eat_any(&["TABLE", "VIEW"]).is_some() {
            words.pass(&["IF NOT EXISTS", "IF EXISTS"]);
            let names: Vec<String> = words.names().iter().map(|name| name.bare().to_lowercase()).collect();
            match verb {
                "DROP" => self.lost_tables.retain(|table| !names.contains(table)),
                _ => self.lost_tables.extend(names.into_iter().filter(|_| is_temporary)),
            }
        }
    }

    /// A statement that names a lost table would fail, or worse, reach a real table of that name.
    pub fn refuse_lost_tables(&self, words: Words<'_>) -> Result<()> {
        if self.lost_tables.is_empty() || words.clone().eat("DROP TEMPORARY TABLE IF EXISTS") {
            return Ok(());
        }
        let mut names = words
            .filter(|word| matches!(word.kind, Kind::Word | Kind::Quoted))
            .map(|word| word.unquoted().to_lowercase());
        let Some(table) = names.find(|name| self.lost_tables.contains(name)) else { return Ok(()) };
        let message =
            format!("this step is half applied, and its temporary table {table} went with the run that stopped");
        Err(Error::new(ErrorKind::Unresolved, message)
            .into_fatal()
            .remedy("finish or undo the step by hand, and run `resolve` (Updater::resolve). An ordinary table would have survived"))
    }

    /// Passes all that lies before `reached`, unseen.
    pub fn jump(&mut self, reached: Position) {
        while self.positions.front().is_some_and(|position| position.done <= reached.done) {
            self.positions.pop_front();
        }
        self.since = None;
    }

    /// To be called at the step's end.
    pub fn finish(&self) -> Result<()> {
        match &self.since {
            _ if !self.is_behind() => Ok(()),
            Some(place) => Err(edited().at(place)),
            None => Err(edited()),
        }
    }
}

pub(crate) fn edited() -> Error {
    Error::new(ErrorKind::Edited, "this step is half applied, and the part that has run is now different").remedy(
        "put that part back as it was; the rest may change. In a function, wrap code whose reads cannot be repeated in `db.step`. \
         Or bring the database into line by hand, and run `resolve` (Updater::resolve)",
    )
}
