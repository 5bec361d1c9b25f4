//! Transactions and settings.
//!
//! A step's settings are undone before each commit, and made again at the start of its next transaction. So
//! our own statements never run under the step's role, and nothing stays on a pooler's connection.

use std::collections::BTreeSet;

use super::restore::{Prepared, ToMake};
use super::{DIALECT, Postgres, custom};
use crate::engine::settings::Settings;
use crate::engine::{Driver, Head, LedgerLocation, Limits, Session};
use crate::sql::{Words, has_word};
use crate::{Error, Result, Value};

/// How long DDL may queue the site's readers behind it, in milliseconds. The odd number tells it from a step's own.
const LOCK_TIMEOUT: &str = "501";

/// The server makes an autovacuum give way only to a waiter that has outlasted `deadlock_timeout`, a second by default.
const AUTOVACUUM_TIMEOUT: &str = "1201";

/// With these the server notices within a minute that the holder's machine is gone, and frees the lock.
const KEEPALIVES: [(&str, &str); 3] =
    [("tcp_keepalives_idle", "30"), ("tcp_keepalives_interval", "10"), ("tcp_keepalives_count", "3")];

#[derive(Default)]
pub(super) struct State {
    pub open: bool,
    /// The settings between steps.
    baseline: Settings,
    /// What puts the host's settings back.
    restore: Vec<String>,
    /// The step may have changed a setting.
    pub touched: bool,
    /// The step's settings, while it has no transaction.
    carried: Vec<String>,
    /// A statement has given up waiting for a table.
    pub was_blocked: bool,
    /// The values that the step's SET LOCAL have covered.
    covered: Vec<(String, String)>,
    /// Enum values that this transaction has added, and so cannot use yet.
    pub new_values: Vec<String>,
    /// Settings with a dot in their name, which `pg_settings` does not list.
    custom: Vec<String>,
    /// The routines that set one under a computed name, and whether the step may have done so.
    unnamed_setters: Vec<String>,
    pub has_unnamed_setting: bool,
    /// The settings as a checkpoint has just read them.
    latest: Option<Settings>,
    pub to_make: ToMake,
    pub unprepared: Vec<Prepared>,
    /// Of all that the step has prepared.
    pub prepared_names: BTreeSet<String>,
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
    fn open_run(&mut self, _: &LedgerLocation, _: &Limits) -> Result<()> {
        // The driver sends this setting as it connects. A pooler's own connections were made without it.
        let source = self.select("SELECT source FROM pg_settings WHERE name = 'client_encoding'")?;
        self.pooled = source.first().is_none_or(|row| row.text(0) != "client");
        self.session.baseline = self.settings()?;
        if !self.pooled {
            self.batch(&KEEPALIVES.map(|(name, value)| set(name, value)).join(";"))?;
            let ours = self.settings()?;
            self.session.restore = ours.undo(&self.session.baseline);
            self.session.baseline = ours;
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
        let restore = std::mem::take(&mut self.session.restore);
        self.run_all(&restore)
    }

    fn begin(&mut self) -> Result<()> {
        let lock = self
            .lock
            .filter(|_| self.pooled)
            .map(|key| format!("SELECT pg_advisory_xact_lock({key});"))
            .unwrap_or_default();
        // Other users' activity is hidden, but only an autovacuum has a database and no user.
        let autovacuum = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND usesysid IS NULL";
        let timeout = if self.session.was_blocked && !self.select(autovacuum)?.is_empty() {
            AUTOVACUUM_TIMEOUT
        } else {
            LOCK_TIMEOUT
        };
        self.session.open = true;
        self.session.new_values.clear();
        let sql = format!("BEGIN; {lock} SET LOCAL lock_timeout = {timeout}; {}", self.session.carried.join(";"));
        self.batch(&sql)?;
        self.make_objects()
    }

    fn begin_read_only(&mut self) -> Result<()> {
        self.begin()?;
        self.batch("SET TRANSACTION READ ONLY").map(drop)
    }

    fn write_ledger(&mut self, record: &str) -> Result<()> {
        let roles = |settings: &Settings| {
            let set = |name| settings.get(name).map(|setting| setting.set.clone());
            ["session_authorization", "role"].into_iter().filter_map(set).collect::<Vec<_>>().join(";")
        };
        let (ours, steps) = (roles(&self.session.baseline), self.session.latest.as_ref().map(roles));
        match steps.filter(|steps| *steps != ours) {
            Some(steps) => self.batch(&format!("{ours}; {record}; {steps}")),
            None => self.batch(record),
        }
        .map(drop)
    }

    fn commit(&mut self, record: &str) -> Result<()> {
        if self.session.latest.is_none() {
            self.session.latest = Some(self.changed()?);
        }
        if self.pooled {
            self.carry_objects()?;
        }
        let mut now = self.session.latest.take().unwrap_or_default();
        if !self.pooled {
            now.keep_objects();
        }
        self.commit_with(&now, record)?;
        self.session.carried = self.redo(&now);
        self.temporary.committed();
        Ok(())
    }

    fn finish(&mut self, record: &str, head: Head<'_>) -> Result<()> {
        let now = self.changed()?;
        self.commit_with(&now, &format!("{record};{}", head.sql))?;
        self.end_step();
        Ok(())
    }

    fn rollback(&mut self) -> Result<()> {
        self.session.latest = None;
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
        let tidy =
            if self.pooled && !names.is_empty() { format!("; DO {}", DIALECT.literal(&tidy)) } else { String::new() };
        self.batch(&format!("ROLLBACK{tidy}")).map(drop)
    }

    fn abandon(&mut self) -> Result<()> {
        self.rollback()?;
        if !self.pooled {
            let undo = self.changed()?.undo(&self.session.baseline);
            self.run_all(&undo)?;
        }
        self.end_step();
        Ok(())
    }
}

impl Postgres<'_> {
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

