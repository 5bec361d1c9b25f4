//! `revert`: going back to an earlier version.

use std::fmt::Display;

use super::Updater;
use crate::plan::{nearest, plan_revert, version_of};
use crate::{Error, Report, Result, Target};

impl Updater {
    /// Runs the down migration of each applied update above `version`, newest first, and withdraws their releases.
    ///
    /// It first checks that each has one, and that no other chain depends on them. Version 0 lies before all.
    pub fn revert<'a>(&self, target: impl Into<Target<'a>>, version: impl Display) -> Result<Report> {
        let version = version.to_string();
        self.locked(target.into(), |run, steps| {
            let (at, version) = version_of(&steps.chains, &version)?;
            let to = Some(&version).filter(|version| version.as_str() != "0");
            // A mistyped version would take more away than was meant.
            if to.is_some_and(|version| {
                steps.chains[at].find(version).is_none() && !steps.chains[at].is_deleted(version)
            }) {
                let known = steps.chains[at].updates.iter().map(|(version, _)| version.as_str());
                return Err(Error::usage(format!("there is no version {version}{}", nearest(version.as_str(), known)))
                    .remedy("name the last update to keep, or 0 to revert all"));
            }
            run.execute(&steps.chains, |_, histories| plan_revert(&steps.chains, histories, at, to))
        })
    }
}
