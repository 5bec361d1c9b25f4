//! The part of today's declared tables that can be made ahead of steps which expect the old ones.

use std::collections::HashSet;

use super::{Column, Constraint, Rules, Schema, Table};
use crate::sql::{PREFIX_MARK, lowercase_words};

/// The words of some steps' texts. Any of them may be the name of a table or a column.
pub(crate) struct Mentions<'a> {
    words: HashSet<String>,
    prefix: &'a str,
}

impl<'a> Mentions<'a> {
    pub fn new<'t>(texts: impl IntoIterator<Item = &'t str>, prefix: &'a str) -> Self {
        Self { words: texts.into_iter().flat_map(words).collect(), prefix }
    }

    pub fn has(&self, name: &str) -> bool {
        let is_there = |name: &str| words(name).iter().all(|word| self.words.contains(word));
        is_there(name) || name.strip_prefix(self.prefix).is_some_and(is_there)
    }
}

fn words(text: &str) -> Vec<String> {
    lowercase_words(&text.replace(PREFIX_MARK, " ")).collect()
}

/// What `later` mentions stays as it is in the database, except that a table or column which `earlier` needs is added.
pub(crate) struct Hold<'a> {
    pub earlier: Mentions<'a>,
    pub later: Mentions<'a>,
}

impl Hold<'_> {
    /// Takes from `goal` all that must wait.
    pub fn apply(&self, goal: &mut Schema, live: &Schema, rules: &Rules) {
        let find = |schema: &Schema, name: &str| schema.tables.iter().position(|own| rules.same_table(&own.name, name));
        let renames_a_table =
            live.tables.iter().any(|old| find(goal, &old.name).is_none() && self.later.has(&old.name));
        let held: Vec<String> =
            goal.tables.iter().map(|table| table.name.clone()).filter(|name| self.later.has(name)).collect();
        let is_free = |sql: &str| !held.iter().any(|table| rules.mentions(sql, table));
        goal.views.retain(|view| is_free(&view.query));
        goal.triggers.retain(|trigger| is_free(&trigger.sql));
        goal.drops_unlisted = false;
        goal.tables.retain_mut(|table| {
            let old = find(live, &table.name).map(|at| &live.tables[at]);
            match old {
                Some(old) if self.later.has(&table.name) => *table = self.added_to(old, table, rules),
                None if self.later.has(&table.name) && (renames_a_table || !self.is_written_for(table)) => {
                    return false;
                }
                _ => {}
            }
            self.hold_foreign_keys(table, old);
            true
        });
    }

    /// Whether `earlier` knows a new table by today's names. If not, it would fail, and leave the table in the way of
    /// the release that it was written for.
    fn is_written_for(&self, table: &Table) -> bool {
        let is_known = |column: &Column| !self.later.has(&column.name) || self.earlier.has(&column.name);
        self.earlier.has(&table.name) && table.columns.iter().all(is_known)
    }

    fn added_to(&self, old: &Table, goal: &Table, rules: &Rules) -> Table {
        let is_leaving = |column: &Column| goal.find_column(&column.name, rules).is_none();
        // A step that names none of the table's columns may be about any.
        let is_vague = !old.columns.iter().chain(&goal.columns).any(|column| self.later.has(&column.name));
        let is_meant = |column: &Column| is_vague || self.later.has(&column.name);
        let renames_a_column = old.columns.iter().any(|column| is_leaving(column) && is_meant(column));
        let mut table = old.clone();
        let mut held = Vec::new();
        for column in &goal.columns {
            let is_mentioned = is_meant(column);
            let is_needed = self.earlier.has(&column.name) && !(is_mentioned && renames_a_column);
            match table.columns.iter_mut().find(|own| rules.same_column(&own.name, &column.name)) {
                Some(own) if !is_mentioned => own.clone_from(column),
                None if is_needed => table.columns.push(column.clone()),
                Some(_) | None => held.push(column.name.as_str()),
            }
            held.extend(is_mentioned.then_some(column.name.as_str()));
        }
        for index in &goal.indexes {
            let is_taken = old.indexes.iter().any(|own| own.name == index.name);
            if !is_taken && !self.later.has(&index.name) && !held.iter().any(|column| index.uses(column, rules)) {
                table.indexes.push(index.clone());
            }
        }
        for key in &goal.constraints {
            let is_taken = old.constraints.iter().any(|own| own.same_definition(key) || own.clashes_with(key));
            let is_mentioned = key.name().is_some_and(|name| self.later.has(name));
            if !is_taken && !is_mentioned && !held.iter().any(|column| key.uses(column, rules)) {
                table.constraints.push(key.clone());
            }
        }
        table
    }

    /// What a new key refers to may not be there yet.
    fn hold_foreign_keys(&self, table: &mut Table, old: Option<&Table>) {
        let is_held = |key: &Constraint| key.parent().is_some_and(|parent| self.later.has(parent));
        table.constraints.retain(|key| !is_held(key));
        let present = old.iter().flat_map(|old| &old.constraints).filter(|key| is_held(key));
        table.constraints.extend(present.cloned());
    }
}
