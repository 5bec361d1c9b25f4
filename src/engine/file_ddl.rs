//! DDL for a file, which people read and the engine's own client can run.

use std::collections::{HashMap, HashSet};

use super::Connection;
use crate::Result;
use crate::schema::Schema;
use crate::sql::{Client, Dialect, Kind, Lexer, STAND_IN, Token};

/// Who a writer's statements are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    /// A run, on the very database that was inspected.
    Run,
    /// A file, for any database with that schema.
    File,
    /// A rehearsal's copy, whose rows are loaded before its keys are built.
    #[cfg(feature = "postgres")]
    Copy,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct FileDdl {
    /// What must be committed before the rest can use it.
    pub first: Vec<String>,
    /// One transaction, where the engine has those.
    pub main: Vec<String>,
    /// `main` must be one transaction also in a client that commits each statement.
    pub is_indivisible: bool,
    /// Slow statements that block nobody, provided that each commits by itself.
    pub online: Vec<String>,
}

impl FileDdl {
    pub(super) fn plain(main: Vec<String>) -> Self {
        Self { main, ..Self::default() }
    }

    /// Whether the file must not run in one transaction.
    pub fn commits_each(&self) -> bool {
        !self.online.is_empty()
    }

    pub fn append(&mut self, mut later: Self) {
        self.first.append(&mut later.first);
        self.is_indivisible |= later.is_indivisible;
        if self.commits_each() { &mut self.online } else { &mut self.main }.append(&mut later.main);
        self.online.append(&mut later.online);
    }

    /// The statements, with names in quotes only where they need them. `schemas` are those that it leads between.
    pub fn to_text(&self, connection: &mut dyn Connection, schemas: &[&Schema]) -> Result<String> {
        let dialect = connection.dialect();
        let bracket =
            |word: &str| (self.is_indivisible || (self.commits_each() && self.main.len() > 1)).then(|| word.to_owned());
        let main = bracket("BEGIN").into_iter().chain(self.main.iter().cloned()).chain(bracket("COMMIT"));
        let statements: Vec<String> = self.first.iter().cloned().chain(main).chain(self.online.clone()).collect();
        let mut names = Names::new(schemas, connection);
        let mut text = String::new();
        let mut previous: Option<&str> = None;
        for sql in &statements {
            text.extend(previous.is_some_and(|previous| stand_apart(previous, sql)).then_some('\n'));
            text.push_str(&terminated(&names.unquoted(sql, connection)?, dialect));
            previous = Some(sql);
        }
        Ok(text)
    }
}

/// Short statements of one kind make a paragraph.
fn stand_apart(one: &str, next: &str) -> bool {
    one.contains('\n') || next.contains('\n') || one.split(' ').next() != next.split(' ').next()
}

fn terminated(sql: &str, dialect: Dialect) -> String {
    let tokens: Vec<Token<'_>> = Lexer::new(sql.trim_end(), dialect).collect();
    let gap = if tokens.last().is_some_and(|last| last.kind == Kind::Comment) { "\n" } else { "" };
    if dialect.client == Client::Delimiters && tokens.iter().any(|token| token.is(";")) {
        let delimiter = (2..).map(|length| "/".repeat(length)).find(|own| !sql.contains(own)).unwrap_or_default();
        return format!("DELIMITER {delimiter}\n{}\n{delimiter}\nDELIMITER ;\n", sql.trim_end());
    }
    format!("{}{gap};\n", sql.trim_end())
}

/// Which quoted names may go bare.
struct Names {
    /// Those in texts that the engine keeps as they were written.
    verbatim: HashSet<String>,
    is_plain: HashMap<String, bool>,
}

impl Names {
    fn new(schemas: &[&Schema], connection: &dyn Connection) -> Self {
        let dialect = connection.dialect();
        let texts = schemas.iter().filter(|_| connection.keeps_texts()).flat_map(|schema| schema.sql_texts());
        let quoted = |sql: String| {
            let names = Lexer::new(&sql, dialect).filter(|token| token.kind == Kind::Quoted);
            names.map(|token| token.text.to_owned()).collect::<Vec<_>>()
        };
        Self { verbatim: texts.flat_map(quoted).collect(), is_plain: HashMap::new() }
    }

    fn unquoted(&mut self, sql: &str, connection: &mut dyn Connection) -> Result<String> {
        let mut out = String::new();
        for token in Lexer::new(sql, connection.dialect()) {
            let name = token.unquoted();
            // With an empty prefix, `#__order` is a keyword.
            let goes_bare = token.kind == Kind::Quoted
                && !self.verbatim.contains(token.text)
                && self.is_plain(&name.replace(STAND_IN, ""), connection)?;
            out.push_str(if goes_bare { &name } else { token.text });
        }
        Ok(out)
    }

    fn is_plain(&mut self, name: &str, connection: &mut dyn Connection) -> Result<bool> {
        let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if is_word && !self.is_plain.contains_key(name) {
            self.is_plain.insert(name.to_owned(), connection.is_plain_name(name)?);
        }
        Ok(is_word && self.is_plain[name])
    }
}
