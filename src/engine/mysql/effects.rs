//! What a step's statement does to the transaction. Here nearly all that is not DML commits.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::driver::answer;
use super::{DIALECT, Mysql};
use crate::engine::effect::is_query;
use crate::engine::{Call, Driver, Effect, Effects, Verdict, Witness};
use crate::error::Fault;
use crate::sql::{Name, Script, Words};
use crate::value::Answer;
use crate::{Error, Result};

const WRITES: &[&str] = &["INSERT", "REPLACE", "UPDATE", "DELETE", "LOAD"];

/// The other statements that leave the transaction open.
const TRANSACTIONAL: &[&str] = &[
    "SELECT",
    "WITH",
    "VALUES",
    "TABLE",
    "(",
    "DO",
    "SHOW",
    "EXPLAIN",
    "DESCRIBE",
    "DESC",
    "SIGNAL",
    "RELEASE",
    "ROLLBACK",
    "CREATE TEMPORARY",
    "CREATE OR REPLACE TEMPORARY",
    "DROP TEMPORARY",
];

/// What the step has done to the connection that no variable shows.
#[derive(Default)]
pub(super) struct State {
    /// LOCK TABLES is in force.
    pub holds_tables: bool,
    has_autocommit_off: bool,
    /// It has set variables that change by themselves, and so cannot be compared.
    pub has_set_clock: bool,
    pub temporary: Vec<String>,
    /// The text of each statement that it has prepared, by name.
    pub prepared: BTreeMap<String, String>,
    /// Whether a table's changes outlive a rollback, as MyISAM's do.
    non_transactional: HashMap<String, bool>,
}

