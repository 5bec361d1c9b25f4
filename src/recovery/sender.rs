//! Sends the statements that no earlier run has committed, each in the way that its effect calls for.

use std::cell::RefCell;
use std::fmt::Display;
use std::time::Duration;

use super::advice;
use super::committer::{Commits, Committer, Upcoming};
use super::entry::{Entry, Reply, StepStatement};
use super::identity::Identity;
use super::journal::Journal;
use super::kept_rows::KeptRows;
use super::machine::Event;
use super::redo::send_in_savepoint;
use crate::backoff::Backoff;
use crate::engine::{BulkAnswer, Call, Connection, Effect, Verdict, Witness};
use crate::error::Fault;
use crate::sql::Words;
use crate::value::Answer;
use crate::{Error, Result, Row};

/// How a write went, and what the machine is to hear once it is in the log.
struct Attempt<T> {
    result: Result<T>,
    event: Event,
}

pub(super) struct Sender<'c, 'a> {
    pub committer: &'c mut Committer<'a>,
}

impl Sender<'_, '_> {
    /// Runs a query that changes nothing.
    pub fn query(&mut self, statement: &StepStatement<'_>) -> Result<Answer> {
        self.refuse_lost(statement.call.sql)?;
        self.committer.renew_transaction()?;
        self.committer.on(Event::Read)?;
        let mut backoff = Backoff::for_table(self.committer.options.table_wait);
        let result = loop {
            match self.send(statement, Effect::Transactional) {
                Err(error) if error.fault() == Some(Fault::LockTimeout) => {
                    self.committer.rewind(error, &mut backoff)?
                }
                Err(error) if error.fault().is_some_and(Fault::is_fatal) => return Err(error),
                other => break other,
            }
        };
        self.committer.recorder.record(|| Entry::of_query(&statement.call, Reply::of(&result)));
        result
    }

    /// The same, but its rows go to `sink`, and are kept for the log only while they fit.
    pub fn walk(&mut self, statement: &StepStatement<'_>, sink: &dyn Fn(Row)) -> Result<Answer> {
        self.refuse_lost(statement.call.sql)?;
        self.committer.renew_transaction()?;
        self.committer.on(Event::Read)?;
        // The step has seen rows by the time of a failure, so only its next attempt can try again.
        self.committer.redo.give_up();
        let kept = RefCell::new(KeptRows::within(self.committer.room_for_rows()));
        let keep_and_pass = |row: Row| {
            kept.borrow_mut().push(&row);
            sink(row);
        };
        let call = Call { sink: Some(&keep_and_pass), ..statement.call };
        let result = self.send(&StepStatement { call, ..*statement }, Effect::Transactional);
        let kept = kept.into_inner();
        let count = match result {
            Ok(answer) => answer.count,
            Err(error) if !kept.is_empty() || error.fault().is_some_and(Fault::is_fatal) => {
                return Err(error.into_fatal());
            }
            Err(error) => {
                let result = Err(error);
                self.committer.recorder.record(|| Entry::of_query(&statement.call, Reply::of(&result)));
                return result;
            }
        };
        match kept.into_rows() {
            Some(rows) => {
                let reply = || Reply::of(&Ok(Answer { count, rows }));
                self.committer.recorder.record(|| Entry::of_query(&statement.call, reply()));
            }
            None => self.committer.recorder.drop_log(),
        }
        Ok(Answer { count, rows: Vec::new() })
    }

