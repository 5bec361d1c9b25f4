//! `baseline`: recording updates without running them.

use std::fmt::Display;

use super::Updater;
use crate::plan::{Plan, version_of};
use crate::{Origin, Report, Result, Target};

impl Updater {
    /// Records every update up to `version` as applied, and runs none: for tables that were made by other means.
    pub fn baseline<'a>(&self, target: impl Into<Target<'a>>, version: impl Display) -> Result<Report> {
        let version = version.to_string();
        self.locked(target.into(), |run, steps| {
            let (at, version) = version_of(&steps.chains, &version)?;
            if steps.chains[at].find(&version).is_none() && !steps.chains[at].is_deleted(&version) {
                log::warn!("no update has the version {version}, so those below it are recorded");
            }
            run.execute(&steps.chains, |_, histories| {
                let mut edits = steps.chains[at].vouch_up_to(Some(&version), &[], Origin::Baseline);
                edits.retain(|edit| !histories[at].has_done(edit.step()));
                Ok(Plan { edits: vec![(at, edits)], actions: Vec::new() })
            })
        })
    }
}
