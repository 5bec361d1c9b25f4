//! sqlx.

use std::sync::Arc;

use futures_util::TryStreamExt;
use sqlx_core::Either;
use sqlx_core::column::{Column, ColumnOrigin};
use sqlx_core::executor::{Execute, Executor};
use sqlx_core::row::Row as _;
use sqlx_core::sql_str::{AssertSqlSafe, SqlSafeStr, SqlStr};
use sqlx_core::statement::Statement;
use sqlx_mysql::{MySql, MySqlColumn, MySqlConnection, MySqlDatabaseError, MySqlRow};

use super::sqlx_cells::{Encoding, SqlxColumn};
use super::{StatementResult, Status, Transport};
use crate::engine::async_target::Lent;
use crate::engine::held::Owner;
use crate::engine::mysql::reports::{is_report, refuse_failure};
use crate::engine::mysql::{Mysql, errors, location};
use crate::engine::pools::sqlx::{SqlxEngine, SqlxPool, Taken, lost, sqlx_targets};
use crate::engine::pools::{Remote, RowSink, relay};
use crate::engine::{Call, Engine, Setup, Visit};
use crate::error::Fault;
use crate::runtime::BoxFuture;
use crate::{Error, ErrorKind, Result, Row, Value};

impl Transport for Remote<MySqlConnection> {
    fn owner(&self) -> Owner {
        Owner::Host
    }

    fn request(&mut self, call: &Call<'_>, visit: &mut Visit<'_>) -> Result<u64> {
        let (sql, params, wants_rows) = (AssertSqlSafe(call.sql).into_sql_str(), call.params.to_vec(), call.wants_rows);
        self.walk(visit, move |connection, sink| {
            Box::pin(async move {
                let sink = Some(sink).filter(|_| wants_rows);
                match params.is_empty() {
                    true => read(connection, sql, Encoding::Text, sink).await,
                    false => execute(connection, sql, params, sink).await,
                }
            })
        })
    }

    fn request_each(&mut self, sql: &str) -> (Vec<StatementResult>, Result<()>) {
        let sql = AssertSqlSafe(sql).into_sql_str();
        let read = self.call(|connection| {
            Box::pin(async move {
                let mut results = Vec::new();
                match read_each(connection, sql, &mut results).await {
                    Err(lost) if lost.fault() == Some(Fault::Disconnected) => Err(lost),
                    ended => Ok((results, ended)),
                }
            })
        });
        read.unwrap_or_else(|lost| (Vec::new(), Err(lost)))
    }

    fn status(&self) -> Option<Status> {
        None
    }

    fn is_mariadb(&self) -> bool {
        false
    }

    fn async_driver(&self) -> Option<&'static str> {
        Some("sqlx")
    }

    fn wear(&mut self) {
        Remote::wear(self);
    }
}

async fn execute(
    connection: &mut MySqlConnection,
    sql: SqlStr,
    params: Vec<Value>,
    sink: Option<&mut RowSink>,
) -> Result<u64> {
    // Where sqlx finds this out by itself, it waits for an answer for ever after.
    let wanted = connection.prepare(sql.clone()).await.map_err(ours)?.parameters().and_then(Either::right).unwrap_or(0);
    if wanted != params.len() {
        let message = format!("the statement has {wanted} parameters, and {} are given", params.len());
        return Err(Error::new(ErrorKind::Sql, message));
    }
    let query = params.into_iter().fold(sqlx_core::query::query(sql), |query, value| match value {
        Value::Null => query.bind(None::<String>),
        Value::Integer(number) => query.bind(number),
        Value::Real(number) => query.bind(number),
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => query.bind(text),
        Value::Bytes(bytes) => query.bind(bytes),
    });
    read(connection, query, Encoding::Binary, sink).await
}

