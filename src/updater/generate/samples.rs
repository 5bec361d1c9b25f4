//! Rows that are made up for a proof, and the check that they survive.

use super::renames::Renames;
use crate::engine::{Cast, Connection};
use crate::schema::{Column, Domain, Rule, Rules, Schema, Table, TypeText, in_dependency_order, shown};
use crate::value::Stored;
use crate::{Result, Row};

const ROWS: u32 = 2;

/// Ways to fill a row, which are tried in turn until the table's checks take one.
#[derive(Clone, Copy)]
enum Filling {
    /// Every column, with values from this number on.
    All(u32),
    /// Only the columns that need a value.
    Required(u32),
}

const FILLINGS: [Filling; 5] =
    [Filling::All(41), Filling::All(1), Filling::All(1001), Filling::Required(41), Filling::Required(1)];

/// A table that takes no such row stays as it is.
pub(super) fn insert_samples(
    connection: &mut dyn Connection,
    schema: &Schema,
    is_chosen: &dyn Fn(&str) -> bool,
) -> Result<()> {
    let rules = connection.rules();
    let tables = schema.tables.iter().filter(|table| holds_own_rows(table) && is_chosen(&table.name)).collect();
    for table in in_dependency_order(tables, |table| &table.name, |table| table.parents()) {
        for row in 0..ROWS {
            for filling in FILLINGS {
                match connection.batch(&insert(schema, table, filling, row, &rules)) {
                    Ok(_) => break,
                    Err(error) if error.is_ignorable() => {}
                    Err(error) => return Err(error),
                }
            }
        }
    }
    Ok(())
}

fn holds_own_rows(table: &Table) -> bool {
    !table.columns.is_empty() && table.partition.is_none() && table.beyond.is_none()
}

fn insert(schema: &Schema, table: &Table, filling: Filling, row: u32, rules: &Rules) -> String {
    let dialect = rules.dialect;
    let (Filling::All(start) | Filling::Required(start)) = filling;
    let is_filled = |column: &&Column| {
        let is_optional = column.nullable || column.default.is_some();
        let is_computed = column.generated.is_some() || column.auto_increment;
        let is_wanted = matches!(filling, Filling::All(_)) || !is_optional;
        is_wanted && !is_computed
    };
    let value = |column: &Column| {
        reference(schema, table, column, start + row, row, rules)
            .unwrap_or_else(|| literal(schema, column, start + row, rules))
    };
    let (names, values): (Vec<String>, Vec<String>) =
        table.columns.iter().filter(is_filled).map(|column| (dialect.name(&column.name), value(column))).unzip();
    let rest = if names.is_empty() && !dialect.executable_comments {
        "DEFAULT VALUES".to_owned()
    } else {
        format!("({}) VALUES ({})", names.join(", "), values.join(", "))
    };
    format!("INSERT INTO {} {rest}", dialect.qualified(&table.name))
}

/// The value of a parent's row, if `column` is part of a foreign key.
fn reference(schema: &Schema, table: &Table, column: &Column, number: u32, row: u32, rules: &Rules) -> Option<String> {
    let dialect = rules.dialect;
    table.foreign_keys().find_map(|key| {
        let Rule::ForeignKey { columns, table: parent, to, .. } = &key.rule else { return None };
        let at = columns.iter().position(|own| rules.same_column(own, &column.name))?;
        if rules.same_table(parent, &table.name) {
            return Some(if column.nullable { "NULL".to_owned() } else { literal(schema, column, number, rules) });
        }
        let by_key = || schema.table(parent)?.primary_key()?.columns().get(at).copied();
        let name = dialect.name(to.get(at).map(String::as_str).or_else(by_key)?);
        Some(format!("(SELECT {name} FROM {} ORDER BY 1 LIMIT 1 OFFSET {row})", dialect.qualified(parent)))
    })
}

/// Texts are digits, so that they can become numbers.
fn literal(schema: &Schema, column: &Column, number: u32, rules: &Rules) -> String {
    let (kind, day) = (TypeText::new(&column.sql_type()), number % 28 + 1);
    let first_of_enum = schema.enums.iter().find(|own| rules.mentions(&column.sql_type(), &own.name));
    match (Domain::of(column, rules), kind.name.as_str()) {
        _ if kind.tail.contains('[') => "'{}'".to_owned(),
        (Domain::Boolean, _) => (number % 2 == 1).to_string(),
        (Domain::Whole | Domain::Decimal(_) | Domain::Single | Domain::Double, _) => number.to_string(),
        (Domain::Date, _) => format!("'2001-02-{day:02}'"),
        (Domain::Time(_), _) | (_, "time" | "interval") => format!("'01:02:{day:02}'"),
        (Domain::Timestamp(_), _) | (_, "timestamp") => format!("'2001-02-{day:02} 00:00:00'"),
        (_, "uuid") => format!("'00000000-0000-4000-8000-{number:012}'"),
        (_, "enum" | "set") => kind.arguments.split(',').next().unwrap_or_default().to_owned(),
        _ => match first_of_enum.and_then(|own| own.values.first()) {
            Some(value) => rules.dialect.string(value),
            None => format!("'{number}'"),
        },
    }
}

