//! Reads the connection's settings and temporary objects, and follows those that the server does not list.

use super::{DIALECT, Postgres, custom};
use crate::engine::Driver;
use crate::engine::settings::Settings;
use crate::sql::{Words, has_word};
use crate::{Result, Value};

/// How long DDL may queue the site's readers behind it, in milliseconds. The odd number tells it from a step's own.
pub(super) const LOCK_TIMEOUT: &str = "501";

/// The server makes an autovacuum give way only to a waiter that has outlasted `deadlock_timeout`, a second by default.
pub(super) const AUTOVACUUM_TIMEOUT: &str = "1201";

/// The longest that there is, 24 days.
pub(super) const NO_TIMEOUT: &str = "2147483647";

impl Postgres<'_> {
    /// Remembers the value of each custom setting that `sql` names, before it runs.
    pub(super) fn note_custom_settings(&mut self, sql: &str, params: &[Value]) -> Result<()> {
        let named = custom::set_by(sql, params);
        let calls_setter = self.session.unnamed_setters.iter().any(|routine| has_word(sql, routine));
        self.session.has_unnamed_setting |= named.has_unknown || calls_setter;
        self.watch_custom_settings(named.names)
    }

    pub(super) fn watch_custom_settings(&mut self, names: Vec<String>) -> Result<()> {
        for name in names {
            if !self.session.custom.contains(&name) {
                let value = self.select(&format!("SELECT current_setting({}, true)", DIALECT.literal(&name)))?;
                self.session.baseline.0.retain(|setting| setting.name != name);
                self.session.baseline.add(&name, set(&name, value.first().map_or("", |row| row.text(0))), "");
                self.session.original.0.retain(|setting| setting.name != name);
                self.session.original.0.extend(self.session.baseline.get(&name).cloned());
                self.session.custom.push(name);
            }
        }
        Ok(())
    }

    /// Remembers what a SET LOCAL or `set_config(…, true)` in `sql` is about to cover.
    pub(super) fn note_local_settings(&mut self, sql: &str) -> Result<()> {
        let (mut words, mut names) = (Words::new(sql, self.dialect()), Vec::new());
        if words.eat("SET LOCAL") {
            let spelt_out = [
                ("TIME ZONE", "timezone"),
                ("SCHEMA", "search_path"),
                ("SESSION AUTHORIZATION", "session_authorization"),
            ];
            let special = spelt_out.iter().find(|(phrase, _)| words.eat(phrase)).map(|(_, name)| (*name).to_owned());
            names.extend(special.or_else(|| Some(words.name()?.parts.join("."))));
        }
        while words.any(|word| word.is("set_config")) {
            if let [name, _, is_local] = Words::new(words.inside().unwrap_or_default(), DIALECT).list()[..]
                && is_local.eq_ignore_ascii_case("true")
            {
                names.push(name.trim_matches('\'').to_owned());
            }
        }
        for name in names {
            let rows = self.select(&format!("SELECT current_setting({}, true)", DIALECT.literal(&name)))?;
            self.session.covered.extend(rows.first().and_then(|row| row.get(0).ok()).map(|value| (name, value)));
        }
        Ok(())
    }

    pub(super) fn uncover_settings(&mut self) -> Result<()> {
        let covered = std::mem::take(&mut self.session.covered);
        let uncover = |(name, value): &(String, String)| {
            format!("SELECT pg_catalog.set_config({}, {}, true)", DIALECT.literal(name), DIALECT.literal(value))
        };
        self.run_all(&covered.iter().rev().map(uncover).collect::<Vec<_>>())
    }

    pub(super) fn settings(&mut self) -> Result<Settings> {
        let named = ["session_authorization", "role"].into_iter().chain(self.session.custom.iter().map(String::as_str));
        let named: Vec<String> =
            named.enumerate().map(|(at, name)| format!("({at}, {})", DIALECT.literal(name))).collect();
        let rows = self.select(&format!(
            "SELECT name::text, current_setting(name, true), at FROM (VALUES {}) v (at, name)
             UNION ALL SELECT name, setting, 1e6 FROM pg_catalog.pg_settings WHERE source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)$'
             UNION ALL SELECT format('DROP %s IF EXISTS pg_temp.%I CASCADE', CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, relname), '', 2e6
                 FROM pg_catalog.pg_class WHERE pg_my_temp_schema() <> 0 AND relnamespace = pg_my_temp_schema() AND relkind IN ('r', 'p', 'v', 'S')
                  AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend WHERE objid = pg_class.oid AND deptype = 'i' AND relkind = 'S')
             UNION ALL SELECT format('DROP ROUTINE IF EXISTS pg_temp.%I(%s) CASCADE', proname, pg_get_function_identity_arguments(oid)), '', 2e6
                 FROM pg_catalog.pg_proc WHERE pg_my_temp_schema() <> 0 AND pronamespace = pg_my_temp_schema()
             UNION ALL SELECT format('DROP TYPE IF EXISTS pg_temp.%I CASCADE', typname), '', 2e6 FROM pg_catalog.pg_type t
                 WHERE pg_my_temp_schema() <> 0 AND typnamespace = pg_my_temp_schema()
                   AND (typtype IN ('d', 'e', 'r') OR (SELECT relkind FROM pg_catalog.pg_class WHERE oid = t.typrelid) = 'c')
             UNION ALL SELECT format('CLOSE %I', name), '', 2e6 FROM pg_catalog.pg_cursors WHERE is_holdable
             UNION ALL SELECT format('DEALLOCATE %I', name), '', 2e6 FROM pg_catalog.pg_prepared_statements WHERE from_sql
             ORDER BY 3, 1",
            named.join(", ")
        ))?;
        let mut settings = Settings::default();
        for row in &rows {
            let (name, value) = (row.text(0), row.text(1));
            if row.text(2) == "2000000" {
                // Something that cannot be made again, named by the statement that removes it.
                settings.add(name, "", name);
            } else if name == "lock_timeout" && [LOCK_TIMEOUT, AUTOVACUUM_TIMEOUT, NO_TIMEOUT].contains(&value) {
                settings.0.extend(self.session.baseline.get(name).cloned());
            } else if settings.get(name).is_none() {
                settings.add(name, set(name, value), format!("RESET {}", DIALECT.name(name)));
            }
        }
        Ok(settings)
    }
}

pub(super) fn set(name: &str, value: &str) -> String {
    format!("SELECT pg_catalog.set_config({}, {}, false)", DIALECT.literal(name), DIALECT.literal(value))
}