    /// Runs any other statement.
    pub fn write(&mut self, statement: &StepStatement<'_>, identity: Identity) -> Result<Answer> {
        self.refuse_lost(statement.call.sql)?;
        self.committer.create_ledger()?;
        self.committer.renew_transaction()?;
        let words = Words::new(statement.call.sql, self.committer.journal.connection.dialect());
        let change = statement.change(words.dialect());
        let upcoming = Upcoming { statement: Some((statement, identity, change)), place: statement.place };
        let mut backoff = Backoff::for_table(self.committer.options.table_wait);
        let Attempt { result, event } = loop {
            let attempt = self.attempt(statement, upcoming)?;
            match attempt.result {
                Err(error) if error.fault().is_some_and(Fault::is_fatal) => self.retry(error, &mut backoff)?,
                _ => break attempt,
            }
        };
        if words.at(&["ROLLBACK", "ABORT"]) {
            self.committer.recorder.unstage();
        }
        if result.is_ok() {
            self.committer.recorder.renew_lost(statement.call.sql);
        }
        if result.is_ok() && !words.at(&["INSERT", "UPDATE", "DELETE"]) {
            self.follow_replication()?;
        }
        self.committer.recorder.record_write(Entry::Statement(identity, change, Reply::of(&result)), statement.place);
        self.conclude_write(event)?;
        if result.is_ok() {
            self.committer.follow_write(words.clone())?;
        }
        let is_ddl = words.at(&["CREATE", "ALTER", "DROP"]) && !words.mentions(&["TEMP", "TEMPORARY"]);
        let is_due = self.commits_each() || (self.committer.options.commits == Commits::AfterDdl && is_ddl);
        if is_due && (result.is_ok() || statement.can_fail) {
            self.autocommit()?;
        }
        result
    }

    /// 0 unless `last` has run inside the open transaction, and no commit is due.
    pub fn bulk_limit(&mut self, last: &str) -> Result<usize> {
        let state = self.committer.state();
        let stays_open = state.is_open() && !state.has_pending_checkpoint() && !self.commits_each();
        let connection = &mut *self.committer.journal.connection;
        let is_plain = stays_open && self.committer.hints.statements.is_empty();
        if is_plain && connection.effect(last)? == Effect::Transactional { connection.bulk_limit(last) } else { Ok(0) }
    }

    /// Runs a file's statements that need nothing but what the one before them needed.
    pub fn write_in_bulk(&mut self, statements: &[StepStatement<'_>]) -> BulkAnswer {
        let texts: Vec<&str> = statements.iter().map(|statement| statement.call.sql).collect();
        let dialect = self.committer.journal.connection.dialect();
        let answer = self.committer.journal.connection.send_in_bulk(&texts);
        let worked = answer.failure.as_ref().map_or(statements.len(), |failure| failure.statements.start);
        for statement in &statements[..worked] {
            let entry = Entry::Statement(statement.identity(dialect), statement.change(dialect), Reply::Unheard);
            self.committer.recorder.record_write(entry, statement.place);
        }
        let fault = answer.failure.as_ref().and_then(|failure| failure.said.fault());
        if let Some(fault @ (Fault::NeedsNoTransaction | Fault::NeedsCommit)) = fault {
            self.committer.hints.statements.insert(self.committer.recorder.writes(), fault);
        }
        answer
    }

    /// Lends the driver's own connection to `code`.
    pub fn native<T>(&mut self, place: &dyn Display, code: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        self.committer.create_ledger()?;
        self.committer.renew_transaction()?;
        let upcoming = Upcoming { statement: None, place };
        let code = |connection: &mut dyn Connection| {
            connection.set_native(true)?;
            let result = code(connection);
            connection.set_native(false).and(result)
        };
        let Attempt { result, event } =
            if self.commits_each() || self.committer.journal.connection.may_write_beyond()? {
                self.announced(upcoming, |connection| {
                    connection.set_unobserved(true)?;
                    let result = code(connection).map_err(|error| error.with_fault(Some(Fault::Partial)));
                    connection.set_unobserved(false).and(result)
                })?
            } else {
                self.staged(upcoming, code)?
            };
        self.committer.redo.give_up();
        if !result.as_ref().is_err_and(|error| error.fault().is_some_and(Fault::is_fatal)) {
            if result.is_ok() {
                self.follow_replication()?;
            }
            self.committer.recorder.record_write(Entry::Native, place);
            // A checkpoint of its own would not help, since such code cannot be skipped. The step's end may follow.
            self.committer.on(if event == Event::Committed { Event::CommittedWithWitness } else { event })?;
        }
        result
    }

    /// The engine lets a step switch replication only where nothing is uncommitted.
    fn follow_replication(&mut self) -> Result<()> {
        let Journal { connection, ledger, .. } = &mut self.committer.journal;
        if ledger.follow_replication(*connection).map_err(Error::into_fatal)? {
            self.committer.redo.give_up();
        }
        Ok(())
    }

    fn commits_each(&self) -> bool {
        let is_between_changes =
            self.committer.state().may_autocommit() && !self.committer.journal.connection.is_mid_change();
        self.committer.options.commits == Commits::AfterEach && is_between_changes
    }

    fn autocommit(&mut self) -> Result<()> {
        match self.committer.is_in_section() {
            _ if self.committer.journal.connection.is_mid_change() => Ok(()),
            false => self.committer.on(Event::Autocommit),
            true => self.committer.on(Event::AutocommitLater),
        }
    }

    fn conclude_write(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Committed if self.committer.is_in_section() => self.committer.on(Event::CommittedWithWitness),
            Event::CommittedWithWitness => self.committer.on(event).and_then(|()| self.committer.interrupt(false)),
            _ => self.committer.on(event),
        }
    }

