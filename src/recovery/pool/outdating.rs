//! Whether a statement of the pool is outdated: one that comes before it in today's code has run after it.

use std::collections::HashMap;
use std::hash::Hash;

use super::footprint::{Footprint, Writes};
use super::reach::Reach;
use crate::recovery::identity::Identity;
use crate::sql::{self, Words};

/// A place in the order in which the statements ran.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn(pub usize);

impl Turn {
    /// After all of the pool.
    pub const NEW: Self = Self(usize::MAX);
}

/// What the statements have done that today's code has passed, each with the latest turn at which one did.
#[derive(Default)]
pub(super) struct Passed {
    reach: Reach,
    texts: Latest<u64>,
    /// Tables whose rows were added or deleted.
    resized: Latest<String>,
    /// Tables that have lost rows.
    emptied: Latest<String>,
    /// Columns, by their table.
    assigned: HashMap<String, Latest<String>>,
    altered: HashMap<String, Latest<String>>,
    /// Objects of which nothing that was done to them can be relied on.
    remade: Latest<String>,
    changed_session: Option<Turn>,
    changed_something: Option<Turn>,
    changed_anything: Option<Turn>,
}

#[derive(Default)]
struct Latest<T>(HashMap<T, Turn>);

impl<T: Hash + Eq> Latest<T> {
    fn add(&mut self, item: T, turn: Turn) {
        let latest = self.0.entry(item).or_insert(turn);
        *latest = turn.max(*latest);
    }

    fn extend(&mut self, items: Vec<T>, turn: Turn) {
        items.into_iter().for_each(|item| self.add(item, turn));
    }

    fn has_after(&self, item: &T, turn: Turn) -> bool {
        self.0.get(item).is_some_and(|latest| *latest > turn)
    }

    fn after(&self, turn: Turn) -> impl Iterator<Item = &T> {
        self.0.iter().filter(move |(_, latest)| **latest > turn).map(|(item, _)| item)
    }
}

impl Passed {
    pub fn new(reach: Reach) -> Self {
        Self { reach, ..Self::default() }
    }

    pub fn add(&mut self, words: &Words<'_>, identity: Identity, turn: Turn) {
        let Footprint { writes, names, .. } = Footprint::of(words);
        let note = |latest: &mut Option<Turn>| *latest = Some(turn).max(*latest);
        self.texts.add(identity.text, turn);
        let code = names.iter().filter(|name| self.reach.is_routine(name)).chain(writes.table());
        if !words.at(&["CREATE"]) {
            self.reach.beyond(code).into_iter().for_each(|name| self.remade.add(name.clone(), turn));
        }
        if words.at(&["SET", "PREPARE", "INSERT", "REPLACE"]) {
            note(&mut self.changed_session);
        }
        match writes {
            Writes::Nothing => return,
            Writes::Cells { table, columns } => self.assigned.entry(table).or_default().extend(columns, turn),
            Writes::Columns { table, columns } => {
                self.assigned.entry(table.clone()).or_default().extend(columns.clone(), turn);
                self.altered.entry(table).or_default().extend(columns, turn);
            }
            Writes::NewRows { table } => self.resized.add(table, turn),
            Writes::Rows { table } => {
                self.resized.add(table.clone(), turn);
                self.emptied.add(table, turn);
            }
            Writes::Objects(names) => self.remade.extend(names, turn),
            Writes::Anything => note(&mut self.changed_anything),
        }
        note(&mut self.changed_something);
    }

    /// Whether a statement that ran at `turn` may have read or written what these have changed since.
    pub fn have_outdated(&self, words: &Words<'_>, identity: Identity, turn: Turn) -> bool {
        let own = Footprint::of(words);
        if own.is_for_one_row && self.texts.has_after(&identity.text, turn) {
            return false;
        }
        let has_stale_session = self.changed_session > Some(turn) && sql::reads_session(words);
        has_stale_session
            || self.have_remade(&own, turn)
            || self.have_overwritten(&own, turn)
            || self.have_changed_input(&own, turn)
            || self.have_changed_unnamed(&own, turn)
    }

    fn have_remade(&self, own: &Footprint, turn: Turn) -> bool {
        let names_altered_column =
            |table: &String| columns_after(&self.altered, table, turn).any(|column| own.names.contains(column));
        own.names.iter().any(|name| self.remade.has_after(name, turn) || names_altered_column(name))
    }

    /// Whether they may have undone its work.
    fn have_overwritten(&self, own: &Footprint, turn: Turn) -> bool {
        let assigned = |table: &String| columns_after(&self.assigned, table, turn).collect::<Vec<_>>();
        match &own.writes {
            Writes::Cells { table, columns } => columns.iter().any(|column| assigned(table).contains(&column)),
            // A DELETE has written nothing.
            Writes::Rows { .. } if own.names.contains("delete") => false,
            Writes::NewRows { table } | Writes::Rows { table } => {
                !assigned(table).is_empty() || self.emptied.has_after(table, turn)
            }
            _ => false,
        }
    }

    fn have_changed_input(&self, own: &Footprint, turn: Turn) -> bool {
        let has_changed = |table: &String| {
            let assigned: Vec<&String> = columns_after(&self.assigned, table, turn).collect();
            let reads_assigned = !assigned.is_empty() && own.reads_any(|name| assigned.contains(&name));
            reads_assigned || (!own.is_for_one_row && self.resized.has_after(table, turn))
        };
        own.reads_rows() && own.names.iter().any(has_changed)
    }

    /// The same, for the tables that either side uses without naming them.
    fn have_changed_unnamed(&self, own: &Footprint, turn: Turn) -> bool {
        let has_changed = |table: &String| {
            let is_assigned = columns_after(&self.assigned, table, turn).next().is_some();
            is_assigned || self.resized.has_after(table, turn) || self.remade.has_after(table, turn)
        };
        match own.writes {
            Writes::Nothing if !own.reads_rows() => false,
            Writes::Anything => self.changed_something > Some(turn),
            Writes::Objects(_) if own.reads_rows() => self.changed_something > Some(turn),
            _ => self.changed_anything > Some(turn) || self.reach.beyond(own.names.iter()).into_iter().any(has_changed),
        }
    }
}

fn columns_after<'p>(
    all: &'p HashMap<String, Latest<String>>,
    table: &str,
    turn: Turn,
) -> impl Iterator<Item = &'p String> + use<'p> {
    all.get(table).into_iter().flat_map(move |columns| columns.after(turn))
}