impl Effects for Mysql<'_> {
    fn is_read(&self, sql: &str) -> bool {
        is_query(Words::new(sql, self.dialect()))
    }

    fn effect(&mut self, sql: &str) -> Result<Effect> {
        let sql = self.meant_by(sql)?;
        let mut words = statement(&sql, self);
        if let Some(effect) = Effect::of_control(&words) {
            return Ok(effect);
        }
        // Under a delimiter of the file's own, a routine's text may run on into other statements.
        let is_several = words.at(&["CREATE", "ALTER"])
            && sql.contains(';')
            && Script::new("", &sql).statements(self.dialect()).nth(1).is_some();
        Ok(if is_several {
            Effect::MayCommit
        } else if words.at(WRITES) {
            if self.writes_non_transactional_table(words)? { Effect::SelfCommitting } else { Effect::Transactional }
        } else if words.peek().is_none() || words.eat_any(TRANSACTIONAL).is_some() {
            Effect::Transactional
        } else if words.eat_any(&["USE", "PREPARE", "DEALLOCATE", "DROP PREPARE"]).is_some() {
            Effect::Session
        } else if words.eat("SET") {
            let commits = words.at(&["PASSWORD", "DEFAULT"]) || words.mentions(&["autocommit"]);
            if commits { Effect::SelfCommitting } else { Effect::Session }
        } else if words.at(&["CALL", "EXECUTE", "BEGIN", "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR"]) {
            Effect::MayCommit
        } else {
            Effect::SelfCommitting
        })
    }

    fn needs_commit_before(&self, sql: &str) -> bool {
        let mut words = Words::new(sql, self.dialect());
        words.eat("SET") && words.mentions(&["sql_log_bin", "binlog_format", "gtid_next", "TRANSACTION"])
    }

    fn has_implicit_begin(&self) -> bool {
        self.step.has_autocommit_off
    }

    fn send(&mut self, call: &Call<'_>, effect: Effect) -> Result<Answer> {
        let mut words = statement(call.sql, self);
        let is_definition = words.at(&["CREATE", "ALTER"]) && !words.clone().take(5).any(|word| word.is("TABLE"));
        let mut sql = Cow::Borrowed(call.sql);
        self.note_prepared(call.sql)?;
        if !is_definition {
            if call.sql.contains('@') {
                self.note_variables(call.sql);
            }
            if self.row_count.1 {
                sql = with_row_count(sql, words.clone(), self.row_count.0);
            }
        }
        let locks = words.clone().eat_any(&["LOCK TABLES", "LOCK TABLE"]).is_some();
        if locks {
            // Under LOCK TABLES the journal can be written only if it is locked too.
            sql = format!("{sql}\n, {} WRITE", self.session.journal_tables.join(" WRITE, ")).into();
        }
        self.session.inserted |= !words.at(&["CREATE", "ALTER", "DROP", "RENAME"]);
        self.session.stale |= effect == Effect::Session || words.at(&["SET"]);

        let result = self.call(&Call { sql: &sql, ..*call });
        let answer = result.map_err(|error| {
            if effect == Effect::SelfCommitting { partial_write(error, words.clone()) } else { error }
        })?;
        self.row_count = (if is_query(words.clone()) { -1 } else { answer.count.cast_signed() }, false);

        if matches!(effect, Effect::SelfCommitting | Effect::MayCommit) && !words.at(WRITES) {
            self.step.non_transactional.clear();
            self.step.holds_tables = locks || (self.step.holds_tables && !words.at(&["UNLOCK"]));
        }
        if effect == Effect::SelfCommitting && words.at(&["SET"]) {
            if words.mentions(&["autocommit"]) {
                self.step.has_autocommit_off =
                    self.select("SELECT @@autocommit")?.first().is_some_and(|row| row.get(0).ok() == Some(false));
            }
            self.force_autocommit_off()?;
        } else if words.at(&["SET"]) {
            self.step.has_set_clock |= words.mentions(&["timestamp", "insert_id"]);
        } else if words.eat_any(&["CREATE TEMPORARY TABLE", "CREATE OR REPLACE TEMPORARY TABLE"]).is_some() {
            words.eat("IF NOT EXISTS");
            self.step.temporary.extend(words.name().map(|table| table.sql));
        }
        Ok(answer)
    }

    fn set_unobserved(&mut self, on: bool) -> Result<()> {
        // What may commit inside cannot be tried again, so it waits for a table in one go.
        let wait = if on { self.session.table_wait.as_secs().clamp(1, 31_536_000) } else { 1 };
        self.batch(&format!("SET SESSION lock_wait_timeout = {wait}"))?;
        if on {
            return Ok(());
        }
        self.session.inserted = true;
        self.step.non_transactional.clear();
        self.note_listed_variables();
        self.force_autocommit_off()
    }

    fn witness(&mut self, sql: &str) -> Result<Witness> {
        let sql = self.meant_by(sql)?;
        let words = statement(&sql, self);
        if words.at(WRITES) { Ok(Witness::None) } else { self.note_catalog(words) }
    }

    fn verdict(&mut self, noted: &str) -> Result<Verdict> {
        self.compare_catalog(noted)
    }

    fn closing_statement(&self) -> Option<&'static str> {
        self.step.holds_tables.then_some("UNLOCK TABLES")
    }
}

