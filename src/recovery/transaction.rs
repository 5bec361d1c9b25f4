//! One attempt at one step on one database: which statements run, and in which transaction.
//!
//! As a rule a step is one transaction, and writes no note. It commits earlier only where the engine or the
//! step itself demands it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use super::answers::{Question, Recorder};
use super::journal::Position;
use super::machine::{self, Event};
use super::replay::Replay;
use crate::backoff::Backoff;
use crate::engine::{Call, Connection, Effect, Witness};
use crate::error::Fault;
use crate::ledger::Ledger;
use crate::sql::Words;
use crate::value::{Answer, digest};
use crate::{Error, ErrorKind, Result, Step};

/// Statements, by number, that earlier attempts have shown to need a commit before them or no transaction.
pub(crate) type RetryHints = BTreeMap<u64, Fault>;

#[derive(Clone, Copy)]
pub(crate) struct TransactionOptions {
    /// A task keeps no journal: it starts again, and checks for itself what is left to do.
    pub resumes: bool,
    /// A function's path depends on what the database answers; a file's does not.
    pub is_function: bool,
    pub no_transaction: bool,
    pub table_wait: Duration,
}

/// One statement of a step.
pub(crate) struct StepStatement<'a> {
    pub call: Call<'a>,
    /// As it was written.
    pub text: &'a str,
    pub place: &'a dyn Display,
    pub can_fail: bool,
}

pub(crate) struct Transaction<'a> {
    pub connection: &'a mut dyn Connection,
    pub ledger: &'a mut Ledger,
    pub step: &'a Step,
    pub options: TransactionOptions,
    pub hints: &'a mut RetryHints,
    pub state: State,
}

#[derive(Default)]
pub(crate) struct State {
    /// How far the step has come, and how far of that is committed.
    pub position: Position,
    pub committed: Position,
    /// The number of notes in the journal.
    pub notes: u64,
    pub replay: Replay,
    pub recorder: Recorder,
    pub machine: machine::State,
    /// What the next checkpoint says of the backfill that is under way.
    pub bookmark: String,
    /// The last note holds a bookmark, and the next takes its place.
    pub has_bookmark: bool,
    /// The last note holds an intent.
    pub in_doubt: bool,
    /// How the statement has committed, which the machine hears once it is counted.
    pub outcome: Option<Event>,
    /// An error after which nothing may run, even if the step ignores it.
    pub fatal: Option<Error>,
}

