//! `repair`: accepting edits to applied updates.

use super::Updater;
use crate::plan;
use crate::{Result, Step, Target};

impl Updater {
    /// Accepts the edits to applied updates, by giving the ledger the code's checksums. Gives those updates.
    pub fn repair<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<Step>> {
        self.locked(target.into(), |run, steps| {
            let mut repaired = Vec::new();
            for (chain, history) in steps.chains.iter().zip(run.histories(&steps.chains)?) {
                let edits = plan::edits(chain, &history);
                if !history.entries.is_empty() && history.unfinished.iter().all(|step| !step.kind.goes_back()) {
                    run.edit(chain, &edits)?;
                    repaired.extend(edits.iter().map(|edit| edit.step().clone()));
                }
            }
            Ok(repaired)
        })
    }
}
