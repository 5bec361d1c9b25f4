//! The server prints some expressions in a form that it reads back as another. A snapshot needs one that stays.

use std::collections::HashMap;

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
    if !sql.contains("(((") {
        return sql.to_owned();
    }
    let joints = joints(sql);
    let (mut out, mut copied) = (String::new(), 0);
    for token in Lexer::new(sql, DIALECT).filter(|token| sql[token.start..].starts_with("(((")) {
        // The server prints no other AND at the start of an AND, so this spares reading every level of a deep text.
        let [outer, inner] = [1, 2].map(|offset| joints.get(&(token.start + offset)));
        if token.start >= copied
            && outer.is_some_and(|outer| Some(outer) == inner)
            && let Some((between, length)) = between(&sql[token.end()..])
        {
            out.extend([&sql[copied..token.end()], &between]);
            copied = token.end() + length;
        }
    }
    out + &sql[copied..]
}

/// The AND or OR that follows a pair of parentheses, by where that pair starts.
fn joints(sql: &str) -> HashMap<usize, &'static str> {
    let (mut joints, mut open, mut words) = (HashMap::new(), Vec::new(), Words::new(sql, DIALECT));
    while let Some(word) = words.next() {
        if word.is("(") {
            open.push(word.start);
        } else if word.is(")") {
            joints.extend(open.pop().zip(words.eat_any(&["AND", "OR"])));
        }
    }
    joints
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

#[cfg(test)]
mod tests {
    use super::reusable;

    #[test]
    fn a_between_is_found_at_any_depth_in_one_pass() {
        let nested = |core: &str| format!("{}{core}{}", "(".repeat(20_000), " OR a) AND b)".repeat(10_000));
        assert_eq!(reusable(&nested("(((n >= 1) AND (n <= 2)) AND c)")), nested("((n BETWEEN 1 AND 2) AND c)"));
    }
}
