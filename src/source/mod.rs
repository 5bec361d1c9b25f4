//! Where steps come from: the functions and folders that are compiled in, and folders on disk.

mod audience;
mod blank;
mod body;
mod callbacks;
mod chain;
mod directives;
mod drizzle;
mod folder;
mod halves;
#[cfg(feature = "snapshot")]
pub(crate) mod layout;
mod listing;
mod names;
#[cfg(feature = "snapshot")]
pub(crate) mod next;
mod passed_over;
mod placeholders;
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
use std::sync::{Arc, Mutex};

#[cfg(feature = "cli")]
pub(crate) use blank::BLANK;
pub(crate) use blank::{blank_update, is_blank};
pub(crate) use body::{Body, Code, SqlFile};
#[cfg(feature = "snapshot")]
pub(crate) use chain::loose_node;
pub(crate) use listing::read_file;
#[cfg(feature = "snapshot")]
pub(crate) use listing::read_snapshot;
pub use names::UFiles;
pub(crate) use placeholders::{Placeholders, placeholders_in};

pub(crate) use crate::engine::Engines;
use crate::plan::{Chain, Expected, nearest};
use crate::runtime::locked;
use crate::sql::PREFIX_MARK;
use crate::{Error, Result};
use chain::Parts;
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

/// All steps, as they are for one target's engines.
#[derive(Debug)]
pub(crate) struct Steps {
    /// By name.
    pub chains: Vec<Chain<Body>>,
    /// One for each chain.
    pub heads: Vec<Expected>,
}

impl Steps {
    /// Whether any file has `#__`.
    pub fn use_prefix(&self) -> bool {
        let mut files = self.chains.iter().flat_map(Chain::nodes).filter_map(|node| node.body.written.as_ref());
        files.any(|text| text.as_str().contains(PREFIX_MARK))
    }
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
        self.folders.is_empty() && registry::parts().is_empty()
    }

    /// What is compiled in cannot change, so it is read once for each process.
    pub fn load(&self, engines: Engines) -> Result<Arc<Steps>> {
        static LOADED: Mutex<Vec<(Sources, Engines, Arc<Steps>)>> = Mutex::new(Vec::new());
        if !self.folders.is_empty() {
            return self.read(&engines).map(Arc::new);
        }
        let mut loaded = locked(&LOADED);
        if let Some((.., steps)) =
            loaded.iter().find(|(sources, for_engines, _)| sources == self && *for_engines == engines)
        {
            return Ok(Arc::clone(steps));
        }
        let steps = Arc::new(self.read(&engines)?);
        loaded.push((self.clone(), engines, Arc::clone(&steps)));
        Ok(steps)
    }

    fn read(&self, engines: &Engines) -> Result<Steps> {
        let mut parts = registry::parts();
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
        let (parts, passed_over): (BTreeMap<_, _>, _) = parts.into_iter().partition(is_used);
        if let Some(name) = parts.keys().find(|name| name.split('.').next() == Some(SCHEMA_CHAIN)) {
            return Err(Error::in_source(format!("the chain name `{name}` is reserved")).remedy("choose another"));
        }
        let mut chains: Vec<_> =
            parts.iter().map(|(name, parts)| parts.assemble(name, self, engines)).collect::<Result<_>>()?;
        if parts.values().all(Parts::is_empty) && self.growing.is_none() {
            return Err(Error::in_source("no update is registered").remedy(LINKING));
        }
        chains.extend(tables::tasks(&parts, &chains, engines)?);
        chains.sort_by(|one, other| one.name.cmp(&other.name));
        if self.only.is_some() {
            PassedOver::new(passed_over, self, engines).replace_edges(&mut chains)?;
        }
        Ok(Steps { heads: chains.iter().map(Expected::of).collect(), chains })
    }

    fn check_expected(&self, parts: &BTreeMap<String, Parts>) -> Result<()> {
        match self
            .expected
            .iter()
            .chain(self.only.iter().flatten())
            .find(|chain| parts.get(*chain).is_none_or(Parts::is_empty))
        {
            Some(chain) => Err(Error::in_source(format!(
                "the chain `{chain}` is expected, but has no step{}",
                nearest(chain, parts.keys())
            ))
            .remedy(LINKING)),
            None => Ok(()),
        }
    }
}

const LINKING: &str = "if the steps are in another crate, write `use that_crate as _;` in this one: the linker leaves out \
                       a crate that is never named. For files, use include_updates!(\"dir\") or Updater::dir";

/// The macros hold chains and databases to the same rule.
fn check_name(what: &str, name: &str) -> Result<()> {
    let plain = |character: char| character.is_ascii_alphanumeric() || "_-.".contains(character);
    if (1..=100).contains(&name.len()) && name.chars().all(plain) {
        return Ok(());
    }
    Err(Error::in_source(format!("{name:?} cannot be a {what}'s name"))
        .remedy("use 1 to 100 ASCII letters, digits, `_`, `-` or `.`"))
}
