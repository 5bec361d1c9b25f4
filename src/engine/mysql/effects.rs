//! What a step's statement does to the transaction. Here nearly all that is not DML commits.

use std::sync::Arc;

use super::Mysql;
use super::reach::Reach;
use crate::engine::effect::is_query;
use crate::engine::{Call, Driver, Effect, Effects, Lost, SessionState, Verdict, Witness};
use crate::error::Fault;
use crate::sql::{Script, Words, has_word};
use crate::value::Answer;
use crate::{Error, Result};

/// The statements that leave the transaction open.
const TRANSACTIONAL: &[&str] = &[
    "INSERT",
    "REPLACE",
    "UPDATE",
    "DELETE",
    "LOAD",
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

const COMPOUND: &[&str] = &["CALL", "EXECUTE", "BEGIN", "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR"];

/// What the step has done to the connection that no variable shows.
#[derive(Default)]
pub(super) struct State {
    /// The LOCK TABLES that is in force.
    pub table_lock: Option<String>,
    has_autocommit_off: bool,
    /// It has set variables that change by themselves, and so cannot be compared.
    pub has_set_clock: bool,
    has_used_sequence: bool,
    /// How many tables the session had created before code that we cannot see began.
    created_before: Option<u64>,
}

impl State {
    pub fn save(&self, saved: &mut SessionState) {
        self.table_lock.iter().for_each(|lock| saved.add("lock", lock));
        saved.add("implicit_begin", self.has_autocommit_off);
        saved.add("own_clock", self.has_set_clock);
        if self.has_used_sequence {
            saved.lost.extend([Lost::counter("LASTVAL", "NEXTVAL"), Lost::counter("PREVIOUS VALUE", "NEXT VALUE")]);
        }
    }

    pub fn restore(&mut self, session: &SessionState) {
        self.table_lock = session.get("lock");
        self.has_autocommit_off = session.get("implicit_begin") == Some(true);
        self.has_set_clock = session.get("own_clock") == Some(true);
    }
}

impl Effects for Mysql<'_> {
    fn is_read(&self, sql: &str) -> bool {
        is_query(Words::new(sql, self.dialect()))
    }

    fn query_writes(&mut self, sql: &str) -> Result<bool> {
        let reach = self.reach(sql)?;
        Ok(reach.writes_non_transactional || !reach.writes.is_empty())
    }

    fn effect(&mut self, sql: &str) -> Result<Effect> {
        let sql = self.meant_by(sql)?;
        let effect = self.effect_by_words(&sql);
        // No rollback would undo it, so it must be announced.
        Ok(if self.reach_of(&sql, effect)?.writes_non_transactional { Effect::SelfCommitting } else { effect })
    }

    fn needs_commit_before(&self, sql: &str) -> bool {
        let mut words = Words::new(sql, self.dialect());
        words.eat("SET") && words.mentions(&["sql_log_bin", "binlog_format", "gtid_next", "TRANSACTION"])
    }

    fn has_implicit_begin(&self) -> bool {
        self.step.has_autocommit_off
    }

    fn send(&mut self, call: &Call<'_>, _: Effect) -> Result<Answer> {
        let meant = self.meant_by(call.sql)?;
        let effect = self.effect_by_words(&meant);
        let reach = self.reach_of(&meant, effect)?;
        self.note_prepared(call.sql)?;
        let words = statement(&meant, self);
        let is_definition = words.at(&["CREATE", "ALTER"]) && !words.clone().take(5).any(|word| word.is("TABLE"));
        if !is_definition {
            self.note_session(call.sql, &meant, &reach, effect);
        }
        let result = if reach.writes_non_transactional {
            self.send_beyond_rollback(call, effect)
        } else {
            self.send_text(call, is_definition)
        };
        if result.as_ref().is_err_and(|error| error.fault().is_some_and(Fault::is_fatal)) {
            return result;
        }
        self.note_catalog_changes(words.clone(), effect);
        if !is_definition {
            self.note_temporary(&meant, &reach)?;
        }
        if reach.is_open_ended {
            self.note_listed_variables();
        }
        if result.is_ok() && effect == Effect::SelfCommitting && words.at(&["SET"]) {
            if words.mentions(&["autocommit"]) {
                let rows = self.select("SELECT @@autocommit LIMIT 1")?;
                self.step.has_autocommit_off = rows.first().is_some_and(|row| row.get(0).ok() == Some(false));
            }
            self.force_autocommit_off()?;
        }
        result
    }

    fn set_unobserved(&mut self, on: bool) -> Result<()> {
        // What may commit inside cannot be tried again, so it waits for a table in one go.
        let wait = if on { self.session.table_wait.as_secs().clamp(1, 31_536_000) } else { 1 };
        self.batch(&format!("SET SESSION lock_wait_timeout = {wait}"))?;
        if on {
            return Ok(());
        }
        self.session.inserted = true;
        self.facts = Default::default();
        self.note_listed_variables();
        self.force_autocommit_off()
    }

    fn set_native(&mut self, on: bool) -> Result<()> {
        // MySQL has only the counter for all tables.
        let rows = self
            .select("SHOW SESSION STATUS WHERE variable_name IN ('Com_create_table', 'Com_create_temporary_table')")?;
        let created = rows.last().and_then(|row| row.get(1).ok());
        if std::mem::replace(&mut self.step.created_before, created) != created && !on {
            self.temporary.add_unnamed();
        }
        self.temporary.touch();
        Ok(())
    }

    fn witness(&mut self, sql: &str) -> Result<Witness> {
        let sql = self.meant_by(sql)?;
        let effect = self.effect_by_words(&sql);
        // Neither a write to such a table nor an assignment to a variable shows in the catalog.
        let is_invisible = self.reach_of(&sql, effect)?.writes_non_transactional
            || (sql.contains(":=") && is_table_from_query(statement(&sql, self)));
        if is_invisible { Ok(Witness::None) } else { self.note_catalog(statement(&sql, self)) }
    }

    fn verdict(&mut self, noted: &str) -> Result<Verdict> {
        self.compare_catalog(noted)
    }

    fn closing_statement(&self) -> Option<&'static str> {
        self.step.table_lock.as_ref().map(|_| "UNLOCK TABLES")
    }
}