    fn refuse_lost(&self, sql: &str) -> Result<()> {
        let dialect = self.committer.journal.connection.dialect();
        let missed = self.committer.recorder.lost().iter().find(|lost| lost.may_be_missed_by(sql, dialect));
        missed.map_or(Ok(()), |lost| Err(advice::lost(lost)))
    }

    /// Sends a write once, by its effect.
    fn attempt(&mut self, statement: &StepStatement<'_>, upcoming: Upcoming<'_>) -> Result<Attempt<Answer>> {
        let call = &statement.call;
        if let Some(control) = self.committer.journal.connection.control(call.sql) {
            self.committer.steer(control)?;
            return Ok(Attempt { result: Ok(Answer::default()), event: Event::Succeeded });
        }
        let hint = self.committer.hint().filter(|_| !self.committer.state().is_in_batch());
        let effect = match hint {
            Some(Fault::NeedsNoTransaction) => Effect::SelfCommitting,
            _ => self.committer.journal.connection.effect(call.sql)?,
        };
        let needs_commit =
            hint == Some(Fault::NeedsCommit) || self.committer.journal.connection.needs_commit_before(call.sql);
        if needs_commit && !self.committer.state().is_in_batch() {
            self.committer.on(Event::Checkpoint)?;
        }
        if matches!(effect, Effect::Transactional | Effect::MayCommit) && self.begins_implicitly(call.sql)? {
            self.committer.begin_implicitly()?;
        }
        let result = match effect {
            Effect::SelfCommitting => {
                if self.committer.journal.connection.ends_own_transaction(call.sql)? {
                    self.committer.on(Event::ImplicitCommit)?;
                }
                let wait = self.committer.options.table_wait;
                return self.announced(upcoming, |connection| send_patiently(connection, call, wait));
            }
            Effect::MayCommit => return self.staged(upcoming, |connection| connection.send(call, effect)),
            _ => {
                self.committer.on(Event::Write(effect))?;
                self.send(statement, effect)
            }
        };
        Ok(Attempt { event: if result.is_ok() { Event::Succeeded } else { Event::Failed }, result })
    }

    /// Makes ready to send a statement again after a fatal error, or gives that error back.
    fn retry(&mut self, error: Error, backoff: &mut Backoff) -> Result<()> {
        match error.fault() {
            Some(Fault::LockTimeout) => self.committer.rewind(error, backoff),
            Some(fault @ (Fault::NeedsNoTransaction | Fault::NeedsCommit)) => {
                if self.committer.state().is_in_batch() || self.committer.hint().is_some() {
                    return Err(error.with_fault(Some(Fault::RolledBack)));
                }
                self.committer.rewind_for(fault, error, backoff)
            }
            _ => Err(error),
        }
    }

    /// Runs a statement inside the transaction.
    fn send(&mut self, statement: &StepStatement<'_>, effect: Effect) -> Result<Answer> {
        // A function whose statements commit one by one may go on after any of them fails.
        let may_go_on = statement.can_fail || (self.committer.options.is_function && self.commits_each());
        let result = match may_go_on {
            true => send_in_savepoint(self.committer.journal.connection, &statement.call, effect),
            false => self.committer.journal.connection.send(&statement.call, effect),
        };
        if !result.as_ref().is_err_and(|error| error.fault().is_some_and(Fault::is_fatal)) {
            self.committer.redo.add(statement, effect, || Reply::of(&result));
        }
        result
    }

