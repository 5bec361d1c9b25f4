//! The steps that the code has. `B` is a step's body, which planning never looks into.

use super::{Order, Prerequisite, Step, Version};
use crate::Release;

#[derive(Debug)]
pub(crate) struct Chain<B> {
    pub name: String,
    /// Which of the run's databases it lives in; 0 is the main one.
    pub database: usize,
    pub order: Order,
    /// In ascending order.
    pub updates: Vec<(Version, Node<B>)>,
    /// By name.
    pub tasks: Vec<Node<B>>,
    pub install: Option<Install<B>>,
    pub uninstall: Option<Node<B>>,
    pub deleted: Option<Deleted>,
    /// Updates that do not run here, though a database may have applied them: Flyway's `shouldExecute`.
    pub skipped: Vec<Version>,
    /// Joomla keeps one version for an extension, so its authors edit, add and delete old files at will.
    pub newest_only: bool,
    pub declares_tables: bool,
}

#[derive(Debug)]
pub(crate) struct Node<B> {
    pub step: Step,
    /// The file, or the function's file and line.
    pub place: String,
    pub checksum: String,
    /// Of an update function. Unlike the checksum, it may change.
    pub body_hash: Option<u64>,
    /// Code that lacks this update may go on using the database.
    pub is_compatible: bool,
    pub placement: Placement,
    /// Those that a file declares. A function's are known only once it has run.
    pub releases: Vec<Release>,
    pub body: B,
    pub down: Option<Box<Node<B>>>,
}

/// What a step says of when it runs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placement {
    pub after: Vec<String>,
    pub before: Vec<String>,
    /// What its edges name in chains that are passed over.
    pub prerequisites: Vec<Prerequisite>,
    /// If it has edges: its SQL, or the strings in its function. They tell which tables it is about.
    pub text: String,
    /// A task with any runs for those sites only.
    pub sites: Vec<String>,
    /// Earlier checksums that count as this one.
    pub accepts: Vec<String>,
    /// It may run after higher versions have: refinery's `U` files.
    pub unordered: bool,
    /// It goes before the other tasks, unless an edge says otherwise: the declared tables.
    pub leads: bool,
    pub stage: Stage,
}

/// Where in its chain's run a step stands. A task outside `Main` is one of Flyway's callbacks, and runs whenever
/// anything else does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Before,
    #[default]
    Main,
    After,
    Last,
}

/// A script that stands in for the first `covers` updates where the chain has no history.
#[derive(Debug)]
pub(crate) struct Install<B> {
    pub node: Node<B>,
    pub covers: usize,
}

/// The oldest updates are gone from the code.
#[derive(Clone, Debug)]
pub(crate) struct Deleted {
    pub up_to: Version,
    /// The last release that has them, where that is known.
    pub upgrade_through: Option<String>,
}

impl<B> Chain<B> {
    pub fn new(name: &str, database: usize, order: Order) -> Self {
        let (updates, tasks, uninstall) = Default::default();
        Self {
            name: name.to_owned(),
            database,
            order,
            updates,
            tasks,
            install: None,
            uninstall,
            deleted: None,
            skipped: Vec::new(),
            newest_only: false,
            declares_tables: false,
        }
    }

    pub fn version(&self, text: &str) -> Version {
        Version::new(text, self.order)
    }

    /// The version that a person means. One of Prisma's may be named by its number alone.
    pub fn version_meant(&self, text: &str) -> Version {
        let is_meant = |own: &&Version| own.as_str().strip_prefix(text).is_some_and(|rest| rest.starts_with('_'));
        let by_number = || self.updates.iter().map(|(own, _)| own).rfind(is_meant).cloned();
        (self.order == Order::Name).then(by_number).flatten().unwrap_or_else(|| self.version(text))
    }

    /// The position of an update.
    pub fn find(&self, version: &Version) -> Option<usize> {
        self.updates.binary_search_by(|(other, _)| other.cmp(version)).ok()
    }

    /// The number of updates up to and including `version`.
    pub fn count_up_to(&self, version: &Version) -> usize {
        self.updates.partition_point(|(other, _)| other <= version)
    }

    pub fn is_deleted(&self, version: &Version) -> bool {
        self.deleted.as_ref().is_some_and(|deleted| *version <= deleted.up_to)
    }

    pub fn is_skipped(&self, version: &Version) -> bool {
        self.skipped.contains(version)
    }

    /// Whether the code knows that it lacks this update.
    pub fn leaves_out(&self, version: &Version) -> bool {
        self.is_deleted(version) || self.is_skipped(version)
    }

    /// Whether the code has this update, or knows that it lacks it.
    pub fn knows(&self, version: &Version) -> bool {
        self.find(version).is_some() || self.leaves_out(version)
    }

    pub fn update(&self, at: usize) -> &Node<B> {
        let (_, node) = &self.updates[at];
        node
    }

    /// Updates, then tasks.
    pub fn nodes(&self) -> impl Iterator<Item = &Node<B>> {
        self.updates.iter().map(|(_, node)| node).chain(&self.tasks)
    }
}

impl<B> Node<B> {
    pub fn new(step: Step, place: String, body: B) -> Self {
        Self {
            step,
            place,
            checksum: String::new(),
            body_hash: None,
            is_compatible: false,
            placement: Placement::default(),
            releases: Vec::new(),
            body,
            down: None,
        }
    }
}

impl Placement {
    pub fn runs_for(&self, site: Option<&str>) -> bool {
        self.sites.is_empty() || self.sites.iter().any(|own| Some(own.as_str()) == site)
    }
}
