//! A rehearsal's copy, made page by page.

use std::any::Any;
use std::path::PathBuf;

use rusqlite::backup::{Backup, StepResult};

use super::{DIALECT, Sqlite, confinement};
use crate::backoff::Backoff;
use crate::engine::{Connection, CopyJob, Copying, Driver, LedgerLocation};
use crate::{Error, ErrorKind, Result};

/// Without WAL a reader keeps writers out, so it reads only so many pages at a time.
const PAGES_AT_A_TIME: i32 = 2048;

/// The connection's settings on which the result of an update may depend.
const PRAGMAS: &[&str] = &[
    "foreign_keys",
    "ignore_check_constraints",
    "legacy_alter_table",
    "max_page_count",
    "recursive_triggers",
    "reverse_unordered_selects",
    "trusted_schema",
];

impl Copying for Sqlite<'_> {
    fn database_identity(&mut self) -> Result<String> {
        let identity = self.locate_ledger("")?.identity;
        Ok(std::fs::canonicalize(&identity).map_or(identity, |path| path.display().to_string()))
    }

    fn file(&self) -> Option<PathBuf> {
        self.path().map(PathBuf::from)
    }

    fn copy_into(&mut self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
        copy.batch(&format!("PRAGMA page_size = {}; PRAGMA synchronous = OFF", self.pragma("main", "page_size")?))?;
        let pages = if self.pragma("main", "journal_mode")? == "wal" { -1 } else { PAGES_AT_A_TIME };
        let target = copy.native()?.and_then(<dyn Any>::downcast_mut);
        let target = target.ok_or_else(|| Error::usage("the scratch database is not SQLite's"))?;
        copy_pages(&Backup::new(&self.db, target)?, pages, Backoff::for_lock(job.table_wait))?;

        for name in PRAGMAS {
            copy.batch(&format!("PRAGMA {name} = {}", self.pragma("main", name)?))?;
        }
        let attached = self.select("SELECT name FROM pragma_database_list WHERE seq > 1")?;
        let attached: Vec<String> = attached.iter().map(|row| row.text(0).to_owned()).collect();
        job.note_lacking(&attached, ", which the connection has attached");
        job.outside.extend(attached);
        let (own, copied) = (additions(self)?, additions(copy)?);
        let hosts: Vec<String> = own.into_iter().filter(|name| !copied.contains(name)).collect();
        job.note_lacking(&hosts, ", which the host has added to its connection");
        Ok(())
    }

    fn become_copy(&mut self, _: &LedgerLocation) -> Result<()> {
        self.is_copy = true;
        Ok(())
    }

    fn reach_beyond(&mut self, sql: &str) -> Result<Option<String>> {
        Ok(confinement::reach(sql))
    }

    fn counting_queries(&mut self) -> Result<Vec<(String, String)>> {
        let rows = self.select(
            "SELECT name FROM pragma_table_list
              WHERE schema = 'main' AND type IN ('table', 'virtual') AND substr(name, 1, 7) <> 'sqlite_'",
        )?;
        let query = |name: &str| (name.to_owned(), format!("SELECT count(*) FROM main.{}", DIALECT.name(name)));
        Ok(rows.iter().map(|row| query(row.text(0))).collect())
    }
}

/// SQLite starts again whenever another connection writes between two steps.
fn copy_pages(backup: &Backup<'_, '_>, pages: i32, mut backoff: Backoff) -> Result<()> {
    let mut copied = 0;
    loop {
        let step = backup.step(pages)?;
        let progress = backup.progress();
        let before = std::mem::replace(&mut copied, progress.pagecount - progress.remaining);
        match step {
            StepResult::Done => return Ok(()),
            StepResult::More if copied > before => {}
            _ if backoff.pause().is_some() => {}
            _ => {
                let cause = "the database is written so often that it cannot be read as of one moment";
                return Err(Error::new(ErrorKind::Lock, cause).remedy(
                    "rehearse at a quieter time, or switch the database to WAL, in which readers and writers do not meet",
                ));
            }
        }
    }
}

/// The functions and collations that are not SQLite's own.
fn additions(connection: &mut dyn Connection) -> Result<Vec<String>> {
    let rows = connection.probe(
        "SELECT 'the function ' || name FROM pragma_function_list WHERE NOT builtin
         UNION SELECT 'the collation ' || name FROM pragma_collation_list",
    )?;
    Ok(rows.unwrap_or_default().iter().map(|row| row.text(0).to_owned()).collect())
}
