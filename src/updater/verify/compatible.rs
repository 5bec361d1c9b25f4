//! Updates that say that older code can go on without them.

use crate::Result;
use crate::plan::{Action, Request};
use crate::schema::Diff;
use crate::source::Body;
use crate::updater::trial::Trial;

impl<'a> Trial<'a, '_> {
    pub(super) fn check_compatible(&mut self, request: &Request) -> Result<()> {
        let nodes = self.steps.chains.iter().flat_map(|chain| chain.nodes());
        let mut unchecked: Vec<_> = nodes.filter(|node| node.is_compatible).collect();
        if !unchecked.is_empty() {
            self.each_update(request, |trial, action| {
                unchecked.retain(|node| node.step != action.node.step);
                trial.apply_and_check_claim(action).map(|()| true)
            })?;
        }
        for node in unchecked {
            log::warn!("install.sql stands in for {}, so it is not checked whether that is compatible", node.step);
        }
        Ok(())
    }

    fn apply_and_check_claim(&mut self, action: &Action<'a, Body>) -> Result<()> {
        let node = action.node;
        if !node.is_compatible {
            return self.execute_alone(action);
        }
        let before = self.schemas()?;
        self.execute_alone(action)?;
        let after = self.schemas()?;
        let each = before.iter().zip(&after).zip(self.databases.iter());
        let faults: Vec<String> = each
            .flat_map(|((before, after), own)| Diff::new(before, after, own.connection.rules()).incompatibilities())
            .collect();
        self.note(
            &format!("{} ({}) says that it is compatible, but older code may fail", node.step, node.place),
            &faults,
        );
        Ok(())
    }
}
