//! The CREATE TABLE statements among others, for adding what a schema does not hold.

use std::collections::HashMap;
use std::ops::Range;

use crate::engine::postgres::DIALECT;
use crate::sql::Words;

/// By the table's name, as SQL.
pub(super) struct Creations<'s>(HashMap<String, Creation<'s>>);

struct Creation<'s> {
    sql: &'s mut String,
    /// What stands between the parentheses.
    columns: Range<usize>,
}

impl<'s> Creations<'s> {
    pub fn among(statements: &'s mut [String]) -> Self {
        let creation = |sql: &'s mut String| {
            let mut words = Words::new(sql, DIALECT);
            words.eat_any(&["CREATE TABLE", "CREATE UNLOGGED TABLE"])?;
            let table = words.name()?.sql;
            let columns = words.group()?;
            Some((table, Creation { sql, columns }))
        };
        Self(statements.iter_mut().filter_map(creation).collect())
    }

    pub fn add_constraint(&mut self, table: &str, constraint: &str) {
        let Some(Creation { sql, columns }) = self.0.get_mut(&DIALECT.qualified(table)) else { return };
        let comma = if sql[columns.clone()].trim().is_empty() { "" } else { ", " };
        let addition = format!("{comma}{constraint}");
        sql.insert_str(columns.end, &addition);
        columns.end += addition.len();
    }

    /// `clause` goes right after the closing parenthesis.
    pub fn add_clause(&mut self, table: &str, clause: &str) {
        let Some(Creation { sql, columns }) = self.0.get_mut(&DIALECT.qualified(table)) else { return };
        sql.insert_str(columns.end + 1, &format!(" {clause}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_addition_reaches_its_own_table() {
        let mut statements =
            [r#"CREATE INDEX ON "a" (x)"#, r#"CREATE TABLE "a" (x int) WITH (y)"#, r#"CREATE UNLOGGED TABLE "b" ()"#]
                .map(str::to_owned);
        let mut creations = Creations::among(&mut statements);
        creations.add_clause("a", "INHERITS (p)");
        for (table, constraint) in [("a", "ONE"), ("b", "TWO"), ("a", "THREE"), ("b", "FOUR"), ("absent", "FIVE")] {
            creations.add_constraint(table, constraint);
        }
        let expected = [
            r#"CREATE INDEX ON "a" (x)"#,
            r#"CREATE TABLE "a" (x int, ONE, THREE) INHERITS (p) WITH (y)"#,
            r#"CREATE UNLOGGED TABLE "b" (TWO, FOUR)"#,
        ];
        assert_eq!(statements, expected);
    }
}
