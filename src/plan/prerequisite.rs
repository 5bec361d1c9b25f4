//! Edges to steps of the chains that `only_chains` passes over. Nothing of theirs runs, so the ledger must meet them.

use std::collections::BTreeMap;

use super::{Action, Chain, History, Node, Order, Step, StepKind, Version, reference};
use crate::{Error, ErrorKind, Result};

/// A step that must have been applied by another run.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Prerequisite {
    step: Step,
    order: Order,
    /// The code has deleted it, so a database that began later has no row for it.
    is_deleted: bool,
}

impl Prerequisite {
    /// What `name` means in a chain that is passed over, if it is known there.
    pub fn in_chain<B>(chain: &Chain<B>, name: &str) -> Option<Vec<Self>> {
        let found = reference::resolve(std::slice::from_ref(chain), None, name)?;
        if let Some((_, id)) = name.split_once(':').filter(|_| found.is_empty()) {
            return Some(vec![Self { order: chain.order, is_deleted: true, ..Self::by_name(&chain.name, id) }]);
        }
        let nodes: Vec<&Node<B>> = chain.nodes().collect();
        let needed =
            |(_, at): reference::Address| Self { step: nodes[at].step.clone(), order: chain.order, is_deleted: false };
        Some(found.into_iter().map(needed).collect())
    }

    /// A step of a chain that this program lacks.
    pub fn by_name(chain: &str, id: &str) -> Self {
        let kind = if id.starts_with(|first: char| first.is_ascii_digit()) { StepKind::Update } else { StepKind::Task };
        Self { step: Step::new(kind, chain, id, ""), order: Order::Parts, is_deleted: false }
    }

    fn is_met_by(&self, history: &History) -> bool {
        let mut entries = history.of_kind(self.step.kind);
        if self.step.is_task() {
            return entries.any(|entry| entry.record.step.id == self.step.id);
        }
        // An update that is half reverted still has its row.
        let is_half_reverted = history.head.as_deref() == Some("");
        let needed = Version::new(&self.step.id, self.order);
        let mut versions = entries.map(|entry| Version::new(&entry.record.step.id, self.order));
        !is_half_reverted && versions.any(|version| version == needed || (self.is_deleted && version > needed))
    }
}

impl<B> Chain<B> {
    pub fn prerequisites(&self) -> impl Iterator<Item = &Prerequisite> {
        self.nodes().flat_map(|node| &node.placement.prerequisites)
    }
}

impl History {
    /// Notes which of the prerequisites of `chain` are met. `ledgers` has, for each database, the other chains' rows.
    pub fn note_prerequisites<B>(&mut self, chain: &Chain<B>, ledgers: &[BTreeMap<String, History>]) {
        let is_met = |needed: &&Prerequisite| {
            ledgers.iter().filter_map(|ledger| ledger.get(&needed.step.chain)).any(|history| needed.is_met_by(history))
        };
        self.prerequisites = chain.prerequisites().filter(is_met).cloned().collect();
    }
}

pub(super) fn refuse_unmet<B>(action: &Action<'_, B>, history: &History) -> Result<()> {
    for node in [action.node].into_iter().chain(action.covers.iter().map(|(_, node)| node)) {
        let unmet = node.placement.prerequisites.iter().find(|needed| !history.prerequisites.contains(needed));
        if let Some(Prerequisite { step, .. }) = unmet {
            let message = format!(
                "this step is ordered against {step}, which has not been applied, and whose chain is passed over"
            );
            return Err(Error::new(ErrorKind::OutOfOrder, message)
                .in_step(&node.step)
                .at(&node.place)
                .remedy(format!("apply the chain `{}` first, or include it in Updater::only_chains", step.chain)));
        }
    }
    Ok(())
}
