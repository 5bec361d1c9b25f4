//! The `mysql` crate.

use std::any::Any;
use std::sync::Arc;

use mysql::prelude::{Protocol, Queryable};
use mysql::{Column, Conn, QueryResult};

use super::cells::{ColumnKind, cell};
use super::{StatementResult, Status, Transport};
use crate::engine::held::{Held, Owner};
use crate::engine::mysql::Mysql;
use crate::engine::mysql::reports::{is_report, refuse_failure};
use crate::engine::{Call, Target, Visit};
use crate::{Result, Row, Value};

const BINARY: u16 = 63;

impl Transport for Held<'_, Conn> {
    fn owner(&self) -> Owner {
        Held::owner(self)
    }

    fn request(&mut self, call: &Call<'_>, visit: &mut Visit<'_>) -> Result<u64> {
        match call.params {
            [] => read(self.query_iter(call.sql)?, call, visit),
            params => read(self.exec_iter(call.sql, params.iter().map(parameter).collect::<Vec<_>>())?, call, visit),
        }
    }

    fn request_each(&mut self, sql: &str) -> (Vec<StatementResult>, Result<()>) {
        let mut results = Vec::new();
        let mut read_all = || {
            let mut result = self.query_iter(sql)?;
            while let Some(set) = result.iter() {
                let (count, warnings) = (set.affected_rows(), Some(set.warnings()));
                let mut reader = None;
                let rows = set.map(|row| {
                    let row = row?;
                    Ok(reader.get_or_insert_with(|| RowReader::new(row.columns_ref())).read(row))
                });
                results.push(StatementResult { count, warnings, rows: rows.collect::<Result<_>>()? });
            }
            Ok(())
        };
        let ended = read_all();
        (results, ended)
    }

    fn status(&self) -> Option<Status> {
        Some(Status { warnings: self.warnings(), backslash_escapes: !self.no_backslash_escape() })
    }

    /// MySQL's versions are calendar years from 26 on. MariaDB gives 10 or more, or poses as 5.5.
    fn is_mariadb(&self) -> bool {
        !matches!(self.server_version(), (8 | 9 | 26.., ..))
    }

    fn async_driver(&self) -> Option<&'static str> {
        None
    }

    fn native(&mut self) -> Option<&mut dyn Any> {
        Some(&mut **self)
    }
}

fn read(mut result: QueryResult<'_, '_, '_, impl Protocol>, call: &Call<'_>, visit: &mut Visit<'_>) -> Result<u64> {
    let (mut count, mut report) = (0, Vec::new());
    while let Some(set) = result.iter() {
        count = set.affected_rows();
        let columns = set.columns();
        let columns = columns.as_ref();
        let reader = RowReader::new(columns);
        let is_report = is_report(&reader.names) && columns.iter().all(|column| column.org_table_ref().is_empty());
        for row in set {
            let row = row?;
            if call.wants_rows || is_report {
                let row = reader.read(row);
                report.extend(is_report.then(|| row.clone()));
                if call.wants_rows {
                    visit(row);
                }
            }
        }
    }
    refuse_failure(&report).map(|()| count)
}

/// Reads the rows of one result.
struct RowReader {
    names: Arc<[String]>,
    kinds: Vec<ColumnKind>,
}

impl RowReader {
    fn new(columns: &[Column]) -> Self {
        let names = columns.iter().map(|column| column.name_str().into_owned()).collect();
        Self { names, kinds: columns.iter().map(kind).collect() }
    }

    fn read(&self, mut row: mysql::Row) -> Row {
        let value = |(at, kind)| row.take(at).map_or(Value::Null, |value| cell(value, kind));
        Row::new(Arc::clone(&self.names), self.kinds.iter().enumerate().map(value).collect())
    }
}

fn kind(column: &Column) -> ColumnKind {
    ColumnKind {
        wire_type: column.column_type(),
        decimals: column.decimals(),
        is_binary: column.character_set() == BINARY,
    }
}

fn parameter(value: &Value) -> mysql::Value {
    match value {
        Value::Null => mysql::Value::NULL,
        Value::Integer(number) => mysql::Value::Int(*number),
        Value::Real(number) => mysql::Value::Double(*number),
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => {
            mysql::Value::Bytes(text.clone().into_bytes())
        }
        Value::Bytes(bytes) => mysql::Value::Bytes(bytes.clone()),
    }
}

impl<'a> From<&'a mut Conn> for Target<'a> {
    fn from(conn: &'a mut Conn) -> Self {
        Self::lent(Mysql::new(Held::Lent(conn)))
    }
}

impl<'a> From<&'a mut mysql::PooledConn> for Target<'a> {
    fn from(conn: &'a mut mysql::PooledConn) -> Self {
        conn.as_mut().into()
    }
}
