//! Follows the state machine: begins, commits and rolls back a step's transaction, and writes its checkpoints.

use std::fmt::Display;
use std::time::Duration;

use super::advice;
use super::entry::{Change, StepStatement};
use super::hints::RetryHints;
use super::identity::Identity;
use super::interruption::{Interruption, Point};
use super::journal::{Block, Intent, Journal};
use super::machine::{Action, Event, State};
use super::recorder::{PROVISIONAL_BYTES, Recorder, Retention};
use super::redo::{Redo, Sent};
use crate::backoff::Backoff;
use crate::engine::{Modes, Witness};
use crate::error::Fault;
use crate::sql::Words;
use crate::{Error, Result, sql};

#[derive(Clone, Copy)]
pub(crate) struct TransactionOptions<'a> {
    /// A task keeps no journal: it starts again, and checks for itself what is left to do.
    pub resumes: bool,
    /// A function's path depends on what the database answers; a file's does not.
    pub is_function: bool,
    pub is_compatible: bool,
    pub commits: Commits,
    pub table_wait: Duration,
    pub interruption: Option<&'a Interruption>,
}

/// When a step commits although the engine does not make it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Commits {
    AtEnd,
    /// As on MySQL.
    AfterDdl,
    AfterEach,
}

/// A write that is about to be sent.
#[derive(Clone, Copy)]
pub(super) struct Upcoming<'a> {
    /// `None` for code that uses the driver's own connection.
    pub statement: Option<(&'a StepStatement<'a>, Identity, Change)>,
    pub place: &'a dyn Display,
}

pub(super) struct Committer<'a> {
    pub journal: Journal<'a>,
    pub recorder: Recorder,
    pub hints: &'a mut RetryHints,
    pub options: TransactionOptions<'a>,
    state: State,
    /// What the step has asked of its own transaction, until that ends.
    modes: Modes,
    /// The open transaction has modes that no longer hold.
    is_outdated: bool,
    /// The step's open savepoints, while the first of them stands for its BEGIN.
    savepoints: Vec<String>,
    /// Since its own BEGIN, the step has done more than change settings, which alone survive a commit of ours.
    has_worked_in_block: bool,
    pub redo: Redo,
    /// A write, by its number, and what this very attempt has found it to need.
    hint: Option<(u64, Fault)>,
    /// For each open section, whether it has committed. Inside one, a commit waits for the next write, so that the
    /// section's end can share it.
    sections: Vec<bool>,
    /// An error after which nothing may run, even if the step ignores it.
    fatal: Option<Error>,
}

