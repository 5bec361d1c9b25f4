//! Transactions and settings.
//!
//! A step's settings are undone before each commit, and made again at the start of its next transaction. So
//! our own statements never run under the step's role, and nothing stays on a pooler's connection.

use std::collections::BTreeSet;

use super::location::qualified;
use super::restore::{Prepared, ToMake};
use super::settings::{AUTOVACUUM_TIMEOUT, LOCK_TIMEOUT, set};
use super::{DIALECT, Postgres, custom};
use crate::engine::settings::Settings;
use crate::engine::{Driver, Head, LedgerLocation, Limits, Modes, Session};
use crate::{Error, Result};

/// With these the server notices within a minute that the holder's machine is gone, and frees the lock.
const KEEPALIVES: [(&str, &str); 3] =
    [("tcp_keepalives_idle", "30"), ("tcp_keepalives_interval", "10"), ("tcp_keepalives_count", "3")];

#[derive(Default)]
pub(super) struct State {
    pub open: bool,
    /// The settings between steps.
    pub baseline: Settings,
    /// The host's.
    pub original: Settings,
    /// The open transaction is read-only until a savepoint of ours is released.
    is_read_only: bool,
    /// The step has changed the default isolation level since the open transaction began.
    pub has_new_isolation: bool,
    /// The step may have changed a setting.
    pub touched: bool,
    /// The step's settings, while it has no transaction.
    carried: Vec<String>,
    /// A statement has given up waiting for a table.
    pub was_blocked: bool,
    /// The values that the step's SET LOCAL have covered.
    pub covered: Vec<(String, String)>,
    /// Enum values that this transaction has added, and so cannot use yet.
    pub new_values: Vec<String>,
    /// Settings with a dot in their name, which `pg_settings` does not list.
    pub custom: Vec<String>,
    /// The routines that set one under a computed name, and whether the step may have done so.
    pub unnamed_setters: Vec<String>,
    pub has_unnamed_setting: bool,
    /// The settings as a checkpoint has just read them.
    latest: Option<Settings>,
    /// The step may have taken an advisory lock, which no rollback frees.
    pub has_own_lock: bool,
    pub to_make: ToMake,
    pub unprepared: Vec<Prepared>,
    /// Of all that the step has prepared.
    pub prepared_names: BTreeSet<String>,
    groups_commits: bool,
    /// A commit has not waited for the disk.
    needs_flush: bool,
    /// What the names of the ledger's tables start with.
    ledger_base: String,
}

impl State {
    /// The rest of each statement that starts with `start` and would remove an object of the step's, as last read.
    pub fn step_objects(&self, start: &str) -> Vec<String> {
        let undo = self.latest.iter().flat_map(|now| now.undo(&self.baseline));
        undo.filter_map(|sql| sql.strip_prefix(start).map(str::to_owned)).collect()
    }

    /// Whether the host had a temporary object of this name before the run.
    pub fn is_hosts(&self, name: &str) -> bool {
        let is_named = |sql: &str| {
            [name, &DIALECT.name(name)]
                .iter()
                .any(|name| [' ', '('].iter().any(|end| sql.contains(&format!("pg_temp.{name}{end}"))))
        };
        self.baseline.0.iter().any(|setting| setting.set.is_empty() && is_named(&setting.unset))
    }
}