async fn read(
    connection: &mut MySqlConnection,
    query: impl Execute<'static, MySql> + 'static,
    encoding: Encoding,
    mut sink: Option<&mut RowSink>,
) -> Result<u64> {
    let mut results = connection.fetch_many(query);
    let (mut count, mut report, mut set) = (0, Vec::new(), None);
    while let Some(result) = results.try_next().await.map_err(ours)? {
        let row = match result {
            Either::Left(done) => {
                (count, set) = (done.rows_affected(), None);
                continue;
            }
            Either::Right(row) => row,
        };
        let set = set.get_or_insert_with(|| ResultSet::new(row.columns(), encoding));
        report.extend(set.is_report.then(|| set.read(&row)).transpose()?);
        if let Some(sink) = &mut sink {
            sink.push(set.read(&row)?).await;
        }
    }
    refuse_failure(&report).map(|()| count)
}

async fn read_each(connection: &mut MySqlConnection, sql: SqlStr, done: &mut Vec<StatementResult>) -> Result<()> {
    let (mut results, mut rows) = (connection.fetch_many(sql), Vec::new());
    while let Some(result) = results.try_next().await.map_err(ours)? {
        match result {
            Either::Left(end) => {
                done.push(StatementResult {
                    count: end.rows_affected(),
                    warnings: None,
                    rows: std::mem::take(&mut rows),
                });
            }
            Either::Right(row) => rows.push(ResultSet::new(row.columns(), Encoding::Text).read(&row)?),
        }
    }
    Ok(())
}

struct ResultSet {
    names: Arc<[String]>,
    columns: Vec<SqlxColumn>,
    is_report: bool,
}

impl ResultSet {
    fn new(columns: &[MySqlColumn], encoding: Encoding) -> Self {
        let names: Arc<[String]> = columns.iter().map(|column| column.name().to_owned()).collect();
        let is_computed = |column: &MySqlColumn| matches!(column.origin(), ColumnOrigin::Expression);
        Self {
            is_report: is_report(&names) && columns.iter().all(is_computed),
            columns: columns.iter().map(|column| SqlxColumn::new(column.type_info(), encoding)).collect(),
            names,
        }
    }

    fn read(&self, row: &MySqlRow) -> Result<Row> {
        let cell = |(at, column): (usize, &SqlxColumn)| {
            row.try_get_raw(at).ok().and_then(|raw| column.read(raw)).ok_or_else(|| {
                Error::new(ErrorKind::Conversion, format!("cannot read column {}", self.names[at]))
                    .remedy("select it as CAST(… AS CHAR)")
            })
        };
        Ok(Row::new(Arc::clone(&self.names), self.columns.iter().enumerate().map(cell).collect::<Result<_>>()?))
    }
}

fn ours(error: sqlx_core::Error) -> Error {
    match error.as_database_error().and_then(|error| error.try_downcast_ref::<MySqlDatabaseError>()) {
        Some(answer) => {
            errors::refusal(answer.number(), answer.code().unwrap_or("HY000"), answer.message()).caused_by(error)
        }
        None => lost(error),
    }
}

impl SqlxEngine for MySql {
    const ENGINE: Engine = Engine::Mysql;

    fn heads<'s>(connection: &'s mut MySqlConnection, table: &'s str, _: &'s Setup) -> BoxFuture<'s, Option<Vec<Row>>> {
        Box::pin(async move {
            let rows = connection.fetch_all(AssertSqlSafe(location::heads_query(table))).await.ok()?;
            let set = ResultSet::new(rows.first()?.columns(), Encoding::Text);
            let heads: Vec<Row> = rows.iter().map(|row| set.read(row).ok()).collect::<Option<_>>()?;
            (!location::shows_transaction(&heads)).then_some(heads)
        })
    }

    fn lend(connection: Taken<Self>, pool: Option<SqlxPool<Self>>) -> BoxFuture<'static, Result<Lent<'static>>> {
        let (remote, service) = relay(connection, pool.map(SqlxPool::shared));
        Box::pin(async { Ok(Lent { connection: Box::new(Mysql::new(remote)), service }) })
    }
}

sqlx_targets!(MySql, MySqlConnection);
