//! Changes to the schema that are the same call on every engine.
//!
//! Most edit the live table as a value, and leave the SQL to the diff and the engine's writer.

use std::panic::Location;

use super::Db;
use super::existing_rows::{self, Loss};
use super::place::Place;
use crate::engine::{Connection, adapt, without_drafts};
use crate::plan::nearest;
use crate::recovery::Question;
use crate::schema::{Column, Constraint, Diff, Domain, Index, MemberKind, Rule, Rules, Schema, Table};
use crate::sql::Statement;
use crate::value::Stored;
use crate::{Error, Result};

/// Whether a change may disturb other tables and views, so that the whole schema must be read.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Table,
    Schema,
}

/// Names may hold `#__`, and are quoted. On SQLite, what ALTER TABLE cannot do is a rebuild that keeps rows,
/// children, indexes, triggers, views and the AUTOINCREMENT counter.
///
/// ```
/// use schema_chain::schema::{Column, Constraint, Index, Table, Type};
/// # use schema_chain::{Db, Result, schema_update};
///
/// #[schema_update(1)]
/// fn posts(db: &mut Db) -> Result<()> {
///     let id = Column::new("id", Type::BigInt).auto_increment();
///     db.create_table(Table::new("#__posts").with_column(id).with_constraint(Constraint::primary_key(["id"])))?;
///     db.add_column("#__posts", Column::new("title", Type::Varchar(80)))?;
///     db.alter_column("#__posts", Column::new("title", Type::Varchar(200)).not_null().default_value(""))?;
///     db.add_index("#__posts", Index::new("#__posts_title", ["title"]))?;
///     assert_eq!(db.column("#__posts", "title")?.and_then(|title| title.length()), Some(200));
///     Ok(())
/// }
/// # schema_chain::ensure_schema_current("sqlite::memory:").unwrap();
/// ```
impl Db<'_> {
    /// Creates a table with its keys and indexes.
    #[track_caller]
    pub fn create_table(&mut self, table: Table) -> Result<()> {
        let (prefix, name) = (self.prefix().to_owned(), self.prefixed(&table.name));
        self.change(&format!("create {name}"), &table.to_stored(), |connection| {
            let (live, rules) = (connection.inspect(Some(&name))?, connection.rules());
            refuse_taken("table", &name, live.tables.iter().any(|own| rules.same_table(&own.name, &name)))?;
            let mut goal = Schema::new().with_table(table).with_prefix(&prefix, &rules);
            goal.validate(&rules)?;
            adapt(connection, &mut goal, &Schema::new())?;
            Ok(connection.ddl(&Diff::new(&Schema::new(), &goal, rules)))
        })
    }

    /// Renames a table. Foreign keys follow it. So do views and triggers' bodies, except on MySQL.
    #[track_caller]
    pub fn rename_table(&mut self, from: &str, to: &str) -> Result<()> {
        self.plainly("ALTER TABLE {} RENAME TO {}", &[from, to])
    }

    /// Copies a table with its rows, keys and indexes. Their names get the new table's name in place of the old, or before them.
    #[track_caller]
    pub fn copy_table(&mut self, from: &str, to: &str) -> Result<()> {
        let (from, to) = (self.prefixed(from), self.prefixed(to));
        self.change(&format!("copy {from} {to}"), "", |connection| {
            let (live, rules) = (connection.inspect(Some(&from))?, connection.rules());
            let original = &live.tables[position(&live, &from, &rules)?];
            refuse_opaque(original)?;
            let goal = Schema::new().with_table(copy_of(original, &to, &rules));
            goal.validate(&rules)?;
            // Rows that refer to each other can be copied in any order only while their foreign key is not there.
            let mut bare = goal.clone();
            bare.tables[0].constraints.retain(|own| own.parent() != Some(&to) || !rules.keys_hold_columns);
            let create = connection.ddl(&Diff::new(&Schema::new(), &bare, rules));
            Ok([
                create,
                connection.copy_rows(original, &goal.tables[0]),
                connection.ddl(&Diff::new(&bare, &goal, rules)),
            ]
            .concat())
        })
    }

    /// Deletes all rows, as DELETE does: inside the transaction, with triggers and foreign keys.
    #[track_caller]
    pub fn empty_table(&mut self, table: &str) -> Result<()> {
        self.plainly("DELETE FROM {}", &[table])
    }

    /// Drops a table.
    #[track_caller]
    pub fn drop_table(&mut self, table: &str) -> Result<()> {
        self.plainly("DROP TABLE {}", &[table])
    }

    /// Sets one of the current engine's [table options](Table::with_option). An empty value takes it away.
    #[track_caller]
    pub fn set_table_option(&mut self, table: &str, name: &str, value: &str) -> Result<()> {
        self.edit(table, Reach::Table, &format!("option {name} {value}"), "", |table, rules| {
            table.own_options.push((rules.engine, name.to_lowercase(), value.to_owned()));
            Ok(())
        })
    }

    /// Adds a column, after the others. One that is NOT NULL needs a default if the table has rows.
    #[track_caller]
    pub fn add_column(&mut self, table: &str, column: Column) -> Result<()> {
        self.edit(table, Reach::Table, &format!("add column {}", column.name), &column.to_stored(), |table, rules| {
            refuse_taken("column", &column.name, table.find_column(&column.name, rules).is_some())?;
            table.set_column(column);
            Ok(())
        })
    }

    /// Gives the column of this name a whole new definition.
    ///
    /// A value that would not survive the new type is an error. With
    /// [`allow_data_loss`](crate::Updater::allow_data_loss), a fraction is rounded, a time of day is dropped, and a
    /// word becomes NULL. A text that is too long is always an error, except on SQLite, where a length limits nothing.
    #[track_caller]
    pub fn alter_column(&mut self, table: &str, column: Column) -> Result<()> {
        self.edit(
            table,
            Reach::Schema,
            &format!("alter column {}", column.name),
            &column.to_stored(),
            |table, rules| {
                let name = existing_column(table, &column.name, rules)?;
                table.set_column(Column { name, ..column });
                Ok(())
            },
        )
    }

    /// Renames a column.
    #[track_caller]
    pub fn rename_column(&mut self, table: &str, from: &str, to: &str) -> Result<()> {
        self.plainly("ALTER TABLE {} RENAME COLUMN {} TO {}", &[table, from, to])
    }

    /// Drops a column, with every index and constraint of its table that uses it.
    #[track_caller]
    pub fn drop_column(&mut self, table: &str, column: &str) -> Result<()> {
        self.edit(table, Reach::Schema, &format!("drop column {column}"), "", |table, rules| {
            let name = existing_column(table, column, rules)?;
            table.columns.retain(|own| own.name != name);
            table.indexes.retain(|index| !index.uses(&name, rules));
            table.constraints.retain(|constraint| !constraint.uses(&name, rules));
            Ok(())
        })
    }

    /// Adds an index.
    #[track_caller]
    pub fn add_index(&mut self, table: &str, index: Index) -> Result<()> {
        let name = self.prefixed(&index.name);
        self.edit(table, Reach::Table, &format!("add index {name}"), &index.to_stored(), |table, rules| {
            table.indexes.retain(|own| !(own.is_invalid && own.name == name));
            refuse_taken(
                "index",
                &name,
                member(table, &name, rules).is_ok()
                    && (index.engines.is_empty() || index.engines.contains(&rules.engine)),
            )?;
            table.indexes.push(index);
            Ok(())
        })
    }

    /// Adds a primary key, unique key, check or foreign key.
    #[track_caller]
    pub fn add_constraint(&mut self, table: &str, constraint: Constraint) -> Result<()> {
        let name = constraint.name().map(|name| self.prefixed(name));
        self.edit(
            table,
            Reach::Table,
            &format!("add {}", constraint.label()),
            &constraint.to_stored(),
            |table, rules| {
                refuse_taken(
                    "primary key of",
                    &table.name,
                    constraint.is_primary_key() && table.primary_key().is_some(),
                )?;
                refuse_taken(
                    "constraint",
                    name.as_deref().unwrap_or_default(),
                    name.as_ref().is_some_and(|name| member(table, name, rules).is_ok()),
                )?;
                let key = if constraint.is_primary_key() { constraint.columns() } else { Vec::new() };
                table.columns.iter_mut().for_each(|column| {
                    column.nullable &= !key.iter().any(|name| rules.same_column(name, &column.name))
                });
                table.constraints.push(constraint);
                Ok(())
            },
        )
    }

    /// Renames an index.
    #[track_caller]
    pub fn rename_index(&mut self, table: &str, from: &str, to: &str) -> Result<()> {
        self.rename_constraint(table, from, to)
    }

    /// Renames a key or a check.
    #[track_caller]
    pub fn rename_constraint(&mut self, table: &str, from: &str, to: &str) -> Result<()> {
        let [table, from, to] = [table, from, to].map(|name| self.prefixed(name));
        self.change(&format!("rename {table} {from} {to}"), "", |connection| {
            let (live, rules) = (connection.inspect(Some(&table))?, connection.rules());
            rules.check_name(&to)?;
            let (kind, at) = member(&live.tables[position(&live, &table, &rules)?], &from, &rules)?;
            if let Some(sql) = connection.rename_member(&table, kind, &from, &to) {
                return Ok(vec![sql]);
            }
            edited(connection, &live, &table, "", Loss::Refused, |table, _| {
                if kind == MemberKind::Constraint {
                    table.constraints[at].name = Some(to.clone());
                }
                // On MySQL a foreign key's index bears its name.
                table
                    .indexes
                    .iter_mut()
                    .filter(|index| rules.same_column(&index.name, &from))
                    .for_each(|index| index.name.clone_from(&to));
                Ok(())
            })
        })
    }

    /// Drops an index.
    #[track_caller]
    pub fn drop_index(&mut self, table: &str, index: &str) -> Result<()> {
        self.drop_constraint(table, index)
    }

    /// Drops a key or a check, by its name.
    #[track_caller]
    pub fn drop_constraint(&mut self, table: &str, constraint: &str) -> Result<()> {
        let name = self.prefixed(constraint);
        self.edit(table, Reach::Schema, &format!("drop {name}"), "", |table, rules| {
            let is_inherited = match member(table, &name, rules)? {
                (MemberKind::Index, at) => table.indexes[at].is_inherited,
                (MemberKind::Constraint, at) => table.constraints[at].is_inherited,
            };
            if is_inherited {
                return Err(Error::usage(format!("the partition {} has {name} from its parent", table.name))
                    .remedy("drop the parent's"));
            }
            table.constraints.retain(|own| !own.name().is_some_and(|own| rules.same_column(own, &name)));
            table.indexes.retain(|own| !rules.same_column(&own.name, &name));
            Ok(())
        })
    }

    /// Drops the primary key. A column that incremented by itself no longer does.
    #[track_caller]
    pub fn drop_primary_key(&mut self, table: &str) -> Result<()> {
        self.edit(table, Reach::Schema, "drop primary key", "", |table, _| {
            table.primary_key().ok_or_else(|| Error::usage(format!("{} has no primary key", table.name)))?;
            table.constraints.retain(|own| !own.is_primary_key());
            table.columns.iter_mut().for_each(|column| column.auto_increment = false);
            Ok(())
        })
    }

    /// A statement that all engines share, with a name for each `{}`.
    #[track_caller]
    fn plainly(&mut self, pattern: &str, names: &[&str]) -> Result<()> {
        let (rules, mut names) = (self.connection().rules(), names.iter().map(|name| self.prefixed(name)));
        let mut sql = String::new();
        for (section, name) in pattern.split("{}").zip(&mut names) {
            rules.check_name(&name).map_err(|error| error.at(Location::caller()))?;
            sql.extend([section, &rules.dialect.name(&name)]);
        }
        self.run_each(&[sql])
    }

    #[track_caller]
    fn edit(
        &mut self,
        table: &str,
        reach: Reach,
        what: &str,
        detail: &str,
        edit: impl FnOnce(&mut Table, &Rules) -> Result<()>,
    ) -> Result<()> {
        let (table, prefix) = (self.prefixed(table), self.prefix().to_owned());
        let loss = if self.options.allow_data_loss { Loss::Erase } else { Loss::Refused };
        self.change(&format!("{table} {what}"), detail, |connection| {
            let live = connection.inspect((reach == Reach::Table).then_some(&table))?;
            edited(connection, &live, &table, &prefix, loss, edit)
        })
    }

    /// Drops the foreign keys that would keep these tables from being dropped, the last first.
    #[cfg(feature = "xml")]
    #[track_caller]
    pub(crate) fn untie(&mut self, tables: &[String]) -> Result<()> {
        self.change("untie", "", |connection| {
            let (live, rules) = (connection.inspect(None)?, connection.rules());
            let place = |name: &str| tables.iter().position(|table| table.eq_ignore_ascii_case(name));
            let mut after = live.clone();
            for table in after.tables.iter_mut().filter(|_| rules.keys_hold_columns) {
                let own = place(&table.name);
                table.constraints.retain(|key| own.is_none() || key.parent().and_then(place) <= own);
            }
            Ok(connection.ddl(&Diff::new(&live, &after, rules)))
        })
    }

    /// Runs the statements that `plan` gives. An update that resumes runs the same ones, though the schema has moved on.
    #[track_caller]
    fn change(
        &mut self,
        what: &str,
        detail: &str,
        plan: impl FnOnce(&mut dyn Connection) -> Result<Vec<String>>,
    ) -> Result<()> {
        let caller = Location::caller();
        let statements =
            self.ask_catalog(Question { words: &[what], detail }, plan).map_err(|error| error.at(caller))?;
        self.run_each(&statements)
    }

    #[track_caller]
    pub(crate) fn run_each(&mut self, statements: &[String]) -> Result<()> {
        self.run_each_at(statements, &Place::of_caller())
    }

    pub(super) fn run_each_at(&mut self, statements: &[String], place: &Place<'_>) -> Result<()> {
        self.transaction("a change of the schema")?;
        for text in statements {
            let dialect = self.connection().dialect();
            let statement = Statement { text, start: 0, line: place.1, can_fail: false, rows: None, dialect };
            self.send(&statement, place, &[], false)
                .map_err(|error| error.in_sql(text, dialect).map_texts(without_drafts).at(place))?;
        }
        Ok(())
    }
}

