//! A schema as a value: read from a database, built in Rust, or kept in a snapshot file.
//!
//! ```
//! use schema_chain::schema::{Column, Constraint, Index, OnChange, Schema, Table, Type};
//!
//! let posts = Table::new("#__posts")
//!     .with_column(Column::new("id", Type::BigInt).auto_increment())
//!     .with_column(Column::new("title", Type::Varchar(200)).not_null().default_value(""))
//!     .with_column(Column::new("reply_to", Type::BigInt))
//!     .with_constraint(Constraint::primary_key(["id"]))
//!     .with_constraint(Constraint::foreign_key("#__posts_reply", ["reply_to"], "#__posts", ["id"]).on_delete(OnChange::Cascade))
//!     .with_index(Index::new("#__posts_title", ["title"]));
//! let schema = Schema::new().with_table(posts);
//!
//! let mut connection = schema_chain::rusqlite::Connection::open_in_memory()?;
//! let updater = schema_chain::Updater::new();
//! assert_eq!(updater.sync(&mut connection, &schema)?.len(), 2);
//! assert!(updater.diff(&mut connection, &schema)?.is_empty());
//! # Ok::<(), schema_chain::Error>(())
//! ```

mod attached;
mod column;
mod constraint;
mod diff;
mod fit;
mod hold;
mod index;
mod json;
mod marker;
mod merge;
mod needs;
mod nesting;
mod object;
mod objects;
pub(crate) mod parse;
#[cfg(feature = "snapshot")]
mod parts;
mod prefix;
mod qualified;
mod scope;
#[cfg(feature = "snapshot")]
mod snapshot;
mod stored;
mod table;
mod types;
mod validate;

pub(crate) use attached::Attached;
pub use column::Column;
pub(crate) use column::Generated;
pub(crate) use constraint::Rule;
pub use constraint::{Constraint, OnChange};
pub(crate) use diff::{Diff, RENAME_HINT, TableDiff, column_definition};
pub(crate) use fit::{Domain, Fit};
pub(crate) use hold::{Hold, Mentions};
pub use index::{Index, IndexKey};
pub(crate) use merge::Leniency;
pub(crate) use needs::{in_dependency_order, in_order_of_needs};
pub(crate) use object::{Addition, Object, ObjectKind};
pub(crate) use objects::{EnumType, Trigger, View};
pub(crate) use qualified::{ELSEWHERE, bare, in_schema, schema_of, shown};
pub(crate) use scope::{is_match, ledger_prefix};
pub use table::Table;
pub(crate) use table::{MemberKind, Partition};
pub use types::Type;
pub(crate) use types::{TypeText, widens};

use std::collections::HashMap;

use crate::sql::{Dialect, Kind, Words};
use crate::{Engine, Error, Result};

/// Tables, views and all else that a database is made of. `#__` in any name is the table prefix.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema {
    /// The engine that it was read from. Its texts are then that engine's own, and what it leaves out is absent.
    pub(crate) engine: Option<Engine>,
    pub(crate) coverage: Coverage,
    /// Those of the current schema come first.
    pub(crate) tables: Vec<Table>,
    pub(crate) views: Vec<View>,
    pub(crate) triggers: Vec<Trigger>,
    pub(crate) enums: Vec<EnumType>,
    pub(crate) objects: Vec<Object>,
    pub(crate) excluded: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// The words for the kinds of things that the user who read it was not shown, if there were any.
    pub(crate) unseen: Vec<String>,
    pub(crate) drops_unlisted: bool,
    pub(crate) allows_data_loss: bool,
}

/// One of a schema's warnings. PostgreSQL 18 keeps such a name when its column is renamed, so it differs by history alone.
pub(crate) const NAMES_OF_NOT_NULL: &str = "the naming of NOT NULL constraints";

