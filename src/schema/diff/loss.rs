//! What a diff would destroy or break.

use super::{Diff, TableDiff};
use crate::schema::{Column, Constraint, Object, ObjectKind, Rule, Table, shown};
use crate::{Error, ErrorKind, Result};

impl Diff<'_> {
    /// One line for each table or column whose values could be lost.
    pub fn losses(&self) -> Vec<String> {
        let mut losses = Vec::new();
        for table in &self.dropped_tables {
            let names = |table: &Table| table.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>();
            let heir = self
                .added_tables
                .iter()
                .find(|added| names(added) == names(table))
                .or(self.added_tables.first().filter(|_| self.added_tables.len() == 1));
            losses.push(match heir.map(|heir| heir.name.as_str()) {
                _ if self.added_tables.iter().any(|own| own.name == table.name) => {
                    format!("table {} is made anew, without its rows", table.name)
                }
                heir => format!("table {} is dropped{}", table.name, rename_hint(heir)),
            });
        }
        let with_state =
            self.dropped_objects.iter().filter(|own| matches!(own.kind, ObjectKind::Sequence | ObjectKind::Extension));
        losses.extend(with_state.map(|object| format!("{} is dropped", object.label())));
        let replaced = self.replaced_enums();
        for table in &self.changed_tables {
            losses.extend(
                (self.rules.option_loss)(table.old, table.new).map(|loss| format!("{} {loss}", table.old.name)),
            );
            let new_parent = table.new.partition.as_ref().map(|own| &own.parent);
            let left = table.old.partition.as_ref().filter(|own| Some(&own.parent) != new_parent);
            losses.extend(left.map(|own| format!("{} loses the rows of its partition {}", own.parent, table.old.name)));
            for column in &table.dropped_columns {
                let place = format!("{}.{}", table.old.name, column.name);
                match table.new.find_column(&column.name, &self.rules) {
                    None => losses.push(format!("{place} is dropped{}", rename_hint(self.heir(table, column)))),
                    Some(now) if column.generated.is_none() || now.generated.is_none() => {
                        losses.push(format!("{place} is made anew, without its values"))
                    }
                    Some(_) => {}
                }
            }
            for (was, now) in &table.changed_columns {
                let place = format!("{}.{}", table.old.name, was.name);
                if !(self.rules.keeps_values)(was, now) {
                    let detail = |column: &Column| match &column.collation {
                        _ if was.kind != now.kind => String::new(),
                        Some(name) => format!(" in {name}"),
                        None => if column.nullable { " NULL" } else { " NOT NULL" }.to_owned(),
                    };
                    losses.push(format!(
                        "{place} changes from {}{} to {}{}",
                        was.kind,
                        detail(was),
                        now.kind,
                        detail(now)
                    ));
                } else if let Some(kind) = replaced.iter().find(|kind| self.rules.mentions(&now.sql_type(), kind)) {
                    losses.push(format!("{place} has the type {kind}, which loses or reorders values"));
                }
            }
        }
        losses.iter().map(|loss| shown(loss)).collect()
    }

    /// The new column that `dropped` has most likely become, if it was renamed.
    pub fn heir<'t>(&self, table: &TableDiff<'t>, dropped: &Column) -> Option<&'t str> {
        let new = || {
            table
                .added_columns
                .iter()
                .copied()
                .filter(|added| table.old.find_column(&added.name, &self.rules).is_none())
        };
        new().find(|added| added.kind == dropped.kind).or_else(|| new().next()).map(|added| added.name.as_str())
    }

    /// One line for each way in which rows become visible to more users.
    pub fn exposures(&self) -> Vec<String> {
        let unguarded = |table: &&TableDiff<'_>| table.old.has_row_security() && !table.new.has_row_security();
        let tables = self
            .changed_tables
            .iter()
            .filter(unguarded)
            .map(|table| format!("row security of {} is turned off", table.old.name));
        let is_gone = |old: &&&Object| {
            let stays = |table: &String| !self.dropped_tables.iter().any(|gone| gone.name == *table);
            old.kind == ObjectKind::Policy && self.successor(old).is_none() && old.table.as_ref().is_some_and(stays)
        };
        let policies =
            self.dropped_objects.iter().filter(is_gone).map(|policy| format!("the {} is dropped", policy.label()));
        tables.chain(policies).map(|line| shown(&line)).collect()
    }

    pub fn refuse_losses(&self) -> Result<()> {
        match &self.losses()[..] {
            [] => Ok(()),
            losses => Err(Error::new(ErrorKind::DataLoss, format!("this would lose data, so nothing was changed:\n    {}", losses.join("\n    ")))
                .remedy("rename or convert first, or pass --allow-data-loss (Updater::allow_data_loss, Schema::allow_data_loss)")),
        }
    }

    pub fn refuse_breaking(&self) -> Result<()> {
        self.refuse_loose_keys()?;
        self.refuse_loose_names()?;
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
    fn refuse_loose_keys(&self) -> Result<()> {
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
            let pairs = columns
                .iter()
                .zip(to)
                .filter_map(|(from, to)| child.find_column(from, rules).zip(parent.find_column(to, rules)));
            let fault = match pairs.into_iter().find(|(from, to)| !(rules.can_join)(from, to)) {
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
    fn refuse_loose_names(&self) -> Result<()> {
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

fn rename_hint(heir: Option<&str>) -> String {
    heir.map(|heir| format!("; if it was renamed to {heir}, rename it first")).unwrap_or_default()
}
