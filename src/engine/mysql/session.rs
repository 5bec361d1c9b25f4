//! Transactions and settings.
//!
//! From its first transaction on, a run has autocommit off. So a transaction begins with no statement of ours,
//! also after DDL, and LOCK TABLES works inside it.

use std::time::Duration;

use super::errors::code;
use super::globals::Globals;
use super::overrides::Subject;
use super::settings::set;
use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::settings::Settings;
use crate::engine::{Call, Driver, Head, LedgerLocation, Limits, Modes, Session};

/// `completion_type` could make a bare COMMIT chain or disconnect.
const COMMIT: &str = "COMMIT AND NO CHAIN NO RELEASE";

#[derive(Default)]
pub(super) struct State {
    pub is_cluster: bool,
    pub ansi_quotes: bool,
    pub table_wait: Duration,
    /// What the text of SHOW CREATE depends on.
    pub flavour: String,
    /// Quoted.
    pub ledger_database: String,
    /// The ledger's tables that are written in the middle of a step.
    pub journal_tables: Vec<String>,
    /// The settings between steps.
    baseline: Settings,
    /// What puts the host's settings back.
    restore: Vec<String>,
    autocommit_is_off: bool,
    /// The settings when they were last read, if the step has changed any.
    current: Option<Settings>,
    /// They may have changed since.
    pub stale: bool,
    /// The user variables that are known to exist.
    pub variables: Vec<String>,
    /// Whether `LAST_INSERT_ID()` may be the step's.
    pub inserted: bool,
    has_left_changes: bool,
    /// The open transaction is one that the step has made read-only.
    is_read_only: bool,
    /// The step has changed the session's isolation level since the open transaction began.
    pub has_new_isolation: bool,
    /// `sql_log_bin` between steps, if the server has a binary log.
    is_logged: Option<bool>,
    /// As they were before a step that may have changed one.
    pub globals: Option<Globals>,
    groups_commits: bool,
    /// The last step's row. Until that is committed, the step is as if cut short right after its last statement.
    put_off: Option<String>,
    rolled_back: usize,
}

