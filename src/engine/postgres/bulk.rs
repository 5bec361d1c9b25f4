//! Several statements in one request. The server does not say which of them has failed, so they are then sent again.

use super::Postgres;
use crate::engine::{BulkAnswer, Driver, Located};
use crate::error::Fault;
use crate::{Error, Result};

/// Each request is a subtransaction, and many of those slow other sessions down.
pub(super) const LIMIT: usize = 1 << 20;

/// Fewer are sent as quickly one by one.
const FEWEST: usize = 4;

impl Postgres<'_> {
    pub(super) fn send_together(&mut self, statements: &[&str]) -> BulkAnswer {
        if statements.len() < FEWEST {
            return BulkAnswer::one_by_one(self, statements);
        }
        let result = self.send_in_savepoint(statements);
        let notices = self.take_notices();
        let Err(error) = result else {
            let notices = notices.into_iter().map(|said| Located { statements: 0..statements.len(), said });
            return BulkAnswer { notices: notices.collect(), failure: None };
        };
        self.session.was_blocked = error.fault() == Some(Fault::LockTimeout);
        let mut answer = self.find_failure(&error, statements).unwrap_or_default();
        // They may all work now, but with later values of a sequence. So the error stands.
        answer.failure.get_or_insert(Located { statements: 0..statements.len(), said: error });
        answer
    }

    fn send_in_savepoint(&mut self, statements: &[&str]) -> Result<()> {
        // After a syntax error, nothing of the same request has run.
        self.batch("SAVEPOINT schema_chain_bulk")?;
        self.notices.set_open(true);
        let result = self.batch(&(statements.join(";") + ";RELEASE schema_chain_bulk"));
        self.notices.set_open(false);
        result.map(drop)
    }

    fn find_failure(&mut self, error: &Error, statements: &[&str]) -> Option<BulkAnswer> {
        if matches!(error.fault(), Some(Fault::Disconnected | Fault::LockTimeout)) {
            return None;
        }
        self.batch("ROLLBACK TO schema_chain_bulk").ok()?;
        Some(BulkAnswer::one_by_one(self, statements))
    }
}
