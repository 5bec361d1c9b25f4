//! What the macros register and the linker gathers.
#![allow(missing_docs, missing_debug_implementations, reason = "public only for the macros' output")]

use crate::schema::Schema;
use crate::{Db, Outcome, Result};

/// In no order.
#[linkme::distributed_slice]
pub static SCHEMA_CHAIN_REGISTRY: [Registered];

/// Some linkers fail on a slice that has no element.
#[allow(unsafe_code, reason = "linkme's link section counts as ours in the crate that declares the slice")]
#[linkme::distributed_slice(SCHEMA_CHAIN_REGISTRY)]
static NOTHING: Registered = Registered::Nothing;

pub enum Registered {
    Nothing,
    Function(Function),
    Folder(Folder),
}

pub struct Function {
    pub chain: Option<&'static str>,
    pub database: Option<&'static str>,
    pub name: &'static str,
    pub description: &'static str,
    pub module: &'static str,
    pub file: &'static str,
    pub line: u32,
    pub after: &'static [&'static str],
    pub before: &'static [&'static str],
    /// The strings in its body, if it has edges.
    pub literals: &'static [&'static str],
    pub no_transaction: bool,
    pub compatible: bool,
    pub body: Body,
}

pub type Run = fn(&mut Db<'_>) -> Result<Outcome>;

pub enum Body {
    Update { serial: u64, run: Run, hash: u64, down: Option<Run>, deleted: Option<(u64, &'static str)> },
    Task { run: Run, source: &'static str, sites: &'static [&'static str] },
    Tables(fn(&mut Schema) -> Result<()>),
}

pub struct Folder {
    pub chain: Option<&'static str>,
    pub database: Option<&'static str>,
    pub name: &'static str,
    /// The module under which its `.rs` files are.
    pub module: &'static str,
    /// By path.
    pub files: &'static [File],
    pub summary: Option<Summary>,
}

/// Of one that the library does not read, only the path is given.
pub struct File {
    pub path: &'static str,
    pub bytes: &'static [u8],
    pub has_directive: bool,
}

/// As [`schema_chain_files::Summary`] has it.
#[derive(Clone, Copy)]
pub struct Summary {
    pub sum: u128,
    pub ids: &'static [&'static str],
}

impl Folder {
    pub(super) fn file(&self, path: &str) -> Option<&File> {
        self.files.binary_search_by_key(&path, |file| file.path).ok().map(|at| &self.files[at])
    }

    pub(super) fn holds(&self, function: &Function) -> bool {
        function.module.strip_prefix(self.module).is_some_and(|rest| rest.starts_with("::"))
    }
}

/// By module.
pub(super) fn folders() -> Vec<&'static Folder> {
    let folder = |entry: &'static Registered| if let Registered::Folder(folder) = entry { Some(folder) } else { None };
    let mut folders: Vec<&Folder> = SCHEMA_CHAIN_REGISTRY.iter().filter_map(folder).collect();
    folders.sort_by_key(|folder| folder.module);
    folders
}

pub(super) fn functions() -> impl Iterator<Item = &'static Function> {
    SCHEMA_CHAIN_REGISTRY
        .iter()
        .filter_map(|entry| if let Registered::Function(function) = entry { Some(function) } else { None })
}
