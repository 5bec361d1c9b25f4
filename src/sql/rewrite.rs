//! From a statement as it was written to what the engine is sent.

use std::borrow::Cow;

use super::{Dialect, Kind, Lexer, PREFIX_MARK, Token, Words};

/// Puts the prefix into names, drops comments that the engine would misread, and numbers the placeholders
/// if the statement has parameters and the engine wants that.
pub(crate) fn render<'a>(sql: &'a str, dialect: Dialect, prefix: &str, has_parameters: bool) -> Cow<'a, str> {
    let numbered = has_parameters && dialect.numbered_parameters;
    if !numbered && memchr::memchr2(b'#', b'\r', sql.as_bytes()).is_none() {
        return sql.into();
    }
    let mut out = String::with_capacity(sql.len());
    let mut tokens = Lexer::new(sql, dialect).peekable();
    let mut previous: [Option<Token<'_>>; 2] = [None; 2];
    let mut placeholders = 0;
    let holds_code = is_routine(sql, dialect);
    let names_counters = is_about_counters(sql, dialect);
    while let Some(token) = tokens.next() {
        match token.kind {
            Kind::Word | Kind::Quoted => out.push_str(&token.text.replace(PREFIX_MARK, prefix)),
            Kind::String if dialect.dollar_quotes && names_a_sequence(previous) => {
                out.push_str(&token.text.replace(PREFIX_MARK, prefix));
            }
            Kind::String if names_counters => out.push_str(&token.text.replace(PREFIX_MARK, prefix)),
            Kind::Dollar if holds_code => out.push_str(&prefix_body(token.text, dialect, prefix)),
            // Only MySQL knows `#` comments, and only PostgreSQL ends a comment at a lone carriage return.
            Kind::Comment if token.text.starts_with('#') && !dialect.hash_comments => {}
            Kind::Comment if !token.text.starts_with("/*") && sql[token.end()..].starts_with('\r') => {}
            // `??` is the way to write PostgreSQL's `?` operator beside parameters.
            Kind::Mark if numbered && token.is("?") && tokens.next_if(|next| next.is("?")).is_none() => {
                placeholders += 1;
                let glued = out.ends_with(|last: char| last.is_alphanumeric() || last == '_');
                out.push_str(&format!("{}${placeholders}", if glued { " " } else { "" }));
            }
            _ => out.push_str(token.text),
        }
        if token.is_code() {
            previous = [previous[1], Some(token)];
        }
    }
    out.into()
}

/// Puts `value` in place of each call of `function`. `words` are those of `sql`.
pub(crate) fn with_constant<'a>(sql: Cow<'a, str>, mut words: Words<'_>, function: &str, value: i64) -> Cow<'a, str> {
    let (mut out, mut copied) = (String::new(), 0);
    while let Some(call) = words.find(|word| word.is(function)) {
        if let Some(close) = words.eat("(").then(|| words.next()).flatten().filter(|close| close.is(")")) {
            out += &format!("{}({value})", &sql[copied..call.start]);
            copied = close.end();
        }
    }
    if copied == 0 { sql } else { (out + &sql[copied..]).into() }
}

fn names_a_sequence(previous: [Option<Token<'_>>; 2]) -> bool {
    matches!(previous, [Some(call), Some(open)] if open.is("(") && call.is_any(&["nextval", "currval", "setval", "pg_get_serial_sequence", "pg_sequence_last_value"]))
}

/// In SQLite's table of counters, tables are named by strings.
fn is_about_counters(sql: &str, dialect: Dialect) -> bool {
    let mut words = Words::new(sql, dialect);
    words.eat_any(&["INSERT INTO", "UPDATE", "DELETE FROM"]).is_some() && words.at(&["sqlite_sequence"])
}

fn is_routine(sql: &str, dialect: Dialect) -> bool {
    let mut words = Words::new(sql, dialect);
    words.pass(&["CREATE", "OR REPLACE"]);
    words.at(&["DO", "FUNCTION", "PROCEDURE"])
}

/// A routine's body names tables too. It may be in any language, so nothing but names is touched.
fn prefix_body(quoted: &str, dialect: Dialect, prefix: &str) -> String {
    let tag = quoted[1..].find('$').map_or(0, |at| at + 2);
    let mut out = quoted[..tag].to_owned();
    let mut previous = [None; 2];
    for token in Lexer::new(&quoted[tag..quoted.len() - tag], dialect) {
        match token.kind {
            Kind::Word | Kind::Quoted => out.push_str(&token.text.replace(PREFIX_MARK, prefix)),
            Kind::String if names_a_sequence(previous) => out.push_str(&token.text.replace(PREFIX_MARK, prefix)),
            _ => out.push_str(token.text),
        }
        if token.is_code() {
            previous = [previous[1], Some(token)];
        }
    }
    out + &quoted[..tag]
}
