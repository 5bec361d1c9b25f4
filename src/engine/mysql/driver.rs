//! Statements in, rows and errors out.

use std::any::Any;
use std::sync::Arc;

use mysql::consts::ColumnType;
use mysql::prelude::{Protocol, Queryable};
use mysql::{Column, QueryResult};

use super::overrides::Subject;
use super::reports::{is_report, refuse_failure};
use super::{DIALECT, Mysql};
use crate::engine::{Call, Driver, Engine, InitSql, LedgerLocation, Notice};
use crate::error::Fault;
use crate::sql::{Dialect, ServerVersion, Words};
use crate::value::Answer;
use crate::{Error, ErrorKind, Result, Row, Value, clock};

/// The statements that change no setting.
const KEEP_SETTINGS: &[&str] = &["SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "CREATE", "ALTER", "DROP"];
const BINARY: u16 = 63;

impl Driver for Mysql<'_> {
    fn engine(&self) -> Engine {
        Engine::Mysql
    }

    fn dialect(&self) -> Dialect {
        Dialect {
            backslash_escapes: self.backslash_escapes && !self.conn.no_backslash_escape(),
            double_quoted_strings: !self.session.ansi_quotes,
            ..DIALECT
        }
    }

    fn batch(&mut self, sql: &str) -> Result<u64> {
        Ok(self.request(&Call::new(sql))?.count)
    }

    fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.cover_found_rows()?;
        Ok(self.request_as_ours(&query(sql), Subject::Catalog)?.rows)
    }

    fn largest_request(&mut self) -> Result<usize> {
        if self.max_allowed_packet.is_none() {
            let rows = self.select("SELECT @@max_allowed_packet LIMIT 1")?;
            self.max_allowed_packet = rows.first().map(|row| row.get(0)).transpose()?;
        }
        // Some is left for the COMMIT that goes with the request.
        Ok(self.max_allowed_packet.unwrap_or(1 << 20).saturating_sub(200))
    }

    fn call(&mut self, call: &Call<'_>) -> Result<Answer> {
        if !Words::new(call.sql, DIALECT).at(KEEP_SETTINGS) {
            self.overrides = None;
        }
        self.request(call)
    }

    fn scan(&mut self, sql: &str, visit: &mut dyn FnMut(Value)) -> Result<()> {
        for row in self.conn.query_iter(format!("{sql} LIMIT {}", u64::MAX))? {
            let mut row = row?;
            let columns = row.columns();
            row.take(0).zip(columns.first()).into_iter().for_each(|(value, column)| visit(cell(value, column)));
        }
        Ok(())
    }

    fn native(&mut self) -> Result<&mut dyn Any> {
        self.overrides = None;
        Ok(&mut *self.conn)
    }

    fn initialize(&mut self, statements: &mut InitSql<'_>) -> Result<()> {
        statements(self.dialect(), &mut |sql| self.call(&Call::new(sql)).map(drop))
    }

    fn product(&mut self) -> Result<String> {
        let rows = self.select_as_step("SELECT CONCAT_WS(' ', @@version, @@version_comment) LIMIT 1")?;
        let product: String = rows.first().map_or(Ok(String::new()), |row| row.get(0))?;
        let parts = product.split(|character: char| !character.is_ascii_digit()).take(3);
        let number =
            parts.fold(0_u32, |number, part| number.saturating_mul(100).saturating_add(part.parse().unwrap_or(0)));
        self.version = Some(if product.contains("MariaDB") {
            ServerVersion::Mariadb(number)
        } else {
            ServerVersion::Mysql(number)
        });
        Ok(product)
    }

    fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    fn heads(&mut self, table: &str) -> Result<Vec<Row>> {
        self.read_heads(table)
    }

    fn locate_ledger(&mut self, base: &str) -> Result<LedgerLocation> {
        self.find_ledger(base)
    }

    fn read_ledger(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.cover_found_rows()?;
        Ok(self.request_as_ours(&query(sql), Subject::Ledger)?.rows)
    }

    /// The catalog lists only the tables on which the user has some privilege.
    fn confirm_absent(&mut self, table: &str) -> Result<()> {
        match self.read_ledger(&format!("SELECT 1 FROM {table} LIMIT 0")) {
            Err(error) if error.fault() != Some(Fault::Absent) => Err(error),
            _ => Ok(()),
        }
    }
}

