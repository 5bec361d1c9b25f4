//! Values on the wire.

use std::borrow::Cow;
use std::error::Error as StdError;

use bytes::BytesMut;
use postgres::types::{Format, FromSql, IsNull, Kind, ToSql, Type, to_sql_checked};

use crate::sql::{Dialect, Lexer};
use crate::value::hex;
use crate::{Error, ErrorKind, Value, clock};

type Wire<T> = Result<T, Box<dyn StdError + Send + Sync>>;

/// Sent as text of no stated type, so that the server reads it as whatever the column is.
#[derive(Debug)]
pub(super) struct Parameter<'a>(pub &'a Value);

impl ToSql for Parameter<'_> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Wire<IsNull> {
        let Some(text) = as_text(self.0) else { return Ok(IsNull::Yes) };
        out.extend_from_slice(text.as_bytes());
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

/// `None` for NULL.
pub(super) fn as_text(value: &Value) -> Option<Cow<'_, str>> {
    Some(match value {
        Value::Null => return None,
        Value::Integer(number) => number.to_string().into(),
        Value::Real(number) => number.to_string().into(),
        Value::Text(text) | Value::Decimal(text) => text.into(),
        Value::Instant(text) => format!("{text}+00").into(),
        Value::Bytes(bytes) => format!("\\x{}", hex(bytes)).into(),
    })
}

/// `sql` with each parameter replaced, by its number.
pub(super) fn with_parameters(sql: &str, dialect: Dialect, replace: impl Fn(usize) -> String) -> String {
    let mut tokens = Lexer::new(sql, dialect).peekable();
    let mut out = String::new();
    while let Some(token) = tokens.next() {
        match tokens.peek().filter(|_| token.is("$")).and_then(|next| next.text.parse().ok()) {
            Some(number) => {
                tokens.next();
                out += &replace(number);
            }
            None => out += token.text,
        }
    }
    out
}

pub(super) fn unreadable(column: &str, cause: &dyn StdError) -> Error {
    Error::new(ErrorKind::Conversion, format!("cannot read column {column}: {cause}"))
        .remedy(format!("select {column}::text"))
}

/// Results come in binary, whatever we ask for.
pub(super) struct Cell(pub Value);

/// From 1970 to 2000, where PostgreSQL's dates start.
const EPOCH_DAYS: i64 = 10_957;
const MICROS_A_DAY: i64 = 86_400_000_000;

impl<'a> FromSql<'a> for Cell {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Wire<Self> {
        let text = |bytes: &[u8]| Value::text_or_bytes(bytes.to_vec());
        Ok(Self(match *ty {
            Type::BOOL => bool::from_sql(ty, raw)?.into(),
            Type::INT2 => i16::from_sql(ty, raw)?.into(),
            Type::INT4 => i32::from_sql(ty, raw)?.into(),
            Type::INT8 => i64::from_sql(ty, raw)?.into(),
            Type::OID => u32::from_sql(ty, raw)?.into(),
            Type::FLOAT4 => f32::from_sql(ty, raw)?.into(),
            Type::FLOAT8 => f64::from_sql(ty, raw)?.into(),
            Type::BYTEA => raw.into(),
            Type::VOID => Value::Null,
            Type::CHAR | Type::JSON | Type::XML => text(raw),
            Type::JSONB => text(raw.get(1..).unwrap_or_default()),
            Type::NUMERIC => numeric(raw).ok_or("a malformed number")?.into(),
            Type::UUID => uuid(raw.try_into()?).into(),
            Type::DATE => date(i32::from_sql(ty, raw)?).into(),
            Type::TIME => time(i64::from_sql(ty, raw)?).into(),
            Type::TIMESTAMP => timestamp(i64::from_sql(ty, raw)?, "").into(),
            Type::TIMESTAMPTZ => timestamp(i64::from_sql(ty, raw)?, "+00").into(),
            _ if <&str as FromSql>::accepts(ty) => <&str>::from_sql(ty, raw)?.into(),
            _ => match ty.kind() {
                Kind::Enum(_) => text(raw),
                Kind::Domain(base) => return Self::from_sql(base, raw),
                _ => return Err(format!("the type {ty} has no portable form").into()),
            },
        }))
    }

    fn from_sql_null(_: &Type) -> Wire<Self> {
        Ok(Self(Value::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

/// Four 16-bit fields (count, weight, sign, scale), then digits in base 10,000.
fn numeric(raw: &[u8]) -> Option<String> {
    let fields: Vec<u16> = raw.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect();
    let ([_, weight, sign, scale], digits) = fields.split_first_chunk()?;
    let (weight, scale) = (i32::from(weight.cast_signed()), usize::from(*scale));
    let group = |at: i32| format!("{:04}", usize::try_from(at).ok().and_then(|at| digits.get(at)).unwrap_or(&0));
    let whole: String = (0..=weight).map(group).collect();
    let fraction: String = (weight + 1..).map(group).take(scale.div_ceil(4)).collect();
    let whole = Some(whole.trim_start_matches('0')).filter(|whole| !whole.is_empty()).unwrap_or("0");
    let number = if scale == 0 { whole.to_owned() } else { format!("{whole}.{}", fraction.get(..scale)?) };
    Some(match sign {
        0x0000 => number,
        0x4000 => format!("-{number}"),
        0xd000 => "Infinity".to_owned(),
        0xf000 => "-Infinity".to_owned(),
        _ => "NaN".to_owned(),
    })
}

fn uuid(raw: &[u8; 16]) -> String {
    [&raw[..4], &raw[4..6], &raw[6..8], &raw[8..10], &raw[10..]].map(hex).join("-")
}

fn date(days: i32) -> String {
    match days {
        i32::MAX => "infinity".to_owned(),
        i32::MIN => "-infinity".to_owned(),
        _ => clock::date(EPOCH_DAYS + i64::from(days)),
    }
}

fn time(micros: i64) -> String {
    clock::time(micros / 1_000_000) + &clock::fraction(micros % 1_000_000)
}

fn timestamp(micros: i64, zone: &str) -> String {
    match micros {
        i64::MAX => "infinity".to_owned(),
        i64::MIN => "-infinity".to_owned(),
        _ => format!(
            "{} {}{zone}",
            clock::date(EPOCH_DAYS + micros.div_euclid(MICROS_A_DAY)),
            time(micros.rem_euclid(MICROS_A_DAY))
        ),
    }
}
