//! A table's rows, byte for byte, from a query of the original to INSERT.

use std::fmt::Write;

use super::tables::engine;
use crate::engine::copy::{BATCH, stream};
use crate::engine::mysql::{DIALECT, Mysql};
use crate::engine::{Call, Connection, CopyJob, Driver};
use crate::schema::{Column, Table};
use crate::value::hex;
use crate::{FromValue, Result, Row, Value};

/// A table with no transactions is locked while it is read, so it is read so many rows at a time.
const ROWS_AT_A_TIME: usize = 5_000;

impl Mysql<'_> {
    pub(super) fn copy_snapshot(
        &mut self,
        tables: &[&Table],
        copy: &mut dyn Connection,
        job: &mut CopyJob<'_>,
    ) -> Result<()> {
        let unsteady: Vec<&str> =
            tables.iter().filter(|own| !has_snapshots(own)).map(|own| own.name.as_str()).collect();
        job.notes.extend((!unsteady.is_empty()).then(|| {
            format!(
                "The rows of {} are not of one moment, since their engine has no transactions.",
                unsteady.join(", ")
            )
        }));
        // With no character set for results, each text comes as its column has it.
        self.call(&Call::new(
            "SET character_set_results = NULL; SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;
             START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT",
        ))?;
        let copied = tables.iter().try_for_each(|table| {
            (job.on_table)(&table.name);
            self.copy_rows_of(table, copy).map_err(|error| error.at(format!("the rows of {}", table.name)))
        });
        let ended = self.batch("ROLLBACK AND NO CHAIN NO RELEASE");
        copied.and(ended.map(drop))
    }

    fn copy_rows_of(&mut self, table: &Table, copy: &mut dyn Connection) -> Result<()> {
        let columns: Vec<&Column> = table.columns.iter().filter(|column| column.generated.is_none()).collect();
        let mut loader = Loader::new(table, &columns, copy)?;
        let read: Vec<String> =
            columns.iter().map(|column| Form::of(column).read(&DIALECT.name(&column.name))).collect();
        let source = format!("{} FROM {}", read.join(", "), DIALECT.name(&table.name));
        match integer_key(table, &columns) {
            _ if has_snapshots(table) => stream(self, &format!("SELECT {source}"), |row| loader.add(&row))?,
            Some(at) => self.copy_in_ranges(&source, &columns[at].name, at, &mut loader)?,
            // The server frees the table once it has put the rows aside.
            None => stream(self, &format!("SELECT SQL_BUFFER_RESULT {source}"), |row| loader.add(&row))?,
        }
        loader.flush()
    }

    fn copy_in_ranges(&mut self, source: &str, key: &str, key_at: usize, loader: &mut Loader<'_>) -> Result<()> {
        let (key, mut range) = (DIALECT.name(key), String::new());
        loop {
            let query = format!("SELECT SQL_BUFFER_RESULT {source} {range} ORDER BY {key} LIMIT {ROWS_AT_A_TIME}");
            let mut last = None;
            stream(self, &query, |row| {
                last = Some(row.get::<String>(key_at)?);
                loader.add(&row)
            })?;
            let Some(last) = last else { return Ok(()) };
            range = format!("WHERE {key} > {last}");
        }
    }
}

fn has_snapshots(table: &Table) -> bool {
    ["INNODB", "ROCKSDB"].contains(&engine(table).as_str())
}

/// The place among `columns` of a primary key that is one integer.
fn integer_key(table: &Table, columns: &[&Column]) -> Option<usize> {
    let [key] = table.primary_key()?.columns()[..] else { return None };
    columns
        .iter()
        .position(|column| column.name == key && column.type_name().ends_with("int") && column.type_name() != "point")
}

/// How a column's values travel.
enum Form {
    /// As the number that the server stores: an enum's place, or the bits of a set.
    Ordinal,
    /// As a double, since the server prints only six digits of a float.
    Float,
    /// In this character set.
    Text(String),
    Plain,
}

