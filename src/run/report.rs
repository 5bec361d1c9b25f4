//! What a run did.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Record, Rehearsal};

/// What a run did.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(super) applied: Vec<Record>,
    pub(super) backup: Option<PathBuf>,
    rehearsal: Option<Arc<Rehearsal>>,
}

// A rehearsal's error may hold a driver's, which lacks these. Nothing in a report can change.
impl UnwindSafe for Report {}
impl RefUnwindSafe for Report {}

impl Report {
    /// The steps that this call ran or recorded, in order. It is empty if there was nothing to do.
    pub fn applied(&self) -> &[Record] {
        &self.applied
    }

    /// The copy of the main database that [`Updater::backup`](crate::Updater::backup) asked for.
    pub fn backup(&self) -> Option<&Path> {
        self.backup.as_deref()
    }

    /// What [`Updater::rehearse_first`](crate::Updater::rehearse_first) found, if anything was pending.
    pub fn rehearsal(&self) -> Option<&Rehearsal> {
        self.rehearsal.as_deref()
    }

    pub(crate) fn after(self, rehearsal: Rehearsal) -> Self {
        Self { rehearsal: Some(Arc::new(rehearsal)).filter(|own| !own.steps.is_empty()), ..self }
    }
}
