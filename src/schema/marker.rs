//! Finds a schema's own names in its texts, and puts `#__` in the place of their prefix.

use std::collections::{HashMap, HashSet};

use super::nesting::DOLLAR_QUOTES;
use super::parse::dollar_quoted;
use super::{Column, Object, Rules, Schema, Table, bare, schema_of};
use crate::sql::{Kind, Lexer, PREFIX_MARK, Token};

/// After these, a name is that of a table or another object.
const BEFORE_OBJECTS: &[&str] = &[
    "FROM",
    "JOIN",
    "INTO",
    "UPDATE",
    "TABLE",
    ":",
    "VIEW",
    "SEQUENCE",
    "DOMAIN",
    "TYPE",
    "FUNCTION",
    "PROCEDURE",
    "AGGREGATE",
    "EVENT",
    "CALL",
    "RETURNS",
    "SETOF",
    "COLLATE",
];
const BEFORE_MEMBERS: &[&str] = &["TRIGGER", "POLICY", "RULE", "STATISTICS", "INDEX", "CLUSTER ON"];
const AFTER_FROM: &[&str] = &["ON", "USING", "WHERE", "SELECT", "GROUP", "ORDER", "HAVING", ";"];

/// Its names are in lower case, and without their schemas.
pub(super) struct Marker<'a> {
    prefix: &'a str,
    rules: &'a Rules,
    objects: HashSet<String>,
    routines: HashSet<String>,
    /// Those that are neither tables, views nor routines.
    types: HashSet<String>,
    columns: HashSet<String>,
    /// The checks that partitions inherit under the same name, each with the table that declares it.
    inherited: HashMap<String, String>,
}

/// Where a token stands.
#[derive(Default)]
struct Position {
    /// In upper case.
    previous: String,
    in_from: bool,
    /// Among a routine's parameters, whose types may be tables.
    in_signature: bool,
    /// The two tokens before it are `nextval(` or the like.
    in_call: Option<String>,
}

impl<'a> Marker<'a> {
    pub fn new(schema: &Schema, prefix: &'a str, rules: &'a Rules) -> Self {
        let (objects, routines, types, columns) = Default::default();
        let partitioned = schema.tables.iter().filter(|table| table.partition_by.is_some());
        let inherited = partitioned.flat_map(|table| {
            let checks = table.constraints.iter().filter(|own| own.expression().is_some() && !own.is_inherited);
            checks.filter_map(|check| Some((check.name.clone()?, table.name.clone())))
        });
        let mut marker = Self { prefix, rules, objects, routines, types, columns, inherited: inherited.collect() };
        let own = |names: Vec<&String>| -> HashSet<String> {
            let is_ours = |name: &&String| marker.reaches(name) && rules.after_prefix(name, prefix).is_some();
            names.into_iter().filter(is_ours).map(|name| bare(name).to_lowercase()).collect()
        };
        let named = schema.objects.iter().filter(|object| object.kind.takes_prefix() && object.table.is_none());
        let (routines, types): (Vec<&Object>, Vec<&Object>) = named.partition(|object| object.kind.is_routine());
        let routines = own(routines.iter().map(|own| &own.name).collect());
        let counters: Vec<String> = schema.tables.iter().flat_map(counters).collect();
        let types = own(types
            .iter()
            .map(|own| &own.name)
            .chain(schema.enums.iter().map(|own| &own.name))
            .chain(&counters)
            .collect());
        let tables = own(schema.relation_names().collect());
        marker.objects = tables.into_iter().chain(routines.iter().cloned()).chain(types.iter().cloned()).collect();
        marker.columns =
            schema.tables.iter().flat_map(|table| &table.columns).map(|own| own.name.to_lowercase()).collect();
        Self { routines, types, ..marker }
    }

    /// With no prefix, other schemas keep their names.
    pub fn reaches(&self, name: &str) -> bool {
        !self.prefix.is_empty() || schema_of(name).is_none()
    }

    pub fn object(&self, name: &str) -> Option<String> {
        let rest = name.get(self.prefix.len()..).filter(|_| self.objects.contains(&name.to_lowercase()))?;
        Some([PREFIX_MARK, rest].concat())
    }

    /// `dev_posts_pkey` and `idx_dev_posts` hold the prefix where they hold their table's name, or else at their start.
    pub fn member(&self, name: &str, table: &str) -> String {
        let table = self.inherited.get(name).map_or(table, String::as_str);
        let fold = |text: &str| if self.rules.lowers_tables { text.to_ascii_lowercase() } else { text.to_owned() };
        let (folded, is_marked) =
            (fold(name), self.reaches(table) && self.rules.after_prefix(table, self.prefix).is_some());
        let starts_word = |at: &usize| *at == 0 || name[..*at].ends_with('_');
        let by_table =
            folded.match_indices(&fold(bare(table))).map(|(at, _)| at).find(starts_word).filter(|_| is_marked);
        match by_table.or((!self.prefix.is_empty() && folded.starts_with(&fold(self.prefix))).then_some(0)) {
            Some(at) => [&name[..at], PREFIX_MARK, &name[at + self.prefix.len()..]].concat(),
            None => name.to_owned(),
        }
    }

