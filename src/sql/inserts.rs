//! INSERTs that hold nothing but constants, as dumps have them.

use super::{Dialect, Kind, Lexer, Words};

/// The other words that may follow VALUES.
const PLAIN_WORDS: &[&str] = &["NULL", "TRUE", "FALSE", "DEFAULT", "ON", "CONFLICT", "DO", "NOTHING"];

/// The start of an INSERT, up to its rows.
pub(crate) fn insert_head(sql: &str, dialect: Dialect) -> Option<&str> {
    let mut words = Words::new(sql, dialect);
    words.eat("INSERT").then_some(())?;
    let end = words.find(|word| word.is_any(&["VALUES", "SELECT"])).filter(|word| word.is("VALUES"))?;
    let head = &sql[..words.peek().filter(|next| next.is("("))?.end()];
    (!head[..end.start].contains("/*")).then_some(head)
}

/// Whether `sql` starts with `head`, and then names no function, variable, column or table.
pub(crate) fn is_constant_after(head: &str, sql: &str, dialect: Dialect) -> bool {
    let Some(rows) = sql.strip_prefix(head) else { return false };
    let mut lexer = Lexer::new(sql, dialect);
    lexer.restart(sql.len() - rows.len() - 1);
    lexer.all(|token| match token.kind {
        Kind::Space | Kind::String | Kind::Dollar => true,
        Kind::Mark => matches!(token.text, "(" | ")" | "," | "-" | "+" | "." | ":"),
        Kind::Word => {
            let is_number = token.text.starts_with(|first: char| first.is_ascii_digit());
            // As in `'a'::text`, `X'00'` and `_binary 'a'`.
            let is_type = || sql[..token.start].ends_with("::") || sql[token.end()..].trim_start().starts_with('\'');
            is_number || token.is_any(PLAIN_WORDS) || is_type()
        }
        _ => false,
    })
}

#[cfg(all(test, feature = "mysql"))]
mod tests {
    use super::*;
    use crate::engine::mysql::DIALECT;

    #[test]
    fn only_constants_follow_in_bulk() {
        let head = insert_head("INSERT INTO t (a, b) VALUES (1, f())", DIALECT).unwrap();
        let follows = |rows: &str| is_constant_after(head, &format!("INSERT INTO t (a, b) VALUES {rows}"), DIALECT);
        for rows in ["(-1.5e3, 'f(); \\' @a'), (NULL, DEFAULT)", "(0x00, _binary 'a')", "('a'::text, X'00')"] {
            assert!(follows(rows), "{rows}");
        }
        for rows in ["(1, f())", "(@a, 1)", "(NEXT VALUE FOR s, 1)", "((SELECT 1 FROM u), a)", "(1 /*! ; DROP */)"] {
            assert!(!follows(rows), "{rows}");
        }
        for sql in ["UPDATE t SET a = 1", "INSERT INTO t SELECT f() UNION VALUES (1)", "/*!1 INSERT t VALUES (1) */"] {
            assert_eq!(insert_head(sql, DIALECT), None, "{sql}");
        }
    }
}
