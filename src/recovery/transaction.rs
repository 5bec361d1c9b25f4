//! One attempt at one step on one database. Each call is answered by the replay, or else by the database.

use std::collections::HashSet;
use std::fmt::Display;

use super::advice;
use super::committer::{Committer, TransactionOptions};
use super::earlier::Earlier;
use super::entry::{Backfill, Bookmark, Change, Entry, Reply, Sample, StepStatement};
use super::failure::{self, Remains};
use super::hints::RetryHints;
use super::identity::{Identity, hash_texts};
use super::journal::{Edits, Journal};
use super::machine::Event;
use super::probe::{self, Probe, Probed};
use super::recorder::Uncommitted;
use super::replay::{Divergence, Question, Replay, Section};
use super::resume::{Outline, Resumed, resume};
use super::sender::Sender;
use crate::engine::{BulkAnswer, Call, Connection, Located};
use crate::error::Fault;
use crate::ledger::Ledger;
use crate::sql::Words;
use crate::value::Answer;
use crate::{Error, Result, Row, Step, Value};

pub(crate) struct Transaction<'a> {
    committer: Committer<'a>,
    earlier: Option<Earlier>,
    probe: Option<Probe>,
    /// The shapes that the samples of the current backfill show.
    sampled: Option<HashSet<u32>>,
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
        Self { committer, earlier: None, probe: None, sampled: None, ends_on_error: false, first_hints }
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
            if let Some(probe) = &mut self.probe {
                return probe.query(statement.call.sql, identity)?.into_result();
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
        if self.committer.guarded(|committer| committer.journal.connection.query_writes(statement.call.sql))? {
            return self.write(statement);
        }
        self.committer.guarded(|committer| match sink {
            Some(sink) => Sender { committer }.walk(statement, sink),
            None => Sender { committer }.query(statement),
        })
    }

    /// Runs any other statement, or skips it if an earlier run has.
    pub fn write(&mut self, statement: &StepStatement<'_>) -> Result<Answer> {
        let identity = self.identify(statement);
        if let Some(probe) = &mut self.probe {
            return probe.statement(identity).into_result();
        }
        if let Some(interruption) = self.committer.options.interruption.filter(|_| self.committer.options.is_function) {
            interruption.inspect(statement.text, statement.call.params);
        }
        self.earlier.iter_mut().for_each(|earlier| earlier.note(identity));
        let Some(reply) = self.replayed(|replay| replay.statement(statement, identity))? else {
            self.refuse_in_rerun(Divergence::Statement(identity.shape))?;
            return self.committer.guarded(|committer| Sender { committer }.write(statement, identity));
        };
        if reply == Reply::Unheard && statement.call.wants_rows {
            return Err(self.abort(advice::unheard()));
        }
        let change = statement.change(self.connection().dialect());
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
        let has_accepted_edits = self.edits() == Edits::Accept;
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
        answer.map_err(|divergence| self.diverge(divergence))
    }

    fn diverge(&mut self, divergence: Divergence) -> Error {
        let is_function = self.committer.options.is_function;
        let error = self.earlier.as_mut().map(|earlier| earlier.diverge(divergence, is_function));
        self.abort(error.unwrap_or_else(advice::incomplete))
    }

    /// All that a finished section writes is committed, so it cannot have anything new to send.
    fn refuse_in_rerun(&mut self, divergence: Divergence) -> Result<()> {
        let is_rerun = self.earlier.as_ref().is_some_and(Earlier::is_rerunning);
        if is_rerun { Err(self.diverge(divergence)) } else { Ok(()) }
    }
}

