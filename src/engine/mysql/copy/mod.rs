//! A rehearsal's copy: the tables, then their rows as of one snapshot, then the views and stored programs.

mod programs;
mod rows;
mod tables;

use super::confinement::ANYWHERE;
use super::inspect::cell;
use super::{DIALECT, Mysql};
use crate::engine::{Call, Catalog, Connection, CopyJob, Copying, Driver, LedgerLocation, whole_schema};
use crate::schema::Schema;
use crate::{Result, Row};

/// The connection's settings on which the result of an update may depend.
const SETTINGS: &[&str] = &[
    "auto_increment_increment",
    "auto_increment_offset",
    "character_set_client",
    "character_set_results",
    "check_constraint_checks",
    "collation_connection",
    "default_storage_engine",
    "div_precision_increment",
    "explicit_defaults_for_timestamp",
    "foreign_key_checks",
    "group_concat_max_len",
    "innodb_strict_mode",
    "lc_time_names",
    "max_execution_time",
    "max_statement_time",
    "sql_generate_invisible_primary_key",
    "sql_mode",
    "sql_require_primary_key",
    "sql_safe_updates",
    "system_versioning_alter_history",
    "time_zone",
];

/// The copy takes each table and each value as the original has it. A folder of the original's is not shared.
const FOR_LOADING: &str = "SET NAMES utf8mb4; SET foreign_key_checks = 0, time_zone = '+00:00',
    sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES,NO_DIR_IN_CREATE,NO_ENGINE_SUBSTITUTION'";

/// These need a privilege or a certain server, and the copy can mostly do without.
const IF_ALLOWED: &[&str] = &[
    "SET sql_log_bin = 0",
    "SET check_constraint_checks = 0",
    "SET innodb_strict_mode = 0",
    "SET sql_require_primary_key = 0",
    "SET sql_generate_invisible_primary_key = 0",
];

impl Copying for Mysql<'_> {
    fn database_identity(&mut self) -> Result<String> {
        Ok(self.find_ledger("schema_chain_")?.identity)
    }

    fn own_defaults(&mut self) -> Result<Option<String>> {
        Ok(self.inherited_collation()?.map(|name| format!("ALTER DATABASE COLLATE {}", DIALECT.option_value(&name))))
    }

    fn copy_into(&mut self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
        let settings = self.settings()?;
        whole_schema(self).and_then(|schema| self.copy_schema_and_rows(schema, copy, job))?;
        let mut refused = Vec::new();
        for setting in SETTINGS.iter().filter_map(|name| settings.get(name)) {
            if !works(copy, &setting.set)? && !is_in_force(copy, &setting.name, &setting.set)? {
                refused.push(format!("the setting {}", setting.name));
            }
        }
        job.note_lacking(&refused, ", which the scratch server refuses");
        Ok(())
    }

    fn become_copy(&mut self, ledger: &LedgerLocation) -> Result<()> {
        self.learn_surroundings(ledger)
    }

    fn reach_beyond(&mut self, sql: &str) -> Result<Option<String>> {
        self.reach_of_statement(sql)
    }

    fn native_reach(&mut self) -> Result<Option<&'static str>> {
        Ok((!self.surroundings.is_fenced).then_some(ANYWHERE))
    }

    fn counting_queries(&mut self) -> Result<Vec<(String, String)>> {
        let rows = self.select(
            "SELECT table_name FROM information_schema.tables
              WHERE table_schema = DATABASE() AND table_type IN ('BASE TABLE', 'SYSTEM VERSIONED')",
        )?;
        let query = |row: &Row| (cell(row, 0), format!("SELECT count(*) FROM {}", DIALECT.name(&cell(row, 0))));
        Ok(rows.iter().map(query).collect())
    }
}

impl Mysql<'_> {
    fn copy_schema_and_rows(&mut self, schema: Schema, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
        copy.call(&Call::new(FOR_LOADING))?;
        IF_ALLOWED.iter().try_for_each(|sql| works(copy, sql).map(drop))?;
        self.own_defaults()?.iter().try_for_each(|sql| copy.batch(sql).map(drop))?;
        self.with_reading_settings(|this| {
            let tables = this.copy_tables(&schema.tables, copy, job)?;
            this.copy_snapshot(&tables, copy, job)
        })?;
        self.copy_programs(schema, copy, job)
    }

    /// Under these the server prints a table in one way, and a time with no zone.
    fn with_reading_settings(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        const CHANGED: &[&str] = &[
            "sql_mode",
            "time_zone",
            "sql_quote_show_create",
            "sql_select_limit",
            "sql_big_selects",
            "character_set_client",
            "character_set_results",
            "max_statement_time",
            "max_execution_time",
        ];
        let settings = self.settings()?;
        let theirs: Vec<&str> = CHANGED.iter().filter_map(|name| settings.get(name)).map(|own| &*own.set).collect();
        let ours = format!(
            "SET sql_mode = 0, time_zone = '+00:00', sql_quote_show_create = 1, sql_select_limit = {}, sql_big_selects = 1,
                 character_set_client = utf8mb4, character_set_results = utf8mb4
                 /*M! , max_statement_time = 0 */ /*!80000 , max_execution_time = 0 */",
            u64::MAX
        );
        self.call(&Call::new(&ours))?;
        let result = work(self);
        let restored = self.call(&Call::new(&theirs.join(";")));
        result.and(restored.map(drop))
    }
}

fn works(copy: &mut dyn Connection, sql: &str) -> Result<bool> {
    match copy.call(&Call::new(sql)) {
        Err(error) if error.is_ignorable() => Ok(false),
        other => other.map(|_| true),
    }
}

/// Whether the statement `set` would change nothing.
fn is_in_force(copy: &mut dyn Connection, name: &str, set: &str) -> Result<bool> {
    let rows = copy.select(&format!("SHOW SESSION VARIABLES WHERE variable_name = '{name}'"))?;
    Ok(rows.first().is_some_and(|row| super::settings::set(name, &cell(row, 1)) == set))
}