impl Transaction<'_> {
    /// Runs a query that changes nothing. While any part of the step is being skipped, it is answered as before.
    pub fn read(&mut self, statement: &StepStatement<'_>, skipping: bool) -> Result<Answer> {
        let question = Question::Read(self.state.position.done, digest(0, &[statement.text]));
        // Nothing has run since a later read, so it may as well see the present. But one with no FROM may be a call that writes.
        let may_replay = skipping
            || (self.state.notes > 0 && !Words::new(statement.text, self.connection.dialect()).mentions(&["FROM"]));
        if let Some(answer) = may_replay.then(|| self.state.replay.answers.take(question)).flatten() {
            return answer;
        }
        let answer = self.guarded(|this| {
            this.refuse_lost_tables(statement)?;
            this.on(Event::Read)?;
            this.send(statement, Effect::Transactional)
        });
        if self.is_recording() && !skipping {
            self.state.recorder.record(question, &answer);
        }
        answer
    }

    /// Runs any other statement, or skips it if an earlier run has.
    pub fn write(&mut self, statement: &StepStatement<'_>) -> Result<Answer> {
        let (question, next) = (
            Question::Write(self.state.position.done),
            self.state.position.after(statement.text, statement.call.input, statement.call.params),
        );
        if self.state.replay.is_active() {
            let words = Words::new(statement.call.sql, self.connection.dialect());
            self.state.replay.note_tables(words.clone());
            match Effect::of_control(&words) {
                Some(Effect::Begin | Effect::Savepoint) => self.on(Event::InsideBlock)?,
                Some(_) => self.on(Event::OutsideBlock)?,
                None => {}
            }
            self.skip(next, statement.place)?;
            return self.state.replay.answers.take(question).unwrap_or_else(|| Ok(Answer::default()));
        }
        let answer = self.guarded(|this| this.dispatch(statement, next));
        if self.is_recording() {
            self.state.recorder.record(question, &answer);
        }
        self.advance(next, answer.is_ok() || statement.can_fail)?;
        answer
    }

    pub fn skip(&mut self, next: Position, place: &dyn Display) -> Result<()> {
        self.guarded(|this| this.state.replay.pass(next, place).map_err(Error::into_fatal))?;
        self.state.position = next;
        Ok(())
    }

    /// Counts a statement, and commits it if it must not wait.
    pub fn advance(&mut self, next: Position, is_done: bool) -> Result<()> {
        if self.state.machine.is_in_batch() || self.state.fatal.is_some() {
            return Ok(());
        }
        self.state.position = next;
        let event = self.state.outcome.take();
        self.guarded(|this| {
            event.map_or(Ok(()), |event| this.on(event))?;
            if is_done && this.commits_each() { this.on(Event::Autocommit) } else { Ok(()) }
        })
    }

    pub fn commits_each(&self) -> bool {
        self.options.no_transaction && self.state.machine.may_autocommit() && !self.connection.is_mid_change()
    }

    pub fn is_recording(&self) -> bool {
        self.options.resumes && self.options.is_function && !self.state.machine.is_in_batch()
    }

    /// Refuses to go on after an error that has ended the transaction, and remembers such an error.
    pub fn guarded<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if let Some(fatal) = &self.state.fatal {
            return Err(fatal.copy());
        }
        action(self).inspect_err(|error| {
            if error.fault().is_some_and(Fault::is_fatal) {
                self.state.fatal = Some(error.copy());
                let _ = self.on(Event::Fatal);
            }
        })
    }

    fn dispatch(&mut self, statement: &StepStatement<'_>, next: Position) -> Result<Answer> {
        if !self.state.replay.bookmark.is_empty() {
            // The backfill that was under way here is gone.
            return Err(super::replay::edited().into_fatal());
        }
        self.state.replay.refuse_other_params(statement.call.params)?;
        self.refuse_lost_tables(statement)?;
        self.prepare_to_write()?;
        let hint = self.hints.get(&next.done).copied();
        let effect = match hint {
            Some(Fault::NeedsNoTransaction) => Effect::SelfCommitting,
            _ => self.connection.effect(statement.call.sql)?,
        };
        let needs_commit = hint == Some(Fault::NeedsCommit) || self.connection.needs_commit_before(statement.call.sql);
        if needs_commit && !self.state.machine.is_in_batch() {
            self.on(Event::Checkpoint)?;
        }
        let answer = match effect {
            Effect::Begin | Effect::Commit | Effect::Rollback => {
                self.steer(effect, statement).map(|()| Answer::default())
            }
            Effect::Transactional | Effect::Session | Effect::Savepoint => {
                self.on(Event::Write(effect))?;
                self.send(statement, if effect == Effect::Session { effect } else { Effect::Transactional })
            }
            Effect::SelfCommitting => self.send_alone(statement, next),
            Effect::MayCommit => {
                let intent = self.intent(statement.text, statement.place, next, Witness::None);
                self.opaque(intent, |connection| connection.send(&statement.call, effect))
            }
        };
        answer.map_err(|error| match error.fault() {
            Some(fault @ (Fault::NeedsNoTransaction | Fault::NeedsCommit))
                if hint.is_none() && !self.state.machine.is_in_batch() =>
            {
                self.hints.insert(next.done, fault);
                error
            }
            Some(Fault::NeedsNoTransaction | Fault::NeedsCommit) => error.with_fault(Some(Fault::RolledBack)),
            _ => error,
        })
    }

    fn refuse_lost_tables(&self, statement: &StepStatement<'_>) -> Result<()> {
        self.state.replay.refuse_lost_tables(Words::new(statement.call.sql, self.connection.dialect()))
    }

    /// A database that holds no chain gets a ledger only if a step writes to it.
    pub fn prepare_to_write(&mut self) -> Result<()> {
        if self.options.resumes && !self.ledger.location.has("journal") {
            self.on(Event::RolledBack)?;
            self.connection.rollback()?;
            self.ledger.create(self.connection)?;
        }
        Ok(())
    }

    /// Runs a statement inside the transaction. A savepoint keeps a forgiven failure from spoiling the rest.
    fn send(&mut self, statement: &StepStatement<'_>, effect: Effect) -> Result<Answer> {
        // A function whose statements commit one by one may go on after any of them fails.
        let may_go_on = statement.can_fail || (self.options.is_function && self.commits_each());
        if !may_go_on {
            return self.connection.send(&statement.call, effect);
        }
        self.connection.batch("SAVEPOINT schema_chain_try")?;
        let answer = self.connection.send(&statement.call, effect);
        match &answer {
            Ok(_) => self.connection.batch("RELEASE SAVEPOINT schema_chain_try")?,
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => 0,
            Err(error) => {
                let undo = "ROLLBACK TO SAVEPOINT schema_chain_try; RELEASE SAVEPOINT schema_chain_try";
                // Where the savepoint is gone, the engine has rolled back more than the statement.
                self.connection.batch(undo).map_err(|undoing| match undoing.fault() {
                    Some(Fault::Disconnected) => undoing,
                    _ => error.copy().with_fault(Some(Fault::RolledBack)),
                })?
            }
        };
        answer
    }

    fn steer(&mut self, effect: Effect, statement: &StepStatement<'_>) -> Result<()> {
        if self.connection.has_implicit_begin() {
            self.on(Event::InsideBlock)?;
        }
        self.on(Event::Write(effect))?;
        if Words::new(statement.call.sql, self.connection.dialect()).has("AND CHAIN") {
            self.on(Event::Write(Effect::Begin))?;
        }
        Ok(())
    }

    fn send_alone(&mut self, statement: &StepStatement<'_>, next: Position) -> Result<Answer> {
        let mut backoff = Backoff::for_table(self.options.table_wait);
        self.alone(
            self.intent(statement.text, statement.place, next, Witness::None),
            Some(statement.call.sql),
            |connection| {
                loop {
                    match connection.send(&statement.call, Effect::SelfCommitting) {
                        Err(error) if error.fault() == Some(Fault::LockTimeout) && backoff.pause().is_some() => {}
                        Err(error) if error.fault() == Some(Fault::LockTimeout) => {
                            return Err(table_wait_exceeded(error));
                        }
                        other => return other,
                    }
                }
            },
        )
    }
}

/// A table stayed locked for longer than the run may wait.
pub(crate) fn table_wait_exceeded(error: Error) -> Error {
    error
        .with_kind(ErrorKind::Lock)
        .with_fault(Some(Fault::RolledBack))
        .remedy("end the long transaction that holds the table and run again, or set a longer --table-wait (Updater::table_wait)")
}
