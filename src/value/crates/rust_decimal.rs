//! A decimal travels as its digits. One that has more than the type holds is not read, rather than rounded.

use rust_decimal::Decimal;

use crate::value::params::conversions;
use crate::{FromValue, Value};

conversions! {
    Decimal => |number: Decimal| Value::Decimal(number.to_string());
}

impl FromValue for Decimal {
    fn from_value(value: &Value) -> Option<Self> {
        let digits = String::from_value(value)?;
        // MySQL fills a column's scale with zeros, of which there may be 30.
        let without_zeros = || digits.contains('.').then(|| digits.trim_end_matches('0').trim_end_matches('.'));
        // SQLite writes a small number into a text column with an exponent.
        let with_exponent = || digits.contains('e').then(|| Self::from_scientific(&digits).ok()).flatten();
        Self::from_str_exact(&digits)
            .ok()
            .or_else(with_exponent)
            .or_else(|| Self::from_str_exact(without_zeros()?).ok())
    }
}
