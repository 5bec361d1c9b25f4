//! Decimals as parameters. No driver's own type for them is at hand, and as text they would not be numbers: SQLite sorts
//! any text above any number, and MySQL computes with text in floating point.

use crate::sql::{Dialect, Lexer};
use crate::{Error, ErrorKind, Result, Value};

/// A float gives back any number of up to this many digits.
const FLOAT_DIGITS: usize = 15;

/// The statement and its parameters, with each decimal made a number. `None` if there is no decimal.
pub(super) fn as_numbers(
    sql: &str,
    params: &[Value],
    dialect: Dialect,
    has_exact_type: bool,
) -> Result<Option<(String, Vec<Value>)>> {
    if !params.iter().any(|value| matches!(value, Value::Decimal(_))) {
        return Ok(None);
    }
    let plain = |value: &Value| match value {
        Value::Decimal(digits) if has_exact_type => Ok(Value::Text(digits.clone())),
        Value::Decimal(digits) => inexact_number(digits),
        other => Ok(other.clone()),
    };
    let sql = if has_exact_type { with_casts(sql, params, dialect) } else { sql.to_owned() };
    Ok(Some((sql, params.iter().map(plain).collect::<Result<_>>()?)))
}

fn with_casts(sql: &str, params: &[Value], dialect: Dialect) -> String {
    let (mut out, mut params) = (String::new(), params.iter());
    let mut tokens = Lexer::new(sql, dialect).peekable();
    while let Some(token) = tokens.next() {
        if !token.is("?") {
            out.push_str(token.text);
        } else if dialect.numbered_parameters && tokens.next_if(|next| next.is("?")).is_some() {
            out.push_str("??");
        } else if let Some(Value::Decimal(digits)) = params.next() {
            let scale = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len());
            out.push_str(&format!(" CAST(? AS DECIMAL(65, {scale}))"));
        } else {
            out.push('?');
        }
    }
    out
}

fn inexact_number(digits: &str) -> Result<Value> {
    let significant = digits.replace(['-', '.'], "").trim_matches('0').len();
    let whole = if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
    let float = digits.parse().ok().filter(|_| significant <= FLOAT_DIGITS).map(Value::Real);
    float.or_else(|| whole.parse().ok().map(Value::Integer)).ok_or_else(|| {
        Error::new(
            ErrorKind::Conversion,
            format!("a decimal has more than the {FLOAT_DIGITS} digits that SQLite's numbers hold"),
        )
        .remedy("round it, or pass it with `to_string()` and keep it in a TEXT column")
    })
}
