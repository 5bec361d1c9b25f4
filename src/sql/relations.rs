//! The tables and views that a query or a trigger's body names, as opposed to its columns, aliases and functions.

use super::{Name, Token, Words};

/// After these, a comma no longer leads to a table.
const END_OF_TABLES: &[&str] =
    &["SELECT", "WHERE", "SET", "GROUP", "ORDER", "HAVING", "LIMIT", "VALUES", "WINDOW", "RETURNING", "WITH", ";"];

/// What is known inside one pair of parentheses.
#[derive(Clone, Copy, Default)]
struct Level {
    /// Its FROM belongs to a statement, and not to a function such as `extract`.
    has_statement: bool,
    lists_tables: bool,
}

pub(crate) fn relations(mut words: Words<'_>) -> Vec<Name> {
    let (mut names, defined) = (Vec::new(), common_tables(words.clone()));
    let (mut level, mut outer) = (Level::default(), Vec::new());
    let mut previous: Option<Token<'_>> = None;
    let mut expects_table = false;
    while let Some(word) = words.next() {
        let follows = |any: &[&str]| previous.is_some_and(|previous| previous.is_any(any));
        level.has_statement |= word.is_any(&["SELECT", "DELETE", "UPDATE"]);
        let starts_update = word.is("UPDATE") && !follows(&["KEY", "DO", "FOR", "BEFORE", "AFTER", "OF"]);
        let starts_from = word.is("FROM") && level.has_statement && !follows(&["DISTINCT"]);
        if word.is("(") {
            outer.push(level);
            level = Level { has_statement: false, lists_tables: expects_table };
        } else if word.is(")") {
            level = outer.pop().unwrap_or_default();
        } else if starts_update || starts_from {
            level.lists_tables = true;
        } else if word.is_any(END_OF_TABLES) || word.is("UPDATE") {
            level.lists_tables = false;
        }
        let goes_on = level.lists_tables && word.is_any(&[",", "("]);
        expects_table = starts_update || starts_from || goes_on || word.is_any(&["JOIN", "STRAIGHT_JOIN", "INTO"]);
        if expects_table && !words.at(END_OF_TABLES) {
            words.pass(&["OR ROLLBACK", "OR ABORT", "OR REPLACE", "OR FAIL", "OR IGNORE", "IGNORE", "LOW_PRIORITY"]);
            let name = words.name();
            expects_table = name.is_none();
            let is_function = words.at(&["("]) && !word.is("INTO");
            names.extend(name.filter(|_| !is_function));
        }
        previous = Some(word);
    }
    names.retain(|name| !defined.contains(&name.bare().to_lowercase()));
    names
}

/// The names that its WITH clauses define.
fn common_tables(mut words: Words<'_>) -> Vec<String> {
    let mut names = Vec::new();
    while words.any(|word| word.is_any(&["WITH", "RECURSIVE", ","])) {
        let mut rest = words.clone();
        let name = rest.name();
        rest.group();
        if rest.eat_any(&["AS (", "AS MATERIALIZED (", "AS NOT MATERIALIZED ("]).is_some() {
            names.extend(name.map(|name| name.bare().to_lowercase()));
        }
    }
    names
}

#[cfg(all(test, feature = "_sqlite"))]
mod tests {
    use crate::Engine;
    use crate::sql::Words;

    #[test]
    fn only_the_names_in_a_tables_place_count() {
        let cases = [
            ("SELECT users.id, log(n), total FROM people users, json_each(j)", "people"),
            ("SELECT extract(year FROM created) FROM a JOIN b tags ON (tags.id = a.id), main.c", "a b c"),
            ("SELECT 1 FROM ((tags JOIN posts) JOIN (SELECT x, y FROM z) q) ORDER BY m, n", "tags posts z"),
            ("WITH RECURSIVE tree(n) AS (SELECT 1 FROM a), b AS MATERIALIZED (SELECT 2) SELECT * FROM tree, b", "a"),
            ("SELECT 1 FROM a WHERE n IS DISTINCT FROM status", "a"),
            ("AFTER UPDATE OF x, y ON t BEGIN UPDATE OR IGNORE a SET m = 1, n = 2; DELETE FROM b; END", "a b"),
            ("INSERT INTO db.a (m, n) VALUES (old.id, 1) ON DUPLICATE KEY UPDATE visits = 1, n = 2", "a"),
        ];
        for (sql, expected) in cases {
            let names = super::relations(Words::new(sql, Engine::Sqlite.dialect().unwrap()));
            assert_eq!(names.iter().map(|name| name.bare()).collect::<Vec<_>>().join(" "), expected, "{sql}");
        }
    }
}
