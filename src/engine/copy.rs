//! The trait for rehearsals: a copy of a database, from which nothing leads out.

use std::path::PathBuf;
use std::time::Duration;

use super::{Call, Connection, LedgerLocation};
use crate::{Error, Result, Row};

/// How many bytes of rows go to the copy in one request.
pub(super) const BATCH: usize = 1 << 20;

/// `copy.rs` makes the copy, and `confinement.rs` keeps a rehearsal inside it.
pub(crate) trait Copying {
    /// Equal for two connections to one database, whichever of its schemas they use.
    fn database_identity(&mut self) -> Result<String>;

    /// The database's file, if it is one.
    fn file(&self) -> Option<PathBuf> {
        None
    }

    /// A statement that gives this database back the defaults that it has now, where a copy changes those.
    fn own_defaults(&mut self) -> Result<Option<String>> {
        Ok(None)
    }

    /// Fills an empty database with this one's schema and rows, as of one moment, and gives its connection this one's
    /// settings. It writes nothing here, and takes only a reader's locks.
    fn copy_into(&mut self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()>;

    /// Makes this the connection to a copy. `ledger` is the original's.
    fn become_copy(&mut self, ledger: &LedgerLocation) -> Result<()>;

    /// What a statement would reach beyond this copy, in words.
    fn reach_beyond(&mut self, sql: &str) -> Result<Option<String>>;

    /// Why code that has the driver's own connection could reach beyond this copy.
    fn native_reach(&mut self) -> Result<Option<&'static str>> {
        Ok(None)
    }

    /// The tables of a copy, each with the statements that give its number of rows.
    fn counting_queries(&mut self) -> Result<Vec<(String, String)>>;
}

/// One copy in the making, and how it differs from the original.
pub(crate) struct CopyJob<'a> {
    /// Is told a table's name before its rows are copied.
    pub on_table: &'a dyn Fn(&str),
    pub table_wait: Duration,
    /// The original's.
    pub ledger: &'a LedgerLocation,
    /// Sentences for the report.
    pub notes: Vec<String>,
    /// The names that no statement may use, since what they name lies outside the database.
    pub outside: Vec<String>,
    /// The messages of the stubs that stand in for routines and triggers.
    pub stubs: Vec<String>,
}

impl<'a> CopyJob<'a> {
    pub fn new(on_table: &'a dyn Fn(&str), table_wait: Duration, ledger: &'a LedgerLocation) -> Self {
        Self { on_table, table_wait, ledger, notes: Vec::new(), outside: Vec::new(), stubs: Vec::new() }
    }

    /// Notes that the copy lacks these things, if there are any.
    pub(super) fn note_lacking(&mut self, things: &[String], cause: &str) {
        if !things.is_empty() {
            self.notes.push(format!("The copy lacks {}{cause}.", things.join(", ")));
        }
    }

    /// Notes that a stub stands in for a routine or a trigger, and gives the message with which that fails.
    pub(super) fn stub_for(&mut self, label: &str, reach: &str) -> String {
        let message = format!("{label} reaches beyond the copy");
        self.notes.push(format!("On the copy, the {label} fails when it is used, since it would reach {reach}."));
        self.stubs.push(message.clone());
        message
    }
}

/// Hands each row of a query to `load`, and holds none. After an error of `load`'s, the rest must still be read.
pub(super) fn stream(source: &mut dyn Connection, sql: &str, load: impl FnMut(Row) -> Result<()>) -> Result<()> {
    let state = std::cell::RefCell::new((load, Ok(())));
    let sink = |row: Row| {
        let (load, result) = &mut *state.borrow_mut();
        if result.is_ok() {
            *result = load(row);
        }
    };
    source.call(&Call { sink: Some(&sink), ..Call::query(sql) })?;
    state.into_inner().1
}

/// Runs statements whose order may be wrong: those that fail are tried again, for as long as any other works.
/// Gives those that are left, each with its error.
pub(super) fn run_in_any_order(copy: &mut dyn Connection, statements: Vec<String>) -> Result<Vec<(String, Error)>> {
    let mut waiting = statements;
    loop {
        let (tried, mut failed) = (waiting.len(), Vec::new());
        for sql in waiting {
            match copy.call(&Call::new(&sql)) {
                Err(error) if error.is_ignorable() && !is_disk_full(&error) => failed.push((sql, error)),
                other => drop(other?),
            }
        }
        if failed.is_empty() || failed.len() == tried {
            return Ok(failed);
        }
        waiting = failed.into_iter().map(|(sql, _)| sql).collect();
    }
}

/// By SQLite's and PostgreSQL's codes, MySQL's numbers, and SQLite's and the system's words.
pub(crate) fn is_disk_full(error: &Error) -> bool {
    matches!(error.code(), Some("13" | "53100" | "1021" | "1114"))
        || ["disk is full", "No space left on device"].iter().any(|words| error.message().contains(words))
}

/// The error for what a rehearsal may not do.
pub(crate) fn beyond_copy(reach: &str) -> Error {
    Error::in_source(format!("this would reach beyond the copy, to {reach}, so it was stopped")).remedy(
        "name no database in an update. Move what concerns the server into a function, which can skip it if \
         `db.is_rehearsal()`; or apply this update without a rehearsal",
    )
}
