//! What a diff would destroy or break.

use super::{Column, Diff, TableDiff};
use crate::{Error, ErrorKind, Result};

impl Diff<'_> {
    /// One line for each table or column whose values could be lost.
    pub fn losses(&self) -> Vec<String> {
        let mut losses = Vec::new();
        for table in &self.dropped_tables {
            let names =
                |table: &super::Table| table.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>();
            let heir = self
                .added_tables
                .iter()
                .find(|added| names(added) == names(table))
                .or(self.added_tables.first().filter(|_| self.added_tables.len() == 1));
            losses.push(format!("table {} is dropped{}", table.name, rename_hint(heir.map(|heir| heir.name.as_str()))));
        }
        let replaced = self.replaced_enums();
        for table in &self.changed_tables {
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
                    let collation = |column: &Column| {
                        column
                            .collation
                            .as_ref()
                            .filter(|_| was.kind == now.kind)
                            .map(|name| format!(" in {name}"))
                            .unwrap_or_default()
                    };
                    losses.push(format!(
                        "{place} changes from {}{} to {}{}",
                        was.kind,
                        collation(was),
                        now.kind,
                        collation(now)
                    ));
                } else if let Some(kind) = replaced.iter().find(|kind| self.rules.mentions(&now.sql_type(), kind)) {
                    losses.push(format!("{place} has the type {kind}, which loses or reorders values"));
                }
            }
        }
        losses
    }

    fn heir<'t>(&self, table: &TableDiff<'t>, dropped: &Column) -> Option<&'t str> {
        let new = || {
            table
                .added_columns
                .iter()
                .copied()
                .filter(|added| table.old.find_column(&added.name, &self.rules).is_none())
        };
        new().find(|added| added.kind == dropped.kind).or_else(|| new().next()).map(|added| added.name.as_str())
    }

    pub fn refuse_losses(&self) -> Result<()> {
        match &self.losses()[..] {
            [] => Ok(()),
            losses => Err(Error::new(ErrorKind::DataLoss, format!("this would lose data, so nothing was changed:\n    {}", losses.join("\n    ")))
                .remedy("rename or convert first, or pass --allow-data-loss (Updater::allow_data_loss, Schema::allow_data_loss)")),
        }
    }

    /// SQLite and MySQL would let a column go that a view or a trigger still names, and fail only when that is used.
    pub fn refuse_breaking(&self) -> Result<()> {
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
            .filter(|trigger| self.before.triggers.contains(trigger))
            .map(|trigger| ("trigger", &trigger.name, &trigger.sql));
        let gone = self.changed_tables.iter().flat_map(|table| {
            table.dropped_columns.iter().filter(|column| table.new.find_column(&column.name, &self.rules).is_none())
        });
        let gone: Vec<_> = gone.collect();
        for (what, name, sql) in views.chain(triggers).filter(|_| !gone.is_empty()) {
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
