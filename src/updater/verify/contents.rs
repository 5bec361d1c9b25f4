//! Hashes of a database's rows, by which two runs are compared.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::{Cast, Connection};
use crate::schema::{Schema, Table, shown};
use crate::value::{Stored, digest};
use crate::{Result, Value};

/// Most tables of a scratch database are empty, and one query tells that of many.
const TABLES_IN_A_QUERY: usize = 50;

/// Each table's columns, and a hash of each cell of each row.
#[derive(Default, PartialEq)]
pub(super) struct Contents(BTreeMap<String, Cells>);

#[derive(PartialEq)]
struct Cells {
    columns: Vec<String>,
    rows: Vec<Vec<u64>>,
}

impl Contents {
    pub fn read(connection: &mut dyn Connection, schema: &Schema) -> Result<Self> {
        let tables: Vec<&Table> = schema.tables.iter().filter(|table| !table.columns.is_empty()).collect();
        let mut contents = BTreeMap::new();
        for tables in tables.chunks(TABLES_IN_A_QUERY) {
            for (table, has_rows) in tables.iter().zip(have_rows(connection, tables)?) {
                let mut columns: Vec<String> = table.columns.iter().map(|column| column.name.clone()).collect();
                columns.sort();
                let rows = if has_rows { hashed_rows(connection, table, &columns)? } else { Vec::new() };
                contents.insert(shown(&table.name), Cells { columns, rows });
            }
        }
        Ok(Self(contents))
    }

    /// Where `self` differs from both `one` and `other`, which agree there. What differs between those two, such as
    /// a time or a random id, is no fault.
    pub fn differences(&self, one: &Self, other: &Self) -> Vec<String> {
        let compare = |(name, own): (&String, &Cells)| {
            let (one, other) = one.0.get(name).zip(other.0.get(name)).filter(|(one, _)| one.columns == own.columns)?;
            if one.rows.len() == other.rows.len() && own.rows.len() != one.rows.len() {
                return Some(format!("table {name} has {} rows, not {}", own.rows.len(), one.rows.len()));
            }
            let steady: BTreeSet<usize> =
                (0..own.columns.len()).filter(|at| one.of(&[*at]) == other.of(&[*at])).collect();
            if let Some(at) = steady.iter().find(|at| own.of(&[**at]) != one.of(&[**at])) {
                return Some(format!("column {name}.{} has other values", own.columns[*at]));
            }
            let steady: Vec<usize> = steady.into_iter().collect();
            let is_wrong = one.of(&steady) == other.of(&steady) && own.of(&steady) != one.of(&steady);
            is_wrong.then(|| format!("table {name} has its values in other rows"))
        };
        self.0.iter().filter_map(compare).collect()
    }
}

fn have_rows(connection: &mut dyn Connection, tables: &[&Table]) -> Result<Vec<bool>> {
    let dialect = connection.dialect();
    let test = |table: &&Table| format!("(SELECT 1 FROM {} LIMIT 1)", dialect.qualified(&table.name));
    let found = connection.select(&format!("SELECT {}", tables.iter().map(test).collect::<Vec<_>>().join(", ")))?;
    let is_empty = |at: usize| found.first().and_then(|row| row.values().get(at)) == Some(&Value::Null);
    Ok((0..tables.len()).map(|at| !is_empty(at)).collect())
}

/// Sorted.
fn hashed_rows(connection: &mut dyn Connection, table: &Table, columns: &[String]) -> Result<Vec<Vec<u64>>> {
    let dialect = connection.dialect();
    let texts: Vec<String> = columns.iter().map(|name| connection.cast(&dialect.name(name), Cast::Text)).collect();
    let found = connection.select(&format!("SELECT {} FROM {}", texts.join(", "), dialect.qualified(&table.name)))?;
    let hash = |value: &Value| digest(0, &[&value.to_stored()]) as u64;
    let mut rows: Vec<Vec<u64>> = found.iter().map(|row| row.values().iter().map(hash).collect()).collect();
    rows.sort();
    Ok(rows)
}

impl Cells {
    /// The rows with only these columns, sorted.
    fn of(&self, columns: &[usize]) -> Vec<Vec<u64>> {
        let cells = |row: &Vec<u64>| columns.iter().filter_map(|at| row.get(*at).copied()).collect();
        let mut rows: Vec<Vec<u64>> = self.rows.iter().map(cells).collect();
        rows.sort();
        rows
    }
}
