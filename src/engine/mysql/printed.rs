//! Undoes what MySQL 8 does to an expression when it reports one.

use super::DIALECT;
use crate::sql::{Kind, Lexer, Token};

/// The catalog escapes an expression once more, as if it stood in a string. It also puts a character set before each
/// string, and shows each byte of one as a character.
pub(super) fn expression(reported: &str) -> String {
    let sql = reported.split("\\\\").map(|part| part.replace("\\'", "'")).collect::<Vec<_>>().join("\\");
    let tokens: Vec<Token<'_>> = Lexer::new(&sql, DIALECT).collect();
    let is_marked = |at: usize| {
        matches!(tokens.get(at..at + 2), Some([mark, text])
            if mark.is_any(&["_utf8mb4", "_utf8mb3", "_utf8"]) && text.kind == Kind::String)
    };
    let corrected = tokens.iter().enumerate().filter(|(at, _)| !is_marked(*at)).map(|(at, token)| {
        at.checked_sub(1)
            .filter(|&before| is_marked(before))
            .and_then(|_| joined(token.text))
            .unwrap_or_else(|| token.text.to_owned())
    });
    corrected.collect()
}

/// The text whose UTF-8 bytes these characters stand for, if they do.
fn joined(text: &str) -> Option<String> {
    String::from_utf8(text.chars().map(|byte| u8::try_from(byte).ok()).collect::<Option<_>>()?).ok()
}

#[cfg(test)]
mod tests {
    use super::expression;

    #[test]
    fn strings_come_back_as_they_were_written() {
        assert_eq!(expression(r"concat(`é`,_utf8mb4\'Ã©\')"), "concat(`é`,'é')");
        assert_eq!(expression(r"(`a` in (_utf8mb4\'é\',_utf8mb3\'it\\\'s\'))"), r"(`a` in ('é','it\'s'))");
        assert_eq!(expression(r"(`_utf8mb4` = _binary\'Ã©\')"), "(`_utf8mb4` = _binary'Ã©')");
    }
}