impl Mysql<'_> {
    fn effect_by_words(&self, sql: &str) -> Effect {
        let mut words = statement(sql, self);
        if let Some(effect) = Effect::of_control(&words) {
            return effect;
        }
        // Under a delimiter of the file's own, a routine's text may run on into other statements.
        let is_several = words.at(&["CREATE", "ALTER"])
            && sql.contains(';')
            && Script::new("", sql).statements(self.dialect()).nth(1).is_some();
        if is_several || words.at(COMPOUND) {
            Effect::MayCommit
        } else if words.peek().is_none() || words.eat_any(TRANSACTIONAL).is_some() {
            Effect::Transactional
        } else if is_session(words) {
            Effect::Session
        } else {
            Effect::SelfCommitting
        }
    }

    /// DDL runs none of the code that it names, unless it fills a table from a query.
    fn reach_of(&mut self, sql: &str, effect: Effect) -> Result<Arc<Reach>> {
        let words = statement(sql, self);
        let runs_code = match effect {
            Effect::SelfCommitting => is_table_from_query(words.clone()),
            Effect::Transactional | Effect::Session | Effect::MayCommit => {
                !words.at(&["PREPARE", "DEALLOCATE", "USE", "SHOW", "EXPLAIN", "DESCRIBE", "DESC"])
            }
            _ => false,
        };
        match words.peek().filter(|_| runs_code) {
            Some(first) => self.reach(&sql[first.start..]),
            None => Ok(Arc::default()),
        }
    }

    /// Notes what a statement that is about to run may do to the session.
    fn note_session(&mut self, sql: &str, meant: &str, reach: &Reach, effect: Effect) {
        let words = statement(meant, self);
        self.session.inserted |= !words.at(&["CREATE", "ALTER", "DROP", "RENAME"]) || !reach.code.is_empty();
        self.session.stale |= effect == Effect::Session || words.at(&["SET"]) || !reach.code.is_empty();
        self.step.has_set_clock |= words.at(&["SET"]) && words.mentions(&["timestamp", "insert_id"]);
        self.step.has_used_sequence |=
            meant.len() < 1 << 16 && (has_word(meant, "NEXTVAL") || has_word(meant, "NEXT VALUE"));
        let bodies = reach.code.iter().map(|(_, body)| body.as_str());
        for text in [sql].into_iter().chain((sql != meant).then_some(meant)).chain(bodies.clone()) {
            if text.contains('@') {
                self.note_variables(text);
            }
        }
        let block = words.at(COMPOUND).then_some(meant);
        let dialect = self.dialect();
        bodies.chain(block).for_each(|body| self.prepared.note_body(Words::new(body, dialect)));
    }

    fn note_catalog_changes(&mut self, words: Words<'_>, effect: Effect) {
        match effect {
            Effect::SelfCommitting
                if !words.mentions(&["FUNCTION", "PROCEDURE", "PACKAGE", "DATABASE", "SCHEMA", "GRANT", "REVOKE"]) =>
            {
                self.facts.forget_tables();
            }
            Effect::SelfCommitting | Effect::MayCommit => self.facts = Default::default(),
            _ if words.at(&["USE"]) => self.facts.forget_database(),
            _ => {}
        }
    }

    fn send_text(&mut self, call: &Call<'_>, is_definition: bool) -> Result<Answer> {
        let words = statement(call.sql, self);
        let mut sql = if is_definition { call.sql.into() } else { self.counts.put_into(call.sql, &words) };
        let locks = words.clone().eat_any(&["LOCK TABLES", "LOCK TABLE"]).is_some();
        if locks {
            // Under LOCK TABLES the journal can be written only if it is locked too.
            sql = format!("{sql}\n, {} WRITE", self.session.journal_tables.join(" WRITE, ")).into();
        }
        let answer = self.call(&Call { sql: &sql, ..*call })?;
        self.counts.after_steps_statement(answer.count, is_query(words.clone()) || words.at(&["SELECT"]));
        if locks || words.at(&["UNLOCK"]) {
            self.step.table_lock = locks.then(|| sql.into_owned());
        }
        Ok(answer)
    }

    /// Sends what may write to a table that has no transactions. After a failure, the server says whether it did.
    fn send_beyond_rollback(&mut self, call: &Call<'_>, effect: Effect) -> Result<Answer> {
        self.batch("SAVEPOINT schema_chain_write")?;
        let may_commit = effect == Effect::MayCommit;
        if may_commit {
            self.set_unobserved(true)?;
        }
        let result = self.send_text(call, false).map_err(|error| self.with_what_it_left(error));
        if may_commit { self.set_unobserved(false).and(result) } else { result }
    }

    fn with_what_it_left(&mut self, error: Error) -> Error {
        if error.fault() == Some(Fault::Disconnected) {
            return error;
        }
        // Where the savepoint is gone, the statement has committed, or a deadlock has hidden the evidence.
        let has_left_nothing = self.batch("ROLLBACK TO schema_chain_write").is_ok()
            && self.has_warned_of_changes().is_ok_and(|warned| !warned);
        match self.batch("ROLLBACK AND NO CHAIN NO RELEASE") {
            Ok(_) if has_left_nothing => error,
            Ok(_) => error.with_fault(Some(Fault::Partial)),
            Err(lost) => lost,
        }
    }

    /// Whether the rollback just made has left changes behind.
    pub(super) fn has_warned_of_changes(&mut self) -> Result<bool> {
        const NOT_COMPLETE_ROLLBACK: u16 = 1196;
        if self.conn.warnings() == 0 {
            return Ok(false);
        }
        let warnings = self.call(&Call { wants_rows: true, ..Call::new("SHOW WARNINGS") })?.rows;
        // With `max_error_count = 0` the server counts them and lists none.
        Ok(warnings.is_empty() || warnings.iter().any(|row| row.get(1).ok() == Some(NOT_COMPLETE_ROLLBACK)))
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

fn is_session(mut words: Words<'_>) -> bool {
    if words.eat("SET") {
        return !words.at(&["PASSWORD", "DEFAULT"]) && !words.mentions(&["autocommit"]);
    }
    words.eat_any(&["USE", "PREPARE", "DEALLOCATE", "DROP PREPARE"]).is_some()
}

fn is_table_from_query(mut words: Words<'_>) -> bool {
    words.eat_any(&["CREATE TABLE", "CREATE OR REPLACE TABLE"]).is_some() && words.mentions(&["SELECT"])
}