impl Form {
    fn of(column: &Column) -> Self {
        match (column.type_name().as_str(), column.collation.as_ref().and_then(|own| own.split('_').next())) {
            ("enum" | "set" | "bit", _) => Self::Ordinal,
            ("float", _) => Self::Float,
            (_, Some(character_set)) => Self::Text(character_set.to_owned()),
            _ => Self::Plain,
        }
    }

    fn read(&self, column: &str) -> String {
        match self {
            Self::Ordinal => format!("CAST({column} AS UNSIGNED)"),
            Self::Float => format!("CAST({column} AS DOUBLE)"),
            Self::Text(_) | Self::Plain => column.to_owned(),
        }
    }

    fn push_literal(&self, sql: &mut String, value: &Value) {
        if let (Self::Text(character_set), Value::Text(_) | Value::Bytes(_)) = (self, value) {
            sql.extend(["_", character_set, " "]);
        }
        // Writing to a string cannot fail.
        let _ = match value {
            Value::Null => sql.write_str("NULL"),
            Value::Integer(number) => write!(sql, "{number}"),
            Value::Real(number) => write!(sql, "{number:e}"),
            Value::Bytes(bytes) => write!(sql, "X'{}'", hex(bytes)),
            Value::Text(digits) if matches!(self, Self::Ordinal) => sql.write_str(digits),
            Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => write!(sql, "'{}'", escaped(text)),
        };
    }
}

fn escaped(text: &str) -> std::borrow::Cow<'_, str> {
    if !text.bytes().any(|byte| matches!(byte, b'\\' | b'\'' | 0)) {
        return text.into();
    }
    text.replace('\\', "\\\\").replace('\'', "\\'").replace('\0', "\\0").into()
}

/// Gathers rows into statements that fit the copy's packets.
struct Loader<'c> {
    copy: &'c mut dyn Connection,
    forms: Vec<Form>,
    /// `INSERT … VALUES`
    head: String,
    /// The rows that wait, each after a comma.
    rows: String,
    /// The most bytes of rows in one request.
    limit: usize,
}

impl<'c> Loader<'c> {
    fn new(table: &Table, columns: &[&Column], copy: &'c mut dyn Connection) -> Result<Self> {
        let names = DIALECT.names(columns.iter().map(|column| &column.name));
        let head = format!("INSERT INTO {} ({names}) VALUES", DIALECT.name(&table.name));
        let limit = copy.largest_request()?.saturating_sub(head.len());
        Ok(Self {
            copy,
            forms: columns.iter().map(|column| Form::of(column)).collect(),
            head,
            rows: String::new(),
            limit,
        })
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        // A literal is at most twice as long as its value.
        let longest = 2 * Value::bytes(row.values());
        if self.rows.len() + longest > self.limit.min(BATCH) {
            self.flush()?;
        }
        if longest > self.limit {
            return self.send_as_parameters(row);
        }
        self.rows.push(',');
        for (at, (form, value)) in self.forms.iter().zip(row.values()).enumerate() {
            self.rows.push(if at == 0 { '(' } else { ',' });
            form.push_literal(&mut self.rows, value);
        }
        self.rows.push(')');
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if let Some(rows) = self.rows.strip_prefix(',') {
            self.copy.batch(&[&self.head, rows].concat())?;
        }
        self.rows.clear();
        Ok(())
    }

    /// A text goes as a binary string, which the server does not convert.
    fn send_as_parameters(&mut self, row: &Row) -> Result<()> {
        let (mut cells, mut params) = (Vec::new(), Vec::new());
        for (form, value) in self.forms.iter().zip(row.values()) {
            let mut cell = String::new();
            match (form, value) {
                (Form::Text(character_set), Value::Text(_) | Value::Bytes(_)) => {
                    cell = format!("CONVERT(CAST(? AS BINARY) USING {character_set})");
                    params.extend(Vec::<u8>::from_value(value).map(Value::Bytes));
                }
                (Form::Plain, Value::Text(_) | Value::Bytes(_)) => {
                    cell.push('?');
                    params.push(value.clone());
                }
                _ => form.push_literal(&mut cell, value),
            }
            cells.push(cell);
        }
        let sql = format!("{} ({})", self.head, cells.join(", "));
        self.copy.call(&Call { params: &params, ..Call::new(&sql) }).map(drop)
    }
}
