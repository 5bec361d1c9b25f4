//! The journal: how far a step has come, where the engine has committed part of it.
//!
//! A step's statements are counted. Each commit in the middle of a step carries a note of the count, so the note
//! is true exactly if the statements took effect. A statement that commits by itself cannot carry one, so the
//! note before it states the intent, with a witness by which recovery can tell whether it ran.

use super::answers::encode;
use crate::engine::{Connection, Verdict, Witness};
use crate::ledger::Ledger;
use crate::value::{digest, hex, unhex};
use crate::{Error, ErrorKind, Result, Row, Step, Value};

/// A place in a step: a count of statements, and what they were.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub done: u64,
    /// A running hash of their texts in the upper half, and the sum of their parameters' hashes in the lower.
    pub digest: u128,
}

impl Position {
    /// The digest of a note whose statements may have been edited.
    pub const ANY: u128 = 0;

    pub fn after(self, sql: &str, input: Option<&str>, params: &[Value]) -> Self {
        let texts = digest(self.texts(), &[sql, input.unwrap_or_default()]) >> 64;
        // A sum, so that a loop over a hash map may take another order, as long as it takes the same rows.
        let own = params.iter().fold(0, |hash, value| digest(hash, &[&encode(value)])) as u64;
        Self { done: self.done + 1, digest: texts << 64 | u128::from((self.digest as u64).wrapping_add(own)) }
    }

    pub fn texts(self) -> u128 {
        self.digest >> 64
    }
}

/// One row of the journal.
#[derive(Clone, Debug, Default)]
pub(crate) struct Checkpoint {
    pub number: u64,
    pub position: Position,
    /// Statements that make the step's settings again.
    pub settings: Vec<String>,
    /// What a function was told since the note before.
    pub answers: String,
    /// How far a backfill has come.
    pub bookmark: String,
    /// It counts only in a step's last note.
    pub intent: Option<Intent>,
}

#[derive(Clone, Debug)]
pub(crate) struct Intent {
    pub excerpt: String,
    pub place: String,
    /// The digest once the statement is done.
    pub digest: u128,
    pub witness: Witness,
}

impl Checkpoint {
    /// The note that settles this one's intent.
    pub fn settled(&self, ran: bool) -> Self {
        let position = match &self.intent {
            Some(intent) if ran => Position { done: self.position.done + 1, digest: intent.digest },
            _ => self.position,
        };
        Self { number: self.number + 1, position, settings: self.settings.clone(), ..Self::default() }
    }
}

impl Ledger {
    pub(crate) fn is_unfinished(&self, step: &Step) -> bool {
        self.unfinished.iter().any(|other| other.key() == step.key())
    }

    pub(crate) fn notes(&self, connection: &mut dyn Connection, step: &Step) -> Result<Vec<Checkpoint>> {
        let columns = "n, done, digest, settings, answers, bookmark, intent, intent_place, intent_digest, witness";
        let rows = self.select(connection, columns, "journal", &format!("WHERE {} ORDER BY n", self.matching(step)))?;
        rows.iter()
            .map(|row| {
                read_note(row).ok_or_else(|| self.damaged("journal", &format!("a row of {step} cannot be read")))
            })
            .collect()
    }

    /// Writes `note` in place of any with its number.
    pub(crate) fn add_note(&mut self, step: &Step, note: &Checkpoint, replace: bool) -> String {
        if !self.is_unfinished(step) {
            self.unfinished.push(step.clone());
        }
        let Checkpoint { number, position: Position { done, digest }, answers, bookmark, .. } = note;
        let settings: Vec<String> = note.settings.iter().map(|sql| hex(sql.as_bytes())).collect();
        let intent = note.intent.as_ref().map(|intent| {
            [intent.excerpt.clone(), intent.place.clone(), format!("{:032x}", intent.digest), intent.witness.to_text()]
        });
        let intent = intent.unwrap_or_default().map(|text| self.dialect.literal(&text)).join(", ");
        let insert = format!(
            "INSERT INTO {} VALUES ({}, {number}, {done}, '{digest:032x}', '{}', '{answers}', '{bookmark}', {intent})",
            self.table("journal"),
            self.key(step),
            settings.join(" ")
        );
        if replace { format!("{}; {insert}", self.remove_notes(step, *number)) } else { insert }
    }

    /// Removes a step's notes from `number` on.
    pub(crate) fn remove_notes(&self, step: &Step, number: u64) -> String {
        format!("DELETE FROM {} WHERE {} AND n >= {number}", self.table("journal"), self.matching(step))
    }

    pub(crate) fn accept_edits(&self, step: &Step) -> String {
        format!(
            "UPDATE {} SET digest = '{1:032x}', intent_digest = '{1:032x}' WHERE {2}",
            self.table("journal"),
            Position::ANY,
            self.matching(step)
        )
    }
}

fn read_note(row: &Row) -> Option<Checkpoint> {
    let digest = |at: usize| u128::from_str_radix(row.text(at), 16).ok();
    let intent = match row.text(9) {
        "" => None,
        witness => Some(Intent {
            excerpt: row.get(6).ok()?,
            place: row.get(7).ok()?,
            digest: digest(8)?,
            witness: Witness::from_text(witness),
        }),
    };
    Some(Checkpoint {
        number: row.get::<i64>(0).ok()?.try_into().ok()?,
        position: Position { done: row.get::<i64>(1).ok()?.try_into().ok()?, digest: digest(2)? },
        settings: row
            .text(3)
            .split_whitespace()
            .map(|sql| String::from_utf8(unhex(sql)?).ok())
            .collect::<Option<_>>()?,
        answers: row.get(4).ok()?,
        bookmark: row.get(5).ok()?,
        intent,
    })
}

impl Intent {
    /// Whether the statement ran. Where that cannot be known, this is an error, never a guess.
    pub fn has_run(&self, connection: &mut dyn Connection) -> Result<bool> {
        let verdict = match &self.witness {
            Witness::Repeatable => Verdict::DidNotRun,
            Witness::Catalog(noted) => connection.verdict(noted)?,
            Witness::None => Verdict::Unknown,
        };
        if verdict != Verdict::Unknown {
            return Ok(verdict == Verdict::Ran);
        }
        let message =
            "an earlier run stopped during this statement, and the database cannot tell how much of it took effect";
        Err(Error::new(ErrorKind::Unresolved, message).at(&self.place).in_sql(&self.excerpt, connection.dialect()).remedy(
            "look at the data, finish or undo the statement by hand, and run `resolve --ran` or `resolve --did-not-run` (Updater::resolve)",
        ))
    }
}
