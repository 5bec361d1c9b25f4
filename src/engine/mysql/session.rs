//! Transactions and settings.
//!
//! From its first transaction on, a run has autocommit off. So a transaction begins with no statement of ours,
//! also after DDL, and LOCK TABLES works inside it.

use std::time::Duration;

use super::driver::code;
use super::{DIALECT, Mysql};
use crate::engine::settings::Settings;
use crate::engine::{Driver, Head, LedgerLocation, Limits, Session};
use crate::sql::Words;
use crate::value::hex;
use crate::{FromValue, Result, Value};

/// Variables that change by themselves, or that the run steers.
const UNSTEADY: &[&str] = &[
    "autocommit",
    "character_set_database",
    "collation_database",
    "error_count",
    "identity",
    "in_transaction",
    "insert_id",
    "last_gtid",
    "last_insert_id",
    "rand_seed1",
    "rand_seed2",
    "statement_id",
    "timestamp",
    "warning_count",
];

#[derive(Default)]
pub(super) struct State {
    pub is_cluster: bool,
    pub ansi_quotes: bool,
    pub table_wait: Duration,
    /// What the text of SHOW CREATE depends on.
    pub flavour: String,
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
    variables: Vec<String>,
    /// Whether `LAST_INSERT_ID()` may be the step's.
    pub inserted: bool,
    has_left_changes: bool,
}

