//! From a goal, which lists only some things, to the whole schema that a database is to have.

use std::collections::{HashMap, HashSet};

use super::{Column, Rules, Schema, Table, Trigger};
use crate::{Error, Result};

/// How much of a listed table may stay as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Leniency {
    None,
    /// Columns that the goal lacks stay, since they may be an extension's.
    KeepsColumns,
    /// An extension is gone, so columns that it may have widened stay wide too.
    KeepsWidths,
}

/// Whether `name` fits `pattern`, in which `*` is any text. Letter case is ignored, which can only protect more.
fn is_match(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.to_lowercase(), name.to_lowercase());
    let mut pieces = pattern.split('*');
    let (Some(mut rest), last) = (name.strip_prefix(pieces.next().unwrap_or_default()), pieces.next_back()) else {
        return false;
    };
    let middles_fit = pieces.all(|piece| rest.split_once(piece).map(|(_, after)| rest = after).is_some());
    middles_fit && last.map_or(rest.is_empty(), |last| rest.ends_with(last))
}

impl Schema {
    pub(crate) fn excludes(&self, name: &str) -> bool {
        self.excluded.iter().any(|pattern| is_match(pattern, name))
    }

    /// `self` is the goal. `is_ours` tells which unlisted names may be dropped.
    pub(crate) fn merged_into(
        &self,
        live: &Self,
        is_ours: &dyn Fn(&str) -> bool,
        leniency: Leniency,
        rules: &Rules,
    ) -> Result<Self> {
        let stays = |name: &str| !self.drops_unlisted || !is_ours(name) || self.excludes(name);
        let live_tables: HashMap<String, &Table> =
            live.tables.iter().map(|table| (rules.table_key(&table.name), table)).collect();
        let mut after = Self { excluded: self.excluded.clone(), ..Self::default() };
        for table in self.tables.iter().filter(|table| !self.excludes(&table.name)) {
            let old = live_tables.get(&rules.table_key(&table.name)).copied();
            if let Some(what) = old.and_then(|old| old.beyond.as_ref()) {
                return Err(Error::usage(format!("{} is {what}, which a schema cannot express", table.name))
                    .remedy("exclude it, and change it with SQL"));
            }
            after.tables.push(self.merged_table(table, old, leniency, rules));
        }
        let listed: HashSet<String> = after.tables.iter().map(|table| rules.table_key(&table.name)).collect();
        after.views = self.views.iter().filter(|view| !self.excludes(&view.name)).cloned().collect();
        let is_listed_view =
            |name: &str| self.views.iter().any(|view| rules.same_table(&view.name, name)) && !self.excludes(name);
        let is_taken = |name: &str| listed.contains(&rules.table_key(name)) || is_listed_view(name);
        after.tables.extend(
            live.tables
                .iter()
                .filter(|table| !is_taken(&table.name) && (table.beyond.is_some() || stays(&table.name)))
                .cloned(),
        );
        after.views.extend(live.views.iter().filter(|view| !is_taken(&view.name) && stays(&view.name)).cloned());

        self.merge_triggers(&mut after, live, &stays, rules);

        after.enums = self.enums.iter().filter(|kind| !self.excludes(&kind.name)).cloned().collect();
        for kind in &live.enums {
            let is_used = || {
                after
                    .tables
                    .iter()
                    .flat_map(|table| &table.columns)
                    .any(|column| rules.mentions(&column.sql_type(), &kind.name))
            };
            if !after.enums.iter().any(|own| own.name == kind.name) && (stays(&kind.name) || is_used()) {
                after.enums.push(kind.clone());
            }
        }
        Ok(after)
    }

