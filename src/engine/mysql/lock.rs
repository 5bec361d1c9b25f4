//! The lock: `GET_LOCK`. A killed client keeps it until its last statement ends, which recovery relies on.

use super::Mysql;
use crate::Result;
use crate::engine::{Driver, LedgerLocation, LockGrant, Locking};

impl Locking for Mysql<'_> {
    fn distrust_lock(&mut self) {
        self.session.is_cluster = true;
    }

    fn try_lock(&mut self, location: &LedgerLocation, _: &str) -> Result<LockGrant> {
        let name = lock_name(location);
        let granted = match self.select(&format!("SELECT GET_LOCK('{name}', 0)")) {
            // Some releases of Galera refuse the function; the lease is enough.
            Err(error) if self.session.is_cluster && super::errors::code(&error) == Some(1235) => true,
            other => other?.first().map(|row| row.get::<Option<bool>>(0)).transpose()?.flatten() == Some(true),
        };
        if !granted {
            return Ok(LockGrant::Refused);
        }
        self.lock = Some(name);
        // Galera's other nodes never hear of this lock.
        Ok(if self.session.is_cluster { LockGrant::NeedsLease } else { LockGrant::Held })
    }

    fn unlock(&mut self) -> Result<()> {
        match self.lock.take().map(|name| self.batch(&format!("DO RELEASE_LOCK('{name}')"))) {
            Some(Err(error)) if !self.session.is_cluster => Err(error),
            _ => Ok(()),
        }
    }

    fn holder(&mut self, location: &LedgerLocation) -> Option<String> {
        let rows = self.select(&format!(
            "SELECT CONCAT_WS('', 'connection ', holder, (SELECT CONCAT(' of user ', user, ' from ', host) FROM information_schema.processlist WHERE id = holder))
               FROM (SELECT IS_USED_LOCK('{}') AS holder) AS used WHERE holder IS NOT NULL",
            lock_name(location)
        ));
        rows.ok()?.first()?.get(0).ok()
    }
}

/// Names are shared by the whole server, and at most 64 characters long.
fn lock_name(location: &LedgerLocation) -> String {
    format!("schema_chain_{:016x}", location.lock_key())
}
