//! Writes to attached files that do not commit atomically with the main one: in WAL mode, or with `synchronous = OFF`.
//!
//! SQLite then commits the main file first. A kill in between would keep a DELETE there, and lose the INSERT that moved
//! its rows. So each such write commits alone, in the step's order, and leaves a mark in its own file as its witness.

use std::hash::{BuildHasher, RandomState};

use super::{DIALECT, Sqlite};
use crate::engine::{Call, Driver, Verdict, Witness};
use crate::error::Fault;
use crate::sql::Words;
use crate::value::Answer;
use crate::{Error, Result};

const MARK: &str = "schema_chain_mark";

#[derive(Default)]
pub(super) struct Attached {
    /// Each with its number, once they have been looked for.
    apart: Option<Vec<(i64, String)>>,
    /// Of the statement that is announced.
    token: Option<u64>,
    /// A file may hold a mark, which the next commit makes needless.
    has_mark: bool,
    has_written: bool,
}

impl Attached {
    pub fn outdate(&mut self) {
        self.apart = None;
    }

    /// A run that was killed may have left one.
    pub fn expect_mark(&mut self) {
        self.has_mark = true;
    }

    pub fn has_mark(&self) -> bool {
        self.has_mark
    }

    /// Whether the step has committed a statement in such a file, which may have been the middle of a rebuild.
    pub fn has_written(&self) -> bool {
        self.has_written
    }

    pub fn end_step(&mut self) {
        *self = Self { apart: self.apart.take(), ..Self::default() };
    }
}

impl Sqlite<'_> {
    /// The attached files that commit apart from the main one.
    pub(super) fn files_apart(&mut self) -> Result<Vec<(i64, String)>> {
        if let Some(known) = &self.attached.apart {
            return Ok(known.clone());
        }
        let mut apart = Vec::new();
        for file in self.select("SELECT seq, name FROM pragma_database_list WHERE seq > 1 AND file <> ''")? {
            let name = DIALECT.name(file.text(1));
            if self.path().is_some() && !(self.has_super_journal("main")? && self.has_super_journal(&name)?) {
                apart.push((file.get(0)?, name));
            }
        }
        Ok(self.attached.apart.insert(apart).clone())
    }

    fn has_super_journal(&mut self, schema: &str) -> Result<bool> {
        let (mode, sync) = (self.pragma(schema, "journal_mode")?, self.pragma(schema, "synchronous")?);
        Ok(["delete", "truncate", "persist"].contains(&mode.as_str()) && sync != "0")
    }

    /// The one of those files that `sql` writes, by SQLite's own program for it.
    pub(super) fn file_apart(&mut self, sql: &str) -> Result<Option<String>> {
        let apart = self.files_apart()?;
        if apart.is_empty()
            || Words::new(sql, DIALECT).at(&["VACUUM", "ATTACH", "DETACH", "SAVEPOINT", "RELEASE", "ROLLBACK"])
        {
            return Ok(None);
        }
        // If it cannot be compiled, running it will say why.
        let Ok(mut program) = self.db.prepare(&format!("EXPLAIN {sql}")) else { return Ok(None) };
        let (mut instructions, mut written) = (program.raw_query(), Vec::new());
        while let Some(instruction) = instructions.next()? {
            let is_transaction = instruction.get::<_, String>("opcode")? == "Transaction";
            let (file, is_write): (i64, bool) = (instruction.get("p1")?, instruction.get("p2")?);
            // Number 1 holds the temporary tables.
            written.extend((is_transaction && is_write && file != 1).then_some(file));
        }
        match apart.into_iter().find(|(number, _)| written.contains(number)) {
            Some(_) if written.len() > 1 && !Words::new(sql, DIALECT).at(&["ANALYZE", "REINDEX", "PRAGMA"]) => {
                Err(Error::usage("this statement writes two files that SQLite cannot commit together")
                    .remedy("write each with a statement of its own, not through a trigger"))
            }
            found => Ok(found.map(|(_, name)| name)),
        }
    }

    pub(super) fn choose_mark(&mut self, file: &str) -> Witness {
        let token = *self.attached.token.insert(RandomState::new().hash_one(()) >> 1);
        Witness::Catalog(format!("{token} {file}"))
    }

    pub(super) fn call_apart(&mut self, file: &str, call: &Call<'_>, words: Words<'_>) -> Result<Answer> {
        self.batch("BEGIN")?;
        let answer = self.call_guarded(call, words).and_then(|answer| {
            self.changes = Some(self.db.changes());
            if let Some(token) = self.attached.token {
                self.attached.has_mark = true;
                self.batch(&format!(
                    "CREATE TABLE IF NOT EXISTS {file}.{MARK} (token INTEGER PRIMARY KEY, count INTEGER) WITHOUT ROWID;
                     INSERT INTO {file}.{MARK} VALUES ({token}, {})",
                    answer.count
                ))?;
            }
            self.commit_patiently().map(|()| answer)
        });
        self.attached.has_written |= answer.is_ok();
        if !self.db.is_autocommit() {
            self.batch("ROLLBACK")?;
        }
        answer
    }

    pub(super) fn find_mark(&mut self, noted: &str) -> Result<Verdict> {
        let (token, file) = noted.split_once(' ').unwrap_or_default();
        let listed = self.select("SELECT name FROM pragma_database_list")?;
        if !listed.iter().any(|row| DIALECT.name(row.text(0)) == file) {
            return Ok(Verdict::Unknown);
        }
        let rows =
            match self.select(&format!("SELECT count FROM {file}.{MARK} WHERE token = {}", DIALECT.literal(token))) {
                Err(error) if error.fault() == Some(Fault::Absent) => Vec::new(),
                other => other?,
            };
        rows.first().map_or(Ok(Verdict::DidNotRun), |row| Ok(Verdict::Ran { count: row.get(0)? }))
    }

    /// To be called after a commit of the journal, which then says all that the marks did.
    pub(super) fn remove_marks(&mut self) -> Result<()> {
        if std::mem::take(&mut self.attached.has_mark) {
            for (_, file) in self.files_apart()? {
                self.call(&Call::new(&format!("DROP TABLE IF EXISTS {file}.{MARK}")))?;
            }
        }
        Ok(())
    }
}
