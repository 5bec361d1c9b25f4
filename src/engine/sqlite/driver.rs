//! Statements in, rows and errors out.

use std::any::Any;
use std::cmp::Reverse;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rusqlite::types::{Null, ToSql, ValueRef};
use rusqlite::{ErrorCode, Statement};

use super::{DIALECT, Sqlite};
use crate::engine::{Call, Driver, Engine, InitSql, LedgerLocation, Visit, inside_transaction};
use crate::error::Fault;
use crate::sql::{Dialect, Words};
use crate::value::Answer;
use crate::{Error, ErrorKind, Result, Row, Value};

impl Driver for Sqlite<'_> {
    fn engine(&self) -> Engine {
        Engine::Sqlite
    }

    fn dialect(&self) -> Dialect {
        DIALECT
    }

    fn batch(&mut self, sql: &str) -> Result<u64> {
        self.db.execute_batch(sql)?;
        Ok(self.db.changes())
    }

    fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        Ok(self.call(&Call::query(sql))?.rows)
    }

    fn call(&mut self, call: &Call<'_>) -> Result<Answer> {
        if Words::new(call.sql, DIALECT).at(&["CREATE", "ALTER", "DROP"]) {
            self.db.wear();
        }
        let before = self.db.total_changes();
        // Only queries have a sink, and they find the file busy before their first row or not at all.
        let answer = self.retry_while_busy(self.db.is_autocommit(), |db| {
            call.answer(|visit| match call.params {
                [] => read(&mut db.prepare(call.sql)?, call, visit).map(|()| 0),
                _ => read(&mut *db.prepare_cached(call.sql)?, call, visit).map(|()| 0),
            })
        })?;
        // After a statement that is no INSERT, UPDATE or DELETE, `changes` still speaks of an earlier one.
        Ok(Answer { count: if self.db.total_changes() == before { 0 } else { self.db.changes() }, ..answer })
    }

    fn native(&mut self) -> Result<Option<&mut dyn Any>> {
        self.db.refuse_abandoned()?;
        self.db.wear();
        Ok(Some(&mut **self.db))
    }

    fn initialize(&mut self, statements: &mut InitSql<'_>) -> Result<()> {
        statements(DIALECT, &mut |sql| self.call(&Call::new(sql)).map(drop))
    }

    fn heads(&mut self, table: &str) -> Result<Vec<Row>> {
        if !self.db.is_autocommit() {
            return Err(inside_transaction());
        }
        let sql = ["SELECT chain, format, fingerprint FROM main.\"", table, "\""].concat();
        let head =
            |row: &rusqlite::Row<'_>| Ok(Row::of_head([row.get_ref(0)?, row.get_ref(1)?, row.get_ref(2)?].map(cell)));
        let read = || -> rusqlite::Result<Vec<Row>> { self.db.prepare_cached(&sql)?.query_map([], head)?.collect() };
        match read().map_err(Error::from) {
            Err(error) if error.fault() == Some(Fault::Absent) => Ok(Vec::new()),
            other => other,
        }
    }

    fn locate_ledger(&mut self, base: &str) -> Result<LedgerLocation> {
        let (start, length) = (DIALECT.literal(base), base.len());
        let tables = self.select(&format!(
            "SELECT substr(name, {length} + 1) FROM main.sqlite_master WHERE type = 'table' AND substr(name, 1, {length}) = {start} COLLATE NOCASE"
        ));
        let tables = match tables {
            // Another run has the file to itself. It is enough to find its lock; we look again once that is ours.
            Err(error) if error.fault() == Some(Fault::LockTimeout) && !self.patience.is_in_run() => None,
            other => Some(other?.iter().map(|row| row.text(0).to_owned()).collect()),
        };
        Ok(LedgerLocation {
            base: base.to_owned(),
            qualifier: "main".to_owned(),
            tables,
            identity: self.path().map_or_else(
                || format!("{:x}", self.db.shared_memory().unwrap_or(std::ptr::from_ref(&**self.db).addr())),
                str::to_owned,
            ),
            upsert_clause: "ON CONFLICT (chain) DO UPDATE SET",
            note: None,
            long_text: "TEXT",
            // It also keeps our rows from changing a step's last_insert_rowid().
            table_options: "WITHOUT ROWID",
        })
    }

    fn set_no_wait(&mut self, on: bool) -> Result<()> {
        if on { self.limit_busy_timeout(Duration::ZERO) } else { self.restore_busy_timeout() }
    }

    fn backup(&mut self, label: &str, replace: bool) -> Result<Option<PathBuf>> {
        let Some(path) = self.path().map(str::to_owned) else { return Ok(None) };
        let (copy, draft) = (format!("{path}.{label}.bak"), format!("{path}.bak.part"));
        if self.select("SELECT 1 FROM main.sqlite_master LIMIT 1")?.is_empty() {
            return Ok(None);
        }
        if replace || !fs::exists(&copy)? {
            let mut write = || -> Result<()> {
                let file = fs::File::create(&draft)?;
                file.set_permissions(fs::metadata(&path)?.permissions())?;
                self.call(&Call::new(&format!("VACUUM main INTO {}", DIALECT.literal(&draft))))?;
                file.sync_all()?;
                Ok(fs::rename(&draft, &copy)?)
            };
            write().map_err(|error| {
                let _ = fs::remove_file(&draft);
                Error::new(
                    ErrorKind::Connection,
                    format!("cannot write the backup {copy}, so nothing was applied: {error}"),
                )
                .remedy("make room on the disk, and check that this user may write there")
            })?;
        }
        Ok(Some(copy.into()))
    }

    fn backups(&self) -> Vec<PathBuf> {
        let Some(path) = self.path() else { return Vec::new() };
        let is_backup = |file: &PathBuf| {
            file.to_str().is_some_and(|name| name.starts_with(&format!("{path}.before-")) && name.ends_with(".bak"))
        };
        let entries =
            Path::new(path).parent().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
        let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).filter(is_backup).collect();
        files.sort_by_cached_key(|file| Reverse(file.metadata().and_then(|about| about.modified()).ok()));
        files
    }
}

