//! rusqlite on the handle of a connection of sqlx's. This is the crate's only `unsafe`.
//!
//! sqlx's own calls offer no functions, no exact error codes and no blocking. Its handle is valid, and ours alone, for
//! as long as its lock is held. The future that owns both the connection and that lock is kept here, beside the
//! wrapper, and goes on only after the wrapper is gone. So it does not matter what becomes of the caller's future.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};

use futures_channel::oneshot;
use futures_util::future::{Either, select};
use rusqlite::{Connection, ffi};
use sqlx_sqlite::Sqlite;

use crate::Result;
use crate::engine::pools::Hold;
use crate::engine::pools::sqlx::{Taken, lost};
use crate::runtime::{BoxFuture, abandoned, block_on};

pub(super) struct RawHandle {
    wrapper: Connection,
    address: usize,
    /// `None` once the lock is given up, when `wrapper` has been replaced.
    lock: Option<Lock>,
}

struct Lock {
    /// Holds the lock until `release` is dropped, and then gives the connection.
    keeper: BoxFuture<'static, Result<Taken<Sqlite>>>,
    release: oneshot::Sender<()>,
}

impl RawHandle {
    pub async fn lock(mut connection: Taken<Sqlite>) -> Result<Self> {
        let ((locked, address), (release, released)) = (oneshot::channel(), oneshot::channel());
        let keeper: BoxFuture<'static, _> = Box::pin(async move {
            let mut guard = connection.connection().lock_handle().await.map_err(lost)?;
            let _ = locked.send(guard.as_raw_handle().as_ptr().expose_provenance());
            let _ = released.await;
            drop(guard);
            Ok(connection)
        });
        let (address, keeper) = match select(keeper, address).await {
            Either::Right((Ok(address), keeper)) => (address, keeper),
            Either::Right((Err(_), keeper)) => return keeper.await.and(Err(abandoned())),
            Either::Left((failed, _)) => return failed.and(Err(abandoned())),
        };
        // SAFETY: `keeper` holds the lock on this handle, and `unlock` drops the wrapper before it. A lock file has one
        // libsqlite3-sys, so both crates speak to the same SQLite. The wrapper does not close the handle.
        let wrapper = unsafe { Connection::from_handle(std::ptr::with_exposed_provenance_mut(address)) }?;
        Ok(Self { wrapper, address, lock: Some(Lock { keeper, release }) })
    }

    /// The address of the pager's file, which the connections of one shared cache have in common.
    pub fn pager(&self) -> usize {
        let mut file = std::ptr::null_mut::<ffi::sqlite3_file>();
        // SAFETY: the wrapper's handle is valid, and this call only writes one pointer to `file`.
        unsafe {
            ffi::sqlite3_file_control(
                self.wrapper.handle(),
                c"main".as_ptr(),
                ffi::SQLITE_FCNTL_FILE_POINTER,
                (&raw mut file).cast(),
            );
        }
        file.addr()
    }

    /// Gives the connection back to sqlx, if that is safe.
    pub fn unlock(&mut self) -> Option<Taken<Sqlite>> {
        let lock = self.lock.take()?;
        // SAFETY: the pointer is only compared.
        let is_in_place = unsafe { self.wrapper.handle() }.addr() == self.address;
        match Connection::open_in_memory() {
            Ok(stand_in) if is_in_place => self.wrapper = stand_in,
            // An update has swapped the wrapper out of `with_sqlite`, and may use it at any time.
            _ => {
                std::mem::forget(lock);
                return None;
            }
        }
        drop(lock.release);
        block_on(lock.keeper).ok()
    }
}

impl Drop for RawHandle {
    fn drop(&mut self) {
        self.unlock();
    }
}

impl Deref for RawHandle {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.wrapper
    }
}

impl DerefMut for RawHandle {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.wrapper
    }
}
