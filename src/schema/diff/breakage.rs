//! Changes that an engine cannot make, or would make and leave something broken.

use super::{Diff, TableDiff};
use crate::schema::{Column, Constraint, ObjectKind, Rule, Table};
use crate::{Error, Result};

impl Diff<'_> {
    pub fn refuse_breaking(&self) -> Result<()> {
        self.refuse_invalid_foreign_keys()?;
        self.refuse_dropping_used_columns()?;
        self.refuse_remaking_types()?;
        let is_repartitioned = |table: &&TableDiff<'_>| table.old.partition_by != table.new.partition_by;
        match self.changed_tables.iter().find(is_repartitioned).filter(|_| !self.rules.can_repartition) {
            Some(table) => {
                Err(Error::usage(format!("{} cannot change how {} is partitioned", self.rules.engine, table.old.name))
                    .remedy("in an update, rename the table, create the new one, and copy the rows"))
            }
            None => Ok(()),
        }
    }

    /// A column cannot step aside while its type or its collation is made anew.
    fn refuse_remaking_types(&self) -> Result<()> {
        let is_type = |kind| matches!(kind, ObjectKind::Domain | ObjectKind::Type | ObjectKind::Collation);
        for object in self.dropped_objects.iter().filter(|own| is_type(own.kind) && self.successor(own).is_some()) {
            let stays = |table: &&Table| !self.dropped_tables.iter().any(|gone| gone.name == table.name);
            let uses_it =
                |table: &&Table| object.provides().is_some_and(|name| table.needs(&self.rules).contains(&name));
            if let Some(table) = self.before.tables.iter().filter(stays).find(uses_it) {
                return Err(Error::usage(format!(
                    "the {} cannot be changed in this way while {} uses it",
                    object.label(),
                    table.name
                ))
                .remedy("give the new one another name, and convert the column with SQL of your own"));
            }
        }
        Ok(())
    }

    /// A foreign key that steps aside for a change must be able to come back: MySQL could not undo the change.
    fn refuse_invalid_foreign_keys(&self) -> Result<()> {
        let (rules, tables) = (&self.rules, self.changed_tables.iter().filter(|_| self.rules.keys_hold_columns));
        for (child, key) in tables.flat_map(|table| table.added_constraints.iter().map(|key| (table.new, *key))) {
            let Rule::ForeignKey { columns, table, to, .. } = &key.rule else { continue };
            let Some(parent) = self.after.tables.iter().find(|parent| rules.same_table(&parent.name, table)) else {
                continue;
            };
            let is_its_key = |own: Vec<&str>| {
                own.len() >= to.len()
                    && own.iter().zip(to).all(|(own, _)| to.iter().any(|name| rules.same_column(own, name)))
            };
            let keys = parent.constraints.iter().filter(|own| own.parent().is_none()).map(Constraint::columns);
            let has_key = keys.chain(parent.indexes.iter().map(|index| index.keys().collect())).any(is_its_key);
            let mut pairs = columns
                .iter()
                .zip(to)
                .filter_map(|(from, to)| child.find_column(from, rules).zip(parent.find_column(to, rules)));
            let fault = match pairs.find(|(from, to)| !(rules.can_join)(from, to)) {
                _ if !has_key && !to.is_empty() => format!("needs a key on {} ({})", parent.name, to.join(", ")),
                Some((from, to)) => {
                    format!("cannot join {} {} to {}.{} {}", from.name, from.kind, parent.name, to.name, to.kind)
                }
                None => continue,
            };
            return Err(Error::usage(format!("{} of {} {fault}, so nothing was changed", key.label(), child.name))
                .remedy("drop that foreign key first, or change both tables at once with `synchronize`"));
        }
        Ok(())
    }

    /// SQLite and MySQL would let a column go that a view or a trigger still names, and fail only when that is used.
    fn refuse_dropping_used_columns(&self) -> Result<()> {
        let gone = self.changed_tables.iter().flat_map(|table| {
            table.dropped_columns.iter().filter(|column| table.new.find_column(&column.name, &self.rules).is_none())
        });
        let gone: Vec<_> = gone.collect();
        if gone.is_empty() {
            return Ok(());
        }
        let views = self
            .after
            .views
            .iter()
            .filter(|view| self.before.views.iter().any(|old| old.query == view.query))
            .map(|view| ("view", &view.name, &view.query));
        let triggers = self
            .after
            .triggers
            .iter()
            .filter(|trigger| !self.rules.views_hold_columns && self.before.triggers.contains(trigger))
            .map(|trigger| ("trigger", &trigger.name, &trigger.sql));
        for (what, name, sql) in views.chain(triggers) {
            // The name may as well be that of another table's column.
            let is_elsewhere = |column: &Column| {
                self.after.tables.iter().any(|table| {
                    table.find_column(&column.name, &self.rules).is_some() && self.rules.mentions(sql, &table.name)
                })
            };
            if let Some(column) = gone.iter().find(|column| {
                self.rules.mentions(sql, &column.table)
                    && self.rules.mentions(sql, &column.name)
                    && !is_elsewhere(column)
            }) {
                return Err(Error::usage(format!(
                    "{}.{} is to be dropped, but the {what} {name} uses it",
                    column.table, column.name
                ))
                .remedy(format!("change or drop the {what} first")));
            }
        }
        Ok(())
    }
}
