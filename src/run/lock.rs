//! One run at a time: the engine's own lock, and a lease in the ledger where that does not hold.

use crate::Progress;
use crate::backoff::Backoff;
use crate::engine::{Connection, LockGrant};
use crate::error::Fault;
use crate::ledger::{Ledger, Watch};
use crate::options::Options;
use crate::{Error, ErrorKind, Result, clock};

/// Waits for the lock on `ledger`.
pub(super) fn lock(ledger: &mut Ledger, connection: &mut dyn Connection, options: &Options) -> Result<()> {
    let (us, mut watch) = (describe_process(), Watch::default());
    let mut backoff = Backoff::for_lock(options.limits.lock_wait);
    for attempt in 0_u64.. {
        let grant = connection.try_lock(&ledger.location, &us)?;
        if grant != LockGrant::Refused {
            ledger.location = connection.locate_ledger(&ledger.location.base)?;
            match ledger.take_lease(connection, grant, &mut watch, &us, options.limits.lease) {
                Ok(true) => break,
                Err(error) if error.fault() != Some(Fault::LockTimeout) => return Err(error),
                _ => connection.unlock()?,
            }
        }
        let mut holder = || {
            watch.holder().or_else(|| connection.holder(&ledger.location)).unwrap_or_else(|| "another run".to_owned())
        };
        if attempt == 0 {
            options.listener.tell(Progress::Waiting { holder: &holder() });
        }
        let Some(pause) = backoff.pause() else {
            let message = format!(
                "gave up after {:?} of waiting for the lock, which is held by {}",
                options.limits.lock_wait,
                holder()
            );
            return Err(Error::new(ErrorKind::Lock, message)
                    .remedy("let that run finish, or end it: the lock then frees itself. To wait longer, set --lock-wait (Updater::lock_wait)"));
        };
        // While the engine refuses its lock, the holder may be in a long transaction.
        if grant != LockGrant::Refused {
            watch.waited(pause);
        }
    }
    Ok(())
}

fn describe_process() -> String {
    let variable = || ["HOSTNAME", "COMPUTERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
    let host =
        std::fs::read_to_string("/etc/hostname").ok().or_else(variable).map(|host| format!(" on {}", host.trim()));
    format!("process {}{}, since {}", std::process::id(), host.unwrap_or_default(), clock::now())
}
