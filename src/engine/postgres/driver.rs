//! Statements in, rows and errors out.

use std::any::Any;
use std::io::Write;
use std::sync::Arc;

use postgres::SimpleQueryMessage;
use postgres::error::{ErrorPosition, Severity, SqlState};
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{ToSql, Type};

use super::values::{Cell, Parameter};
use super::{DIALECT, Postgres};
use crate::engine::target::Held;
use crate::engine::{Call, Driver, Engine, LedgerLocation, inside_transaction};
use crate::error::{Fault, with_causes};
use crate::sql::{Dialect, Lexer, Words};
use crate::value::Answer;
use crate::{Error, ErrorKind, Result, Row, Value};

/// The two times are equal only in the first statement of a transaction. The driver does not tell.
const IS_FIRST: &str = "now() = statement_timestamp()";

/// The statements after which a query's columns still have the types that they had, unless a function runs DDL.
const KEEP_TYPES: &[&str] = &["SELECT", "WITH", "INSERT", "UPDATE", "DELETE"];

thread_local! {
    /// The address of the lent client that last showed us a ledger, and a hash of that ledger's name.
    static HAS_LEDGER: std::cell::Cell<(usize, u128)> = const { std::cell::Cell::new((0, 0)) };
}

impl Driver for Postgres<'_> {
    fn engine(&self) -> Engine {
        Engine::Postgres
    }

    fn dialect(&self) -> Dialect {
        DIALECT
    }

    fn batch(&mut self, sql: &str) -> Result<u64> {
        match self.client.simple_query(sql)?.last() {
            Some(SimpleQueryMessage::CommandComplete(count)) => Ok(*count),
            _ => Ok(0),
        }
    }

    fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        let (mut rows, mut columns) = (Vec::new(), None);
        for message in self.client.simple_query(sql)? {
            let SimpleQueryMessage::Row(row) = message else { continue };
            let columns: &Arc<[String]> =
                columns.get_or_insert_with(|| row.columns().iter().map(|column| column.name().to_owned()).collect());
            let values = (0..row.len()).map(|at| row.try_get(at).map(Value::from)).collect::<Result<_, _>>()?;
            rows.push(Row::new(columns.clone(), values));
        }
        Ok(rows)
    }

    fn call(&mut self, call: &Call<'_>) -> Result<Answer> {
        if !Words::new(call.sql, DIALECT).at(KEEP_TYPES) {
            self.described.clear();
        }
        if let Some(input) = call.input {
            let mut writer = self.client.copy_in(call.sql)?;
            // The server's own error comes with `finish`.
            let _ = input.as_bytes().chunks(1 << 16).try_for_each(|chunk| writer.write_all(chunk));
            return Ok(Answer { count: writer.finish()?, rows: Vec::new() });
        }
        if call.params.is_empty() && !call.wants_rows {
            return Ok(Answer { count: self.batch(call.sql)?, rows: Vec::new() });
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

    fn scan(&mut self, sql: &str, visit: &mut dyn FnMut(Value)) -> Result<()> {
        let mut cursor = self.client.query_typed_raw(sql, std::iter::empty::<(Parameter<'_>, Type)>())?;
        while let Some(row) = cursor.next()? {
            visit(row.try_get::<_, Cell>(0)?.0);
        }
        Ok(())
    }

    fn native(&mut self) -> &mut dyn Any {
        &mut *self.client
    }

    fn heads(&mut self, table: &str) -> Result<Vec<Row>> {
        let known = (std::ptr::from_ref(&*self.client).addr(), crate::value::digest(0, &[table]));
        let rows = if matches!(self.client, Held::Owned(_)) || HAS_LEDGER.get() == known {
            self.select(&format!("SELECT chain, format, fingerprint, {IS_FIRST} FROM \"{table}\""))
        } else {
            self.select(&heads_without_failing(table))
        };
        let mut rows = match rows {
            Err(error) if error.fault() == Some(Fault::Absent) => Vec::new(),
            Err(error) if error.fault() == Some(Fault::RolledBack) => return Err(inside_transaction()),
            other => other?,
        };
        if rows.iter().any(|row| row.text(3) == "f") {
            return Err(inside_transaction());
        }
        rows.retain(|row| !row.text(0).is_empty());
        if matches!(self.client, Held::Lent(_)) {
            HAS_LEDGER.set(if rows.is_empty() { (0, 0) } else { known });
        }
        Ok(rows)
    }

    fn locate_ledger(&mut self, base: &str) -> Result<LedgerLocation> {
        let steps = DIALECT.literal(&DIALECT.name(&format!("{base}steps")));
        let tables = ["heads", "steps", "releases", "journal", "lease"].map(|table| format!("('{table}')")).join(", ");
        // The ledger is the first on the search path. An update that has altered the database's or the role's path
        // may have taken `public` off it; a path that is set for one connection is taken as meant.
        let rows = self.select(&format!(
            "SELECT home, concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), home), {IS_FIRST},
                    (SELECT string_agg(t, ' ') FROM (VALUES {tables}) v (t)
                      WHERE to_regclass(quote_ident(home) || '.' || quote_ident({0} || t)) IS NOT NULL)
               FROM coalesce(
                    (SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass({steps})),
                    (SELECT 'public'::name FROM pg_settings WHERE name = 'search_path' AND source IN ('database', 'user', 'database user')
                        AND EXISTS (SELECT FROM pg_tables WHERE schemaname = 'public' AND tablename = {0} || 'steps' AND tableowner = current_user)),
                    current_schema()) home",
            DIALECT.literal(base)
        ))?;
        let Some(row) = rows.first().filter(|row| !row.text(0).is_empty()) else {
            return Err(Error::usage("the search path has no schema that exists, so there is no place for the ledger")
                .remedy("create the schema, or correct search_path"));
        };
        if row.text(2) == "f" && self.lock.is_none() {
            return Err(inside_transaction());
        }
        Ok(LedgerLocation {
            base: base.to_owned(),
            qualifier: DIALECT.name(row.text(0)),
            tables: Some(row.text(3).split_whitespace().map(str::to_owned).collect()),
            identity: row.text(1).to_owned(),
            upsert_clause: "ON CONFLICT (chain) DO UPDATE SET",
            long_text: "TEXT",
            table_options: "",
        })
    }
}

impl Postgres<'_> {
    /// The driver looks up a type that is not built in, such as an enum, while the rows wait. With more rows than its
    /// buffers hold, that never ends. Preparing the query first has it look the types up with no row on its way.
    fn learn_column_types(&mut self, sql: &str) -> Result<()> {
        if self.described.iter().any(|known| known == sql) {
            return Ok(());
        }
        // Behind a pooler, only a transaction makes sure that the statement is closed where it was prepared.
        let is_outside =
            !self.session.open && self.select(&format!("SELECT {IS_FIRST}"))?.iter().all(|row| row.text(0) == "t");
        if is_outside {
            self.batch("BEGIN")?;
        }
        let described = self.client.prepare(&without_parameters(sql)).map(drop);
        if is_outside {
            self.batch("ROLLBACK")?;
        }
        described?;
        self.described.truncate(15);
        self.described.insert(0, sql.to_owned());
        Ok(())
    }
}

/// With NULL for each parameter, whose type would be looked up for nothing.
fn without_parameters(sql: &str) -> String {
    let mut tokens = Lexer::new(sql, DIALECT).peekable();
    let mut out = String::new();
    while let Some(token) = tokens.next() {
        let is_number = |next: &crate::sql::Token<'_>| next.text.bytes().all(|byte| byte.is_ascii_digit());
        out += if token.is("$") && tokens.next_if(is_number).is_some() { "(NULL)" } else { token.text };
    }
    out
}

/// Naming a table that does not exist would abort a transaction that the host has open, before we could refuse it.
/// `ts_stat` is the one built-in function of every build that runs a query given as text, so this is still one
/// SELECT. It is slower, and so is used only until a client has shown that it has the table.
fn heads_without_failing(table: &str) -> String {
    format!(
        "SELECT split_part(word, ' ', 1), split_part(word, ' ', 2), string_agg(split_part(word, ' ', 4), ' ' ORDER BY word COLLATE \"C\"), {IS_FIRST}
           FROM ts_stat(CASE WHEN to_regclass('\"{table}\"') IS NULL THEN $$SELECT 'none'::tsvector WHERE false$$ ELSE
                $$SELECT array_to_tsvector(ARRAY[concat_ws(' ', chain, format, lpad(n::text, 9, '0'), hash)])
                    FROM \"{table}\" LEFT JOIN unnest(string_to_array(fingerprint, ' ')) WITH ORDINALITY h (hash, n) ON true$$ END)
          RIGHT JOIN (SELECT) one ON true GROUP BY 1, 2"
    )
}

fn unreadable(column: &str, error: &postgres::Error) -> Error {
    let cause = std::error::Error::source(error).map_or_else(|| error.to_string(), ToString::to_string);
    Error::new(ErrorKind::Conversion, format!("cannot read column {column}: {cause}"))
        .remedy(format!("select {column}::text"))
}

impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        let Some(answer) = error.as_db_error() else {
            let is_lost = error.is_closed()
                || std::error::Error::source(&error).is_some_and(<dyn std::error::Error>::is::<std::io::Error>);
            let (kind, fault) =
                if is_lost { (ErrorKind::Connection, Some(Fault::Disconnected)) } else { (ErrorKind::Sql, None) };
            return Self::new(kind, with_causes(&error)).with_fault(fault).caused_by(error);
        };
        let is_fatal = matches!(answer.parsed_severity(), Some(Severity::Fatal | Severity::Panic));
        let fault = match *answer.code() {
            _ if is_fatal => Some(Fault::Disconnected),
            SqlState::LOCK_NOT_AVAILABLE | SqlState::T_R_DEADLOCK_DETECTED => Some(Fault::LockTimeout),
            SqlState::ACTIVE_SQL_TRANSACTION | SqlState::INVALID_TRANSACTION_TERMINATION => {
                Some(Fault::NeedsNoTransaction)
            }
            SqlState::UNSAFE_NEW_ENUM_VALUE_USAGE => Some(Fault::NeedsCommit),
            SqlState::IN_FAILED_SQL_TRANSACTION => Some(Fault::RolledBack),
            SqlState::UNIQUE_VIOLATION => Some(Fault::Duplicate),
            SqlState::UNDEFINED_TABLE => Some(Fault::Absent),
            _ => None,
        };
        // The detail of a failed check is the whole row, passwords and all.
        let detail = answer
            .detail()
            .filter(|detail| !detail.starts_with("Failing row") && !detail.to_lowercase().contains("passw"));
        // Of the context, only where it was: the rest quotes statements and values.
        let context = answer
            .where_()
            .and_then(|lines| lines.lines().find(|line| line.starts_with("PL/pgSQL") || line.starts_with("COPY ")));
        let context = context.and_then(|line| line.split(':').next());
        let position = if let Some(ErrorPosition::Original(at)) = answer.position() {
            Some(format!("At character {at}"))
        } else {
            None
        };
        let message = [Some(answer.message()), detail, answer.hint(), context, position.as_deref()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(". ");
        let kind = if is_fatal { ErrorKind::Connection } else { ErrorKind::Sql };
        let keeps_cause = detail.is_some() == answer.detail().is_some();
        let ours = Self::new(kind, message).with_fault(fault);
        if keeps_cause { ours.caused_by(error) } else { ours }
    }
}