impl Session for Mysql<'_> {
    fn open_run(&mut self, location: &LedgerLocation, limits: &Limits) -> Result<()> {
        self.conn.wear();
        self.session.table_wait = limits.table_wait;
        self.refuse_transaction()?;
        self.session.variables = self.listed_variables();
        let mut baseline = self.settings()?;
        let value = |name: &str| baseline.get(name).map_or("", |setting| &setting.set).to_owned();
        self.session.is_cluster |= value("wsrep_on").ends_with("'ON'");
        self.session.ansi_quotes = value("sql_mode").contains("ANSI_QUOTES");
        self.session.flavour = [value("version"), value("sql_mode"), value("sql_quote_show_create")].concat();
        self.session.ledger_database.clone_from(&location.qualifier);
        self.session.journal_tables = vec![location.table("journal", DIALECT)];
        // DDL that waits for a table queues every reader behind it, and a second is the shortest wait there is.
        let mut ours = vec![("lock_wait_timeout", "1")];
        if self.session.is_cluster {
            self.session.journal_tables.push(location.table("lease", DIALECT));
            // Each read waits until this node has all that the cluster has committed.
            ours.push(("wsrep_sync_wait", "15"));
        }
        for (name, value) in ours {
            if let Some(setting) = baseline.0.iter_mut().find(|setting| setting.name == name) {
                self.session.restore.push(std::mem::replace(&mut setting.set, set(name, value)));
                self.batch(&setting.set)?;
            }
        }
        self.session.baseline = baseline;
        self.session.is_logged = self.overrides()?.is_logged;
        Ok(())
    }

    fn follow_defaults(&mut self) -> Result<()> {
        self.follow_globals()
    }

    fn close_run(&mut self) -> Result<()> {
        self.abandon()?;
        let mut restore = std::mem::take(&mut self.session.restore);
        restore.extend(std::mem::take(&mut self.session.autocommit_is_off).then(|| "SET autocommit = 1".to_owned()));
        self.apply(&restore)
    }

    fn begin(&mut self) -> Result<()> {
        self.flush()?;
        if !self.session.autocommit_is_off {
            self.force_autocommit_off()?;
        }
        Ok(())
    }

    fn begin_with(&mut self, modes: &Modes) -> Result<()> {
        self.begin()?;
        if modes.is_default() {
            return Ok(());
        }
        // A look at the catalog may have opened a transaction. START TRANSACTION would end the step's LOCK TABLES.
        let mut statements = vec![COMMIT.to_owned()];
        statements.extend(modes.isolation.iter().map(|level| format!("SET TRANSACTION ISOLATION LEVEL {level}")));
        statements.extend(modes.is_read_only.then(|| "SET TRANSACTION READ ONLY".to_owned()));
        statements.extend(modes.has_snapshot.then(|| "START TRANSACTION WITH CONSISTENT SNAPSHOT".to_owned()));
        self.session.is_read_only = modes.is_read_only;
        self.batch(&statements.join(";")).map(drop)
    }

    fn begin_for_intent(&mut self, modes: &Modes) -> Result<()> {
        if self.session.put_off.is_some() && modes.is_default() { Ok(()) } else { self.begin_with(modes) }
    }

    fn has_new_default_modes(&self) -> bool {
        self.session.has_new_isolation
    }

    fn has_switched_replication(&mut self) -> Result<bool> {
        let usual = self.session.is_logged;
        Ok(usual.is_some() && self.overrides()?.is_logged != usual)
    }

    fn commit_switched(&mut self, record: &str) -> Result<()> {
        let Some(is_logged) = self.session.is_logged else { return self.commit(record) };
        self.batch(&format!("{COMMIT}; SET sql_log_bin = {}", u8::from(!is_logged)))?;
        let committed = self.commit(record);
        let restored =
            self.batch(&format!("ROLLBACK AND NO CHAIN NO RELEASE; SET sql_log_bin = {}", u8::from(is_logged)));
        committed.and(restored.map(drop))
    }

    fn begin_read_only(&mut self) -> Result<()> {
        self.begin()?;
        self.batch("START TRANSACTION READ ONLY").map(drop)
    }

    fn write_ledger(&mut self, record: &str) -> Result<u64> {
        if std::mem::take(&mut self.session.is_read_only) {
            self.batch(COMMIT)?;
        }
        // The right to write the ledger may come with the role that the step has left.
        self.refresh()?;
        let role = |settings: &Settings| settings.get("role").map(|role| role.set.clone());
        let roles = self
            .session
            .current
            .as_ref()
            .and_then(role)
            .zip(role(&self.session.baseline))
            .filter(|(step, ours)| step != ours);
        let (step, ours) = roles.unwrap_or_default();
        let count = self.request_as_ours(&Call::new(&joined(&[&ours, record])), Subject::Ledger)?.count;
        if !step.is_empty() {
            self.batch(&step)?;
        }
        Ok(count)
    }

    fn commit(&mut self, record: &str) -> Result<()> {
        self.session.has_new_isolation = false;
        let mut earlier = self.session.put_off.clone().unwrap_or_default();
        if !earlier.is_empty() && earlier.len() + record.len() >= self.largest_request()? {
            self.write_ledger(&std::mem::take(&mut earlier))?;
        }
        self.write_ledger(&joined(&[&earlier, record, COMMIT]))?;
        self.session.put_off = None;
        Ok(())
    }

    fn set_group_commit(&mut self, on: bool) {
        self.session.groups_commits = on;
    }

    fn put_off(&mut self, record: &str) -> Result<bool> {
        if !self.session.groups_commits {
            return Ok(false);
        }
        self.end_step()?;
        self.session.put_off = Some(record.to_owned());
        Ok(true)
    }

    fn flush(&mut self) -> Result<()> {
        let Some(record) = self.session.put_off.take() else { return Ok(()) };
        self.commit(&record).inspect_err(|_| self.session.rolled_back += 1)
    }

    fn take_rolled_back(&mut self) -> usize {
        std::mem::take(&mut self.session.rolled_back)
    }

    fn finish(&mut self, record: &str, head: Head<'_>) -> Result<()> {
        self.commit(&joined(&[record, head.sql]))?;
        self.end_step()
    }

    fn rollback(&mut self) -> Result<()> {
        self.session.is_read_only = false;
        if self.session.autocommit_is_off {
            let has_left_changes = self.roll_back("ROLLBACK AND NO CHAIN NO RELEASE")?;
            // A temporary table draws the same warning, and is restored from the journal.
            self.session.has_left_changes |= has_left_changes && self.temporary.is_empty();
        }
        Ok(())
    }

    fn has_left_changes(&self) -> bool {
        self.session.has_left_changes
    }

    fn take_left_changes(&mut self) -> bool {
        std::mem::take(&mut self.session.has_left_changes)
    }

    fn abandon(&mut self) -> Result<()> {
        self.rollback()?;
        if self.step.table_lock.is_some() {
            self.batch("UNLOCK TABLES")?;
        }
        self.end_step()
    }
}

