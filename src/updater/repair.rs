//! `repair`: accepting edits to applied updates.

use super::Updater;
use crate::plan;
use crate::{Error, ErrorKind, Result, Step, Target};

impl Updater {
    /// Accepts the edits to applied updates, by giving the ledger the code's checksums. Gives those updates.
    pub fn repair<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<Step>> {
        self.locked(target.into(), |run, steps| {
            let mut repaired = Vec::new();
            for (chain, history) in steps.chains.iter().zip(run.histories(&steps.chains)?) {
                let edits = plan::edits(chain, &history);
                let half_reverted = history.unfinished.iter().find(|step| step.kind.goes_back());
                if let Some(step) = half_reverted.filter(|_| !edits.is_empty()) {
                    return Err(Error::new(
                        ErrorKind::Unresolved,
                        "edits cannot be accepted while an update is half reverted",
                    )
                    .in_step(step)
                    .remedy(
                        "undo the edits, finish the `revert`, `redo`, `remove` or `reset`, and then make them again",
                    ));
                }
                if !history.entries.is_empty() && half_reverted.is_none() {
                    run.edit(chain, &edits)?;
                    repaired.extend(edits.iter().map(|edit| edit.step().clone()));
                }
            }
            Ok(repaired)
        })
    }
}
