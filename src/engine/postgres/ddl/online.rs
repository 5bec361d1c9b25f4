//! The forms that do not block a table which is in use. They follow the transaction, and each commits by itself.

use super::tables::index_name;
use super::{Writer, quoted};
use crate::engine::FileDdl;
use crate::engine::file_ddl::Style;
use crate::engine::postgres::DIALECT;
use crate::schema::{Column, Constraint, Index, IndexKey, Rule, Table, TableDiff};

#[derive(Default)]
pub(super) struct Online {
    builds: Vec<String>,
    validations: Vec<String>,
    /// An old index serves until the new ones are there.
    drops: Vec<String>,
    /// The unique keys among the builds, each with its table. A foreign key to one must wait for it.
    late_keys: Vec<(String, Vec<IndexKey>)>,
}

impl Writer<'_> {
    pub(super) fn into_file(mut self) -> FileDdl {
        let Online { builds, validations, drops, .. } = self.online;
        let adds_value = |sql: &mut String| sql.starts_with("ALTER TYPE") && sql.contains(" ADD VALUE ");
        let first = self.out.extract_if(.., adds_value).collect();
        // A counter's value is handed on in a setting that lasts for one transaction.
        let is_indivisible = self.out.iter().any(|sql| sql.starts_with("SELECT set_config("));
        FileDdl { first, main: self.out, is_indivisible, online: [builds, validations, drops].concat() }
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
        self.online.late_keys.extend(index.unique.then(|| (table.to_owned(), index.keys.clone())));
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
                self.online.late_keys.push((table.to_owned(), keys.clone()));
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
        let must_wait = self.online.late_keys.iter().any(|(table, keys)| stands_on(key, table, keys));
        if must_wait { self.after_commit(add) } else { add(self) }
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
        let may_lose_a_part = !diff.dropped_objects.is_empty() || !diff.enums.is_empty();
        let is_disturbed = table.disturbed.iter().any(|column| index.uses(column, rules))
            || (may_lose_a_part && index.expressions().next().is_some());
        let new_keys = diff.changed_tables.iter().flat_map(|own| own.added_constraints.iter().copied());
        let mut new_keys = new_keys.chain(diff.added_tables.iter().flat_map(|own| &own.constraints));
        let may_be_relied_on = index.unique && new_keys.any(|key| stands_on(key, &table.old.name, &index.keys));
        self.spares(table) && !is_disturbed && !may_be_relied_on
    }

    pub(super) fn retire_index(&mut self, table: &str, index: &Index) {
        let name = self.set_aside(table, &index.name);
        self.online.drops.push(format!("DROP INDEX CONCURRENTLY {}", index_name(table, &name)));
    }

    /// Drops a constraint. A unique key goes on guarding its table until those that may take its place are built.
    pub(super) fn retire_constraint(&mut self, table: &TableDiff<'_>, own: &Constraint) {
        let (owner, name) = (&table.old.name, own.name().unwrap_or_default());
        let gets_a_key = table.added_indexes.iter().any(|new| new.unique)
            || table.added_constraints.iter().any(|new| matches!(new.rule, Rule::Unique(_) | Rule::PrimaryKey(_)));
        match &own.rule {
            Rule::Unique(keys) if gets_a_key && self.can_linger(table, &Index::new(name, keys.clone()).unique()) => {
                let name = self.set_aside(owner, name);
                self.online.drops.push(format!("ALTER TABLE {} DROP CONSTRAINT {}", quoted(owner), quoted(&name)));
            }
            _ => self.alter(owner, format!("DROP CONSTRAINT {}", quoted(name))),
        }
    }

    /// Renames an index, and with it any key that stands on it, if its name is wanted. Gives its name.
    fn set_aside(&mut self, table: &str, name: &str) -> String {
        let has_name = |own: &Table| {
            own.name == name
                || own.indexes.iter().any(|other| other.name == name)
                || own.constraints.iter().any(|other| other.name() == Some(name))
        };
        if !self.diff.after.tables.iter().any(has_name) {
            return name.to_owned();
        }
        let aside = format!("{name:.50}_old");
        self.out.push(format!("ALTER INDEX {} RENAME TO {}", index_name(table, name), quoted(&aside)));
        aside
    }
}

/// Whether a foreign key refers to just these columns of `table`.
fn stands_on(key: &Constraint, table: &str, keys: &[IndexKey]) -> bool {
    let Rule::ForeignKey { table: parent, to, .. } = &key.rule else { return false };
    parent == table && to.len() == keys.len() && keys.iter().all(|own| to.contains(&own.target))
}

fn concurrently(table: &str, index: &Index) -> String {
    DIALECT.create_index(table, index).replacen("INDEX", "INDEX CONCURRENTLY", 1)
}
