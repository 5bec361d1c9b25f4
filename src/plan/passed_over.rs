//! Edges to steps of the chains that `only_chains` passes over. Nothing of theirs runs, so the ledger must meet them.

use std::collections::BTreeMap;

use super::{Chain, History, Node, Prerequisite, reference};
use crate::{Error, ErrorKind, Result};

impl<B> Chain<B> {
    /// What `name` means in this chain, which is passed over, if it is known here.
    pub fn prerequisites_named(&self, name: &str) -> Option<Vec<Prerequisite>> {
        let found = reference::resolve(std::slice::from_ref(self), None, name)?;
        if let Some((_, id)) = name.split_once(':').filter(|_| found.is_empty()) {
            return Some(vec![Prerequisite::deleted(&self.name, id, self.order)]);
        }
        let nodes: Vec<&Node<B>> = self.nodes().collect();
        Some(found.into_iter().map(|(_, at)| Prerequisite::new(&nodes[at].step, self.order)).collect())
    }

    pub fn prerequisites(&self) -> impl Iterator<Item = &Prerequisite> {
        self.nodes().flat_map(|node| &node.placement.prerequisites)
    }
}

impl History {
    /// Notes which of the prerequisites of `chain` are met. `ledgers` has, for each database, the other chains' rows.
    pub fn note_prerequisites<B>(&mut self, chain: &Chain<B>, ledgers: &[BTreeMap<String, History>]) {
        let is_met = |needed: &&Prerequisite| {
            ledgers.iter().filter_map(|ledger| ledger.get(&needed.step().chain)).any(|history| history.meets(needed))
        };
        self.prerequisites = chain.prerequisites().filter(is_met).cloned().collect();
    }

    fn meets(&self, needed: &Prerequisite) -> bool {
        // An update that is half reverted still has its row.
        let may_be_half_reverted = !needed.step().is_task() && self.head.as_deref() == Some("");
        !may_be_half_reverted && self.of_kind(needed.step().kind).any(|entry| needed.is_met_by(&entry.record.step))
    }
}

pub(super) fn refuse_unmet<B>(node: &Node<B>, history: &History) -> Result<()> {
    let unmet = node.placement.prerequisites.iter().find(|needed| !history.prerequisites.contains(needed));
    let Some(step) = unmet.map(Prerequisite::step) else { return Ok(()) };
    let message =
        format!("this step is ordered against {step}, which has not been applied, and whose chain is passed over");
    Err(Error::new(ErrorKind::OutOfOrder, message)
        .in_step(&node.step)
        .at(&node.place)
        .remedy(format!("apply the chain `{}` first, or include it in Updater::only_chains", step.chain)))
}
