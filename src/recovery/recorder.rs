//! Keeps a step's log in memory, and writes it to the journal at each checkpoint.

use std::fmt::{Display, Write};

use super::digest::Digest;
use super::entry::{Bookmark, Entry};
use super::journal::{Block, Head, Intent, Journal, Part, RowCounts, Writer, list_text};
use crate::Result;
use crate::engine::{Lost, SessionState, Witness};
use crate::plan::StepKind;
use crate::source::program_hash;
use crate::value::Stored;

/// How much a function that has not committed yet may hold on to. Beyond it the log is dropped; if the function then
/// does commit, it is first rolled back and run again with no limit.
pub(super) const PROVISIONAL_BYTES: usize = 32 << 20;

/// What becomes of the entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Retention {
    /// The step keeps no journal.
    Never,
    /// They are kept up to [`PROVISIONAL_BYTES`].
    Provisional(usize),
    Dropped,
    Always,
}

/// What the journal holds of this step.
enum Written {
    Nothing,
    /// An earlier attempt's rows. The next checkpoint replaces them with this attempt's log, and with this pool.
    Earlier(Vec<Entry>),
    /// This attempt's checkpoint.
    Checkpoint,
}

/// What the open transaction has written to the journal, without committing it.
#[derive(Clone, Copy)]
enum Staged {
    Nothing,
    /// A head and the first pending entries.
    Entries {
        count: usize,
        rows: RowCounts,
    },
    /// Something, of which a rollback may have undone a part.
    Unknown,
}

pub(super) struct Recorder {
    retention: Retention,
    /// Code that lacks the step can use the database all the same.
    is_compatible: bool,
    /// Its heads are to say which program wrote them.
    names_program: bool,
    written: Written,
    staged: Staged,
    /// As of the last checkpoint.
    head: Head,
    /// The entries since then.
    pending: Vec<Entry>,
    /// The entries of the backfill's batch that is under way.
    batch: Option<Vec<Entry>>,
    bookmark: Option<Bookmark>,
    digest: Option<Digest>,
    /// What an earlier attempt's session held and this one lacks.
    lost: Vec<Lost>,
    place: String,
    /// The step's writes so far, skipped ones included.
    writes: u64,
    uncommitted: Uncommitted,
}

/// What a rollback now would take away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Uncommitted {
    Nothing,
    Answers,
    Writes,
}

impl Recorder {
    pub fn new(retention: Retention, is_compatible: bool) -> Self {
        Self {
            retention,
            is_compatible,
            names_program: false,
            written: Written::Nothing,
            staged: Staged::Nothing,
            head: Head::default(),
            pending: Vec::new(),
            batch: None,
            bookmark: None,
            digest: None,
            lost: Vec::new(),
            place: String::new(),
            writes: 0,
            uncommitted: Uncommitted::Nothing,
        }
    }

    /// Goes on after an earlier attempt.
    pub fn resume(&mut self, head: Head, pool: Vec<Entry>, lost: Vec<Lost>) {
        self.retention = Retention::Always;
        self.written = Written::Earlier(pool);
        self.place.clone_from(&head.place);
        self.head = head;
        self.lost = lost;
    }

    pub fn name_program(&mut self) {
        self.names_program = true;
    }

    /// `entries` have run, and today's code has passed them by.
    pub fn add_to_pool(&mut self, entries: Vec<Entry>) {
        if let Written::Earlier(pool) = &mut self.written {
            pool.extend(entries);
        }
    }

    pub fn retention(&self) -> Retention {
        self.retention
    }

    pub fn has_checkpoint(&self) -> bool {
        !matches!(self.written, Written::Nothing)
    }

    /// Whether the step's end must clear the journal.
    pub fn has_rows(&self) -> bool {
        self.has_checkpoint() || !matches!(self.staged, Staged::Nothing)
    }

    pub fn writes(&self) -> u64 {
        self.writes
    }

    pub fn uncommitted(&self) -> Uncommitted {
        self.uncommitted
    }

    pub fn bookmark(&self) -> Option<&Bookmark> {
        self.bookmark.as_ref()
    }

    /// The session as of the last checkpoint.
    pub fn session(&self) -> &SessionState {
        &self.head.session
    }

    pub fn lost(&self) -> &[Lost] {
        &self.lost
    }

    pub fn add_lost(&mut self, lost: Vec<Lost>) {
        self.lost.extend(lost);
    }

