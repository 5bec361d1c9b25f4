//! The pieces of DDL that every engine writes alike.

use crate::schema::{Column, Constraint, ELSEWHERE, Index, IndexKey, Rule, Table};
use crate::sql::{Dialect, Kind, Words};

/// Ends the name of a table while it is being rebuilt.
pub(super) const DRAFT: &str = "_schema_chain_draft";

/// A message without the names that only a change under way has: our drafts, and MySQL's `#sql-…` copies.
pub(crate) fn without_drafts(text: &str) -> String {
    let mut text = text.replace(DRAFT, "");
    while let Some(start) = text.find("#sql") {
        let length = text[start..].find(['`', '\'', '"', ' ', '.', ',']).unwrap_or(text.len() - start);
        text.replace_range(start..start + length, "the changed table");
    }
    text
}

/// The pieces that are there, with spaces between them.
pub(super) fn spaced<const N: usize>(pieces: [Option<String>; N]) -> String {
    pieces.into_iter().flatten().filter(|piece| !piece.is_empty()).collect::<Vec<_>>().join(" ")
}

pub(super) fn when(condition: bool, text: &str) -> Option<String> {
    condition.then(|| text.to_owned())
}

/// Whether SQL takes this default without parentheses: one word, string or signed number.
pub(super) fn is_simple(sql: &str, dialect: Dialect) -> bool {
    let words: Vec<_> = Words::new(sql, dialect).collect();
    sql.parse::<f64>().is_ok()
        || words.len() == 1
        || matches!(words[..], [mark, text] if mark.kind == Kind::Word && text.kind == Kind::String && mark.end() == text.start)
}

impl Dialect {
    pub(super) fn names<'a>(&self, names: impl IntoIterator<Item = &'a String>) -> String {
        names.into_iter().map(|name| self.name(name)).collect::<Vec<_>>().join(", ")
    }

    /// A name that may lie in another schema, quoted.
    pub(crate) fn qualified(&self, name: &str) -> String {
        name.split(ELSEWHERE).map(|part| self.name(part)).collect::<Vec<_>>().join(".")
    }

    pub(super) fn keys(&self, keys: &[IndexKey]) -> String {
        let key = |key: &IndexKey| {
            let target = if key.is_expression { format!("({})", key.target) } else { self.name(&key.target) };
            let length = key.length.map(|length| format!("({length})")).unwrap_or_default();
            spaced([
                Some(target + &length),
                key.options.clone(),
                when(key.descending, "DESC"),
                key.nulls.as_ref().map(|place| format!("NULLS {place}")),
            ])
        };
        keys.iter().map(key).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn constraint(&self, constraint: &Constraint) -> String {
        // These options stand in the middle of their definitions.
        let options = constraint.options.as_deref().unwrap_or_default();
        let early = ["NULLS NOT DISTINCT", "MATCH FULL", "MATCH PARTIAL", "MATCH SIMPLE"]
            .into_iter()
            .find(|early| options.starts_with(early));
        let (early, late) = (early.map(str::to_owned), options[early.map_or(0, str::len)..].trim().to_owned());
        let rule = match &constraint.rule {
            Rule::PrimaryKey(keys) => format!("PRIMARY KEY ({})", self.keys(keys)),
            Rule::Unique(keys) => spaced([Some("UNIQUE".to_owned()), early, Some(format!("({})", self.keys(keys)))]),
            Rule::Check(sql) => format!("CHECK ({sql})"),
            Rule::Other(sql) => sql.clone(),
            Rule::ForeignKey { columns, table, to, on_delete, on_update } => spaced([
                Some(format!("FOREIGN KEY ({}) REFERENCES {}", self.names(columns), self.qualified(table))),
                (!to.is_empty()).then(|| format!("({})", self.names(to))),
                early,
                on_update.as_ref().map(|action| format!("ON UPDATE {action}")),
                on_delete.as_ref().map(|action| format!("ON DELETE {action}")),
            ]),
        };
        spaced([constraint.name().map(|name| format!("CONSTRAINT {}", self.name(name))), Some(rule), Some(late)])
    }

    pub(super) fn create_index(&self, table: &str, index: &Index) -> String {
        spaced([
            Some(format!(
                "CREATE {}INDEX {} ON {}",
                if index.unique { "UNIQUE " } else { "" },
                self.name(&index.name),
                self.qualified(table)
            )),
            index.method.as_ref().map(|method| format!("USING {}", self.name(method))),
            Some(format!("({})", self.keys(&index.keys))),
            index.options.clone(),
            index.predicate.as_ref().map(|condition| format!("WHERE {condition}")),
        ])
    }

    /// The columns of `to` that take their values from `from`.
    pub(super) fn copied_columns(&self, from: &Table, to: &Table) -> String {
        let is_copied = |column: &&Column| {
            column.generated.is_none()
                && from.columns.iter().any(|source| source.name.eq_ignore_ascii_case(&column.name))
        };
        self.names(to.columns.iter().filter(is_copied).map(|column| &column.name))
    }

    /// An option's value: bare if it is a word or a number, and a string otherwise.
    pub(super) fn option_value(&self, value: &str) -> String {
        if is_plain(value) { value.to_owned() } else { self.string(value) }
    }
}

pub(super) fn generated(column: &Column) -> Option<String> {
    column.generated.as_ref().map(|generated| {
        format!(
            "GENERATED ALWAYS AS ({}) {}",
            generated.expression,
            if generated.stored { "STORED" } else { "VIRTUAL" }
        )
    })
}

/// One part a line.
pub(super) fn parenthesised(parts: impl IntoIterator<Item = String>) -> String {
    format!("(\n    {}\n)", parts.into_iter().collect::<Vec<_>>().join(",\n    "))
}

/// Whether it can stand unquoted as an option's name or value.
fn is_plain(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(&byte))
}

/// Option names stand in DDL unquoted.
pub(super) fn check_option_names(table: &Table) -> crate::Result<()> {
    match table.options.keys().find(|name| !is_plain(name)) {
        Some(name) => Err(crate::Error::usage(format!("{name:?} cannot be a table option"))),
        None => Ok(()),
    }
}
