//! What a run did.

use std::path::{Path, PathBuf};

use crate::Record;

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
