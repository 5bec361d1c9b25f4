//! Transactions and settings.
//!
//! A commit costs a hundred short updates, so steps share one, each in a savepoint of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::{DIALECT, Sqlite, math};
use crate::engine::held::Owner;
use crate::engine::settings::Settings;
use crate::engine::{Call, Driver, Head, LedgerLocation, Limits, Session};
use crate::{Error, Result, Value};

/// The first that lists its tables with their kinds.
const OLDEST: i32 = 3_037_000;

/// How long finished steps may wait for their commit.
const GROUP_COMMIT_DELAY: Duration = Duration::from_millis(100);

/// The pragmas that belong to the connection, not to the file.
pub(super) const PRAGMAS: &[&str] = &[
    "query_only",
    "analysis_limit",
    "automatic_index",
    "busy_timeout",
    "cache_size",
    "cell_size_check",
    "checkpoint_fullfsync",
    "count_changes",
    "foreign_keys",
    "full_column_names",
    "fullfsync",
    "ignore_check_constraints",
    "legacy_alter_table",
    "locking_mode",
    "max_page_count",
    "mmap_size",
    "read_uncommitted",
    "recursive_triggers",
    "reverse_unordered_selects",
    "secure_delete",
    "short_column_names",
    "synchronous",
    "temp_store",
    "threads",
    "trusted_schema",
    "wal_autocheckpoint",
    "writable_schema",
];

#[derive(Default)]
pub(super) struct State {
    /// The settings before the step first touched any.
    baseline: Option<Settings>,
    /// The pragmas that the step has set. The connection that resumes it may start with other values than this one.
    named: BTreeSet<String>,
    /// The files for which the host has switched the rollback journal off, once that has been asked.
    unjournalled: Option<Vec<String>>,
    groups_commits: bool,
    /// Finished transactions that wait for the commit, and since when.
    uncommitted: Option<(usize, Instant)>,
    /// Their heads, by chain.
    heads: BTreeMap<String, String>,
    in_savepoint: bool,
    /// The connection's count of changed rows when the open transaction began.
    changes_at_begin: u64,
    rolled_back: usize,
}

impl State {
    /// The host's settings and objects, if the step may have changed any.
    pub fn baseline(&self) -> Option<&Settings> {
        self.baseline.as_ref()
    }

    pub fn note_pragma(&mut self, name: &str) {
        self.named.insert(name.to_owned());
    }
}

