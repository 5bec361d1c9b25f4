//! The ledger's tables: reading them, and the statements that write them. `docs/ledger.md` has the format.
//!
//! Writes are returned as text, so that they reach the server together with the step's COMMIT.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use super::schema_record::{RECORD_CHAIN, RecordState};
use crate::engine::{Connection, Head, LedgerLocation};
use crate::error::Fault;
use crate::plan::{Entry, Fingerprint, History, LedgerEdit, StepKind, is_half_applied};
use crate::sql::Dialect;
use crate::{Error, ErrorKind, Origin, Outcome, Record, Release, Result, Row, Step, UpdateType};

const FORMAT: i64 = 1;
const KEY: &str = "chain VARCHAR(100) NOT NULL, kind VARCHAR(20) NOT NULL, step VARCHAR(190) NOT NULL";
/// In the column `outcome`, a function's hash follows this.
const BODY_MARK: &str = " #";
/// Ends that column for a compatible update. The column has room for no more.
const COMPATIBLE_MARK: &str = "+";

/// In the order of creation. `{text}` is the engine's type for text of any length.
const TABLES: [(&str, &str); 4] = [
    (
        "steps",
        "{key}, seq BIGINT NOT NULL, name {text} NOT NULL, checksum VARCHAR(64) NOT NULL, applied_at VARCHAR(20) NOT NULL, \
         duration_ms BIGINT NOT NULL, origin VARCHAR(20) NOT NULL, outcome VARCHAR(40) NOT NULL, PRIMARY KEY (chain, kind, step)",
    ),
    (
        "releases",
        "{key}, n INTEGER NOT NULL, seq BIGINT NOT NULL, version VARCHAR(100) NOT NULL, types VARCHAR(200) NOT NULL, \
         notes {text} NOT NULL, released_on VARCHAR(10) NOT NULL, PRIMARY KEY (chain, kind, step, n)",
    ),
    (
        "journal",
        "{key}, n BIGINT NOT NULL, done BIGINT NOT NULL, digest VARCHAR(32) NOT NULL, settings {text} NOT NULL, \
         answers {text} NOT NULL, bookmark {text} NOT NULL, intent {text} NOT NULL, intent_place {text} NOT NULL, \
         intent_digest VARCHAR(32) NOT NULL, witness {text} NOT NULL, PRIMARY KEY (chain, kind, step, n)",
    ),
    ("heads", "chain VARCHAR(100) NOT NULL PRIMARY KEY, format INTEGER NOT NULL, fingerprint {text} NOT NULL"),
];

pub(crate) struct Ledger {
    pub(crate) location: LedgerLocation,
    pub(crate) dialect: Dialect,
    /// The owner's token in the lease, while that is ours.
    pub(super) lease: Option<String>,
    /// Steps that may have rows in the journal.
    pub(crate) unfinished: Vec<Step>,
    /// When it was last read whole, it had never recorded anything.
    pub(crate) is_new: bool,
    /// When it was last read whole, or written.
    pub(crate) record_state: RecordState,
    /// The journal is kept from the replicas.
    pub(super) is_diverted: bool,
    fingerprints: HashMap<String, Fingerprint>,
    last_seq: i64,
}

/// What writing a ledger needs to know of its rows.
pub(crate) struct Tally {
    fingerprints: HashMap<String, Fingerprint>,
    last_seq: i64,
}

impl Ledger {
    /// For the next run, if nobody else writes the ledger meanwhile. `None` if that run has a journal to read.
    pub(crate) fn take_tally(&mut self) -> Option<Tally> {
        let fingerprints = std::mem::take(&mut self.fingerprints);
        self.unfinished.is_empty().then_some(Tally { fingerprints, last_seq: self.last_seq })
    }

    pub(crate) fn set_tally(&mut self, tally: Tally) {
        (self.fingerprints, self.last_seq) = (tally.fingerprints, tally.last_seq);
    }

