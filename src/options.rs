//! The part of an `Updater`'s options that a run and its steps need.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::context::Context;
use crate::engine::{Limits, Setup};
use crate::progress::Listener;
use crate::recovery::Interruption;
use crate::rehearsal::Transcript;
use crate::runtime::{Runtime, locked};
use crate::sql::{Confinement, has_word};
use crate::{Error, Result};

/// The longest prefix that leaves the ledger's names within every engine's limit.
const LONGEST_PREFIX: usize = 42;

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub prefix: String,
    pub setup: Setup,
    pub limits: Limits,
    pub listener: Listener,
    pub context: Context,
    pub runtime: Runtime,
    pub backup: bool,
    pub allow_data_loss: bool,
    pub recording: Recording,
    /// Set by the async checks alone: gets the heads that were read last.
    pub sighting: Option<Arc<Mutex<Option<Sighting>>>>,
    /// Set by `verify` alone: each DDL statement commits, as on MySQL.
    pub ddl_commits: bool,
    /// Set by `verify` alone.
    pub interruption: Option<Arc<Interruption>>,
    /// Set on a scratch database alone: for each database, how far a statement may reach.
    pub confinements: Arc<[Confinement]>,
    /// Set on a scratch database alone: gathers the statements that may create a role.
    pub role_statements: Option<Arc<Mutex<BTreeSet<String>>>>,
    /// Set on a rehearsal's copy alone.
    pub stage: Option<Arc<Stage>>,
}

/// What a run on a copy must keep away from, and what it has done.
#[derive(Debug)]
pub(crate) struct Stage {
    /// For each database, the names of what lies outside it.
    pub outside: Vec<Vec<String>>,
    pub transcript: Mutex<Transcript>,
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
            context: Context::default(),
            runtime: Runtime::default(),
            backup: false,
            allow_data_loss: false,
            recording: Recording::On,
            sighting: None,
            ddl_commits: false,
            interruption: None,
            confinements: Arc::default(),
            role_statements: None,
            stage: None,
        }
    }
}

/// Whether a run keeps the ledger's record of the schema, which `drift` compares with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recording {
    On,
    /// On a database that is thrown away afterwards.
    Off,
}

/// What a check has seen, as hashes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    /// Of the prefix and the chains' names.
    pub ledger: u64,
    pub heads: u64,
}

impl Options {
    /// Takes each chain's name and head.
    pub fn note_heads<'a>(&self, heads: impl Iterator<Item = (&'a str, Option<&'a str>)>) {
        let Some(sighting) = &self.sighting else { return };
        let [mut ledger, mut all] = [DefaultHasher::new(), DefaultHasher::new()];
        self.prefix.hash(&mut ledger);
        for (chain, head) in heads {
            chain.hash(&mut ledger);
            head.hash(&mut all);
        }
        *locked(sighting) = Some(Sighting { ledger: ledger.finish(), heads: all.finish() });
    }

    /// Does nothing unless the run is a rehearsal's.
    pub fn transcribe(&self, note: impl FnOnce(&mut Transcript)) {
        if let Some(stage) = &self.stage {
            note(&mut locked(&stage.transcript));
        }
    }

    pub fn note_roles_of(&self, sql: &str) {
        let may_create = || has_word(sql, "CREATE") && ["ROLE", "USER", "GROUP"].iter().any(|word| has_word(sql, word));
        if let Some(statements) = self.role_statements.as_ref().filter(|_| may_create()) {
            locked(statements).insert(sql.to_owned());
        }
    }

    pub fn may_have_created_role(&self, name: &str) -> bool {
        let names_it = |all: &Arc<Mutex<BTreeSet<String>>>| locked(all).iter().any(|sql| has_word(sql, name));
        self.role_statements.as_ref().is_some_and(names_it)
    }

    /// What the names of the ledger's tables start with.
    pub fn ledger_base(&self) -> Result<String> {
        self.ledger_table("")
    }

    pub fn heads_table(&self) -> Result<String> {
        self.ledger_table("heads")
    }

    fn ledger_table(&self, table: &str) -> Result<String> {
        if self.prefix.len() > LONGEST_PREFIX
            || !self.prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        {
            return Err(Error::usage(format!("{:?} cannot be a table prefix", self.prefix))
                .remedy(format!("use up to {LONGEST_PREFIX} ASCII letters, digits and underscores")));
        }
        Ok([&self.prefix, "schema_chain_", table].concat())
    }
}