    /// `sql` has run, and may have put a new value in place of a lost one.
    pub fn renew_lost(&mut self, sql: &str) {
        self.lost.retain(|lost| !lost.is_renewed_by(sql));
    }

    pub fn place(&self) -> &str {
        &self.place
    }

    /// Adds what has just happened. `entry` is called only if it will be kept.
    pub fn record(&mut self, entry: impl FnOnce() -> Entry) {
        if self.retention != Retention::Never {
            self.uncommitted = self.uncommitted.max(Uncommitted::Answers);
        }
        if !matches!(self.retention, Retention::Never | Retention::Dropped) {
            self.keep(entry());
        }
    }

    pub fn record_write(&mut self, entry: Entry, place: &dyn Display) {
        self.uncommitted = Uncommitted::Writes;
        if self.batch.is_none() {
            self.writes += 1;
            self.place.clear();
            let _ = write!(self.place, "{place}");
        }
        self.record(|| entry);
    }

    /// Adds what an earlier attempt has committed.
    pub fn record_skipped(&mut self, entry: Entry) {
        self.writes += u64::from(entry.change().is_some());
        self.pending.push(entry);
    }

    fn keep(&mut self, entry: Entry) {
        if let Some(batch) = &mut self.batch {
            return batch.push(entry);
        }
        if let Retention::Provisional(bytes) = &mut self.retention {
            *bytes += entry.bytes();
            if *bytes > PROVISIONAL_BYTES {
                return self.drop_log();
            }
        }
        self.pending.push(entry);
    }

    /// The step has been told something that is not kept.
    pub fn drop_log(&mut self) {
        if self.retention != Retention::Never {
            self.retention = Retention::Dropped;
            self.uncommitted = self.uncommitted.max(Uncommitted::Answers);
            self.pending = Vec::new();
            self.unstage();
        }
    }

    /// The step fails with the error that it last met, which its next attempt must not be told again.
    pub fn forget_last_failure(&mut self) -> bool {
        self.unstage();
        self.pending.pop_if(|entry| entry.failed_cleanly()).is_some()
    }

    /// From now on entries are set aside, until [`Self::take_batch`] or [`Self::end_batches`].
    pub fn start_batches(&mut self) {
        self.batch = Some(Vec::new());
    }