impl Session for Sqlite<'_> {
    fn open_run(&mut self, _: &LedgerLocation, limits: &Limits) -> Result<()> {
        if rusqlite::version_number() < OLDEST {
            return Err(Error::usage(format!(
                "this system's SQLite is {}, and updates need 3.37 or later",
                rusqlite::version()
            ))
            .remedy("build with schema-chain's feature `sqlite`, which brings its own"));
        }
        self.db.wear();
        self.wait_up_to(limits.table_wait)?;
        if self.db.owner() == Owner::Host {
            let present: Vec<String> =
                self.select("PRAGMA function_list")?.iter().map(|row| row.text(0).to_owned()).collect();
            math::add_functions(&self.db, &present)?;
        }
        Ok(())
    }

    fn follow_defaults(&mut self) -> Result<()> {
        if self.session.unjournalled.is_none() {
            self.session.unjournalled = Some(self.keep_journals(&["off"])?);
        }
        Ok(())
    }

    fn close_run(&mut self) -> Result<()> {
        let abandoned = self.abandon();
        self.restore_busy_timeout().and(abandoned)?;
        let files = self.session.unjournalled.take().unwrap_or_default();
        files.iter().try_for_each(|file| self.pragma(file, "journal_mode = OFF").map(drop))
    }

    fn begin(&mut self) -> Result<()> {
        self.db.refuse_abandoned()?;
        self.session.changes_at_begin = self.db.total_changes();
        if self.session.uncommitted.is_some() {
            self.cached("SAVEPOINT schema_chain_step")?;
            self.session.in_savepoint = true;
        } else if self.db.is_autocommit() {
            self.call(&Call::new("BEGIN IMMEDIATE"))?;
        }
        Ok(())
    }

    fn begin_read_only(&mut self) -> Result<()> {
        self.flush()?;
        self.batch("BEGIN").map(drop)
    }

    fn write_ledger(&mut self, record: &str) -> Result<u64> {
        self.batch(record)
    }

    fn commit(&mut self, record: &str) -> Result<()> {
        if !self.attached.has_written() {
            self.check_foreign_keys()?;
        }
        self.write_heads()?;
        self.batch(record)?;
        self.commit_all()?;
        self.remove_marks()
    }

    fn finish(&mut self, record: &str, head: Head<'_>) -> Result<()> {
        self.check_foreign_keys()?;
        let (count, since) = self.session.uncommitted.unwrap_or_else(|| (0, Instant::now()));
        let can_wait = since.elapsed() < GROUP_COMMIT_DELAY && self.may_share_commit()?;
        self.batch(record)?;
        if can_wait {
            if self.session.in_savepoint {
                self.cached("RELEASE schema_chain_step")?;
            }
            self.session.heads.insert(head.chain.to_owned(), head.sql.to_owned());
            (self.session.uncommitted, self.session.in_savepoint) = (Some((count + 1, since)), false);
        } else {
            self.write_heads()?;
            self.batch(head.sql)?;
            self.commit_all()?;
        }
        self.end_step()
    }

    fn rollback(&mut self) -> Result<()> {
        self.keys.forget_watch();
        let Some((count, _)) = self.session.uncommitted else { return self.rollback_all() };
        // A full disk, OR ROLLBACK and RAISE(ROLLBACK) end the whole transaction; a deferred key fails at COMMIT.
        let in_savepoint = std::mem::take(&mut self.session.in_savepoint);
        let kept = !self.db.is_autocommit()
            && (!in_savepoint || self.cached("ROLLBACK TO schema_chain_step").is_ok())
            && self.flush().is_ok();
        if !kept {
            self.session.rolled_back += count;
            self.session.uncommitted = None;
            self.session.heads.clear();
        }
        self.rollback_all()
    }

    fn end_reading(&mut self) -> Result<()> {
        if !self.session.in_savepoint || self.db.is_autocommit() {
            return self.rollback();
        }
        self.batch("ROLLBACK TO schema_chain_step; RELEASE schema_chain_step")?;
        self.session.in_savepoint = false;
        Ok(())
    }

    fn abandon(&mut self) -> Result<()> {
        self.rollback()?;
        self.end_step()
    }

    fn is_mid_change(&self) -> bool {
        self.keys.is_watching()
    }

    fn set_group_commit(&mut self, on: bool) {
        self.session.groups_commits = on;
    }

    fn flush(&mut self) -> Result<()> {
        if self.session.uncommitted.is_some() {
            self.write_heads()?;
            self.commit_all()?;
        }
        Ok(())
    }

    fn take_rolled_back(&mut self) -> usize {
        std::mem::take(&mut self.session.rolled_back)
    }
}

