//! A step that must have been applied by another run.

use super::{Order, Step, StepKind, Version};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Prerequisite {
    step: Step,
    order: Order,
    /// The code has deleted it, so a database that began later has no row for it.
    is_deleted: bool,
}

impl Prerequisite {
    pub(super) fn new(step: &Step, order: Order) -> Self {
        Self { step: step.clone(), order, is_deleted: false }
    }

    pub(super) fn deleted(chain: &str, id: &str, order: Order) -> Self {
        Self { order, is_deleted: true, ..Self::by_name(chain, id) }
    }

    /// A step of a chain that this program lacks.
    pub fn by_name(chain: &str, id: &str) -> Self {
        let kind = if id.starts_with(|first: char| first.is_ascii_digit()) { StepKind::Update } else { StepKind::Task };
        Self { step: Step::new(kind, chain, id, ""), order: Order::Parts, is_deleted: false }
    }

    pub(super) fn step(&self) -> &Step {
        &self.step
    }

    /// `applied` is of the same chain and kind.
    pub(super) fn is_met_by(&self, applied: &Step) -> bool {
        if self.step.is_task() {
            return applied.id == self.step.id;
        }
        let [version, needed] = [applied, &self.step].map(|step| Version::new(&step.id, self.order));
        version == needed || (self.is_deleted && version > needed)
    }
}
