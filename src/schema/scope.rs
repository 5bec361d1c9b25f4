//! Which part of a live schema is the application's.

use std::collections::HashSet;

use super::{Rules, Schema};
use crate::plan::nearest;
use crate::{Error, Result};

/// Where other tools keep their histories. `schema_migrations` is too common a name to be among them.
const HISTORIES: [&str; 5] = [
    "_sqlx_migrations",
    "refinery_schema_history",
    "__diesel_schema_migrations",
    "flyway_schema_history",
    "goose_db_version",
];

/// The prefix of the ledger that a table belongs to.
pub(super) fn ledger_prefix(name: &str) -> Option<&str> {
    let (prefix, table) = name.rsplit_once("schema_chain_")?;
    ["heads", "steps", "releases", "journal", "lease"].contains(&table).then_some(prefix)
}

impl Schema {
    /// Takes the ledgers out, and gives a test for the names that are under `prefix` and under no longer one with a ledger.
    pub(crate) fn set_ledgers_aside<'p>(&mut self, prefix: &'p str) -> impl Fn(&str) -> bool + use<'p> {
        let ledgers = self.tables.iter().filter_map(|table| ledger_prefix(&table.name));
        let others: HashSet<String> = ledgers.filter(|other| other.len() > prefix.len()).map(str::to_owned).collect();
        self.tables.retain(|table| ledger_prefix(&table.name).is_none());
        move |name| {
            name.starts_with(prefix)
                && !HISTORIES.contains(&name)
                && !others.iter().any(|other| name.starts_with(other))
        }
    }

    /// Keeps the named tables and views, if there are names. Each may be given with or without the prefix.
    pub(crate) fn keep_only(&mut self, names: &[String], prefix: &str, rules: &Rules) -> Result<()> {
        let is = |given: &String, name: &str| {
            rules.same_table(given, name) || rules.same_table(&format!("{prefix}{given}"), name)
        };
        let known = || self.tables.iter().map(|table| &table.name).chain(self.views.iter().map(|view| &view.name));
        if let Some(unknown) =
            names.iter().find(|given| !known().any(|name| is(given, name) && name.starts_with(prefix)))
        {
            return Err(Error::usage(format!(
                "there is no table or view `{unknown}` under the prefix{}",
                nearest(unknown, known())
            )));
        }
        if !names.is_empty() {
            self.keep(&|name| names.iter().any(|given| is(given, name)), rules);
            self.warnings.clear();
        }
        Ok(())
    }

    /// What a snapshot holds: all under `prefix` that can be expressed, with `#__` in the prefix's place.
    pub(crate) fn under_prefix(mut self, prefix: &str, excluded: &[String], rules: &Rules) -> Self {
        let is_ours = self.set_ledgers_aside(prefix);
        let filter = Self { excluded: excluded.to_vec(), ..Self::default() };
        self.keep(&|name| is_ours(name) && !filter.excludes(name), rules);
        self.triggers.retain(|trigger| !filter.excludes(&trigger.name));
        for table in &mut self.tables {
            table.indexes.retain(|index| !filter.excludes(&index.name));
            table.constraints.retain(|own| !own.name().is_some_and(|name| filter.excludes(name)));
            self.warnings.extend(
                table
                    .indexes
                    .extract_if(.., |index| index.is_invalid)
                    .map(|index| format!("the invalid index {}", index.name)),
            );
            if let Some(what) = &table.beyond {
                self.warnings.push(format!("{}, which is {what},", table.name));
                self.excluded.push(table.name.clone());
            }
        }
        self.warnings.iter_mut().for_each(|warning| warning.push_str(" cannot be expressed, and is left alone"));
        let mut marked = self.without_prefix(prefix, rules);
        marked.tables.retain(|table| table.beyond.is_none());
        marked.triggers.retain(|trigger| !marked.excluded.contains(&trigger.table));
        marked.excluded.extend(excluded.iter().map(|name| {
            name.strip_prefix(prefix)
                .filter(|_| !prefix.is_empty())
                .map_or_else(|| name.clone(), |rest| format!("{}{rest}", crate::sql::PREFIX_MARK))
        }));
        marked
    }

    /// Keeps the chosen tables, views and types, their triggers, and the types that those tables use.
    fn keep(&mut self, is_chosen: &dyn Fn(&str) -> bool, rules: &Rules) {
        self.tables.retain(|table| is_chosen(&table.name));
        self.views.retain(|view| is_chosen(&view.name));
        self.triggers.retain(|trigger| is_chosen(&trigger.table));
        let columns = || self.tables.iter().flat_map(|table| &table.columns);
        self.enums.retain(|kind| {
            is_chosen(&kind.name) || columns().any(|column| rules.mentions(&column.sql_type(), &kind.name))
        });
    }
}