    pub(crate) fn find(connection: &mut dyn Connection, base: &str) -> Result<Self> {
        let (location, dialect) = (connection.locate_ledger(base)?, connection.dialect());
        Ok(Self {
            location,
            dialect,
            lease: None,
            unfinished: Vec::new(),
            is_new: false,
            record_state: RecordState::Closed,
            is_diverted: false,
            fingerprints: HashMap::new(),
            last_seq: 0,
        })
    }

    pub(crate) fn table(&self, table: &str) -> String {
        self.location.table(table, self.dialect)
    }

    /// No rows if the table does not exist.
    pub(crate) fn select(
        &self,
        connection: &mut dyn Connection,
        columns: &str,
        table: &str,
        rest: &str,
    ) -> Result<Vec<Row>> {
        if self.location.tables.is_none() {
            return Err(Error::new(ErrorKind::Lock, "the database is locked by a writer")
                .with_fault(Some(Fault::LockTimeout))
                .remedy("try again later"));
        }
        let rows = match self.location.has(table) {
            true => connection.read_ledger(&format!("SELECT {columns} FROM {} {rest}", self.table(table))),
            false => connection.confirm_absent(&self.table(table)).map(|()| Vec::new()),
        };
        rows.map_err(|error| unreadable(error).at(self.table(table)))
    }

    pub(crate) fn heads(&self, connection: &mut dyn Connection) -> Result<Vec<Row>> {
        let heads = self.select(connection, "chain, format, fingerprint", "heads", "")?;
        heads.iter().try_for_each(refuse_later_format)?;
        Ok(heads)
    }

    /// All that the ledger says, by chain.
    pub(crate) fn read(
        &mut self,
        connection: &mut dyn Connection,
        with_journal: bool,
    ) -> Result<BTreeMap<String, History>> {
        let mut histories = BTreeMap::<String, History>::new();
        let heads = self.heads(connection)?;
        self.record_state = RecordState::of(&heads);
        for head in heads.iter().filter(|head| head.text(0) != RECORD_CHAIN) {
            if !self.location.has("steps") {
                self.select(connection, "1", "steps", "")?;
                return Err(self.damaged("steps", "the table is gone"));
            }
            histories.entry(head.get(0)?).or_default().head = Some(head.get(2)?);
        }
        for entry in self.entries(connection)? {
            histories.entry(entry.record.step.chain.clone()).or_default().entries.push(entry);
        }
        self.unfinished.clear();
        if with_journal {
            for row in self.select(connection, "DISTINCT chain, kind, step", "journal", "")? {
                let step = self.step(&row, "", "journal")?;
                histories.entry(step.chain.clone()).or_default().unfinished.push(step.clone());
                self.unfinished.push(step);
            }
        }
        self.is_new = with_journal && histories.is_empty();
        self.fingerprints = histories.iter().map(|(chain, history)| (chain.clone(), fingerprint(history))).collect();
        Ok(histories)
    }

    pub(crate) fn entries(&mut self, connection: &mut dyn Connection) -> Result<Vec<Entry>> {
        let columns = "chain, kind, step, name, checksum, applied_at, origin, outcome, duration_ms, seq";
        let mut rows = Vec::new();
        for row in self.select(connection, columns, "steps", &format!("WHERE chain <> '{RECORD_CHAIN}'"))? {
            let odd = |what: &str| {
                self.damaged("steps", &format!("the row of {}:{} has an unknown {what}", row.text(0), row.text(2)))
            };
            let is_compatible = row.text(7).ends_with(COMPATIBLE_MARK);
            let outcome = row.text(7).trim_end_matches(COMPATIBLE_MARK);
            let (outcome, body_hash) = outcome.split_once(BODY_MARK).unwrap_or((outcome, ""));
            let record = Record {
                step: self.step(&row, row.text(3), "steps")?,
                applied_at: row.text(5).to_owned(),
                origin: Origin::from_word(row.text(6)).ok_or_else(|| odd("origin"))?,
                outcome: Outcome::from_words(outcome),
                duration: Duration::from_millis(row.get(8).unwrap_or(0)),
            };
            let body_hash = u64::from_str_radix(body_hash, 16).ok();
            let entry = Entry { record, checksum: row.text(4).to_owned(), body_hash, is_compatible };
            rows.push((row.get::<i64>(9).map_err(|_| odd("seq"))?, entry));
        }
        rows.sort_by_key(|(seq, _)| *seq);
        self.last_seq = rows.last().map_or(0, |(seq, _)| *seq);
        Ok(rows.into_iter().map(|(_, entry)| entry).collect())
    }