/// Sections: `db.step` and `db.remember`.
impl Transaction<'_> {
    /// What the section kept, if its end is committed.
    pub fn finished(&self, section: Section<'_>) -> Option<Vec<Value>> {
        Some(self.earlier.as_ref()?.replay.finished(section)?.kept)
    }

    pub fn cannot_repeat(&self, section: Section<'_>) -> bool {
        self.committer.hints.unrepeatable.contains(&section.hash())
    }

    /// Makes sure that a finished `db.step` which cannot be run again need not be.
    pub fn refuse_corrected(&mut self, section: Section<'_>, captures: bool) -> Result<()> {
        let may_skip = self.earlier.as_ref().is_none_or(|earlier| earlier.may_skip(section, captures));
        if may_skip { Ok(()) } else { Err(self.diverge(Divergence::CorrectedSection)) }
    }

    pub fn skip_section(&mut self, section: Section<'_>) -> Result<()> {
        for entry in self.replayed(|replay| replay.skip(section).map(Some))?.unwrap_or_default() {
            self.committer.recorder.record_skipped(entry);
        }
        Ok(())
    }

    pub fn enter_section(&mut self, section: Section<'_>, captures: bool) {
        if self.probe.is_none() {
            self.earlier.iter_mut().for_each(|earlier| earlier.enter_section(section, captures, self.committer.hints));
            self.committer.enter_section();
            self.note(Entry::SectionStart(section.hash()));
        }
    }

    /// `kept` is `None` if the section has failed.
    pub fn leave_section(&mut self, section: Section<'_>, kept: Option<&[Value]>) -> Result<()> {
        if self.probe.is_some() {
            return Ok(());
        }
        let is_commit_due = self.committer.leave_section();
        self.committer.guarded(|_| Ok(()))?;
        if let Some(Err(divergence)) = self.earlier.as_mut().map(|own| own.leave_section(section, kept.is_none())) {
            return Err(self.diverge(divergence));
        }
        let Some(kept) = kept else { return Ok(()) };
        self.note(Entry::SectionEnd(section.hash(), kept.to_vec()));
        if is_commit_due && !self.is_behind() { self.checkpoint() } else { Ok(()) }
    }

    fn note(&mut self, entry: Entry) {
        if self.is_behind() {
            self.committer.recorder.record_skipped(entry)
        } else {
            self.committer.recorder.record(|| entry)
        }
    }
}

/// Backfills.
impl Transaction<'_> {
    /// What earlier runs have done of the backfill that comes now.
    pub fn earlier_backfill(&mut self, name: &str) -> Result<Option<Backfill>> {
        let earlier = self.replayed(|replay| replay.backfill(name))?;
        if earlier.is_none() {
            self.refuse_in_rerun(Divergence::Statement(0))?;
        }
        Ok(earlier)
    }

    pub fn edits(&self) -> Edits {
        self.earlier.as_ref().map_or(Edits::Refuse, Earlier::edits)
    }

    /// Until [`Self::end_probe`], nothing is sent, and all is answered from `sample`.
    pub fn start_probe(&mut self, sample: &Sample) {
        self.probe = Some(Probe::new(sample));
    }

    pub fn end_probe(&mut self, has_failed: bool) -> Probed {
        self.probe.take().map(|probe| probe.finish(has_failed)).unwrap_or_default()
    }

    /// Whether a backfill that had ended is to go on with the rows that `are_added` since. Where that matters but cannot be
    /// done, since later statements are committed, this is an error.
    pub fn reopens_backfill(&mut self, are_added: impl FnOnce(&mut dyn Connection) -> Result<bool>) -> Result<bool> {
        let later = self.earlier.as_ref().and_then(|earlier| earlier.replay.later_change());
        // Those may have added the rows themselves, or dropped the table.
        if later == Some(Change::Anything) || self.edits() == Edits::Accept || !self.look(are_added)? {
            return Ok(false);
        }
        if later > Some(Change::Nothing) || self.is_behind() {
            return Err(self.diverge(Divergence::UnwalkedRows));
        }
        self.refuse_in_rerun(Divergence::Native)?;
        self.replayed(|replay| replay.catch_up().map(Some)).map(|_| true)
    }

    pub fn skip_backfill(&mut self, backfill: Backfill) {
        self.committer.recorder.record_skipped(Entry::Backfill(Box::new(backfill)));
    }

    /// Commits all before the backfill, or goes on after the batches of `earlier`.
    pub fn start_batches(&mut self, name: &str, earlier: Option<Backfill>, place: &dyn Display) -> Result<()> {
        let samples = earlier.iter().flat_map(|backfill| &backfill.samples);
        self.sampled = samples.map(|sample| shapes(&sample.entries)).reduce(|all, more| &all | &more);
        match earlier {
            Some(backfill) => self.skip_backfill(backfill),
            None => {
                self.checkpoint()?;
                let backfill = Backfill { name: hash_texts(&[name]), samples: Vec::new(), bookmark: None };
                self.committer.recorder.record_write(Entry::Backfill(Box::new(backfill)), place);
            }
        }
        self.on(Event::BatchesStart)?;
        self.committer.recorder.start_batches();
        Ok(())
    }

    pub fn commit_batch(&mut self, first: &Value, last: &Value, rows: u64) -> Result<()> {
        let entries = self.committer.recorder.take_batch();
        let shown = shapes(&entries);
        let is_new = self.sampled.as_ref().is_none_or(|sampled| !shown.is_subset(sampled));
        self.sampled.get_or_insert_default().extend(shown);
        let sample = is_new.then(|| Sample { first: first.clone(), last: last.clone(), rows, entries });
        let bookmark = Bookmark::After { rows, last: last.clone() };
        self.committer.recorder.advance(bookmark, sample.map(|sample| Entry::Sample(Box::new(sample))));
        self.checkpoint()
    }

    pub fn end_batches(&mut self, rows: u64, last: Option<Value>) -> Result<()> {
        self.committer.recorder.end_batches();
        self.committer.recorder.record(|| Entry::Bookmark(Box::new(Bookmark::Finished { rows, last })));
        self.on(Event::BatchesEnd)
    }
}

