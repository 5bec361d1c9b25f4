//! From a cell as the protocol has it to a value of ours.

use mysql::consts::ColumnType;

use crate::{Value, clock};

pub(super) struct ColumnKind {
    pub wire_type: ColumnType,
    /// The digits of a time's fraction.
    pub decimals: u8,
    /// It has the character set `binary`.
    pub is_binary: bool,
}

/// Without parameters every cell comes as text, and with them in binary. Both give the same value here.
pub(super) fn cell(value: mysql::Value, column: &ColumnKind) -> Value {
    use ColumnType::*;
    let clock = |hours: i64, minutes: u8, seconds: u8, micros: u32| {
        let fraction = format!(".{micros:06}")
            .chars()
            .take(if column.decimals == 0 { 0 } else { usize::from(column.decimals) + 1 })
            .collect::<String>();
        clock::time(hours * 3_600 + i64::from(minutes) * 60 + i64::from(seconds)) + &fraction
    };
    match value {
        mysql::Value::NULL => Value::Null,
        mysql::Value::Int(number) => number.into(),
        mysql::Value::UInt(number) => number.into(),
        mysql::Value::Float(number) => number.to_string().parse().map_or(number.into(), Value::Real),
        mysql::Value::Double(number) => number.into(),
        mysql::Value::Date(year, month, day, ..) if column.wire_type == MYSQL_TYPE_DATE => {
            format!("{year:04}-{month:02}-{day:02}").into()
        }
        mysql::Value::Date(year, month, day, hours, minutes, seconds, micros) => {
            format!("{year:04}-{month:02}-{day:02} {}", clock(hours.into(), minutes, seconds, micros)).into()
        }
        mysql::Value::Time(negative, days, hours, minutes, seconds, micros) => format!(
            "{}{}",
            if negative { "-" } else { "" },
            clock(i64::from(days) * 24 + i64::from(hours), minutes, seconds, micros)
        )
        .into(),
        mysql::Value::Bytes(bytes) => {
            let digits = || str::from_utf8(&bytes).unwrap_or_default();
            let number = match column.wire_type {
                MYSQL_TYPE_TINY | MYSQL_TYPE_SHORT | MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG | MYSQL_TYPE_LONGLONG
                | MYSQL_TYPE_YEAR => digits().parse().ok().map(Value::Integer),
                MYSQL_TYPE_FLOAT | MYSQL_TYPE_DOUBLE => digits().parse().ok().map(Value::Real),
                MYSQL_TYPE_BIT => Some(bytes.iter().fold(0_u64, |bits, &byte| bits << 8 | u64::from(byte)).into()),
                MYSQL_TYPE_NEWDECIMAL
                | MYSQL_TYPE_JSON
                | MYSQL_TYPE_DATE
                | MYSQL_TYPE_TIME
                | MYSQL_TYPE_DATETIME
                | MYSQL_TYPE_TIMESTAMP => None,
                _ if column.is_binary => return Value::Bytes(bytes),
                _ => None,
            };
            number.unwrap_or_else(|| Value::text_or_bytes(bytes))
        }
    }
}