    /// The chains that have declared tables for the task `tables` of `chain`.
    pub(crate) fn declarers(&self, connection: &mut dyn Connection, chain: &str) -> Result<Vec<String>> {
        let condition =
            format!("WHERE chain = {} AND kind = '{}'", self.dialect.literal(chain), StepKind::Declares.word());
        self.select(connection, "step", "steps", &condition)?.iter().map(|row| row.get(0)).collect()
    }

    pub(crate) fn releases(&self, connection: &mut dyn Connection) -> Result<Vec<Release>> {
        let rows =
            self.select(connection, "chain, version, types, notes, released_on", "releases", "ORDER BY seq, n")?;
        let release = |row: &Row| {
            let types = row.text(2).split(' ').filter_map(UpdateType::from_word).collect();
            Ok(Release { chain: row.get(0)?, version: row.get(1)?, types, notes: row.get(3)?, date: row.get(4)? })
        };
        rows.iter().map(release).collect()
    }

    /// The first release that `step`, or a later step of its chain, has recorded.
    pub(crate) fn release_with(&self, connection: &mut dyn Connection, step: &Step) -> Result<Option<String>> {
        let own = format!("SELECT seq FROM {} WHERE {}", self.table("steps"), self.matching(step));
        let rest = format!("WHERE chain = {} AND seq >= ({own}) ORDER BY seq, n", self.dialect.literal(&step.chain));
        self.select(connection, "version", "releases", &rest)?.first().map(|row| row.get(0)).transpose()
    }

    pub(super) fn step(&self, row: &Row, name: &str, table: &str) -> Result<Step> {
        let kind = StepKind::from_word(row.text(1));
        let kind = kind.ok_or_else(|| {
            self.damaged(table, &format!("the row of {}:{} has an unknown kind", row.text(0), row.text(2)))
        })?;
        Ok(Step::new(kind, row.text(0), row.text(2), name))
    }

    pub(crate) fn damaged(&self, table: &str, what: &str) -> Error {
        Error::new(ErrorKind::Ledger, format!("the ledger is damaged: {what}"))
            .at(self.table(table))
            .remedy("restore that table from a backup")
    }

    /// Creates the tables that are missing. No transaction may be open.
    pub(crate) fn create(&mut self, connection: &mut dyn Connection) -> Result<()> {
        let missing: Vec<_> = TABLES.iter().filter(|(table, _)| !self.location.has(table)).collect();
        if !missing.is_empty() {
            let statements: Vec<String> =
                missing.iter().map(|(table, columns)| self.create_table(table, columns)).collect();
            let note = self.location.note.iter().filter(|_| !self.location.has("heads")).cloned();
            let statements: Vec<String> = statements.into_iter().chain(note).collect();
            self.write(connection, &statements.join(";"), None).map_err(|error| {
                if matches!(error.fault(), None | Some(Fault::Denied)) {
                    error.remedy("the ledger's tables cannot be created; check the user's rights and the disk")
                } else {
                    error
                }
            })?;
            self.location.tables.get_or_insert_default().extend(missing.iter().map(|(table, _)| (*table).to_owned()));
        }
        Ok(())
    }

    pub(crate) fn create_table(&self, table: &str, columns: &str) -> String {
        let columns = columns.replace("{key}", KEY).replace("{text}", self.location.long_text);
        format!("CREATE TABLE IF NOT EXISTS {} ({columns}) {}", self.table(table), self.location.table_options)
    }

    /// A transaction that only writes the ledger, and the head of `chain`.
    pub(crate) fn write(&mut self, connection: &mut dyn Connection, sql: &str, chain: Option<&str>) -> Result<()> {
        connection.begin()?;
        self.finish(connection, sql, chain)
    }

