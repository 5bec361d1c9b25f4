//! Puts one chain together from its functions and folders.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::audience::Audience;
use super::draft::Draft;
use super::folder::Folder;
use super::listing::Listing;
use super::registry::{self, Function};
use super::{Body, Engines, Sources};
use crate::plan::{Chain, DEFAULT_CHAIN, Order};
use crate::{Error, Result};

/// All that belongs to one chain.
#[derive(Default)]
pub(super) struct Parts {
    pub functions: Vec<&'static Function>,
    pub listings: Vec<Listing>,
    pub manifests: Vec<PathBuf>,
}

impl Parts {
    /// By chain.
    pub fn compiled_in() -> BTreeMap<String, Self> {
        let folders = registry::folders();
        let mut parts = BTreeMap::<&str, Self>::new();
        for folder in &folders {
            parts.entry(folder.chain.unwrap_or(DEFAULT_CHAIN)).or_default().listings.push(Listing::CompiledIn(folder));
        }
        for function in registry::functions() {
            let chain = function.chain.or_else(|| folders.iter().find(|folder| folder.holds(function))?.chain);
            parts.entry(chain.unwrap_or(DEFAULT_CHAIN)).or_default().functions.push(function);
        }
        parts.into_iter().map(|(chain, parts)| (chain.to_owned(), parts)).collect()
    }

    pub fn is_empty(&self) -> bool {
        let has_files = |listing: &Listing| listing.paths().any(|path| super::names::parse(path).is_some());
        self.functions.is_empty()
            && self.manifests.is_empty()
            && self.listings.iter().all(|listing| listing.folder().is_some() && !has_files(listing))
    }

    pub fn assemble(&self, name: &str, sources: &Sources, engines: &Engines) -> Result<Chain<Body>> {
        let folders: Vec<Folder<'_>> =
            self.listings.iter().map(|listing| Folder::new(listing, sources)).collect::<Result<_>>()?;
        let database = if engines.len() == 1 { 0 } else { self.database(name, &folders, engines)? };
        let order = folders.iter().map(Folder::order).max().unwrap_or(Order::Parts);
        let (_, engine) = engines[database];
        let mut draft = Draft::new(Chain::new(name, database, order), engine.dialect()?);
        for manifest in &self.manifests {
            draft.add_manifest(manifest, sources, engine)?;
        }
        for folder in &folders {
            let before = draft.size();
            folder.add_to(&mut draft, engine)?;
            // Files for other engines alone are steps all the same.
            let has_steps =
                draft.size() != before || folder.files.iter().any(|(_, named)| named.audience != Audience::Any);
            let may_be_empty = folder.listing.folder().is_some() || sources.growing.as_deref() == Some(name);
            if !has_steps && !may_be_empty {
                return Err(Error::in_source("this folder holds no update or task")
                    .at(folder.listing.place(""))
                    .remedy("add one with `schema-chain new NAME`, or name another folder. Rust files count only where they are compiled in"));
            }
        }
        for function in &self.functions {
            let is_in_folder = self.listings.iter().filter_map(Listing::folder).any(|folder| folder.holds(function));
            draft.add_function(function, is_in_folder)?;
        }
        draft.finish(&self.functions)
    }

    /// Which of the target's databases the chain lives in.
    fn database(&self, chain: &str, folders: &[Folder<'_>], engines: &Engines) -> Result<usize> {
        let in_code = self
            .functions
            .iter()
            .map(|function| function.database)
            .chain(self.listings.iter().map(|listing| listing.folder()?.database));
        let mut names: Vec<String> = in_code.flatten().map(str::to_owned).collect();
        for folder in folders {
            names.extend(folder.databases()?);
        }
        names.sort();
        names.dedup();
        match &names[..] {
            [] => Ok(0),
            [name] => Ok(engines.iter().position(|(names, _)| names.contains(name)).unwrap_or(0)),
            _ => Err(Error::in_source(format!("chain {chain} names several databases: {}", names.join(", ")))
                .remedy("give each database a chain of its own")),
        }
    }
}

/// A step from a text that stands in no folder.
#[cfg(feature = "snapshot")]
pub(crate) fn loose_node(
    step: crate::plan::Step,
    place: &str,
    text: crate::sql::Text,
    dialect: crate::sql::Dialect,
    sources: &Sources,
) -> Result<crate::plan::Node<Body>> {
    let mut draft = Draft::new(Chain::new(&step.chain, 0, Order::Parts), dialect);
    draft.sql_node(step, place.to_owned(), text, Some(&sources.placeholders))
}
