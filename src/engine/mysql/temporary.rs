//! A step's temporary tables, as statements. The server does not list them, but says of any name whether it is one.

use std::collections::BTreeSet;

use super::reach::{Reach, TableName};
use super::{DIALECT, Mysql};
use crate::engine::Driver;
use crate::engine::saved::inserts;
use crate::error::Fault;
use crate::sql::{Kind, Words, has_word};
use crate::value::hex;
use crate::{Result, Row, Value};

/// Under these, definitions and values are printed in forms that are read back the same.
const PLAIN_SETTINGS: [(&str, &str); 7] = [
    ("sql_mode", "'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES'"),
    ("time_zone", "'+00:00'"),
    ("character_set_client", "'utf8mb4'"),
    ("character_set_results", "'utf8mb4'"),
    ("collation_connection", "'utf8mb4_bin'"),
    ("sql_select_limit", "18446744073709551615"),
    ("sql_quote_show_create", "1"),
];

#[derive(Default)]
pub(super) struct Temporary {
    /// Those that the server has confirmed.
    tables: BTreeSet<TableName>,
    may_have_changed: bool,
    /// One may have been created under a name that we never saw.
    has_unnamed: bool,
}

impl Temporary {
    pub fn has(&self, table: &TableName) -> bool {
        self.tables.contains(table)
    }

    pub fn tables(&self) -> impl Iterator<Item = &TableName> {
        self.tables.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty() && !self.has_unnamed
    }

    pub fn has_unnamed(&self) -> bool {
        self.has_unnamed
    }

    pub fn add_unnamed(&mut self) {
        self.has_unnamed = true;
    }

    pub fn touch(&mut self) {
        self.may_have_changed = true;
    }

    fn may_concern(&self, sql: &str) -> bool {
        has_word(sql, "TEMPORARY") || self.tables.iter().any(|table| has_word(sql, &table.name))
    }
}