impl Mysql<'_> {
    pub(super) fn request(&mut self, call: &Call<'_>) -> Result<Answer> {
        self.counts.cover_changed();
        let answer = match call.params {
            [] => read(self.conn.query_iter(call.sql)?, call.wants_rows)?,
            params => {
                read(self.conn.exec_iter(call.sql, params.iter().map(parameter).collect::<Vec<_>>())?, call.wants_rows)?
            }
        };
        self.backslash_escapes = !self.conn.no_backslash_escape();
        Ok(answer)
    }

    /// Runs a query of our own under the connection's settings. It needs a LIMIT.
    pub(super) fn select_as_step(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.cover_found_rows()?;
        Ok(self.request(&query(sql))?.rows)
    }

    fn cover_found_rows(&mut self) -> Result<()> {
        if self.counts.is_found_on_server() {
            let found = self.request(&query("SELECT FOUND_ROWS() LIMIT 1"))?.rows;
            self.counts.cover_found(found.first().map_or(Ok(0), |row| row.get(0))?);
        }
        Ok(())
    }
}

fn query(sql: &str) -> Call<'_> {
    Call { wants_rows: true, ..Call::new(sql) }
}

/// Reads every result set to its end: an error may follow any number of good ones, and the driver would drop it.
fn read(mut result: QueryResult<'_, '_, '_, impl Protocol>, wants_rows: bool) -> Result<Answer> {
    let (mut answer, mut report) = (Answer::default(), Vec::new());
    while let Some(set) = result.iter() {
        answer.count = set.affected_rows();
        let columns = set.columns().as_ref().to_vec();
        let names: Arc<[String]> = columns.iter().map(|column| column.name_str().into_owned()).collect();
        let is_report = is_report(&columns);
        for row in set {
            let mut row = row?;
            if wants_rows || is_report {
                let values = columns
                    .iter()
                    .enumerate()
                    .map(|(at, column)| row.take(at).map_or(Value::Null, |value| cell(value, column)));
                let row = Row::new(names.clone(), values.collect());
                report.extend(is_report.then(|| row.clone()));
                answer.rows.extend(wants_rows.then_some(row));
            }
        }
    }
    refuse_failure(&report).map(|()| answer)
}

fn parameter(value: &Value) -> mysql::Value {
    match value {
        Value::Null => mysql::Value::NULL,
        Value::Integer(number) => mysql::Value::Int(*number),
        Value::Real(number) => mysql::Value::Double(*number),
        Value::Text(text) | Value::Instant(text) => mysql::Value::Bytes(text.clone().into_bytes()),
        Value::Bytes(bytes) => mysql::Value::Bytes(bytes.clone()),
    }
}