impl Sqlite<'_> {
    /// `schema` is quoted.
    pub(super) fn pragma(&mut self, schema: &str, name: &str) -> Result<String> {
        self.select(&format!("PRAGMA {schema}.{name}"))?.first().map_or(Ok(String::new()), |row| row.get(0))
    }
}

fn read(statement: &mut Statement<'_>, call: &Call<'_>, visit: &mut Visit<'_>) -> rusqlite::Result<()> {
    let mut cursor = statement.query(rusqlite::params_from_iter(call.params.iter().map(parameter)))?;
    let mut columns = None;
    while let Some(row) = cursor.next()? {
        if call.wants_rows {
            // Only now are the names certain: a change of schema makes SQLite compile a cached statement again.
            let statement: &Statement<'_> = row.as_ref();
            let name = |at| statement.column_name(at).unwrap_or_default().to_owned();
            let columns: &Arc<[String]> =
                columns.get_or_insert_with(|| (0..statement.column_count()).map(name).collect());
            let values = (0..columns.len()).map(|at| row.get_ref(at).map(cell)).collect::<rusqlite::Result<_>>()?;
            visit(Row::new(columns.clone(), values));
        }
    }
    Ok(())
}

fn parameter(value: &Value) -> &dyn ToSql {
    match value {
        Value::Null => &Null,
        Value::Integer(number) => number,
        Value::Real(number) => number,
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => text,
        Value::Bytes(bytes) => bytes,
    }
}

fn cell(value: ValueRef<'_>) -> Value {
    match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Real(number) => Value::Real(number),
        ValueRef::Text(bytes) => Value::text_or_bytes(bytes.to_vec()),
        ValueRef::Blob(bytes) => Value::Bytes(bytes.to_vec()),
    }
}

/// So the connections of a pool in memory block each other.
fn is_shared_cache_locked(error: &rusqlite::Error) -> bool {
    #[allow(clippy::useless_conversion, reason = "the code's type differs between releases of rusqlite")]
    let code = error.sqlite_error().map(|error| i32::from(error.extended_code));
    code == Some(rusqlite::ffi::SQLITE_LOCKED_SHAREDCACHE)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let message = match &error {
            // Its own text repeats the whole statement.
            rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
            // A backup's error is not its connection's, whose text the older releases give all the same.
            rusqlite::Error::SqliteFailure(code, Some(text)) if text == "not an error" => code.to_string(),
            other => other.to_string(),
        };
        let fault = match () {
            () if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) || is_shared_cache_locked(&error) => {
                Some(Fault::LockTimeout)
            }
            () if message.starts_with("no such table") => Some(Fault::Absent),
            () if message.contains("within a transaction") || message.contains("inside a transaction") => {
                Some(Fault::NeedsNoTransaction)
            }
            () => None,
        };
        let kind = if error.sqlite_error_code() == Some(ErrorCode::NotADatabase) {
            ErrorKind::Connection
        } else {
            ErrorKind::Sql
        };
        let ours = Self::new(kind, message).with_fault(fault);
        error.sqlite_error().iter().fold(ours, |ours, own| ours.with_code(own.extended_code)).caused_by(error)
    }
}
