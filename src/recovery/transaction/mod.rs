//! One attempt at one step on one database. Each call is answered by the replay, or else by the database.

mod audits;
mod backfills;
mod end;
mod sections;

use std::fmt::Display;

use self::audits::Audit;
use self::backfills::Walk;
use super::advice;
use super::committer::{Committer, TransactionOptions};
use super::divergence::Divergence;
use super::earlier::{Earlier, Item};
use super::entry::{Entry, Reply, StepStatement};
use super::hints::RetryHints;
use super::identity::Identity;
use super::journal::{Edits, Journal};
use super::machine::Event;
use super::pool::Pool;
use super::probe::{self, Probe};
use super::recorder::Uncommitted;
use super::replay::{Question, Replay};
use super::resume::{Outline, Resumed, resume};
use super::sender::Sender;
use crate::engine::{BulkAnswer, Connection, Located};
use crate::ledger::Ledger;
use crate::sql::Words;
use crate::value::Answer;
use crate::{Error, Result, Row, Step};

pub(crate) struct Transaction<'a> {
    committer: Committer<'a>,
    earlier: Option<Earlier>,
    probe: Option<Probe>,
    /// While it lasts, a probe's queries go to the database.
    audit: Option<Audit>,
    walk: Walk,
    sent: u64,
    /// The last thing that the abandoned step heard was an error.
    ends_on_error: bool,
    /// The hints that this attempt began with.
    first_hints: RetryHints,
}

impl<'a> Transaction<'a> {
    pub fn new(
        connection: &'a mut dyn Connection,
        ledger: &'a mut Ledger,
        step: &'a Step,
        hints: &'a mut RetryHints,
        options: TransactionOptions<'a>,
    ) -> Self {
        let first_hints = hints.clone();
        let committer = Committer::new(Journal { connection, ledger, step }, hints, options);
        Self {
            committer,
            earlier: None,
            probe: None,
            audit: None,
            walk: Walk::default(),
            sent: 0,
            ends_on_error: false,
            first_hints,
        }
    }

    pub fn connection(&self) -> &dyn Connection {
        self.committer.journal.connection
    }

    /// The connection and its ledger, for our own statements.
    pub fn parts(&mut self) -> (&mut dyn Connection, &mut Ledger) {
        (self.committer.journal.connection, self.committer.journal.ledger)
    }

