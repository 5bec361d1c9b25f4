//! The journal's rows: what a half-applied step has stored. `docs/ledger.md` has the format.
//!
//! Each [`Part`] is one text, cut into rows that fit the server's packets.

use super::corrections::{Left, LeftAnswers};
use super::digest::Digest;
use super::doubt::Doubt;
use super::entry::{Bookmark, Change, Entry, Reply, fold_backfills};
use super::identity::Identity;
use super::machine::Scope;
use crate::engine::{Connection, Modes, SessionState, Witness};
use crate::ledger::Ledger;
use crate::value::Stored;
use crate::value::stored::{reader, stored};
use crate::{Error, Result, Row, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Head,
    /// Any new head removes it.
    Aftermath,
    /// The statements that make the step's temporary tables again.
    Temporary,
    Pool,
    /// The only part that grows. The others are replaced whole.
    Log,
}

/// Where the step stood at its last checkpoint.
#[derive(Clone, Debug, Default)]
pub(super) struct Head {
    /// The place of the last committed statement.
    pub place: String,
    pub session: SessionState,
    pub block: Option<Block>,
    /// Of the backfill with which the log ends.
    pub bookmark: Option<Bookmark>,
    /// Of that backfill's batches.
    pub digest: Option<Digest>,
    pub intent: Option<Intent>,
    pub edits: Edits,
    /// What the last run has stopped to ask about.
    pub in_question: Option<Doubt>,
    /// The doubts that someone has answered by accepting.
    pub kept: Vec<Doubt>,
    /// A hash of the code that first ran after that, or after accepting all edits. Other code is asked about again.
    pub accepted_for: Option<u64>,
    /// The doubts that someone has answered with a new walk.
    pub rewalked: Vec<Doubt>,
    /// A hash of the program, if the step has a backfill or a `db.step`, which cannot be compared in full.
    pub program: Option<u64>,
    /// More is committed than the log tells, so the step cannot resume.
    pub is_incomplete: bool,
    pub rows: RowCounts,
}

/// The step's own transaction.
#[derive(Clone, Debug, Default)]
pub(super) struct Block {
    pub scope: Option<Scope>,
    pub modes: Modes,
}

/// How many rows each part has, so that a missing one is noticed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RowCounts {
    pub temporary: u64,
    pub pool: u64,
    pub log: u64,
}

/// A statement that was about to commit by itself.
#[derive(Clone, Debug)]
pub(super) struct Intent {
    pub excerpt: String,
    pub place: String,
    /// `None` for code that uses the driver's own connection.
    pub statement: Option<(Identity, Change)>,
    pub witness: Witness,
    /// Its answer, once it is known to have run.
    pub reply: Option<Reply>,
}

/// What someone has said of the differences between the code and the part that has run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Edits {
    #[default]
    Refuse,
    Accept,
    Run,
}

/// What was found right after an ordinary failure, before anyone could correct a row.
#[derive(Clone, Debug, Default)]
pub(super) struct Aftermath {
    /// By a query's place in the log: a hash of each row that it then gave. One that failed is left out.
    answers: Vec<(usize, Vec<u64>)>,
    /// For each of those: a hash of each cell of the rows that the step has changed.
    cells: Vec<Vec<Vec<u64>>>,
    /// A hash of each statement that a file had after its committed part.
    pub unrun: Option<Vec<u64>>,
}

stored!(struct Block { scope, modes });
stored!(struct Head { place, session, block, bookmark, digest, intent, edits, in_question, kept, accepted_for, rewalked, program, is_incomplete, rows });
stored!(struct RowCounts { temporary, pool, log });
stored!(struct Intent { excerpt, place, statement, witness, reply });
stored!(
    enum Edits {
        Refuse,
        Accept,
        Run,
    }
);
stored!(struct Aftermath { answers, cells, unrun });

impl Aftermath {
    pub fn new(left: LeftAnswers, unrun: Option<Vec<u64>>) -> Self {
        let (answers, cells) = left.into_iter().map(|(at, left)| ((at, left.rows), left.cells)).unzip();
        Self { answers, cells, unrun }
    }

    pub fn left(&self) -> LeftAnswers {
        let cells = self.cells.iter().cloned().chain(std::iter::repeat(Vec::new()));
        self.answers.iter().cloned().zip(cells).map(|((at, rows), cells)| (at, Left { rows, cells })).collect()
    }
}