/// The DDL that leads from `live` to itself with one table edited.
fn edited(
    connection: &mut dyn Connection,
    live: &Schema,
    table: &str,
    prefix: &str,
    loss: Loss,
    edit: impl FnOnce(&mut Table, &Rules) -> Result<()>,
) -> Result<Vec<String>> {
    let rules = connection.rules();
    let at = position(live, table, &rules)?;
    let mut goal = Schema { engine: live.engine, ..Schema::new().with_table(live.tables[at].clone()) };
    refuse_opaque(&goal.tables[0])?;
    edit(&mut goal.tables[0], &rules)?;
    goal = goal.with_prefix(prefix, &rules);
    goal.validate(&rules)?;
    let mut statements = Vec::new();
    // Once it is in the engine's words, such a type may be plain text.
    for now in &goal.tables[0].columns {
        if let Some((was, to)) = live.tables[at].find_column(&now.name, &rules).zip(Domain::of_portable(&now.kind)) {
            statements.extend(existing_rows::convert(connection, &live.tables[at], was, now, to, loss)?);
        }
    }
    adapt(connection, &mut goal, live)?;
    let mut after = live.clone();
    after.tables[at] = goal.tables.remove(0);
    let diff = Diff::new(live, &after, rules);
    diff.refuse_breaking()?;
    Ok([statements, existing_rows::prepare(connection, &diff, loss)?, connection.ddl(&diff)].concat())
}

