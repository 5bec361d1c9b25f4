//! Lets the test suite send every URL through an async driver, so that all of it runs on each transport.

use std::sync::OnceLock;

use crate::engine::target::Link;
use crate::engine::{Access, AsyncTarget, Connection, Target};
use crate::runtime::BoxFuture;
use crate::{Error, Result};

/// Gives the result of [`lend`] for a URL, or `None` to leave it to the blocking driver. A file is created only if `may_write`.
pub type Detour = fn(url: &str, may_write: bool) -> Option<Result<Target<'static>>>;

static DETOUR: OnceLock<Detour> = OnceLock::new();

/// Only the first call counts.
pub fn set_detour(detour: Detour) {
    DETOUR.get_or_init(|| detour);
}

/// A target for blocking calls, and the futures that must be polled for it on another thread.
pub async fn lend(target: AsyncTarget<'static>) -> Result<(Target<'static>, Vec<BoxFuture<'static, ()>>)> {
    target.lend().await
}

pub(in crate::engine) fn detour(url: &str, access: Access) -> Option<Result<Box<dyn Connection>>> {
    let target = DETOUR.get()?(url, access == Access::Write)?;
    Some(target.and_then(|mut target| match target.links.0.pop() {
        Some((_, Link::Lent(connection))) => Ok(connection),
        _ => Err(Error::usage("a detour must end at a connection")),
    }))
}