impl Session for Postgres<'_> {
    fn open_run(&mut self, location: &LedgerLocation, _: &Limits) -> Result<()> {
        self.session.ledger_base.clone_from(&location.base);
        self.client.wear();
        self.detect_pooler()?;
        self.create_schema()?;
        self.session.original = self.settings()?;
        self.session.baseline = self.session.original.clone();
        if !self.is_pooled() {
            self.client.allow_preparing();
            self.batch(&KEEPALIVES.map(|(name, value)| set(name, value)).join(";"))?;
            self.session.baseline = self.settings()?;
        }
        for routine in self.select(custom::SETTERS)? {
            let named = custom::set_by(routine.text(1), &[]);
            self.session.unnamed_setters.extend(named.has_unknown.then(|| routine.text(0).to_owned()));
            self.watch_custom_settings(named.names)?;
        }
        Ok(())
    }

    fn close_run(&mut self) -> Result<()> {
        self.abandon()?;
        (self.home, self.defaults) = (None, Default::default());
        if self.is_pooled() {
            return Ok(());
        }
        let restore = std::mem::take(&mut self.session.baseline).undo(&std::mem::take(&mut self.session.original));
        self.run_all(&restore)
    }

    fn follow_defaults(&mut self) -> Result<()> {
        self.take_up_defaults()
    }

    fn begin(&mut self) -> Result<()> {
        self.begin_as("")
    }

    fn begin_with(&mut self, modes: &Modes) -> Result<()> {
        let is_default_level = |sql: &&String| sql.contains("('default_transaction_isolation'");
        let default = self.session.carried.iter().find(is_default_level).and_then(|sql| sql.split('\'').nth(3));
        let level = modes.isolation.as_deref().or(default).map(|level| format!("ISOLATION LEVEL {level}"));
        self.begin_as(&level.unwrap_or_default())?;
        if modes.is_read_only {
            self.session.is_read_only = true;
            self.batch("SAVEPOINT schema_chain_read_only; SET TRANSACTION READ ONLY")?;
        }
        Ok(())
    }

    fn has_new_default_modes(&self) -> bool {
        self.session.has_new_isolation
    }

    fn begin_read_only(&mut self) -> Result<()> {
        self.begin()?;
        self.batch("SET TRANSACTION READ ONLY").map(drop)
    }

    fn write_ledger(&mut self, record: &str) -> Result<u64> {
        self.leave_read_only()?;
        let roles = |settings: &Settings| {
            let set = |name| settings.get(name).map(|setting| setting.set.clone());
            ["session_authorization", "role"].into_iter().filter_map(set).collect::<Vec<_>>().join(";")
        };
        let (ours, steps) = (roles(&self.session.baseline), self.session.latest.as_ref().map(roles));
        match steps.filter(|steps| *steps != ours) {
            Some(steps) => self.batch(&format!("{ours}; {record}")).and_then(|count| self.batch(&steps).map(|_| count)),
            None => self.batch(record),
        }
    }

    fn commit(&mut self, record: &str) -> Result<()> {
        self.leave_read_only()?;
        if self.session.latest.is_none() {
            self.session.latest = Some(self.changed()?);
        }
        if self.is_pooled() {
            self.carry_objects()?;
        }
        let mut now = self.session.latest.take().unwrap_or_default();
        if !self.is_pooled() {
            now.keep_objects();
        }
        self.commit_with(&now, record)?;
        self.session.carried = self.redo(&now);
        self.temporary.committed();
        Ok(())
    }

    fn finish(&mut self, record: &str, head: Head<'_>) -> Result<()> {
        self.leave_read_only()?;
        let now = self.changed()?;
        // A crash loses only the newest commits, each with its row. A pooler would hide the crash, and we would go on.
        let skips_wait = self.session.groups_commits && !self.is_pooled() && !head.sql.is_empty();
        let wait = match (skips_wait, self.session.needs_flush) {
            (true, _) => "SET LOCAL synchronous_commit = off".to_owned(),
            (false, true) => self.empty_write(),
            (false, false) => String::new(),
        };
        self.commit_with(&now, &format!("{record};{};{wait}", head.sql))?;
        self.session.needs_flush = skips_wait;
        self.end_step();
        Ok(())
    }

    fn set_group_commit(&mut self, on: bool) {
        self.session.groups_commits = on;
    }

    fn flush(&mut self) -> Result<()> {
        if !self.session.needs_flush {
            return Ok(());
        }
        self.begin()?;
        self.finish("", Head::default())
    }

    fn rollback(&mut self) -> Result<()> {
        self.session.latest = None;
        self.session.is_read_only = false;
        if !std::mem::take(&mut self.session.open) {
            return Ok(());
        }
        // In the same request, so that a pooler sends it to the same connection. No rollback undoes a PREPARE.
        let names: Vec<String> = self.session.prepared_names.iter().map(|name| DIALECT.literal(name)).collect();
        let tidy = format!(
            "DECLARE n text; BEGIN FOR n IN SELECT name FROM pg_prepared_statements WHERE name IN ({}) LOOP \
             EXECUTE format('DEALLOCATE %I', n); END LOOP; END",
            names.join(", ")
        );
        let tidy = if self.is_pooled() && !names.is_empty() {
            format!("; DO {}", DIALECT.literal(&tidy))
        } else {
            String::new()
        };
        let unlock =
            if self.is_pooled() && self.session.has_own_lock { "; SELECT pg_advisory_unlock_all()" } else { "" };
        self.batch(&format!("ROLLBACK{tidy}{unlock}")).map(drop)
    }

    fn abandon(&mut self) -> Result<()> {
        self.rollback()?;
        if !self.is_pooled() {
            let undo = self.changed()?.undo(&self.session.baseline);
            self.run_all(&undo)?;
        }
        self.end_step();
        Ok(())
    }
}

