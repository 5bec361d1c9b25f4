//! A step's notes.

use super::answers::encode;
use crate::engine::{SessionState, Witness};
use crate::recovery::journal::{Head, Intent, Journal};
use crate::value::{digest, hex, unhex};
use crate::{Result, Row, Value};

/// A count of statements, and what they were.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Position {
    pub done: u64,
    /// A running hash of their texts in the upper half, and the sum of their parameters' hashes in the lower. It is
    /// zero where `resolve --accept-edits` has wiped it.
    pub digest: u128,
}

impl Position {
    pub fn after(self, sql: &str, input: Option<&str>, params: &[Value]) -> Self {
        let texts = digest(self.texts(), &[sql, input.unwrap_or_default()]) >> 64;
        let own = params.iter().fold(0, |hash, value| digest(hash, &[&encode(value)])) as u64;
        Self { done: self.done + 1, digest: texts << 64 | u128::from((self.digest as u64).wrapping_add(own)) }
    }

    pub fn texts(self) -> u128 {
        self.digest >> 64
    }
}

pub(super) struct Note {
    number: u64,
    pub position: Position,
    settings: Vec<String>,
    pub answers: String,
    /// A backfill's hash, count of rows and last key.
    pub bookmark: String,
    /// With the digest once its statement is done. It counts only in the last note.
    pub intent: Option<(Intent, u128)>,
}

/// There is at least one.
pub(in crate::recovery) struct Notes {
    pub(super) earlier: Vec<Note>,
    pub(super) last: Note,
}

impl Notes {
    pub fn load(journal: &mut Journal<'_>) -> Result<Self> {
        let columns = "n, done, digest, settings, answers, bookmark, intent, intent_place, intent_digest, witness";
        let rest = format!("WHERE {} ORDER BY n", journal.ledger.matching(journal.step));
        let rows = journal.ledger.select(journal.connection, columns, "journal", &rest)?;
        let notes = rows.iter().map(read).collect::<Option<Vec<Note>>>();
        notes.and_then(|mut earlier| Some(Self { last: earlier.pop()?, earlier })).ok_or_else(|| journal.unreadable())
    }

    pub fn head(&self) -> Head {
        Head {
            session: SessionState { settings: self.last.settings.clone(), ..SessionState::default() },
            intent: self.last.intent.as_ref().map(|(intent, _)| intent.clone()),
            ..Head::default()
        }
    }

    /// Adds the note that settles the last one's intent.
    pub fn settle(&self, journal: &mut Journal<'_>, has_run: bool) -> Result<()> {
        let Position { done, digest } = match &self.last.intent {
            Some((_, digest)) if has_run => Position { done: self.last.position.done + 1, digest: *digest },
            _ => self.last.position,
        };
        let settings: Vec<String> = self.last.settings.iter().map(|sql| hex(sql.as_bytes())).collect();
        let insert = format!(
            "INSERT INTO {} VALUES ({}, {}, {done}, '{digest:032x}', '{}', '', '', '', '', '', '')",
            journal.ledger.table("journal"),
            journal.ledger.key(journal.step),
            self.last.number + 1,
            settings.join(" ")
        );
        journal.connection.begin()?;
        let mut writer = journal.writer()?;
        writer.push(&insert)?;
        writer.commit()
    }
}

fn read(row: &Row) -> Option<Note> {
    let digest = |at: usize| u128::from_str_radix(row.text(at), 16).ok();
    let witness = match row.text(9) {
        "" => None,
        "repeatable" => Some(Witness::Repeatable),
        text => Some(text.strip_prefix("catalog ").map_or(Witness::None, |noted| Witness::Catalog(noted.to_owned()))),
    };
    let intent = match witness {
        Some(witness) => {
            let (excerpt, place) = (row.get(6).ok()?, row.get(7).ok()?);
            Some((Intent { excerpt, place, statement: None, witness, reply: None }, digest(8)?))
        }
        None => None,
    };
    let settings = row.text(3).split_whitespace().map(|sql| String::from_utf8(unhex(sql)?).ok());
    Some(Note {
        number: row.get(0).ok()?,
        position: Position { done: row.get(1).ok()?, digest: digest(2)? },
        settings: settings.collect::<Option<_>>()?,
        answers: row.get(4).ok()?,
        bookmark: row.get(5).ok()?,
        intent,
    })
}
