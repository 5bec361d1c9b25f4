//! Runs blocking work on a thread, while the caller's future carries out what that work asks of it.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

use super::{BoxFuture, RuntimeContext, locked};
use crate::{Error, ErrorKind, Result};

struct Slot<T> {
    outcome: Option<std::thread::Result<T>>,
    caller: Waker,
}

/// Polls `services` until `work` has ended. Dropping the future drops them, and `work` goes on without.
pub(crate) async fn on_a_thread<T: Send + 'static>(
    mut services: Vec<BoxFuture<'_, ()>>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let slot = Arc::new(Mutex::new(Slot { outcome: None, caller: Waker::noop().clone() }));
    let (filled, context) = (Arc::clone(&slot), RuntimeContext::current());
    let run = move || {
        let outcome = catch_unwind(AssertUnwindSafe(|| context.beside(work)));
        let mut slot = locked(&filled);
        slot.outcome = Some(outcome);
        let caller = slot.caller.clone();
        drop(slot);
        caller.wake();
    };
    named().spawn(run).map_err(cannot_start)?;
    let outcome = poll_fn(|context| {
        let mut slot = locked(&slot);
        slot.caller.clone_from(context.waker());
        let outcome = slot.outcome.take();
        drop(slot);
        services.retain_mut(|service| service.as_mut().poll(context).is_pending());
        outcome.map_or(Poll::Pending, Poll::Ready)
    });
    outcome.await.unwrap_or_else(|panic| resume_unwind(panic))
}

/// Blocks until `work` has ended on another thread.
pub(super) fn on_a_scoped_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = named().spawn_scoped(scope, work).map_err(cannot_start)?;
        thread.join().unwrap_or_else(|panic| resume_unwind(panic))
    })
}

fn named() -> std::thread::Builder {
    std::thread::Builder::new().name("schema-chain".to_owned())
}

fn cannot_start(error: std::io::Error) -> Error {
    Error::new(ErrorKind::Connection, format!("cannot start a thread: {error}"))
}
