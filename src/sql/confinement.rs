//! Statements that would reach from a scratch database into another, which may be the real one.

use super::{Dialect, Kind, Lexer, Token, Words};
use crate::{Error, Result};

/// The words that stand before the name of something that a statement creates.
const BEFORE_NEW_NAME: &[&str] =
    &["TABLE", "EXISTS", "VIEW", "TRIGGER", "PROCEDURE", "FUNCTION", "EVENT", "SEQUENCE", "TO"];

/// A scratch database among the others of its server.
#[derive(Debug, Default)]
pub(crate) struct Confinement {
    pub own: String,
    /// The other databases that a qualified name can reach, each with the names of its tables and routines.
    pub neighbours: Vec<(String, Vec<String>)>,
}

impl Confinement {
    pub fn admit(&self, sql: &str, dialect: Dialect) -> Result<()> {
        let Some(target) = self.other_database(sql, dialect).or_else(|| self.foreign_name(sql, dialect)) else {
            return Ok(());
        };
        Err(Error::in_source(format!("this reaches beyond the scratch database, to {target}, so it was not run")).remedy(
            "name no database in an update or a goal. With mysqldump leave out --databases, and with pg_dump --create",
        ))
    }

    fn other_database(&self, sql: &str, dialect: Dialect) -> Option<String> {
        let mut words = Words::new(sql, dialect);
        if words.eat("ATTACH") {
            words.eat("DATABASE");
            let file = words.next()?.unquoted();
            return (!["", ":memory:"].contains(&file.as_str())).then(|| "an attached file".to_owned());
        }
        let verb = words.eat_any(&["USE", "CREATE OR REPLACE", "CREATE", "DROP", "ALTER"])?;
        // On MySQL a schema is a database.
        let is_database =
            verb == "USE" || words.eat("DATABASE") || (dialect.executable_comments && words.eat("SCHEMA"));
        words.pass(&["IF NOT EXISTS", "IF EXISTS"]);
        let names_none = verb == "ALTER" && words.at(&["DEFAULT", "CHARACTER", "CHARSET", "COLLATE", "COMMENT"]);
        let name = words.next().filter(|_| is_database && !names_none)?.unquoted();
        (name != self.own || verb == "DROP").then(|| format!("the database {name}"))
    }

    /// Reading another database does no harm. Strings are searched too, since they may be prepared.
    fn foreign_name(&self, sql: &str, dialect: Dialect) -> Option<String> {
        if self.neighbours.is_empty() {
            return None;
        }
        let tokens: Vec<Token<'_>> = Lexer::new(sql, dialect).filter(Token::is_code).collect();
        let changes_sources = tokens.iter().any(|token| token.is_any(&["DELETE", "UPDATE"]));
        let reached = |window: &[Token<'_>]| {
            let [before, qualifier, dot, name] = window else { return None };
            let is_read = before.is("REFERENCES") || (before.is_any(&["FROM", "JOIN"]) && !changes_sources);
            let (qualifier, name) = (dot.is(".") && !is_read).then(|| (qualifier.unquoted(), name.unquoted()))?;
            let (database, names) = self.neighbours.iter().find(|(own, _)| own.eq_ignore_ascii_case(&qualifier))?;
            // Otherwise it is a table's column.
            let is_its_own = before.is_any(BEFORE_NEW_NAME) || names.iter().any(|own| own.eq_ignore_ascii_case(&name));
            is_its_own.then(|| format!("{database}.{name}"))
        };
        let may_prepare = tokens.first().is_some_and(|first| !first.is_any(&["INSERT", "REPLACE", "UPDATE"]));
        let mut strings =
            tokens.iter().filter(|token| may_prepare && token.kind == Kind::String && token.text.contains('.'));
        tokens
            .windows(4)
            .find_map(reached)
            .or_else(|| strings.find_map(|text| self.foreign_name(&text.unquoted(), dialect)))
    }
}
