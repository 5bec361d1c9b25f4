//! Reads the pieces of DDL that engines keep only as text.

use super::{Constraint, Index, IndexKey, Rule};
use crate::sql::{Dialect, Kind, Token, Words};

/// `None` for an empty text.
pub(crate) fn some(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

/// An expression without the parentheses around all of it.
pub(crate) fn unwrapped(sql: &str, dialect: Dialect) -> &str {
    let words = Words::new(sql, dialect);
    if !words.at(&["("]) {
        return sql;
    }
    let words: Vec<Token<'_>> = words.collect();
    let opening = words.iter().take_while(|word| word.is("(")).count();
    let closing = words.iter().rev().take_while(|word| word.is(")")).count();
    // A pair is around all of it if it stays open all the way.
    let (mut depth, mut pairs) = (opening, opening.min(closing));
    for word in &words[opening..words.len() - closing] {
        depth = (depth + usize::from(word.is("("))).saturating_sub(usize::from(word.is(")")));
        pairs = pairs.min(depth);
    }
    if depth != closing || pairs == 0 {
        return sql;
    }
    // A subquery keeps its own.
    pairs -= usize::from(words[pairs].is("SELECT"));
    let inside = &words[pairs..words.len() - pairs];
    match inside.first().zip(inside.last()) {
        _ if pairs == 0 => sql,
        Some((first, last)) => &sql[first.start..last.end()],
        None => "",
    }
}

/// The tag of a string in dollar quotes, such as `$body$`, and the text between its two tags.
pub(crate) fn dollar_quoted(string: &str) -> (&str, &str) {
    let length = string.split_inclusive('$').take(2).map(str::len).sum::<usize>();
    (&string[..length], string.get(length..string.len() - length).unwrap_or_default())
}

/// `CREATE [UNIQUE] INDEX name ON table [USING method] (keys) … [WHERE …]`.
pub(crate) fn index(name: &str, sql: &str, dialect: Dialect) -> Option<Index> {
    let mut words = Words::new(sql, dialect);
    let unique = words.eat("CREATE UNIQUE");
    words.seek("ON");
    words.eat("ONLY");
    words.name()?;
    let method = if words.eat("USING") { Some(words.next()?.unquoted()) } else { None };
    let keys = keys(words.inside()?, dialect);
    let options = some(words.until(&["WHERE"]));
    let predicate = words.eat("WHERE").then(|| unwrapped(words.until(&[]), dialect).to_owned());
    Some(Index {
        name: name.to_owned(),
        keys,
        unique,
        method: method.filter(|method| method != "btree"),
        predicate,
        options,
        ..Index::default()
    })
}

pub(crate) fn keys(list: &str, dialect: Dialect) -> Vec<IndexKey> {
    Words::new(list, dialect).list().into_iter().map(|sql| key(sql, dialect)).collect()
}

/// `(column | expression) [COLLATE …] [operator class] [ASC | DESC] [NULLS …]`.
fn key(sql: &str, dialect: Dialect) -> IndexKey {
    const ENDS: &[&str] = &["ASC", "DESC", "NULLS", "AUTOINCREMENT"];
    let mut words = Words::new(sql, dialect);
    let mut rest = words.clone();
    let first = rest.next().filter(|first| matches!(first.kind, Kind::Word | Kind::Quoted | Kind::String));
    // Only PostgreSQL has operator classes, and it puts every expression but a call in parentheses.
    let has_classes = dialect.dollar_quotes;
    let is_column = rest
        .peek()
        .is_none_or(|next| next.is("COLLATE") || next.is_any(ENDS) || (has_classes && next.kind != Kind::Mark));
    let mut key = match first.filter(|_| is_column) {
        Some(column) => {
            words = rest;
            IndexKey::column(&column.unquoted())
        }
        None if has_classes => {
            words.until(&["("]);
            let end = words.group().map_or(sql.len(), |inside| (inside.end + 1).min(sql.len()));
            IndexKey::expression(unwrapped(sql.get(..end).unwrap_or(sql), dialect))
        }
        None => IndexKey::expression(unwrapped(words.until(&[ENDS, &["COLLATE"]].concat()), dialect)),
    };
    key.options = some(words.until(ENDS));
    key.descending = words.eat_any(&["ASC", "DESC"]) == Some("DESC");
    key.nulls = words.eat("NULLS").then(|| words.until(&[]).to_uppercase());
    key
}

/// A table's constraint, after its name. It ends with `words`, or before the next constraint.
pub(crate) fn constraint(name: Option<&str>, words: &mut Words<'_>, dialect: Dialect) -> Option<Constraint> {
    const STARTS: &[&str] = &["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"];
    let mut options = Vec::new();
    let rule = match words.eat_any(&["PRIMARY KEY", "UNIQUE", "CHECK", "FOREIGN KEY"]) {
        Some("PRIMARY KEY") => Rule::PrimaryKey(keys(words.inside()?, dialect)),
        Some("UNIQUE") => {
            options.extend(words.eat_any(&["NULLS NOT DISTINCT"]));
            Rule::Unique(keys(words.inside()?, dialect))
        }
        Some("CHECK") => Rule::Check(words.inside()?.to_owned()),
        Some(_) => {
            let columns = names(words.inside()?, dialect);
            words.eat("REFERENCES").then_some(())?;
            references(columns, words, &mut options, dialect)?
        }
        None => Rule::Other(words.until(&[]).to_owned()),
    };
    options.push(words.until(STARTS));
    Some(Constraint { options: some(options.join(" ").trim()), ..Constraint::new(name, rule) })
}

/// What follows REFERENCES, up to the end of its actions.
pub(crate) fn references<'a>(
    columns: Vec<String>,
    words: &mut Words<'a>,
    options: &mut Vec<&'a str>,
    dialect: Dialect,
) -> Option<Rule> {
    let table = words.name()?.parts.join(super::ELSEWHERE);
    let to = words.inside().map(|list| names(list, dialect)).unwrap_or_default();
    let (mut on_delete, mut on_update) = (None, None);
    loop {
        if let Some(kind) = words.eat_any(&["MATCH FULL", "MATCH PARTIAL", "MATCH SIMPLE"]) {
            options.push(kind);
        } else if let Some(event) = words.eat_any(&["ON DELETE", "ON UPDATE", "ON INSERT"]) {
            let action = words.eat_any(&["CASCADE", "RESTRICT", "SET NULL", "SET DEFAULT", "NO ACTION"])?;
            let action = words.inside().map_or_else(|| action.to_owned(), |columns| format!("{action} ({columns})"));
            let action = Some(action).filter(|action| action != "NO ACTION");
            match event {
                "ON DELETE" => on_delete = action,
                "ON UPDATE" => on_update = action,
                _ => {}
            }
        } else {
            return Some(Rule::ForeignKey { columns, table, to, on_delete, on_update });
        }
    }
}

