//! Finds the ledger, and refuses a connection that is inside a transaction.

use super::errors::code;
use super::{DIALECT, Mysql};
use crate::engine::held::Owner;
use crate::engine::{Driver, LedgerLocation, inside_transaction};
use crate::error::Fault;
use crate::{Error, Result, Row, Value};

const IS_OPEN: &str = "NOT @@autocommit /*M! OR @@in_transaction */";

/// MySQL has no `@@in_transaction`, but refuses this inside one. The query that follows it uses it up.
const UNLESS_OPEN: &str = "/*!80000 SET TRANSACTION ISOLATION LEVEL READ COMMITTED */ /*M! DO 0 */;";
const IN_TRANSACTION: u16 = 1568;

/// The check's one SELECT.
pub(super) fn heads_query(table: &str) -> String {
    format!("SELECT *, {IS_OPEN} AS o FROM `{table}` LIMIT {}", u32::MAX)
}

pub(super) fn shows_transaction(heads: &[Row]) -> bool {
    heads.iter().any(|row| row.values().last() == Some(&Value::Integer(1)))
}

impl Mysql<'_> {
    pub(super) fn read_heads(&mut self, table: &str) -> Result<Vec<Row>> {
        let probe = if self.conn.owner() == Owner::Host && !self.conn.is_mariadb() { UNLESS_OPEN } else { "" };
        let rows = self.select_as_step(&format!("{probe}{}", heads_query(table)));
        if !probe.is_empty() && rows.as_ref().is_err_and(|error| code(error).is_some_and(|code| code != IN_TRANSACTION))
        {
            self.batch("/*!80000 COMMIT AND NO CHAIN NO RELEASE */ /*M! DO 0 */")?;
        }
        match rows {
            Err(error) if code(&error) == Some(IN_TRANSACTION) => Err(is_open()),
            Ok(rows) if shows_transaction(&rows) => Err(is_open()),
            Err(error) if error.fault() == Some(Fault::Absent) => Ok(Vec::new()),
            Err(error) if code(&error) == Some(1046) => Err(no_database()),
            other => other,
        }
    }

    pub(super) fn find_ledger(&mut self, base: &str) -> Result<LedgerLocation> {
        self.learn_dialect()?;
        let rows = self.read_ledger(&format!(
            "SELECT DATABASE(), CONCAT_WS(' ', @@hostname, @@port, DATABASE()), {IS_OPEN},
                    (SELECT GROUP_CONCAT(SUBSTRING(table_name, {}) SEPARATOR ' ') FROM information_schema.tables
                      WHERE table_schema = DATABASE() AND table_name LIKE '{}%' ESCAPE '!'
                        AND (@@lower_case_table_names OR CAST(table_name AS BINARY) LIKE '{1}%' ESCAPE '!'))",
            base.len() + 1,
            base.replace('_', "!_")
        ))?;
        let Some(row) = rows.first().filter(|row| !row.text(0).is_empty()) else { return Err(no_database()) };
        if self.lock.is_none() && row.get(2)? {
            return Err(is_open());
        }
        Ok(LedgerLocation {
            base: base.to_owned(),
            qualifier: DIALECT.name(row.text(0)),
            tables: Some(
                row.get::<Option<String>>(3)?.unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
            ),
            identity: row.get(1)?,
            upsert_clause: "ON DUPLICATE KEY UPDATE",
            note: None,
            long_text: "LONGTEXT",
            table_options: "ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",
        })
    }

    /// A savepoint outlives its statement only inside a transaction.
    pub(super) fn refuse_transaction(&mut self) -> Result<()> {
        match self.batch("SAVEPOINT schema_chain_probe; RELEASE SAVEPOINT schema_chain_probe") {
            Ok(_) => Err(is_open()),
            Err(error) if error.fault() == Some(Fault::Absent) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

fn is_open() -> Error {
    Error::usage(format!("{}; with autocommit off it always is", inside_transaction().message()))
        .remedy("commit or roll back and SET autocommit = 1, or pass another connection")
}

fn no_database() -> Error {
    Error::usage("the connection has no current database").remedy("end the URL with /DATABASE")
}
