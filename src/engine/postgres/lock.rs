//! The lock: an advisory lock, polled.
//!
//! A process that blocks in `pg_advisory_lock` holds a snapshot, which the holder's CREATE INDEX CONCURRENTLY
//! would wait for. Behind a pooler the lock is taken anew by each transaction, and a lease spans the gaps.

use super::pooler::Route;
use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::{Call, Driver, LedgerLocation, LockGrant, Locking};

impl Locking for Postgres<'_> {
    fn distrust_lock(&mut self) {
        self.route = Route::Pooled;
    }

    fn try_lock(&mut self, location: &LedgerLocation, _: &str) -> Result<LockGrant> {
        let key = location.lock_key().cast_signed();
        let (begin, function) = if self.is_pooled() {
            ("BEGIN ISOLATION LEVEL READ COMMITTED;", "pg_try_advisory_xact_lock")
        } else {
            ("", "pg_try_advisory_lock")
        };
        // Another role's query is hidden, but its name and its locks are not. And a backend that holds this lock
        // already is shared with the run that took it, since the lock would be granted again.
        let (tag, (high, low)) = (tag(key), halves(location));
        let rows = self.select(&format!(
            "{begin} SELECT CASE WHEN EXISTS (
                SELECT FROM pg_stat_activity a WHERE datname = current_database() AND pid <> pg_backend_pid()
                   AND ((state = 'active' AND starts_with(query, '/* {tag} */'))
                     OR (application_name = '{tag}' AND EXISTS (SELECT FROM pg_locks WHERE pid = a.pid)))
                UNION ALL SELECT FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'advisory' AND classid = {high} AND objid = {low}
             ) THEN false ELSE {function}({key}) END"
        ))?;
        if rows.first().is_some_and(|row| row.text(0) == "t") {
            self.lock = Some(key);
            self.session.open = self.is_pooled();
            return Ok(if self.is_pooled() { LockGrant::NeedsLease } else { LockGrant::Held });
        }
        if self.is_pooled() {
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
            Some(key) if !self.is_pooled() => self.batch(&format!("SELECT pg_advisory_unlock({key})")).map(drop),
            _ => Ok(()),
        }
    }

    fn holder(&mut self, location: &LedgerLocation) -> Option<String> {
        let (high, low) = halves(location);
        let rows = self.select(&format!(
            "SELECT concat('backend ', pid, ' of user ', usename, ' from ' || host(client_addr), ' (' || nullif(application_name, '') || ')',
                           ', connected since ' || date_trunc('second', backend_start))
               FROM pg_locks JOIN pg_stat_activity USING (pid)
              WHERE locktype = 'advisory' AND granted AND classid = {high} AND objid = {low} AND datname = current_database()"
        ));
        rows.ok()?.first().map(|row| row.text(0).to_owned())
    }
}

impl Postgres<'_> {
    /// Runs a statement outside any transaction. Behind a pooler no lock can then show that its sender lives, so its
    /// text and the connection's name do. The pooler carries that name to whichever connection the statement reaches.
    pub(super) fn showing_life<T>(
        &mut self,
        call: &Call<'_>,
        send: impl FnOnce(&mut Self, &Call<'_>) -> Result<T>,
    ) -> Result<T> {
        let Some(tag) = self.lock.filter(|_| self.is_pooled()).map(tag) else { return send(self, call) };
        let rows = self.select(&format!("SHOW application_name; SET application_name = '{tag}'"))?;
        let result = send(self, &Call { sql: &format!("/* {tag} */ {}", call.sql), ..*call });
        let name = DIALECT.literal(rows.first().map_or("", |row| row.text(0)));
        let restored = self.batch(&format!("SET application_name = {name}"));
        result.and_then(|value| restored.map(|_| value))
    }
}

fn tag(key: i64) -> String {
    format!("schema-chain {key}")
}

/// As `pg_locks` shows the key.
fn halves(location: &LedgerLocation) -> (u64, u64) {
    (location.lock_key() >> 32, location.lock_key() & 0xffff_ffff)
}