impl Mysql<'_> {
    /// Statements that make the step's settings and variables again.
    pub(super) fn step_settings(&mut self) -> Result<Vec<String>> {
        self.refresh()?;
        let mut statements =
            self.session.current.as_ref().map(|now| now.redo(&self.session.baseline)).unwrap_or_default();
        if self.session.inserted {
            let id: u64 = self.select("SELECT LAST_INSERT_ID()")?.first().map_or(Ok(0), |row| row.get(0))?;
            statements.push(format!("DO LAST_INSERT_ID({id})"));
        }
        Ok(statements)
    }

    pub(super) fn resume_settings(&mut self, settings: &[String]) -> Result<()> {
        (self.session.stale, self.session.inserted) = (true, true);
        for sql in settings {
            self.note_variables(sql);
            if sql.starts_with("PREPARE") {
                // The first release kept these here. What it names may be gone by now, and then the step has no more use for it.
                let _ = self.note_prepared(sql).and_then(|()| self.batch(sql));
            } else {
                self.apply(std::slice::from_ref(sql))?;
            }
        }
        self.facts.forget_database();
        Ok(())
    }

    pub(super) fn force_autocommit_off(&mut self) -> Result<()> {
        self.session.autocommit_is_off = true;
        self.batch("SET autocommit = 0").map(drop)
    }

    /// SHOW VARIABLES lists global and read-only variables too, and others may change those at any time.
    fn apply(&mut self, statements: &[String]) -> Result<()> {
        for sql in statements {
            self.overrides = None;
            self.note_modes(sql);
            let result = self.batch(sql).or_else(|error| match sql.strip_suffix("= ''") {
                // SHOW VARIABLES has no way to say NULL.
                Some(start) if error.is_ignorable() => self.batch(&format!("{start}= NULL")),
                _ => Err(error),
            });
            if !result.as_ref().is_err_and(|error| matches!(code(error), Some(1229 | 1238 | 1243))) {
                result?;
            }
        }
        if statements.is_empty() { Ok(()) } else { self.learn_dialect() }
    }

    /// Gives a setting another value for the rest of the run, if it has the value `was` between steps.
    pub(super) fn replace_baseline(&mut self, name: &str, was: &str, now: &str) -> Result<()> {
        let (was, now) = (set(name, was), set(name, now));
        let Some(setting) = self.session.baseline.0.iter_mut().find(|setting| setting.set == was) else {
            return Ok(());
        };
        setting.set.clone_from(&now);
        self.session.restore.insert(0, was);
        self.apply(&[now])
    }

    fn refresh(&mut self) -> Result<()> {
        if self.session.stale {
            self.session.current = Some(self.settings()?);
            self.session.stale = false;
        }
        Ok(())
    }

    fn end_step(&mut self) -> Result<()> {
        self.refresh()?;
        let mut undo = self.session.current.take().map(|now| now.undo(&self.session.baseline)).unwrap_or_default();
        let step = std::mem::take(&mut self.step);
        let temporary = std::mem::take(&mut self.temporary);
        undo.splice(..0, temporary.tables().map(|table| format!("DROP TEMPORARY TABLE IF EXISTS {}", table.sql())));
        undo.extend(std::mem::take(&mut self.prepared).removal());
        self.counts = Default::default();
        if !undo.is_empty() {
            self.facts.forget_database();
        }
        undo.extend(step.has_set_clock.then(|| "SET timestamp = DEFAULT, insert_id = 0".to_owned()));
        self.session.inserted = false;
        self.session.variables.retain(|name| self.session.baseline.get(&format!("@{name}")).is_some());
        self.apply(&undo)
    }
}

/// The server refuses an empty statement between two others.
fn joined(statements: &[&str]) -> String {
    statements.iter().copied().filter(|sql| !sql.is_empty()).collect::<Vec<_>>().join(";")
}
