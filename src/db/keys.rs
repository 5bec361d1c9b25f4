//! The ranges of a key by which a backfill walks its table.

use crate::engine::{Call, Connection};
use crate::error::Fault;
use crate::sql::{Dialect, render, standard_literal};
use crate::{Error, ErrorKind, Result, Row, Value};

pub(super) struct Keys {
    table: String,
    /// With the table's name before it, SQLite cannot take a misspelt column for a string.
    key: String,
    size: u32,
}

pub(super) struct Page {
    pub first: Value,
    pub last: Value,
    /// Those that share the last key included.
    pub rows: u64,
}

impl Keys {
    pub fn new(table: &str, key: &str, size: u32, dialect: Dialect) -> Self {
        let table = dialect.name(table);
        Self { key: format!("{table}.{}", dialect.name(key)), table, size }
    }

    pub fn name(&self) -> &str {
        &self.key
    }

    /// The engine's own error seldom names the row.
    pub fn in_batch(&self, page: &Page, error: Error) -> Error {
        if error.kind() != ErrorKind::Sql || error.fault().is_some_and(Fault::is_fatal) {
            return error;
        }
        let [first, last] = [&page.first, &page.last].map(standard_literal);
        error.with_hint(&format!("The batch is {} from {first} to {last}", self.key))
    }

    /// The next batch.
    pub fn page(&self, connection: &mut dyn Connection, after: Option<&Value>) -> Result<Option<Page>> {
        let Self { table, key, size } = self;
        let rest = if after.is_some() { format!("WHERE {key} > ?") } else { String::new() };
        let keys = query(connection, &format!("SELECT {key} FROM {table} {rest} ORDER BY {key} LIMIT {size}"), after)?;
        let Some((first, last)) = keys.first().zip(keys.last()) else { return Ok(None) };
        let (first, last): (Value, Value) = (first.get(0)?, last.get(0)?);
        if after == Some(&last) {
            return Err(self.unwalkable());
        }
        let rows = self.count(connection, &format!("{key} BETWEEN ? AND ?"), [&first, &last])?;
        Ok(Some(Page { first, last, rows }))
    }

    /// Makes sure that the batches would meet each row once.
    pub fn refuse_unless_walkable(&self, connection: &mut dyn Connection) -> Result<()> {
        let Self { table, key, .. } = self;
        if !query(connection, &format!("SELECT 1 FROM {table} WHERE {key} IS NULL LIMIT 1"), None)?.is_empty() {
            return Err(Error::usage(format!("{key} is NULL in some rows, which a backfill would pass over"))
                .remedy("walk the table by its primary key"));
        }
        let mut ends = Vec::new();
        for direction in ["ASC", "DESC"] {
            ends.extend(query(
                connection,
                &format!("SELECT {key} FROM {table} ORDER BY {key} {direction} LIMIT 1"),
                None,
            )?);
        }
        if ends.iter().all(|row| matches!(row.values(), [Value::Integer(_)])) {
            return Ok(());
        }
        // Any other value may lose something on its way back as a parameter, or be compared otherwise than it is sorted.
        let mut after = None;
        while let Some(page) = self.exact_page(connection, after.as_ref())? {
            after = Some(page.last);
        }
        Ok(())
    }

    /// The next page, if BETWEEN picks just the rows after the one before and up to its own last.
    fn exact_page(&self, connection: &mut dyn Connection, after: Option<&Value>) -> Result<Option<Page>> {
        let key = &self.key;
        // The site may insert a row between our two looks.
        for _ in 0..3 {
            let Some(page) = self.page(connection, after)? else { return Ok(None) };
            let (Page { first, last, .. }, previous) = (&page, after.unwrap_or(&Value::Null));
            let follows =
                if after.is_some() { format!("{key} > ?") } else { format!("({key} IS NOT NULL OR {key} = ?)") };
            let between = format!("{key} BETWEEN ? AND ?");
            let in_turn = format!("{follows} AND {key} <= ?");
            let strays =
                self.count(connection, &format!("{between} AND NOT ({in_turn})"), [first, last, previous, last])?
                    + self.count(
                        connection,
                        &format!("{in_turn} AND NOT ({between})"),
                        [previous, last, first, last],
                    )?;
            let goes_back = self.count(connection, &format!("{key} <= ? AND {key} > ?"), [previous, last])?;
            if strays + goes_back == 0 && page.rows > 0 {
                return Ok(Some(page));
            }
        }
        Err(self.unwalkable())
    }

    fn count<'v>(
        &self,
        connection: &mut dyn Connection,
        condition: &str,
        params: impl IntoIterator<Item = &'v Value>,
    ) -> Result<u64> {
        let rows =
            query(connection, &format!("SELECT count(*) FROM {} WHERE {condition} LIMIT 1", self.table), params)?;
        rows.first().map_or(Ok(0), |row| row.get(0))
    }

    fn unwalkable(&self) -> Error {
        Error::usage(format!(
            "{} does not compare as it sorts, so a backfill would pass over some rows or meet them twice",
            self.key
        ))
        .remedy("walk the table by its primary key, or by another column of whole numbers")
    }
}

fn query<'v>(
    connection: &mut dyn Connection,
    sql: &str,
    params: impl IntoIterator<Item = &'v Value>,
) -> Result<Vec<Row>> {
    let params: Vec<Value> = params.into_iter().cloned().collect();
    let dialect = connection.dialect();
    let rendered = render(sql, dialect, "", !params.is_empty());
    let call = Call { params: &params, wants_rows: true, ..Call::new(&rendered) };
    Ok(connection.call(&call).map_err(|error| error.in_sql(sql, dialect))?.rows)
}
