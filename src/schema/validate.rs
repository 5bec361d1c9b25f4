//! Mistakes in a schema that an engine would report badly, or not at all.

use std::collections::HashSet;

use super::{Rules, Schema, Table};
use crate::plan::nearest;
use crate::{Error, Result};

impl Rules {
    /// PostgreSQL would cut a long name short, and then never find it again.
    pub fn check_name(&self, name: &str) -> Result<()> {
        let (limit, length, name) = (self.longest_name, self.name_length, super::bare(name));
        if name.is_empty() || name.contains('\0') {
            return Err(Error::usage(format!("{name:?} cannot be a name")));
        }
        if length(name) > limit {
            let message = format!(
                "the name `{name}` is too long for {}: {}, and the limit is {limit}",
                self.engine,
                length(name)
            );
            return Err(Error::usage(message).remedy("choose a shorter name or prefix"));
        }
        Ok(())
    }
}

impl Schema {
    pub(crate) fn validate(&self, rules: &Rules) -> Result<()> {
        if let Some(other) = self.engine.filter(|engine| *engine != rules.engine) {
            return Err(Error::usage(format!(
                "this schema was read from {other}, and the database is {}",
                rules.engine
            ))
            .remedy("take a snapshot for each engine, or build one schema for all of them in Rust"));
        }
        self.refuse_deep_nesting(rules.dialect)?;
        let mut seen = HashSet::new();
        for name in self.relation_names() {
            rules.check_name(name)?;
            if super::schema_of(name).is_some() && !rules.has_schemas {
                return Err(Error::usage(format!("{name} names a schema, and {} has none", rules.engine))
                    .remedy("remove its `schema` key"));
            }
            if !seen.insert(rules.table_key(name)) || super::scope::ledger_prefix(name).is_some() {
                return Err(Error::usage(format!("the name `{name}` is taken"))
                    .remedy("list each table and view once, and none of the ledger's"));
            }
        }
        self.enums
            .iter()
            .map(|kind| &kind.name)
            .chain(self.triggers.iter().map(|trigger| &trigger.name))
            .try_for_each(|name| rules.check_name(name))?;
        self.tables
            .iter()
            .filter(|table| table.beyond.is_none())
            .try_for_each(|table| table.validate(rules).map_err(|error| error.at(format_args!("table {}", table.name))))
    }
}

impl Table {
    fn validate(&self, rules: &Rules) -> Result<()> {
        let columns = || self.columns.iter().map(|column| column.name.as_str());
        let members = self
            .indexes
            .iter()
            .map(|index| index.name.as_str())
            .chain(self.constraints.iter().filter_map(|constraint| constraint.name()));
        columns().chain(members).try_for_each(|name| rules.check_name(name))?;
        if let Some((_, twice)) =
            columns().enumerate().find(|(at, name)| columns().take(*at).any(|other| rules.same_column(other, name)))
        {
            return Err(Error::usage(format!("the column `{twice}` is there twice")));
        }
        match self.missing_key_column(rules) {
            Some(name) => Err(Error::usage(format!(
                "an index or key names the column `{name}`, which the table lacks{}",
                nearest(name, columns())
            ))),
            None => Ok(()),
        }
    }

    /// SQLite would take a misspelt column in quotes for a string, and index that.
    pub(super) fn missing_key_column(&self, rules: &Rules) -> Option<&str> {
        let keys = self
            .indexes
            .iter()
            .flat_map(|index| &index.keys)
            .filter(|key| !key.is_expression)
            .map(|key| key.target.as_str());
        let mut used = keys.chain(self.constraints.iter().flat_map(|constraint| constraint.columns()));
        used.find(|name| self.find_column(name, rules).is_none())
    }
}