fn refuse_opaque(table: &Table) -> Result<()> {
    match table.module.as_ref().map(|_| "a virtual table").or(table.beyond.as_deref()) {
        Some(what) if table.columns.is_empty() => {
            Err(Error::usage(format!("{} is {what}", table.name)).remedy("change it with SQL"))
        }
        _ => Ok(()),
    }
}

fn position(schema: &Schema, table: &str, rules: &Rules) -> Result<usize> {
    schema
        .tables
        .iter()
        .position(|own| rules.same_table(&own.name, table))
        .ok_or_else(|| Error::usage(format!("there is no table `{table}`")))
}

fn existing_column(table: &Table, name: &str, rules: &Rules) -> Result<String> {
    let missing = || {
        Error::usage(format!(
            "{} has no column `{name}`{}",
            table.name,
            nearest(name, table.columns.iter().map(Column::name))
        ))
    };
    table.find_column(name, rules).map(|column| column.name.clone()).ok_or_else(missing)
}

/// The kind and the position of the member of this name. On MySQL a unique key is an index.
fn member(table: &Table, name: &str, rules: &Rules) -> Result<(MemberKind, usize)> {
    let is_meant = |own: &str| rules.same_column(own, name);
    if let Some(at) = table.constraints.iter().position(|own| own.name().is_some_and(is_meant)) {
        return Ok((MemberKind::Constraint, at));
    }
    if let Some(at) = table.indexes.iter().position(|own| is_meant(&own.name)) {
        return Ok((MemberKind::Index, at));
    }
    let known = table.indexes.iter().map(Index::name).chain(table.constraints.iter().filter_map(Constraint::name));
    Err(Error::usage(format!("{} has no index or constraint `{name}`{}", table.name, nearest(name, known))))
}

fn refuse_taken(what: &str, name: &str, is_taken: bool) -> Result<()> {
    if is_taken { Err(Error::usage(format!("the {what} `{name}` exists already"))) } else { Ok(()) }
}

fn copy_of(original: &Table, name: &str, rules: &Rules) -> Table {
    let renamed = |own: &mut String| {
        *own =
            if own.contains(&original.name) { own.replacen(&original.name, name, 1) } else { format!("{name}_{own}") }
    };
    let mut copy = Table { partition_by: None, partition: None, settings: Vec::new(), ..original.clone() };
    copy.rename(name.to_owned());
    copy.columns.iter_mut().for_each(|column| column.sequence = None);
    copy.indexes.iter_mut().for_each(|index| renamed(&mut index.name));
    for constraint in &mut copy.constraints {
        constraint.name.iter_mut().for_each(renamed);
        if let Rule::ForeignKey { table, .. } = &mut constraint.rule
            && rules.same_table(table, &original.name)
        {
            name.clone_into(table);
        }
    }
    copy
}
