//! The forms that do not block a table which is in use. They follow the transaction, and each commits by itself.

use std::collections::HashSet;

use super::tables::index_name;
use super::{Writer, quoted};
use crate::engine::FileDdl;
use crate::engine::file_ddl::Style;
use crate::engine::postgres::DIALECT;
use crate::schema::{Column, Constraint, Index, Rule, Table, TableDiff};

#[derive(Default)]
pub(super) struct Online {
    builds: Vec<String>,
    validations: Vec<String>,
    /// An old index serves until the new ones are there.
    drops: Vec<String>,
    /// The tables that get a key among the builds. A foreign key to one of them must wait for that.
    keyed_late: HashSet<String>,
}

impl Writer<'_> {
    pub(super) fn into_file(mut self) -> FileDdl {
        let Online { builds, validations, drops, .. } = self.online;
        let adds_value = |sql: &mut String| sql.starts_with("ALTER TYPE") && sql.contains(" ADD VALUE ");
        let first = self.out.extract_if(.., adds_value).collect();
        FileDdl { first, main: self.out, online: [builds, validations, drops].concat() }
    }

    /// A partitioned table has none of these forms, and a new setting may name a new index.
    pub(super) fn spares(&self, table: &TableDiff<'_>) -> bool {
        self.style == Style::File && table.new.partition_by.is_none() && table.added_settings.is_empty()
    }

    fn after_commit(&mut self, write: impl FnOnce(&mut Self)) {
        let main = std::mem::take(&mut self.out);
        write(self);
        self.online.builds.append(&mut self.out);
        self.out = main;
    }

    pub(super) fn build_index(&mut self, table: &str, index: &Index) {
        self.online.keyed_late.extend(index.unique.then(|| table.to_owned()));
        self.after_commit(|writer| {
            writer.out.push(concurrently(table, index));
            writer.comment_on_index(table, index);
        });
    }

    /// Adds a key or a check to a table that has rows.
    pub(super) fn build_constraint(&mut self, table: &str, own: &Constraint) {
        let (Some(name), options) = (own.name(), own.options.as_deref().unwrap_or_default()) else {
            return self.add_constraint(table, own);
        };
        let is_plain = options.is_empty() || options.starts_with("DEFERRABLE");
        // A view may group by the primary key alone.
        let is_needed_now = own.is_primary_key() && !self.diff.added_views.is_empty();
        match &own.rule {
            Rule::Check(_) | Rule::ForeignKey { .. } if !options.contains("NOT VALID") => {
                self.alter(table, format!("ADD {} NOT VALID", DIALECT.constraint(own)));
                self.comment_on_constraint(table, own);
                self.online.validations.push(format!(
                    "ALTER TABLE {} VALIDATE CONSTRAINT {}",
                    quoted(table),
                    quoted(name)
                ));
            }
            Rule::PrimaryKey(keys) | Rule::Unique(keys) if is_plain && !is_needed_now => {
                let kind = if own.is_primary_key() { "PRIMARY KEY" } else { "UNIQUE" };
                let key = format!("ADD CONSTRAINT {0} {kind} USING INDEX {0} {options}", quoted(name));
                self.online.keyed_late.insert(table.to_owned());
                self.after_commit(|writer| {
                    writer.out.push(concurrently(table, &Index::new(name, keys.clone()).unique()));
                    writer.alter(table, key.trim_end().to_owned());
                    writer.comment_on_constraint(table, own);
                });
            }
            _ => self.add_constraint(table, own),
        }
    }

    /// Calls `add` where the foreign key's parent has its keys.
    pub(super) fn once_keyed(&mut self, key: &Constraint, add: impl FnOnce(&mut Self)) {
        match key.parent() {
            Some(parent) if self.online.keyed_late.contains(parent) => self.after_commit(add),
            _ => add(self),
        }
    }

    /// With a valid check at hand, SET NOT NULL reads no row.
    pub(super) fn require(&mut self, table: &str, column: &Column) {
        let (name, check) = (quoted(&column.name), quoted(&format!("{:.40}_is_not_null", column.name)));
        self.alter(table, format!("ADD CONSTRAINT {check} CHECK ({name} IS NOT NULL) NOT VALID"));
        self.after_commit(|writer| {
            writer.alter(table, format!("VALIDATE CONSTRAINT {check}"));
            writer.alter(table, format!("ALTER COLUMN {name} SET NOT NULL"));
            writer.alter(table, format!("DROP CONSTRAINT {check}"));
        });
    }

    /// Whether an index that goes can stay until the end.
    pub(super) fn can_linger(&self, table: &TableDiff<'_>, index: &Index) -> bool {
        let (diff, rules) = (self.diff, &self.diff.rules);
        let is_disturbed = table.disturbed.iter().any(|column| index.uses(column, rules))
            || index.expressions().any(|sql| sql.contains("::") || !diff.dropped_objects.is_empty());
        let new_keys = diff.changed_tables.iter().flat_map(|own| own.added_constraints.iter().copied());
        let mut new_keys = new_keys.chain(diff.added_tables.iter().flat_map(|own| &own.constraints));
        let may_be_relied_on = index.unique && new_keys.any(|key| key.parent() == Some(&table.old.name));
        self.spares(table) && !is_disturbed && !may_be_relied_on
    }

    pub(super) fn retire_index(&mut self, table: &str, index: &Index) {
        let has_name = |own: &Table| {
            own.name == index.name
                || own.indexes.iter().any(|other| other.name == index.name)
                || own.constraints.iter().any(|other| other.name() == Some(&index.name))
        };
        let mut name = index.name.clone();
        if self.diff.after.tables.iter().any(has_name) {
            name = format!("{name:.50}_old");
            self.out.push(format!("ALTER INDEX {} RENAME TO {}", index_name(table, &index.name), quoted(&name)));
        }
        self.online.drops.push(format!("DROP INDEX CONCURRENTLY {}", index_name(table, &name)));
    }
}

fn concurrently(table: &str, index: &Index) -> String {
    DIALECT.create_index(table, index).replacen("INDEX", "INDEX CONCURRENTLY", 1)
}
