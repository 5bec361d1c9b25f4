//! Where steps come from: the functions and folders that are compiled in, and folders on disk.

mod audience;
mod blank;
mod body;
mod callbacks;
mod chain;
mod cuts;
mod directives;
mod draft;
mod drizzle;
mod folder;
mod halves;
#[cfg(feature = "snapshot")]
pub(crate) mod layout;
mod listing;
mod loaded;
mod names;
#[cfg(feature = "snapshot")]
pub(crate) mod next;
mod passed_over;
mod placeholders;
mod plain;
mod program;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(crate) mod properties;
pub(crate) mod registry;
mod sidecar;
mod sql_file;
mod tables;
mod unread;
#[cfg(feature = "xml")]
pub(crate) mod xml;
#[cfg(feature = "xml")]
mod xml_files;

use std::collections::BTreeMap;
use std::path::PathBuf;

#[cfg(feature = "cli")]
pub(crate) use blank::BLANK;
pub(crate) use blank::{blank_update, is_blank};
pub(crate) use body::{Body, Code, SqlFile};
#[cfg(feature = "snapshot")]
pub(crate) use chain::loose_node;
pub(crate) use listing::read_file;
#[cfg(feature = "snapshot")]
pub(crate) use listing::read_snapshot;
pub(crate) use loaded::{Loaded, Steps};
pub use names::UFiles;
pub(crate) use placeholders::{Placeholders, placeholders_in};
pub(crate) use program::program_hash;

pub(crate) use crate::engine::Engines;
use crate::plan::{Chain, nearest};
use crate::{Error, Result};
use chain::Parts;
use directives::check_name;
use listing::Listing;
use passed_over::PassedOver;

/// The chain of the steps that belong to no one chain: `sync`, and the task `tables`.
pub(crate) const SCHEMA_CHAIN: &str = "schema-chain";

/// Which steps to use.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sources {
    /// Each with its chain.
    pub folders: Vec<(String, PathBuf)>,
    pub expected: Vec<String>,
    pub only: Option<Vec<String>>,
    pub u_files: Option<UFiles>,
    pub placeholders: Placeholders,
    pub max_file_size: u64,
    /// The chain that an update is being written for, which may have no step yet.
    pub growing: Option<String>,
}

/// The parts of each chain, by its name.
struct Selection {
    used: BTreeMap<String, Parts>,
    passed_over: BTreeMap<String, Parts>,
}

impl Default for Sources {
    fn default() -> Self {
        Self {
            folders: Vec::new(),
            expected: Vec::new(),
            only: None,
            u_files: None,
            placeholders: Placeholders::default(),
            max_file_size: 256 << 20,
            growing: None,
        }
    }
}

impl Sources {
    /// Whether there is nothing to take steps from yet.
    pub fn is_empty(&self) -> bool {
        self.folders.is_empty() && Parts::compiled_in().is_empty()
    }

    /// By name.
    fn chains(&self, engines: &Engines) -> Result<Vec<Chain<Body>>> {
        let Selection { used, passed_over } = self.select()?;
        let mut chains: Vec<_> =
            used.iter().map(|(name, parts)| parts.assemble(name, self, engines)).collect::<Result<_>>()?;
        if used.values().all(Parts::is_empty) && self.growing.is_none() {
            return Err(Error::in_source("no update is registered").remedy(LINKING));
        }
        chains.extend(tables::tasks(&used, &chains, engines)?);
        chains.sort_by(|one, other| one.name.cmp(&other.name));
        if self.only.is_some() {
            PassedOver::new(passed_over, self, engines).replace_edges(&mut chains)?;
        }
        Ok(chains)
    }

    fn select(&self) -> Result<Selection> {
        let mut parts = Parts::compiled_in();
        if let Some(chain) = &self.growing {
            parts.entry(chain.clone()).or_default();
        }
        for (chain, path) in &self.folders {
            check_name("chain", chain)?;
            let parts = parts.entry(chain.clone()).or_default();
            if path.is_file() {
                parts.manifests.push(path.clone())
            } else {
                parts.listings.push(Listing::on_disk(path)?)
            }
        }
        self.check_expected(&parts)?;
        let is_used = |(chain, _): &(String, Parts)| self.only.as_ref().is_none_or(|only| only.contains(chain));
        let (used, passed_over): (BTreeMap<_, _>, _) = parts.into_iter().partition(is_used);
        if let Some(name) = used.keys().find(|name| name.split('.').next() == Some(SCHEMA_CHAIN)) {
            return Err(Error::in_source(format!("the chain name `{name}` is reserved")).remedy("choose another"));
        }
        Ok(Selection { used, passed_over })
    }

    fn check_expected(&self, parts: &BTreeMap<String, Parts>) -> Result<()> {
        let mut expected = self.expected.iter().chain(self.only.iter().flatten());
        let Some(chain) = expected.find(|chain| parts.get(*chain).is_none_or(Parts::is_empty)) else { return Ok(()) };
        let message = format!("the chain `{chain}` is expected, but has no step{}", nearest(chain, parts.keys()));
        Err(Error::in_source(message).remedy(LINKING))
    }
}

const LINKING: &str = "if the steps are in another crate, write `use that_crate as _;` in this one: the linker leaves out \
                       a crate that is never named. For files, use include_updates!(\"dir\") or Updater::dir";