fn shapes(entries: &[Entry]) -> HashSet<u32> {
    entries.iter().filter_map(Entry::identity).map(|identity| identity.shape).collect()
}

/// The step's end.
impl Transaction<'_> {
    /// Checks that the step may end.
    pub fn conclude(&mut self) -> Result<()> {
        self.replayed(|replay| replay.catch_up().map(Some))?;
        self.committer.refuse_open_end()?;
        if let Some(sql) = self.connection().closing_statement() {
            let call = Call::new(sql);
            self.write(&StepStatement { call, text: sql, place: &"the end", can_fail: false, reading: None })?;
        }
        // The step's row is to reach the replicas, as the rest of the ledger does.
        let has_switched = self.committer.journal.connection.has_switched_replication()?;
        if has_switched || self.connection().needs_checkpoint_before_end() {
            self.checkpoint()?;
        }
        if has_switched {
            let Journal { connection, ledger, .. } = &mut self.committer.journal;
            connection.abandon()?;
            ledger.follow_replication(*connection)?;
        }
        Ok(())
    }

    /// The step's last commit, with its rows in the ledger and the head of `chain`, and without its journal.
    pub fn finish(&mut self, mut record: Vec<String>, chain: Option<&str>) -> Result<()> {
        let (has_rows, is_open) = (self.committer.recorder.has_rows(), self.committer.state().is_open());
        // A function would have to be called again, and may have done what no catalog shows.
        let can_wait = self.committer.state().is_witnessed() && !self.committer.options.is_function;
        self.committer.guarded(|committer| {
            let Journal { connection, ledger, step } = &mut committer.journal;
            record.extend(has_rows.then(|| ledger.remove_journal(step)));
            if !is_open && record.is_empty() && chain.is_none() {
                return connection.abandon();
            }
            let record = record.join(";");
            let mut write = || match chain {
                Some(chain) if can_wait && ledger.put_off(*connection, &record, chain)? => Ok(()),
                _ if is_open => ledger.finish(*connection, &record, chain),
                _ => ledger.write(*connection, &record, chain),
            };
            write().map_err(|error| advice::without_ledger(error).into_fatal())?;
            ledger.set_finished(step);
            Ok(())
        })
    }

    /// Rolls back to the last commit.
    pub fn abandon(&mut self) -> Result<()> {
        self.ends_on_error = self.committer.recorder.forget_last_failure() || self.committer.fatal().is_some();
        // The next run can do without this checkpoint, by the witness.
        let _ = self.committer.on(Event::Abandon);
        self.committer.journal.connection.abandon()?;
        if self.committer.journal.connection.take_left_changes() && self.resumes() {
            self.committer.recorder.give_up(&mut self.committer.journal)?;
        }
        Ok(())
    }

    pub fn has_diverged(&self) -> bool {
        self.earlier.as_ref().is_some_and(Earlier::has_diverged)
    }

    /// To be called after a divergence in any database.
    pub fn withdraw_corrections(&mut self) {
        self.earlier.iter().for_each(|earlier| earlier.withdraw_corrections(self.committer.hints));
    }

    pub fn give_up_rerun(&mut self) {
        self.earlier.iter().for_each(|earlier| earlier.give_up_rerun(self.committer.hints));
    }

    /// Whether another attempt would go otherwise.
    pub fn has_learnt(&self) -> bool {
        *self.committer.hints != self.first_hints
    }

    /// What the step has committed here, once it has failed with `error` and is abandoned.
    pub fn remains(&mut self, error: &Error, outline: Outline<'_>) -> Result<Remains> {
        let has_caught_up = !self.is_behind() && !self.has_diverged() && error.fault() != Some(Fault::Disconnected);
        let passed_on = (self.committer.options.is_function && !self.ends_on_error).then(|| error.message());
        failure::examine(&mut self.committer.journal, passed_on, has_caught_up, outline)
    }

    /// Removes a journal that holds nothing of consequence.
    pub fn clear_journal(&mut self) -> Result<()> {
        let journal = &mut self.committer.journal;
        if journal.ledger.is_unfinished(journal.step) { journal.clear() } else { Ok(()) }
    }
}