    fn run_all(&mut self, statements: &[String]) -> Result<()> {
        if statements.is_empty() { Ok(()) } else { self.batch(&statements.join(";")).map(drop) }
    }

    /// One round trip. In a failed transaction it fails, where a bare COMMIT would silently roll back.
    fn commit_with(&mut self, now: &Settings, record: &str) -> Result<()> {
        let undo = now.undo(&self.session.baseline).join(";");
        // Deferred triggers must fire while the step's settings still hold.
        self.batch(&format!("SET CONSTRAINTS ALL IMMEDIATE; {undo}; {record}; COMMIT"))?;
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
        if !self.pooled {
            return self.run_all(&carried);
        }
        match carried.iter().any(|sql| ["('search_path'", "('role'", "('session_authorization'"].iter().any(|name| sql.contains(name))) {
            true => Err(Error::usage("behind a connection pooler, a statement outside a transaction cannot have the step's search path or role")
                .remedy("name its schema in the statement instead, or connect to the server directly")),
            false => Ok(()),
        }
    }

    pub(super) fn undo_outside_transaction(&mut self) -> Result<()> {
        self.temporary.touch();
        self.counters.outdate();
        if self.pooled {
            return Ok(());
        }
        let mut now = self.changed()?;
        now.keep_objects();
        self.session.carried = self.redo(&now);
        self.run_all(&now.undo(&self.session.baseline))
    }

    /// Remembers the value of each custom setting that `sql` names, before it runs.
    pub(super) fn note_custom_settings(&mut self, sql: &str, params: &[Value]) -> Result<()> {
        let named = custom::set_by(sql, params);
        let calls_setter = self.session.unnamed_setters.iter().any(|routine| has_word(sql, routine));
        self.session.has_unnamed_setting |= named.has_unknown || calls_setter;
        self.watch_custom_settings(named.names)
    }

    fn watch_custom_settings(&mut self, names: Vec<String>) -> Result<()> {
        for name in names {
            if !self.session.custom.contains(&name) {
                let value = self.select(&format!("SELECT current_setting({}, true)", DIALECT.literal(&name)))?;
                self.session.baseline.0.retain(|setting| setting.name != name);
                self.session.baseline.add(&name, set(&name, value.first().map_or("", |row| row.text(0))), "");
                self.session.custom.push(name);
            }
        }
        Ok(())
    }

