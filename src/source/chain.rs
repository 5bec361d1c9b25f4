//! Puts one chain together from its functions and folders.

use std::path::PathBuf;

use super::audience::Audience;
use super::folder::Folder;
use super::listing::Listing;
use super::registry::{self, Function};
use super::unread::Unread;
use super::{Body, Code, Engines, Sources};
use crate::plan::{Chain, Deleted, Install, Node, Order, Placement, Step, StepKind, Version};
use crate::sql::{Dialect, Text};
use crate::{Error, Result};

/// The width of the ledger's column.
const LONGEST_ID: usize = 190;

/// All that belongs to one chain.
#[derive(Default)]
pub(super) struct Parts {
    pub functions: Vec<&'static Function>,
    pub listings: Vec<Listing>,
    pub manifests: Vec<PathBuf>,
}

/// A chain that is being put together.
pub(super) struct Draft {
    pub chain: Chain<Body>,
    pub dialect: Dialect,
    downs: Vec<(Version, Node<Body>)>,
    /// Flyway's `B` files.
    pub baselines: Vec<(Version, Node<Body>)>,
    pub unread: Vec<Unread>,
    #[cfg(feature = "xml")]
    pub xml: Vec<std::sync::Arc<super::xml::XmlSchema>>,
    /// The highest update that stands in a folder, up to which an install script covers the chain.
    highest_in_folder: Option<Version>,
}

impl Parts {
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
        let mut draft = Draft::new(Chain::new(name, database, order), engines[database].1.dialect()?);
        for manifest in &self.manifests {
            draft.add_manifest(manifest, sources, engines[database].1)?;
        }
        for folder in &folders {
            let before = draft.size();
            folder.add_to(&mut draft, engines[database].1)?;
            // Files for other engines alone are steps all the same.
            if draft.size() == before
                && folder.files.iter().all(|(_, named)| named.audience == Audience::Any)
                && folder.listing.folder().is_none()
                && sources.growing.as_deref() != Some(name)
            {
                return Err(Error::in_source("this folder holds no update or task")
                    .at(folder.listing.place(""))
                    .remedy("add one with `schema-chain new NAME`, or name another folder. Rust files count only where they are compiled in"));
            }
        }
        for function in &self.functions {
            let is_in_folder = self.listings.iter().filter_map(Listing::folder).any(|folder| folder.holds(function));
            draft.add_function(function, is_in_folder)?;
        }
        draft.add_baseline()?;
        let unread = std::mem::take(&mut draft.unread);
        let chain = draft.finish()?;
        unread.iter().try_for_each(|file| file.refuse_unless_replaced(&chain, &self.functions))?;
        Ok(chain)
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
    step: Step,
    place: &str,
    text: Text,
    dialect: Dialect,
    sources: &Sources,
) -> Result<Node<Body>> {
    let mut draft = Draft::new(Chain::new(&step.chain, 0, Order::Parts), dialect);
    draft.sql_node(step, place.to_owned(), text, Some(&sources.placeholders))
}

impl Draft {
    fn new(chain: Chain<Body>, dialect: Dialect) -> Self {
        Self {
            chain,
            dialect,
            downs: Vec::new(),
            baselines: Vec::new(),
            unread: Vec::new(),
            #[cfg(feature = "xml")]
            xml: Vec::new(),
            highest_in_folder: None,
        }
    }

    /// How many of the files so far have counted for something.
    fn size(&self) -> usize {
        let chain = &self.chain;
        chain.nodes().count() + usize::from(chain.install.is_some()) + chain.skipped.len() + self.baselines.len()
    }

    pub fn add(&mut self, version: Option<Version>, node: Node<Body>, is_in_folder: bool) -> Result<()> {
        if node.step.id.is_empty() || node.step.id.chars().count() > LONGEST_ID || node.step.id.contains([':', ',']) {
            return Err(Error::in_source(format!("{:?} cannot name a step", node.step.id))
                .at(&node.place)
                .remedy(format!("use 1 to {LONGEST_ID} characters, and no `:` or `,`")));
        }
        let chain = &mut self.chain;
        match (node.step.kind, version) {
            (StepKind::Update, Some(version)) => {
                if is_in_folder && self.highest_in_folder.as_ref().is_none_or(|highest| *highest < version) {
                    self.highest_in_folder = Some(version.clone());
                }
                chain.updates.push((version, node));
            }
            (StepKind::Down, Some(version)) => self.downs.push((version, node)),
            (StepKind::Install, _) => match &chain.install {
                Some(first) => return Err(twice(&first.node.place, &node.place)),
                None => chain.install = Some(Install { node, covers: 0 }),
            },
            (StepKind::Uninstall, _) => match &chain.uninstall {
                Some(first) => return Err(twice(&first.place, &node.place)),
                None => chain.uninstall = Some(node),
            },
            _ => chain.tasks.push(node),
        }
        Ok(())
    }