fn names(list: &str, dialect: Dialect) -> Vec<String> {
    keys(list, dialect).into_iter().map(|key| key.target).collect()
}

#[derive(PartialEq)]
enum Compared<'a> {
    Name(String),
    Verbatim(&'a str),
}

/// Whether two texts differ only in layout, comments, and the case and quoting of words.
pub(crate) fn same_words(one: &str, other: &str, dialect: Dialect, folds_quoted: bool) -> bool {
    let words = |sql| {
        Words::new(unwrapped(sql, dialect), dialect).map(move |word| match word.kind {
            Kind::Word => Compared::Name(word.text.to_ascii_lowercase()),
            Kind::Quoted if folds_quoted => Compared::Name(word.unquoted().to_ascii_lowercase()),
            Kind::Quoted => Compared::Name(word.unquoted()),
            _ => Compared::Verbatim(word.text),
        })
    };
    one == other || words(one).eq(words(other))
}

#[cfg(all(test, feature = "_sqlite"))]
mod tests {
    use super::unwrapped;
    use crate::engine::sqlite::DIALECT;

    #[test]
    fn only_parentheses_around_the_whole_are_taken_off() {
        for (sql, bare) in [
            ("a", "a"),
            (" ( (a) /* ) */ ) ", "a"),
            ("((a) + (b))", "(a) + (b)"),
            ("(((a) + (b)))", "(a) + (b)"),
            ("(a) + (b)", "(a) + (b)"),
            ("((a + b) * f(c))", "(a + b) * f(c)"),
            ("(')')", "')'"),
            ("((SELECT 1))", "(SELECT 1)"),
            ("(SELECT 1)", "(SELECT 1)"),
            ("((SELECT 1) + 1)", "(SELECT 1) + 1"),
            ("(())", ""),
            ("((a)", "((a)"),
            ("(a))", "(a))"),
            ("(", "("),
        ] {
            assert_eq!(unwrapped(sql, DIALECT), bare, "{sql}");
        }
    }

    #[test]
    fn any_number_of_them_are_taken_off_in_one_pass() {
        let sql = format!("{}a{}", "(".repeat(100_000), ")".repeat(100_000));
        assert_eq!(unwrapped(&sql, DIALECT), "a");
    }
}
