//! MariaDB's catalog rounds a float's default, and shows as `?` what is not UTF-8 of up to three bytes.

use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::Driver;
use crate::schema::{Column, Schema};
use crate::sql::{Kind, Words};
use crate::value::{Value, hex};

impl Mysql<'_> {
    /// Asks for each such default itself. A column that is NOT NULL tells it only while its table has a row.
    pub(super) fn read_exact_defaults(&mut self, schema: &mut Schema) -> Result<()> {
        for column in schema.tables.iter_mut().flat_map(|table| &mut table.columns) {
            let Some(shown) = &column.default else { continue };
            let is_string = Words::new(shown, DIALECT).map(|word| word.kind).eq([Kind::String]);
            let is_garbled = is_string && shown.contains('?');
            let is_rounded = column.sql_type() == "float" && shown.parse::<f32>().is_ok();
            if !is_garbled && !is_rounded {
                continue;
            }
            match self.exact_default(column, is_garbled)? {
                Some(exact) => column.default = Some(exact),
                None if is_garbled => schema.warnings.push(format!(
                    "any emoji or byte behind the `?` in the default of {}.{}",
                    column.table, column.name
                )),
                None => {}
            }
        }
        Ok(())
    }

    fn exact_default(&mut self, column: &Column, is_string: bool) -> Result<Option<String>> {
        let default = format!("DEFAULT(t.{})", DIALECT.name(&column.name));
        let value = if is_string { default } else { format!("CAST({default} AS DOUBLE)") };
        let sql =
            format!("SELECT {value} FROM (SELECT 1) one LEFT JOIN {} t ON TRUE LIMIT 1", DIALECT.name(&column.table));
        let rows = match self.select(&sql) {
            Err(error) if error.is_ignorable() => return Ok(None),
            other => other?,
        };
        Ok(match rows.first().and_then(|row| row.values().first()) {
            Some(Value::Text(text)) if text.chars().any(is_hidden) => Some(self.dialect().string(text)),
            Some(Value::Text(_)) => column.default.clone(),
            Some(Value::Bytes(bytes)) => Some(format!("X'{}'", hex(bytes))),
            Some(Value::Real(number)) => Some((*number as f32).to_string()),
            _ => None,
        })
    }
}

pub(super) fn is_hidden(character: char) -> bool {
    character.len_utf8() == 4
}