    fn add_function(&mut self, function: &Function, is_in_folder: bool) -> Result<()> {
        let owned = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let node = |kind, id: &str, run| {
            let step = Step {
                description: function.description.to_owned(),
                ..Step::new(kind, &self.chain.name, id, function.name)
            };
            Node::new(
                step,
                format!("{}:{}", function.file, function.line),
                Body { no_transaction: function.no_transaction, ..Body::new(Code::Function(run)) },
            )
        };
        let placement = Placement {
            after: owned(function.after),
            before: owned(function.before),
            text: function.literals.join("\n"),
            ..Placement::default()
        };
        match function.body {
            registry::Body::Update { serial, run, hash, down, deleted } => {
                let version = self.chain.version(&serial.to_string());
                let down = down.map(|down| Box::new(node(StepKind::Down, version.as_str(), down)));
                let node = Node {
                    checksum: function_checksum(function),
                    body_hash: Some(hash),
                    is_compatible: function.compatible,
                    placement,
                    down,
                    ..node(StepKind::Update, version.as_str(), run)
                };
                if let Some((serial, release)) = deleted {
                    self.declare_deleted(&serial.to_string(), Some(release));
                }
                self.add(Some(version), node, is_in_folder)
            }
            registry::Body::Task { run, source, sites } => {
                let placement = Placement { sites: owned(sites), ..placement };
                let node = Node {
                    checksum: checksum(source.to_owned()),
                    placement,
                    ..node(StepKind::Task, function.name, run)
                };
                self.add(None, node, is_in_folder)
            }
            registry::Body::Tables(_) => {
                self.chain.declares_tables = true;
                Ok(())
            }
        }
    }

    /// The newest `B` file installs the updates up to its version. Where those are gone, it is the first update.
    fn add_baseline(&mut self) -> Result<()> {
        let Some((version, node)) = self.baselines.drain(..).max_by(|(one, _), (other, _)| one.cmp(other)) else {
            return Ok(());
        };
        if self.chain.updates.iter().all(|(own, _)| *own > version) {
            self.declare_deleted(version.as_str(), None);
            return self.add(Some(version), node, true);
        }
        let step = Step::new(StepKind::Install, &self.chain.name, "install", "install");
        self.add(None, Node { step: Step { description: node.step.description, ..step }, ..node }, true)?;
        self.highest_in_folder = Some(version);
        Ok(())
    }

    pub fn declare_deleted(&mut self, version: &str, release: Option<&str>) {
        let up_to = self.chain.version(version);
        if !self.chain.is_deleted(&up_to) {
            self.chain.deleted = Some(Deleted { up_to, upgrade_through: release.map(str::to_owned) });
        }
    }

    fn finish(self) -> Result<Chain<Body>> {
        let mut chain = self.chain;
        chain.updates.sort_unstable_by(|(left, one), (right, other)| (left, &one.place).cmp(&(right, &other.place)));
        chain.tasks.sort_by(|one, other| (&one.step.id, &one.place).cmp(&(&other.step.id, &other.place)));
        let same_version =
            chain.updates.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| (&pair[0].1, &pair[1].1));
        let same_name =
            chain.tasks.windows(2).find(|pair| pair[0].step.id == pair[1].step.id).map(|pair| (&pair[0], &pair[1]));
        if let Some((first, second)) = same_version.or(same_name) {
            return Err(twice(
                &format!("{} at {}", first.step, first.place),
                &format!("{} at {}", second.step, second.place),
            ));
        }
        for (version, mut down) in self.downs {
            let Some(update) = chain.find(&version).map(|at| &mut chain.updates[at].1) else {
                log::warn!("{} goes back from an update that does not exist, and is passed over", down.place);
                continue;
            };
            down.step.id.clone_from(&update.step.id);
            if let Some(first) = update.down.replace(Box::new(down)) {
                return Err(twice(&first.place, update.down.as_ref().map_or("", |second| &second.place)));
            }
        }
        #[cfg(feature = "xml")]
        if let Some(first) = self.xml.first() {
            let step = Step::new(StepKind::Uninstall, &chain.name, "uninstall", "uninstall");
            let node = chain
                .uninstall
                .get_or_insert_with(|| Node::new(step, first.name.clone(), Body::new(Code::Sql(Vec::new()))));
            if let Code::Sql(files) = &mut node.body.code {
                node.body.code = Code::Removal(std::mem::take(files), self.xml);
            }
        }
        let covers = self.highest_in_folder.map_or(0, |highest| chain.count_up_to(&highest));
        chain.install.iter_mut().for_each(|install| install.covers = covers);
        Ok(chain)
    }
}

#[cfg(not(feature = "xml"))]
impl Draft {
    pub(super) fn add_xml(
        &mut self,
        files: Vec<(&str, String, std::borrow::Cow<'static, [u8]>)>,
        _: crate::Engine,
    ) -> Result<()> {
        let schema = files.iter().find(|(.., bytes)| Text::decode(bytes.clone()).as_str().contains("<schema"));
        schema.map_or(Ok(()), |(_, place, _)| Err(needs_xml().at(place)))
    }

    fn add_manifest(&mut self, path: &std::path::Path, _: &Sources, _: crate::Engine) -> Result<()> {
        Err(needs_xml().at(path.display()))
    }
}

#[cfg(not(feature = "xml"))]
fn needs_xml() -> Error {
    Error::in_source("this build reads no XML schema or manifest").remedy("turn on the feature `xml` of schema-chain")
}

/// A function is known by its name, so that refactoring its body is no edit.
pub(super) fn function_checksum(function: &Function) -> String {
    checksum(format!("fn {}", function.name))
}

pub(super) fn checksum(text: String) -> String {
    Text::decode(text.into_bytes().into()).checksum()
}

pub(super) fn twice(first: &str, second: &str) -> Error {
    Error::in_source(format!("one version or name is used twice: by {first}, and by {second}"))
        .remedy("give the one that has not been released another")
}
