//! The goal of a repair: the live schema, and what is missing from it.

use super::deviation::Deviation;
use super::inventory::assemble;
use super::live::Live;
use super::part::Part;
use crate::Result;
use crate::engine::Connection;
use crate::schema::{Column, EnumType, Rules, Schema, Table};

/// It lists only what gains something, so that synchronising leaves all else alone. `None` if nothing can be put back.
pub(crate) fn repair_goal(
    connection: &mut dyn Connection,
    deviations: &[Deviation],
    live: &Live<'_>,
) -> Result<Option<Schema>> {
    let rules = &live.rules;
    let missing = || deviations.iter().filter_map(Deviation::missing).filter(|part| can_be_made(part, live));
    let mut goal = assemble(missing().cloned(), rules);
    goal.triggers.retain(|trigger| {
        let is_made = |name: &String| rules.same_table(name, &trigger.table);
        let made = goal.tables.iter().map(|own| &own.name).chain(goal.views.iter().map(|own| &own.name));
        live.schema.has(&trigger.table, rules) || made.into_iter().any(is_made)
    });
    for old in live.schema.tables.iter().filter(|table| table.beyond.is_none()) {
        let mut table = old.clone();
        for deviation in deviations.iter().filter(|own| rules.same_table(own.part().owner(), &old.name)) {
            put_back(connection, &mut table, deviation, rules)?;
        }
        if table != *old {
            // A listed table loses the policies that are not listed.
            let is_its_own = |table: &Option<String>| table.as_ref() == Some(&old.name);
            goal.objects.extend(live.schema.objects.iter().filter(|own| is_its_own(&own.table)).cloned());
            goal.tables.push(table);
        }
    }
    for deviation in deviations {
        if let Deviation::Changed { expected, found: Part::Enum(found) } = deviation
            && let Part::Enum(expected) = &**expected
            && expected.values != found.values
            && expected.extends(found)
        {
            goal.enums.push(EnumType { comment: found.comment.clone(), ..expected.clone() });
        }
    }
    goal.put_own_tables_first();
    Ok((goal != assemble([], rules)).then_some(goal))
}

/// What has taken a missing thing's name would be dropped for it.
fn can_be_made(part: &Part, live: &Live<'_>) -> bool {
    let (schema, rules) = (&live.schema, &live.rules);
    let is_named = |name: &String| rules.same_table(name, part.name());
    let is_relation =
        || schema.tables.iter().map(|own| &own.name).chain(schema.views.iter().map(|own| &own.name)).any(is_named);
    match part {
        _ if part.is_unread() => false,
        Part::Table(table) => table.beyond.is_none() && !is_relation(),
        Part::View(_) => !is_relation(),
        // Only on PostgreSQL does each table name its triggers for itself.
        Part::Trigger(_) => rules.views_hold_columns || !schema.triggers.iter().any(|own| is_named(&own.name)),
        _ => true,
    }
}

/// Columns come before the keys that use them.
fn put_back(connection: &mut dyn Connection, table: &mut Table, deviation: &Deviation, rules: &Rules) -> Result<()> {
    match deviation {
        Deviation::Missing(Part::Column(column)) => {
            let fills_itself = column.default.is_some() || column.generated.is_some() || column.auto_increment;
            let nullable = column.nullable || (!fills_itself && has_row(connection, table, "1 = 1")?);
            table.columns.push(Column { nullable, ..column.clone() });
        }
        Deviation::Missing(Part::Index(_, index)) => {
            // Any index of this name is an invalid one.
            table.indexes.retain(|own| own.name != index.name);
            table.indexes.push(index.clone());
        }
        Deviation::Missing(Part::Constraint(_, constraint)) => {
            let is_empty = |column: &Column| column.nullable && constraint.uses(&column.name, rules);
            let waits_for_values = constraint.is_primary_key() && table.columns.iter().any(is_empty);
            table.constraints.extend((!waits_for_values).then(|| constraint.clone()));
        }
        Deviation::Missing(Part::Setting(_, setting)) => table.settings.push(setting.clone()),
        Deviation::Changed { expected, found: Part::Column(found) } => {
            if let Part::Column(expected) = &**expected {
                let column = completed(connection, table, found, expected)?;
                table.columns.iter_mut().filter(|own| own.name == found.name).for_each(|own| own.clone_from(&column));
            }
        }
        _ => {}
    }
    Ok(())
}

/// `found`, with the default and the check that it has lost, and with NOT NULL if every row has a value.
fn completed(connection: &mut dyn Connection, table: &Table, found: &Column, expected: &Column) -> Result<Column> {
    let mut column = found.clone();
    if found.kind != expected.kind || found.generated.is_some() || found.auto_increment {
        return Ok(column);
    }
    column.default = found.default.clone().or(expected.default.clone());
    column.check = found.check.clone().or(expected.check.clone());
    if found.nullable && !expected.nullable {
        let is_null = format!("{} IS NULL", connection.dialect().name(&found.name));
        column.nullable = has_row(connection, table, &is_null)?;
    }
    Ok(column)
}

fn has_row(connection: &mut dyn Connection, table: &Table, condition: &str) -> Result<bool> {
    let sql = format!("SELECT 1 FROM {} WHERE {condition} LIMIT 1", connection.dialect().qualified(&table.name));
    Ok(!connection.select(&sql)?.is_empty())
}
