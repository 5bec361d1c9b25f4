//! The tables that a text writes and the routines that it calls, by its words. In doubt a name is included.

use crate::sql::{Kind, Name, Words};

const MODIFIERS: &[&str] = &["LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "QUICK", "IGNORE", "HISTORY"];

/// A table in a FROM or an UPDATE, and the word after it, which may be its alias.
struct Reference {
    table: Name,
    alias: String,
}

/// What a statement, or any statement of a body, names as the table to write.
pub(super) fn written(mut words: Words<'_>) -> Vec<Name> {
    // The rest of a long INSERT is only its rows.
    let is_insert = words.at(&["INSERT", "REPLACE"]);
    let (mut tables, mut follows_clause) = (Vec::new(), false);
    while let Some(word) = words.next() {
        let is_function = word.is_any(&["INSERT", "REPLACE"]) && words.at(&["("]);
        let is_verb = !follows_clause && !is_function;
        follows_clause = word.is_any(&["FOR", "KEY", "ON", "."]);
        if !is_verb || !word.is_any(&["INSERT", "REPLACE", "LOAD", "UPDATE", "DELETE"]) {
            continue;
        }
        let mut rest = words.clone();
        rest.pass(MODIFIERS);
        if word.is("UPDATE") {
            tables.extend(updated(rest));
        } else if word.is("DELETE") {
            tables.extend(deleted(rest));
        } else {
            if word.is("LOAD") {
                rest.seek("INTO TABLE");
            }
            rest.pass(&["INTO", "TABLE"]);
            tables.extend(rest.name());
        }
        if is_insert {
            break;
        }
    }
    tables
}

fn updated(mut words: Words<'_>) -> Vec<Name> {
    let tables = words.until(&["SET", ";"]);
    words.eat("SET");
    let assignments = words.until(&["WHERE", "ORDER", "LIMIT", ";"]);
    let owners = words.like(assignments).parts().map(|mut part| Some(part.name()?.qualifier()?.to_owned()));
    let owners: Option<Vec<String>> = owners.collect();
    chosen(references(words.like(tables)), owners)
}

fn deleted(mut words: Words<'_>) -> Vec<Name> {
    let starts_with_from = words.eat("FROM");
    let listed = words.until(&["FROM", "USING", "WHERE", "ORDER", "LIMIT", "RETURNING", ";"]);
    if starts_with_from && !words.at(&["USING"]) {
        return words.like(listed).name().into_iter().collect();
    }
    words.next();
    let tables = words.until(&["WHERE", ";"]);
    let owner = |part: Words<'_>| part.filter(|word| word.kind != Kind::Mark).last().map(|word| word.unquoted());
    chosen(references(words.like(tables)), words.like(listed).parts().map(owner).collect())
}

/// Those of `all` that `owners` names, or all where that is not known.
fn chosen(all: Vec<Reference>, owners: Option<Vec<String>>) -> Vec<Name> {
    let is_owner = |reference: &Reference, owner: &String| {
        owner.eq_ignore_ascii_case(&reference.alias) || owner.eq_ignore_ascii_case(reference.table.bare())
    };
    let owners = owners.filter(|owners| owners.iter().all(|owner| all.iter().any(|one| is_owner(one, owner))));
    let is_chosen =
        |one: &Reference| owners.as_ref().is_none_or(|owners| owners.iter().any(|owner| is_owner(one, owner)));
    all.into_iter().filter(is_chosen).map(|reference| reference.table).collect()
}

fn references(mut words: Words<'_>) -> Vec<Reference> {
    let mut found = Vec::new();
    loop {
        words.pass(&["("]);
        if let Some(table) = words.name() {
            words.eat("AS");
            found.push(Reference { table, alias: words.peek().map(|alias| alias.unquoted()).unwrap_or_default() });
        }
        if !words.any(|word| word.is_any(&[",", "JOIN", "STRAIGHT_JOIN", "FROM"])) {
            return found;
        }
    }
}

/// The tables and views that a text may read.
pub(super) fn read(mut words: Words<'_>) -> Vec<Name> {
    if !words.any(|word| word.is_any(&["FROM", "JOIN"])) {
        return Vec::new();
    }
    references(words).into_iter().map(|reference| reference.table).collect()
}

/// Each name that follows CALL, or that a parenthesis follows.
pub(super) fn called(mut words: Words<'_>) -> Vec<Name> {
    let mut names = Vec::new();
    while let Some(word) = words.peek() {
        let is_call = words.eat("CALL");
        match if word.kind == Kind::String { None } else { words.name() } {
            Some(name) if is_call || words.at(&["("]) => names.push(name),
            Some(_) => {}
            None => drop(words.next()),
        }
    }
    names
}

/// Whether `sql` may hold `schema.routine(`, by a look at its bytes alone.
pub(super) fn may_call_other_schema(sql: &str) -> bool {
    let is_name = |character: char| character.is_alphanumeric() || "_$`\"".contains(character);
    sql.match_indices('(').any(|(at, _)| {
        let before = sql[..at].trim_end();
        let rest = before.trim_end_matches(is_name);
        rest.len() < before.len() && rest.ends_with('.')
    })
}

#[cfg(test)]
mod tests {
    use crate::engine::mysql::DIALECT;
    use crate::sql::Words;

    #[test]
    fn only_the_tables_that_are_written_are_found() {
        let cases = [
            ("INSERT IGNORE INTO a SELECT * FROM b ON DUPLICATE KEY UPDATE n = 1", "a"),
            ("UPDATE a JOIN s.b AS x USING (id) SET x.n = REPLACE(a.n, 1, 2), x.m = 1", "s.b"),
            ("UPDATE a, b SET n = 1", "a b"),
            ("DELETE x.* FROM a x LEFT JOIN b ON x.n = b.n", "a"),
            ("DELETE FROM b USING a, b WHERE a.n = b.n", "b"),
            (
                "BEGIN SELECT n INTO v FROM a FOR UPDATE; DELETE FROM b; IF v THEN REPLACE c SET n = 1; END IF; END",
                "b c",
            ),
            ("LOAD DATA INFILE 'f' REPLACE INTO TABLE a", "a a"),
        ];
        for (sql, expected) in cases {
            let names: Vec<String> =
                super::written(Words::new(sql, DIALECT)).into_iter().map(|name| name.sql).collect();
            assert_eq!(names.join(" "), expected, "{sql}");
        }
    }
}
