//! One way in which a database is not what the updates have made.

use super::inventory::Inventory;
use super::part::Part;
use crate::schema::Rules;
use crate::value::stored::stored;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Deviation {
    Missing(Part),
    Extra(Part),
    Changed { expected: Box<Part>, found: Part },
}

stored!(enum Deviation { Missing(part), Extra(part), Changed { expected, found } });

impl Deviation {
    /// As the updates have made it, if they have.
    pub(super) fn part(&self) -> &Part {
        match self {
            Self::Missing(part) | Self::Extra(part) => part,
            Self::Changed { expected, .. } => expected,
        }
    }

    pub(super) fn missing(&self) -> Option<&Part> {
        if let Self::Missing(part) = self { Some(part) } else { None }
    }

    pub(super) fn extra(&self) -> Option<&Part> {
        if let Self::Extra(part) = self { Some(part) } else { None }
    }

    /// `None` if the two say the same.
    pub(super) fn between(expected: &Part, found: &Part, rules: &Rules) -> Option<Self> {
        let changed = || Self::Changed { expected: Box::new(expected.clone()), found: found.clone() };
        (!expected.is_like(found, rules)).then(changed)
    }
}

/// Compares word for word. What is missing keeps its order.
pub(super) fn compare(expected: &[Part], found: &[Part], rules: Rules) -> Vec<Deviation> {
    let (all_expected, all_found) = (Inventory::new(expected, rules), Inventory::new(found, rules));
    let lacking = expected.iter().filter_map(|part| match all_found.counterpart(part) {
        Some(found) => Deviation::between(part, found, &rules),
        None => Some(Deviation::Missing(part.clone())),
    });
    let extra = found.iter().filter(|part| all_expected.counterpart(part).is_none());
    lacking.chain(extra.cloned().map(Deviation::Extra)).collect()
}

/// What `found` would be without its deviations.
pub(super) fn undo(deviations: &[Deviation], found: &[Part], rules: Rules) -> Vec<Part> {
    let extra = Inventory::new(deviations.iter().filter_map(Deviation::extra), rules);
    let changed = deviations.iter().filter(|own| matches!(own, Deviation::Changed { .. }));
    let changed = Inventory::new(changed.map(Deviation::part), rules);
    let kept = found.iter().filter(|part| extra.counterpart(part).is_none() && !extra.has_parent_of(part));
    let kept = kept.map(|part| changed.counterpart(part).unwrap_or(part));
    kept.chain(deviations.iter().filter_map(Deviation::missing)).cloned().collect()
}