    /// Whether autocommit is off, and the statement may write what a ROLLBACK would undo.
    fn begins_implicitly(&mut self, sql: &str) -> Result<bool> {
        let connection = &mut *self.committer.journal.connection;
        if !connection.has_implicit_begin() || Words::new(sql, connection.dialect()).at(&["CREATE", "DROP"]) {
            return Ok(false);
        }
        Ok(!connection.is_read(sql) || connection.query_writes(sql)?)
    }

    /// Commits the intent, then does what commits by itself.
    fn announced<T>(
        &mut self,
        upcoming: Upcoming<'_>,
        action: impl FnOnce(&mut dyn Connection) -> Result<T>,
    ) -> Result<Attempt<T>> {
        let witness = self.committer.fire(Event::Write(Effect::SelfCommitting), Some(upcoming))?;
        let mut result = action(self.committer.journal.connection);
        if let (Err(error), Some(Witness::Catalog(noted))) = (&result, &witness)
            && !matches!(error.fault(), Some(Fault::Disconnected | Fault::Partial))
            && self.committer.journal.connection.verdict(noted).map_err(Error::into_fatal)? != Verdict::DidNotRun
        {
            // The next run must not take the changed catalog for a sign of success.
            self.committer.recorder.distrust_witness(&mut self.committer.journal).map_err(Error::into_fatal)?;
            result = result.map_err(|error| error.with_fault(Some(Fault::Partial)));
        }
        let event = match result.as_ref().map_err(Error::fault) {
            // Only the catalog stays a good witness for a while, so any other statement gets its checkpoint at once.
            Ok(_) if matches!(witness, Some(Witness::Catalog(_))) => Event::CommittedWithWitness,
            Ok(_) => Event::Committed,
            Err(Some(Fault::Disconnected | Fault::Partial)) => Event::FailedHalfway,
            Err(_) => {
                // The checkpoint that withdraws the intent must not count the failure.
                self.committer.on(Event::Failed)?;
                Event::Failed
            }
        };
        Ok(Attempt { result, event })
    }

    /// Does what may or may not commit. A savepoint tells afterwards whether the transaction is still the same.
    fn staged<T>(
        &mut self,
        upcoming: Upcoming<'_>,
        action: impl FnOnce(&mut dyn Connection) -> Result<T>,
    ) -> Result<Attempt<T>> {
        self.committer.fire(Event::Write(Effect::MayCommit), Some(upcoming))?;
        let connection = &mut *self.committer.journal.connection;
        connection.batch("SAVEPOINT schema_chain_staged")?;
        connection.set_unobserved(true)?;
        let result = action(connection);
        let is_same_transaction = connection.batch("RELEASE SAVEPOINT schema_chain_staged").is_ok();
        let result = connection.set_unobserved(false).and(result);
        if !is_same_transaction || !result.as_ref().is_err_and(|error| error.fault() == Some(Fault::LockTimeout)) {
            self.committer.redo.give_up();
        }
        Ok(match result {
            Ok(_) if is_same_transaction => Attempt { result, event: Event::Succeeded },
            Err(_) if is_same_transaction => Attempt { result, event: Event::Failed },
            Ok(_) if !self.committer.state().is_in_batch() && self.has_committed_intent()? => {
                Attempt { result, event: Event::Committed }
            }
            Ok(_) => return Err(advice::ended_transaction()),
            Err(error) => return Err(error.into_fatal()),
        })
    }

    /// After a statement has ended the transaction: whether it did so with a commit.
    fn has_committed_intent(&mut self) -> Result<bool> {
        Ok(!self.committer.options.resumes || self.committer.journal.has_open_intent()?)
    }
}

/// A statement outside any transaction holds no lock between its attempts.
fn send_patiently(connection: &mut dyn Connection, call: &Call<'_>, table_wait: Duration) -> Result<Answer> {
    let mut backoff = Backoff::for_table(table_wait);
    loop {
        match connection.send(call, Effect::SelfCommitting) {
            Err(error) if error.fault() != Some(Fault::LockTimeout) => return Err(error),
            Err(error) if backoff.pause().is_none() => return Err(advice::table_wait_exceeded(error)),
            Err(_) => {}
            answer => return answer,
        }
    }
}