/// What a schema speaks of. Of all else it says nothing, so synchronising removes none of that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// Plain tables, views, triggers and enum types: a schema that is built in Rust, and format 1.
    #[default]
    Tables,
    /// Also objects, tables' settings, partitions, virtual tables and other schemas.
    Whole,
}

impl Schema {
    /// An empty schema.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a table, in place of any of its name.
    #[must_use]
    pub fn with_table(mut self, table: Table) -> Self {
        self.set_table(table);
        self
    }

    /// Adds a table, in place of any of its name.
    pub fn set_table(&mut self, table: Table) -> &mut Self {
        replace_or_push(&mut self.tables, table, |one, other| one.name == other.name);
        self.put_own_tables_first();
        self
    }

    pub(crate) fn put_own_tables_first(&mut self) {
        self.tables.sort_by_key(|table| schema_of(&table.name).is_some());
    }

    /// Adds a view, in place of any of its name.
    pub fn set_view(&mut self, name: &str, query: &str) -> &mut Self {
        let view =
            View { name: name.to_owned(), query: query.trim().trim_end_matches(';').to_owned(), ..View::default() };
        replace_or_push(&mut self.views, view, |one, other| one.name == other.name);
        self
    }

    /// Keeps synchronisation away from everything of this name, or from the column `table.column`.
    /// `*` stands for any text.
    pub fn exclude(&mut self, name: &str) -> &mut Self {
        self.excluded.push(name.to_owned());
        self
    }

    /// Makes synchronisation drop what is under the prefix and this schema lacks. One that is built in Rust drops only
    /// tables, views, triggers and enum types.
    pub fn drop_unlisted(&mut self) -> &mut Self {
        self.drops_unlisted = true;
        self
    }

    /// Lets synchronisation drop tables and columns, and change types in ways that can lose values.
    pub fn allow_data_loss(&mut self) -> &mut Self {
        self.allows_data_loss = true;
        self
    }

    /// The tables; on PostgreSQL, those of the current schema.
    pub fn tables(&self) -> &[Table] {
        &self.tables[..self.tables.partition_point(|table| schema_of(&table.name).is_none())]
    }

