//! What all URLs have in common: the engine that they name, and percent escapes.

use std::fmt::Write;
use std::path::Path;

use super::Engine;

/// The keys with which one of PostgreSQL's `key=value` strings may start.
const FIRST_KEYS: &[&str] =
    &["host", "hostaddr", "port", "dbname", "user", "password", "service", "sslmode", "options", "application_name"];

pub(crate) fn engine(url: &str) -> Option<Engine> {
    let scheme = url.split_once(':').map(|(scheme, _)| scheme);
    let has_ending = [".db", ".db3", ".sqlite", ".sqlite3"].iter().any(|ending| url.ends_with(ending));
    match scheme.and_then(Engine::from_word) {
        Some(engine) => Some(engine),
        None if is_key_values(url) => Some(Engine::Postgres),
        None if scheme == Some("file") || url == ":memory:" => Some(Engine::Sqlite),
        // diesel takes any other text for a file. A misspelt URL must not become a new, empty database.
        None if !url.contains("://") && !url.contains('@') && (has_ending || Path::new(url).is_file()) => {
            Some(Engine::Sqlite)
        }
        None => None,
    }
}

pub(crate) fn is_key_values(text: &str) -> bool {
    text.split_once('=').is_some_and(|(key, _)| FIRST_KEYS.contains(&key.trim()))
}

/// The URL that names exactly this file.
pub(crate) fn of_file(path: &Path) -> String {
    // Otherwise a path such as `:memory:` would mean something else.
    let path = Path::new(".").join(path);
    format!("file:{}", percent_encoded(path.as_os_str().as_encoded_bytes()))
}

pub(super) fn percent_encoded(path: &[u8]) -> String {
    let mut text = String::new();
    for (at, byte) in path.iter().enumerate() {
        let starts_host = at == 1 && path.starts_with(b"//");
        match byte {
            b'/' | b'.' | b'-' | b'_' | b':' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' if !starts_host => {
                text.push(char::from(*byte))
            }
            _ => drop(write!(text, "%{byte:02X}")),
        }
    }
    text
}

#[cfg(any(feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(super) fn percent_decoded(text: &str) -> Vec<u8> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(crate::value::unhex) {
            Some(byte) => bytes.extend(byte.iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    bytes
}

#[cfg(all(test, feature = "_sqlite"))]
#[test]
fn a_percent_sign_without_two_hexadecimal_digits_stands_for_itself() {
    assert_eq!(percent_decoded("%41%+1%4%é%"), "A%+1%4%é%".as_bytes());
}
