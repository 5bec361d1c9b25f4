//! From cells to Rust's types.

use std::any::type_name;
use std::sync::Arc;

use super::Value;
use super::sealed::Sealed;
use crate::{Error, ErrorKind, Result};

/// One row of a query's result.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    columns: Arc<[String]>,
    /// Shared, so that keeping an answer for the journal copies no cell.
    values: Arc<[Value]>,
}

impl Row {
    pub(crate) fn new(columns: Arc<[String]>, values: Vec<Value>) -> Self {
        Self { columns, values: values.into() }
    }

    /// A row of the ledger's heads. Every check makes one for each chain, so they share their names.
    #[cfg(any(feature = "_sqlite", feature = "postgres"))]
    pub(crate) fn of_head(values: [Value; 3]) -> Self {
        static COLUMNS: std::sync::LazyLock<Arc<[String]>> =
            std::sync::LazyLock::new(|| ["chain", "format", "fingerprint"].map(str::to_owned).into());
        Self { columns: Arc::clone(&COLUMNS), values: values.into() }
    }

    /// The cell at a position (from 0) or under a name (in any letter case). Ask for an `Option` to allow NULL.
    pub fn get<T: FromValue>(&self, column: impl ColumnIndex) -> Result<T> {
        let found = column.find(&self.columns).and_then(|at| self.columns.get(at).zip(self.values.get(at)));
        let Some((name, value)) = found else {
            let message = format!("the result has no column {column}; it has {}", self.columns.join(", "));
            return Err(Error::new(ErrorKind::Conversion, message));
        };
        T::from_value(value).ok_or_else(|| {
            let (held, remedy) = match value {
                Value::Null => ("NULL".to_owned(), "ask for an Option"),
                Value::Integer(number) => (number.to_string(), "ask for a type that holds it"),
                Value::Real(number) => (number.to_string(), "ask for f64"),
                Value::Text(_) | Value::Instant(_) | Value::Decimal(_) => ("text".to_owned(), "ask for a String"),
                Value::Bytes(_) => ("binary data".to_owned(), "ask for a Vec<u8>"),
            };
            let message = format!("column {name} holds {held}, which cannot be read as {}", type_name::<T>());
            Error::new(ErrorKind::Conversion, message).remedy(remedy)
        })
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// All cells, in order. They can be passed on as parameters.
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// A cell as text, borrowed; empty if it is anything else.
    pub(crate) fn text(&self, at: usize) -> &str {
        match self.values.get(at) {
            Some(Value::Text(text)) => text,
            _ => "",
        }
    }
}

/// A column's position (`usize`) or name (`&str`).
pub trait ColumnIndex: Sealed + std::fmt::Display {
    #[doc(hidden)]
    fn find(&self, columns: &[String]) -> Option<usize>;
}

impl Sealed for usize {}
impl ColumnIndex for usize {
    fn find(&self, _: &[String]) -> Option<usize> {
        Some(*self)
    }
}

impl Sealed for &str {}
impl ColumnIndex for &str {
    fn find(&self, columns: &[String]) -> Option<usize> {
        let exact = columns.iter().position(|name| name == self);
        exact.or_else(|| columns.iter().position(|name| name.eq_ignore_ascii_case(self)))
    }
}

/// A type that a cell can be read as.
///
/// Engines disagree on the type of `SUM(n)` or `a > b`, so any cell that holds the value exactly is accepted.
pub trait FromValue: Sized {
    /// The value, or `None` if the cell does not hold one of this type.
    fn from_value(value: &Value) -> Option<Self>;
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl FromValue for $integer {
            fn from_value(value: &Value) -> Option<Self> {
                whole(value)?.try_into().ok()
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

fn whole(value: &Value) -> Option<i128> {
    match value {
        Value::Integer(number) => Some(i128::from(*number)),
        Value::Real(number) => (number.fract() == 0.0).then_some(*number as i128),
        Value::Text(text) | Value::Decimal(text) => match text.split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole.parse().ok(),
            _ => text.parse().ok(),
        },
        Value::Null | Value::Bytes(_) | Value::Instant(_) => None,
    }
}

impl FromValue for bool {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Text(text) if text == "t" || text == "true" => Some(true),
            Value::Text(text) if text == "f" || text == "false" => Some(false),
            other => whole(other).map(|number| number != 0),
        }
    }
}

impl FromValue for f64 {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Real(number) => Some(*number),
            Value::Integer(number) => Some(*number as f64),
            Value::Text(text) | Value::Decimal(text) => text.parse().ok(),
            Value::Null | Value::Bytes(_) | Value::Instant(_) => None,
        }
    }
}

impl FromValue for f32 {
    fn from_value(value: &Value) -> Option<Self> {
        f64::from_value(value).map(|number| number as f32)
    }
}

impl FromValue for String {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => Some(text.clone()),
            Value::Integer(number) => Some(number.to_string()),
            Value::Real(number) => Some(number.to_string()),
            Value::Bytes(bytes) => String::from_utf8(bytes.clone()).ok(),
            Value::Null => None,
        }
    }
}

impl FromValue for Vec<u8> {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Bytes(bytes) => Some(bytes.clone()),
            Value::Text(text) => Some(text.clone().into_bytes()),
            _ => None,
        }
    }
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Option<Self> {
        Some(value.clone())
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Null => Some(None),
            other => T::from_value(other).map(Some),
        }
    }
}