    /// The table of this name.
    pub fn table(&self, name: &str) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == name)
    }

    /// The tables by [`Rules::table_key`].
    pub(crate) fn tables_by_key(&self, rules: &Rules) -> HashMap<String, &Table> {
        self.tables.iter().map(|table| (rules.table_key(&table.name), table)).collect()
    }

    /// The views by [`Rules::table_key`].
    pub(crate) fn views_by_key(&self, rules: &Rules) -> HashMap<String, &View> {
        self.views.iter().map(|view| (rules.table_key(&view.name), view)).collect()
    }

    /// The table of this name, to be changed. It is an error if there is none.
    pub fn table_mut(&mut self, name: &str) -> Result<&mut Table> {
        let at = self.tables.iter().position(|table| table.name == name).ok_or_else(|| {
            Error::usage(format!(
                "there is no table `{name}`{}",
                crate::plan::nearest(name, self.tables.iter().map(Table::name))
            ))
        })?;
        Ok(&mut self.tables[at])
    }

    /// The names of its tables and views.
    pub(crate) fn relation_names(&self) -> impl Iterator<Item = &String> {
        self.tables.iter().map(|own| &own.name).chain(self.views.iter().map(|own| &own.name))
    }

    /// The names of all that it holds, columns and keys included, without their schemas.
    pub(crate) fn all_names(&self) -> impl Iterator<Item = &str> {
        let of_tables = self.tables.iter().flat_map(|table| {
            let members = table.columns.iter().map(|own| &own.name).chain(table.indexes.iter().map(|own| &own.name));
            members.chain(table.constraints.iter().flat_map(|own| &own.name)).chain([&table.name])
        });
        let others = (self.views.iter().map(|own| &own.name))
            .chain(self.triggers.iter().map(|own| &own.name))
            .chain(self.enums.iter().map(|own| &own.name))
            .chain(self.objects.iter().map(|own| &own.name));
        of_tables.chain(others).map(|name| bare(name))
    }

    /// What the database has that a schema cannot express. Synchronisation leaves those things alone.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// How one engine treats names and dependent objects.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub engine: Engine,
    pub dialect: Dialect,
    /// The letter case of tables, views and triggers makes no difference.
    pub folds_tables: bool,
    /// That holds for all letters, and not only for those of ASCII.
    pub folds_beyond_ascii: bool,
    /// The server stores those names in lower case.
    pub lowers_tables: bool,
    /// Case makes no difference to the names of columns, indexes and constraints.
    pub folds_columns: bool,
    pub longest_name: usize,
    pub name_length: fn(&str) -> usize,
    /// One database holds several schemas.
    pub has_schemas: bool,
    /// A trigger's name need only be unique within its table.
    pub names_triggers_per_table: bool,
    pub has_transactional_ddl: bool,
    /// Building an index, checking a constraint and changing a type lock writers out meanwhile.
    pub ddl_blocks_writes: bool,
    /// A foreign key must go while the key or the columns that it uses change.
    pub keys_hold_columns: bool,
    /// The same goes for making such a column NOT NULL.
    pub keys_hold_nulls: bool,
    /// So must a view or a trigger.
    pub views_hold_columns: bool,
    /// A table that has rows can be partitioned anew.
    pub can_repartition: bool,
    /// A type's length and precision limit its values.
    pub enforces_sizes: bool,
    /// The digits of a second that a time has unless its type says otherwise.
    pub second_digits: u64,
    /// Where a required column has no value, the engine may invent one rather than refuse.
    pub fills_required_columns: bool,
    /// Whether a column of the first kind can become one of the second with every value kept.
    pub keeps_values: fn(&Column, &Column) -> bool,
    /// How the second table's options would lose values of the first.
    pub option_loss: fn(&Table, &Table) -> Option<String>,
    /// Whether a foreign key can join these columns, as far as the server would not say so in time.
    pub can_join: fn(&Column, &Column) -> bool,
}

impl Rules {
    /// A table's name in the form in which two are compared.
    pub fn table_key(&self, name: &str) -> String {
        match self.folds_tables {
            true if self.folds_beyond_ascii => name.to_lowercase(),
            true => name.to_ascii_lowercase(),
            false => name.to_owned(),
        }
    }

    pub fn same_table(&self, one: &str, other: &str) -> bool {
        match self.folds_tables {
            true if one.is_ascii() && other.is_ascii() => one.eq_ignore_ascii_case(other),
            true => self.table_key(one) == self.table_key(other),
            false => one == other,
        }
    }

    pub fn same_column(&self, one: &str, other: &str) -> bool {
        one == other || (self.folds_columns && one.eq_ignore_ascii_case(other))
    }

    /// What follows the prefix in a name, in whichever schema.
    pub fn after_prefix<'n>(&self, name: &'n str, prefix: &str) -> Option<&'n str> {
        let (start, rest) = bare(name).split_at_checked(prefix.len())?;
        (start == prefix || (self.lowers_tables && start.eq_ignore_ascii_case(prefix))).then_some(rest)
    }

    /// The names in a piece of SQL, in lower case.
    pub fn names_in(&self, sql: &str) -> impl Iterator<Item = String> {
        let names = Words::new(sql, self.dialect).filter(|word| matches!(word.kind, Kind::Word | Kind::Quoted));
        names.map(|name| name.unquoted().to_lowercase())
    }

    pub fn mentions(&self, sql: &str, name: &str) -> bool {
        let name = bare(name).to_lowercase();
        self.names_in(sql).any(|other| other == name)
    }
}

fn replace_or_push<T>(items: &mut Vec<T>, item: T, is_same: impl Fn(&T, &T) -> bool) {
    match items.iter_mut().find(|other| is_same(other, &item)) {
        Some(place) => *place = item,
        None => items.push(item),
    }
}
