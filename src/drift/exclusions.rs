//! The deviations that are not to be spoken of.

use super::deviation::Deviation;
use super::live::Live;
use super::part::Part;
use crate::schema::Schema;
use crate::sql::PREFIX_MARK;

/// Patterns, as [`Schema::exclude`] takes them.
#[derive(Default)]
pub(crate) struct Exclusions(Schema);

impl Exclusions {
    pub fn new<'a>(patterns: impl IntoIterator<Item = &'a String>, prefix: &str) -> Self {
        let excluded = patterns.into_iter().map(|pattern| pattern.replace(PREFIX_MARK, prefix)).collect();
        Self(Schema { excluded, ..Schema::new() })
    }

    /// Whether a deviation is neither excluded, nor only a thing that this user is not shown.
    pub fn admit(&self, deviation: &Deviation, live: &Live<'_>) -> bool {
        let is_hidden = match deviation {
            Deviation::Missing(part) => live.is_blind_to(part),
            Deviation::Extra(_) => false,
            Deviation::Changed { found, .. } => found.is_unread(),
        };
        !is_hidden && !self.cover(deviation.part())
    }

    pub(super) fn cover(&self, part: &Part) -> bool {
        let Self(filter) = self;
        let has_own_pattern = match part {
            Part::Column(column) => filter.excludes(&format!("{}.{}", column.table, column.name)),
            _ => !part.name().is_empty() && filter.excludes(part.name()),
        };
        has_own_pattern || filter.excludes(part.owner())
    }
}
