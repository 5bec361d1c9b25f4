//! What a diff would destroy or expose.

use super::{Diff, TableDiff};
use crate::schema::{Column, Object, ObjectKind, Table, shown};
use crate::{Error, ErrorKind, Result};

/// Starts the end of a loss that a rename would avoid.
pub(crate) const RENAME_HINT: &str = "; if it was renamed";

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
}

fn rename_hint(heir: Option<&str>) -> String {
    heir.map(|heir| format!("{RENAME_HINT} to {heir}, rename it first")).unwrap_or_default()
}
