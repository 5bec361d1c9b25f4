//! Updating the database in the background, where administrators can watch.

mod handlers;
mod run;
mod runner;
mod timeline;

use schema_chain::Updater;

pub use handlers::{show, start};
pub use runner::{Runner, Schema};
pub use timeline::{Activity, CurrentStep, Timeline};

use crate::error::Result;
use crate::pool::Pool;

/// The prefix, written `#__` in the updates' SQL, keeps the demo clear of whatever else the database holds.
pub fn updater() -> Updater {
    Updater::new().expect_chains(["app", "reading"]).prefix("demo_").backup(true)
}

/// The serial of the newest applied update, or 0.
pub async fn serial(pool: &Pool) -> Result<u64> {
    let status = updater().call_async(pool, |updater, target| updater.status(target)).await?;
    Ok(status.version().map_or(Ok(0), str::parse)?)
}
