//! From a diff to calls on `Db`.

use crate::schema::{Column, Constraint, Diff, Index, Schema, Table, TableDiff, in_dependency_order};
use crate::updater::generate::renames::Rename;
use crate::{Db, Error, Result};

/// The first string of each is the table.
#[derive(Clone)]
pub(in crate::updater::generate) enum Operation {
    Rename(Rename),
    Script(String),
    CreateTable(Table),
    DropTable(String),
    AddColumn(String, Column),
    AlterColumn(String, Column),
    DropColumn(String, String),
    AddIndex(String, Index),
    DropIndex(String, String),
    AddConstraint(String, Constraint),
    DropConstraint(String, String),
    DropPrimaryKey(String),
}

impl Operation {
    pub fn perform(&self, db: &mut Db<'_>) -> Result<()> {
        match self.clone() {
            Self::Rename(Rename::Table { from, to }) => db.rename_table(&from, &to),
            Self::Rename(Rename::Column { table, from, to }) => db.rename_column(&table, &from, &to),
            Self::Rename(Rename::Type { from, .. } | Rename::Value { kind: from, .. }) => Err(not_portable(&from)),
            Self::Script(sql) => db.execute_script(&sql),
            Self::CreateTable(table) => db.create_table(table),
            Self::DropTable(table) => db.drop_table(&table),
            Self::AddColumn(table, column) => db.add_column(&table, column),
            Self::AlterColumn(table, column) => db.alter_column(&table, column),
            Self::DropColumn(table, name) => db.drop_column(&table, &name),
            Self::AddIndex(table, index) => db.add_index(&table, index),
            Self::DropIndex(table, name) => db.drop_index(&table, &name),
            Self::AddConstraint(table, constraint) => db.add_constraint(&table, constraint),
            Self::DropConstraint(table, name) => db.drop_constraint(&table, &name),
            Self::DropPrimaryKey(table) => db.drop_primary_key(&table),
        }
    }
}

/// The diff tells what changes. `definitions` has its end in portable words.
pub(in crate::updater::generate) fn operations(diff: &Diff<'_>, definitions: &Schema) -> Result<Vec<Operation>> {
    refuse_beyond_tables(diff)?;
    let defined = |name: &str| {
        let found = definitions.tables.iter().find(|own| diff.rules.same_table(&own.name, name));
        found.ok_or_else(|| not_portable(&format!("the table {name}")))
    };
    let only_steps_aside = |name: &str| {
        let query = |schema: &Schema| schema.views.iter().find(|own| own.name == name).map(|own| own.query.clone());
        query(diff.before) == query(diff.after)
    };

    let views = diff.dropped_views.iter().filter(|view| !only_steps_aside(&view.name));
    let mut out: Vec<Operation> = views.map(|view| Operation::Script(format!("DROP VIEW {}", view.name))).collect();
    for table in &diff.changed_tables {
        out.extend(dropped_members(table, Members::ForeignKeys)?);
    }
    let dropped = in_dependency_order(diff.dropped_tables.clone(), |table| &table.name, |table| table.parents());
    out.extend(dropped.iter().rev().map(|table| Operation::DropTable(table.name.clone())));
    for table in &diff.changed_tables {
        out.extend(dropped_members(table, Members::Others)?);
    }
    let mut foreign_keys = Vec::new();
    for table in &diff.changed_tables {
        let (keys, others): (Vec<_>, Vec<_>) = changed_parts(table, defined(&table.new.name)?, diff)
            .into_iter()
            .partition(|own| matches!(own, Operation::AddConstraint(_, key) if key.parent().is_some()));
        out.extend(others);
        foreign_keys.extend(keys);
    }
    let added = in_dependency_order(diff.added_tables.clone(), |table| &table.name, |table| table.parents());
    for (at, table) in added.iter().enumerate() {
        let mut table = defined(&table.name)?.clone();
        let is_in_cycle = |key: &mut Constraint| added[at + 1..].iter().any(|later| key.parent() == Some(&later.name));
        let late: Vec<Constraint> = table.constraints.extract_if(.., is_in_cycle).collect();
        foreign_keys.extend(late.into_iter().map(|key| Operation::AddConstraint(table.name.clone(), key)));
        out.push(Operation::CreateTable(table));
    }
    out.extend(foreign_keys);
    for view in diff.added_views.iter().filter(|view| !only_steps_aside(&view.name)) {
        let view = definitions.views.iter().find(|own| own.name == view.name).unwrap_or(view);
        out.push(Operation::Script(format!("CREATE VIEW {} AS {}", view.name, view.query)));
    }
    Ok(out)
}

