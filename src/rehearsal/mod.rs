//! What a rehearsal found, as values. Nothing here touches a database, or holds a value of any row.

mod censor;
mod render;
mod transcript;

use std::time::Duration;

pub(crate) use censor::Censor;
pub(crate) use transcript::{RehearsedStatement, RehearsedStep, Transcript};

use crate::Error;

/// What [`Updater::rehearse`](crate::Updater::rehearse) found on a copy of the database.
///
/// It holds no value of any row, so a customer can send it to the vendor. `Display` gives it as text.
#[derive(Debug)]
#[must_use = "a rehearsal that has failed is no error of the call"]
pub struct Rehearsal {
    pub(crate) copying_time: Duration,
    pub(crate) steps: Vec<RehearsedStep>,
    pub(crate) tables: Vec<TableRows>,
    pub(crate) notes: Vec<String>,
    pub(crate) failure: Option<Error>,
}

/// A table's number of rows before and after a rehearsal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableRows {
    pub(crate) name: String,
    pub(crate) before: Option<u64>,
    pub(crate) after: Option<u64>,
}

impl Rehearsal {
    /// Where no step is pending.
    pub(crate) fn of_nothing() -> Self {
        Self { copying_time: Duration::ZERO, steps: Vec::new(), tables: Vec::new(), notes: Vec::new(), failure: None }
    }

    /// Whether all that is pending ran on the copy. That is also so if nothing is pending.
    pub fn passed(&self) -> bool {
        self.failure.is_none()
    }

    /// The error that stopped the run on the copy, with `…` for whatever may be a row's value.
    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Every table but the ledger's. Those that lost the most rows come first.
    pub fn tables(&self) -> &[TableRows] {
        &self.tables
    }

    /// How the copy differed from the database.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

impl TableRows {
    /// The table's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `None` if there was no table of this name.
    pub fn before(&self) -> Option<u64> {
        self.before
    }

    /// `None` if the table was dropped or renamed.
    pub fn after(&self) -> Option<u64> {
        self.after
    }

    /// How many rows fewer there are under this name.
    pub fn lost(&self) -> u64 {
        self.before.unwrap_or(0).saturating_sub(self.after.unwrap_or(0))
    }

    /// Pairs two counts up by name: losses first, then other changes, then the rest.
    pub(crate) fn compare(before: &RowCounts, after: &RowCounts) -> Vec<Self> {
        let names = before.keys().chain(after.keys().filter(|name| !before.contains_key(*name)));
        let table = |name: &String| Self {
            name: name.clone(),
            before: before.get(name).copied(),
            after: after.get(name).copied(),
        };
        let mut tables: Vec<Self> = names.map(table).collect();
        tables.sort_by_cached_key(|table| {
            (std::cmp::Reverse(table.lost()), table.before == table.after, table.name.clone())
        });
        tables
    }
}

/// By table.
pub(crate) type RowCounts = std::collections::BTreeMap<String, u64>;