    /// Ends the open transaction with `sql` and the head of `chain`.
    pub(crate) fn finish(&mut self, connection: &mut dyn Connection, sql: &str, chain: Option<&str>) -> Result<()> {
        self.renew_lease(connection)?;
        let head = chain.map(|chain| self.current_head(chain));
        connection.finish(sql, Head { chain: chain.unwrap_or_default(), sql: &head.unwrap_or_default() })
    }

    /// Leaves the same to the next commit, if the engine can. No transaction is open.
    pub(crate) fn put_off(&self, connection: &mut dyn Connection, sql: &str, chain: &str) -> Result<bool> {
        Ok(self.lease.is_none() && connection.put_off(&format!("{sql};{}", self.current_head(chain)))?)
    }

    fn current_head(&self, chain: &str) -> String {
        self.set_head(chain, &self.fingerprints.get(chain).unwrap_or(&Fingerprint::default()).to_string())
    }

    pub(crate) fn set_head(&self, chain: &str, fingerprint: &str) -> String {
        let (heads, chain) = (self.table("heads"), self.dialect.literal(chain));
        let or_update = self.location.upsert_clause;
        format!(
            "INSERT INTO {heads} VALUES ({chain}, {FORMAT}, '{fingerprint}') {or_update} fingerprint = '{fingerprint}'"
        )
    }

    /// The statement that keeps code which lacks `update` from taking the database for current.
    pub(crate) fn mark_half_applied(&mut self, update: &Step) -> Option<String> {
        let is_marked = self.fingerprints.get_mut(&update.chain)?.mark_half_applied(update);
        is_marked.then(|| self.current_head(&update.chain))
    }

    /// Whether the head must be written again, now that nothing is left of `step`.
    pub(crate) fn unmark(&mut self, step: &Step) -> bool {
        self.fingerprints.get_mut(&step.chain).is_some_and(|fingerprint| fingerprint.unmark(step))
    }

    pub(crate) fn is_unfinished(&self, step: &Step) -> bool {
        self.unfinished.iter().any(|other| other.key() == step.key())
    }

    pub(crate) fn set_unfinished(&mut self, step: &Step) {
        if !self.is_unfinished(step) {
            self.unfinished.push(step.clone());
        }
    }

    pub(crate) fn set_finished(&mut self, step: &Step) {
        self.unfinished.retain(|other| other.key() != step.key());
    }

    pub(crate) fn remove_journal(&self, step: &Step) -> String {
        format!("DELETE FROM {} WHERE {}", self.table("journal"), self.matching(step))
    }

    /// A row in the journal that only says that `step` is under way.
    pub(crate) fn mark_unfinished(&self, step: &Step) -> String {
        format!(
            "INSERT INTO {} VALUES ({}, 0, 0, '', '', '', '', '', '', '', '')",
            self.table("journal"),
            self.key(step)
        )
    }

    /// The values of a step's three key columns.
    pub(crate) fn key(&self, step: &Step) -> String {
        format!("{}, '{}', {}", self.dialect.literal(&step.chain), step.kind.word(), self.dialect.literal(&step.id))
    }

    pub(crate) fn matching(&self, step: &Step) -> String {
        format!(
            "chain = {} AND kind = '{}' AND step = {}",
            self.dialect.literal(&step.chain),
            step.kind.word(),
            self.dialect.literal(&step.id)
        )
    }

    /// An update's row is never replaced, so its primary key is a last guard against applying it twice.
    pub(crate) fn add(&mut self, entry: &Entry, releases: &[Release]) -> Vec<String> {
        let Record { step, applied_at, duration, origin, .. } = &entry.record;
        let outcome = stored_outcome(entry);
        let mut statements = if step.is_task() { self.remove(step) } else { Vec::new() };
        self.fingerprints.entry(step.chain.clone()).or_default().set(entry);
        self.last_seq = self.last_seq.saturating_add(1);
        let (key, seq, text) = (self.key(step), self.last_seq, |text: &str| self.dialect.literal(text));
        statements.push(format!(
            "INSERT INTO {} VALUES ({key}, {seq}, {}, '{}', '{applied_at}', {}, '{origin}', '{outcome}')",
            self.table("steps"),
            text(&step.name),
            entry.checksum,
            duration.as_millis()
        ));
        statements.extend(releases.iter().enumerate().map(|(n, release)| {
            let (version, types, notes) = (text(&release.version), release.type_list(" "), text(&release.notes));
            format!(
                "INSERT INTO {} VALUES ({key}, {n}, {seq}, {version}, '{types}', {notes}, '{applied_at:.10}')",
                self.table("releases")
            )
        }));
        statements
    }

