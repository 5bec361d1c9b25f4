//! One attempt at one step on one database: its transactions, and the notes in the journal between them.
//!
//! As a rule a step is one transaction, and writes no note. It commits earlier only where the engine or the
//! step itself demands it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use super::answers::{Question, Recorder};
use super::backoff::Backoff;
use super::journal::{Intent, Mark, Note};
use super::ledger::Ledger;
use super::replay::Replay;
use crate::engine::{Call, Connection, Effect, Witness};
use crate::error::Fault;
use crate::sql::{self, Words};
use crate::value::{Answer, digest};
use crate::{Error, ErrorKind, Result, Step};

/// Statements, by number, that earlier attempts have shown to need a commit before them or no transaction.
pub(super) type Lessons = BTreeMap<u64, Fault>;

#[derive(Clone, Copy)]
pub(super) struct Manner {
    /// A task keeps no journal: it starts again, and checks for itself what is left to do.
    pub resumes: bool,
    /// A function's path depends on what the database answers; a file's does not.
    pub listens: bool,
    pub no_transaction: bool,
    pub table_wait: Duration,
}

/// One statement of a step.
pub(super) struct Order<'a> {
    pub call: Call<'a>,
    /// As it was written.
    pub text: &'a str,
    pub place: &'a dyn Display,
    pub can_fail: bool,
}

pub(super) struct Work<'a> {
    pub connection: &'a mut dyn Connection,
    pub ledger: &'a mut Ledger,
    pub step: &'a Step,
    pub manner: Manner,
    pub lessons: &'a mut Lessons,
    pub state: State,
}

#[derive(Default)]
pub(super) struct State {
    /// How far the step has come, and how far of that is committed.
    pub mark: Mark,
    pub committed: Mark,
    /// The number of notes in the journal.
    pub notes: u64,
    pub replay: Replay,
    pub recorder: Recorder,
    /// Inside a backfill's batch, statements are not counted: its bookmark stands for them.
    pub in_batch: bool,
    /// The last note holds a bookmark, and the next takes its place.
    pub has_bookmark: bool,
    /// The last note holds an intent.
    in_doubt: bool,
    /// A statement that ran alone, or the step's own COMMIT, waits for its note. The step's end will do as well.
    owed: Option<Effect>,
    is_open: bool,
    /// Between the step's own BEGIN and COMMIT, and whether the savepoint that stands for that BEGIN is still there.
    own_transaction: Option<bool>,
    /// An error after which nothing may run, even if the step ignores it.
    pub poison: Option<Error>,
}

