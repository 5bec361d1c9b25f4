//! Whether a statement of the pool is outdated: one that comes before it in today's code has run after it.

use std::collections::HashMap;

use super::footprint::{Footprint, Writes};
use super::reach::Reach;
use super::turns::{After, Latest, LatestOf, Stamp};
use crate::sql::{self, Words};

/// What the statements have done that today's code has passed, and when.
#[derive(Default)]
pub(super) struct Passed {
    reach: Reach,
    /// Tables whose rows were added or deleted.
    resized: LatestOf,
    /// Tables that have lost rows.
    emptied: LatestOf,
    /// Columns, by their table.
    assigned: HashMap<String, LatestOf>,
    altered: HashMap<String, LatestOf>,
    /// Objects of which nothing that was done to them can be relied on.
    remade: LatestOf,
    session: Latest,
    any_change: Latest,
    /// By a procedure or a block, whose statements we do not see.
    unknown_change: Latest,
}

impl Passed {
    pub fn new(reach: Reach) -> Self {
        Self { reach, ..Self::default() }
    }

    pub fn add(&mut self, words: &Words<'_>, stamp: Stamp) {
        let Footprint { writes, names, .. } = Footprint::of(words);
        if !words.at(&["CREATE"]) {
            let code = names.iter().filter(|name| self.reach.is_routine(name)).chain(writes.table());
            self.remade.add(self.reach.beyond(code).into_iter().cloned(), stamp);
        }
        if words.at(&["SET", "PREPARE", "INSERT", "REPLACE"]) {
            self.session.add(stamp);
        }
        match writes {
            Writes::Nothing => return,
            Writes::Cells { table, columns } => self.assigned.entry(table).or_default().add(columns, stamp),
            Writes::Columns { table, columns } => {
                self.assigned.entry(table.clone()).or_default().add(columns.clone(), stamp);
                self.altered.entry(table).or_default().add(columns, stamp);
            }
            Writes::NewRows { table } => self.resized.add([table], stamp),
            Writes::Rows { table } => {
                self.resized.add([table.clone()], stamp);
                self.emptied.add([table], stamp);
            }
            Writes::Objects(names) => self.remade.add(names, stamp),
            Writes::Anything => self.unknown_change.add(stamp),
        }
        self.any_change.add(stamp);
    }

    /// Whether a statement that has run may have read or written what these have changed since.
    pub fn have_outdated(&self, words: &Words<'_>, ran: Stamp) -> bool {
        let own = Footprint::of(words);
        let after = After { turn: ran.turn, except: own.is_for_one_row.then_some(ran.text) };
        let has_stale_session = self.session.is(after) && sql::reads_session(words);
        has_stale_session
            || self.have_remade(&own, after)
            || self.have_overwritten(&own, after)
            || self.have_changed_input(&own, after)
            || self.have_changed_unnamed(&own, after)
    }

    fn have_remade(&self, own: &Footprint, after: After) -> bool {
        let names_altered_column =
            |table: &str| columns(&self.altered, table, after).into_iter().any(|column| own.names.contains(column));
        own.names.iter().any(|name| self.remade.has(name, after) || names_altered_column(name))
    }

    /// Whether they may have undone its work.
    fn have_overwritten(&self, own: &Footprint, after: After) -> bool {
        let assigned = |table: &str| columns(&self.assigned, table, after);
        match &own.writes {
            Writes::Cells { table, columns } => {
                // Its row may have been deleted, and inserted again.
                self.emptied.has(table, after) || columns.iter().any(|column| assigned(table).contains(&column))
            }
            // A DELETE has written nothing.
            Writes::Rows { .. } if own.names.contains("delete") => false,
            Writes::NewRows { table } | Writes::Rows { table } => {
                !assigned(table).is_empty() || self.emptied.has(table, after)
            }
            _ => false,
        }
    }

    fn have_changed_input(&self, own: &Footprint, after: After) -> bool {
        let has_changed = |table: &String| {
            let assigned = columns(&self.assigned, table, after);
            let reads_assigned = !assigned.is_empty() && own.reads_any(|name| assigned.contains(&name));
            reads_assigned || (!own.is_for_one_row && self.resized.has(table, after))
        };
        own.reads_rows() && own.names.iter().any(has_changed)
    }

    /// The same, for the tables that either side uses without naming them.
    fn have_changed_unnamed(&self, own: &Footprint, after: After) -> bool {
        let has_changed = |table: &String| {
            let is_assigned = !columns(&self.assigned, table, after).is_empty();
            is_assigned || self.resized.has(table, after) || self.remade.has(table, after)
        };
        match own.writes {
            Writes::Nothing if !own.reads_rows() => false,
            Writes::Anything => self.any_change.is(after),
            Writes::Objects(_) if own.reads_rows() => self.any_change.is(after),
            _ => self.unknown_change.is(after) || self.reach.beyond(own.names.iter()).into_iter().any(has_changed),
        }
    }
}

fn columns<'p>(by_table: &'p HashMap<String, LatestOf>, table: &str, after: After) -> Vec<&'p String> {
    by_table.get(table).map(|columns| columns.names(after)).unwrap_or_default()
}
