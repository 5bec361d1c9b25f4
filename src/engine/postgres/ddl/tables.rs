//! Tables, with their keys, indexes, partitions and settings.

use super::{Writer, quoted};
use crate::engine::ddl::{parenthesised, spaced};
use crate::engine::file_ddl::Style;
use crate::engine::postgres::DIALECT;
use crate::schema::{Addition, Column, Constraint, Index, MemberKind, Rule, Table, TableDiff, in_schema, schema_of};

/// An index is in its table's schema.
pub(super) fn index_name(table: &str, index: &str) -> String {
    quoted(&in_schema(schema_of(table), index))
}

impl Writer<'_> {
    /// Inside CREATE TABLE, NOT VALID is ignored, a unique key that repeats another is left out, and a check cannot call
    /// a function that needs the table.
    fn is_inline(&self, table: &Table, own: &Constraint) -> bool {
        let is_plain = self.style == Style::File && own.options.is_none();
        let repeats = |other: &&Constraint| other.parent().is_none() && other.columns() == own.columns();
        let is_there = |parent: &str| {
            let is_old =
                self.diff.before.tables.iter().any(|old| old.name == parent) && self.diff.changed(parent).is_none();
            is_old || self.created.iter().any(|name| name == parent)
        };
        own.comment.is_none()
            && match &own.rule {
                Rule::PrimaryKey(_) => self.style != Style::Copy,
                Rule::Unique(_) => is_plain && table.constraints.iter().filter(repeats).count() == 1,
                Rule::Check(_) => is_plain && self.diff.added_objects.is_empty(),
                Rule::ForeignKey { table: parent, .. } => is_plain && table.is_plain() && is_there(parent),
                Rule::Other(_) => false,
            }
    }

    fn stands_inline(&self, table: &Table, own: &Constraint) -> bool {
        self.inline.get(&table.name).is_some_and(|inline| inline.contains(own))
    }

    /// Checks and indexes with expressions may call a routine that goes, and nothing rests on them.
    pub(super) fn drop_expressions(&mut self) {
        for table in &self.diff.changed_tables {
            self.set(table.old, table.dropped_settings.iter().flat_map(|own| own.undo.statements()));
        }
        self.drop_constraints(|own| own.expression().is_some());
        self.drop_indexes(|index| index.expressions().next().is_some());
    }

    pub(super) fn drop_from_tables(&mut self) {
        let diff = self.diff;
        for table in &diff.changed_tables {
            if let Some(old) = table.old.partition.as_ref().filter(|_| table.old.partition != table.new.partition) {
                self.alter(&old.parent, format!("DETACH PARTITION {}", quoted(&table.old.name)));
            }
        }
        self.drop_constraints(|own| own.parent().is_some());
        if !diff.dropped_tables.is_empty() {
            let names: Vec<String> = diff.dropped_tables.iter().map(|table| quoted(&table.name)).collect();
            self.out.push(format!("DROP TABLE {}", names.join(", ")));
        }
        self.drop_constraints(|own| own.parent().is_none() && own.expression().is_none());
        self.drop_indexes(|index| index.expressions().next().is_none());
    }

    fn drop_indexes(&mut self, is_chosen: fn(&Index) -> bool) {
        for table in &self.diff.changed_tables {
            for index in table.dropped_indexes.iter().filter(|index| is_chosen(index)) {
                if self.can_linger(table, index) {
                    self.retire_index(&table.old.name, index);
                } else {
                    self.out.push(format!("DROP INDEX {}", index_name(&table.old.name, &index.name)));
                }
            }
        }
    }

    fn drop_constraints(&mut self, is_chosen: fn(&Constraint) -> bool) {
        for table in &self.diff.changed_tables {
            for constraint in table.dropped_constraints.iter().filter(|own| is_chosen(own)) {
                self.retire_constraint(table, constraint);
            }
        }
    }

    /// Once all tables are there: partitions, foreign keys and settings.
    pub(super) fn join_tables(&mut self) {
        let diff = self.diff;
        // A partition is made as a table of its own, so that its indexes have their names.
        let moved = diff
            .changed_tables
            .iter()
            .filter(|table| table.old.partition != table.new.partition)
            .map(|table| table.new);
        for table in diff.added_tables.iter().copied().chain(moved) {
            if let Some(own) = &table.partition {
                self.alter(&own.parent, format!("ATTACH PARTITION {} {}", quoted(&table.name), own.bound));
            }
        }
        let sql = |setting: &'_ Addition| setting.sql.clone();
        for table in &diff.added_tables {
            for key in table.foreign_keys() {
                if !self.stands_inline(table, key) {
                    self.once_keyed(key, |writer| writer.add_constraint(&table.name, key));
                }
            }
            self.set(table, &table.settings.iter().map(sql).collect::<Vec<_>>());
        }
        for table in &diff.changed_tables {
            let keys = table.added_constraints.iter().filter(|own| own.parent().is_some());
            keys.for_each(|key| self.once_keyed(key, |writer| writer.add_to_rows(table, key)));
            self.set(table.new, &table.added_settings.iter().copied().map(sql).collect::<Vec<_>>());
        }
    }

    /// Each partition has settings of its own.
    fn set<'s>(&mut self, table: &Table, clauses: impl IntoIterator<Item = &'s String>) {
        let only = if table.partition_by.is_some() { "ONLY " } else { "" };
        self.out
            .extend(clauses.into_iter().map(|clause| format!("ALTER TABLE {only}{} {clause}", quoted(&table.name))));
    }

    pub(super) fn create_table(&mut self, table: &Table) {
        let name = &table.name;
        table.columns.iter().for_each(|column| self.prepare_column(name, column));
        let inline: Vec<&Constraint> = table.constraints.iter().filter(|own| self.is_inline(table, own)).collect();
        self.inline.insert(name.clone(), inline.iter().copied().cloned().collect());
        let columns = table.columns.iter().map(|own| self.column(name, own));
        let parts: Vec<String> = columns.chain(inline.iter().map(|own| DIALECT.constraint(own))).collect();
        let unlogged = if table.has_option("unlogged") { "UNLOGGED " } else { "" };
        self.out.push(spaced([
            Some(format!("CREATE {unlogged}TABLE {} {}", quoted(name), parenthesised(parts))),
            table.partition_by.as_ref().map(|key| format!("PARTITION BY {key}")),
            storage(table.options.iter()).map(|options| format!("WITH {options}")),
        ]));
        self.new_comment(&format!("TABLE {}", quoted(name)), None, table.comment.as_ref());
        table.columns.iter().for_each(|column| self.finish_column(name, column));
    }

    pub(super) fn create_members(&mut self, table: &Table) {
        for own in table.constraints.iter().filter(|own| own.parent().is_none()) {
            if !self.stands_inline(table, own) {
                self.add_constraint(&table.name, own);
            }
        }
        table.indexes.iter().for_each(|index| self.add_index(&table.name, index));
        self.created.extend(table.is_plain().then(|| table.name.clone()));
    }

    pub(super) fn alter_table(&mut self, table: &TableDiff<'_>) {
        let name = &table.new.name;
        for (was, _) in
            table.changed_columns.iter().filter(|(was, now)| was.generated.is_some() && now.generated.is_none())
        {
            self.alter(name, format!("ALTER COLUMN {} DROP EXPRESSION", quoted(&was.name)));
        }
        // Computed columns go before those that they are computed from, and come after them.
        let computed_last = |columns: &[&Column]| {
            [false, true]
                .into_iter()
                .flat_map(|is| columns.iter().filter(move |column| column.generated.is_some() == is))
                .map(|&column| column.clone())
                .collect::<Vec<_>>()
        };
        computed_last(&table.dropped_columns)
            .iter()
            .rev()
            .for_each(|column| self.alter(name, format!("DROP COLUMN {}", quoted(&column.name))));
        table.changed_columns.iter().for_each(|(was, now)| self.alter_column(table, was, now));
        for added in computed_last(&table.added_columns) {
            self.prepare_column(name, &added);
            self.alter(name, format!("ADD COLUMN {}", self.column(name, &added)));
            self.finish_column(name, &added);
        }
    }

    pub(super) fn add_members(&mut self, table: &TableDiff<'_>) {
        let (name, old, new) = (&table.new.name, table.old, table.new);
        table
            .added_constraints
            .iter()
            .filter(|own| own.parent().is_none())
            .for_each(|own| self.add_to_rows(table, own));
        for index in &table.added_indexes {
            if self.spares(table) { self.build_index(name, index) } else { self.add_index(name, index) }
        }

        if old.has_option("unlogged") != new.has_option("unlogged") {
            self.alter(name, if new.has_option("unlogged") { "SET UNLOGGED" } else { "SET LOGGED" }.to_owned());
        }
        for option in old.options.keys().filter(|option| *option != "unlogged" && !new.options.contains_key(*option)) {
            self.alter(name, format!("RESET ({option})"));
        }
        if let Some(options) =
            storage(new.options.iter().filter(|(option, value)| old.options.get(*option) != Some(value)))
        {
            self.alter(name, format!("SET {options}"));
        }
        self.new_comment(&format!("TABLE {}", quoted(name)), old.comment.as_ref(), new.comment.as_ref());
        for comment in table.new_comments() {
            let member = match comment.kind {
                MemberKind::Index => format!("INDEX {}", index_name(name, comment.name)),
                MemberKind::Constraint => format!("CONSTRAINT {} ON {}", quoted(comment.name), quoted(name)),
            };
            self.comment(&member, comment.text);
        }
    }

    fn add_to_rows(&mut self, table: &TableDiff<'_>, own: &Constraint) {
        let name = &table.new.name;
        if self.spares(table) { self.build_constraint(name, own) } else { self.add_constraint(name, own) }
    }

    pub(super) fn add_constraint(&mut self, table: &str, own: &Constraint) {
        self.alter(table, format!("ADD {}", DIALECT.constraint(own)));
        self.comment_on_constraint(table, own);
    }

    pub(super) fn comment_on_constraint(&mut self, table: &str, own: &Constraint) {
        if let Some(name) = own.name() {
            self.new_comment(&format!("CONSTRAINT {} ON {}", quoted(name), quoted(table)), None, own.comment.as_ref());
        }
    }

    fn add_index(&mut self, table: &str, index: &Index) {
        self.out.push(DIALECT.create_index(table, index));
        self.comment_on_index(table, index);
    }

    pub(super) fn comment_on_index(&mut self, table: &str, index: &Index) {
        self.new_comment(&format!("INDEX {}", index_name(table, &index.name)), None, index.comment.as_ref());
    }
}

fn storage<'a>(options: impl Iterator<Item = (&'a String, &'a String)>) -> Option<String> {
    let options: Vec<String> = options
        .filter(|(name, _)| *name != "unlogged")
        .map(|(name, value)| format!("{name} = {}", DIALECT.option_value(value)))
        .collect();
    (!options.is_empty()).then(|| format!("({})", options.join(", ")))
}
