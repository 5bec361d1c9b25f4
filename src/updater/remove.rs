//! `remove`: uninstalling a chain.

use super::Updater;
use crate::plan::{Action, Node, Plan, StepKind, chain_named, plan_revert, refuse_dependents};
use crate::source::{Body, Code};
use crate::{Error, ErrorKind, Report, Result, Step, Target};

impl Updater {
    /// Uninstalls a chain, and takes it out of the ledger. With no name, the chain is the only one, or `app`.
    ///
    /// It runs `uninstall.sql` and drops what the chain's XML schema creates; with neither, it reverts every update.
    /// It needs [`allow_data_loss`](Self::allow_data_loss).
    pub fn remove<'a>(&self, target: impl Into<Target<'a>>, chain: Option<&str>) -> Result<Report> {
        if !self.options.allow_data_loss {
            return Err(Error::new(ErrorKind::DataLoss, "removing a chain deletes its tables and their rows")
                .remedy("to confirm, pass --allow-data-loss (Updater::allow_data_loss)"));
        }
        self.locked(target.into(), |run, steps| {
            let at = chain_named(&steps.chains, chain)?;
            let chain = &steps.chains[at];
            let step = Step::new(StepKind::Uninstall, &chain.name, "uninstall", "uninstall");
            let forget = Node::new(step, "the ledger".to_owned(), Body::new(Code::Sql(Vec::new())));
            run.execute(&steps.chains, |_, histories| {
                let mut plan = Plan { edits: Vec::new(), actions: Vec::new() };
                if histories[at].entries.is_empty() && histories[at].unfinished.is_empty() {
                    return Ok(plan);
                }
                if chain.uninstall.is_some() {
                    refuse_dependents(&steps.chains, histories, at, &(0..chain.updates.len()).collect::<Vec<_>>())?;
                } else if chain.updates.is_empty() {
                    return Err(Error::in_source(format!(
                        "chain {} has no uninstall.sql, and no update to revert",
                        chain.name
                    ))
                    .remedy("add that file to its folder"));
                } else {
                    plan = plan_revert(&steps.chains, histories, at, None)?;
                }
                plan.actions.push(Action::new(at, chain.uninstall.as_ref().unwrap_or(&forget)));
                Ok(plan)
            })
        })
    }
}