    /// Takes a step out, with its releases.
    pub(crate) fn remove(&mut self, step: &Step) -> Vec<String> {
        self.fingerprints.entry(step.chain.clone()).or_default().unset(step);
        ["steps", "releases"]
            .map(|table| format!("DELETE FROM {} WHERE {}", self.table(table), self.matching(step)))
            .to_vec()
    }

    /// Takes all of a chain out.
    pub(crate) fn remove_chain(&mut self, chain: &str) -> Vec<String> {
        self.fingerprints.remove(chain);
        let rows = ["steps", "releases", "journal"]
            .map(|table| format!("DELETE FROM {} WHERE chain = {}", self.table(table), self.dialect.literal(chain)));
        rows.into_iter().chain([self.set_head(chain, crate::plan::REMOVED)]).collect()
    }

    pub(crate) fn edit(&mut self, edit: &LedgerEdit) -> Vec<String> {
        let (old, new) = match edit {
            LedgerEdit::Add { entry, releases } => return self.add(entry, releases),
            LedgerEdit::Remove(step) => return self.remove(step),
            LedgerEdit::Replace { old, new } => (old, new),
        };
        let fingerprint = self.fingerprints.entry(old.chain.clone()).or_default();
        fingerprint.unset(old);
        fingerprint.set(new);
        let [id, name] = [&new.record.step.id, &new.record.step.name].map(|text| self.dialect.literal(text));
        vec![
            format!(
                "UPDATE {} SET step = {id}, name = {name}, checksum = '{}', outcome = '{}' WHERE {}",
                self.table("steps"),
                new.checksum,
                stored_outcome(new),
                self.matching(old)
            ),
            format!("UPDATE {} SET step = {id} WHERE {}", self.table("releases"), self.matching(old)),
        ]
    }
}

/// The head's mark lasts as long as its update has a journal.
fn fingerprint(history: &History) -> Fingerprint {
    let mut fingerprint = Fingerprint::of(&history.entries);
    let is_marked = history.head.as_deref().is_some_and(is_half_applied);
    if let Some(update) = history.unfinished.iter().find(|step| is_marked && step.kind == StepKind::Update) {
        fingerprint.mark_half_applied(update);
    }
    fingerprint
}

fn stored_outcome(entry: &Entry) -> String {
    let hash = entry.body_hash.map(|hash| format!("{BODY_MARK}{hash:012x}"));
    let mark = if entry.is_compatible { COMPATIBLE_MARK } else { "" };
    format!("{}{}{mark}", entry.record.outcome, hash.unwrap_or_default())
}

/// Says so, if `error` means that this user may not read the ledger.
pub(crate) fn unreadable(error: Error) -> Error {
    if error.fault() != Some(Fault::Denied) {
        return error;
    }
    Error::new(error.kind(), format!("this user may not read the ledger: {}", error.message()))
        .with_fault(error.fault())
        .remedy("grant it SELECT on the tables whose names hold schema_chain_, or connect as the user who applies the updates")
        .caused_by(error)
}

/// The second column of a head. Every format keeps the heads' three columns, so that this can be read.
pub(crate) fn refuse_later_format(head: &Row) -> Result<()> {
    match head.get::<i64>(1) {
        Ok(FORMAT) => Ok(()),
        Ok(later) if later > FORMAT => Err(Error::new(
            ErrorKind::Ledger,
            format!("the ledger is in format {later}, and this release reads format {FORMAT}"),
        )
        .remedy("install the newer release that wrote it")),
        _ => Err(Error::new(
            ErrorKind::Ledger,
            format!("the ledger is damaged: the head of chain {} has an unknown format", head.text(0)),
        )
        .remedy("delete that row from the heads table; the next run writes it again")),
    }
}
