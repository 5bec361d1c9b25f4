//! The lock: a file beside the database, locked through the operating system, which frees it when its holder dies.
//!
//! SQLite's own lock ends with each transaction. The database file itself cannot serve either: closing any
//! handle to it drops all of the process's POSIX locks on it, SQLite's included.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::sync::Mutex;

use super::Sqlite;
use crate::engine::{LedgerLocation, LockGrant, Locking};
use crate::runtime::locked;
use crate::{Error, ErrorKind, Result};

/// The databases in memory that a run of this process has locked.
static LOCKED_MEMORIES: Mutex<BTreeSet<usize>> = Mutex::new(BTreeSet::new());

#[expect(dead_code, reason = "each is kept for its Drop")]
pub(super) enum Lock {
    File(LockFile),
    Memory(MemoryLock),
}

pub(super) struct MemoryLock(usize);

impl Drop for MemoryLock {
    fn drop(&mut self) {
        locked(&LOCKED_MEMORIES).remove(&self.0);
    }
}

pub(super) struct LockFile {
    path: String,
    file: File,
}

impl Sqlite<'_> {
    /// One for the whole file, whatever the prefix, since SQLite has one writer at a time.
    fn lock_path(&self) -> Option<String> {
        self.path().map(|path| format!("{path}-schema-chain-lock"))
    }
}

impl Locking for Sqlite<'_> {
    fn try_lock(&mut self, _: &LedgerLocation, holder: &str) -> Result<LockGrant> {
        self.db.refuse_abandoned()?;
        self.lock = match (self.lock_path(), self.db.shared_memory()) {
            (Some(path), _) => {
                LockFile::try_new(&path, holder).map_err(|error| unusable(&path, &error))?.map(Lock::File)
            }
            (None, Some(memory)) => {
                let is_free = locked(&LOCKED_MEMORIES).insert(memory);
                is_free.then(|| Lock::Memory(MemoryLock(memory)))
            }
            (None, None) => return Ok(LockGrant::Held),
        };
        Ok(if self.lock.is_some() { LockGrant::Held } else { LockGrant::Refused })
    }

    fn unlock(&mut self) -> Result<()> {
        self.lock = None;
        Ok(())
    }

    fn holder(&mut self, _: &LedgerLocation) -> Option<String> {
        fs::read_to_string(self.lock_path()?).ok().filter(|holder| !holder.is_empty())
    }
}

fn unusable(path: &str, error: &io::Error) -> Error {
    Error::new(ErrorKind::Lock, format!("cannot use the lock file {path}: {error}"))
        .remedy("check that this user may write in the database's folder")
}

impl LockFile {
    fn try_new(path: &str, holder: &str) -> io::Result<Option<Self>> {
        // A file that another user's process left behind can still be locked through a handle that only reads.
        let writable = File::options().write(true).create(true).truncate(false).open(path);
        let mut file = writable.or_else(|error| File::open(path).map_err(|_| error))?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error),
            Ok(()) if !is_still_at(&file, path)? => return Ok(None),
            Ok(()) => {}
        }
        // The name only makes a waiter's error more helpful.
        let _ = file.set_len(0).and_then(|()| file.write_all(holder.as_bytes()));
        Ok(Some(Self { path: path.to_owned(), file }))
    }
}

/// The last holder removes the file, perhaps just after we opened it.
#[cfg(unix)]
fn is_still_at(file: &File, path: &str) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let ours = file.metadata()?.ino();
    Ok(fs::metadata(path).is_ok_and(|found| found.ino() == ours))
}

#[cfg(not(unix))]
fn is_still_at(_: &File, _: &str) -> io::Result<bool> {
    Ok(true)
}

impl Drop for LockFile {
    fn drop(&mut self) {
        if cfg!(unix) {
            let _ = fs::remove_file(&self.path);
        }
        // Closing is not enough while a child that the host has just forked shares the handle.
        let _ = self.file.unlock();
    }
}