impl Session for Mysql<'_> {
    fn open_run(&mut self, location: &LedgerLocation, limits: &Limits) -> Result<()> {
        self.session.table_wait = limits.table_wait;
        self.refuse_transaction()?;
        self.session.variables = self.listed_variables();
        let mut baseline = self.settings()?;
        let value = |name: &str| baseline.get(name).map_or("", |setting| &setting.set).to_owned();
        self.session.is_cluster = value("wsrep_on").ends_with("'ON'");
        self.session.ansi_quotes = value("sql_mode").contains("ANSI_QUOTES");
        self.session.flavour = [value("version"), value("sql_mode"), value("sql_quote_show_create")].concat();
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
        Ok(())
    }

    fn close_run(&mut self) -> Result<()> {
        self.abandon()?;
        let mut restore = std::mem::take(&mut self.session.restore);
        restore.extend(std::mem::take(&mut self.session.autocommit_is_off).then(|| "SET autocommit = 1".to_owned()));
        self.apply(&restore)
    }

    fn begin(&mut self) -> Result<()> {
        if !self.session.autocommit_is_off {
            self.force_autocommit_off()?;
        }
        Ok(())
    }

    fn begin_read_only(&mut self) -> Result<()> {
        self.begin()?;
        self.batch("START TRANSACTION READ ONLY").map(drop)
    }

    fn write_ledger(&mut self, record: &str) -> Result<()> {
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
        self.batch(&joined(&[&ours, record, &step])).map(drop)
    }

    fn commit(&mut self, record: &str) -> Result<()> {
        // `completion_type` could make a bare COMMIT chain or disconnect.
        self.write_ledger(&joined(&[record, "COMMIT AND NO CHAIN NO RELEASE"]))
    }

    fn finish(&mut self, record: &str, head: Head<'_>) -> Result<()> {
        self.commit(&joined(&[record, head.sql]))?;
        self.end_step()
    }

    fn rollback(&mut self) -> Result<()> {
        if self.session.autocommit_is_off {
            self.batch("ROLLBACK AND NO CHAIN NO RELEASE")?;
            // A temporary table draws the same warning, and is restored from the journal.
            self.session.has_left_changes |= self.temporary.is_empty() && self.has_warned_of_changes()?;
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
        statements.iter().try_for_each(|sql| match self.batch(sql) {
            Err(error) if !matches!(code(&error), Some(1229 | 1238 | 1243)) => Err(error),
            _ => Ok(()),
        })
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

    /// Notes the user variables that `sql` names.
    pub(super) fn note_variables(&mut self, sql: &str) {
        let mut words = Words::new(sql, self.dialect());
        while words.any(|word| word.is("@")) {
            if !words.eat("@")
                && let Some(name) = words.name().map(|name| name.parts.join(".").to_lowercase())
            {
                self.session.stale = true;
                if !self.session.variables.contains(&name) {
                    self.session.variables.push(name);
                }
            }
        }
    }

    /// The user variables that exist, where the server and this user's rights allow them to be listed.
    fn listed_variables(&mut self) -> Vec<String> {
        let rows = self.select("SELECT variable_name FROM information_schema.user_variables").or_else(|_| {
            self.select("SELECT variable_name FROM performance_schema.user_variables_by_thread WHERE thread_id = PS_CURRENT_THREAD_ID()")
        });
        rows.unwrap_or_default().iter().map(|row| row.text(0).to_lowercase()).collect()
    }

    pub(super) fn note_listed_variables(&mut self) {
        let new: Vec<String> =
            self.listed_variables().into_iter().filter(|name| !self.session.variables.contains(name)).collect();
        self.session.variables.extend(new);
        self.session.stale = true;
    }

    fn settings(&mut self) -> Result<Settings> {
        let mut settings = Settings::default();
        let variables = self.session.variables.clone();
        let columns: String =
            variables.iter().map(|name| format!(", @{0}, COLLATION(@{0})", DIALECT.name(name))).collect();
        for row in self.select(&format!(
            "SELECT DATABASE(), NULL /*M! , CURRENT_ROLE() */ /*!80000 , CURRENT_ROLE() */ {columns} LIMIT 1"
        ))? {
            let (ours, values) = row.values().split_at(row.values().len().saturating_sub(2 * variables.len()));
            let role = match row.get::<Option<String>>(ours.len().saturating_sub(1))? {
                // MySQL gives a list, in whichever quotes the session uses now; MariaDB gives one bare name.
                Some(roles) if roles == "NONE" || roles.starts_with('`') => roles,
                Some(roles) if roles.contains('@') => {
                    let account = |account: &str| {
                        let parts = account.rsplitn(2, '@').map(|part| DIALECT.name(part.trim_matches(['"', '`'])));
                        parts.reduce(|host, user| format!("{user}@{host}")).unwrap_or_default()
                    };
                    roles.split(',').map(account).collect::<Vec<_>>().join(",")
                }
                Some(role) => DIALECT.name(&role),
                None => "NONE".to_owned(),
            };
            settings.add("role", format!("SET ROLE {role}"), "");
            settings.add(
                "database",
                format!("USE {}", DIALECT.name(&row.get::<Option<String>>(0)?.unwrap_or_default())),
                "",
            );
            for (name, [value, collation]) in
                variables.iter().zip(values.as_chunks().0).filter(|(_, [value, _])| *value != Value::Null)
            {
                let variable = format!("@{}", DIALECT.name(name));
                settings.add(
                    format!("@{name}"),
                    format!("SET {variable} = {}", literal(value, &String::from_value(collation).unwrap_or_default())),
                    format!("SET {variable} = NULL"),
                );
            }
        }
        let user_part = std::mem::take(&mut settings.0);
        for row in self.select("SHOW SESSION VARIABLES")? {
            let name: String = row.get(0)?;
            if !UNSTEADY.contains(&name.as_str()) && !name.contains("gtid") {
                settings.add(&name, set(&name, &row.get::<Option<String>>(1)?.unwrap_or_default()), "");
            }
        }
        // The character set comes before anything that names a database or holds text.
        settings.0.extend(user_part);
        Ok(settings)
    }
}

fn set(name: &str, value: &str) -> String {
    format!("SET SESSION {}", assignment(name, value))
}

pub(super) fn assignment(name: &str, value: &str) -> String {
    let value = match value {
        "" if name == "character_set_results" => "NULL".to_owned(),
        _ if value.parse::<f64>().is_ok() && value.bytes().all(|byte| !byte.is_ascii_alphabetic()) => value.to_owned(),
        _ => DIALECT.string(value),
    };
    format!("{name} = {value}")
}

fn literal(value: &Value, collation: &str) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Integer(number) => number.to_string(),
        Value::Real(number) => format!("{number:e}"),
        // A decimal comes as text, but has no collation.
        Value::Text(digits) if collation == "binary" && digits.parse::<f64>().is_ok() => digits.clone(),
        Value::Text(text) => {
            let character_set = collation.split('_').next().unwrap_or_default();
            format!("CONVERT(_utf8mb4 X'{}' USING {character_set}) COLLATE `{collation}`", hex(text.as_bytes()))
        }
        Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
    }
}

/// The server refuses an empty statement between two others.
fn joined(statements: &[&str]) -> String {
    statements.iter().copied().filter(|sql| !sql.is_empty()).collect::<Vec<_>>().join(";")
}
