//! Calls today's code for all of a backfill's committed batches, to see whether it repeats their digest.

use super::Transaction;
use crate::Result;
use crate::engine::Call;
use crate::recovery::digest::Calls;
use crate::recovery::entry::{Backfill, Query, Reply, StepStatement};
use crate::recovery::probe::ends_probe;
use crate::value::Answer;

pub(super) struct Audit {
    recorded: Calls,
    today: Calls,
}

impl Transaction<'_> {
    pub fn start_audit(&mut self, earlier: &Backfill) -> Result<()> {
        // A query may write, through a function.
        self.look(|connection| connection.batch("SAVEPOINT schema_chain_audit"))?;
        self.audit = earlier.digest.map(|digest| Audit { recorded: digest.calls, today: Calls::default() });
        Ok(())
    }

    /// Whether the calls since its start were those of the digest.
    pub fn end_audit(&mut self) -> Result<bool> {
        let has_passed = self.audit.take().is_some_and(|audit| audit.today == audit.recorded);
        for sql in ["ROLLBACK TO SAVEPOINT schema_chain_audit", "RELEASE SAVEPOINT schema_chain_audit"] {
            self.look(|connection| connection.batch(sql))?;
        }
        Ok(has_passed)
    }

    pub(super) fn audit_query(&mut self, statement: &StepStatement<'_>) -> Result<Answer> {
        if self.look(|connection| connection.query_writes(statement.call.sql))? {
            return self.write(statement);
        }
        let answer = self.look(|connection| connection.call(&Call { sink: None, ..statement.call }));
        self.add_to_audit(|calls| calls.add_query(&Query::new(&statement.call, Reply::of(&answer))))?;
        answer
    }

    pub(super) fn add_to_audit(&mut self, add: impl FnOnce(&mut Calls)) -> Result<()> {
        let Some(audit) = &mut self.audit else { return Ok(()) };
        add(&mut audit.today);
        // A loop that waits for its own writes would never end.
        if audit.today.outnumber(&audit.recorded) { Err(ends_probe()) } else { Ok(()) }
    }
}
