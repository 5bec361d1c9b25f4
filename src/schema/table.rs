//! A table.

use std::collections::BTreeMap;

use super::{Addition, Column, Constraint, Index, Rules, replace_or_push};
use crate::Engine;

/// A table: what to create, or what a database has.
///
/// The `with_` methods build one, and the `set_` methods change one in place. Both replace a part of the same name.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Table {
    pub(crate) name: String,
    pub(crate) columns: Vec<Column>,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) indexes: Vec<Index>,
    pub(crate) options: BTreeMap<String, String>,
    /// Options that have yet to be chosen by engine.
    pub(crate) own_options: Vec<(Engine, String, String)>,
    pub(crate) comment: Option<String>,
    /// What follows `PARTITION BY`. On MySQL that includes the partitions.
    pub(crate) partition_by: Option<String>,
    pub(crate) partition: Option<Partition>,
    /// PostgreSQL's clauses of `ALTER TABLE`: row security, storage, replica identity.
    pub(crate) settings: Vec<Addition>,
    /// What follows `USING` in one of SQLite's virtual tables, which has no columns here.
    pub(crate) module: Option<String>,
    /// What it is, if that is more than this type can express: "a foreign table".
    pub(crate) beyond: Option<String>,
}

/// The place of a PostgreSQL table that is a partition of another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Partition {
    pub parent: String,
    /// `FOR VALUES …` or `DEFAULT`.
    pub bound: String,
}

/// The two kinds of a table's members that have names of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MemberKind {
    Index,
    Constraint,
}

impl Table {
    /// For `beyond`: it comes and goes with its owner, so nothing is left out.
    pub(crate) const PART_OF_ANOTHER: &str = "part of an extension or of a virtual table";

    pub(crate) fn is_part_of_another(&self) -> bool {
        self.beyond.as_deref() == Some(Self::PART_OF_ANOTHER)
    }

    /// A table with no column yet.
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    /// Adds a column.
    pub fn with_column(mut self, column: Column) -> Self {
        self.set_column(column);
        self
    }

    /// Adds a key or a check.
    pub fn with_constraint(mut self, constraint: Constraint) -> Self {
        self.set_constraint(constraint);
        self
    }

    /// Adds an index.
    pub fn with_index(mut self, index: Index) -> Self {
        self.set_index(index);
        self
    }

    /// An option for one engine: `strict` or `without_rowid` (`true`) on SQLite; `unlogged` (`true`) or a storage
    /// parameter on PostgreSQL; `engine`, `collation`, `row_format` and the like on MySQL.
    pub fn with_option(mut self, engine: Engine, name: &str, value: &str) -> Self {
        self.own_options.push((engine, name.to_lowercase(), value.to_owned()));
        self
    }

    /// A comment. SQLite keeps none.
    pub fn with_comment(mut self, text: &str) -> Self {
        self.comment = Some(text.to_owned()).filter(|text| !text.is_empty());
        self
    }

    /// Adds a column.
    pub fn set_column(&mut self, column: Column) -> &mut Self {
        replace_or_push(&mut self.columns, Column { table: self.name.clone(), ..column }, |one, other| {
            one.name == other.name
        });
        self
    }

    /// Adds a key or a check.
    pub fn set_constraint(&mut self, constraint: Constraint) -> &mut Self {
        replace_or_push(&mut self.constraints, constraint, Constraint::clashes_with);
        self
    }

    /// Adds an index. One name may have several, each [for its own engines](Index::only_on).
    pub fn set_index(&mut self, index: Index) -> &mut Self {
        replace_or_push(&mut self.indexes, index, |one, other| {
            (&one.name, &one.engines) == (&other.name, &other.engines)
        });
        self
    }

    /// Takes out the column, index or constraint of this name.
    pub fn remove(&mut self, name: &str) -> &mut Self {
        self.columns.retain(|column| column.name != name);
        self.indexes.retain(|index| index.name != name);
        self.constraints.retain(|constraint| constraint.name() != Some(name));
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its columns, in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The column of this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Its keys and checks. On MySQL a unique key is among the indexes instead.
    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// Its indexes, but for those that stand behind constraints.
    pub fn indexes(&self) -> &[Index] {
        &self.indexes
    }

    pub(crate) fn find_column(&self, name: &str, rules: &Rules) -> Option<&Column> {
        self.columns.iter().find(|column| rules.same_column(&column.name, name))
    }

    pub(crate) fn primary_key(&self) -> Option<&Constraint> {
        self.constraints.iter().find(|constraint| constraint.is_primary_key())
    }

    /// Those of its primary key.
    pub(crate) fn key_columns(&self) -> Vec<String> {
        self.primary_key().into_iter().flat_map(Constraint::columns).map(str::to_owned).collect()
    }

    pub(crate) fn foreign_keys(&self) -> impl Iterator<Item = &Constraint> {
        self.constraints.iter().filter(|constraint| constraint.parent().is_some())
    }

    /// The tables that its foreign keys refer to.
    pub(crate) fn parents(&self) -> Vec<String> {
        self.constraints.iter().filter_map(Constraint::parent).map(str::to_owned).collect()
    }

    /// Whether [`Coverage::Tables`](super::Coverage::Tables) speaks of it.
    pub(crate) fn is_plain(&self) -> bool {
        let is_partitioned = self.partition_by.is_some() || self.partition.is_some();
        !is_partitioned && self.module.is_none() && super::schema_of(&self.name).is_none()
    }

    pub(crate) fn has_row_security(&self) -> bool {
        self.settings.iter().any(|setting| setting.sql == "ENABLE ROW LEVEL SECURITY")
    }

    pub(crate) fn has_option(&self, name: &str) -> bool {
        self.options.get(name).is_some_and(|value| value == "true")
    }

    pub(crate) fn rename(&mut self, name: String) {
        self.columns.iter_mut().for_each(|column| column.table.clone_from(&name));
        self.name = name;
    }
}
