//! Which engine a file is for.

use crate::Engine;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Audience {
    Any,
    Engine(Engine),
    /// An engine that we do not run on.
    Foreign,
}

const FOREIGN: &[&str] = &[
    "bigquery",
    "cassandra",
    "clickhouse",
    "cockroach",
    "cockroachdb",
    "crdb",
    "cubrid",
    "databricks",
    "db2",
    "derby",
    "duckdb",
    "firebird",
    "h2",
    "hana",
    "hsql",
    "hsqldb",
    "informix",
    "mongodb",
    "mssql",
    "oceanbase",
    "oracle",
    "redshift",
    "singlestore",
    "snowflake",
    "spanner",
    "sqlazure",
    "sqlserver",
    "sqlsrv",
    "sybase",
    "teradata",
    "tidb",
    "trino",
    "vertica",
    "vitess",
    "ydb",
    "yugabyte",
    "yugabytedb",
];

impl Audience {
    /// What a folder's name, or a word before a file's ending, says.
    pub fn named(word: &str) -> Option<Self> {
        let is_foreign = || FOREIGN.iter().any(|own| own.eq_ignore_ascii_case(word));
        Engine::from_word(word).map(Self::Engine).or_else(|| is_foreign().then_some(Self::Foreign))
    }

    pub fn includes(self, engine: Engine) -> bool {
        self == Self::Any || self == Self::Engine(engine)
    }
}
