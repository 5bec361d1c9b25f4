//! The lock: an advisory lock, polled.
//!
//! A process that blocks in `pg_advisory_lock` holds a snapshot, which the holder's CREATE INDEX CONCURRENTLY
//! would wait for. Behind a pooler the lock is taken anew by each transaction, and a lease spans the gaps.

use super::Postgres;
use crate::Result;
use crate::engine::{Driver, LedgerLocation, LockGrant, Locking};

impl Locking for Postgres<'_> {
    fn try_lock(&mut self, location: &LedgerLocation, _: &str) -> Result<LockGrant> {
        let key = location.lock_key().cast_signed();
        let (begin, function) = if self.pooled {
            ("BEGIN ISOLATION LEVEL READ COMMITTED;", "pg_try_advisory_xact_lock")
        } else {
            ("", "pg_try_advisory_lock")
        };
        let rows = self.select(&format!(
            "{begin} SELECT CASE WHEN EXISTS (SELECT FROM pg_stat_activity WHERE state = 'active' AND datname = current_database()
                                               AND starts_with(query, '{}')) THEN false ELSE {function}({key}) END",
            tag(key)
        ))?;
        if rows.first().is_some_and(|row| row.text(0) == "t") {
            self.lock = Some(key);
            self.session.open = self.pooled;
            return Ok(if self.pooled { LockGrant::NeedsLease } else { LockGrant::Held });
        }
        if self.pooled {
            self.batch("ROLLBACK")?;
        }
        Ok(LockGrant::Refused)
    }

    fn lease_written(&mut self) -> Result<()> {
        self.session.open = false;
        self.batch("COMMIT").map(drop)
    }

    fn unlock(&mut self) -> Result<()> {
        match self.lock.take() {
            Some(_) if std::mem::take(&mut self.session.open) => self.batch("ROLLBACK").map(drop),
            Some(key) if !self.pooled => self.batch(&format!("SELECT pg_advisory_unlock({key})")).map(drop),
            _ => Ok(()),
        }
    }

    fn holder(&mut self, location: &LedgerLocation) -> Option<String> {
        let (high, low) = (location.lock_key() >> 32, location.lock_key() & 0xffff_ffff);
        let rows = self.select(&format!(
            "SELECT concat('backend ', pid, ' of user ', usename, ' from ' || host(client_addr), ' (' || nullif(application_name, '') || ')',
                           ', connected since ' || date_trunc('second', backend_start))
               FROM pg_locks JOIN pg_stat_activity USING (pid)
              WHERE locktype = 'advisory' AND granted AND classid = {high} AND objid = {low} AND datname = current_database()"
        ));
        rows.ok()?.first().map(|row| row.text(0).to_owned())
    }
}

/// Marks a statement that runs behind a pooler outside any transaction, where no lock can show that its sender lives.
pub(super) fn tag(key: i64) -> String {
    format!("/* schema-chain {key} */")
}