impl Sqlite<'_> {
    fn may_share_commit(&mut self) -> Result<bool> {
        // Some settings can be put back only outside a transaction.
        if !self.session.groups_commits || self.session.baseline.is_some() {
            return Ok(false);
        }
        // Only a commit checks a deferred key, and a later step could hide this one's violation from it.
        let has_changed_rows = self.db.total_changes() != self.session.changes_at_begin;
        Ok(!(has_changed_rows && self.may_defer_keys()?))
    }

    fn cached(&self, sql: &str) -> Result<()> {
        self.db.prepare_cached(sql)?.execute([])?;
        Ok(())
    }

    fn write_heads(&mut self) -> Result<()> {
        Ok(self.session.heads.values().try_for_each(|sql| self.db.execute_batch(sql))?)
    }

    fn commit_all(&mut self) -> Result<()> {
        if !self.db.is_autocommit() {
            self.commit_patiently()?;
        }
        self.session.heads.clear();
        (self.session.uncommitted, self.session.in_savepoint) = (None, false);
        Ok(())
    }

    fn rollback_all(&mut self) -> Result<()> {
        if self.db.is_autocommit() { Ok(()) } else { self.batch("ROLLBACK").map(drop) }
    }

    pub(super) fn step_settings(&mut self) -> Result<Vec<String>> {
        match self.session.baseline.clone() {
            Some(mut baseline) => {
                baseline.0.retain(|setting| !self.session.named.contains(&setting.name));
                Ok(self.settings()?.redo(&baseline))
            }
            None => Ok(Vec::new()),
        }
    }

    /// To be called before anything that may change a setting.
    pub(super) fn touch_settings(&mut self) -> Result<()> {
        self.attached.outdate();
        if self.session.baseline.is_none() {
            self.session.baseline = Some(self.settings()?);
        }
        Ok(())
    }

    /// Gives a rollback journal to each database whose journal mode is among `unsafe_modes`, and names those.
    ///
    /// With `off` a failed step could not be undone, and with `memory` a kill would damage the file.
    pub(super) fn keep_journals(&mut self, unsafe_modes: &[&str]) -> Result<Vec<String>> {
        let mut changed = Vec::new();
        for database in self.select("PRAGMA database_list")? {
            let (name, is_file) = (DIALECT.name(database.text(1)), !database.text(2).is_empty());
            let (mode, safe) = (self.pragma(&name, "journal_mode")?, if is_file { "delete" } else { "memory" });
            if mode != safe && unsafe_modes.contains(&mode.as_str()) {
                self.flush()?;
                self.pragma(&name, &format!("journal_mode = {safe}"))?;
                changed.push(name);
            }
        }
        Ok(changed)
    }

    fn end_step(&mut self) -> Result<()> {
        self.keys = Default::default();
        self.temporary = Default::default();
        self.changes = None;
        self.session.named.clear();
        self.attached.end_step();
        let Some(baseline) = self.session.baseline.take() else { return Ok(()) };
        self.attached.outdate();
        // A dump writes virtual tables straight into the catalog, which this connection must then read again.
        let reload = baseline.get("writable_schema").map_or("", |setting| &setting.set);
        self.batch(&format!("PRAGMA writable_schema = RESET; {reload}"))?;
        self.settings()?.undo(&baseline).iter().try_for_each(|sql| self.batch(sql).map(drop))
    }

    fn settings(&mut self) -> Result<Settings> {
        let mut settings = Settings::default();
        for pragma in PRAGMAS {
            if let Some(row) = self.select(&format!("PRAGMA {pragma}"))?.first() {
                settings.add(*pragma, format!("PRAGMA {pragma} = {}", row.get::<String>(0)?), "");
            }
        }
        // This pragma cannot be read.
        let exact =
            self.select("SELECT 'a' NOT LIKE 'A'")?.first().map(|row| row.values()) == Some(&[Value::Integer(1)]);
        settings.add("like", format!("PRAGMA case_sensitive_like = {exact}"), "");
        for row in self.select(
            "SELECT type, name FROM temp.sqlite_master WHERE type <> 'index' AND substr(name, 1, 7) <> 'sqlite_'",
        )? {
            let (kind, name) = (row.text(0), DIALECT.name(row.text(1)));
            settings.add(format!("temp {name}"), "", format!("DROP {kind} IF EXISTS temp.{name}"));
        }
        for row in self.select("SELECT name, file FROM pragma_database_list WHERE seq > 1")? {
            let (name, file) = (DIALECT.name(row.text(0)), DIALECT.literal(row.text(1)));
            settings.add(format!("attached {name}"), format!("ATTACH {file} AS {name}"), format!("DETACH {name}"));
        }
        Ok(settings)
    }
}