/// Without parameters every cell comes as text, and with them in binary. Both give the same value here.
fn cell(value: mysql::Value, column: &Column) -> Value {
    use ColumnType::*;
    let clock = |hours: i64, minutes: u8, seconds: u8, micros: u32| {
        let fraction = format!(".{micros:06}")
            .chars()
            .take(if column.decimals() == 0 { 0 } else { usize::from(column.decimals()) + 1 })
            .collect::<String>();
        clock::time(hours * 3_600 + i64::from(minutes) * 60 + i64::from(seconds)) + &fraction
    };
    match value {
        mysql::Value::NULL => Value::Null,
        mysql::Value::Int(number) => number.into(),
        mysql::Value::UInt(number) => number.into(),
        mysql::Value::Float(number) => number.to_string().parse().map_or(number.into(), Value::Real),
        mysql::Value::Double(number) => number.into(),
        mysql::Value::Date(year, month, day, ..) if column.column_type() == MYSQL_TYPE_DATE => {
            format!("{year:04}-{month:02}-{day:02}").into()
        }
        mysql::Value::Date(year, month, day, hours, minutes, seconds, micros) => {
            format!("{year:04}-{month:02}-{day:02} {}", clock(hours.into(), minutes, seconds, micros)).into()
        }
        mysql::Value::Time(negative, days, hours, minutes, seconds, micros) => format!(
            "{}{}",
            if negative { "-" } else { "" },
            clock(i64::from(days) * 24 + i64::from(hours), minutes, seconds, micros)
        )
        .into(),
        mysql::Value::Bytes(bytes) => {
            let digits = || str::from_utf8(&bytes).unwrap_or_default();
            let number = match column.column_type() {
                MYSQL_TYPE_TINY | MYSQL_TYPE_SHORT | MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG | MYSQL_TYPE_LONGLONG
                | MYSQL_TYPE_YEAR => digits().parse().ok().map(Value::Integer),
                MYSQL_TYPE_FLOAT | MYSQL_TYPE_DOUBLE => digits().parse().ok().map(Value::Real),
                MYSQL_TYPE_BIT => Some(bytes.iter().fold(0_u64, |bits, &byte| bits << 8 | u64::from(byte)).into()),
                MYSQL_TYPE_NEWDECIMAL
                | MYSQL_TYPE_JSON
                | MYSQL_TYPE_DATE
                | MYSQL_TYPE_TIME
                | MYSQL_TYPE_DATETIME
                | MYSQL_TYPE_TIMESTAMP => None,
                _ if column.character_set() == BINARY => return Value::Bytes(bytes),
                _ => None,
            };
            number.unwrap_or_else(|| Value::text_or_bytes(bytes))
        }
    }
}

/// The driver's own text wraps the cause in the name of its enum variant.
pub(super) fn inner(error: &mysql::Error) -> &dyn std::error::Error {
    match error {
        mysql::Error::IoError(cause) => cause,
        mysql::Error::CodecError(cause) => cause,
        mysql::Error::MySqlError(cause) => cause,
        mysql::Error::DriverError(cause) => cause,
        other => other,
    }
}

/// The server's answer behind one of our errors.
pub(super) fn answer(error: &Error) -> Option<&mysql::MySqlError> {
    match std::error::Error::source(error)?.downcast_ref()? {
        mysql::Error::MySqlError(answer) => Some(answer),
        _ => None,
    }
}

pub(super) fn code(error: &Error) -> Option<u16> {
    answer(error).map(|answer| answer.code)
}

impl From<mysql::Error> for Error {
    fn from(error: mysql::Error) -> Self {
        let fault = match &error {
            mysql::Error::MySqlError(answer) => match answer.code {
                // A row that changed under snapshot isolation; a lock wait timeout; a deadlock, which is also how
                // Galera reports a conflict between nodes.
                1020 | 1205 | 1213 => Some(Fault::LockTimeout),
                // A shutdown, a killed statement, a killed connection, a failed commit.
                1053 | 1317 | 1927 | 1180 => Some(Fault::Disconnected),
                // No such table, database, routine or savepoint, trigger, event, user, user (MariaDB), sequence.
                1146 | 1049 | 1305 | 1360 | 1539 | 1396 | 1133 | 4091 => Some(Fault::Absent),
                1062 => Some(Fault::Duplicate),
                // No privilege on a table, or on a column.
                1142 | 1143 => Some(Fault::Denied),
                _ => None,
            },
            mysql::Error::DriverError(
                mysql::DriverError::MismatchedStmtParams(..) | mysql::DriverError::PacketTooLarge,
            ) => None,
            other => other.is_connectivity_error().then_some(Fault::Disconnected),
        };
        let kind = if fault == Some(Fault::Disconnected) { ErrorKind::Connection } else { ErrorKind::Sql };
        Self::new(kind, inner(&error).to_string()).with_fault(fault).caused_by(error)
    }
}
