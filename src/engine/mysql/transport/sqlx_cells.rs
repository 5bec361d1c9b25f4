//! sqlx's cells, taken back to what the protocol had, so that both drivers give the same values.

use mysql::consts::ColumnType::{self, *};
use sqlx_core::decode::Decode;
use sqlx_core::type_info::TypeInfo;
use sqlx_core::types::Type;
use sqlx_mysql::{MySql, MySqlTypeInfo, MySqlValueRef};

use super::cells::{ColumnKind, cell};
use crate::Value;

/// A statement with parameters is answered in binary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Text,
    Binary,
}

pub(super) struct SqlxColumn {
    kind: ColumnKind,
    is_unsigned: bool,
    encoding: Encoding,
}

impl SqlxColumn {
    pub fn new(info: &MySqlTypeInfo, encoding: Encoding) -> Self {
        let wire_type = wire_type(info.name());
        let is_text = info.name() == "SET" || <str as Type<MySql>>::compatible(info);
        let kind = ColumnKind { wire_type, decimals: decimals(info, wire_type), is_binary: !is_text };
        // `TINYINT(1) UNSIGNED` is named BOOLEAN.
        let is_unsigned = wire_type == MYSQL_TYPE_YEAR || <u64 as Type<MySql>>::compatible(info);
        Self { kind, is_unsigned, encoding }
    }

    /// `None` if the cell is malformed.
    pub fn read(&self, raw: MySqlValueRef<'_>) -> Option<Value> {
        // `is_null` would also be true of the date 0000-00-00.
        let Ok(bytes) = <&[u8] as Decode<MySql>>::decode(raw) else { return Some(Value::Null) };
        let value = match self.encoding {
            Encoding::Text => mysql::Value::Bytes(bytes.to_vec()),
            Encoding::Binary => self.decode(bytes)?,
        };
        let (mysql::Value::Date(.., micros) | mysql::Value::Time(.., micros)) = value else {
            return Some(cell(value, &self.kind));
        };
        let needed = format!("{micros:06}").trim_end_matches('0').len() as u8;
        Some(cell(value, &ColumnKind { decimals: self.kind.decimals.max(needed), ..self.kind }))
    }

    fn decode(&self, bytes: &[u8]) -> Option<mysql::Value> {
        Some(match self.kind.wire_type {
            MYSQL_TYPE_LONGLONG | MYSQL_TYPE_YEAR => {
                let is_negative = !self.is_unsigned && *bytes.last()? >= 0x80;
                let mut wide = [if is_negative { 0xff } else { 0 }; 8];
                wide.get_mut(..bytes.len())?.copy_from_slice(bytes);
                match is_negative {
                    true => mysql::Value::Int(i64::from_le_bytes(wide)),
                    false => mysql::Value::UInt(u64::from_le_bytes(wide)),
                }
            }
            MYSQL_TYPE_FLOAT => mysql::Value::Float(f32::from_le_bytes(bytes.try_into().ok()?)),
            MYSQL_TYPE_DOUBLE => mysql::Value::Double(f64::from_le_bytes(bytes.try_into().ok()?)),
            MYSQL_TYPE_DATE | MYSQL_TYPE_DATETIME => {
                let [low, high, month, day, hours, minutes, seconds, micros @ ..] = padded::<11>(bytes)?;
                let year = u16::from_le_bytes([low, high]);
                mysql::Value::Date(year, month, day, hours, minutes, seconds, u32::from_le_bytes(micros))
            }
            MYSQL_TYPE_TIME => {
                let [sign, first, second, third, fourth, hours, minutes, seconds, micros @ ..] = padded::<12>(bytes)?;
                let days = u32::from_le_bytes([first, second, third, fourth]);
                mysql::Value::Time(sign == 1, days, hours, minutes, seconds, u32::from_le_bytes(micros))
            }
            _ => mysql::Value::Bytes(bytes.to_vec()),
        })
    }
}

/// A date or a time starts with its length, and leaves out the zeros at its end.
fn padded<const LENGTH: usize>(bytes: &[u8]) -> Option<[u8; LENGTH]> {
    let (fields, mut all) = (bytes.get(1..)?, [0; LENGTH]);
    all.get_mut(..fields.len())?.copy_from_slice(fields);
    Some(all)
}

/// One type for all that are read alike.
fn wire_type(name: &str) -> ColumnType {
    match name.trim_end_matches(" UNSIGNED") {
        "BOOLEAN" | "TINYINT" | "SMALLINT" | "MEDIUMINT" | "INT" | "BIGINT" => MYSQL_TYPE_LONGLONG,
        "YEAR" => MYSQL_TYPE_YEAR,
        "FLOAT" => MYSQL_TYPE_FLOAT,
        "DOUBLE" => MYSQL_TYPE_DOUBLE,
        "DECIMAL" => MYSQL_TYPE_NEWDECIMAL,
        "BIT" => MYSQL_TYPE_BIT,
        "JSON" => MYSQL_TYPE_JSON,
        "DATE" => MYSQL_TYPE_DATE,
        "TIME" => MYSQL_TYPE_TIME,
        "DATETIME" | "TIMESTAMP" => MYSQL_TYPE_DATETIME,
        _ => MYSQL_TYPE_STRING,
    }
}

/// sqlx shows a column's width only in its debugging text. Were that to change, only a fraction's last zeros would go.
fn decimals(info: &MySqlTypeInfo, wire_type: ColumnType) -> u8 {
    let whole_part = match wire_type {
        MYSQL_TYPE_DATETIME => "0000-00-00 00:00:00.".len(),
        MYSQL_TYPE_TIME => "-000:00:00.".len(),
        _ => return 0,
    };
    let text = format!("{info:?}");
    let width = text.split_once("max_size: Some(").and_then(|(_, rest)| rest.split(')').next()?.parse::<usize>().ok());
    // Some servers give it in bytes of utf8mb4.
    let width = width.map_or(0, |width| if width > whole_part + 6 { width / 4 } else { width });
    width.saturating_sub(whole_part).min(6) as u8
}
