//! The server prints some expressions in a form that it reads back as another. A snapshot needs one that stays.

use super::DIALECT;
use crate::sql::{Lexer, Words};

pub(super) fn reusable(sql: &str) -> String {
    with_between(&without_array_casts(sql))
}

/// `s IN ('a')` on a varchar is printed with `(ARRAY['a'::varchar])::text[]`, and read back with the cast inside.
fn without_array_casts(sql: &str) -> String {
    const CAST: &str = "])::text[]";
    let (mut out, mut copied) = (String::new(), 0);
    for token in Lexer::new(if sql.contains(CAST) { sql } else { "" }, DIALECT) {
        if token.is("]") && sql[token.start..].starts_with(CAST) && sql[..token.start].ends_with("::character varying")
        {
            out += &sql[copied..token.start + 2];
            copied = token.start + CAST.len();
        }
    }
    out + &sql[copied..]
}

/// `n BETWEEN 1 AND 2 AND c` is printed as `(((n >= 1) AND (n <= 2)) AND c)`, and read back as one AND of three.
fn with_between(sql: &str) -> String {
    let (mut out, mut copied) = (String::new(), 0);
    for token in Lexer::new(if sql.contains("(((") { sql } else { "" }, DIALECT) {
        if token.start >= copied
            && sql[token.start..].starts_with("(((")
            && let Some((between, length)) = between(&sql[token.end()..])
        {
            out.extend([&sql[copied..token.end()], &between]);
            copied = token.end() + length;
        }
    }
    out + &sql[copied..]
}

/// The BETWEEN that the group at the start of `sql` stands for, and that group's length.
fn between(sql: &str) -> Option<(String, usize)> {
    let mut words = Words::new(sql, DIALECT);
    let group = words.group()?;
    let joint = words.eat_any(&["AND", "OR"])?;
    let (low_sign, high_sign, keyword) =
        if joint == "AND" { ("> =", "< =", "BETWEEN") } else { ("<", ">", "NOT BETWEEN") };
    let mut inside = Words::new(&sql[group.clone()], DIALECT);
    let (value, low) = comparison(inside.inside()?, low_sign)?;
    inside.eat(joint).then_some(())?;
    let (again, high) = comparison(inside.inside()?, high_sign)?;
    (value == again && inside.peek().is_none())
        .then(|| (format!("({value} {keyword} {low} AND {high})"), group.end + 1))
}

fn comparison<'a>(sql: &'a str, sign: &str) -> Option<(&'a str, &'a str)> {
    let mut words = Words::new(sql, DIALECT);
    let left = words.until(&["<", ">"]);
    (words.eat(sign) && !words.at(&["=", "<", ">", "@", "ANY", "ALL"])).then(|| (left, words.until(&[])))
}