impl Mysql<'_> {
    /// The statement that an EXECUTE runs. Preparing DDL from a string is the usual way to make it conditional.
    fn meant_by<'s>(&mut self, sql: &'s str) -> Result<Cow<'s, str>> {
        let mut words = Words::new(sql, self.dialect());
        let meant = if words.eat("EXECUTE IMMEDIATE") {
            if words.has("USING") { None } else { self.evaluate(sql, &words)? }
        } else if words.eat("EXECUTE") {
            words
                .next()
                .and_then(|name| self.step.prepared.get(&DIALECT.name(&name.unquoted().to_lowercase())).cloned())
        } else {
            None
        };
        Ok(meant.map_or(Cow::Borrowed(sql), Cow::Owned))
    }

    pub(super) fn note_prepared(&mut self, sql: &str) -> Result<()> {
        let mut words = Words::new(sql, self.dialect());
        let Some(verb) = words.eat_any(&["PREPARE", "DEALLOCATE PREPARE", "DROP PREPARE"]) else { return Ok(()) };
        let name = DIALECT.name(&words.next().map(|name| name.unquoted().to_lowercase()).unwrap_or_default());
        self.step.prepared.remove(&name);
        if verb == "PREPARE"
            && words.eat("FROM")
            && let Some(text) = self.evaluate(sql, &words)?
        {
            self.step.prepared.insert(name, text);
        }
        Ok(())
    }

    /// The value of the expression with which `sql` ends. If it has none, running `sql` will say why.
    fn evaluate(&mut self, sql: &str, from: &Words<'_>) -> Result<Option<String>> {
        let Some((first, last)) = from.peek().zip(from.clone().last()) else { return Ok(None) };
        match self.select(&format!("SELECT {}", &sql[first.start..last.end()])) {
            Ok(rows) => Ok(rows.first().and_then(|row| row.get(0).ok())),
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => Err(error),
            Err(_) => Ok(None),
        }
    }

    fn writes_non_transactional_table(&mut self, mut words: Words<'_>) -> Result<bool> {
        let all = words.clone();
        if words.at(&["LOAD"]) {
            words.seek("INTO TABLE");
        }
        words.pass(&[
            "INSERT",
            "REPLACE",
            "UPDATE",
            "DELETE",
            "LOW_PRIORITY",
            "HIGH_PRIORITY",
            "DELAYED",
            "QUICK",
            "IGNORE",
            "INTO",
            "FROM",
        ]);
        let Some(table) = words.name().filter(|table| !self.step.temporary.contains(&table.sql)) else {
            return Ok(false);
        };
        if let Some(non_transactional) = self.step.non_transactional.get(&table.sql) {
            return Ok(*non_transactional);
        }
        // Asking would change what this function answers.
        if all.mentions(&["FOUND_ROWS"]) {
            return Ok(false);
        }
        let non_transactional = self.is_non_transactional(&table)?;
        self.step.non_transactional.insert(table.sql, non_transactional);
        Ok(non_transactional)
    }

    fn is_non_transactional(&mut self, table: &Name) -> Result<bool> {
        let schema = table.qualifier().map_or_else(|| "DATABASE()".to_owned(), |schema| self.dialect().string(schema));
        let rows = self.select(&format!(
            "SELECT engine FROM information_schema.tables WHERE table_schema = {schema} AND table_name = {} LIMIT 1",
            self.dialect().string(table.bare())
        ))?;
        Ok(rows.iter().any(|row| ["MyISAM", "Aria", "MEMORY", "MRG_MyISAM", "CSV", "ARCHIVE"].contains(&row.text(0))))
    }
}

/// The words of a statement, after MariaDB's `SET STATEMENT … FOR`.
fn statement<'s>(sql: &'s str, mysql: &Mysql<'_>) -> Words<'s> {
    let mut words = Words::new(sql, mysql.dialect());
    if words.eat("SET STATEMENT") {
        words.seek("FOR");
    }
    words
}

/// After statements of our own, `ROW_COUNT()` would speak of those, and it cannot be set.
fn with_row_count<'s>(sql: Cow<'s, str>, mut words: Words<'_>, count: i64) -> Cow<'s, str> {
    let (mut out, mut copied) = (String::new(), 0);
    while let Some(call) = words.find(|word| word.is("ROW_COUNT")) {
        if let Some(arguments) = words.group() {
            out += &format!("{}({count})", &sql[copied..call.start]);
            copied = (arguments.end + 1).min(sql.len());
        }
    }
    if copied == 0 { sql } else { (out + sql.get(copied..).unwrap_or_default()).into() }
}

/// A write to a loose table that fails among its rows keeps those before. One row, or a statement that was never
/// understood (class 42), leaves nothing.
fn partial_write(error: Error, mut words: Words<'_>) -> Error {
    let writes = words.at(WRITES);
    let is_one_row =
        words.at(&["INSERT", "REPLACE"]) && words.seek("VALUES") && words.group().is_some() && !words.at(&[","]);
    match answer(&error) {
        Some(answer)
            if writes
                && !is_one_row
                && !error.fault().is_some_and(Fault::is_fatal)
                && !answer.state.starts_with("42") =>
        {
            error.with_fault(Some(Fault::Partial))
        }
        _ => error,
    }
}
