//! The `postgres` crate.

use std::any::Any;
use std::io::Write;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;

use super::Transport;
use super::twins::{RowReader, borrowed, simple_answer, untyped};
use crate::engine::held::{Held, Owner};
use crate::engine::postgres::Postgres;
use crate::engine::{Call, Target, Visit};
use crate::value::Answer;
use crate::{Result, Value};

impl Transport for Held<'_, Client> {
    fn owner(&self) -> Owner {
        Held::owner(self)
    }

    fn simple(&mut self, call: &Call<'_>) -> Result<Answer> {
        simple_answer(&self.simple_query(call.sql)?, call.wants_rows)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        Ok(self.execute_typed(sql, &borrowed(&untyped(params)))?)
    }

    fn query(&mut self, sql: &str, params: &[Value], visit: &mut Visit<'_>) -> Result<u64> {
        let (mut cursor, mut reader) = (self.query_typed_raw(sql, untyped(params))?, RowReader::default());
        while let Some(row) = cursor.next()? {
            visit(reader.read(&row)?);
        }
        Ok(cursor.rows_affected().unwrap_or(0))
    }

    fn copy_in(&mut self, sql: &str, rows: &str) -> Result<u64> {
        let mut writer = Client::copy_in(self, sql)?;
        // The server's own error comes with `finish`.
        let _ = rows.as_bytes().chunks(1 << 16).try_for_each(|chunk| writer.write_all(chunk));
        Ok(writer.finish()?)
    }

    fn describe(&mut self, sql: &str) -> Result<()> {
        Ok(self.prepare(sql).map(drop)?)
    }

    fn async_driver(&self) -> Option<&'static str> {
        None
    }

    fn native(&mut self) -> Option<&mut dyn Any> {
        Some(&mut **self)
    }

    fn address(&self) -> Option<usize> {
        Some(std::ptr::from_ref::<Client>(self).addr())
    }
}

impl<'a> From<&'a mut Client> for Target<'a> {
    fn from(client: &'a mut Client) -> Self {
        Self::lent(Postgres::new(Held::Lent(client)))
    }
}