    /// Remembers what a SET LOCAL or `set_config(…, true)` in `sql` is about to cover.
    pub(super) fn note_local_settings(&mut self, sql: &str) -> Result<()> {
        let (mut words, mut names) = (Words::new(sql, DIALECT), Vec::new());
        if words.eat("SET LOCAL") {
            let spelt_out = [
                ("TIME ZONE", "timezone"),
                ("SCHEMA", "search_path"),
                ("SESSION AUTHORIZATION", "session_authorization"),
            ];
            let special = spelt_out.iter().find(|(phrase, _)| words.eat(phrase)).map(|(_, name)| (*name).to_owned());
            names.extend(special.or_else(|| Some(words.name()?.parts.join("."))));
        }
        while words.any(|word| word.is("set_config")) {
            if let [name, _, is_local] = Words::new(words.inside().unwrap_or_default(), DIALECT).list()[..]
                && is_local.eq_ignore_ascii_case("true")
            {
                names.push(name.trim_matches('\'').to_owned());
            }
        }
        for name in names {
            let rows = self.select(&format!("SELECT current_setting({}, true)", DIALECT.literal(&name)))?;
            self.session.covered.extend(rows.first().and_then(|row| row.get(0).ok()).map(|value| (name, value)));
        }
        Ok(())
    }

    pub(super) fn uncover_settings(&mut self) -> Result<()> {
        let covered = std::mem::take(&mut self.session.covered);
        let uncover = |(name, value): &(String, String)| {
            format!("SELECT pg_catalog.set_config({}, {}, true)", DIALECT.literal(name), DIALECT.literal(value))
        };
        self.run_all(&covered.iter().rev().map(uncover).collect::<Vec<_>>())
    }

    fn settings(&mut self) -> Result<Settings> {
        let named = ["session_authorization", "role"].into_iter().chain(self.session.custom.iter().map(String::as_str));
        let named: Vec<String> =
            named.enumerate().map(|(at, name)| format!("({at}, {})", DIALECT.literal(name))).collect();
        let rows = self.select(&format!(
            "SELECT name::text, current_setting(name, true), at FROM (VALUES {}) v (at, name)
             UNION ALL SELECT name, setting, 1e6 FROM pg_catalog.pg_settings WHERE source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)$'
             UNION ALL SELECT format('DROP %s IF EXISTS pg_temp.%I CASCADE', CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, relname), '', 2e6
                 FROM pg_catalog.pg_class WHERE pg_my_temp_schema() <> 0 AND relnamespace = pg_my_temp_schema() AND relkind IN ('r', 'p', 'v', 'S')
                  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend WHERE objid = pg_class.oid AND deptype = 'i' AND relkind = 'S')
             UNION ALL SELECT format('DROP ROUTINE IF EXISTS pg_temp.%I(%s) CASCADE', proname, pg_get_function_identity_arguments(oid)), '', 2e6
                 FROM pg_catalog.pg_proc WHERE pg_my_temp_schema() <> 0 AND pronamespace = pg_my_temp_schema()
             UNION ALL SELECT format('DROP TYPE IF EXISTS pg_temp.%I CASCADE', typname), '', 2e6 FROM pg_catalog.pg_type t
                 WHERE pg_my_temp_schema() <> 0 AND typnamespace = pg_my_temp_schema()
                   AND (typtype IN ('d', 'e', 'r') OR (SELECT relkind FROM pg_catalog.pg_class WHERE oid = t.typrelid) = 'c')
             UNION ALL SELECT format('CLOSE %I', name), '', 2e6 FROM pg_catalog.pg_cursors WHERE is_holdable
             UNION ALL SELECT format('DEALLOCATE %I', name), '', 2e6 FROM pg_catalog.pg_prepared_statements WHERE from_sql
             ORDER BY 3, 1",
            named.join(", ")
        ))?;
        let mut settings = Settings::default();
        for row in &rows {
            let (name, value) = (row.text(0), row.text(1));
            if row.text(2) == "2000000" {
                // Something that cannot be made again, named by the statement that removes it.
                settings.add(name, "", name);
            } else if name == "lock_timeout" && [LOCK_TIMEOUT, AUTOVACUUM_TIMEOUT].contains(&value) {
                settings.0.extend(self.session.baseline.get(name).cloned());
            } else if settings.get(name).is_none() {
                settings.add(name, set(name, value), format!("RESET {}", DIALECT.name(name)));
            }
        }
        Ok(settings)
    }
}

fn set(name: &str, value: &str) -> String {
    format!("SELECT pg_catalog.set_config({}, {}, false)", DIALECT.literal(name), DIALECT.literal(value))
}
