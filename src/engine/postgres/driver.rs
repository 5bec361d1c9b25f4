//! Statements in, rows and errors out.

use std::any::Any;
use std::io::Write;
use std::sync::Arc;

use postgres::SimpleQueryMessage;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{ToSql, Type};

use super::location::IS_FIRST;
use super::values::{Cell, Parameter};
use super::{DIALECT, Postgres};
use crate::engine::{Call, Driver, Engine, InitSql, LedgerLocation, Notice};
use crate::sql::{Dialect, Lexer, Words};
use crate::value::Answer;
use crate::{Error, ErrorKind, Result, Row, Value};

/// The statements after which a query's columns still have the types that they had, unless a function runs DDL.
const KEEP_TYPES: &[&str] = &["SELECT", "WITH", "INSERT", "UPDATE", "DELETE"];

impl Driver for Postgres<'_> {
    fn engine(&self) -> Engine {
        Engine::Postgres
    }

    fn dialect(&self) -> Dialect {
        Dialect { backslash_escapes: self.text.backslash_escapes, ..DIALECT }
    }

    fn batch(&mut self, sql: &str) -> Result<u64> {
        self.pin_schema()?;
        match self.request(sql)?.last() {
            Some(SimpleQueryMessage::CommandComplete(count)) => Ok(*count),
            _ => Ok(0),
        }
    }

    fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.pin_schema()?;
        self.request_rows(sql)
    }

    fn call(&mut self, call: &Call<'_>) -> Result<Answer> {
        if !Words::new(call.sql, DIALECT).at(KEEP_TYPES) {
            self.described.clear();
        }
        if call.params.is_empty() && !call.wants_rows && call.input.is_none() {
            return Ok(Answer { count: self.batch(call.sql)?, rows: Vec::new() });
        }
        self.with_pinned(|this| this.call_typed(call))
    }

    fn scan(&mut self, sql: &str, visit: &mut dyn FnMut(Value)) -> Result<()> {
        self.with_pinned(|this| {
            let mut cursor = this.client.query_typed_raw(sql, std::iter::empty::<(Parameter<'_>, Type)>())?;
            while let Some(row) = cursor.next()? {
                visit(row.try_get::<_, Cell>(0)?.0);
            }
            Ok(())
        })
    }

    fn native(&mut self) -> Result<&mut dyn Any> {
        self.pin_schema()?;
        if !self.session.open && self.pinned.is_decisive() {
            return Err(super::session::unpinnable());
        }
        Ok(&mut *self.client)
    }

    fn initialize(&mut self, statements: &mut InitSql<'_>) -> Result<()> {
        self.run_init_sql(statements)
    }

    fn use_schema(&mut self, name: &str) {
        self.pinned.schema = Some(name.to_owned());
    }

    fn product(&mut self) -> Result<String> {
        self.request_rows("SELECT version()")?.first().map_or(Ok(String::new()), |row| row.get(0))
    }

    fn take_notices(&mut self) -> Vec<Notice> {
        self.notices.take()
    }

    fn heads(&mut self, table: &str) -> Result<Vec<Row>> {
        self.read_heads(table)
    }

    fn locate_ledger(&mut self, base: &str) -> Result<LedgerLocation> {
        self.find_ledger(base)
    }
}

impl Postgres<'_> {
    /// One request of the simple protocol.
    pub(super) fn request(&mut self, sql: &str) -> Result<Vec<SimpleQueryMessage>> {
        if self.session.open || self.pinned.is_empty() {
            return Ok(self.client.simple_query(sql)?);
        }
        Ok(self.client.simple_query(&self.pinned.around(sql))?)
    }

    pub(super) fn request_rows(&mut self, sql: &str) -> Result<Vec<Row>> {
        let (mut rows, mut columns) = (Vec::new(), None);
        for message in self.request(sql)? {
            let SimpleQueryMessage::Row(row) = message else { continue };
            let columns: &Arc<[String]> =
                columns.get_or_insert_with(|| row.columns().iter().map(|column| column.name().to_owned()).collect());
            let values = (0..row.len()).map(|at| row.try_get(at).map(Value::from)).collect::<Result<_, _>>()?;
            rows.push(Row::new(columns.clone(), values));
        }
        Ok(rows)
    }

    /// Runs requests of the extended protocol, which has room for no statement before them.
    fn with_pinned<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.pin_schema()?;
        if self.pinned.is_empty() { work(self) } else { self.inside_transaction(work) }
    }

    fn inside_transaction<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.session.open || self.select(&format!("SELECT {IS_FIRST}"))?.iter().any(|row| row.text(0) == "f") {
            return work(self);
        }
        self.batch("BEGIN")?;
        let result = work(self);
        let ended = self.batch(if result.is_ok() { "COMMIT" } else { "ROLLBACK" });
        result.and_then(|value| ended.map(|_| value))
    }

    fn call_typed(&mut self, call: &Call<'_>) -> Result<Answer> {
        if let Some(input) = call.input {
            let mut writer = self.client.copy_in(call.sql)?;
            // The server's own error comes with `finish`.
            let _ = input.as_bytes().chunks(1 << 16).try_for_each(|chunk| writer.write_all(chunk));
            return Ok(Answer { count: writer.finish()?, rows: Vec::new() });
        }
        let params = call.params.iter().map(|value| (Parameter(value), Type::UNKNOWN));
        if !call.wants_rows {
            let params: Vec<_> = params.collect();
            let params: Vec<_> =
                params.iter().map(|(value, kind)| (value as &(dyn ToSql + Sync), kind.clone())).collect();
            return Ok(Answer { count: self.client.execute_typed(call.sql, &params)?, rows: Vec::new() });
        }
        self.learn_column_types(call.sql)?;
        let mut cursor = self.client.query_typed_raw(call.sql, params)?;
        let (mut rows, mut columns) = (Vec::new(), None);
        while let Some(row) = cursor.next()? {
            let columns: &Arc<[String]> =
                columns.get_or_insert_with(|| row.columns().iter().map(|column| column.name().to_owned()).collect());
            let cell = |(at, name): (usize, &String)| {
                row.try_get(at).map(|Cell(value)| value).map_err(|error| unreadable(name, &error))
            };
            rows.push(Row::new(columns.clone(), columns.iter().enumerate().map(cell).collect::<Result<_>>()?));
        }
        Ok(Answer { count: cursor.rows_affected().unwrap_or(0), rows })
    }

    /// The driver looks up a type that is not built in, such as an enum, while the rows wait. With more rows than its
    /// buffers hold, that never ends. Preparing the query first has it look the types up with no row on its way.
    fn learn_column_types(&mut self, sql: &str) -> Result<()> {
        if self.described.iter().any(|known| known == sql) {
            return Ok(());
        }
        // Behind a pooler, only a transaction makes sure that the statement is closed where it was prepared.
        self.inside_transaction(|this| this.describe(&without_parameters(sql, this.dialect())))?;
        self.described.truncate(15);
        self.described.insert(0, sql.to_owned());
        Ok(())
    }

    /// The driver prepares its look-ups by name, once. Behind a pooler they must not stay on the server's connection,
    /// and must be made again on whichever it needs them next.
    fn describe(&mut self, sql: &str) -> Result<()> {
        if !self.is_pooled() {
            return Ok(self.client.prepare(sql).map(drop)?);
        }
        self.batch(&format!("{}; SAVEPOINT schema_chain_describe", self.lookups.join(";")))?;
        let described = self.client.prepare(sql).map(drop);
        let rows = self.select(
            "ROLLBACK TO schema_chain_describe; RELEASE schema_chain_describe;
             SELECT name, CASE WHEN from_sql THEN '' ELSE format('PREPARE %I (oid) AS %s', name, statement) END
               FROM pg_catalog.pg_prepared_statements
              WHERE name ~ '^s[0-9]+$' AND prepare_time >= now() AND parameter_types = '{oid}' AND statement ~ 'pg_catalog[.]pg_'",
        )?;
        self.lookups.extend(rows.iter().map(|row| row.text(1).to_owned()).filter(|sql| !sql.is_empty()));
        if !rows.is_empty() {
            self.batch(&rows.iter().map(|row| format!("DEALLOCATE {};", row.text(0))).collect::<String>())?;
        }
        Ok(described?)
    }
}

/// With NULL for each parameter, whose type would be looked up for nothing.
fn without_parameters(sql: &str, dialect: Dialect) -> String {
    let mut tokens = Lexer::new(sql, dialect).peekable();
    let mut out = String::new();
    while let Some(token) = tokens.next() {
        let is_number = |next: &crate::sql::Token<'_>| next.text.bytes().all(|byte| byte.is_ascii_digit());
        out += if token.is("$") && tokens.next_if(is_number).is_some() { "(NULL)" } else { token.text };
    }
    out
}

fn unreadable(column: &str, error: &postgres::Error) -> Error {
    let cause = std::error::Error::source(error).map_or_else(|| error.to_string(), ToString::to_string);
    Error::new(ErrorKind::Conversion, format!("cannot read column {column}: {cause}"))
        .remedy(format!("select {column}::text"))
}