    pub fn take_batch(&mut self) -> Vec<Entry> {
        self.batch.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Takes a batch's end, and its sample if it is one.
    pub fn advance(&mut self, bookmark: Bookmark, digest: Option<Digest>, sample: Option<Entry>) {
        self.digest = digest;
        self.bookmark = Some(bookmark);
        self.pending.extend(sample.filter(|_| self.retention != Retention::Never));
    }

    pub fn end_batches(&mut self) {
        self.batch = None;
        self.bookmark = None;
        self.digest = None;
    }

    /// To be called when the transaction, or a part of it, may have been rolled back.
    pub fn unstage(&mut self) {
        if !matches!(self.staged, Staged::Nothing) {
            self.staged = Staged::Unknown;
        }
    }

    /// Commits the open transaction together with all that is pending.
    pub fn checkpoint(
        &mut self,
        journal: &mut Journal<'_>,
        intent: Option<Intent>,
        block: Option<Block>,
    ) -> Result<()> {
        if self.retention == Retention::Never {
            journal.ledger.renew_lease(journal.connection)?;
            journal.connection.commit("")?;
            self.uncommitted = Uncommitted::Nothing;
            return Ok(());
        }
        let temporary = journal.connection.save_temporary()?;
        let session = journal.connection.save_session()?;
        let mut head = self.next_head(session, intent, block);
        let warning = self.warning_head(journal);
        let mut writer = journal.writer()?;
        head.rows = self.write_log(&mut writer)?;
        if let Some(statements) = temporary {
            if head.rows.temporary > 0 {
                writer.delete(Part::Temporary, 0, Part::Temporary)?;
            }
            head.rows.temporary = writer.insert(Part::Temporary, 0, &list_text(&statements))?;
        }
        self.write_head(&mut writer, &head, warning)?;
        writer.commit()?;

        self.head = head;
        self.pending.clear();
        self.retention = Retention::Always;
        self.written = Written::Checkpoint;
        self.staged = Staged::Nothing;
        self.uncommitted = Uncommitted::Nothing;
        Ok(())
    }

    /// Writes an intent into the open transaction, where it is found later only if its statement commits.
    pub fn stage(&mut self, journal: &mut Journal<'_>, intent: Intent, block: Option<Block>) -> Result<()> {
        if self.retention == Retention::Never {
            return Ok(());
        }
        let is_native = intent.statement.is_none();
        let mut session = journal.connection.save_session()?;
        // The statement may change them before it commits.
        session.lost.extend(journal.connection.temporary_names()?.into_iter().map(Lost::Name));
        let mut head = self.next_head(session, Some(intent), block);
        let warning = self.warning_head(journal);
        let mut writer = journal.writer()?;
        // The driver's own connection is seldom used to commit, and then no log could help to skip that code.
        if is_native && !self.pending.is_empty() {
            head.is_incomplete = true;
            self.write_head(&mut writer, &head, warning)?;
            self.staged = Staged::Unknown;
        } else {
            head.is_incomplete |= self.batch.is_some();
            head.rows = self.write_log(&mut writer)?;
            self.write_head(&mut writer, &head, warning)?;
            self.staged = Staged::Entries { count: self.pending.len(), rows: head.rows };
        }
        writer.flush()
    }

    /// The announced statement has failed halfway, so that only someone who looks can tell what it did.
    pub fn distrust_witness(&mut self, journal: &mut Journal<'_>) -> Result<()> {
        self.head.intent.iter_mut().for_each(|intent| intent.witness = Witness::None);
        journal.replace_head(&self.head)
    }

    /// After a rollback that has left changes behind: keeps the step from being run again.
    pub fn give_up(&mut self, journal: &mut Journal<'_>) -> Result<()> {
        let head = Head { is_incomplete: true, ..self.head.clone() };
        let warning = self.warning_head(journal);
        journal.begin()?;
        let mut writer = journal.writer()?;
        self.write_head(&mut writer, &head, warning)?;
        writer.commit()
    }

    fn next_head(&self, mut session: SessionState, intent: Option<Intent>, block: Option<Block>) -> Head {
        let earlier: Vec<Lost> = self.lost.iter().filter(|lost| !session.lost.contains(lost)).cloned().collect();
        session.lost.extend(earlier);
        Head {
            place: self.place.clone(),
            session,
            block,
            bookmark: self.bookmark.clone(),
            digest: self.digest,
            intent,
            edits: Default::default(),
            in_question: None,
            kept: self.head.kept.clone(),
            accepted_for: self.head.accepted_for,
            rewalked: Vec::new(),
            program: self.names_program.then(program_hash),
            is_incomplete: self.retention == Retention::Dropped || self.head.is_incomplete,
            rows: self.head.rows,
        }
    }

    /// With its first commit, a step keeps the check from calling the database current: an update that is being
    /// reverted still has its row, and one that is being applied is missed by no older code.
    fn warning_head(&self, journal: &mut Journal<'_>) -> Option<String> {
        match journal.step.kind {
            _ if self.has_checkpoint() => None,
            kind if kind.goes_back() => Some(journal.ledger.set_head(&journal.step.chain, "")),
            StepKind::Update if !self.is_compatible => journal.ledger.mark_half_applied(journal.step),
            _ => None,
        }
    }

    fn write_log(&self, writer: &mut Writer<'_>) -> Result<RowCounts> {
        let (written, mut rows) = match (self.staged, &self.written) {
            (Staged::Entries { count, rows }, _) => (count, rows),
            (_, Written::Earlier(pool)) => {
                writer.delete(Part::Temporary, 0, Part::Log)?;
                (0, RowCounts { pool: writer.insert(Part::Pool, 0, &list_text(pool))?, ..RowCounts::default() })
            }
            (Staged::Unknown, _) => {
                writer.delete(Part::Log, self.head.rows.log, Part::Log)?;
                (0, self.head.rows)
            }
            (Staged::Nothing, _) => (0, self.head.rows),
        };
        rows.log = writer.insert(Part::Log, rows.log, &list_text(&self.pending[written..]))?;
        Ok(rows)
    }

    fn write_head(&self, writer: &mut Writer<'_>, head: &Head, warning: Option<String>) -> Result<()> {
        if self.has_rows() {
            writer.delete(Part::Head, 0, Part::Aftermath)?;
        }
        writer.insert(Part::Head, 0, &head.to_stored())?;
        warning.map_or(Ok(()), |sql| writer.push(&sql))
    }
}
