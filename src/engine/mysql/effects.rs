//! Sends a step's statement, and notes what it does to the transaction and the session.

use std::sync::Arc;

use super::Mysql;
use super::errors::code;
use super::reach::Reach;
use super::verbs::{is_table_from_query, statement};
use crate::engine::effect::is_query;
use crate::engine::{BulkAnswer, Call, Driver, Effect, Effects, Lost, SessionState, Verdict, Witness};
use crate::error::Fault;
use crate::sql::{Dialect, Words, has_word, refuse_local_file};
use crate::value::Answer;
use crate::{Error, Result};

const MIXES_ENGINES: u16 = 1785;

/// While code runs that may catch the error: the longest wait that the server takes.
const WITHOUT_LIMIT: u64 = 31_536_000;

/// What the step has done to the connection that no variable shows.
#[derive(Default)]
pub(super) struct State {
    /// The LOCK TABLES that is in force.
    pub table_lock: Option<String>,
    has_autocommit_off: bool,
    /// It has set variables that change by themselves, and so cannot be compared.
    pub has_set_clock: bool,
    has_used_sequence: bool,
    /// The statement that is about to run has a handler, or we cannot tell.
    may_catch: bool,
    /// Our wait for a table, while that is longer than usual.
    long_wait: Option<u64>,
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
        refuse_local_file(statement(&sql, self))?;
        self.refuse_dropping_ledger(statement(&sql, self))?;
        let effect = self.effect_by_words(&sql);
        let reach = self.reach_of(&sql, effect)?;
        let has_handler = |code: &str| has_word(code, "HANDLER") || has_word(code, "EXCEPTION");
        self.step.may_catch = effect == Effect::MayCommit
            && (reach.is_open_ended || has_handler(&sql) || reach.code.iter().any(|(_, body)| has_handler(body)));
        // No rollback would undo it, so it must be announced.
        Ok(if reach.writes_non_transactional { Effect::SelfCommitting } else { effect })
    }

    fn words<'s>(&self, sql: &'s str) -> Words<'s> {
        Words::new(sql, Dialect { server: self.version, ..self.dialect() })
    }

    fn commits_at_begin(&self) -> bool {
        true
    }

    fn ends_own_transaction(&mut self, sql: &str) -> Result<bool> {
        let sql = self.meant_by(sql)?;
        let mut words = statement(&sql, self);
        Ok(match self.effect_by_words(&sql) {
            Effect::SelfCommitting if words.at(&["UNLOCK"]) => self.step.table_lock.is_some(),
            Effect::SelfCommitting if words.seek("autocommit") => {
                let is_set = statement(&sql, self).at(&["SET"]);
                !is_set || (self.step.has_autocommit_off && words.take(3).any(|word| word.is_any(&["1", "ON", "TRUE"])))
            }
            effect => effect == Effect::SelfCommitting,
        })
    }

    fn needs_commit_before(&self, sql: &str) -> bool {
        let mut words = Words::new(sql, self.dialect());
        words.eat("SET") && words.mentions(&["sql_log_bin", "binlog_format", "gtid_next"])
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
        if words.at(&["SET"]) && words.mentions(&["GLOBAL", "PERSIST"]) {
            self.watch_globals()?;
        }
        if !is_definition {
            self.note_session(call.sql, &meant, &reach, effect);
        }
        let names_autocommit =
            effect == Effect::SelfCommitting && words.at(&["SET"]) && words.mentions(&["autocommit"]);
        if names_autocommit && !self.step.has_autocommit_off {
            // A dump saves the value to put it back, and must not get ours.
            self.batch("SET autocommit = 1")?;
        }
        let result = if reach.writes_non_transactional {
            self.send_beyond_rollback(call, effect)
        } else {
            self.send_text(call, is_definition)
        };
        if result.as_ref().is_err_and(|error| error.fault().is_some_and(Fault::is_fatal)) {
            return result;
        }
        if result.is_err() && effect == Effect::SelfCommitting {
            // With autocommit off, the checkpoint would commit what it has left.
            self.batch("ROLLBACK AND NO CHAIN NO RELEASE")?;
        }
        self.note_catalog_changes(words.clone(), effect);
        if !is_definition {
            self.note_temporary(&meant, &reach)?;
        }
        if reach.is_open_ended {
            self.note_listed_variables();
        }
        if effect == Effect::SelfCommitting && words.at(&["SET"]) {
            if names_autocommit {
                let rows = self.select("SELECT @@autocommit LIMIT 1")?;
                self.step.has_autocommit_off = rows.first().is_some_and(|row| row.get(0).ok() == Some(false));
            }
            self.force_autocommit_off()?;
        }
        result
    }

    fn bulk_limit(&mut self, last: &str) -> Result<usize> {
        // A trigger could ask for the ROW_COUNT() of the statement before, which would be one of ours.
        let runs_code = !self.reach(last)?.code.is_empty();
        Ok(if runs_code { 0 } else { self.largest_request()?.min(super::bulk::LIMIT) })
    }

    fn send_in_bulk(&mut self, statements: &[&str]) -> BulkAnswer {
        self.send_together(statements)
    }

    fn set_unobserved(&mut self, on: bool) -> Result<()> {
        // What may commit inside cannot be tried again, so it waits for a table in one go. The step's own limit stays.
        if on {
            let limit = if self.step.may_catch {
                WITHOUT_LIMIT
            } else {
                self.session.table_wait.as_secs().clamp(1, WITHOUT_LIMIT)
            };
            self.step.long_wait = Some(limit);
            return self.swap_wait(1, limit);
        }
        if let Some(limit) = self.step.long_wait.take() {
            self.swap_wait(limit, 1)?;
        }
        self.session.inserted = true;
        self.facts = Default::default();
        self.note_listed_variables();
        self.force_autocommit_off()
    }

    fn set_native(&mut self, on: bool) -> Result<()> {
        if on {
            let (old, new) = (self.step.long_wait.replace(WITHOUT_LIMIT).unwrap_or(1), WITHOUT_LIMIT);
            self.swap_wait(old, new)?;
        }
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
    fn swap_wait(&mut self, old: u64, new: u64) -> Result<()> {
        let value = format!("CAST(IF(@@lock_wait_timeout = {old}, {new}, @@lock_wait_timeout) AS UNSIGNED)");
        self.batch(&format!("SET SESSION lock_wait_timeout = {value}")).map(drop)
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
        self.session.has_new_isolation |=
            words.at(&["SET"]) && words.mentions(&["TRANSACTION", "tx_isolation", "transaction_isolation"]);
        self.step.has_set_clock |= words.at(&["SET"]) && words.mentions(&["timestamp", "insert_id"]);
        self.step.has_used_sequence |=
            meant.len() < 1 << 16 && (has_word(meant, "NEXTVAL") || has_word(meant, "NEXT VALUE"));
        let bodies = reach.code.iter().map(|(_, body)| body.as_str());
        for text in [sql].into_iter().chain((sql != meant).then_some(meant)).chain(bodies.clone()) {
            if text.contains('@') {
                self.note_variables(text);
            }
        }
        let block = (effect == Effect::MayCommit).then_some(meant);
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
        let answer = if locks { self.lock_tables(&sql) } else { self.call(&Call { sql: &sql, ..*call }) }?;
        if !words.at(&["SHOW", "GET", "EXPLAIN"]) {
            self.collect_warnings(&words)?;
        }
        let has_covered = !self.notices.is_empty() || self.conn.status().is_none();
        self.counts.after_steps_statement(answer.count, is_query(words.clone()) || words.at(&["SELECT"]));
        if has_covered {
            self.counts.cover_changed();
        }
        if locks || words.at(&["UNLOCK"]) {
            self.step.table_lock = locks.then(|| sql.into_owned());
        }
        Ok(answer)
    }

    /// With GTIDs, MySQL refuses to lock a MyISAM table together with our journal, unless the binary log is off meanwhile.
    pub(super) fn lock_tables(&mut self, sql: &str) -> Result<Answer> {
        let refusal = match self.call(&Call::new(sql)) {
            Err(error) if code(&error) == Some(MIXES_ENGINES) => error,
            other => return other,
        };
        if self.batch("COMMIT AND NO CHAIN NO RELEASE; SET sql_log_bin = 0").is_err() {
            return Err(refusal.remedy(
                "remove LOCK TABLES and UNLOCK TABLES (mysqldump --skip-add-locks), or grant the user SESSION_VARIABLES_ADMIN",
            ));
        }
        let locked = self.call(&Call::new(sql));
        self.batch("COMMIT AND NO CHAIN NO RELEASE; SET sql_log_bin = 1").and(locked)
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
        let has_left_nothing = self.roll_back("ROLLBACK TO schema_chain_write").is_ok_and(|has_left| !has_left);
        match self.batch("ROLLBACK AND NO CHAIN NO RELEASE") {
            Ok(_) if has_left_nothing => error,
            Ok(_) => error.with_fault(Some(Fault::Partial)),
            Err(lost) => lost,
        }
    }
}
