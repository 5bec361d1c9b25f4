//! The async calls: the same runner on a thread of its own, so that they suit any runtime.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Poll, Waker};

use super::{Login, Role, Updater};
use crate::Report;
use crate::{Error, ErrorKind, Result, Target};

impl Updater {
    /// [`ensure_current`](Self::ensure_current) for async hosts. The target is a URL, since a thread takes it along.
    ///
    /// It starts when it is first polled. Dropping it after that does not stop the run.
    pub async fn ensure_current_async(&self, target: impl Into<Target<'static>>) -> Result<Report> {
        let (updater, target) = (self.clone(), target.into());
        on_a_thread(move || updater.ensure_current(target)).await
    }

    /// [`on_login`](Self::on_login) for async hosts. The target is a URL, since a thread takes it along.
    pub async fn on_login_async(&self, target: impl Into<Target<'static>>, role: Role) -> Result<Login> {
        let (updater, target) = (self.clone(), target.into());
        on_a_thread(move || updater.on_login(target, role)).await
    }
}

async fn on_a_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let slot = Arc::new(Mutex::new((None, Waker::noop().clone())));
    let filled = Arc::clone(&slot);
    let thread = std::thread::Builder::new().name("schema-chain".to_owned()).spawn(move || {
        let result = catch_unwind(AssertUnwindSafe(work));
        let mut slot = filled.lock().unwrap_or_else(PoisonError::into_inner);
        slot.0 = Some(result);
        let waker = slot.1.clone();
        drop(slot);
        waker.wake();
    });
    thread.map_err(|error| Error::new(ErrorKind::Connection, format!("cannot start a thread: {error}")))?;
    let result = poll_fn(|context| {
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        slot.1.clone_from(context.waker());
        slot.0.take().map_or(Poll::Pending, Poll::Ready)
    });
    result.await.unwrap_or_else(|panic| resume_unwind(panic))
}
