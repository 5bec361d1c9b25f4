//! sqlx sends parameters in binary only, and ours are text of no stated type. So the server is asked which type each
//! place calls for, and the statement is given a cast from text to that type.

use postgres::types::Type;
use sqlx_core::Either;
use sqlx_core::connection::Connection;
use sqlx_core::executor::Executor;
use sqlx_core::row::Row;
use sqlx_core::sql_str::{AssertSqlSafe, SqlSafeStr};
use sqlx_core::statement::Statement;
use sqlx_postgres::{PgConnection, PgTypeInfo};

use crate::engine::postgres::DIALECT;
use crate::engine::postgres::values::with_parameters;
use crate::sql::Dialect;

/// The name of each parameter's type.
pub(super) async fn types_of(connection: &mut PgConnection, sql: &str) -> sqlx_core::Result<Vec<String>> {
    // sqlx would answer from its cache, which may be older than the schema.
    connection.clear_cached_statements().await?;
    let statement = connection.prepare(AssertSqlSafe(sql).into_sql_str()).await?;
    connection.clear_cached_statements().await?;
    let types = statement.parameters().and_then(Either::left).unwrap_or_default();
    let mut names = Vec::new();
    for id in types.iter().filter_map(PgTypeInfo::oid) {
        names.push(match Type::from_oid(id.0) {
            Some(built_in) => format!("pg_catalog.{}", DIALECT.name(built_in.name())),
            None => connection.fetch_one(AssertSqlSafe(base_type(id.0))).await?.try_get(0)?,
        });
    }
    Ok(names)
}

/// A cast to a domain would cut a value to the domain's length without a word, where an assignment refuses it.
fn base_type(id: u32) -> String {
    format!(
        "WITH RECURSIVE bases (id) AS (
             SELECT {id}::oid UNION ALL SELECT typbasetype FROM bases JOIN pg_catalog.pg_type ON oid = id WHERE typtype = 'd')
         SELECT format('%s.%I', typnamespace::regnamespace, typname) FROM bases JOIN pg_catalog.pg_type ON oid = id WHERE typtype <> 'd'"
    )
}

pub(super) fn with_casts(sql: &str, dialect: Dialect, types: &[String]) -> String {
    with_parameters(sql, dialect, |number| match types.get(number.wrapping_sub(1)) {
        Some(name) => format!("(${number}::pg_catalog.text::{name})"),
        None => format!("${number}"),
    })
}
