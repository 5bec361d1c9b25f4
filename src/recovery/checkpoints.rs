//! A step's commits: those in its middle, each with a note in the journal, and its last.

use std::fmt::Display;

use super::journal::{Checkpoint, Intent, Position};
use super::machine::{Action, Event, Refusal};
use super::replay::Replay;
use super::transaction::{State, StepStatement, Transaction};
use crate::engine::{Call, Connection, Effect, Witness};
use crate::error::Fault;
use crate::{Error, Result, sql};

impl Transaction<'_> {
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
            self.connection.begin()?;
            let sql = self.ledger.add_note(self.step, &settled, false);
            self.commit(&sql)?;
            notes.push(settled);
        }
        let last = notes.last().unwrap_or(&last);
        (self.state.notes, self.state.committed, self.state.has_bookmark) =
            (last.number + 1, last.position, !last.bookmark.is_empty());
        self.state.replay =
            Replay::of(&notes).ok_or_else(|| self.ledger.damaged("journal", "a step's answers cannot be read"))?;
        Ok(())
    }

    pub fn intent(&self, text: &str, place: &dyn Display, next: Position, witness: Witness) -> Intent {
        Intent {
            excerpt: sql::excerpt(text, self.connection.dialect()),
            place: place.to_string(),
            digest: next.digest,
            witness,
        }
    }

    /// Commits the intent, then does what commits by itself.
    pub fn alone<T>(
        &mut self,
        intent: Intent,
        sql: Option<&str>,
        action: impl FnOnce(&mut dyn Connection) -> Result<T>,
    ) -> Result<T> {
        // Only the catalog stays a good witness for a while, so any other statement gets its note at once.
        let mut intent = intent;
        self.fire(Event::Write(Effect::SelfCommitting), Some(&mut intent), sql)?;
        let is_witnessed = matches!(intent.witness, Witness::Catalog(_));
        let result = action(self.connection);
        match result.as_ref().map_err(Error::fault) {
            Ok(_) if is_witnessed => self.state.outcome = Some(Event::CommittedWithWitness),
            Ok(_) => self.state.outcome = Some(Event::Committed),
            Err(Some(Fault::Disconnected | Fault::Partial)) => self.on(Event::FailedHalfway)?,
            Err(_) => self.on(Event::Failed)?,
        }
        result
    }

    /// Does what may or may not commit. The intent is written but not committed, so it is found later only if it did.
    pub fn opaque<T>(&mut self, intent: Intent, action: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        self.fire(Event::Write(Effect::MayCommit), Some(&mut { intent }), None)?;
        self.connection.set_unobserved(true)?;
        let result = action(self.connection);
        let is_same_transaction = self.connection.batch("RELEASE SAVEPOINT schema_chain_opaque").is_ok();
        let given_back = self.connection.set_unobserved(false);
        if is_same_transaction {
            if self.options.resumes {
                self.connection.batch(&self.ledger.remove_notes(self.step, self.state.notes))?;
            }
            self.on(Event::Succeeded)?;
            return given_back.and(result);
        }
        self.state.in_doubt = true;
        let value = result.map_err(|error| match error.fault() {
            Some(Fault::LockTimeout | Fault::Disconnected) => error,
            _ => error.with_fault(Some(Fault::RolledBack)),
        })?;
        if self.state.machine.is_in_batch()
            || (self.options.resumes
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
        self.state.outcome = Some(Event::Committed);
        given_back.map(|()| value)
    }

    /// Tells the machine, and sends what it says.
    pub fn on(&mut self, event: Event) -> Result<()> {
        self.fire(event, None, None)
    }

    fn fire(&mut self, event: Event, mut intent: Option<&mut Intent>, sql: Option<&str>) -> Result<()> {
        if event == Event::Checkpoint {
            self.prepare_to_write()?;
        }
        let (next, actions) = self.state.machine.on(event).map_err(refused)?;
        for action in actions {
            match action {
                Action::Begin => self.connection.begin()?,
                Action::Checkpoint => self.checkpoint(None)?,
                Action::Announce => {
                    // The witness is taken under the step's settings, which decide what its names mean.
                    if let Some((intent, sql)) = intent.as_deref_mut().zip(sql) {
                        intent.witness =
                            if self.options.resumes { self.connection.witness(sql)? } else { Witness::Repeatable };
                    }
                    self.checkpoint(intent.as_deref().cloned())?;
                }
                Action::Stage => {
                    let note = if self.options.resumes {
                        self.note(intent.as_deref().cloned(), "", false)? + ";"
                    } else {
                        String::new()
                    };
                    self.connection.batch(&format!("{note}SAVEPOINT schema_chain_opaque"))?;
                }
                Action::OpenBlock => drop(self.connection.batch("SAVEPOINT schema_chain_own")?),
                Action::CloseBlock => self.connection.end_own_transaction()?,
                Action::RollBackBlock => drop(self.connection.batch("ROLLBACK TO SAVEPOINT schema_chain_own")?),
                Action::RollBack => self.connection.rollback()?,
            }
        }
        self.state.machine = next;
        Ok(())
    }

    /// Commits, with a note of how far the step has come.
    fn checkpoint(&mut self, intent: Option<Intent>) -> Result<()> {
        let bookmark = &std::mem::take(&mut self.state.bookmark);
        let has_intent = intent.is_some();
        // After a failure here it is not certain what is committed, so no step may forgive it.
        self.commit_note(intent, bookmark).map_err(Error::into_fatal)?;
        self.noted(bookmark);
        self.state.in_doubt = has_intent;
        Ok(())
    }

    fn commit_note(&mut self, intent: Option<Intent>, bookmark: &str) -> Result<()> {
        let replace = self.state.has_bookmark && !bookmark.is_empty();
        let note = if self.options.resumes { self.note(intent, bookmark, replace)? } else { String::new() };
        self.commit(&note)
    }

    fn note(&mut self, intent: Option<Intent>, bookmark: &str, replace: bool) -> Result<String> {
        let note = Checkpoint {
            number: self.state.notes - u64::from(replace),
            position: self.state.position,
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
        state.notes += u64::from(self.options.resumes && (!state.has_bookmark || bookmark.is_empty()));
        (state.committed, state.has_bookmark) = (state.position, !bookmark.is_empty());
        state.recorder.clear();
    }

    fn commit(&mut self, sql: &str) -> Result<()> {
        self.ledger.renew_lease(self.connection)?;
        self.connection.commit(sql)
    }

    /// Whether a rollback now would undo anything that the step has done or been told.
    pub fn has_uncommitted(&mut self) -> bool {
        self.state.position.done > self.state.committed.done || !self.state.recorder.text().is_empty()
    }

    /// Checks that the step may end.
    pub fn conclude(&mut self) -> Result<()> {
        self.guarded(|this| this.state.replay.finish())?;
        if let Some(sql) = self.connection.closing_statement() {
            self.write(&StepStatement { call: Call::new(sql), text: sql, place: &"the end", can_fail: false })?;
        }
        Ok(())
    }

    /// The step's last commit, with its rows in the ledger and the head of `chain`, and without its notes.
    pub fn finish(&mut self, mut record: Vec<String>, chain: Option<&str>) -> Result<()> {
        record.extend((self.state.notes > 0).then(|| self.ledger.remove_notes(self.step, 0)));
        if record.is_empty() && chain.is_none() && !self.state.machine.is_open() {
            return self.connection.abandon();
        }
        if !self.state.machine.is_open() {
            self.connection.begin()?;
        }
        self.ledger.finish(self.connection, &record.join(";"), chain)?;
        self.ledger.unfinished.retain(|step| step.key() != self.step.key());
        Ok(())
    }

    /// Rolls back to the last commit. If that leaves nothing of the step, its notes go too.
    pub fn abandon(&mut self) -> Result<()> {
        // The next run can do without this note, by the witness.
        if self.on(Event::Abandon).is_err() {
            self.state.in_doubt = true;
        }
        self.connection.abandon()?;
        let State { notes, committed, in_doubt, has_bookmark, .. } = self.state;
        let is_certain = self.state.fatal.as_ref().is_none_or(|fatal| fatal.fault() != Some(Fault::Disconnected));
        if notes > 0 && committed.done == 0 && !in_doubt && !has_bookmark && is_certain {
            let chain = Some(self.step.chain.as_str()).filter(|_| self.step.kind.goes_back());
            self.ledger.write(self.connection, &self.ledger.remove_notes(self.step, 0), chain)?;
            self.ledger.unfinished.retain(|step| step.key() != self.step.key());
        }
        Ok(())
    }
}

fn refused(refusal: Refusal) -> Error {
    match refusal {
        Refusal::Aborted => Error::usage("the step's transaction has failed").into_fatal(),
        Refusal::EndsBatch => Error::usage("a backfill's batch is one transaction, and this statement would end it")
            .remedy("run it before or after the backfill"),
        Refusal::RollbackWithoutBegin => {
            Error::in_source("this ROLLBACK has no BEGIN").remedy("put BEGIN before the statements that it is to undo")
        }
    }
}
