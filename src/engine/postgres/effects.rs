//! What a step's statement does to the transaction.

use super::Postgres;
use crate::engine::effect::is_query;
use crate::engine::{BulkAnswer, Call, Effect, Effects, Verdict, Witness};
use crate::error::Fault;
use crate::sql::{Words, has_word};
use crate::value::Answer;
use crate::{Error, Result};

impl Effects for Postgres<'_> {
    fn is_read(&self, sql: &str) -> bool {
        is_query(self.words(sql))
    }

    fn effect(&mut self, sql: &str) -> Result<Effect> {
        let mut words = self.words(sql);
        if let Some(phrase) = words.eat_any(&["DISCARD ALL", "PREPARE TRANSACTION"]) {
            return Err(Error::in_source(format!("{phrase} would take the run's lock or transaction away"))
                .remedy("remove the statement"));
        }
        if words.at(&["COPY"]) && words.has("TO STDOUT") {
            return Err(
                Error::in_source("COPY … TO STDOUT has nowhere to write in an update").remedy("remove the statement")
            );
        }
        Ok(match Effect::of_control(&words) {
            Some(effect) => effect,
            None if words.at(&["SET", "RESET"]) => Effect::Session,
            None if refuses_transaction(words) => Effect::SelfCommitting,
            None => Effect::Transactional,
        })
    }

    /// A use that this misses is found out by its error.
    fn needs_commit_before(&self, sql: &str) -> bool {
        self.session.new_values.iter().any(|value| sql.contains(value)) && !self.words(sql).eat("ALTER TYPE")
    }

    fn end_own_transaction(&mut self) -> Result<()> {
        self.uncover_settings()
    }

    fn send(&mut self, call: &Call<'_>, effect: Effect) -> Result<Answer> {
        let words = self.words(call.sql);
        self.note_session(call, words.clone(), effect)?;
        let mut rest = words.clone();
        if rest.eat("ALTER TYPE") && rest.seek("ADD VALUE") {
            rest.eat("IF NOT EXISTS");
            self.session.new_values.extend(rest.next().map(|value| value.text.to_owned()));
        }
        if effect != Effect::SelfCommitting {
            self.limit_waiting(call.sql, &words)?;
            self.refuse_anothers_table(words.clone())?;
            let answer = self.call_as_step(call, &words);
            let answer =
                answer.inspect_err(|error| self.session.was_blocked = error.fault() == Some(Fault::LockTimeout))?;
            return self.redo_after_reset(call.sql, &words).map(|()| answer);
        }
        self.refuse_anothers_table(words.clone())?;
        let result = self.outside_transaction(|this| {
            this.clearing_invalid_indexes(words.clone(), |this| {
                this.showing_life(call, |this, call| this.call_as_step(call, &words))
            })
        });
        match result {
            Err(error) if error.fault() != Some(Fault::Disconnected) && self.may_have_left_part(words)? => {
                Err(error.with_fault(Some(Fault::Partial)))
            }
            other => other,
        }
    }

    fn bulk_limit(&mut self, _: &str) -> Result<usize> {
        Ok(if self.text.is_utf8() { super::bulk::LIMIT } else { 0 })
    }

    fn send_in_bulk(&mut self, statements: &[&str]) -> BulkAnswer {
        self.send_together(statements)
    }

    fn set_native(&mut self, on: bool) -> Result<()> {
        self.notices.set_open(on);
        self.handlers.outdate();
        self.defaults.outdate();
        if on && self.session.open { self.set_waiting_unlimited(true) } else { Ok(()) }
    }

    fn set_unobserved(&mut self, on: bool) -> Result<()> {
        self.session.touched = true;
        self.outdate_settings();
        self.described.clear();
        match (self.session.open, on) {
            (true, _) => Ok(()),
            (false, true) => self.apply_outside_transaction(),
            (false, false) => self.undo_outside_transaction(),
        }
    }

    fn witness(&mut self, sql: &str) -> Result<Witness> {
        self.note_catalog(self.words(sql))
    }

    fn verdict(&mut self, noted: &str) -> Result<Verdict> {
        self.compare_catalog(noted)
    }
}

impl Postgres<'_> {
    /// Notes what a statement that is about to run may do to the session, and brings back what it needs of it.
    fn note_session(&mut self, call: &Call<'_>, words: Words<'_>, effect: Effect) -> Result<()> {
        self.outdate_settings();
        // Reading the settings takes too long to do it after every update.
        let runs_code = words.at(&["SELECT", "WITH", "DO", "CALL", "PREPARE", "EXECUTE", "DECLARE"]);
        let defines = |kinds: &[&str]| words.at(&["CREATE"]) && words.clone().take(6).any(|word| word.is_any(kinds));
        let is_temporary = defines(&["TEMP", "TEMPORARY", "pg_temp"]);
        if effect == Effect::Session || runs_code || is_temporary || has_word(call.sql, "set_config") {
            self.session.touched = true;
            self.note_custom_settings(call.sql, call.params)?;
            self.note_local_settings(call.sql)?;
        } else if defines(&["FUNCTION", "PROCEDURE"]) {
            self.note_custom_settings(call.sql, &[])?;
        }
        self.defaults.note(call.sql, &words);
        self.session.has_own_lock |=
            runs_code && (has_word(call.sql, "pg_advisory_lock") || has_word(call.sql, "pg_try_advisory_lock"));
        self.session.has_new_isolation |=
            effect == Effect::Session && words.mentions(&["CHARACTERISTICS", "default_transaction_isolation"]);
        let mut rest = words.clone();
        let prepared = rest.eat("PREPARE").then(|| rest.name()).flatten();
        self.session.prepared_names.extend(prepared.map(|name| super::witness::folded(&name)));
        self.temporary.note(call.sql, words);
        if !self.session.unprepared.is_empty() {
            self.prepare_for(call.sql)?;
        }
        if self.is_pooled() && self.session.open { self.restore_counters_for(call.sql) } else { Ok(()) }
    }
}

/// The usual statements that refuse a transaction. Any other is found out by its error, and tried again alone.
fn refuses_transaction(mut words: Words<'_>) -> bool {
    const ALWAYS: &[&str] = &[
        "CREATE INDEX CONCURRENTLY",
        "CREATE UNIQUE INDEX CONCURRENTLY",
        "DROP INDEX CONCURRENTLY",
        "VACUUM",
        "CREATE DATABASE",
        "DROP DATABASE",
        "CREATE TABLESPACE",
        "DROP TABLESPACE",
        "ALTER SYSTEM",
    ];
    words.eat_any(ALWAYS).is_some()
        || (words.at(&["REINDEX"]) && words.mentions(&["CONCURRENTLY", "DATABASE", "SCHEMA", "SYSTEM"]))
        || (words.eat("ALTER TABLE") && words.seek("DETACH PARTITION") && words.has("CONCURRENTLY"))
}
