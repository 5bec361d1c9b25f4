//! Values on their way to and from a database, the same on every engine.

mod crates;
mod params;
mod row;
pub(crate) mod stored;

pub(crate) use schema_chain_files::{digest, hex};

pub use params::Params;
pub use row::{ColumnIndex, FromValue, Row};
pub(crate) use stored::Stored;

/// One cell or parameter.
///
/// Dates, times, decimals, UUIDs and JSON travel as text.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// SQL's NULL.
    Null,
    /// A whole number. Booleans are 0 and 1.
    Integer(i64),
    /// A floating-point number.
    Real(f64),
    /// Text.
    Text(String),
    /// Binary data.
    Bytes(Vec<u8>),
    /// A point in time as a parameter: `2026-01-31 09:30:00`, in UTC. PostgreSQL is told the zone.
    #[non_exhaustive]
    Instant(String),
    /// An exact number as a parameter: `-12.50`. The engine computes with it, and compares it, as a number.
    #[non_exhaustive]
    Decimal(String),
}

impl Value {
    pub(crate) fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) | Self::Instant(text) | Self::Decimal(text) = self { Some(text) } else { None }
    }

    /// Roughly the memory that `values` take.
    pub(crate) fn bytes(values: &[Self]) -> usize {
        let held = |value: &Self| match value {
            Self::Text(text) | Self::Instant(text) | Self::Decimal(text) => text.len(),
            Self::Bytes(bytes) => bytes.len(),
            _ => 0,
        };
        size_of_val(values) + values.iter().map(held).sum::<usize>()
    }

    /// Text, unless a database has handed us something else under that name.
    pub(crate) fn text_or_bytes(bytes: Vec<u8>) -> Self {
        String::from_utf8(bytes).map_or_else(|error| Self::Bytes(error.into_bytes()), Self::Text)
    }
}

/// What a statement gave back.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Answer {
    /// The number of rows that it changed.
    pub count: u64,
    pub rows: Vec<Row>,
}

/// The inverse of [`hex`].
pub(crate) fn unhex(text: &str) -> Option<Vec<u8>> {
    let digit = |at: usize| char::from(*text.as_bytes().get(at)?).to_digit(16);
    (0..text.len()).step_by(2).map(|at| u8::try_from(digit(at)? * 16 + digit(at + 1)?).ok()).collect()
}

mod sealed {
    pub trait Sealed {}
}
