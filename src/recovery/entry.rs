//! The log of a step: each statement that it sent, and all that it was told.

use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use super::digest::Digest;
use super::identity::{Identity, Key, hash_texts};
use crate::engine::Call;
use crate::error::Fault;
use crate::sql::{Dialect, Update, Words};
use crate::value::Answer;
use crate::value::stored::stored;
use crate::{Error, ErrorKind, Result, Row, Value};

/// One statement of a step.
pub(crate) struct StepStatement<'a> {
    pub call: Call<'a>,
    /// As it was written.
    pub text: &'a str,
    pub place: &'a dyn Display,
    pub can_fail: bool,
    /// Of a statement that a loop may send again.
    pub reading: Option<&'a Reading>,
}

/// All that the log takes from a statement's text alone.
pub(crate) struct Reading {
    /// As the engine gets it.
    sql: Arc<str>,
    identity: Identity,
    change: Change,
}

impl Reading {
    pub fn new(text: &str, sql: &str, dialect: Dialect) -> Self {
        let identity = Identity::of(text, &Call::new(sql), dialect);
        Self { sql: sql.into(), identity, change: Change::of(Words::new(sql, dialect)) }
    }

    pub fn sql(&self) -> &str {
        &self.sql
    }
}

impl StepStatement<'_> {
    pub(super) fn identity(&self, dialect: Dialect) -> Identity {
        match self.reading {
            Some(reading) => reading.identity.with_params(self.call.params),
            None => Identity::of(self.text, &self.call, dialect),
        }
    }

    pub(super) fn change(&self, dialect: Dialect) -> Change {
        self.reading.map_or_else(|| Change::of(Words::new(self.call.sql, dialect)), |reading| reading.change)
    }

    pub(super) fn shared_sql(&self) -> Arc<str> {
        self.reading.map_or_else(|| self.call.sql.into(), |reading| Arc::clone(&reading.sql))
    }
}

#[derive(Clone, Debug)]
pub(super) enum Entry {
    Statement(Identity, Change, Reply),
    Query(Box<Query>),
    /// A question about the schema, by its hash, and the answer.
    Catalog(u64, Vec<String>),
    /// Code that used the driver's own connection.
    Native,
    SectionStart(u64),
    /// With what the section leaves to the code after it.
    SectionEnd(u64, Vec<Value>),
    Backfill(Box<Backfill>),
    /// These three add to the backfill before them.
    Sample(Box<Sample>),
    Bookmark(Box<Bookmark>),
    Digest(Box<Digest>),
}