/// All parts of one step.
#[derive(Default)]
pub(super) struct Saved {
    pub head: Head,
    pub aftermath: Option<Aftermath>,
    pub temporary: Vec<String>,
    /// Entries that have run, but in no order that today's code keeps to.
    pub pool: Vec<Entry>,
    pub log: Vec<Entry>,
}

pub(super) enum Found {
    Nothing,
    Saved(Box<Saved>),
    /// Rows in the first release's layout.
    Notes,
}

impl Part {
    const ALL: [Self; 5] = [Self::Head, Self::Aftermath, Self::Temporary, Self::Pool, Self::Log];

    /// Each part has its own range of row numbers.
    const ROWS: u64 = 1 << 40;

    fn first_row(self) -> u64 {
        self as u64 * Self::ROWS
    }

    fn word(self) -> &'static str {
        match self {
            Self::Head => "head",
            Self::Aftermath => "aftermath",
            Self::Temporary => "temporary",
            Self::Pool => "pool",
            Self::Log => "log",
        }
    }
}

impl Saved {
    /// The intent whose outcome is not known yet.
    pub fn doubt(&self) -> Option<&Intent> {
        self.head.intent.as_ref().filter(|intent| intent.reply.is_none())
    }

    /// The log with all that the head adds to it.
    pub fn whole_log(&self) -> Vec<Entry> {
        let bookmark = self.head.bookmark.clone().map(|bookmark| Entry::Bookmark(Box::new(bookmark)));
        let digest = self.head.digest.map(|digest| Entry::Digest(Box::new(digest)));
        let ran = self.head.intent.as_ref().and_then(|intent| {
            let reply = intent.reply.clone()?;
            Some(intent.statement.map_or(Entry::Native, |(identity, change)| Entry::Statement(identity, change, reply)))
        });
        fold_backfills(self.log.iter().cloned().chain(bookmark).chain(digest).chain(ran).collect())
    }
}

/// One step's rows in one database.
pub(super) struct Journal<'a> {
    pub connection: &'a mut dyn Connection,
    pub ledger: &'a mut Ledger,
    pub step: &'a Step,
}

impl Journal<'_> {
    pub fn load(&mut self) -> Result<Found> {
        if !self.ledger.is_unfinished(self.step) {
            return Ok(Found::Nothing);
        }
        self.ledger.follow_replication(self.connection)?;
        let rows = self.rows("")?;
        match rows.first() {
            None => Ok(Found::Nothing),
            Some(row) if Part::ALL.iter().all(|part| part.word() != row.text(1)) => Ok(Found::Notes),
            Some(_) => parse(&rows).map(|saved| Found::Saved(Box::new(saved))).ok_or_else(|| self.unreadable()),
        }
    }

    pub fn load_temporary(&mut self) -> Result<Vec<String>> {
        let rows = self.rows(&format!("AND {}", range(self.ledger, Part::Temporary, 0, Part::Temporary)))?;
        text_of(&rows, Part::Temporary).and_then(|(text, _)| list(&text)).ok_or_else(|| self.unreadable())
    }

    /// Whether the head that this connection sees has an intent whose outcome is open.
    pub fn has_open_intent(&mut self) -> Result<bool> {
        let rows = self.rows(&format!("AND {}", range(self.ledger, Part::Head, 0, Part::Head)))?;
        let head = text_of(&rows, Part::Head).and_then(|(text, _)| Head::from_stored(&text));
        Ok(head.and_then(|head| head.intent).is_some_and(|intent| intent.reply.is_none()))
    }

    fn rows(&mut self, condition: &str) -> Result<Vec<Row>> {
        let rest = format!("WHERE {} {condition} ORDER BY n", self.ledger.matching(self.step));
        let columns = format!("n - {}, digest, answers", self.ledger.journal_offset());
        self.ledger.select(self.connection, &columns, "journal", &rest)
    }

    pub fn unreadable(&self) -> Error {
        self.ledger.damaged("journal", &format!("the rows of {} cannot be read", self.step))
    }

    /// Commits another head in place of the present one, and leaves the aftermath as it is.
    pub fn replace_head(&mut self, head: &Head) -> Result<()> {
        self.replace(Part::Head, &head.to_stored())
    }

    pub fn replace(&mut self, part: Part, text: &str) -> Result<()> {
        self.begin()?;
        let mut writer = self.writer()?;
        writer.delete(part, 0, part)?;
        writer.insert(part, 0, text)?;
        writer.commit()
    }

    /// Removes all of the step's rows, in a transaction of its own.
    pub fn clear(&mut self) -> Result<()> {
        let has_changed_head = self.ledger.unmark(self.step) || self.step.kind.goes_back();
        let chain = has_changed_head.then_some(self.step.chain.as_str());
        self.ledger.write(self.connection, &self.ledger.remove_journal(self.step), chain)?;
        self.ledger.set_finished(self.step);
        Ok(())
    }

    /// Begins a transaction that only writes the journal.
    pub fn begin(&mut self) -> Result<()> {
        self.ledger.follow_replication(self.connection)?;
        self.connection.begin()
    }

    /// A transaction must be open.
    pub fn writer(&mut self) -> Result<Writer<'_>> {
        self.ledger.set_unfinished(self.step);
        let limit = self.connection.largest_request()?.min(1 << 20);
        Ok(Writer { connection: self.connection, ledger: self.ledger, step: self.step, request: String::new(), limit })
    }
}

