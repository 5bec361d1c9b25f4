//! Statements in, rows and errors out.

use std::any::Any;

use super::location::IS_FIRST;
use super::values::with_parameters;
use super::{DIALECT, Postgres};
use crate::engine::{Call, Driver, Engine, InitSql, LedgerLocation, Notice};
use crate::sql::{Dialect, Words};
use crate::value::Answer;
use crate::{Result, Row};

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
        Ok(self.request(&Call::new(sql))?.count)
    }

    fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.pin_schema()?;
        self.request_rows(sql)
    }

    fn call(&mut self, call: &Call<'_>) -> Result<Answer> {
        self.note_call(call.sql);
        call.answer(|visit| match (call.input, call.params) {
            (Some(rows), _) => self.with_pinned(|this| this.client.copy_in(call.sql, rows)),
            (None, params) if call.wants_rows => self.with_pinned(|this| {
                this.learn_column_types(call.sql)?;
                this.client.query(call.sql, params, visit)
            }),
            (None, []) => self.batch(call.sql),
            (None, params) => self.with_pinned(|this| this.client.execute(call.sql, params)),
        })
    }

    fn async_driver(&self) -> Option<&'static str> {
        self.client.async_driver()
    }

    fn native(&mut self) -> Result<Option<&mut dyn Any>> {
        self.pin_schema()?;
        if !self.session.open && self.pinned.is_decisive() {
            return Err(super::session::unpinnable());
        }
        Ok(self.client.native())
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
    pub(super) fn request(&mut self, call: &Call<'_>) -> Result<Answer> {
        if self.session.open || self.pinned.is_empty() {
            return self.client.simple(call);
        }
        self.client.simple(&Call { sql: &self.pinned.around(call.sql), ..*call })
    }

    pub(super) fn request_rows(&mut self, sql: &str) -> Result<Vec<Row>> {
        Ok(self.request(&Call::query(sql))?.rows)
    }

    fn note_call(&mut self, sql: &str) {
        self.client.set_dialect(self.dialect());
        if !Words::new(sql, DIALECT).at(KEEP_TYPES) {
            self.described.clear();
            self.client.wear();
        }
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

    /// The driver looks up a type that is not built in, such as an enum, while the rows wait. With more rows than its
    /// buffers hold, that never ends. Preparing the query first has it look the types up with no row on its way.
    fn learn_column_types(&mut self, sql: &str) -> Result<()> {
        if !self.client.needs_description() || self.described.iter().any(|known| known == sql) {
            return Ok(());
        }
        // A parameter's type would be looked up for nothing.
        let bare = with_parameters(sql, self.dialect(), |_| "(NULL)".to_owned());
        // Behind a pooler, only a transaction makes sure that the statement is closed where it was prepared.
        self.inside_transaction(|this| this.describe(&bare))?;
        self.described.truncate(15);
        self.described.insert(0, sql.to_owned());
        Ok(())
    }

    /// The driver prepares its look-ups by name, once. Behind a pooler they must not stay on the server's connection,
    /// and must be made again on whichever it needs them next.
    fn describe(&mut self, sql: &str) -> Result<()> {
        if !self.is_pooled() {
            return self.client.describe(sql);
        }
        self.batch(&format!("{}; SAVEPOINT schema_chain_describe", self.lookups.join(";")))?;
        let described = self.client.describe(sql);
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
        described
    }
}
