//! Several statements in one request. The server does not say which of them has failed, so they are then sent again.

use super::errors::without_position;
use super::{DIALECT, Postgres};
use crate::engine::{BulkAnswer, Driver, Effects, Located};
use crate::error::Fault;
use crate::{Error, Result};

/// Each request is a subtransaction, and many of those slow other sessions down.
pub(super) const LIMIT: usize = 1 << 20;

/// Fewer are sent as quickly one by one.
const FEWEST: usize = 6;

/// After it, nothing of the request has run.
const SYNTAX_ERROR: &str = "42601";

/// What holds for a table `c` whose INSERTs run no code of the application's, and ask nothing about their request.
const IS_PLAIN: &str = "
    relkind = 'r' AND NOT relhasrules AND NOT relrowsecurity AND current_setting('statement_timeout') = '0'
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND NOT (tgisinternal AND tgconstraint <> 0))
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_type t ON t.oid = atttypid WHERE attrelid = c.oid AND typtype = 'd')
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_attrdef WHERE adrelid = c.oid AND pg_get_expr(adbin, adrelid) ~ 'statement_timestamp|current_query')
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend part JOIN pg_catalog.pg_depend used USING (classid, objid)
                      JOIN pg_catalog.pg_proc p ON (p.tableoid, p.oid) = (used.refclassid, used.refobjid)
                     WHERE (part.refclassid, part.refobjid) = (c.tableoid, c.oid) AND probin IS NULL)";

impl Postgres<'_> {
    pub(super) fn send_together(&mut self, statements: &[&str]) -> BulkAnswer {
        let all = 0..statements.len();
        match self.may_share_request(statements) {
            Ok(true) => {}
            Ok(false) => return BulkAnswer::one_by_one(self, statements),
            Err(error) => return BulkAnswer { notices: Vec::new(), failure: Some(Located::at(0, error)) },
        }
        let result = self.send_in_savepoint(statements);
        let notices = self.take_notices().into_iter().map(|said| Located { statements: all.clone(), said }).collect();
        let Err(error) = result else { return BulkAnswer { notices, failure: None } };
        self.session.was_blocked = error.fault() == Some(Fault::LockTimeout);
        self.find_failure(&error, statements).unwrap_or_else(|| {
            let message = without_position(error.message()).to_owned();
            BulkAnswer { notices, failure: Some(Located { statements: all, said: error.with_message(message) }) }
        })
    }

    fn may_share_request(&mut self, statements: &[&str]) -> Result<bool> {
        let Some(sql) = statements.get(FEWEST - 1) else { return Ok(false) };
        let mut words = self.words(sql);
        let Some(table) = words.eat("INSERT INTO").then(|| words.name()).flatten() else { return Ok(false) };
        let table = DIALECT.literal(&table.sql);
        let found =
            self.select(&format!("SELECT FROM pg_catalog.pg_class c WHERE oid = to_regclass({table}) AND {IS_PLAIN}"))?;
        Ok(!found.is_empty())
    }

    fn send_in_savepoint(&mut self, statements: &[&str]) -> Result<()> {
        self.batch("SAVEPOINT schema_chain_bulk")?;
        self.notices.set_open(true);
        let result = self.batch(&(statements.join(";") + ";RELEASE schema_chain_bulk"));
        self.notices.set_open(false);
        result.map(drop)
    }

    /// `None` unless `error` recurs. With later values of a sequence, they may all work now, or fail for another reason.
    fn find_failure(&mut self, error: &Error, statements: &[&str]) -> Option<BulkAnswer> {
        if matches!(error.fault(), Some(Fault::Disconnected | Fault::LockTimeout)) {
            return None;
        }
        self.batch("ROLLBACK TO schema_chain_bulk").ok()?;
        let answer = BulkAnswer::one_by_one(self, statements);
        let again = &answer.failure.as_ref()?.said;
        let is_same = without_position(again.message()) == without_position(error.message());
        (is_same || error.code() == Some(SYNTAX_ERROR)).then_some(answer)
    }
}
