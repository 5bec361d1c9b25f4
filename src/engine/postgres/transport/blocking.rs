//! The `postgres` crate.

use std::any::Any;
use std::io::Write;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;

use super::repeated::Repeated;
use super::twins::{RowReader, borrowed, simple_answer, untyped};
use super::{Transport, keeps_schema};
use crate::engine::held::{Held, Owner};
use crate::engine::postgres::values::Parameter;
use crate::engine::postgres::{DIALECT, Postgres};
use crate::engine::{Call, Target, Visit};
use crate::sql::Words;
use crate::value::Answer;
use crate::{Result, Value};

pub(in crate::engine::postgres) struct Blocking<'a> {
    client: Held<'a, Client>,
    /// `None` while nothing may be prepared.
    repeated: Option<Repeated>,
}

impl<'a> Blocking<'a> {
    pub fn new(client: Held<'a, Client>) -> Self {
        Self { client, repeated: None }
    }

    /// For a request that may change the schema, or end the transaction.
    fn afresh(&mut self) -> &mut Client {
        self.repeated.iter_mut().for_each(Repeated::forget);
        &mut self.client
    }
}

impl Transport for Blocking<'_> {
    fn owner(&self) -> Owner {
        self.client.owner()
    }

    fn simple(&mut self, call: &Call<'_>) -> Result<Answer> {
        simple_answer(&self.afresh().simple_query(call.sql)?, call.wants_rows)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        let prepared = match &mut self.repeated {
            Some(repeated) if keeps_schema(&Words::new(sql, DIALECT)) => repeated.note(sql).turn(&mut self.client)?,
            _ => return Ok(self.afresh().execute_typed(sql, &borrowed(&untyped(params)))?),
        };
        let Some(statement) = prepared else { return Ok(self.client.execute_typed(sql, &borrowed(&untyped(params)))?) };
        let params: Vec<Parameter<'_>> = params.iter().map(Parameter).collect();
        Ok(self.client.execute(statement, &params.iter().map(|own| own as _).collect::<Vec<_>>())?)
    }

    fn allow_preparing(&mut self) {
        self.repeated.get_or_insert_default();
    }

    fn query(&mut self, sql: &str, params: &[Value], visit: &mut Visit<'_>) -> Result<u64> {
        match &mut self.repeated {
            Some(repeated) if keeps_schema(&Words::new(sql, DIALECT)) => _ = repeated.note(sql),
            Some(repeated) => repeated.forget(),
            None => {}
        }
        let (mut cursor, mut reader) = (self.client.query_typed_raw(sql, untyped(params))?, RowReader::default());
        while let Some(row) = cursor.next()? {
            visit(reader.read(&row)?);
        }
        Ok(cursor.rows_affected().unwrap_or(0))
    }

    fn copy_in(&mut self, sql: &str, rows: &str) -> Result<u64> {
        let mut writer = self.afresh().copy_in(sql)?;
        // The server's own error comes with `finish`.
        let _ = rows.as_bytes().chunks(1 << 16).try_for_each(|chunk| writer.write_all(chunk));
        Ok(writer.finish()?)
    }

    fn describe(&mut self, sql: &str) -> Result<()> {
        Ok(self.client.prepare(sql).map(drop)?)
    }

    fn async_driver(&self) -> Option<&'static str> {
        None
    }

    fn native(&mut self) -> Option<&mut dyn Any> {
        Some(self.afresh())
    }

    fn address(&self) -> Option<usize> {
        Some(std::ptr::from_ref::<Client>(&self.client).addr())
    }
}

impl<'a> From<&'a mut Client> for Target<'a> {
    fn from(client: &'a mut Client) -> Self {
        Self::lent(Postgres::new(Blocking::new(Held::Lent(client))))
    }
}
