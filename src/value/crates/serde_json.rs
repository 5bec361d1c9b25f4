//! JSON travels as its text. JSON's `null` is that text, and SQL's NULL is `None`.

use serde_json::Value as Json;

use crate::value::params::conversions;
use crate::{FromValue, Value};

conversions! {
    Json => |json: Json| Value::Text(json.to_string());
}

impl FromValue for Json {
    fn from_value(value: &Value) -> Option<Self> {
        serde_json::from_str(&String::from_value(value)?).ok()
    }
}
