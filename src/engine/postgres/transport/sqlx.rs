//! sqlx.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::TryStreamExt;
use postgres::types::{FromSql, Kind, Type};
use sqlx_core::Either;
use sqlx_core::column::Column;
use sqlx_core::executor::Executor;
use sqlx_core::row::Row as _;
use sqlx_core::sql_str::AssertSqlSafe;
use sqlx_core::type_info::TypeInfo;
use sqlx_postgres::{
    PgColumn, PgConnection, PgDatabaseError, PgErrorPosition, PgRow, PgSeverity, PgTypeInfo, PgTypeKind,
};

use super::text_parameters::{types_of, with_casts};
use super::{Transport, keeps_schema};
use crate::engine::async_target::Lent;
use crate::engine::held::Owner;
use crate::engine::pools::sqlx::{SqlxEngine, SqlxPool, Taken, lost, sqlx_targets};
use crate::engine::pools::{Remote, RowSink, relay};
use crate::engine::postgres::errors::Refusal;
use crate::engine::postgres::heads::HeadsQuery;
use crate::engine::postgres::values::{Cell, as_text, unreadable};
use crate::engine::postgres::{DIALECT, Postgres};
use crate::engine::{Call, Engine, Setup, Visit};
use crate::runtime::BoxFuture;
use crate::sql::{Dialect, Words};
use crate::value::Answer;
use crate::{Error, ErrorKind, Result, Row, Value};

/// How many statements' casts are kept.
const MOST_CASTS: usize = 100;

struct Sqlx {
    remote: Remote<PgConnection>,
    dialect: Dialect,
    /// The types of each statement's parameters, since the schema last may have changed.
    types: HashMap<String, Arc<[String]>>,
}

impl Transport for Sqlx {
    fn owner(&self) -> Owner {
        Owner::Host
    }

    fn simple(&mut self, call: &Call<'_>) -> Result<Answer> {
        // Only our own queries come this way for their rows.
        if !call.wants_rows {
            self.types.clear();
        }
        let (sql, wants_rows) = (call.sql.to_owned(), call.wants_rows);
        self.remote.call(move |connection| Box::pin(simple(connection, sql, wants_rows)))
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        let statement = self.statement(sql, params)?;
        self.remote.call(|connection| Box::pin(statement.run(connection, None)))
    }

    fn query(&mut self, sql: &str, params: &[Value], visit: &mut Visit<'_>) -> Result<u64> {
        let statement = self.statement(sql, params)?;
        self.remote.walk(visit, |connection, sink| Box::pin(statement.run(connection, Some(sink))))
    }

    fn copy_in(&mut self, sql: &str, rows: &str) -> Result<u64> {
        let (sql, rows) = (sql.to_owned(), rows.to_owned());
        self.remote.call(|connection| {
            Box::pin(async move {
                let mut writer = connection.copy_in_raw(&sql).await.map_err(ours)?;
                for chunk in rows.as_bytes().chunks(1 << 16) {
                    writer.send(chunk).await.map_err(ours)?;
                }
                writer.finish().await.map_err(ours)
            })
        })
    }

    fn needs_description(&self) -> bool {
        false
    }

    fn describe(&mut self, sql: &str) -> Result<()> {
        self.types_of(sql).map(drop)
    }

    fn async_driver(&self) -> Option<&'static str> {
        Some("sqlx")
    }

    fn wear(&mut self) {
        self.remote.wear();
    }

    fn set_dialect(&mut self, dialect: Dialect) {
        self.dialect = dialect;
    }
}

impl Sqlx {
    fn statement(&mut self, sql: &str, params: &[Value]) -> Result<Statement> {
        let types = if params.is_empty() { Arc::default() } else { self.types_of(sql)? };
        if types.len() != params.len() {
            let message = format!("the statement has {} parameters, and {} are given", types.len(), params.len());
            return Err(Error::new(ErrorKind::Sql, message));
        }
        if !keeps_schema(&Words::new(sql, self.dialect)) || self.types.len() > MOST_CASTS {
            self.types.clear();
        }
        // With a comment of ours, it is never a statement that the host has left in sqlx's cache.
        let sql = with_casts(sql, self.dialect, &types) + "\n-- schema-chain";
        Ok(Statement { sql, params: params.iter().map(|value| as_text(value).map(Into::into)).collect() })
    }

    fn types_of(&mut self, sql: &str) -> Result<Arc<[String]>> {
        if let Some(known) = self.types.get(sql) {
            return Ok(Arc::clone(known));
        }
        let text = sql.to_owned();
        let types =
            self.remote.call(|connection| Box::pin(async move { types_of(connection, &text).await.map_err(ours) }));
        let types: Arc<[String]> = types?.into();
        self.types.insert(sql.to_owned(), Arc::clone(&types));
        Ok(types)
    }
}

struct Statement {
    sql: String,
    params: Vec<Option<String>>,
}

