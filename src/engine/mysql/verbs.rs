//! What a statement's words say of its effect. Where they say nothing that we know, it may commit anywhere.

use super::{DIALECT, Mysql};
use crate::engine::{Driver, Effect, Effects};
use crate::sql::{Script, Words};
use crate::{Error, Result};

/// The statements that leave the transaction open.
const TRANSACTIONAL: &[&str] = &[
    "INSERT",
    "REPLACE",
    "UPDATE",
    "DELETE",
    "LOAD DATA",
    "LOAD XML",
    "SELECT",
    "WITH",
    "VALUES",
    "TABLE",
    "(",
    "DO",
    "SHOW",
    "EXPLAIN",
    "DESCRIBE",
    "DESC",
    "SIGNAL",
    "RELEASE",
    "GET",
    "CHECKSUM",
    "CREATE TEMPORARY TABLE",
    "CREATE OR REPLACE TEMPORARY TABLE",
    "DROP TEMPORARY",
];

/// The statements that commit before they run. Any that is in neither list may commit anywhere, as a block can.
const COMMITTING: &[&str] = &[
    "CREATE",
    "ALTER",
    "DROP",
    "RENAME",
    "TRUNCATE",
    "LOCK",
    "UNLOCK",
    "GRANT",
    "REVOKE",
    "ANALYZE",
    "OPTIMIZE",
    "REPAIR",
    "CHECK",
    "FLUSH",
    "INSTALL",
    "UNINSTALL",
    "RESET",
    "CACHE",
    "SET",
];

impl Mysql<'_> {
    pub(super) fn effect_by_words(&self, sql: &str) -> Effect {
        let mut words = statement(sql, self);
        if let Some(effect) = Effect::of_control(&words) {
            return effect;
        }
        // Under a delimiter of the file's own, or inside an executable comment, a text may run on into other statements.
        let is_several = match words.at(&["CREATE", "ALTER"]) {
            true => sql.contains(';') && Script::new("", sql).statements(self.dialect()).nth(1).is_some(),
            false => sql.contains("/*") && words.mentions(&[";"]),
        };
        if is_several {
            Effect::MayCommit
        } else if words.peek().is_none() || words.eat_any(TRANSACTIONAL).is_some() {
            Effect::Transactional
        } else if is_session(words.clone()) {
            Effect::Session
        } else if words.at(COMMITTING) {
            Effect::SelfCommitting
        } else {
            Effect::MayCommit
        }
    }

    /// That would commit, and take the journal with it.
    pub(super) fn refuse_dropping_ledger(&self, mut words: Words<'_>) -> Result<()> {
        if words.eat_any(&["DROP DATABASE", "DROP SCHEMA", "CREATE OR REPLACE DATABASE"]).is_none() {
            return Ok(());
        }
        words.eat("IF EXISTS");
        if words.name().is_none_or(|name| DIALECT.name(name.bare()) != self.session.ledger_database) {
            return Ok(());
        }
        Err(Error::in_source("this would drop the database that holds the ledger")
            .remedy("drop the application's own tables by name; make a dump without --add-drop-database"))
    }
}

/// The words of a statement, after MariaDB's `SET STATEMENT … FOR`.
pub(super) fn statement<'s>(sql: &'s str, mysql: &Mysql<'_>) -> Words<'s> {
    let mut words = mysql.words(sql);
    if words.eat("SET STATEMENT") {
        words.seek("FOR");
    }
    words
}

fn is_session(mut words: Words<'_>) -> bool {
    if words.eat("SET") {
        return !words.at(&["PASSWORD", "DEFAULT"]) && !words.mentions(&["autocommit"]);
    }
    words.eat_any(&["USE", "PREPARE", "DEALLOCATE", "DROP PREPARE"]).is_some()
}

pub(super) fn is_table_from_query(mut words: Words<'_>) -> bool {
    words.eat_any(&["CREATE TABLE", "CREATE OR REPLACE TABLE"]).is_some() && words.mentions(&["SELECT"])
}