/// The values of the columns that are to survive.
pub(super) struct Kept(Vec<KeptTable>);

struct KeptTable {
    name: String,
    /// The queries that read them before the change, and after it.
    before: String,
    after: String,
    rows: Vec<String>,
}

impl Kept {
    pub fn read(connection: &mut dyn Connection, before: &Schema, goal: &Schema, renames: &Renames) -> Result<Self> {
        let rules = connection.rules();
        let loses_partition = |parent: &Table| {
            let is_own = |table: &&Table| table.partition.as_ref().is_some_and(|own| own.parent == parent.name);
            let stays = |old: &Table| goal.table(&old.name).is_some_and(|new| new.partition == old.partition);
            !before.tables.iter().filter(is_own).all(stays)
        };
        let mut tables = Vec::new();
        for old in before.tables.iter().filter(|table| holds_own_rows(table) && !loses_partition(table)) {
            let name = renames.table(&old.name);
            let Some(new) = goal.tables.iter().find(|own| rules.same_table(&own.name, &name) && holds_own_rows(own))
            else {
                continue;
            };
            let (mut old_cells, mut new_cells) = (vec!["1".to_owned()], vec!["1".to_owned()]);
            for was in &old.columns {
                let now = new.find_column(&renames.column(&name, &was.name), &rules);
                let Some(now) = now.filter(|now| was.generated.is_none() && now.generated.is_none()) else { continue };
                let is_same = was.kind == now.kind && !renames.changes_values_of(was, &rules);
                let is_alike = is_same || is_printed_alike(was, now, &rules);
                let cell = |column: &Column| match rules.dialect.name(&column.name) {
                    name if is_alike => connection.cast(&name, Cast::Text),
                    name => format!("{name} IS NULL"),
                };
                old_cells.push(cell(was));
                new_cells.push(cell(now));
            }
            let query = |cells: &[String], table: &Table| {
                format!("SELECT {} FROM {}", cells.join(", "), rules.dialect.qualified(&table.name))
            };
            let (before, after) = (query(&old_cells, old), query(&new_cells, new));
            tables.push(KeptTable { name: old.name.clone(), rows: rows(connection, &before)?, before, after });
        }
        Ok(Self(tables))
    }

    pub fn changes_after_up(&self, connection: &mut dyn Connection) -> Result<Vec<String>> {
        self.changes(connection, |table| &table.after)
    }

    pub fn changes_after_down(&self, connection: &mut dyn Connection) -> Result<Vec<String>> {
        self.changes(connection, |table| &table.before)
    }

    pub fn empty_tables(&self) -> Vec<String> {
        self.0.iter().filter(|table| table.rows.is_empty()).map(|table| table.name.clone()).collect()
    }

    fn changes(&self, connection: &mut dyn Connection, query: fn(&KeptTable) -> &String) -> Result<Vec<String>> {
        let mut changes = Vec::new();
        for table in &self.0 {
            if rows(connection, query(table))? != table.rows {
                changes.push(format!("table {} has other rows than before", shown(&table.name)));
            }
        }
        Ok(changes)
    }
}

/// Of any other change of type it can only be checked that a value stays a value.
fn is_printed_alike(was: &Column, now: &Column, rules: &Rules) -> bool {
    let is_plain = |column: &Column| {
        let is_padded =
            ["char", "character"].contains(&column.type_name().as_str()) || column.sql_type().contains("zerofill");
        matches!(Domain::of(column, rules), Domain::Whole | Domain::Text(_)) && !is_padded
    };
    is_plain(was) && is_plain(now) && (rules.keeps_values)(was, now)
}

fn rows(connection: &mut dyn Connection, query: &str) -> Result<Vec<String>> {
    let as_text = |row: &Row| row.values().to_vec().to_stored();
    let mut rows: Vec<String> = connection.select(query)?.iter().map(as_text).collect();
    rows.sort();
    Ok(rows)
}
