//! Takes over the step's own BEGIN, COMMIT, ROLLBACK and SET TRANSACTION, so that they give the rows which the engine's
//! own client would, and still share a commit with the journal.

use super::advice;
use super::committer::Committer;
use super::machine::Event;
use crate::engine::{Control, Effect, Modes, Then};
use crate::{Engine, Error, Result};

impl Committer<'_> {
    pub fn steer(&mut self, control: Control) -> Result<()> {
        let is_in_block = self.state().is_in_block();
        match control {
            Control::Begin(modes) if is_in_block && self.journal.connection.commits_at_begin() => {
                self.end_block(Effect::Commit, Then::Nothing)?;
                self.begin_block(&modes)
            }
            Control::Begin(modes) => self.begin_block(&modes),
            Control::Set(modes) => self.add_modes(&modes),
            Control::Commit(then) => self.end_block(Effect::Commit, then),
            Control::Rollback(then) => {
                self.begin_implicitly()?;
                self.end_block(Effect::Rollback, then)
            }
        }
    }

    /// Where the step has switched autocommit off, each write is inside a transaction of its own making.
    pub fn begin_implicitly(&mut self) -> Result<()> {
        let is_due = self.journal.connection.has_implicit_begin() && self.state().may_autocommit();
        if is_due { self.on(Event::Write(Effect::Begin)) } else { Ok(()) }
    }

    /// The engine's own client would roll back what a file leaves open. Only SQLite takes a SAVEPOINT for a BEGIN.
    pub fn refuse_open_end(&self) -> Result<()> {
        let has_open_savepoint = self.state().is_in_savepoints() && self.journal.connection.engine() == Engine::Sqlite;
        match self.options.is_function {
            false if self.state().lacks_commit() => Err(advice::lacks_commit()),
            false if has_open_savepoint => {
                Err(Error::in_source("the file ends inside a SAVEPOINT that it has not released")
                    .remedy("end it with RELEASE, or with ROLLBACK to undo what follows the savepoint"))
            }
            _ => Ok(()),
        }
    }

    fn begin_block(&mut self, modes: &Modes) -> Result<()> {
        self.add_modes(modes)?;
        self.on(Event::Write(Effect::Begin))
    }

    /// The servers take a transaction's modes only at its start.
    fn add_modes(&mut self, modes: &Modes) -> Result<()> {
        let all = self.modes().with(modes);
        if all == *self.modes() {
            return Ok(());
        }
        if self.state().is_in_batch() {
            return self.on(Event::Write(Effect::Begin));
        }
        if self.state().lacks_commit() && self.has_worked_in_block() {
            return Err(Error::in_source("the transaction's modes cannot change once it has run a statement")
                .remedy("move this statement directly behind the BEGIN"));
        }
        if self.state().is_open() || self.state().has_pending_checkpoint() {
            self.on(Event::Checkpoint)?;
        }
        self.set_modes(all);
        Ok(())
    }

    fn end_block(&mut self, effect: Effect, then: Then) -> Result<()> {
        self.on(Event::Write(effect))?;
        if then == Then::Chain {
            return self.on(Event::Write(Effect::Begin));
        }
        if !self.modes().is_default() {
            self.set_modes(Modes::default());
            self.outdate_transaction();
        }
        Ok(())
    }
}
