//! The lease, which stands in where the engine's own lock does not hold.
//!
//! A lease is one row, whose count its holder raises in every transaction. A waiter takes it over once it has
//! watched the count stand still for long enough, so no two clocks are compared. The old holder's next
//! transaction then finds the row gone, and is not committed.

use std::time::Duration;

use super::Ledger;
use crate::engine::{Connection, LockGrant};
use crate::error::Fault;
use crate::{Error, ErrorKind, Result};

const COLUMNS: &str = "id INTEGER NOT NULL PRIMARY KEY, owner VARCHAR(32) NOT NULL, beats BIGINT NOT NULL, \
                       patience_ms BIGINT NOT NULL, holder {text} NOT NULL";

/// Another's lease, and how long we have seen it unchanged.
#[derive(Default)]
pub(crate) struct Watch {
    condition: String,
    holder: Option<String>,
    still_for: Duration,
}

impl Watch {
    pub fn holder(&self) -> Option<String> {
        self.holder.clone()
    }

    pub fn waited(&mut self, pause: Duration) {
        self.still_for += pause;
    }
}

impl Ledger {
    /// With the engine's lock in hand: gets past any lease of another's, and takes one if the grant needs it.
    pub(crate) fn take_lease(
        &mut self,
        connection: &mut dyn Connection,
        grant: LockGrant,
        watch: &mut Watch,
        us: &str,
        duration: Duration,
    ) -> Result<bool> {
        let table = self.table("lease");
        if self.location.has("lease")
            && let Some(row) = self.select(connection, "owner, beats, patience_ms, holder", "lease", "")?.first()
        {
            let condition =
                format!("id = 1 AND owner = {} AND beats = {}", self.dialect.literal(row.text(0)), row.get::<i64>(1)?);
            if condition != watch.condition {
                *watch = Watch { condition, holder: row.get(3)?, still_for: Duration::ZERO };
            }
            if watch.still_for < Duration::from_millis(row.get(2)?)
                || connection.batch(&format!("DELETE FROM {table} WHERE {}", watch.condition))? == 0
            {
                return Ok(false);
            }
            log::warn!("took the lock over from {}, which shows no sign of life", row.text(3));
        }
        if grant == LockGrant::NeedsLease {
            if !self.location.has("lease") {
                connection.batch(&self.create_table("lease", COLUMNS))?;
            }
            let owner = format!("{:032x}", crate::value::digest(random().into(), &[us]));
            let values = format!(
                "1, '{owner}', 0, {}, {}",
                duration.as_millis().min(i64::MAX as u128),
                self.dialect.literal(us)
            );
            match connection.batch(&format!("INSERT INTO {table} VALUES ({values})")) {
                Err(error) if error.fault() == Some(Fault::Duplicate) => return Ok(false),
                other => other?,
            };
            connection.lease_written()?;
            self.lease = Some(owner);
        }
        Ok(true)
    }

    /// Comes before every commit, in its transaction.
    pub(crate) fn renew_lease(&self, connection: &mut dyn Connection) -> Result<()> {
        let Some(owner) = &self.lease else { return Ok(()) };
        match connection.write_ledger(&format!(
            "UPDATE {} SET beats = beats + 1 WHERE id = 1 AND owner = '{owner}'",
            self.table("lease")
        ))? {
            0 => Err(Error::new(
                ErrorKind::Lock,
                "this run showed no sign of life for too long, and another has taken over",
            )
            .with_fault(Some(Fault::RolledBack))
            .remedy(
                "call again; that run finishes the work. If steps are this slow, set a longer --lease (Updater::lease)",
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn unlock(&mut self, connection: &mut dyn Connection) -> Result<()> {
        let given_back = self.lease.take().map_or(Ok(()), |owner| {
            self.write(
                connection,
                &format!("DELETE FROM {} WHERE id = 1 AND owner = '{owner}'", self.table("lease")),
                None,
            )
        });
        given_back.and(connection.unlock())
    }
}

/// The standard library seeds each of these from the operating system.
fn random() -> u64 {
    use std::hash::BuildHasher;
    std::hash::RandomState::new().hash_one(())
}
