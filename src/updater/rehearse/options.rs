//! Whether to rehearse, and where.

use std::collections::BTreeMap;
use std::fmt;

use crate::engine::{Database, url};
use crate::{Engine, Error, Result};

#[derive(Clone, Default)]
pub(in crate::updater) struct RehearsalOptions {
    pub comes_first: bool,
    /// By the name of a database. The main one has none.
    scratch_urls: BTreeMap<Option<String>, String>,
}

impl RehearsalOptions {
    pub fn set_scratch(&mut self, name: Option<&str>, url: String) {
        self.scratch_urls.insert(name.map(str::to_owned), url);
    }

    /// For the database at this place of a target. `None` stands for a temporary file.
    pub(super) fn scratch_url(&self, at: usize, database: &Database<'_>) -> Result<Option<&str>> {
        let mut keys = (at == 0).then_some(None).into_iter().chain(database.names.iter().cloned().map(Some));
        let (url, engine) = (keys.find_map(|key| self.scratch_urls.get(&key)), database.connection.engine());
        let flag = match database.names.first().filter(|_| at > 0) {
            Some(name) => format!("--scratch {name}=URL (Updater::scratch_for)"),
            None => "--scratch URL (Updater::scratch)".to_owned(),
        };
        match url {
            None if engine == Engine::Sqlite => Ok(None),
            Some(url) if url::engine(url) == Some(engine) => Ok(Some(url)),
            _ => Err(Error::usage(format!("a rehearsal needs an empty {engine} database for its copy"))
                .remedy(format!("create one, and pass it with {flag}"))),
        }
    }
}

/// Shows no URL, since it may hold a password.
impl fmt::Debug for RehearsalOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RehearsalOptions").field("comes_first", &self.comes_first).finish_non_exhaustive()
    }
}
