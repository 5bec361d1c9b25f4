//! A step's commits: those in its middle, each with a note in the journal, and its last.

use std::fmt::Display;

use super::journal::{Checkpoint, Intent, Position};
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
            self.open()?;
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
    pub fn alone<T>(&mut self, intent: Intent, action: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        // Only the catalog stays a good witness for a while, so any other statement gets its note at once.
        let pending =
            if matches!(intent.witness, Witness::Catalog(_)) { Effect::SelfCommitting } else { Effect::MayCommit };
        self.checkpoint(Some(intent), "")?;
        let result = action(self.connection);
        match result.as_ref().map_err(Error::fault) {
            Ok(_) => self.state.pending = Some(pending),
            Err(Some(Fault::Disconnected | Fault::Partial)) => {}
            Err(_) => self.checkpoint(None, "")?,
        }
        result
    }

    /// Does what may or may not commit. The intent is written but not committed, so it is found later only if it did.
    pub fn opaque<T>(&mut self, intent: Intent, action: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        self.open()?;
        let note = if self.options.resumes { self.note(Some(intent), "", false)? + ";" } else { String::new() };
        self.connection.batch(&format!("{note}SAVEPOINT schema_chain_opaque"))?;
        self.connection.set_unobserved(true)?;
        let result = action(self.connection);
        let is_same_transaction = self.connection.batch("RELEASE SAVEPOINT schema_chain_opaque").is_ok();
        let given_back = self.connection.set_unobserved(false);
        if is_same_transaction {
            if self.options.resumes {
                self.connection.batch(&self.ledger.remove_notes(self.step, self.state.notes))?;
            }
            return given_back.and(result);
        }
        self.state.in_doubt = true;
        let value = result.map_err(|error| match error.fault() {
            Some(Fault::LockTimeout | Fault::Disconnected) => error,
            _ => error.with_fault(Some(Fault::RolledBack)),
        })?;
        if self.state.in_batch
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
        (self.state.is_open, self.state.pending) = (false, Some(Effect::MayCommit));
        given_back.map(|()| value)
    }

    /// Writes the note that is owed, unless the statement that comes next writes one anyway or need not wait for it.
    pub fn flush_checkpoint(&mut self, next: Effect) -> Result<()> {
        match (self.state.pending, next) {
            (None, _) | (_, Effect::SelfCommitting) | (Some(Effect::Commit), Effect::Session) => Ok(()),
            _ => self.checkpoint(None, ""),
        }
    }

    /// Commits, with a note of how far the step has come.
    pub fn checkpoint(&mut self, intent: Option<Intent>, bookmark: &str) -> Result<()> {
        let has_intent = intent.is_some();
        // After a failure here it is not certain what is committed, so no step may forgive it.
        self.commit_note(intent, bookmark).map_err(Error::into_fatal)?;
        self.noted(bookmark);
        self.state.in_doubt = has_intent;
        Ok(())
    }

    fn commit_note(&mut self, intent: Option<Intent>, bookmark: &str) -> Result<()> {
        self.prepare_to_write()?;
        self.open()?;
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
        (state.committed, state.has_bookmark, state.pending) = (state.position, !bookmark.is_empty(), None);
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
        if record.is_empty() && chain.is_none() && !self.state.is_open {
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
        if self.state.pending.is_some() && self.state.fatal.is_none() && self.checkpoint(None, "").is_err() {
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
