//! Statements that cannot do in an update what their author means.

use super::{Client, PREFIX_MARK, Words};
use crate::{Error, Result};

const LEDGER_TABLES: [&str; 5] = ["heads", "steps", "releases", "journal", "lease"];

/// The driver would answer the server with an empty file.
pub(crate) fn refuse_local_file(mut words: Words<'_>) -> Result<()> {
    let Some(verb) = words.eat_any(&["LOAD DATA", "LOAD XML"]) else { return Ok(()) };
    words.pass(&["LOW_PRIORITY", "CONCURRENT"]);
    if !words.at(&["LOCAL"]) {
        return Ok(());
    }
    Err(Error::in_source(format!("{verb} LOCAL reads a file of the client's, and an update has none"))
        .remedy("write the rows as INSERT statements, or read the file in an update function"))
}

/// A dump of a database that we have updated holds the ledger too.
pub(crate) fn refuse_ledger(mut words: Words<'_>, prefix: &str) -> Result<()> {
    if words.eat_any(&["CREATE TABLE", "DROP TABLE", "INSERT", "REPLACE", "COPY"]).is_none() {
        return Ok(());
    }
    words.pass(&["IF EXISTS", "IF NOT EXISTS", "IGNORE", "OR REPLACE", "OR IGNORE", "INTO"]);
    let Some(name) = words.name().map(|name| name.bare().replace(PREFIX_MARK, prefix)) else { return Ok(()) };
    let base = format!("{prefix}schema_chain_");
    let table = name.get(..base.len()).filter(|start| start.eq_ignore_ascii_case(&base)).map(|_| &name[base.len()..]);
    if !table.is_some_and(|table| LEDGER_TABLES.contains(&table)) {
        return Ok(());
    }
    let way = match words.dialect().client {
        Client::Backslashes => format!("pg_dump --exclude-table='*.{base}*'"),
        Client::Delimiters => {
            let flags = LEDGER_TABLES.map(|table| format!("--ignore-table=DATABASE.{base}{table}"));
            format!("mysqldump {}", flags.join(" "))
        }
        Client::Dots => format!("`.dump` on a copy of the database, from which the tables {base}* were dropped"),
    };
    Err(Error::in_source(format!("this file creates, drops or fills {name}, which is a table of the ledger"))
        .remedy(format!("take the ledger's tables out of it. A dump leaves them out with {way}")))
}