#[derive(Clone, Copy, PartialEq)]
enum Members {
    ForeignKeys,
    Others,
}

fn dropped_members(table: &TableDiff<'_>, members: Members) -> Result<Vec<Operation>> {
    let is_foreign_key = members == Members::ForeignKeys;
    let name = || table.old.name.clone();
    let mut out = Vec::new();
    for key in table.dropped_constraints.iter().filter(|key| key.parent().is_some() == is_foreign_key) {
        let goes_with_column = key.columns().iter().any(|column| table.new.column(column).is_none());
        match key.name() {
            _ if key.is_primary_key() => out.push(Operation::DropPrimaryKey(name())),
            Some(own) => out.push(Operation::DropConstraint(name(), own.to_owned())),
            None if goes_with_column => {}
            None => return Err(not_portable(&format!("the {} of {}, which has no name,", key.label(), name()))),
        }
    }
    // On MySQL a foreign key's index bears its name, and goes with it.
    let is_own = |index: &&&Index| table.dropped_constraints.iter().all(|key| key.name() != Some(&index.name));
    let indexes = table.dropped_indexes.iter().filter(|_| !is_foreign_key).filter(is_own);
    out.extend(indexes.map(|index| match index.unique {
        true => Operation::DropConstraint(name(), index.name.clone()),
        false => Operation::DropIndex(name(), index.name.clone()),
    }));
    Ok(out)
}

fn changed_parts(table: &TableDiff<'_>, defined: &Table, diff: &Diff<'_>) -> Vec<Operation> {
    let name = || table.new.name.clone();
    let column = |own: &Column| defined.find_column(&own.name, &diff.rules).cloned();
    // A table must keep a column, and a computed one that is made anew must go first.
    let (remade, gone): (Vec<&&Column>, Vec<_>) = table.dropped_columns.iter().partition(|own| column(own).is_some());
    let drop = |own: &&Column| Operation::DropColumn(name(), own.name.clone());
    let mut out: Vec<Operation> = remade.into_iter().map(drop).collect();
    out.extend(table.changed_columns.iter().filter_map(|(_, now)| Some(Operation::AlterColumn(name(), column(now)?))));
    out.extend(table.added_columns.iter().filter_map(|own| Some(Operation::AddColumn(name(), column(own)?))));
    out.extend(gone.into_iter().map(drop));

    let is_added = |own: &str| {
        table.added_indexes.iter().any(|index| index.name == own)
            || table.added_constraints.iter().any(|key| key.name() == Some(own))
    };
    let adds_primary_key = table.added_constraints.iter().any(|key| key.is_primary_key());
    let is_new = |key: &&Constraint| match key.name() {
        _ if key.is_primary_key() => adds_primary_key,
        Some(own) => is_added(own),
        None => table.added_constraints.iter().any(|added| added.columns() == key.columns()),
    };
    out.extend(
        defined.indexes.iter().filter(|own| is_added(&own.name)).map(|own| Operation::AddIndex(name(), own.clone())),
    );
    out.extend(defined.constraints.iter().filter(is_new).map(|key| Operation::AddConstraint(name(), key.clone())));
    out
}

fn refuse_beyond_tables(diff: &Diff<'_>) -> Result<()> {
    let is_same_in = |schema: &Schema, trigger| schema.triggers.contains(trigger);
    let triggers = diff.added_triggers.iter().chain(&diff.dropped_triggers);
    let triggers = triggers.filter(|own| is_same_in(diff.before, own) != is_same_in(diff.after, own));
    let triggers = triggers.map(|own| format!("the trigger {}", own.name));
    let objects = diff.added_objects.iter().chain(&diff.dropped_objects).map(|own| format!("the {}", own.label()));
    let enums = diff.enums.iter().filter_map(|(old, new)| Some(format!("the type {}", old.or(*new)?.name)));
    triggers.chain(objects).chain(enums).next().map_or(Ok(()), |what| Err(not_portable(&what)))
}

pub(super) fn not_portable(what: &str) -> Error {
    Error::usage(format!("{what} cannot be written in one way for all engines, so nothing was written"))
        .remedy("write that part by hand with `new NAME --rust`, and then ask for the rest; or leave out --rust")
}
