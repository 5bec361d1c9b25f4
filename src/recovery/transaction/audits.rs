//! Calls today's code for all of a backfill's committed batches, to see whether it repeats their digest.

use super::Transaction;
use crate::Result;
use crate::engine::Call;
use crate::recovery::digest::Audit;
use crate::recovery::divergence::Divergence;
use crate::recovery::entry::{Backfill, Query, Reply, StepStatement};
use crate::recovery::probe::ends_probe;
use crate::value::Answer;

impl Transaction<'_> {
    /// Whether `earlier` needs an audit, which has then begun.
    pub fn start_audit(&mut self, earlier: &Backfill) -> Result<bool> {
        let Some(audit) = earlier.digest.and_then(|digest| digest.audit()) else { return Ok(false) };
        // A query may write, through a function.
        self.look(|connection| connection.batch("SAVEPOINT schema_chain_audit"))?;
        self.audit = Some(audit);
        Ok(true)
    }

    /// `is_complete` says that the code has come to the end of the committed batches without an error.
    pub fn end_audit(&mut self, is_complete: bool) -> Result<()> {
        let has_passed = self.audit.take().is_some_and(|audit| audit.has_passed());
        for sql in ["ROLLBACK TO SAVEPOINT schema_chain_audit", "RELEASE SAVEPOINT schema_chain_audit"] {
            self.look(|connection| connection.batch(sql))?;
        }
        if is_complete && has_passed { Ok(()) } else { Err(self.diverge(Divergence::UnprovenBatches)) }
    }

    pub(super) fn audit_query(&mut self, statement: &StepStatement<'_>) -> Result<Answer> {
        if self.look(|connection| connection.query_writes(statement.call.sql))? {
            return self.write(statement);
        }
        let answer = self.look(|connection| connection.call(&Call { sink: None, ..statement.call }));
        self.add_to_audit(|audit| audit.add_query(&Query::new(&statement.call, Reply::of(&answer))))?;
        answer
    }

    pub(super) fn add_to_audit(&mut self, add: impl FnOnce(&mut Audit)) -> Result<()> {
        let Some(audit) = &mut self.audit else { return Ok(()) };
        add(audit);
        if audit.is_overrun() { Err(ends_probe()) } else { Ok(()) }
    }
}
