//! What a thread knows of the host's tokio runtime. Other runtimes need no context.

use std::cell::Cell;

#[cfg(feature = "tokio")]
use tokio::runtime::{Builder, Handle, RuntimeFlavor};

#[cfg(feature = "tokio")]
use super::thread::on_a_scoped_thread;
use crate::{Error, Result};

/// Whose thread this is, and what the runtime that it was started from does meanwhile.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// It is one of the host's.
    Hosts,
    /// It is ours, and the runtime goes on meanwhile.
    Beside,
    /// It is ours, and the runtime's only thread waits for it.
    Blocking,
}

thread_local! {
    static STANDING: Cell<Standing> = const { Cell::new(Standing::Hosts) };
}

#[derive(Clone)]
pub(crate) struct RuntimeContext {
    #[cfg(feature = "tokio")]
    handle: Option<Handle>,
}

impl RuntimeContext {
    pub fn current() -> Self {
        Self {
            #[cfg(feature = "tokio")]
            handle: Handle::try_current().ok(),
        }
    }

    /// Runs `work` so that `Handle::current()` gives this runtime.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        #[cfg(feature = "tokio")]
        let _entered = self.handle.as_ref().map(Handle::enter);
        work()
    }

    /// The same, as all that a thread of ours does.
    pub(super) fn beside<T>(&self, work: impl FnOnce() -> T) -> T {
        STANDING.set(Standing::Beside);
        self.enter(work)
    }

    /// Whether a blocking call on this thread may leave the runtime with no thread to run on.
    #[cfg(feature = "tokio")]
    fn is_blocked(&self) -> bool {
        let needs_this_thread = |handle: &Handle| match handle.runtime_flavor() {
            RuntimeFlavor::CurrentThread => true,
            _ => handle.metrics().num_workers() == 1 && tokio::task::try_id().is_some(),
        };
        match STANDING.get() {
            Standing::Hosts => self.handle.as_ref().is_some_and(needs_this_thread),
            Standing::Beside => false,
            Standing::Blocking => true,
        }
    }
}

/// The `postgres` driver runs a tokio runtime of its own, and panics when it is used, or dropped, inside another.
#[cfg(feature = "postgres")]
pub(crate) fn outside_runtime<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let context = RuntimeContext::current();
    if context.handle.is_none() || STANDING.get() != Standing::Hosts {
        return work();
    }
    if !context.is_blocked() {
        return on_a_scoped_thread(|| context.beside(work));
    }
    on_a_scoped_thread(|| {
        STANDING.set(Standing::Blocking);
        work()
    })
}

/// Waits for a future in a blocking call: on the runtime around that call, or else on a new one.
#[cfg(feature = "tokio")]
pub(super) fn wait_in_blocking_call<T: Send>(future: impl Future<Output = T> + Send) -> Result<T> {
    let context = RuntimeContext::current();
    if context.is_blocked() {
        return Err(Error::usage(
            "this update waits for a future, but a blocking call occupies the runtime's only thread",
        )
        .with_remedy(ASYNC_CALLS));
    }
    on_a_scoped_thread(|| match &context.handle {
        Some(handle) => Ok(handle.block_on(future)),
        None => Ok(Builder::new_current_thread().enable_all().build()?.block_on(future)),
    })
}

#[cfg(not(feature = "tokio"))]
pub(super) fn wait_in_blocking_call<T: Send>(_: impl Future<Output = T> + Send) -> Result<T> {
    Err(Error::usage("this update waits for a future, and a blocking call has no runtime")
        .with_remedy(format!("{ASYNC_CALLS}; or turn on the feature `tokio` of schema-chain")))
}

const ASYNC_CALLS: &str = "await ensure_current_async, on_login_async or call_async instead";
