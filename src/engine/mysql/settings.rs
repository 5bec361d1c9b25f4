//! Reads the connection's settings and user variables, each as the statement that makes it.

use super::{DIALECT, Mysql};
use crate::engine::Driver;
use crate::engine::settings::Settings;
use crate::sql::Words;
use crate::value::hex;
use crate::{FromValue, Result, Value};

/// Variables that change by themselves, or that the run steers.
const UNSTEADY: &[&str] = &[
    "autocommit",
    "character_set_database",
    "collation_database",
    "error_count",
    "identity",
    "in_transaction",
    "insert_id",
    "last_gtid",
    "last_insert_id",
    "rand_seed1",
    "rand_seed2",
    "statement_id",
    "timestamp",
    "warning_count",
];

impl Mysql<'_> {
    /// Notes the user variables that `sql` names.
    pub(super) fn note_variables(&mut self, sql: &str) {
        let mut words = Words::new(sql, self.dialect());
        while words.any(|word| word.is("@")) {
            if !words.eat("@")
                && let Some(name) = words.name().map(|name| name.parts.join(".").to_lowercase())
            {
                self.session.stale = true;
                if !self.session.variables.contains(&name) {
                    self.session.variables.push(name);
                }
            }
        }
    }

    /// The user variables that exist, where the server and this user's rights allow them to be listed.
    pub(super) fn listed_variables(&mut self) -> Vec<String> {
        let rows = self.select("SELECT variable_name FROM information_schema.user_variables").or_else(|_| {
            self.select("SELECT variable_name FROM performance_schema.user_variables_by_thread WHERE thread_id = PS_CURRENT_THREAD_ID()")
        });
        rows.unwrap_or_default().iter().map(|row| row.text(0).to_lowercase()).collect()
    }

    pub(super) fn note_listed_variables(&mut self) {
        let new: Vec<String> =
            self.listed_variables().into_iter().filter(|name| !self.session.variables.contains(name)).collect();
        self.session.variables.extend(new);
        self.session.stale = true;
    }

    pub(super) fn settings(&mut self) -> Result<Settings> {
        let mut settings = Settings::default();
        let variables = self.session.variables.clone();
        let columns: String =
            variables.iter().map(|name| format!(", @{0}, COLLATION(@{0})", DIALECT.name(name))).collect();
        for row in self.select(&format!(
            "SELECT DATABASE(), NULL /*M! , CURRENT_ROLE() */ /*!80000 , CURRENT_ROLE() */ {columns} LIMIT 1"
        ))? {
            let (ours, values) = row.values().split_at(row.values().len().saturating_sub(2 * variables.len()));
            let role = match row.get::<Option<String>>(ours.len().saturating_sub(1))? {
                // MySQL gives a list, in whichever quotes the session uses now; MariaDB gives one bare name.
                Some(roles) if roles == "NONE" || roles.starts_with('`') => roles,
                Some(roles) if roles.contains('@') => {
                    let account = |account: &str| {
                        let parts = account.rsplitn(2, '@').map(|part| DIALECT.name(part.trim_matches(['"', '`'])));
                        parts.reduce(|host, user| format!("{user}@{host}")).unwrap_or_default()
                    };
                    roles.split(',').map(account).collect::<Vec<_>>().join(",")
                }
                Some(role) => DIALECT.name(&role),
                None => "NONE".to_owned(),
            };
            settings.add("role", format!("SET ROLE {role}"), "");
            settings.add(
                "database",
                format!("USE {}", DIALECT.name(&row.get::<Option<String>>(0)?.unwrap_or_default())),
                "",
            );
            for (name, [value, collation]) in
                variables.iter().zip(values.as_chunks().0).filter(|(_, [value, _])| *value != Value::Null)
            {
                let variable = format!("@{}", DIALECT.name(name));
                settings.add(
                    format!("@{name}"),
                    format!("SET {variable} = {}", literal(value, &String::from_value(collation).unwrap_or_default())),
                    format!("SET {variable} = NULL"),
                );
            }
        }
        let user_part = std::mem::take(&mut settings.0);
        for row in self.select("SHOW SESSION VARIABLES")? {
            let name: String = row.get(0)?;
            if !UNSTEADY.contains(&name.as_str()) && !name.contains("gtid") {
                let shown = row.get::<Option<String>>(1)?.unwrap_or_default();
                let is_switch = ["ON", "OFF"].contains(&shown.as_str());
                let value = match self.overrides()?.theirs(&name) {
                    Some("0") if is_switch => "OFF",
                    Some("1") if is_switch => "ON",
                    theirs => theirs.unwrap_or(&shown),
                };
                settings.add(&name, set(&name, value), "");
            }
        }
        // The character set comes before anything that names a database or holds text.
        settings.0.extend(user_part);
        Ok(settings)
    }
}

pub(super) fn set(name: &str, value: &str) -> String {
    format!("SET SESSION {}", assignment(name, value))
}

pub(super) fn assignment(name: &str, value: &str) -> String {
    let value = match value {
        // Under EMPTY_STRING_IS_NULL an empty string would be NULL, which the variable refuses.
        "" if name == "sql_mode" => "0".to_owned(),
        "" if name == "character_set_results" => "NULL".to_owned(),
        _ if value.parse::<f64>().is_ok() && value.bytes().all(|byte| !byte.is_ascii_alphabetic()) => value.to_owned(),
        _ => DIALECT.string(value),
    };
    format!("{name} = {value}")
}

fn literal(value: &Value, collation: &str) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Integer(number) => number.to_string(),
        Value::Real(number) => format!("{number:e}"),
        // A decimal comes as text, but has no collation.
        Value::Text(digits) if collation == "binary" && digits.parse::<f64>().is_ok() => digits.clone(),
        Value::Text(text) | Value::Instant(text) | Value::Decimal(text) => {
            let character_set = collation.split('_').next().unwrap_or_default();
            format!("CONVERT(_utf8mb4 X'{}' USING {character_set}) COLLATE `{collation}`", hex(text.as_bytes()))
        }
        Value::Bytes(bytes) => format!("X'{}'", hex(bytes)),
    }
}
