//! The part of an `Updater`'s options that a run and its steps need.

use std::sync::Arc;
use std::time::Duration;

use crate::engine::{Limits, Setup};
use crate::progress::Listener;
use crate::recovery::Interruption;
use crate::{Error, Result};

/// The longest prefix that leaves the ledger's names within every engine's limit.
const LONGEST_PREFIX: usize = 42;

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub prefix: String,
    pub setup: Setup,
    pub limits: Limits,
    pub listener: Listener,
    pub backup: bool,
    pub allow_data_loss: bool,
    /// Set by `verify` alone: each DDL statement commits, as on MySQL.
    pub ddl_commits: bool,
    /// Set by `verify` alone.
    pub interruption: Option<Arc<Interruption>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            prefix: String::new(),
            setup: Setup::default(),
            limits: Limits {
                lock_wait: Duration::from_secs(600),
                table_wait: Duration::from_secs(60),
                lease: Duration::from_secs(20),
            },
            listener: Listener::default(),
            backup: false,
            allow_data_loss: false,
            ddl_commits: false,
            interruption: None,
        }
    }
}

impl Options {
    /// What the names of the ledger's tables start with.
    pub fn ledger_base(&self) -> Result<String> {
        if self.prefix.len() > LONGEST_PREFIX
            || !self.prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        {
            return Err(Error::usage(format!("{:?} cannot be a table prefix", self.prefix))
                .remedy(format!("use up to {LONGEST_PREFIX} ASCII letters, digits and underscores")));
        }
        Ok([&self.prefix, "schema_chain_"].concat())
    }
}
