//! What a step can ask about the schema.

use super::handle::{Binding, Db};
use crate::engine::Connection;
use crate::recovery::Question;
use crate::schema::{Column, Schema, Table};
use crate::sql::PREFIX_MARK;
use crate::value::Stored;
use crate::{Error, ErrorKind, Result};

/// Names may hold `#__`. They are compared as the engine compares quoted names, so on PostgreSQL in their exact case.
impl Db<'_> {
    /// Whether the table exists.
    pub fn has_table(&mut self, table: &str) -> Result<bool> {
        let exists = self.ask(&["table", table], table, |_, _| true)?;
        if !exists {
            self.refuse_if_lacking(table, None)?;
        }
        Ok(exists)
    }

    /// Whether the table exists and has this column.
    pub fn has_column(&mut self, table: &str, column: &str) -> Result<bool> {
        let exists = self.ask(&["column", table, column], table, |table, same| {
            table.columns.iter().any(|own| same(&own.name, column))
        })?;
        if !exists {
            self.refuse_if_lacking(table, Some(column))?;
        }
        Ok(exists)
    }

    /// Whether the table exists and has this index, or a key that stands on an index of this name.
    pub fn has_index(&mut self, table: &str, index: &str) -> Result<bool> {
        self.ask(&["index", table, index], table, |table, same| {
            let keys = table.constraints.iter().filter(|own| own.parent().is_none() && !own.columns().is_empty());
            let mut keys = keys.filter_map(|own| own.name().or(own.is_primary_key().then_some("PRIMARY")));
            table.indexes.iter().any(|own| !own.is_invalid && same(&own.name, index))
                || keys.any(|name| same(name, index))
        })
    }

    /// Whether the table exists and has a key or check of this name.
    pub fn has_constraint(&mut self, table: &str, constraint: &str) -> Result<bool> {
        self.ask(&["constraint", table, constraint], table, |table, same| {
            let unique = table.indexes.iter().filter(|index| index.unique).map(|index| index.name());
            table.constraints.iter().filter_map(|own| own.name()).chain(unique).any(|name| same(name, constraint))
        })
    }

    /// A column as it is now, in the engine's own words.
    pub fn column(&mut self, table: &str, column: &str) -> Result<Option<Column>> {
        let (table, column) = (self.prefixed(table), self.prefixed(column));
        let found = self.describe(&["definition", &table, &column], |connection| {
            Ok(find_table(connection, &table)?
                .and_then(|table| table.find_column(&column, &connection.rules()).cloned()))
        })?;
        if found.is_none() {
            self.refuse_if_lacking(&table, Some(&column))?;
        }
        Ok(found)
    }

    /// All of the current schema that is under the prefix, with `#__` in its place, and without the ledger.
    pub fn schema(&mut self) -> Result<Schema> {
        let prefix = self.prefix().to_owned();
        self.describe(&["schema"], |connection| {
            Ok(connection.inspect(None)?.under_prefix(&prefix, &[], &connection.rules()))
        })
    }

    /// The name of the current database; on SQLite, its file.
    pub fn database_name(&mut self) -> Result<String> {
        self.describe(&["database"], |connection| connection.database_name())
    }

    pub(crate) fn prefixed(&self, name: &str) -> String {
        name.replace(PREFIX_MARK, self.prefix())
    }

    /// `answer` gets the table, and a way to compare one of its names with a given one.
    fn ask(
        &mut self,
        question: &[&str],
        table: &str,
        answer: impl FnOnce(&Table, &dyn Fn(&str, &str) -> bool) -> bool,
    ) -> Result<bool> {
        let (table, prefix) = (self.prefixed(table), self.prefix().to_owned());
        let lines = self.ask_catalog(Question { words: question, detail: "" }, |connection| {
            let (found, rules) = (find_table(connection, &table)?, connection.rules());
            let is_so = found.is_some_and(|table| {
                answer(&table, &|own, given| rules.same_column(own, &given.replace(PREFIX_MARK, &prefix)))
            });
            Ok(vec![is_so.to_string()])
        })?;
        Ok(lines == ["true"])
    }

    /// Reads the catalog, inside the step's transaction and under its settings. An update that resumes gets the answer
    /// that it got before.
    pub(crate) fn ask_catalog(
        &mut self,
        question: Question<'_>,
        read: impl FnOnce(&mut dyn Connection) -> Result<Vec<String>>,
    ) -> Result<Vec<String>> {
        match &mut self.bindings[self.at].binding {
            Binding::Direct(connection) => read(*connection),
            Binding::Step(transaction) => transaction.ask(question, read),
        }
    }

    fn describe<T: Stored>(
        &mut self,
        words: &[&str],
        read: impl FnOnce(&mut dyn Connection) -> Result<T>,
    ) -> Result<T> {
        let mut fresh = None;
        let lines = self.ask_catalog(Question { words, detail: "" }, |connection| {
            Ok(vec![fresh.insert(read(connection)?).to_stored()])
        })?;
        fresh.or_else(|| T::from_stored(lines.first()?)).ok_or_else(|| {
            Error::new(ErrorKind::Ledger, "the journal's answer to this question cannot be read")
                .remedy("finish the update with the release that began it")
        })
    }
}

pub(crate) fn find_table(connection: &mut dyn Connection, name: &str) -> Result<Option<Table>> {
    let (schema, rules) = (connection.inspect(Some(name))?, connection.rules());
    Ok(schema.tables.into_iter().find(|table| rules.same_table(&table.name, name)))
}