    /// FTS names the table that it indexes as `content='posts'`, and `fts5vocab` names one first.
    pub fn module(&self, arguments: &str) -> String {
        let (mut out, mut before) = (String::new(), [String::new(), String::new()]);
        for token in Lexer::new(arguments, self.rules.dialect) {
            let names_table = before == ["content", "="] || before == ["fts5vocab", "("];
            match self.object(&token.unquoted()).filter(|_| names_table) {
                Some(marked) => out += &token.text.replacen(&token.unquoted(), &marked, 1),
                None => out += token.text,
            }
            if token.is_code() {
                before = [std::mem::take(&mut before[1]), token.text.to_lowercase()];
            }
        }
        out
    }

    /// `owner` is the table or object that the text belongs to.
    pub fn sql(&self, sql: &str, owner: &str) -> String {
        self.quoted_sql(sql, owner, 0)
    }

    /// `quotes` is the number of strings around `sql`. What lies beyond the limit is refused elsewhere.
    fn quoted_sql(&self, sql: &str, owner: &str, quotes: usize) -> String {
        let in_signature = self.rules.dialect.dollar_quotes && self.routines.contains(&bare(owner).to_lowercase());
        let (mut out, mut position) =
            (String::with_capacity(sql.len()), Position { in_signature, ..Position::default() });
        let mut tokens = Lexer::new(sql, self.rules.dialect).peekable();
        while let Some(token) = tokens.next() {
            match (self.name(token, &position, tokens.peek(), owner), token.kind) {
                (Some(marked), Kind::Word) => out += &marked,
                (Some(marked), _) => out += &self.rules.dialect.name(&marked),
                (None, Kind::String) if position.names_a_sequence() && token.text.starts_with('\'') => {
                    let marked = self.quoted_sql(&format!("FROM {}", token.unquoted()), owner, quotes + 1);
                    out += &self.rules.dialect.string(&marked["FROM ".len()..]);
                }
                (None, Kind::Dollar) if quotes < DOLLAR_QUOTES => {
                    let (tag, body) = dollar_quoted(token.text);
                    out.extend([tag, &self.quoted_sql(body, "", quotes + 1), tag]);
                }
                (None, _) => out += token.text,
            }
            position.pass(token);
        }
        out
    }

    /// A table may share its name with a column, a keyword or a function, so its place must tell.
    fn name(&self, token: Token<'_>, position: &Position, next: Option<&Token<'_>>, owner: &str) -> Option<String> {
        if !matches!(token.kind, Kind::Word | Kind::Quoted) {
            return None;
        }
        let (name, previous) = (token.unquoted(), position.previous.as_str());
        if BEFORE_MEMBERS.contains(&previous) {
            return Some(self.member(&name, owner)).filter(|marked| *marked != name);
        }
        let (lower, precedes) = (name.to_lowercase(), |mark: &str| next.is_some_and(|next| next.is(mark)));
        let is_no_column = !self.columns.contains(&lower);
        let is_object = match previous {
            "." => !self.prefix.is_empty() && is_no_column,
            _ if BEFORE_OBJECTS.contains(&previous) || precedes(".") => true,
            _ if self.routines.contains(&lower) && (precedes("(") || (previous == "=" && is_no_column)) => true,
            _ if position.in_signature && (next.is_none() || [",", ")", "["].into_iter().any(precedes)) => true,
            "," | "(" if position.in_from => true,
            "ON" => is_no_column,
            "AS" => is_no_column && self.types.contains(&lower),
            _ => is_no_column && (!self.prefix.is_empty() || self.types.contains(&lower)),
        };
        is_object.then(|| self.object(&name)).flatten()
    }
}

/// The sequences of a table's columns, where they are named after it. Another table's default may use them.
fn counters(table: &Table) -> impl Iterator<Item = String> {
    let name =
        |column: &Column| column.sequence.clone().unwrap_or_else(|| format!("{}_{}_seq", table.name, column.name));
    table.columns.iter().filter(|column| column.auto_increment).map(name).filter(|name| name.starts_with(&table.name))
}

impl Position {
    fn pass(&mut self, token: Token<'_>) {
        if !token.is_code() {
            return;
        }
        self.in_signature &= !token.is("LANGUAGE");
        let is_cluster = self.previous == "CLUSTER" && token.is("ON");
        self.in_from = token.is("FROM") || (self.in_from && !token.is_any(AFTER_FROM));
        let word = if is_cluster { "CLUSTER ON".to_owned() } else { token.text.to_ascii_uppercase() };
        self.in_call = Some(std::mem::replace(&mut self.previous, word)).filter(|_| token.is("("));
    }

    fn names_a_sequence(&self) -> bool {
        matches!(self.in_call.as_deref(), Some("NEXTVAL" | "CURRVAL" | "SETVAL" | "PG_GET_SERIAL_SEQUENCE"))
    }
}