/// The most that a statement may do to the rows that an earlier query has read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    /// It adds a table, a column or an index.
    Nothing,
    /// It gives a variable or a prepared statement a value that does not depend on its old one.
    Variable,
    /// It changes a setting of the session.
    Setting,
    /// It gives cells values that do not depend on their old ones.
    Overwrite,
    Values,
    Anything,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Reply {
    Count(u64),
    Rows(Box<Answer>),
    Failed(Box<Failure>),
    /// The statement ran, and its answer is not known: someone has said so, or it was sent in bulk.
    Unheard,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Failure {
    pub kind: FailureKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FailureKind {
    Sql,
    /// It left changes that no rollback undoes.
    Partial,
    Conversion,
    Source,
    Usage,
}

#[derive(Clone, Debug)]
pub(super) struct Query {
    /// As the engine got it, so that it can be asked again.
    pub sql: String,
    pub params: Vec<Value>,
    pub reply: Reply,
}

#[derive(Clone, Debug)]
pub(crate) struct Backfill {
    /// A hash of its table and key.
    pub(super) name: u64,
    /// A random number, which tells it from other walks of that table.
    pub(super) walk: Option<u64>,
    /// The id of the walk that this one has begun again.
    pub(super) replaces: Option<u64>,
    /// The first batch, and each later one that sent a new kind of statement.
    pub samples: Vec<Sample>,
    pub bookmark: Option<Bookmark>,
    /// Release 0.1.0 kept none.
    pub(super) digest: Option<Digest>,
}

/// All of one batch, by which an edit to the batches' code is noticed.
#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub first: Value,
    pub last: Value,
    /// How many rows were done with it.
    pub rows: u64,
    pub(super) entries: Vec<Entry>,
}

/// How far a backfill has come.
#[derive(Clone, Debug)]
pub(crate) enum Bookmark {
    After {
        rows: u64,
        last: Value,
    },
    /// With the last key, where there was one and it is known.
    Finished {
        rows: u64,
        last: Option<Value>,
    },
}

stored!(
    enum Entry {
        Statement(identity, change, reply),
        Query(query),
        Catalog(question, lines),
        Native,
        SectionStart(name),
        SectionEnd(name, kept),
        Backfill(backfill),
        Sample(sample),
        Bookmark(bookmark),
        Digest(digest),
    }
);
stored!(
    enum Change {
        Nothing,
        Variable,
        Setting,
        Overwrite,
        Values,
        Anything,
    }
);
stored!(
    enum Reply {
        Count(count),
        Rows(answer),
        Failed(failure),
        Unheard,
    }
);
stored!(struct Failure { kind, message });
stored!(
    enum FailureKind {
        Sql,
        Partial,
        Conversion,
        Source,
        Usage,
    }
);
stored!(struct Query { sql, params, reply });
stored!(struct Backfill { name, walk, replaces, samples, bookmark, digest });
stored!(struct Sample { first, last, rows, entries });
stored!(enum Bookmark { After { rows, last }, Finished { rows, last } });

impl Backfill {
    pub(super) fn new(name: &str) -> Self {
        let walk = Some(RandomState::new().hash_one(name));
        Self {
            name: hash_texts(&[name]),
            walk,
            replaces: None,
            samples: Vec::new(),
            bookmark: None,
            digest: Some(Digest::default()),
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.walk.unwrap_or(self.name)
    }

    /// How many its committed batches hold.
    pub fn rows(&self) -> u64 {
        self.bookmark.as_ref().map_or(0, Bookmark::rows)
    }

    /// Whether code that repeats the samples exactly would repeat all the batches.
    pub fn is_told_by_samples(&self) -> bool {
        self.is_one_batch() || self.digest.is_some_and(|digest| !digest.is_computed)
    }

    /// Whether there is nothing to it but its one sample.
    pub fn is_one_batch(&self) -> bool {
        matches!(&self.samples[..], [only] if only.rows == self.rows())
    }
}

impl Bookmark {
    pub fn rows(&self) -> u64 {
        match self {
            Self::After { rows, .. } | Self::Finished { rows, .. } => *rows,
        }
    }
}

impl Query {
    pub fn new(call: &Call<'_>, reply: Reply) -> Self {
        Self { sql: call.sql.to_owned(), params: call.params.to_vec(), reply }
    }
}

impl Entry {
    pub fn of_query(call: &Call<'_>, reply: Reply) -> Self {
        Self::Query(Box::new(Query::new(call, reply)))
    }

    pub fn key(&self) -> Option<Key> {
        match self {
            Self::Statement(identity, ..) => Some(identity.key()),
            Self::Query(query) => Some(Key::of_query(&query.sql, &query.params)),
            Self::Catalog(question, _) => Some(Key::Catalog(*question)),
            Self::SectionStart(name) => Some(Key::SectionStart(*name)),
            Self::SectionEnd(name, _) => Some(Key::SectionEnd(*name)),
            Self::Backfill(backfill) => Some(Key::Backfill(backfill.name)),
            Self::Native | Self::Sample(_) | Self::Bookmark(_) | Self::Digest(_) => None,
        }
    }

    /// What it did to the database. `None` if it is no write.
    pub fn change(&self) -> Option<Change> {
        match self {
            Self::Statement(_, change, _) => Some(*change),
            Self::Native | Self::Backfill(_) => Some(Change::Anything),
            _ => None,
        }
    }

    pub fn identity(&self) -> Option<Identity> {
        if let Self::Statement(identity, ..) = self { Some(*identity) } else { None }
    }

    pub fn reply(&self) -> Option<&Reply> {
        match self {
            Self::Statement(_, _, reply) => Some(reply),
            Self::Query(query) => Some(&query.reply),
            _ => None,
        }
    }

    pub fn failure(&self) -> Option<&Failure> {
        if let Reply::Failed(failure) = self.reply()? { Some(failure) } else { None }
    }

    /// Whether it failed and left nothing, so that it may be tried again.
    pub fn failed_cleanly(&self) -> bool {
        self.failure().is_some_and(|failure| failure.kind != FailureKind::Partial)
    }

    /// Roughly the memory that it holds on to.
    pub fn bytes(&self) -> usize {
        let question = if let Self::Query(query) = self { query.sql.len() + Value::bytes(&query.params) } else { 0 };
        size_of::<Self>() + question + self.reply().map_or(0, Reply::bytes)
    }
}

impl Change {
    pub fn of(mut words: Words<'_>) -> Self {
        if words.at(&["UPDATE"]) {
            let overwrites = Update::parse(words).is_some_and(|update| update.overwrites());
            return if overwrites { Self::Overwrite } else { Self::Values };
        }
        if words.at(&["PREPARE"]) || assigns_variable(words.clone()) {
            return Self::Variable;
        }
        if words.at(&["SET", "RESET", "USE", "PRAGMA"]) {
            return Self::Setting;
        }
        let creates = words.eat_any(&["CREATE TABLE", "CREATE INDEX", "CREATE UNIQUE INDEX"]).is_some();
        let alters_table = !creates && words.eat("ALTER TABLE") && words.name().is_some();
        let only_adds = alters_table && words.parts().all(|change| change.at(&["ADD"]));
        if creates || only_adds { Self::Nothing } else { Self::Anything }
    }
}

/// Whether it is `SET @name = …`, and nothing more.
fn assigns_variable(mut words: Words<'_>) -> bool {
    let Some(name) = words.eat("SET @").then(|| words.name()).flatten() else { return false };
    !words.has(",") && !words.any(|word| word.unquoted().eq_ignore_ascii_case(name.bare()))
}

impl Reply {
    pub fn of(result: &Result<Answer>) -> Self {
        match result {
            Ok(answer) if answer.rows.is_empty() => Self::Count(answer.count),
            Ok(answer) => Self::Rows(Box::new(answer.clone())),
            Err(error) => Self::Failed(Box::new(Failure::of(error))),
        }
    }

    pub fn into_result(self) -> Result<Answer> {
        match self {
            Self::Count(count) => Ok(Answer { count, rows: Vec::new() }),
            Self::Unheard => Ok(Answer::default()),
            Self::Rows(answer) => Ok(*answer),
            Self::Failed(failure) => Err(failure.into_error()),
        }
    }

    /// `None` if it is an error.
    pub fn rows(&self) -> Option<&[Row]> {
        match self {
            Self::Count(_) => Some(&[]),
            Self::Rows(answer) => Some(&answer.rows),
            Self::Failed(_) | Self::Unheard => None,
        }
    }

    pub fn bytes(&self) -> usize {
        self.rows().unwrap_or_default().iter().map(|row| size_of::<Row>() + Value::bytes(row.values())).sum()
    }
}

impl Failure {
    fn of(error: &Error) -> Self {
        let kind = match error.kind() {
            _ if error.fault() == Some(Fault::Partial) => FailureKind::Partial,
            ErrorKind::Conversion => FailureKind::Conversion,
            ErrorKind::Source => FailureKind::Source,
            ErrorKind::Usage => FailureKind::Usage,
            _ => FailureKind::Sql,
        };
        Self { kind, message: error.message().to_owned() }
    }

    fn into_error(self) -> Error {
        let (kind, fault) = match self.kind {
            FailureKind::Sql => (ErrorKind::Sql, None),
            FailureKind::Partial => (ErrorKind::Sql, Some(Fault::Partial)),
            FailureKind::Conversion => (ErrorKind::Conversion, None),
            FailureKind::Source => (ErrorKind::Source, None),
            FailureKind::Usage => (ErrorKind::Usage, None),
        };
        Error::new(kind, self.message).with_fault(fault)
    }
}

/// Moves each sample, bookmark and digest into its backfill.
pub(super) fn fold_backfills(entries: Vec<Entry>) -> Vec<Entry> {
    let mut folded = Vec::with_capacity(entries.len());
    for entry in entries {
        match (folded.last_mut(), entry) {
            (Some(Entry::Backfill(backfill)), Entry::Sample(sample)) => backfill.samples.push(*sample),
            (Some(Entry::Backfill(backfill)), Entry::Bookmark(bookmark)) => backfill.bookmark = Some(*bookmark),
            (Some(Entry::Backfill(backfill)), Entry::Digest(digest)) => backfill.digest = Some(*digest),
            (_, entry) => folded.push(entry),
        }
    }
    folded
}
