//! The catalog rounds a float's default, and shows as `?` what is not UTF-8 of up to three bytes. MySQL's also ends a
//! binary default at its first zero byte.

use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::Driver;
use crate::schema::{Column, Schema};
use crate::sql::{Kind, Words};
use crate::value::{Value, hex, unhex};

impl Mysql<'_> {
    /// Asks for each such default itself. A column that is NOT NULL tells it only while its table has a row.
    pub(super) fn read_exact_defaults(&mut self, schema: &mut Schema) -> Result<()> {
        for column in schema.tables.iter_mut().flat_map(|table| &mut table.columns) {
            let Some(shown) = &column.default else { continue };
            let is_string = Words::new(shown, DIALECT).map(|word| word.kind).eq([Kind::String]);
            let is_garbled = is_string && shown.contains('?');
            let is_rounded = column.sql_type() == "float" && shown.trim_matches('\'').parse::<f32>().is_ok();
            let is_cut = !self.server.is_mariadb && shown.starts_with("0x");
            if !is_garbled && !is_rounded && !is_cut {
                continue;
            }
            let exact = match self.server.is_mariadb || is_rounded {
                true => self.exact_default(column, is_garbled)?,
                false => self.printed_default(column)?,
            };
            // A rounded number that was short to begin with cannot be told from one that was not.
            let may_be_rounded = is_rounded && shown.chars().filter(char::is_ascii_digit).count() >= 6;
            let place = format!("{}.{}", column.table, column.name);
            match exact {
                Some(exact) => column.default = Some(exact),
                None if may_be_rounded => schema.warnings.push(format!("any seventh digit of the default of {place}")),
                None if is_rounded => {}
                None => schema.warnings.push(format!("any emoji or byte behind the `?` in the default of {place}")),
            }
        }
        Ok(())
    }

    /// MySQL's SHOW CREATE TABLE writes in hexadecimal what it cannot write as text.
    fn printed_default(&mut self, column: &Column) -> Result<Option<String>> {
        let rows = self.select(&format!("SHOW CREATE TABLE {}", DIALECT.name(&column.table)))?;
        let table = String::from_utf8_lossy(&rows.first().map_or(Ok(Vec::new()), |row| row.get(1))?).into_owned();
        let mut words = Words::new(&table, self.dialect());
        words.until(&["("]);
        let definitions = words.inside().unwrap_or_default();
        let is_its = |definition: &Words<'_>| {
            definition.peek().is_some_and(|name| name.kind == Kind::Quoted && name.unquoted() == column.name)
        };
        let Some(mut definition) = words.like(definitions).parts().find(is_its) else { return Ok(None) };
        let Some(printed) = definition.seek("DEFAULT").then(|| definition.next()).flatten() else { return Ok(None) };
        let is_text = column.collation.as_ref().is_some_and(|collation| collation.starts_with("utf8mb4"));
        Ok(match printed.text.strip_prefix("0x").and_then(unhex) {
            Some(bytes) if is_text => String::from_utf8(bytes).ok().map(|text| self.dialect().string(&text)),
            Some(_) => Some(printed.text.to_owned()),
            None => Some(printed.text.to_owned()).filter(|_| column.collation.is_none()).or(column.default.clone()),
        })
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
