//! What a statement reads and writes, by its words. What is not understood counts for more, never for less.

use std::collections::HashSet;

use crate::recovery::identity::{next_object, verb_and_object};
use crate::sql::{Kind, Token, Update, Words};

/// All names are in lower case.
pub(super) struct Footprint {
    pub writes: Writes,
    /// All of its words.
    pub names: HashSet<String>,
    /// The columns that it may read. `None` if it reads no rows.
    reads: Option<Columns>,
    /// It is a query, or holds one.
    pub has_query: bool,
    /// It inserts constants, or has only conditions such as `id = ?`. In a loop, each turn is then for other rows.
    pub is_for_one_row: bool,
}

pub(super) enum Writes {
    /// Nothing that another statement could have used before: a new table, column or index, or the session.
    Nothing,
    Cells {
        table: String,
        columns: Vec<String>,
    },
    NewRows {
        table: String,
    },
    /// Rows go, or are replaced.
    Rows {
        table: String,
    },
    /// Columns are dropped, renamed or given another type.
    Columns {
        table: String,
        columns: Vec<String>,
    },
    /// Any of these may be dropped, replaced, or changed in any way.
    Objects(Vec<String>),
    Anything,
}

enum Columns {
    Named(HashSet<String>),
    All,
}

impl Footprint {
    pub fn of(words: &Words<'_>) -> Self {
        let writes = Writes::of(words);
        let names = lowercase(words.clone());
        let has_query = words.mentions(&["SELECT"]) && !words.has("VIEW");
        let reads = match Update::parse(words.clone()) {
            _ if has_star(words) && has_query => Some(Columns::All),
            Some(update) if matches!(writes, Writes::Cells { .. }) => Some(Columns::Named(lowercase(update.inputs()))),
            _ if has_query || words.at(&["UPDATE", "DELETE", "MERGE", "WITH"]) => Some(Columns::Named(names.clone())),
            _ => None,
        };
        Self {
            writes,
            names,
            reads,
            has_query,
            is_for_one_row: !has_query && (words.at(&["INSERT"]) || is_by_key(words.clone())),
        }
    }

    pub fn reads_rows(&self) -> bool {
        self.reads.is_some()
    }

    pub fn reads_any(&self, is_wanted: impl Fn(&String) -> bool) -> bool {
        match &self.reads {
            Some(Columns::Named(names)) => names.iter().any(is_wanted),
            Some(Columns::All) => true,
            None => false,
        }
    }
}

impl Writes {
    fn of(words: &Words<'_>) -> Self {
        let (verb, table) = verb_and_object(words.clone());
        match &*verb {
            "update" => match Update::parse(words.clone()) {
                Some(update) if !joins_before(words, "SET") => Self::Cells { table, columns: update.columns },
                _ => Self::Objects(objects(words)),
            },
            "insert" if !words.mentions(&["UPDATE"]) && !words.has("OR REPLACE") => Self::NewRows { table },
            "delete" if joins_before(words, "WHERE") => Self::Objects(objects(words)),
            "insert" | "replace" | "delete" | "copy" => Self::Rows { table },
            "alter" => altered(words).unwrap_or_else(|| Self::Objects(objects(words))),
            "create" if words.has("TRIGGER") => {
                let mut rest = words.clone();
                rest.seek("ON");
                Self::Objects(vec![next_object(&mut rest)])
            }
            "create" if words.has("OR REPLACE") => Self::Objects(objects(words).into_iter().take(1).collect()),
            "drop" | "truncate" | "rename" | "merge" | "with" | "load" | "refresh" => Self::Objects(objects(words)),
            "call" | "do" | "execute" => Self::Anything,
            _ => Self::Nothing,
        }
    }

    /// The table to which it writes rows.
    pub fn table(&self) -> Option<&String> {
        match self {
            Self::Cells { table, .. } | Self::NewRows { table } | Self::Rows { table } => Some(table),
            _ => None,
        }
    }
}

/// `None` unless it is an ALTER TABLE that only adds something, or changes columns.
fn altered(words: &Words<'_>) -> Option<Writes> {
    let mut rest = words.clone();
    rest.eat("ALTER TABLE").then_some(())?;
    let (table, mut columns) = (next_object(&mut rest), Vec::new());
    for mut change in rest.parts().filter(|change| !change.at(&["ADD"])) {
        change.eat_any(&["DROP", "ALTER", "MODIFY", "CHANGE", "RENAME COLUMN"])?;
        change.pass(&["COLUMN", "IF EXISTS", "INDEX", "KEY", "CONSTRAINT"]);
        (!change.at(&["PARTITION"])).then_some(())?;
        columns.push(change.name()?.bare().to_lowercase());
    }
    Some(if columns.is_empty() { Writes::Nothing } else { Writes::Columns { table, columns } })
}

/// The names that stand where a table's or another object's may.
fn objects(words: &Words<'_>) -> Vec<String> {
    const BEFORE: &[&str] = &[
        "TABLE",
        "VIEW",
        "FUNCTION",
        "PROCEDURE",
        "INDEX",
        "TRIGGER",
        "TYPE",
        "DOMAIN",
        "SEQUENCE",
        "SCHEMA",
        "TRUNCATE",
        "UPDATE",
        "INTO",
        "FROM",
        "JOIN",
        "USING",
        "TO",
        ",",
    ];
    let (mut rest, mut names) = (words.clone(), Vec::new());
    while rest.any(|word| word.is_any(BEFORE)) {
        names.push(next_object(&mut rest.clone()));
    }
    names.retain(|name| name.contains(char::is_alphanumeric));
    names
}

/// Whether it names several tables before `end`, any of which MySQL may write.
fn joins_before(words: &Words<'_>, end: &str) -> bool {
    words.like(words.clone().until(&[end])).mentions(&["JOIN", ","])
}

fn has_star(words: &Words<'_>) -> bool {
    let mut pairs = words.clone().zip(words.clone().skip(1));
    pairs.any(|(before, word)| word.is("*") && before.is_any(&["SELECT", "DISTINCT", ",", "."]))
}

/// Whether its conditions are all like `id = ?`. PostgreSQL gets that as `id = $1`.
fn is_by_key(mut words: Words<'_>) -> bool {
    if !words.seek("WHERE") {
        return false;
    }
    let is_parameter = |value: &str| value.starts_with(['?', '$']);
    while words.name().is_some() && words.eat("=") && is_parameter(words.until(&["AND", "OR"])) {
        if !words.eat("AND") {
            return words.peek().is_none();
        }
    }
    false
}

fn lowercase<'a>(words: impl Iterator<Item = Token<'a>>) -> HashSet<String> {
    words
        .filter(|word| matches!(word.kind, Kind::Word | Kind::Quoted))
        .map(|word| word.unquoted().to_lowercase())
        .collect()
}
