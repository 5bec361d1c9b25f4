//! A table's name and those of its columns: all that is needed to tell whether it is another tool's history.

use std::fmt;

use crate::sql::Dialect;
use crate::{Result, Row};

#[derive(Clone, Debug, Default)]
pub(crate) struct Outline {
    /// On PostgreSQL.
    pub schema: Option<String>,
    pub name: String,
    /// Its name alone reaches it.
    pub is_on_path: bool,
    pub columns: Vec<String>,
}

impl Outline {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), is_on_path: true, ..Self::default() }
    }

    /// From rows of schema, table, column and `is_on_path`, with each table's rows together.
    pub fn from_rows(rows: &[Row]) -> Result<Vec<Self>> {
        let table = |rows: &[Row]| {
            let columns = rows.iter().map(|row| row.get(2)).collect::<Result<_>>()?;
            Ok(Self { schema: rows[0].get(0)?, name: rows[0].get(1)?, is_on_path: rows[0].get(3)?, columns })
        };
        rows.chunk_by(|one, other| one.values()[..2] == other.values()[..2]).map(table).collect()
    }

    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|own| own.eq_ignore_ascii_case(column))
    }

    pub fn is_called(&self, name: &str) -> bool {
        let is_qualified = |schema: &String| format!("{schema}.{}", self.name) == name;
        (self.is_on_path && self.name == name) || self.schema.as_ref().is_some_and(is_qualified)
    }

    pub fn quoted(&self, dialect: Dialect) -> String {
        self.schema.iter().chain([&self.name]).map(|part| dialect.name(part)).collect::<Vec<_>>().join(".")
    }
}

impl fmt::Display for Outline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.schema.as_ref().filter(|_| !self.is_on_path) {
            Some(schema) => write!(f, "{schema}.{}", self.name),
            None => f.write_str(&self.name),
        }
    }
}
