//! From a goal, which lists only some things, to the whole schema that a database is to have.

use std::collections::{HashMap, HashSet};

use super::{Column, Coverage, Object, ObjectKind, Rules, Schema, Table, Trigger, schema_of};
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

impl Schema {
    /// `self` is the goal. `is_ours` tells which unlisted names may be dropped.
    pub(crate) fn merged_into(
        &self,
        live: &Self,
        is_ours: &dyn Fn(&str) -> bool,
        leniency: Leniency,
        rules: &Rules,
    ) -> Result<Self> {
        let is_listed_schema =
            |name: &str| self.objects.iter().any(|own| own.kind == ObjectKind::Schema && own.name == name);
        let may_go = |name: &str| self.drops_unlisted && is_ours(name) && schema_of(name).is_none_or(is_listed_schema);
        let is_spared = |name: &str| !may_go(name) || self.excludes(name);
        let parents: HashMap<&str, &str> = live
            .tables
            .iter()
            .filter_map(|own| Some((own.name.as_str(), own.partition.as_ref()?.parent.as_str())))
            .collect();
        // A partitioned table has its rows in its partitions.
        let holds_spared_rows = |name: &str| {
            let mut ancestors =
                std::iter::successors(parents.get(name), |parent| parents.get(**parent)).take(parents.len());
            ancestors.any(|parent| is_spared(parent) && (self.excludes(parent) || self.table(parent).is_none()))
        };
        let stays = |name: &str| is_spared(name) || holds_spared_rows(name);
        self.refuse_unreadable(live, &stays, rules)?;
        let live_tables = live.tables_by_key(rules);
        let mut after = Self { coverage: self.coverage, excluded: self.excluded.clone(), ..Self::default() };
        for table in self.tables.iter().filter(|table| !self.excludes(&table.name)) {
            let old = live_tables.get(&rules.table_key(&table.name)).copied();
            if let Some(what) = old.and_then(|old| old.beyond.as_ref()) {
                return Err(Error::usage(format!("{} is {what}, which a schema cannot express", table.name))
                    .remedy("exclude it, and change it with SQL"));
            }
            let loses_module = table.module.is_none() && old.is_some_and(|old| old.module.is_some());
            if self.coverage == Coverage::Tables && loses_module {
                return Err(Error::usage(format!("{} is a virtual table", table.name))
                    .remedy("exclude it, and change it with SQL"));
            }
            after.tables.push(self.merged_table(table, old, leniency, rules));
        }
        let listed: HashSet<String> = after.tables.iter().map(|table| rules.table_key(&table.name)).collect();
        after.views = self.views.iter().filter(|view| !self.excludes(&view.name)).cloned().collect();
        let views = self.views_by_key(rules);
        let is_listed_view = |name: &str| views.contains_key(&rules.table_key(name)) && !self.excludes(name);
        let is_taken = |name: &str| listed.contains(&rules.table_key(name)) || is_listed_view(name);
        after.tables.extend(
            live.tables
                .iter()
                .filter(|table| !is_taken(&table.name) && (!self.speaks_of(table) || stays(&table.name)))
                .cloned(),
        );
        after.views.extend(live.views.iter().filter(|view| !is_taken(&view.name) && stays(&view.name)).cloned());

        after.triggers = self.merged_triggers(&after, live, &stays, rules);

        let mut spare = Self::default();
        self.merge_objects(&mut after, &mut spare, live, &stays);
        after.enums = self.enums.iter().filter(|kind| !self.excludes(&kind.name)).cloned().collect();
        for kind in &live.enums {
            if !after.enums.iter().any(|own| own.name == kind.name) {
                if stays(&kind.name) { &mut after } else { &mut spare }.enums.push(kind.clone());
            }
        }
        after.add_needed(spare, rules);
        Ok(after)
    }

    fn speaks_of(&self, table: &Table) -> bool {
        table.beyond.is_none() && (self.coverage == Coverage::Whole || table.is_plain())
    }

    /// Whether a view, a trigger or a routine differs cannot be told without its text.
    fn refuse_unreadable(&self, live: &Self, stays: &dyn Fn(&str) -> bool, rules: &Rules) -> Result<()> {
        let is_dropped = |name: &str| self.coverage == Coverage::Whole && !stays(name);
        live.refuse_unread(&|name| !self.excludes(name) && (self.has(name, rules) || is_dropped(name)))
    }

