//! The rules of one engine's SQL, as plain data. Each engine's folder has its own.

use crate::Value;
use crate::value::hex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dialect {
    /// `\'` does not end a string.
    pub backslash_escapes: bool,
    /// `"a"` is a string, not a name.
    pub double_quoted_strings: bool,
    /// `` `a` `` is a name.
    pub backticks: bool,
    /// `[a]` is a name.
    pub brackets: bool,
    /// `$tag$a$tag$` and `E'a'` are strings.
    pub dollar_quotes: bool,
    pub nested_comments: bool,
    /// `#` starts a comment anywhere, and `--` does only before a space.
    pub hash_comments: bool,
    /// `#` and `#>` are operators.
    pub hash_operators: bool,
    /// The inside of `/*! … */` is code.
    pub executable_comments: bool,
    /// With it, an executable comment that this server would pass over is a plain one.
    pub server: Option<ServerVersion>,
    /// Parameters are written `$1`.
    pub numbered_parameters: bool,
    pub bodies: Bodies,
    pub client: Client,
    pub name_quote: char,
}

/// A server of MySQL's family, as its executable comments name it: 80403 for 8.4.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "mysql"), allow(dead_code))]
pub(crate) enum ServerVersion {
    Mysql(u32),
    Mariadb(u32),
}

impl ServerVersion {
    /// Whether it runs the comment that starts with `gate`, such as `/*!50503`.
    pub fn opens(self, gate: &[u8]) -> bool {
        let digits = gate.iter().filter(|byte| byte.is_ascii_digit());
        let wanted =
            digits.fold(0_u32, |number, digit| number.saturating_mul(10).saturating_add(u32::from(digit - b'0')));
        match (self, gate.starts_with(b"/*M")) {
            (Self::Mysql(own), is_mariadbs) => !is_mariadbs && wanted <= own,
            (Self::Mariadb(own), is_mariadbs) => wanted <= own && (is_mariadbs || !(50_700..100_000).contains(&wanted)),
        }
    }
}

/// Which statements may hold semicolons.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bodies {
    /// Triggers, up to `; END`.
    Triggers,
    /// `BEGIN ATOMIC … END`, and anything in parentheses.
    Atomic,
    /// Routines, triggers and events, with blocks, branches and loops.
    Compound,
}

/// How commands for the engine's own client look.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Client {
    /// `.read`
    Dots,
    /// `\connect`, and the rows that follow `COPY … FROM stdin`.
    Backslashes,
    /// `DELIMITER`, `source` and `\G`.
    Delimiters,
}

/// A value as standard SQL writes it, where a backslash is a backslash.
pub(crate) fn standard_literal(value: &Value) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Integer(number) => number.to_string(),
        Value::Real(number) => format!("{number:?}"),
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => in_quotes(text, '\''),
        Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
    }
}

/// A quote inside is doubled.
fn in_quotes(text: &str, quote: char) -> String {
    let mut quoted = String::with_capacity(text.len() + 2);
    quoted.push(quote);
    for piece in text.split_inclusive(quote) {
        quoted.push_str(piece);
        quoted.extend(piece.ends_with(quote).then_some(quote));
    }
    quoted.push(quote);
    quoted
}

impl Dialect {
    /// Whether the comment that starts with `gate` is code.
    pub fn opens(&self, gate: &[u8]) -> bool {
        self.executable_comments && self.server.is_none_or(|server| server.opens(gate))
    }

    /// A name, quoted.
    pub fn name(&self, name: &str) -> String {
        in_quotes(name, self.name_quote)
    }

    /// A string in quotes, for places in DDL that take nothing else.
    pub fn string(&self, text: &str) -> String {
        let quoted = in_quotes(text, '\'');
        match (text.contains('\\'), self.dollar_quotes, self.backslash_escapes) {
            (true, true, _) => format!("E{}", quoted.replace('\\', "\\\\")),
            (true, false, true) => quoted.replace('\\', "\\\\"),
            _ => quoted,
        }
    }

    /// A string that keeps its value whatever a step has set on the connection.
    pub fn literal(&self, text: &str) -> String {
        // No engine's text can be trusted to hold a NUL.
        let text = text.replace('\0', "\u{fffd}");
        let plain = !text.is_empty() && text.is_ascii() && !text.contains('\\');
        if self.executable_comments && !plain {
            return format!("_utf8mb4 X'{}'", hex(text.as_bytes()));
        }
        self.string(&text)
    }
}