    pub fn step(&self) -> &'a Step {
        self.committer.journal.step
    }

    pub fn resumes(&self) -> bool {
        self.committer.options.resumes
    }

    pub fn fatal(&self) -> Option<&Error> {
        self.committer.fatal()
    }

    pub fn map_fatal(&mut self, context: impl FnOnce(Error) -> Error) {
        self.committer.map_fatal(context);
    }

    /// Makes `error` the end of the step, even if the step ignores it.
    pub fn abort(&mut self, error: Error) -> Error {
        let aborted: Result<()> = self.committer.guarded(|_| Err(error.into_fatal()));
        aborted.err().unwrap_or_else(probe::ends_probe)
    }

    pub fn is_behind(&self) -> bool {
        self.probe.is_some() || self.earlier.as_ref().is_some_and(|earlier| earlier.replay.is_behind())
    }

    pub fn is_in_batch(&self) -> bool {
        self.probe.is_some() || self.committer.state().is_in_batch()
    }

    pub fn accepts_edits(&self) -> bool {
        self.earlier.as_ref().is_some_and(|earlier| earlier.edits() == Edits::Accept)
    }

    /// How many of the step's statements and queries have gone to the database, and not been answered in its place.
    pub fn sent(&self) -> u64 {
        self.sent
    }

    pub fn uncommitted(&self) -> Uncommitted {
        self.committer.recorder.uncommitted()
    }

    /// Takes up where an earlier run stopped.
    pub fn resume(&mut self, outline: Outline<'_>) -> Result<()> {
        let Committer { journal, hints, options, .. } = &mut self.committer;
        if let Some(resumed) = resume(journal, hints, options.is_function, outline)? {
            let Resumed { earlier, head, pool, lost } = resumed;
            self.earlier = Some(earlier);
            let block = head.block.clone();
            self.committer.recorder.resume(head, pool, lost);
            self.committer.resume(block);
        }
        Ok(())
    }

    /// Runs a statement that only reads, by its words. `sink` takes the rows if they come from the database now.
    pub fn query(&mut self, statement: &StepStatement<'_>, sink: Option<&dyn Fn(Row)>) -> Result<Answer> {
        if self.earlier.is_some() {
            let identity = self.identify(statement);
            if self.audit.is_some() {
                return self.audit_query(statement);
            }
            if let Some(probe) = &mut self.probe {
                return probe.query(&statement.call, identity)?.into_result();
            }
            self.earlier.iter_mut().for_each(|earlier| earlier.note(identity));
            if self.earlier.as_ref().is_some_and(|earlier| earlier.replay.expects_write(identity)) {
                return self.write(statement);
            }
        }
        if let Some(reply) = self.replayed(|replay| replay.query(statement))? {
            self.committer.recorder.record_skipped(Entry::of_query(&statement.call, reply.clone()));
            return reply.into_result();
        }
        self.refuse_overtaken(statement)?;
        if self.committer.guarded(|committer| committer.journal.connection.query_writes(statement.call.sql))? {
            return self.write(statement);
        }
        self.sent += 1;
        self.committer.guarded(|committer| match sink {
            Some(sink) => Sender { committer }.walk(statement, sink),
            None => Sender { committer }.query(statement),
        })
    }

    /// Runs any other statement, or skips it if an earlier run has.
    pub fn write(&mut self, statement: &StepStatement<'_>) -> Result<Answer> {
        let (identity, dialect) = (self.identify(statement), self.connection().dialect());
        // A batch's statements pass the replay by, and may outdate those that it skips later.
        if self.is_in_batch() {
            self.pool().into_iter().for_each(|pool| pool.note(&Words::new(statement.call.sql, dialect), identity));
        }
        self.add_to_audit(|calls| calls.add_statement(identity))?;
        if let Some(probe) = &mut self.probe {
            return probe.statement(identity).into_result();
        }
        if self.is_in_batch() {
            self.refuse_overtaken(statement)?;
        }
        if let Some(interruption) = self.committer.options.interruption.filter(|_| self.committer.options.is_function) {
            interruption.inspect(statement.text, statement.call.params);
        }
        self.earlier.iter_mut().for_each(|earlier| earlier.note(identity));
        let Some(reply) = self.replayed(|replay| replay.statement(statement, identity))? else {
            self.refuse_in_rerun(Divergence::Statement(identity.shape))?;
            self.sent += 1;
            return self.committer.guarded(|committer| Sender { committer }.write(statement, identity));
        };
        if reply == Reply::Unheard && statement.call.wants_rows {
            return Err(self.abort(advice::unheard()));
        }
        let change = statement.change(dialect);
        self.committer.recorder.record_skipped(Entry::Statement(identity, change, reply.clone()));
        reply.into_result()
    }

    /// How many bytes of statements like `last`, which has just worked, may follow it in bulk.
    pub fn bulk_limit(&mut self, last: &str) -> Result<usize> {
        if self.earlier.is_some() || self.committer.options.is_function {
            return Ok(0);
        }
        self.committer.guarded(|committer| Sender { committer }.bulk_limit(last))
    }

    /// Runs those statements.
    pub fn write_in_bulk(&mut self, statements: &[StepStatement<'_>]) -> BulkAnswer {
        let mut answer = Sender { committer: &mut self.committer }.write_in_bulk(statements);
        // No statement of a bulk may fail.
        answer.failure = answer.failure.map(|failure| Located { said: self.abort(failure.said), ..failure });
        answer
    }

    /// Reads the catalog, inside the step's transaction and under its settings. A step that resumes is told the same.
    pub fn ask(
        &mut self,
        question: Question<'_>,
        read: impl FnOnce(&mut dyn Connection) -> Result<Vec<String>>,
    ) -> Result<Vec<String>> {
        if let Some(probe) = &mut self.probe {
            return probe.catalog(question.hash());
        }
        if let Some(lines) = self.replayed(|replay| replay.catalog(question))? {
            self.committer.recorder.record_skipped(Entry::Catalog(question.hash(), lines.clone()));
            return Ok(lines);
        }
        let lines = self.look(read)?;
        self.committer.recorder.record(|| Entry::Catalog(question.hash(), lines.clone()));
        Ok(lines)
    }

    /// Reads what no statement of the step changes.
    pub fn look<T>(&mut self, read: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        self.on(Event::Read)?;
        self.committer.guarded(|committer| read(committer.journal.connection))
    }

    /// Lends the driver's own connection to `code`.
    pub fn native<T>(&mut self, place: &dyn Display, code: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        if self.probe.is_some() {
            return Err(probe::ends_probe());
        }
        self.refuse_in_rerun(Divergence::Native)?;
        self.replayed(|replay| if replay.is_behind() { Err(Divergence::Native) } else { replay.catch_up().map(Some) })?;
        self.committer.guarded(|committer| Sender { committer }.native(place, code))
    }

    /// Commits all so far.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.on(Event::Checkpoint)
    }

    /// The step is about to write something new in another database.
    pub fn catch_up(&mut self) -> Result<()> {
        let has_accepted_edits = self.accepts_edits();
        let caught_up = self.replayed(|replay| match replay.is_behind() {
            true if has_accepted_edits => Err(Divergence::Statement(0)),
            true => replay.catch_up().map(Some),
            false => Ok(None),
        });
        caught_up.map(drop)
    }

    fn on(&mut self, event: Event) -> Result<()> {
        self.committer.guarded(|committer| committer.on(event))
    }

    fn identify(&self, statement: &StepStatement<'_>) -> Identity {
        let dialect = self.connection().dialect();
        let identity = statement.identity(dialect);
        let is_compared = self.committer.is_in_section() || self.is_in_batch();
        if is_compared { identity.with_shape(Words::new(statement.text, dialect)) } else { identity }
    }

    /// Asks the replay, if there is one. A divergence ends the step.
    fn replayed<T>(&mut self, ask: impl FnOnce(&mut dyn Replay) -> Result<Option<T>, Divergence>) -> Result<Option<T>> {
        self.committer.guarded(|_| Ok(()))?;
        let Some(earlier) = self.earlier.as_mut().filter(|_| !self.committer.state().is_in_batch()) else {
            return Ok(None);
        };
        let answer = ask(&mut *earlier.replay);
        self.committer.recorder.add_lost(earlier.replay.take_lost());
        self.committer.recorder.add_to_pool(earlier.replay.take_left_out());
        answer.map_err(|divergence| self.diverge(divergence))
    }

    fn diverge(&mut self, divergence: Divergence) -> Error {
        let is_function = self.committer.options.is_function;
        let error = self.earlier.as_mut().map(|earlier| earlier.diverge(divergence, is_function));
        self.abort(error.unwrap_or_else(advice::incomplete))
    }

    fn keeps(&mut self, item: Item) -> bool {
        self.earlier.as_mut().is_some_and(|earlier| earlier.keeps(item))
    }

    fn refuse_unless_kept(&mut self, item: Item, divergence: Divergence) -> Result<()> {
        if self.keeps(item) {
            return Ok(());
        }
        self.earlier.iter_mut().for_each(|earlier| earlier.ask_about(item));
        Err(self.diverge(divergence))
    }

    /// For what goes to the database without the replay's own check.
    fn refuse_overtaken(&mut self, statement: &StepStatement<'_>) -> Result<()> {
        let dialect = self.connection().dialect();
        let Some(pool) = self.pool().filter(|pool| !pool.is_empty()) else { return Ok(()) };
        let checked = pool.check_input(&Words::new(statement.call.sql, dialect), statement.identity(dialect));
        checked.map_err(|divergence| self.diverge(divergence))
    }

    fn pool(&mut self) -> Option<&mut Pool> {
        self.earlier.as_mut()?.replay.pool()
    }

    /// All that a finished section writes is committed, so it cannot have anything new to send.
    fn refuse_in_rerun(&mut self, divergence: Divergence) -> Result<()> {
        let is_rerun = self.earlier.as_ref().is_some_and(Earlier::is_rerunning);
        if is_rerun { Err(self.diverge(divergence)) } else { Ok(()) }
    }
}
