//! Where the database is, and how it is updated.

use schema_chain::{Db, Updater};

use crate::error::Result;

/// The prefix, written `#__` in SQL, keeps the demo clear of whatever else the database holds.
pub fn updater() -> Updater {
    Updater::new().expect_chains(["app", "reading"]).prefix("demo_").backup(true)
}

#[derive(Clone)]
pub struct Database {
    pub url: String,
    pub updater: Updater,
}

impl Database {
    pub fn new(url: String) -> Self {
        Self { url, updater: updater().on_progress(|progress| eprintln!("{progress}")) }
    }

    /// Names the database without its URL's password.
    pub fn label(&self) -> String {
        match self.url.split_once(':').unwrap_or_default() {
            ("sqlite", path) => format!("{path} (delete this file to start over)"),
            (scheme, _) => format!("{scheme}, from DATABASE_URL"),
        }
    }

    /// The serial of the newest applied update, or 0.
    pub fn serial(&self) -> Result<u64> {
        Ok(self.updater.status(&self.url)?.version().map_or(Ok(0), str::parse)?)
    }

    /// Connects anew each time, which lets one code path serve three engines. A busy site would use its own pool.
    pub fn with_db<T: Send>(&self, queries: impl FnOnce(&mut Db) -> schema_chain::Result<T> + Send) -> Result<T> {
        Ok(self.updater.with_db(&self.url, queries)?)
    }

    /// Keeps queries and password hashing off the threads that serve requests.
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let database = self.clone();
        tokio::task::spawn_blocking(move || work(&database)).await?
    }
}