impl Postgres<'_> {
    /// DEFERRABLE changes nothing that a step could see, and needs a transaction in which we could not write.
    fn begin_as(&mut self, modes: &str) -> Result<()> {
        let lock = match self.lock.filter(|_| self.is_pooled()) {
            Some(key) => format!("SELECT pg_advisory_xact_lock({key});"),
            None => self.backend_guard(),
        };
        // Other users' activity is hidden, but only an autovacuum has a database and no user.
        let autovacuum = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND usesysid IS NULL";
        let is_behind_autovacuum = self.session.was_blocked && !self.select(autovacuum)?.is_empty();
        let timeout = if is_behind_autovacuum { AUTOVACUUM_TIMEOUT } else { LOCK_TIMEOUT };
        self.session.open = true;
        self.session.has_new_isolation = false;
        self.session.new_values.clear();
        self.handlers.begin();
        let (pinned, carried) = (self.pinned.statements(), self.session.carried.join(";"));
        self.batch(&format!("BEGIN {modes}; {lock} {pinned} SET LOCAL lock_timeout = {timeout}; {carried}"))
            .map_err(|error| self.explain_guard(error))?;
        self.make_objects()
    }

    /// A commit waits for all before it, but only if it has written something.
    fn empty_write(&self) -> String {
        let heads = qualified(self.home.as_deref(), &format!("{}heads", self.session.ledger_base));
        format!("INSERT INTO {heads} VALUES ('', 1, ''); DELETE FROM {heads} WHERE chain = ''")
    }

    fn leave_read_only(&mut self) -> Result<()> {
        if std::mem::take(&mut self.session.is_read_only) {
            self.batch("RELEASE schema_chain_read_only")?;
        }
        Ok(())
    }

    /// Begins a transaction outside any run, whose settings [`Self::commit_unlocked`] undoes.
    pub(super) fn begin_unlocked(&mut self) -> Result<()> {
        self.batch("BEGIN")?;
        self.session.open = true;
        self.session.baseline = self.settings()?;
        Ok(())
    }

    /// The names and values of the settings that have changed since then, and whether any object has been made.
    pub(super) fn settings_since_baseline(&mut self) -> Result<(Vec<(String, String)>, bool)> {
        let (now, before) = (self.settings()?, self.session.baseline.clone());
        let (objects, settings): (Vec<_>, Vec<_>) =
            now.changed_since(&before).partition(|setting| setting.set.is_empty());
        let mut values = Vec::new();
        for setting in settings {
            let rows = self.select(&format!("SELECT current_setting({})", DIALECT.literal(&setting.name)))?;
            values.extend(rows.first().map(|row| (setting.name.clone(), row.text(0).to_owned())));
        }
        Ok((values, !objects.is_empty()))
    }

    pub(super) fn commit_unlocked(&mut self) -> Result<()> {
        self.batch(&format!("{} COMMIT", self.pinned.resets()))?;
        self.session.open = false;
        Ok(())
    }

    /// Between two steps: changes a setting for the rest of the run.
    pub(super) fn set_for_run(&mut self, name: &str, value: &str) -> Result<()> {
        self.watch_custom_settings(name.contains('.').then(|| name.to_owned()).into_iter().collect())?;
        if self.is_pooled() {
            self.pinned.set(name, value);
        } else {
            self.batch(&set(name, value))?;
        }
        if name == "standard_conforming_strings" {
            self.text.set_usual(value);
        }
        self.session.baseline = self.settings()?;
        Ok(())
    }

    /// Statements that make the step's settings again. Any trigger or function may have made one, so the server is asked.
    pub(super) fn step_settings(&mut self) -> Result<Vec<String>> {
        self.session.touched = true;
        let now = self.settings()?;
        let statements = self.redo(&now);
        self.session.latest = Some(now);
        Ok(statements)
    }

    pub(super) fn resume_settings(&mut self, settings: &[String]) -> Result<()> {
        settings.iter().try_for_each(|sql| self.note_custom_settings(sql, &[]))?;
        self.session.touched = true;
        self.session.carried = settings.to_vec();
        Ok(())
    }

    /// To be called before a statement of the step's.
    pub(super) fn outdate_settings(&mut self) {
        self.session.latest = None;
    }

    fn end_step(&mut self) {
        self.session.touched = false;
        self.session.has_own_lock = false;
        self.text.end_step();
        self.session.has_unnamed_setting = false;
        self.session.latest = None;
        self.session.covered.clear();
        self.session.carried.clear();
        self.session.to_make = ToMake::default();
        self.session.unprepared.clear();
        self.session.prepared_names.clear();
        self.temporary = Default::default();
        self.counters = Default::default();
    }

    pub(super) fn run_all(&mut self, statements: &[String]) -> Result<()> {
        if statements.is_empty() { Ok(()) } else { self.batch(&statements.join(";")).map(drop) }
    }

    /// One round trip. In a failed transaction it fails, where a bare COMMIT would silently roll back.
    fn commit_with(&mut self, now: &Settings, record: &str) -> Result<()> {
        self.limit_waiting_at_commit()?;
        if self.original_home.is_some() {
            self.refuse_shared_changes()?;
        }
        let undo = now.undo(&self.session.baseline).join(";");
        let unlock = if self.session.has_own_lock { "SELECT pg_advisory_unlock_all();" } else { "" };
        let tidy = if self.is_pooled() { self.pinned.resets() + unlock } else { String::new() };
        // Deferred triggers must fire while the step's settings still hold.
        let mut first = format!("SET CONSTRAINTS ALL IMMEDIATE; {undo};");
        // The server decodes a request before it runs any of it.
        if undo.contains("client_encoding") && !record.is_ascii() {
            self.batch(&std::mem::take(&mut first))?;
        }
        self.batch(&format!("{first} {record}; {tidy} COMMIT"))?;
        self.session.open = false;
        self.session.new_values.clear();
        Ok(())
    }

    fn changed(&mut self) -> Result<Settings> {
        if self.session.touched { self.settings() } else { Ok(self.session.baseline.clone()) }
    }

    /// The step's role comes last, since it may lack the right to make the other settings.
    fn redo(&self, now: &Settings) -> Vec<String> {
        let mut statements = now.redo(&self.session.baseline);
        statements.sort_by_key(|sql| sql.contains("('role'") || sql.contains("('session_authorization'"));
        statements
    }

    /// Runs `work` with the step's settings but with no transaction.
    pub(super) fn outside_transaction<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.apply_outside_transaction()?;
        let result = work(self);
        let undone = self.undo_outside_transaction();
        result.and_then(|value| undone.map(|()| value))
    }

    pub(super) fn apply_outside_transaction(&mut self) -> Result<()> {
        let carried = self.session.carried.clone();
        if !self.is_pooled() {
            return self.run_all(&carried);
        }
        let is_decisive = |sql: &String| {
            ["('search_path'", "('role'", "('session_authorization'"].iter().any(|name| sql.contains(name))
        };
        if self.pinned.is_decisive() {
            return Err(unpinnable());
        }
        if carried.iter().any(is_decisive) {
            return Err(
                unpinnable().with_remedy("name its schema in the statement instead, or connect to the server directly")
            );
        }
        self.pinned.suspend(true);
        Ok(())
    }

    pub(super) fn undo_outside_transaction(&mut self) -> Result<()> {
        self.temporary.touch();
        self.counters.outdate();
        self.handlers.outdate();
        self.pinned.suspend(false);
        if self.is_pooled() {
            return Ok(());
        }
        let mut now = self.changed()?;
        now.keep_objects();
        self.session.carried = self.redo(&now);
        self.run_all(&now.undo(&self.session.baseline))
    }
}

pub(super) fn unpinnable() -> Error {
    Error::usage(
        "behind a connection pooler, a statement outside a transaction cannot have a search path or a role of its own",
    )
    .remedy("connect to the server directly, or give the user that path with ALTER ROLE … SET")
}