impl<'a> Committer<'a> {
    pub fn new(journal: Journal<'a>, hints: &'a mut RetryHints, options: TransactionOptions<'a>) -> Self {
        let retention = match options {
            TransactionOptions { resumes: false, .. } => Retention::Never,
            TransactionOptions { is_function: true, .. } if !hints.needs_log => Retention::Provisional(0),
            _ => Retention::Always,
        };
        let recorder = Recorder::new(retention, options.is_compatible);
        Self {
            journal,
            recorder,
            hints,
            options,
            state: State::default(),
            modes: Modes::default(),
            is_outdated: false,
            savepoints: Vec::new(),
            has_worked_in_block: false,
            redo: Redo::Impossible,
            hint: None,
            sections: Vec::new(),
            fatal: None,
        }
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn modes(&self) -> &Modes {
        &self.modes
    }

    /// They count from the next transaction on.
    pub fn set_modes(&mut self, modes: Modes) {
        self.modes = modes;
    }

    pub fn has_worked_in_block(&self) -> bool {
        self.has_worked_in_block
    }

    /// To be called after each write that has worked.
    pub fn follow_write(&mut self, words: Words<'_>) -> Result<()> {
        let is_setting = words.at(&["SET", "RESET"]) && !words.clone().eat("SET CONSTRAINTS");
        self.has_worked_in_block = self.state.lacks_commit() && (self.has_worked_in_block || !is_setting);
        self.follow_savepoints(words)
    }

    fn follow_savepoints(&mut self, mut words: Words<'_>) -> Result<()> {
        if !self.state.is_in_savepoints() {
            self.savepoints.clear();
            return Ok(());
        }
        let Some(verb) = words.eat_any(&["SAVEPOINT", "RELEASE", "ROLLBACK"]) else { return Ok(()) };
        let name = words.last().map(|name| name.unquoted().to_lowercase()).unwrap_or_default();
        match (verb, self.savepoints.iter().rposition(|own| *own == name)) {
            ("SAVEPOINT", _) => self.savepoints.push(name),
            ("RELEASE", Some(at)) => self.savepoints.truncate(at),
            (_, Some(at)) => self.savepoints.truncate(at + 1),
            (_, None) => {}
        }
        if self.savepoints.is_empty() { self.on(Event::SavepointsReleased) } else { Ok(()) }
    }

    pub fn outdate_transaction(&mut self) {
        self.is_outdated = true;
        self.redo.give_up();
    }

    /// Before a statement: commits, if that needs a transaction with other modes than the open one has.
    pub fn renew_transaction(&mut self) -> Result<()> {
        let is_due = self.is_outdated || self.journal.connection.has_new_default_modes();
        if is_due && self.state.may_autocommit() {
            self.is_outdated = false;
            self.on(Event::Autocommit)?;
        }
        Ok(())
    }

    /// Goes on inside what the step was in at its last checkpoint.
    pub fn resume(&mut self, block: Option<Block>) {
        let Block { scope, modes } = block.unwrap_or_default();
        (self.state, self.modes) = (State::resumed(scope.unwrap_or_default()), modes);
        self.start_redo();
    }

    fn block_for(&self, action: Action) -> Option<Block> {
        let block = Block { scope: self.state.scope_for(action), modes: self.modes.clone() };
        (block.scope.is_some() || !block.modes.is_default()).then_some(block)
    }

    pub fn fatal(&self) -> Option<&Error> {
        self.fatal.as_ref()
    }

    /// Adds context to the fatal error, if there is one.
    pub fn map_fatal(&mut self, context: impl FnOnce(Error) -> Error) {
        self.fatal = self.fatal.take().map(context);
    }

    pub fn enter_section(&mut self) {
        self.sections.push(false);
    }

    /// Whether the section's end must be committed now: until it is, a section that has committed cannot be skipped.
    pub fn leave_section(&mut self) -> bool {
        let has_committed = self.sections.pop() == Some(true) || self.state.has_pending_checkpoint();
        has_committed && self.state.may_autocommit() && !self.journal.connection.is_mid_change()
    }

    pub fn is_in_section(&self) -> bool {
        !self.sections.is_empty()
    }

    /// Refuses to go on after an error that has ended the transaction, and remembers such an error.
    pub fn guarded<T>(&mut self, action: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if let Some(fatal) = &self.fatal {
            return Err(fatal.copy());
        }
        action(self).inspect_err(|error| {
            if error.fault().is_some_and(Fault::is_fatal) {
                self.fatal = Some(error.copy());
                self.state = self.state.on(Event::Fatal).map_or(self.state, |(aborted, _)| aborted);
            }
        })
    }

    /// Tells the machine, and sends what it says.
    pub fn on(&mut self, event: Event) -> Result<()> {
        if event == Event::ImplicitCommit {
            self.modes = Modes::default();
        }
        if event == Event::Checkpoint {
            self.create_ledger()?;
        }
        self.fire(event, None).map(drop)
    }

    /// To be called when the step stands at a checkpoint.
    fn start_redo(&mut self) {
        let is_needed = self.options.is_function && self.options.resumes;
        self.redo = if is_needed && self.recorder.session().lost.is_empty() { Redo::empty() } else { Redo::Impossible };
    }

    /// A database that holds no chain gets a ledger only if a step writes to it.
    pub fn create_ledger(&mut self) -> Result<()> {
        if self.options.resumes && !self.journal.ledger.location.has("journal") {
            self.fire(Event::RolledBack, None)?;
            self.journal.connection.rollback()?;
            self.journal.ledger.create(self.journal.connection)?;
        }
        Ok(())
    }

    /// What the next write has been found to need.
    pub fn hint(&self) -> Option<Fault> {
        let number = self.recorder.writes();
        let own = self.hint.filter(|(own, _)| *own == number).map(|(_, fault)| fault);
        own.or_else(|| self.hints.statements.get(&number).copied())
    }

    /// Rewinds, so that the next write can be sent in the way that `fault` asks for: in this attempt, or else in the next.
    pub fn rewind_for(&mut self, fault: Fault, error: Error, backoff: &mut Backoff) -> Result<()> {
        let number = self.recorder.writes();
        self.rewind(error, backoff).inspect_err(|_| self.hints.statements.extend([(number, fault)]))?;
        self.hint = Some((number, fault));
        Ok(())
    }

    /// Rolls back, pauses with no lock held, and makes the transaction again. Where that cannot be done, it gives
    /// `error` back, and the step's next attempt resumes.
    pub fn rewind(&mut self, mut error: Error, backoff: &mut Backoff) -> Result<()> {
        let redo = std::mem::take(&mut self.redo);
        let Some(sent) = redo.sent() else { return Err(error) };
        self.recorder.unstage();
        loop {
            self.journal.connection.abandon()?;
            if self.journal.connection.has_left_changes() {
                return Err(error);
            }
            if error.fault() == Some(Fault::LockTimeout) && backoff.pause().is_none() {
                return Err(advice::table_wait_exceeded(error));
            }
            log::info!("{}: trying again after: {}", self.journal.step, error.message());
            match self.resend(sent) {
                Ok(true) => break,
                Err(again) if again.fault() == Some(Fault::LockTimeout) => error = again,
                Ok(false) | Err(_) => return Err(error),
            }
        }
        self.redo = redo;
        self.state = self.state.on(Event::Rewound).map_or(self.state, |(open, _)| open);
        Ok(())
    }

    /// Whether all is as it was: the session, and each statement's answer.
    fn resend(&mut self, sent: &[Sent]) -> Result<bool> {
        let temporary = self.journal.load_temporary()?;
        self.journal.connection.rollback()?;
        if !self.journal.connection.restore_session(self.recorder.session(), &temporary)?.is_empty() {
            return Ok(false);
        }
        self.journal.connection.begin_with(&self.modes)?;
        for item in sent {
            match item {
                Sent::Action(action) => self.perform(*action, None).map(drop)?,
                Sent::Statement(statement) if statement.resend(self.journal.connection)? => {}
                Sent::Statement(_) => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Gives the witness of the intent that it announced.
    pub fn fire(&mut self, event: Event, upcoming: Option<Upcoming<'_>>) -> Result<Option<Witness>> {
        let (next, actions) = self.state.on(event).map_err(advice::refused)?;
        let mut witness = None;
        for action in actions {
            // After a failure here it is not certain what is committed, so no step may ignore it.
            witness = self.perform(action, upcoming).map_err(|error| advice::without_ledger(error).into_fatal())?;
            match action {
                Action::Checkpoint | Action::Announce => {
                    self.sections.fill(true);
                    self.start_redo();
                }
                Action::OpenBlock | Action::CloseBlock | Action::RollBackBlock => self.redo.add_action(action),
                Action::Begin | Action::BeginForIntent | Action::Stage => {}
            }
            let may_be_cut =
                action == Action::Checkpoint || witness.as_ref().is_some_and(|witness| *witness != Witness::None);
            if may_be_cut && event != Event::Abandon {
                self.interrupt(witness.is_some())?;
            }
        }
        self.state = next;
        Ok(witness)
    }

    fn perform(&mut self, action: Action, upcoming: Option<Upcoming<'_>>) -> Result<Option<Witness>> {
        let block = self.block_for(action);
        let connection = &mut *self.journal.connection;
        match (action, upcoming) {
            (Action::Begin, _) => connection.begin_with(&self.modes)?,
            (Action::BeginForIntent, _) => connection.begin_for_intent(&self.modes)?,
            (Action::OpenBlock, _) => drop(connection.batch("SAVEPOINT schema_chain_own")?),
            (Action::CloseBlock, _) => connection.end_own_transaction()?,
            (Action::RollBackBlock, _) => drop(connection.batch("ROLLBACK TO SAVEPOINT schema_chain_own")?),
            (Action::Stage, Some(upcoming)) => {
                if upcoming.statement.is_some() {
                    self.require_log()?;
                }
                let intent = self.intent(upcoming, Witness::None);
                self.recorder.stage(&mut self.journal, intent, block)?;
            }
            (Action::Announce, Some(upcoming)) => {
                self.require_log()?;
                // It is taken here, under the step's settings, which decide what the statement's names mean.
                let witness = match upcoming.statement {
                    _ if !self.options.resumes => Witness::Repeatable,
                    Some((statement, ..)) => self.journal.connection.witness(statement.call.sql)?,
                    None => Witness::None,
                };
                let intent = self.intent(upcoming, witness.clone());
                self.recorder.checkpoint(&mut self.journal, Some(intent), block)?;
                return Ok(Some(witness));
            }
            (Action::Checkpoint | Action::Stage | Action::Announce, _) => {
                // Where the statement has committed already, it is too late to start again.
                if self.state.can_roll_back() {
                    self.require_log()?;
                }
                self.recorder.checkpoint(&mut self.journal, None, block)?;
            }
        }
        Ok(None)
    }

    /// How many bytes of a walked query's rows the log takes. With more it is dropped, until a commit turns out to need it.
    pub fn room_for_rows(&self) -> usize {
        match self.recorder.retention() {
            Retention::Never | Retention::Dropped => 0,
            _ if self.hints.needs_log || self.state.is_in_batch() => usize::MAX,
            Retention::Provisional(bytes) => PROVISIONAL_BYTES.saturating_sub(bytes),
            Retention::Always => PROVISIONAL_BYTES,
        }
    }

    fn require_log(&mut self) -> Result<()> {
        if self.recorder.retention() != Retention::Dropped {
            return Ok(());
        }
        self.hints.needs_log = true;
        Err(Error::usage("the step commits in its middle, so all that it has read must be kept"))
    }

    fn intent(&self, upcoming: Upcoming<'_>, witness: Witness) -> Intent {
        let text = upcoming.statement.map_or(advice::NATIVE, |(statement, ..)| statement.text);
        Intent {
            excerpt: sql::excerpt(text, self.journal.connection.dialect()),
            place: upcoming.place.to_string(),
            statement: upcoming.statement.map(|(_, identity, change)| (identity, change)),
            witness,
            reply: None,
        }
    }

    pub fn interrupt(&self, has_intent: bool) -> Result<()> {
        let Some(interruption) = self.options.interruption.filter(|_| self.options.resumes) else { return Ok(()) };
        let point = Point {
            step: self.journal.step.to_string(),
            database: self.journal.ledger.location.identity.clone(),
            writes: self.recorder.writes(),
            backfilled_rows: self.recorder.bookmark().map_or(0, |bookmark| bookmark.rows()),
            has_intent,
        };
        interruption.reach(point, self.recorder.place())
    }
}