    /// What is to go unless something needs it is put into `spare`.
    fn merge_objects(&self, after: &mut Self, spare: &mut Self, live: &Self, stays: &dyn Fn(&str) -> bool) {
        let is_excluded = |object: &Object| object.table.iter().chain([&object.name]).any(|name| self.excludes(name));
        let excluded_triggers: Vec<&Trigger> = live.triggers.iter().filter(|own| self.excludes_trigger(own)).collect();
        let mut unlisted: HashMap<_, &Object> = live.objects.iter().map(|object| (object.identity(), object)).collect();
        for object in self.objects.iter().filter(|object| !is_excluded(object)) {
            after.objects.push(match unlisted.remove(&object.identity()) {
                // A database has an extension once, in whichever schema.
                Some(old) if old.kind == ObjectKind::Extension => old.clone(),
                Some(old) if excluded_triggers.iter().any(|trigger| trigger.executes(old)) => old.clone(),
                Some(old) if self.coverage == Coverage::Tables => {
                    Object { additions: old.additions.clone(), ..object.clone() }
                }
                _ => object.clone(),
            });
        }
        let has = |schema: &Self, table: &str| schema.tables.iter().any(|own| own.name == table);
        for object in live.objects.iter().filter(|object| unlisted.contains_key(&object.identity())) {
            let is_unknown = match self.coverage {
                Coverage::Tables => !live.triggers.iter().any(|trigger| trigger.executes(object)),
                Coverage::Whole => self.unseen.iter().any(|word| word == object.kind.word()),
            };
            let is_kept = match (&object.table, object.kind) {
                (Some(table), _) if !has(after, table) => false,
                _ if is_unknown || is_excluded(object) => true,
                (Some(table), ObjectKind::Policy) => !has(self, table),
                (Some(table), _) => !has(self, table) || stays(table),
                (None, ObjectKind::Schema) => true,
                (None, _) => stays(&object.name),
            };
            if is_kept { &mut *after } else { &mut *spare }.objects.push(object.clone());
        }
    }

    /// `after` has its tables and views already.
    fn merged_triggers(&self, after: &Self, live: &Self, stays: &dyn Fn(&str) -> bool, rules: &Rules) -> Vec<Trigger> {
        let key = |trigger: &Trigger| {
            (rules.table_key(&trigger.name), rules.names_triggers_per_table.then(|| rules.table_key(&trigger.table)))
        };
        let listed = self.triggers.iter().filter(|trigger| !self.excludes_trigger(trigger));
        let mut triggers: Vec<Trigger> = listed.cloned().collect();
        let mut taken: HashSet<_> = triggers.iter().map(key).collect();
        let (tables, views) = (after.tables_by_key(rules), after.views_by_key(rules));
        let are_unseen = self.unseen.iter().any(|word| word == "trigger");
        for trigger in &live.triggers {
            let owner = rules.table_key(&trigger.table);
            let has_owner = tables.contains_key(&owner) || views.contains_key(&owner);
            let is_beyond_goal = are_unseen || tables.get(&owner).is_some_and(|table| !self.speaks_of(table));
            let may_stay = is_beyond_goal || stays(&trigger.table) || self.excludes(&trigger.name);
            if has_owner && may_stay && taken.insert(key(trigger)) {
                triggers.push(trigger.clone());
            }
        }
        triggers
    }

    fn excludes_trigger(&self, trigger: &Trigger) -> bool {
        self.excludes(&trigger.name) || self.excludes(&trigger.table)
    }

    fn merged_table(&self, goal: &Table, old: Option<&Table>, leniency: Leniency, rules: &Rules) -> Table {
        let mut table = goal.clone();
        let excludes_column = |column: &Column| self.excludes(&format!("{}.{}", goal.name, column.name));
        table.columns.retain(|column| !excludes_column(column));
        table.indexes.retain(|index| !self.excludes(&index.name));
        table.constraints.retain(|constraint| !constraint.name().is_some_and(|name| self.excludes(name)));
        let Some(old) = old else { return table };
        if self.coverage == Coverage::Tables {
            let unlisted = goal.settings.iter().filter(|setting| !old.settings.contains(setting));
            table.settings = old.settings.iter().chain(unlisted).cloned().collect();
            table.partition_by = table.partition_by.or_else(|| old.partition_by.clone());
            table.partition = table.partition.or_else(|| old.partition.clone());
        }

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
                    let blocks = leniency == Leniency::KeepsWidths && !column.fills_itself() && !is_key;
                    kept.push(Column { nullable: column.nullable || blocks, ..column.clone() });
                }
                None => {}
            }
        }
        let is_kept = |name: Option<&str>, uses: &dyn Fn(&str) -> bool| {
            name.is_some_and(|name| self.excludes(name)) || kept.iter().any(|column| uses(&column.name))
        };
        for index in old.indexes.iter().filter(|index| is_kept(Some(&index.name), &|column| index.uses(column, rules)))
        {
            if !table.indexes.iter().any(|own| own.name == index.name) {
                table.indexes.push(index.clone());
            }
        }
        for constraint in old.constraints.iter().filter(|own| is_kept(own.name(), &|column| own.uses(column, rules))) {
            if !table.constraints.iter().any(|own| own == constraint || own.clashes_with(constraint)) {
                table.constraints.push(constraint.clone());
            }
        }
        table.columns.extend(kept);
        table
    }
}
