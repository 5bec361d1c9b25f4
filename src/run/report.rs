//! What the calls answer.

use std::path::{Path, PathBuf};

use crate::plan::DEFAULT_CHAIN;
use crate::{Error, Record, Step};

/// What a run did.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(super) applied: Vec<Record>,
    pub(super) backup: Option<PathBuf>,
}

impl Report {
    /// The steps that this call ran or recorded, in order. It is empty if there was nothing to do.
    pub fn applied(&self) -> &[Record] {
        &self.applied
    }

    /// The copy of the main database that [`Updater::backup`](crate::Updater::backup) asked for.
    pub fn backup(&self) -> Option<&Path> {
        self.backup.as_deref()
    }
}

/// How a database stands to the code.
#[derive(Debug, Default)]
pub struct Status {
    pub(super) pending: Vec<Step>,
    /// Each chain that has a version, with the newest applied.
    pub(super) versions: Vec<(String, String)>,
    pub(super) problem: Option<Error>,
}

impl Status {
    /// Whether nothing is pending and nothing is wrong.
    pub fn is_current(&self) -> bool {
        self.pending.is_empty() && self.problem.is_none()
    }

    /// The steps that would run, in order.
    pub fn pending(&self) -> &[Step] {
        &self.pending
    }

    /// The newest applied update of the chain `app`.
    pub fn version(&self) -> Option<&str> {
        self.versions().find(|(chain, _)| *chain == DEFAULT_CHAIN).map(|(_, version)| version)
    }

    /// Each chain that has applied updates, with the newest of them.
    pub fn versions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.versions.iter().map(|(chain, version)| (chain.as_str(), version.as_str()))
    }

    /// Why a run would be refused, if the database is at odds with the code.
    pub fn problem(&self) -> Option<&Error> {
        self.problem.as_ref()
    }
}

/// Who is logging in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Their login applies what is missing.
    Admin,
    /// Their login never writes and never waits.
    User,
}

/// What a login found.
#[derive(Debug)]
#[must_use = "a login must not go on during maintenance"]
pub enum Login {
    /// The database is current.
    Current,
    /// It is current now, because this login brought it up to date.
    Updated(Report),
    /// It is not current, and an administrator must log in first.
    Maintenance(Status),
}
