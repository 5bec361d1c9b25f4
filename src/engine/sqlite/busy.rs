//! Waiting for a file that another connection has locked.

use std::cell::Cell;
use std::time::{Duration, Instant};

use rusqlite::ErrorCode;

use super::Sqlite;
use crate::Result;

/// Long enough for an ordinary commit of the host's to end, too short to be felt.
const BRIEFLY: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Patience {
    /// How long to go on trying where the host's own busy handler gives up. `None` outside a run.
    table_wait: Option<Duration>,
    /// Since the last commit.
    waited: Cell<Duration>,
    /// The host's busy timeout, while ours is in force.
    hosts_timeout: Option<Duration>,
}

impl Patience {
    pub fn is_in_run(&self) -> bool {
        self.table_wait.is_some()
    }

    fn renew(&self) {
        self.waited.set(Duration::ZERO);
    }

    /// The run tries a blocked step again, so one statement gets half of the time.
    fn for_statement(&self) -> Duration {
        let all = self.table_wait.unwrap_or_default();
        (all / 2).min(all.saturating_sub(self.waited.get()))
    }
}

impl Sqlite<'_> {
    /// To be called as a run begins.
    pub(super) fn wait_up_to(&mut self, table_wait: Duration) -> Result<()> {
        self.patience.table_wait = Some(table_wait);
        self.patience.renew();
        self.limit_busy_timeout(self.patience.for_statement())
    }

    /// It is never limited to less than [`BRIEFLY`].
    pub(super) fn limit_busy_timeout(&mut self, limit: Duration) -> Result<()> {
        // In a shared cache, not even this can be compiled while another connection changes the schema.
        let timeout: u32 =
            self.retry_while_busy(true, |db| db.query_row("PRAGMA busy_timeout", [], |row| row.get(0)))?;
        let (timeout, limit) = (Duration::from_millis(timeout.into()), limit.max(BRIEFLY));
        // A handler of the host's own reads as 0, and could not be put back.
        if timeout > limit {
            self.set_busy_timeout(limit)?;
            self.patience.hosts_timeout.get_or_insert(timeout);
        }
        Ok(())
    }

    pub(super) fn restore_busy_timeout(&mut self) -> Result<()> {
        self.patience.hosts_timeout.take().map_or(Ok(()), |timeout| self.set_busy_timeout(timeout))
    }

    /// rusqlite's own method does not link with a system's SQLite before 3.44.
    fn set_busy_timeout(&self, timeout: Duration) -> Result<()> {
        self.retry_while_busy(true, |db| db.execute_batch(&format!("PRAGMA busy_timeout = {}", timeout.as_millis())))
    }

    /// Tries again while the file is busy, if SQLite allows that: outside a transaction, and for its COMMIT.
    pub(super) fn retry_while_busy<T>(
        &self,
        may_retry: bool,
        attempt: impl Fn(&rusqlite::Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        if !may_retry {
            return Ok(attempt(&self.db)?);
        }
        let (started, limit, earlier) = (Instant::now(), self.patience.for_statement(), self.patience.waited.get());
        loop {
            let result = attempt(&self.db);
            if !result.as_ref().is_err_and(is_busy) {
                return Ok(result?);
            }
            self.patience.waited.set(earlier.saturating_add(started.elapsed()));
            if started.elapsed() >= limit {
                return Ok(result?);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    pub(super) fn commit_patiently(&self) -> Result<()> {
        self.retry_while_busy(true, |db| db.execute_batch("COMMIT"))?;
        self.patience.renew();
        Ok(())
    }
}

fn is_busy(error: &rusqlite::Error) -> bool {
    matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked))
}