    fn merge_triggers(&self, after: &mut Self, live: &Self, stays: &dyn Fn(&str) -> bool, rules: &Rules) {
        let is_excluded = |trigger: &Trigger| self.excludes(&trigger.name) || self.excludes(&trigger.table);
        after.triggers = self.triggers.iter().filter(|trigger| !is_excluded(trigger)).cloned().collect();
        for trigger in &live.triggers {
            let is_listed = after.triggers.iter().any(|own| {
                rules.same_table(&own.name, &trigger.name)
                    && (rules.same_table(&own.table, &trigger.table) || !rules.views_hold_columns)
            });
            let table = after.tables.iter().find(|table| rules.same_table(&table.name, &trigger.table));
            let has_owner =
                table.is_some() || after.views.iter().any(|view| rules.same_table(&view.name, &trigger.table));
            if !is_listed
                && has_owner
                && (stays(&trigger.table)
                    || self.excludes(&trigger.name)
                    || table.is_some_and(|table| table.beyond.is_some()))
            {
                after.triggers.push(trigger.clone());
            }
        }
        for (name, old) in live.triggers.iter().filter_map(|old| Some((old.function_name()?, old))) {
            let mut users = after.triggers.iter_mut().filter(|own| own.function_name() == Some(name)).peekable();
            if users.peek().is_none()
                && !stays(name.trim_matches('"'))
                && !after.spent_functions.iter().any(|spent| spent == name)
            {
                after.spent_functions.push(name.to_owned());
            }
            // A function that is excluded, or serves a trigger that is, stays as it is for all its triggers.
            if is_excluded(old) || self.excludes(name.trim_matches('"')) {
                users.for_each(|own| own.function.clone_from(&old.function));
            }
        }
    }

    fn merged_table(&self, goal: &Table, old: Option<&Table>, leniency: Leniency, rules: &Rules) -> Table {
        let mut table = goal.clone();
        let excludes_column = |column: &Column| self.excludes(&format!("{}.{}", goal.name, column.name));
        table.columns.retain(|column| !excludes_column(column));
        table.indexes.retain(|index| !self.excludes(&index.name));
        table.constraints.retain(|constraint| !constraint.name().is_some_and(|name| self.excludes(name)));
        let Some(old) = old else { return table };

        let mut kept = Vec::new();
        for column in &old.columns {
            match table.columns.iter_mut().find(|own| rules.same_column(&own.name, &column.name)) {
                Some(own) if leniency == Leniency::KeepsWidths => {
                    if !(rules.keeps_values)(column, own) {
                        *own = column.clone();
                    }
                    own.nullable |=
                        column.nullable && !goal.primary_key().is_some_and(|key| key.uses(&column.name, rules));
                }
                Some(_) => {}
                None if excludes_column(column) => kept.push(column.clone()),
                None if leniency > Leniency::None => {
                    // Nobody fills it any more, so it must not keep new rows out.
                    let is_key = old.primary_key().is_some_and(|key| key.uses(&column.name, rules));
                    let blocks = leniency == Leniency::KeepsWidths
                        && column.default.is_none()
                        && column.generated.is_none()
                        && !column.auto_increment
                        && !is_key;
                    kept.push(Column { nullable: column.nullable || blocks, ..column.clone() });
                }
                None => {}
            }
        }
        let is_kept = |name: Option<&str>, uses: &dyn Fn(&str) -> bool| {
            name.is_some_and(|name| self.excludes(name)) || kept.iter().any(|column| uses(&column.name))
        };
        let indexes =
            old.indexes.iter().filter(|index| is_kept(Some(&index.name), &|column| index.uses(column, rules)));
        table.indexes.extend(
            indexes
                .filter(|index| !table.indexes.iter().any(|own| own.name == index.name))
                .cloned()
                .collect::<Vec<_>>(),
        );
        for constraint in old
            .constraints
            .iter()
            .filter(|constraint| is_kept(constraint.name(), &|column| constraint.uses(column, rules)))
        {
            let is_taken = |own: &super::Constraint| {
                own == constraint
                    || (own.name.is_some() && own.name == constraint.name)
                    || (own.is_primary_key() && constraint.is_primary_key())
            };
            if !table.constraints.iter().any(is_taken) {
                table.constraints.push(constraint.clone());
            }
        }
        table.columns.extend(kept);
        table
    }
}
