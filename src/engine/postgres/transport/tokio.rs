//! `tokio-postgres`, whose calls are twins of the blocking driver's.

use std::pin::pin;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{SinkExt, TryStreamExt};
use tokio_postgres::Client;

use super::Transport;
use super::twins::{RowReader, borrowed, simple_answer, untyped};
use crate::engine::async_target::{Lent, Loan, Pool};
use crate::engine::held::Owner;
use crate::engine::pools::{Hold, Remote, Wear, relay};
use crate::engine::postgres::Postgres;
use crate::engine::postgres::heads::HeadsQuery;
use crate::engine::{AsyncTarget, Call, Engine, Setup, Visit};
use crate::runtime::BoxFuture;
use crate::value::Answer;
use crate::{Result, Row, Value};

impl Transport for Remote<Client> {
    fn owner(&self) -> Owner {
        Owner::Host
    }

    fn simple(&mut self, call: &Call<'_>) -> Result<Answer> {
        let sql = call.sql.to_owned();
        let messages = self.call(|client| Box::pin(async move { Ok(client.simple_query(&sql).await?) }))?;
        simple_answer(&messages, call.wants_rows)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        let (sql, params) = (sql.to_owned(), params.to_vec());
        self.call(|client| Box::pin(async move { Ok(client.execute_typed(&sql, &borrowed(&untyped(&params))).await?) }))
    }

    fn query(&mut self, sql: &str, params: &[Value], visit: &mut Visit<'_>) -> Result<u64> {
        let (sql, params) = (sql.to_owned(), params.to_vec());
        self.walk(visit, |client, sink| {
            Box::pin(async move {
                let mut cursor = pin!(client.query_typed_raw(&sql, untyped(&params)).await?);
                let mut reader = RowReader::default();
                while let Some(row) = cursor.try_next().await? {
                    sink.push(reader.read(&row)?).await;
                }
                Ok(cursor.rows_affected().unwrap_or(0))
            })
        })
    }

    fn copy_in(&mut self, sql: &str, rows: &str) -> Result<u64> {
        let (sql, mut rows) = (sql.to_owned(), Bytes::from(rows.to_owned()));
        self.call(|client| {
            Box::pin(async move {
                let mut writer = pin!(client.copy_in(&sql).await?);
                // The server's own error comes with `finish`.
                while !rows.is_empty() && writer.send(rows.split_to(rows.len().min(1 << 16))).await.is_ok() {}
                Ok(writer.finish().await?)
            })
        })
    }

    fn describe(&mut self, sql: &str) -> Result<()> {
        let sql = sql.to_owned();
        self.call(|client| Box::pin(async move { Ok(client.prepare(&sql).await.map(drop)?) }))
    }

    fn async_driver(&self) -> Option<&'static str> {
        Some("tokio-postgres")
    }

    fn wear(&mut self) {
        Remote::wear(self);
    }
}

pub(super) async fn read_heads(client: &Client, query: HeadsQuery) -> Option<Vec<Row>> {
    let messages = client.simple_query(&query.sql).await.ok()?;
    query.if_plain(simple_answer(&messages, true).ok()?.rows)
}

pub(super) fn lend<'a>(hold: impl Hold<Connection = Client> + 'a, pool: Option<Arc<dyn Pool>>) -> Lent<'a> {
    let (remote, service) = relay(hold, pool);
    Lent { connection: Box::new(Postgres::new(remote)), service }
}

impl Hold for &mut Client {
    type Connection = Client;

    fn connection(&mut self) -> &mut Client {
        self
    }

    async fn give_back(self, wear: Wear) {
        if wear == Wear::Worn {
            self.clear_type_cache();
        }
    }

    /// This is how the blocking driver closes its own client, and the only way with one that is borrowed.
    fn cut(self) {
        self.__private_api_close();
    }
}

impl Loan for &mut Client {
    fn engine(&self) -> Engine {
        Engine::Postgres
    }

    fn heads<'s>(&'s mut self, table: &'s str, setup: &'s Setup) -> BoxFuture<'s, Option<Vec<Row>>> {
        Box::pin(read_heads(self, HeadsQuery::without_failing(setup.schema.as_deref(), table)))
    }

    fn lend<'a>(self: Box<Self>) -> BoxFuture<'a, Result<Lent<'a>>>
    where
        Self: 'a,
    {
        Box::pin(async { Ok(lend(*self, None)) })
    }
}

impl<'a> From<&'a mut Client> for AsyncTarget<'a> {
    fn from(client: &'a mut Client) -> Self {
        Self::of_loan(client)
    }
}