impl Work<'_> {
    /// Takes up where an earlier run stopped.
    pub fn resume(&mut self) -> Result<()> {
        if !self.ledger.is_unfinished(self.step) {
            return Ok(());
        }
        let mut notes = self.ledger.notes(self.connection, self.step)?;
        let Some(last) = notes.last().cloned() else { return Ok(()) };
        self.connection.rollback()?;
        self.connection.resume_settings(&last.settings)?;
        if let Some(intent) = &last.intent {
            let settled = last.settled(intent.has_run(self.connection)?);
            self.open()?;
            let sql = self.ledger.add_note(self.step, &settled, false);
            self.commit(&sql)?;
            notes.push(settled);
        }
        let last = notes.last().unwrap_or(&last);
        (self.state.notes, self.state.committed, self.state.has_bookmark) =
            (last.number + 1, last.mark, !last.bookmark.is_empty());
        self.state.replay =
            Replay::of(&notes).ok_or_else(|| self.ledger.damaged("journal", "a step's answers cannot be read"))?;
        Ok(())
    }

    /// Runs a query that changes nothing. While any part of the step is being skipped, it is answered as before.
    pub fn read(&mut self, order: &Order<'_>, skipping: bool) -> Result<Answer> {
        let question = Question::Read(self.state.mark.done, digest(0, &[order.text]));
        if let Some(answer) = skipping.then(|| self.state.replay.answers.take(question)).flatten() {
            return answer;
        }
        let answer = self.guarded(|work| {
            work.pay_owed(Effect::Setting)?;
            work.send(order, Effect::Plain)
        });
        if self.is_recording() && !skipping {
            self.state.recorder.record(question, &answer);
        }
        answer
    }

    /// Runs any other statement, or skips it if an earlier run has.
    pub fn write(&mut self, order: &Order<'_>) -> Result<Answer> {
        let (question, next) =
            (Question::Write(self.state.mark.done), self.state.mark.after(order.text, order.call.input));
        if self.state.replay.is_active() {
            match Effect::of_control(&Words::new(order.call.sql, self.connection.dialect())) {
                Some(Effect::Begin | Effect::Savepoint) => self.state.own_transaction = Some(false),
                Some(_) => self.state.own_transaction = None,
                None => {}
            }
            self.skip(next, order.place)?;
            return self.state.replay.answers.take(question).unwrap_or_else(|| Ok(Answer::default()));
        }
        let answer = self.guarded(|work| work.dispatch(order, next));
        if self.is_recording() {
            self.state.recorder.record(question, &answer);
        }
        self.advance(next, answer.is_ok() || order.can_fail)?;
        answer
    }

    pub fn skip(&mut self, next: Mark, place: &dyn Display) -> Result<()> {
        self.guarded(|work| work.state.replay.pass(next, place).map_err(Error::ending_step))?;
        self.state.mark = next;
        Ok(())
    }

    /// Counts a statement, and commits it if it must not wait.
    pub fn advance(&mut self, next: Mark, is_done: bool) -> Result<()> {
        if self.state.in_batch || self.state.poison.is_some() {
            return Ok(());
        }
        // A note that is still owed must not count the statement that failed.
        if !is_done && self.state.owed.take().is_some() && self.checkpoint(None, "").is_err() {
            self.state.in_doubt = true;
        }
        self.state.mark = next;
        let is_due = self.commits_each() || self.state.owed == Some(Effect::Opaque);
        if is_done && is_due { self.guarded(|work| work.checkpoint(None, "")) } else { Ok(()) }
    }

    pub fn commits_each(&self) -> bool {
        self.manner.no_transaction
            && !self.state.in_batch
            && self.state.own_transaction.is_none()
            && !self.connection.is_mid_change()
    }

    pub fn is_recording(&self) -> bool {
        self.manner.resumes && self.manner.listens && !self.state.in_batch
    }

    /// Refuses to go on after an error that has ended the transaction, and remembers such an error.
    pub fn guarded<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if let Some(poison) = &self.state.poison {
            return Err(poison.copy());
        }
        action(self).inspect_err(|error| {
            if error.fault().is_some_and(Fault::ends_step) {
                self.state.poison = Some(error.copy());
            }
        })
    }

    fn dispatch(&mut self, order: &Order<'_>, next: Mark) -> Result<Answer> {
        if !self.state.replay.bookmark.is_empty() {
            // The backfill that was under way here is gone.
            return Err(super::replay::edited().ending_step());
        }
        self.prepare_to_write()?;
        let lesson = self.lessons.get(&next.done).copied();
        let effect = match lesson {
            Some(Fault::WantsNoTransaction) => Effect::Alone,
            _ => self.connection.effect(order.call.sql)?,
        };
        if self.state.in_batch && !matches!(effect, Effect::Plain | Effect::Setting | Effect::Opaque) {
            return Err(Error::usage("a backfill's batch is one transaction, and this statement would end it")
                .remedy("run it before or after the backfill"));
        }
        if lesson == Some(Fault::WantsCommit) {
            self.state.owed = Some(Effect::Commit);
        }
        self.pay_owed(effect)?;
        let answer = match effect {
            Effect::Begin | Effect::Commit | Effect::Rollback => self.steer(effect).map(|()| Answer::default()),
            Effect::Savepoint => {
                self.state.own_transaction.get_or_insert(false);
                self.send(order, Effect::Plain)
            }
            Effect::Plain | Effect::Setting => self.send(order, effect),
            Effect::Alone => self.send_alone(order, next),
            Effect::Opaque => self.opaque(self.intent(order.text, order.place, next, Witness::None), |connection| {
                connection.send(&order.call, effect)
            }),
        };
        answer.map_err(|error| match error.fault() {
            Some(fault @ (Fault::WantsNoTransaction | Fault::WantsCommit))
                if lesson.is_none() && !self.state.in_batch =>
            {
                self.lessons.insert(next.done, fault);
                error
            }
            Some(Fault::WantsNoTransaction | Fault::WantsCommit) => error.with_fault(Some(Fault::RolledBack)),
            _ => error,
        })
    }

    /// A database that holds no chain gets a ledger only if a step writes to it.
    pub fn prepare_to_write(&mut self) -> Result<()> {
        if self.manner.resumes && !self.ledger.home.has("journal") {
            self.state.is_open = false;
            self.connection.rollback()?;
            self.ledger.create(self.connection)?;
        }
        Ok(())
    }

    pub fn open(&mut self) -> Result<()> {
        if !self.state.is_open {
            self.connection.begin()?;
            self.state.is_open = true;
        }
        Ok(())
    }

    /// Runs a statement inside the transaction. A savepoint keeps a forgiven failure from spoiling the rest.
    fn send(&mut self, order: &Order<'_>, effect: Effect) -> Result<Answer> {
        self.open()?;
        if !order.can_fail && !(self.manner.no_transaction && self.manner.listens && self.commits_each()) {
            return self.connection.send(&order.call, effect);
        }
        self.connection.batch("SAVEPOINT schema_chain_try")?;
        let answer = self.connection.send(&order.call, effect);
        match &answer {
            Ok(_) => self.connection.batch("RELEASE SAVEPOINT schema_chain_try")?,
            Err(error) if error.fault().is_some_and(Fault::ends_step) => 0,
            Err(_) => {
                self.connection.batch("ROLLBACK TO SAVEPOINT schema_chain_try; RELEASE SAVEPOINT schema_chain_try")?
            }
        };
        answer
    }

    /// The step's own BEGIN is a savepoint, so that a COMMIT at its end can be the one that records it.
    fn steer(&mut self, effect: Effect) -> Result<()> {
        self.open()?;
        match (effect, self.state.own_transaction.take()) {
            (Effect::Begin, _) => {
                self.connection.batch("SAVEPOINT schema_chain_own")?;
                self.state.own_transaction = Some(true);
            }
            (Effect::Commit, _) => self.state.owed = Some(Effect::Commit),
            (_, Some(true)) => drop(self.connection.batch("ROLLBACK TO SAVEPOINT schema_chain_own")?),
            (_, Some(false)) => {
                self.state.is_open = false;
                self.connection.rollback()?;
            }
            (_, None) => {
                return Err(Error::in_source("this ROLLBACK has no BEGIN")
                    .remedy("put BEGIN before the statements that it is to undo"));
            }
        }
        Ok(())
    }

    fn send_alone(&mut self, order: &Order<'_>, next: Mark) -> Result<Answer> {
        // The witness is taken under the step's settings, which decide what its names mean.
        self.open()?;
        let witness = if self.manner.resumes { self.connection.witness(order.call.sql)? } else { Witness::Repeatable };
        let mut backoff = Backoff::for_table(self.manner.table_wait);
        self.alone(self.intent(order.text, order.place, next, witness), |connection| {
            loop {
                match connection.send(&order.call, Effect::Alone) {
                    Err(error) if error.fault() == Some(Fault::Blocked) && backoff.pause().is_some() => {}
                    Err(error) if error.fault() == Some(Fault::Blocked) => return Err(out_of_patience(error)),
                    other => return other,
                }
            }
        })
    }

    pub fn intent(&self, text: &str, place: &dyn Display, next: Mark, witness: Witness) -> Intent {
        Intent {
            excerpt: sql::excerpt(text, self.connection.dialect()),
            place: place.to_string(),
            digest: next.digest,
            witness,
        }
    }

    /// Commits the intent, then does what commits by itself.
    pub fn alone<T>(&mut self, intent: Intent, action: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        // Only the catalog stays a good witness for a while, so any other statement gets its note at once.
        let owed = if matches!(intent.witness, Witness::Catalog(_)) { Effect::Alone } else { Effect::Opaque };
        self.checkpoint(Some(intent), "")?;
        let result = action(self.connection);
        match result.as_ref().map_err(Error::fault) {
            Ok(_) => self.state.owed = Some(owed),
            Err(Some(Fault::Disconnected | Fault::Partial)) => {}
            Err(_) => self.checkpoint(None, "")?,
        }
        result
    }

    /// Does what may or may not commit. The intent is written but not committed, so it is found later only if it did.
    pub fn opaque<T>(&mut self, intent: Intent, action: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        self.open()?;
        let note = if self.manner.resumes { self.note(Some(intent), "", false)? + ";" } else { String::new() };
        self.connection.batch(&format!("{note}SAVEPOINT schema_chain_opaque"))?;
        self.connection.lend(true)?;
        let result = action(self.connection);
        let is_same_transaction = self.connection.batch("RELEASE SAVEPOINT schema_chain_opaque").is_ok();
        let given_back = self.connection.lend(false);
        if is_same_transaction {
            if self.manner.resumes {
                self.connection.batch(&self.ledger.remove_notes(self.step, self.state.notes))?;
            }
            return given_back.and(result);
        }
        self.state.in_doubt = true;
        let value = result.map_err(|error| match error.fault() {
            Some(Fault::Blocked | Fault::Disconnected) => error,
            _ => error.with_fault(Some(Fault::RolledBack)),
        })?;
        if self.state.in_batch
            || (self.manner.resumes
                && self
                    .ledger
                    .notes(self.connection, self.step)?
                    .last()
                    .is_none_or(|last| last.number < self.state.notes))
        {
            return Err(Error::usage("this ended the step's transaction, and lost or split its work")
                .with_fault(Some(Fault::RolledBack))
                .remedy("use a savepoint instead"));
        }
        self.noted("");
        (self.state.is_open, self.state.owed) = (false, Some(Effect::Opaque));
        given_back.map(|()| value)
    }

    /// Writes the note that is owed, unless the statement that comes next writes one anyway or need not wait for it.
    pub fn pay_owed(&mut self, next: Effect) -> Result<()> {
        match (self.state.owed, next) {
            (None, _) | (_, Effect::Alone) | (Some(Effect::Commit), Effect::Setting) => Ok(()),
            _ => self.checkpoint(None, ""),
        }
    }

    /// Commits, with a note of how far the step has come.
    pub fn checkpoint(&mut self, intent: Option<Intent>, bookmark: &str) -> Result<()> {
        let has_intent = intent.is_some();
        // After a failure here it is not certain what is committed, so no step may forgive it.
        self.commit_note(intent, bookmark).map_err(Error::ending_step)?;
        self.noted(bookmark);
        self.state.in_doubt = has_intent;
        Ok(())
    }

    fn commit_note(&mut self, intent: Option<Intent>, bookmark: &str) -> Result<()> {
        self.prepare_to_write()?;
        self.open()?;
        let replace = self.state.has_bookmark && !bookmark.is_empty();
        let note = if self.manner.resumes { self.note(intent, bookmark, replace)? } else { String::new() };
        self.commit(&note)
    }

    fn note(&mut self, intent: Option<Intent>, bookmark: &str, replace: bool) -> Result<String> {
        let note = Note {
            number: self.state.notes - u64::from(replace),
            mark: self.state.mark,
            settings: self.connection.step_settings()?,
            answers: self.state.recorder.text().to_owned(),
            bookmark: bookmark.to_owned(),
            intent,
        };
        let mut sql = self.ledger.add_note(self.step, &note, replace);
        if self.step.kind.goes_back() && note.number == 0 {
            // The update still has its row, so without this the check would take the database for current.
            sql = format!("{sql}; {}", self.ledger.set_head(&self.step.chain, ""));
        }
        Ok(sql)
    }

    fn noted(&mut self, bookmark: &str) {
        let state = &mut self.state;
        state.notes += u64::from(self.manner.resumes && (!state.has_bookmark || bookmark.is_empty()));
        (state.committed, state.has_bookmark, state.owed) = (state.mark, !bookmark.is_empty(), None);
        state.own_transaction = state.own_transaction.map(|_| false);
        state.recorder.clear();
    }

    fn commit(&mut self, sql: &str) -> Result<()> {
        self.ledger.renew_lease(self.connection)?;
        self.connection.commit(sql)?;
        self.state.is_open = false;
        Ok(())
    }

    /// Whether a rollback now would undo anything that the step has done or been told.
    pub fn has_uncommitted(&mut self) -> bool {
        self.state.mark.done > self.state.committed.done || !self.state.recorder.text().is_empty()
    }

    /// Checks that the step may end.
    pub fn conclude(&mut self) -> Result<()> {
        self.guarded(|work| work.state.replay.finish())?;
        if let Some(sql) = self.connection.closing_statement() {
            self.write(&Order { call: Call::new(sql), text: sql, place: &"the end", can_fail: false })?;
        }
        Ok(())
    }

    /// The step's last commit, with its rows in the ledger and the head of `chain`, and without its notes.
    pub fn finish(&mut self, mut record: Vec<String>, chain: Option<&str>) -> Result<()> {
        record.extend((self.state.notes > 0).then(|| self.ledger.remove_notes(self.step, 0)));
        if record.is_empty() && chain.is_none() {
            return self.connection.abandon();
        }
        self.open()?;
        self.ledger.finish(self.connection, &record.join(";"), chain)?;
        self.ledger.unfinished.retain(|step| step.key() != self.step.key());
        Ok(())
    }

    /// Rolls back to the last commit. If that leaves nothing of the step, its notes go too.
    pub fn abandon(&mut self) -> Result<()> {
        // The next run can do without this note, by the witness.
        if self.state.owed.is_some() && self.state.poison.is_none() && self.checkpoint(None, "").is_err() {
            self.state.in_doubt = true;
        }
        self.connection.abandon()?;
        let State { notes, committed, in_doubt, has_bookmark, .. } = self.state;
        let is_certain = self.state.poison.as_ref().is_none_or(|poison| poison.fault() != Some(Fault::Disconnected));
        if notes > 0 && committed.done == 0 && !in_doubt && !has_bookmark && is_certain {
            let chain = Some(self.step.chain.as_str()).filter(|_| self.step.kind.goes_back());
            self.ledger.write(self.connection, &self.ledger.remove_notes(self.step, 0), chain)?;
            self.ledger.unfinished.retain(|step| step.key() != self.step.key());
        }
        Ok(())
    }
}

/// A table stayed locked for longer than the run may wait.
pub(super) fn out_of_patience(error: Error) -> Error {
    error
        .with_kind(ErrorKind::Lock)
        .with_fault(Some(Fault::RolledBack))
        .remedy("end the long transaction that holds the table and run again, or set a longer --table-wait (Updater::table_wait)")
}
