//! The step's end: its last commit, or its rollback and what that leaves.

use super::Transaction;
use crate::engine::Call;
use crate::error::Fault;
use crate::recovery::advice;
use crate::recovery::doubt::Doubt;
use crate::recovery::earlier::Earlier;
use crate::recovery::entry::StepStatement;
use crate::recovery::failure::{self, Ending, Remains};
use crate::recovery::journal::Journal;
use crate::recovery::machine::Event;
use crate::recovery::resume::Outline;
use crate::{Error, Result};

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

    /// What this attempt has stopped to ask about.
    pub fn in_question(&self) -> Option<Doubt> {
        self.earlier.as_ref()?.in_question()
    }

    /// What the step has committed here, once it has failed with `error` and is abandoned. `in_question` may be another
    /// database's.
    pub fn remains(&mut self, error: &Error, in_question: Option<Doubt>, outline: Outline<'_>) -> Result<Remains> {
        let ending = Ending {
            error,
            has_gone_on: self.committer.options.is_function && !self.ends_on_error,
            has_caught_up: !self.is_behind() && !self.has_diverged() && error.fault() != Some(Fault::Disconnected),
            in_question,
        };
        failure::examine(&mut self.committer.journal, &ending, outline)
    }

    /// Removes a journal that holds nothing of consequence.
    pub fn clear_journal(&mut self) -> Result<()> {
        let journal = &mut self.committer.journal;
        if journal.ledger.is_unfinished(journal.step) { journal.clear() } else { Ok(()) }
    }
}
