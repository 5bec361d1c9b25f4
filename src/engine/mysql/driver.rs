//! Statements in, rows and errors out.

use std::any::Any;

use super::overrides::Subject;
use super::{DIALECT, Mysql};
use crate::engine::{Call, Driver, Engine, InitSql, LedgerLocation, Notice};
use crate::error::Fault;
use crate::sql::{Dialect, ServerVersion, Words, has_word};
use crate::value::Answer;
use crate::{Result, Row};

/// The statements that change no setting.
const KEEP_SETTINGS: &[&str] = &["SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "CREATE", "ALTER", "DROP"];

impl Driver for Mysql<'_> {
    fn engine(&self) -> Engine {
        Engine::Mysql
    }

    fn dialect(&self) -> Dialect {
        let has_switched_off = self.conn.status().is_some_and(|status| !status.backslash_escapes);
        Dialect {
            backslash_escapes: self.backslash_escapes != Some(false) && !has_switched_off,
            double_quoted_strings: !self.session.ansi_quotes,
            ..DIALECT
        }
    }

    fn learn_dialect(&mut self) -> Result<()> {
        if self.backslash_escapes.is_none() && self.conn.status().is_none() {
            let rows = self.select_as_step("SELECT FIND_IN_SET('NO_BACKSLASH_ESCAPES', @@sql_mode) = 0 LIMIT 1")?;
            self.backslash_escapes = rows.first().map(|row| row.get(0)).transpose()?;
        }
        Ok(())
    }

    fn batch(&mut self, sql: &str) -> Result<u64> {
        Ok(self.request(&Call::new(sql))?.count)
    }

    fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.cover_found_rows()?;
        Ok(self.request_as_ours(&Call::query(sql), Subject::Catalog)?.rows)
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
        let words = Words::new(call.sql, DIALECT);
        if !words.at(&["SELECT", "WITH", "INSERT", "UPDATE", "DELETE", "REPLACE"]) {
            self.conn.wear();
        }
        if !words.at(KEEP_SETTINGS) {
            self.overrides = None;
            self.note_modes(call.sql);
        }
        self.request(call)
    }

    fn scan(&mut self, sql: &str, sink: &dyn Fn(Row)) -> Result<()> {
        self.request(&Call { sink: Some(sink), ..Call::query(&format!("{sql} LIMIT {}", u64::MAX)) }).map(drop)
    }

    fn async_driver(&self) -> Option<&'static str> {
        self.conn.async_driver()
    }

    fn native(&mut self) -> Result<Option<&mut dyn Any>> {
        self.overrides = None;
        Ok(self.conn.native())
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
        Ok(self.request_as_ours(&Call::query(sql), Subject::Ledger)?.rows)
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
        let answer = call.answer(|visit| self.conn.request(call, visit))?;
        self.backslash_escapes = self.conn.status().map(|status| status.backslash_escapes).or(self.backslash_escapes);
        Ok(answer)
    }

    /// To be called before a statement that may change a setting.
    pub(super) fn note_modes(&mut self, sql: &str) {
        if self.conn.status().is_none() && (has_word(sql, "sql_mode") || has_word(sql, "EXECUTE")) {
            self.backslash_escapes = None;
        }
    }

    /// Runs a query of our own under the connection's settings. It needs a LIMIT.
    pub(super) fn select_as_step(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.cover_found_rows()?;
        Ok(self.request(&Call::query(sql))?.rows)
    }

    pub(super) fn cover_found_rows(&mut self) -> Result<()> {
        if self.counts.is_found_on_server() {
            let found = self.request(&Call::query("SELECT FOUND_ROWS() LIMIT 1"))?.rows;
            self.counts.cover_found(found.first().map_or(Ok(0), |row| row.get(0))?);
        }
        Ok(())
    }
}
