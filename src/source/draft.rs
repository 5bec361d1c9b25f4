//! A chain that is being put together, one step at a time.

use super::registry::{self, Function};
use super::unread::Unread;
use super::{Body, Code};
use crate::plan::{Chain, Deleted, Install, Node, Placement, Step, StepKind, Version};
use crate::sql::{Dialect, Text};
use crate::{Error, Result};

/// The width of the ledger's column.
const LONGEST_ID: usize = 190;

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

impl Draft {
    pub fn new(chain: Chain<Body>, dialect: Dialect) -> Self {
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
    pub fn size(&self) -> usize {
        let chain = &self.chain;
        chain.nodes().count() + usize::from(chain.install.is_some()) + chain.skipped.len() + self.baselines.len()
    }

    pub fn add(&mut self, version: Option<Version>, node: Node<Body>, is_in_folder: bool) -> Result<()> {
        let has_fitting_length = (1..=LONGEST_ID).contains(&node.step.id.chars().count());
        if !has_fitting_length || node.step.id.contains([':', ',']) {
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

    pub fn add_function(&mut self, function: &Function, is_in_folder: bool) -> Result<()> {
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

    /// `functions` are the chain's, whose files need not be read.
    pub fn finish(mut self, functions: &[&Function]) -> Result<Chain<Body>> {
        self.add_baseline()?;
        let mut chain = self.chain;
        chain.updates.sort_unstable_by(|(left, one), (right, other)| (left, &one.place).cmp(&(right, &other.place)));
        chain.tasks.sort_by(|one, other| (&one.step.id, &one.place).cmp(&(&other.step.id, &other.place)));
        refuse_duplicates(&chain)?;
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
        self.unread.iter().try_for_each(|file| file.refuse_unless_replaced(&chain, functions))?;
        Ok(chain)
    }
}

#[cfg(not(feature = "xml"))]
impl Draft {
    pub fn add_xml(
        &mut self,
        files: Vec<(&str, String, std::borrow::Cow<'static, [u8]>)>,
        _: crate::Engine,
    ) -> Result<()> {
        let schema = files.iter().find(|(.., bytes)| Text::decode(bytes.clone()).as_str().contains("<schema"));
        schema.map_or(Ok(()), |(_, place, _)| Err(needs_xml().at(place)))
    }

    pub fn add_manifest(&mut self, path: &std::path::Path, _: &super::Sources, _: crate::Engine) -> Result<()> {
        Err(needs_xml().at(path.display()))
    }
}

#[cfg(not(feature = "xml"))]
fn needs_xml() -> Error {
    Error::in_source("this build reads no XML schema or manifest").remedy("turn on the feature `xml` of schema-chain")
}

/// The chain's steps are sorted.
fn refuse_duplicates(chain: &Chain<Body>) -> Result<()> {
    let same_version = chain.updates.windows(2).find_map(|pair| match pair {
        [(version, first), (next_version, second)] if version == next_version => Some([first, second]),
        _ => None,
    });
    let same_name = chain.tasks.windows(2).find_map(|pair| match pair {
        [first, second] if first.step.id == second.step.id => Some([first, second]),
        _ => None,
    });
    let Some(nodes) = same_version.or(same_name) else { return Ok(()) };
    let [first, second] = nodes.map(|node| format!("{} at {}", node.step, node.place));
    Err(twice(&first, &second))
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