/// Sends statements in as few requests as fit.
pub(super) struct Writer<'a> {
    connection: &'a mut dyn Connection,
    ledger: &'a Ledger,
    step: &'a Step,
    request: String,
    limit: usize,
}

impl Writer<'_> {
    /// Deletes from a row of `first` to the end of `last`.
    pub fn delete(&mut self, first: Part, row: u64, last: Part) -> Result<()> {
        let (table, step) = (self.ledger.table("journal"), self.ledger.matching(self.step));
        self.push(&format!("DELETE FROM {table} WHERE {step} AND {}", range(self.ledger, first, row, last)))
    }

    /// Stores `text` from a row of `part` on, and gives the number of the row after it.
    pub fn insert(&mut self, part: Part, mut row: u64, text: &str) -> Result<u64> {
        let start = format!("INSERT INTO {} VALUES ({}", self.ledger.table("journal"), self.ledger.key(self.step));
        let room = self.limit.saturating_sub(start.len() + 200).max(1);
        for offset in (0..text.len()).step_by(room) {
            let piece = &text[offset..text.len().min(offset + room)];
            let (number, word) = (self.ledger.journal_offset() + part.first_row() + row, part.word());
            self.push(&format!("{start}, {number}, 0, '{word}', '', '{piece}', '', '', '', '', '')"))?;
            row += 1;
        }
        Ok(row)
    }

    pub fn push(&mut self, sql: &str) -> Result<()> {
        if self.request.len() + sql.len() >= self.limit {
            self.flush()?;
        }
        if !self.request.is_empty() {
            self.request.push(';');
        }
        self.request.push_str(sql);
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        let request = std::mem::take(&mut self.request);
        if request.is_empty() { Ok(()) } else { self.connection.write_ledger(&request).map(drop) }
    }

    pub fn commit(self) -> Result<()> {
        self.ledger.renew_lease(self.connection)?;
        self.connection.commit(&self.request)
    }
}

/// The text of a list, to which more can be appended.
pub(super) fn list_text<T: Stored>(items: &[T]) -> String {
    let mut text = String::new();
    items.iter().for_each(|item| item.write(&mut text));
    text
}

fn list<T: Stored>(text: &str) -> Option<Vec<T>> {
    let mut words = reader(text);
    std::iter::from_fn(|| words.peek().is_some().then(|| T::read(&mut words))).collect()
}

fn range(ledger: &Ledger, first: Part, row: u64, last: Part) -> String {
    let offset = ledger.journal_offset();
    format!("n >= {} AND n < {}", offset + first.first_row() + row, offset + last.first_row() + Part::ROWS)
}

/// A part's text and its number of rows. `None` if a row in its middle is missing.
fn text_of(rows: &[Row], part: Part) -> Option<(String, u64)> {
    let (mut text, mut count) = (String::new(), 0);
    for row in rows.iter().filter(|row| row.text(1) == part.word()) {
        (row.get::<u64>(0).ok()? == part.first_row() + count).then_some(())?;
        text.push_str(row.text(2));
        count += 1;
    }
    Some((text, count))
}

fn parse(rows: &[Row]) -> Option<Saved> {
    let head = Head::from_stored(&text_of(rows, Part::Head)?.0)?;
    let whole =
        |part: Part, expected: u64| text_of(rows, part).filter(|(_, count)| *count == expected).map(|(text, _)| text);
    Some(Saved {
        aftermath: list(&text_of(rows, Part::Aftermath)?.0)?.pop(),
        temporary: list(&whole(Part::Temporary, head.rows.temporary)?)?,
        pool: list(&whole(Part::Pool, head.rows.pool)?)?,
        log: list(&whole(Part::Log, head.rows.log)?)?,
        head,
    })
}
