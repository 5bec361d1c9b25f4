//! The futures that updates wait for. The caller's own future polls them, so they run on the host's runtime.

use std::fmt;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::pin;
use std::sync::{Arc, Mutex, Weak, mpsc};
use std::task::{Poll, Waker};

use super::context::wait_in_blocking_call;
use super::{BoxFuture, locked};
use crate::error::Fault;
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
struct Inbox {
    futures: Vec<BoxFuture<'static, ()>>,
    caller: Option<Waker>,
}

/// The caller's end.
#[derive(Default)]
pub(crate) struct Errands(Arc<Mutex<Inbox>>);

/// The run's end: where its updates' futures go.
#[derive(Clone, Default)]
pub(crate) struct Runtime(Option<Weak<Mutex<Inbox>>>);

impl Errands {
    pub fn runtime(&self) -> Runtime {
        Runtime(Some(Arc::downgrade(&self.0)))
    }

    /// Never ends.
    pub async fn serve(self) {
        let mut running = Vec::new();
        poll_fn(|context| {
            let mut inbox = locked(&self.0);
            inbox.caller = Some(context.waker().clone());
            running.append(&mut inbox.futures);
            drop(inbox);
            running.retain_mut(|future| future.as_mut().poll(context).is_pending());
            Poll::Pending
        })
        .await
    }
}

impl Runtime {
    /// A panic of the future's goes on in this thread.
    pub fn wait_for<T: Send + 'static>(&self, future: impl Future<Output = T> + Send + 'static) -> Result<T> {
        let Some(inbox) = &self.0 else { return wait_in_blocking_call(future) };
        let (sender, receiver) = mpsc::channel();
        let errand = async move { drop(sender.send(catching_panic(future).await)) };
        let caller = {
            let inbox = inbox.upgrade().ok_or_else(abandoned)?;
            let mut inbox = locked(&inbox);
            inbox.futures.push(Box::pin(errand));
            inbox.caller.take()
        };
        caller.into_iter().for_each(Waker::wake);
        Ok(receiver.recv().map_err(|_| abandoned())?.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

async fn catching_panic<T>(future: impl Future<Output = T>) -> std::thread::Result<T> {
    let mut future = pin!(future);
    poll_fn(|context| match catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(context))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => Poll::Ready(Err(panic)),
    })
    .await
}

/// The caller's future is gone, which counts as a lost connection.
pub(crate) fn abandoned() -> Error {
    Error::new(ErrorKind::Connection, "the future that was waiting for this run has been dropped")
        .remedy("call again; spawn the call as a task if its caller may go away, as a request's handler can")
        .with_fault(Some(Fault::Disconnected))
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "the caller's" } else { "none" })
    }
}
