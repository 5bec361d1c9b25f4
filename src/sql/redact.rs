//! Statements as errors, logs and the journal show them: short, and without passwords.

use super::{Dialect, Kind, Lexer, Token};

const LONGEST: usize = 600;

const SIZED_TYPES: &[&str] =
    &["VARCHAR", "VARYING", "VARBINARY", "DECIMAL", "NUMERIC", "INT", "TINYINT", "SMALLINT", "BIGINT"];

/// The start of a statement, with its passwords redacted.
pub(crate) fn excerpt(sql: &str, dialect: Dialect) -> String {
    let mut shown = String::new();
    for (token, secret) in marked(sql, dialect) {
        shown.extend(if secret { "'***'" } else { token.text }.chars().take(LONGEST));
        if shown.len() >= LONGEST {
            return shown + " …";
        }
    }
    shown
}

/// The start of a statement on one line, with `?` for each string and each number but a type's size.
pub(crate) fn masked(sql: &str, dialect: Dialect) -> String {
    let (mut shown, mut is_in_size, mut follows_type) = (String::new(), false, false);
    for (token, is_secret) in marked(sql, dialect) {
        let is_number = token.kind == Kind::Word && token.text.starts_with(|first: char| first.is_ascii_digit());
        match token.kind {
            _ if !token.is_code() => {
                shown.extend((!shown.is_empty() && !shown.ends_with(' ')).then_some(' '));
                continue;
            }
            Kind::String | Kind::Dollar | Kind::Unclosed => shown.push('?'),
            _ if is_secret || (is_number && !is_in_size) => shown.push('?'),
            _ => shown.extend(token.text.chars().take(LONGEST)),
        }
        is_in_size = (token.is("(") && follows_type) || (is_in_size && (is_number || token.is(",")));
        follows_type = token.is_any(SIZED_TYPES);
        if shown.len() >= LONGEST {
            return shown + " …";
        }
    }
    shown.trim_end().to_owned()
}

/// The passwords in a statement, which the engine's answer may quote.
pub(crate) fn secrets(sql: &str, dialect: Dialect) -> impl Iterator<Item = String> {
    marked(sql, dialect).filter(|(_, secret)| *secret).map(|(token, _)| token.unquoted())
}

/// Each string in a statement, and each word that stands where a value does.
pub(crate) fn values(sql: &str, dialect: Dialect) -> impl Iterator<Item = String> {
    let mut is_value = false;
    Lexer::new(sql, dialect).filter(Token::is_code).filter_map(move |token| {
        let is_secret = token.kind != Kind::Mark && (is_value || token.kind != Kind::Word);
        is_value |= token.is_any(&["=", "(", "TO", "KEY"]);
        is_secret.then(|| token.unquoted())
    })
}

/// Takes a secret out of an engine's answer, also where the answer quotes only its start.
pub(crate) fn redact_secret(answer: &str, secret: &str) -> String {
    const TELLING: usize = 4;
    let Some((length, _)) = secret.char_indices().nth(TELLING) else {
        // So short a text occurs in ordinary words too.
        return answer.replace(&format!("'{secret}'"), "'***'").replace(&format!("\"{secret}\""), "\"***\"");
    };
    let answer = answer.replace(secret, "***");
    let (mut out, mut rest) = (String::new(), answer.as_str());
    while let Some(at) = rest.find(&secret[..length]) {
        let same: usize =
            rest[at..].chars().zip(secret.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum();
        let is_quoted = rest[..at].ends_with(['\'', '"']);
        out += &rest[..at];
        out += if is_quoted { "***" } else { &rest[at..at + same] };
        rest = &rest[at + same..];
    }
    out + rest
}

/// Once a statement has spoken of a password, any later string may be one: it is the next in
/// `PASSWORD 'x'`, but far off in `INSERT INTO users (name, password) VALUES ('a', 'x')`.
fn marked(sql: &str, dialect: Dialect) -> impl Iterator<Item = (Token<'_>, bool)> {
    let (mut spoken, mut may_have_key) = (false, false);
    Lexer::new(sql, dialect).map(move |token| {
        let is_text = matches!(token.kind, Kind::String | Kind::Dollar | Kind::Unclosed);
        let lower = token.text.to_ascii_lowercase();
        spoken |= token.is_code() && (lower.contains("passw") || token.is_any(&["IDENTIFIED", "REKEY"]));
        let is_key =
            may_have_key && spoken && matches!(token.kind, Kind::Word | Kind::Quoted) && !lower.ends_with("key");
        may_have_key |= token.is_any(&["PRAGMA", "ATTACH"]);
        spoken |= may_have_key && token.is_any(&["key", "hexkey", "textkey", "hexrekey", "textrekey"]);
        (token, is_key || (is_text && (spoken || is_url_with_password(token.text))))
    })
}

fn is_url_with_password(text: &str) -> bool {
    let credentials = text.split_once("://").and_then(|(_, rest)| rest.split_once('@'));
    credentials.is_some_and(|(credentials, _)| credentials.contains(':'))
}