impl Mysql<'_> {
    /// Notes what a statement that has run, or has failed, may have done to temporary tables.
    pub(super) fn note_temporary(&mut self, sql: &str, reach: &Reach) -> Result<()> {
        let is_written =
            |table: &TableName| self.temporary.tables().any(|own| own.name.eq_ignore_ascii_case(&table.name));
        self.temporary.may_have_changed |= reach.is_open_ended || reach.writes.iter().any(is_written);
        let is_dml =
            Words::new(sql, self.dialect()).at(&["INSERT", "REPLACE", "UPDATE", "DELETE", "SELECT", "SET", "PREPARE"]);
        if is_dml && reach.code.is_empty() {
            return Ok(());
        }
        let database = self.current_database()?;
        let own = (!is_dml).then_some((database.as_str(), sql));
        let mut candidates = BTreeSet::new();
        for (schema, text) in
            own.into_iter().chain(reach.code.iter().map(|(schema, body)| (schema.as_str(), body.as_str())))
        {
            if !self.temporary.may_concern(text) {
                continue;
            }
            self.temporary.touch();
            candidates.extend(self.temporary.tables().cloned());
            let mut words = Words::new(text, self.dialect());
            while let Some(word) = words.next() {
                self.temporary.has_unnamed |=
                    reach.is_open_ended && word.kind == Kind::String && has_word(word.text, "TEMPORARY");
                if word.is_any(&["TABLE", "SEQUENCE", "RENAME", "TO"]) {
                    words.pass(&["IF NOT EXISTS", "TO", "AS"]);
                    candidates.extend(words.clone().name().map(|name| TableName::new(&name, schema)));
                }
            }
        }
        for table in candidates {
            let is_temporary = self.definition(&table)?.is_some();
            let has_changed =
                if is_temporary { self.temporary.tables.insert(table) } else { self.temporary.tables.remove(&table) };
            if has_changed {
                self.facts.forget_tables();
            }
        }
        Ok(())
    }

    /// What follows the table's name in its CREATE, if it is a temporary one.
    fn definition(&mut self, table: &TableName) -> Result<Option<String>> {
        let rows = match self.select(&format!("SHOW CREATE TABLE {}", table.sql())) {
            Err(error) if !error.fault().is_some_and(Fault::is_fatal) => return Ok(None),
            other => other?,
        };
        let text = rows.first().and_then(|row| row.get::<Vec<u8>>(1).ok()).unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        let rest = text.strip_prefix("CREATE TEMPORARY TABLE").and_then(|rest| rest.split_once(" (\n"));
        Ok(rest.map(|(_, rest)| format!("(\n{rest}")))
    }

    pub(super) fn dump_temporary(&mut self) -> Result<Option<Vec<String>>> {
        if !std::mem::take(&mut self.temporary.may_have_changed) {
            return Ok(None);
        }
        let tables = self.temporary.tables.clone();
        if tables.is_empty() {
            return Ok(Some(Vec::new()));
        }
        self.with_plain_settings(|this| {
            let mut statements = Vec::new();
            for table in &tables {
                let Some(definition) = this.definition(table)? else { continue };
                statements.push(format!("CREATE TEMPORARY TABLE {} {definition}", table.sql()));
                statements.extend(this.dump_rows(table)?);
            }
            Ok(Some(statements))
        })
    }

    fn dump_rows(&mut self, table: &TableName) -> Result<Vec<String>> {
        let is_stored = |column: &Row| {
            let extra = column.get::<String>("Extra").unwrap_or_default();
            !extra.contains("VIRTUAL") && !extra.contains("STORED")
        };
        let mut listed = self.select(&format!("SHOW COLUMNS FROM {}", table.sql()))?;
        listed.retain(is_stored);
        let (mut names, mut cells) = (Vec::new(), Vec::new());
        for column in &listed {
            let name = DIALECT.name(&column.get::<String>(0)?);
            let kind: String = column.get::<String>(1)?.chars().take_while(char::is_ascii_alphabetic).collect();
            cells.push(match kind.as_str() {
                "enum" | "set" | "bit" => format!("CAST({name} + 0 AS UNSIGNED)"),
                "float" | "double" => format!("{name} + 0e0"),
                _ if kind.ends_with("char") || kind.ends_with("text") => format!("CAST({name} AS BINARY)"),
                _ => name.clone(),
            });
            names.push(name);
        }
        let rows = self.select(&format!("SELECT {} FROM {}", cells.join(", "), table.sql()))?;
        let rows = rows.iter().map(|row| row.values().iter().map(literal).collect::<Vec<_>>().join(","));
        let size = self.largest_request()?.min(1 << 18);
        Ok(inserts(&format!("INSERT INTO {} ({})", table.sql(), names.join(", ")), rows, size))
    }

    pub(super) fn load_temporary(&mut self, statements: &[String]) -> Result<()> {
        self.temporary.touch();
        if statements.is_empty() {
            return Ok(());
        }
        self.with_plain_settings(|this| {
            for sql in statements {
                let mut words = Words::new(sql, DIALECT);
                if words.eat("CREATE TEMPORARY TABLE") {
                    this.temporary.tables.extend(words.name().map(|name| TableName::new(&name, "")));
                }
                this.batch(sql)?;
            }
            this.batch("COMMIT AND NO CHAIN NO RELEASE").map(drop)
        })
    }

    fn with_plain_settings<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let names = PLAIN_SETTINGS.map(|(name, _)| format!("@@{name}")).join(", ");
        let rows = self.select_as_step(&format!("SELECT {names} LIMIT 1"))?;
        let own = PLAIN_SETTINGS.iter().enumerate().map(|(at, (name, _))| {
            let value = rows.first().and_then(|row| row.get::<String>(at).ok());
            super::settings::assignment(name, &value.unwrap_or_default())
        });
        let own = format!("SET SESSION {}", own.collect::<Vec<_>>().join(", "));
        self.batch(&format!(
            "SET SESSION {}",
            PLAIN_SETTINGS.map(|(name, value)| format!("{name} = {value}")).join(", ")
        ))?;
        self.overrides = None;
        let result = work(self);
        self.overrides = None;
        self.batch(&own).and(result)
    }
}

fn literal(value: &Value) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Integer(number) => number.to_string(),
        Value::Real(number) => format!("{number:e}"),
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => DIALECT.literal(text),
        Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
    }
}