impl Statement {
    async fn run(self, connection: &mut PgConnection, mut sink: Option<&mut RowSink>) -> Result<u64> {
        let query = sqlx_core::query::query(AssertSqlSafe(self.sql)).persistent(false);
        let mut results = connection.fetch_many(self.params.into_iter().fold(query, |query, text| query.bind(text)));
        let (mut count, mut reader) = (0, None);
        while let Some(result) = results.try_next().await.map_err(ours)? {
            match (result, &mut sink) {
                (Either::Left(done), _) => count = done.rows_affected(),
                (Either::Right(row), Some(sink)) => {
                    let row = reader.get_or_insert_with(|| RowReader::new(row.columns())).read(&row)?;
                    sink.push(row).await;
                }
                (Either::Right(_), None) => {}
            }
        }
        Ok(count)
    }
}

async fn simple(connection: &mut PgConnection, sql: String, wants_rows: bool) -> Result<Answer> {
    let mut results = connection.fetch_many(AssertSqlSafe(sql));
    let (mut answer, mut columns) = (Answer::default(), None);
    while let Some(result) = results.try_next().await.map_err(ours)? {
        match result {
            Either::Left(done) => answer.count = done.rows_affected(),
            Either::Right(row) if wants_rows => {
                let text = |at| bytes(&row, at).map_or(Value::Null, |bytes| Value::text_or_bytes(bytes.to_vec()));
                let columns = columns.get_or_insert_with(|| names(row.columns()));
                answer.rows.push(Row::new(Arc::clone(columns), (0..row.len()).map(text).collect()));
            }
            Either::Right(_) => {}
        }
    }
    Ok(answer)
}

/// Reads the binary rows of one result.
struct RowReader {
    names: Arc<[String]>,
    types: Vec<Type>,
}

impl RowReader {
    fn new(columns: &[PgColumn]) -> Self {
        Self { names: names(columns), types: columns.iter().map(|column| shared_type(column.type_info())).collect() }
    }

    fn read(&self, row: &PgRow) -> Result<Row> {
        let cell = |(at, (kind, name)): (usize, (&Type, &String))| {
            let cell = Cell::from_sql_nullable(kind, bytes(row, at));
            cell.map(|Cell(value)| value).map_err(|cause| unreadable(name, &*cause))
        };
        let values = self.types.iter().zip(self.names.iter()).enumerate().map(cell).collect::<Result<_>>()?;
        Ok(Row::new(Arc::clone(&self.names), values))
    }
}

fn names(columns: &[PgColumn]) -> Arc<[String]> {
    columns.iter().map(|column| column.name().to_owned()).collect()
}

/// `None` for NULL.
fn bytes(row: &PgRow, at: usize) -> Option<&[u8]> {
    row.try_get_raw(at).ok()?.as_bytes().ok()
}

/// As the other drivers name it. A column never has a domain's type, but that of its base.
fn shared_type(info: &PgTypeInfo) -> Type {
    let id = info.oid().map_or(0, |id| id.0);
    Type::from_oid(id).unwrap_or_else(|| {
        // `kind` panics for a type that sqlx has not looked up, which has no name.
        let is_enum = info.name() != "?" && matches!(info.kind(), PgTypeKind::Enum(_));
        let name = info.name().rsplit('.').next().unwrap_or_default().to_owned();
        Type::new(name, id, if is_enum { Kind::Enum(Vec::new()) } else { Kind::Simple }, "public".to_owned())
    })
}

fn ours(error: sqlx_core::Error) -> Error {
    let Some(answer) = error.as_database_error().and_then(|error| error.try_downcast_ref::<PgDatabaseError>()) else {
        return lost(error);
    };
    let refusal = Refusal {
        is_fatal: matches!(answer.severity(), PgSeverity::Fatal | PgSeverity::Panic),
        code: answer.code().to_owned(),
        message: answer.message().to_owned(),
        detail: answer.detail().map(str::to_owned),
        hint: answer.hint().map(str::to_owned),
        context: answer.r#where().map(str::to_owned),
        position: if let Some(PgErrorPosition::Original(at)) = answer.position() { Some(at) } else { None },
        routine: answer.routine().map(str::to_owned),
    };
    refusal.into_error(error)
}

impl SqlxEngine for sqlx_postgres::Postgres {
    const ENGINE: Engine = Engine::Postgres;

    fn heads<'s>(
        connection: &'s mut PgConnection,
        table: &'s str,
        setup: &'s Setup,
    ) -> BoxFuture<'s, Option<Vec<Row>>> {
        let query = HeadsQuery::plain(setup.schema.as_deref(), table);
        Box::pin(async move { query.if_plain(simple(connection, query.sql.clone(), true).await.ok()?.rows) })
    }

    fn lend(connection: Taken<Self>, pool: Option<SqlxPool<Self>>) -> BoxFuture<'static, Result<Lent<'static>>> {
        let (remote, service) = relay(connection, pool.map(SqlxPool::shared));
        let transport = Sqlx { remote, dialect: DIALECT, types: HashMap::new() };
        Box::pin(async { Ok(Lent { connection: Box::new(Postgres::new(transport)), service }) })
    }
}

sqlx_targets!(sqlx_postgres::Postgres, PgConnection);
