//! A UUID is written as text. It is also read from 16 bytes, as other programs store it.

use uuid::Uuid;

use crate::value::params::conversions;
use crate::{FromValue, Value};

conversions! {
    Uuid => |id: Uuid| Value::Text(id.to_string());
}

impl FromValue for Uuid {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Text(text) => Self::try_parse(text).ok(),
            Value::Bytes(bytes) => Self::from_slice(bytes).or_else(|_| Self::try_parse_ascii(bytes)).ok(),
            _ => None,
        }
    }
}
