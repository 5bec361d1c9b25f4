//! Schemas: the rules, and portable tables in SQLite's words.

use super::{DIALECT, Sqlite};
use crate::engine::catalog::{Catalog, CatalogText, SchemaObject, Subject, unless_refused};
use crate::engine::ddl::is_simple;
use crate::engine::file_ddl::Style;
use crate::engine::{Cast, Driver, FileDdl, Outline};
use crate::schema::parse::unwrapped;
use crate::schema::{Column, Diff, MemberKind, Rules, Schema, Table, Type};
use crate::sql::standard_literal;
use crate::{Engine, Error, Result, Row, Value};

impl Catalog for Sqlite<'_> {
    fn rules(&self) -> Rules {
        Rules {
            engine: Engine::Sqlite,
            dialect: DIALECT,
            folds_tables: true,
            folds_beyond_ascii: false,
            lowers_tables: false,
            folds_columns: true,
            longest_name: usize::MAX,
            name_length: str::len,
            has_schemas: false,
            names_triggers_per_table: false,
            has_transactional_ddl: true,
            ddl_blocks_writes: false,
            keys_hold_columns: false,
            keys_hold_nulls: false,
            views_hold_columns: false,
            can_repartition: false,
            enforces_sizes: false,
            second_digits: 9,
            fills_required_columns: true,
            keeps_values,
            option_loss,
            can_join: |_, _| true,
        }
    }

    fn database_name(&mut self) -> Result<String> {
        Ok(self.path().unwrap_or(":memory:").to_owned())
    }

    fn inspect(&mut self, only: Option<&str>) -> Result<Schema> {
        self.read_schema(only)
    }

    fn catalog_text(&mut self) -> Result<Option<CatalogText>> {
        self.read_catalog_text()
    }

    fn search_path(&mut self) -> Result<Vec<String>> {
        Ok(vec!["main".to_owned()])
    }

    fn outlines(&mut self) -> Result<Vec<Outline>> {
        Outline::from_rows(&self.select(
            "SELECT NULL, t.name, c.name, 1 FROM main.sqlite_master t, pragma_table_info(t.name, 'main') c
              WHERE t.type = 'table' AND t.rootpage > 0 ORDER BY t.name, c.cid",
        )?)
    }

    fn probe(&mut self, sql: &str) -> Result<Option<Vec<Row>>> {
        unless_refused(self.select(sql))
    }

    fn contents(&mut self) -> Result<Vec<SchemaObject>> {
        let enforced = self.select("PRAGMA foreign_keys")?.first().map_or(Ok(0), |row| row.get::<i64>(0))?;
        // A virtual table takes its own tables along, so it goes first.
        let rows = self.select(
            "SELECT type, name FROM main.sqlite_master WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_' ORDER BY rootpage",
        )?;
        let leftover = |row: &crate::Row| SchemaObject {
            name: format!("the {} {}", row.text(0), row.text(1)),
            drop: format!(
                "PRAGMA foreign_keys = OFF; DROP {} IF EXISTS {}; PRAGMA foreign_keys = {enforced}",
                row.text(0),
                DIALECT.name(row.text(1))
            ),
            is_container: false,
        };
        Ok(rows.iter().map(leftover).collect())
    }

    fn localize(&self, table: &mut Table, live: Option<&Table>, is_exact: bool) -> Result<()> {
        table.options.retain(|_, value| value != "false");
        if let Some(option) =
            table.options.keys().find(|option| !["strict", "without_rowid"].contains(&option.as_str()))
        {
            return Err(
                Error::usage(format!("SQLite has no table option `{option}`")).remedy("use strict or without_rowid")
            );
        }
        if let Some(index) = table.indexes.iter().find(|index| index.method.is_some()) {
            return Err(Error::usage(format!(
                "SQLite has only one kind of index, and {} asks for another",
                index.name
            ))
            .remedy("keep it to its engine with `only_on`"));
        }
        let (is_strict, key) = (table.has_option("strict"), table.key_columns());
        table.comment = None;
        table.indexes.iter_mut().flat_map(|index| &mut index.keys).for_each(|key| key.length = None);
        for column in &mut table.columns {
            let is_key = matches!(&key[..], [only] if only.eq_ignore_ascii_case(&column.name));
            if column.auto_increment && !is_key {
                return Err(Error::usage(format!(
                    "{} increments by itself, so it must be the whole primary key",
                    column.name
                )));
            }
            column.comment = None;
            column.kind = Type::Native(own_type(column, is_strict));
            column.default = column
                .default_value
                .take()
                .map(|value| standard_literal(&value))
                .or(column.default.take())
                .map(|sql| {
                    if is_simple(&sql, DIALECT) || unwrapped(&sql, DIALECT) != sql { sql } else { format!("({sql})") }
                });
            // The row id never is NULL, whether or not it says so.
            if let Some(was) = live
                .and_then(|live| live.find_column(&column.name, &self.rules()))
                .filter(|_| is_key && !is_exact && column.type_name() == "integer")
            {
                column.nullable = was.nullable;
            }
        }
        Ok(())
    }

    /// SQLite keeps each text as it was given, and only a rebuild changes one.
    fn stores_as(&mut self, subject: Subject<'_>, wanted: &str, found: &str) -> Result<bool> {
        Ok(matches!(subject, Subject::Expression(_)) && super::ddl::unqualified(wanted) == found)
    }

    fn cast(&self, sql: &str, cast: Cast) -> String {
        match cast {
            Cast::Text => format!("CAST({sql} AS TEXT)"),
            // The nearest float to 1.005 is a little less.
            Cast::Rounded(digits @ 1..15) => format!("round({sql} * (1 + 4e-16), {digits})"),
            Cast::Rounded(digits) => format!("round({sql}, {digits})"),
            Cast::Day => format!("substr({sql}, 1, 10)"),
        }
    }

    fn ddl(&self, diff: &Diff<'_>) -> Vec<String> {
        super::ddl::write(diff, Style::Run)
    }

    fn file_ddl(&self, diff: &Diff<'_>) -> FileDdl {
        FileDdl::plain(super::ddl::write(diff, Style::File))
    }

    /// A keyword fails in one of these places, or is taken for a value.
    fn is_plain_name(&mut self, word: &str) -> Result<bool> {
        let query = format!("WITH {word} ({word}) AS (SELECT 7) SELECT {word} FROM {word} AS {word}");
        let is_seven = |rows: Vec<Row>| rows.first().is_some_and(|row| row.values() == [Value::Integer(7)]);
        Ok(!word.eq_ignore_ascii_case("if") && self.probe(&query)?.is_some_and(is_seven))
    }

    fn keeps_texts(&self) -> bool {
        true
    }

    fn copy_rows(&self, from: &Table, to: &Table) -> Vec<String> {
        super::ddl::copy_rows(from, to)
    }

    fn rename_member(&self, _: &str, _: MemberKind, _: &str, _: &str) -> Option<String> {
        None
    }
}

fn own_type(column: &Column, is_strict: bool) -> String {
    match &column.kind {
        Type::Native(sql) => return sql.clone(),
        // Only this exact word makes a column the row id.
        _ if column.auto_increment => "INTEGER",
        Type::Boolean | Type::SmallInt | Type::Integer | Type::BigInt if is_strict => "INTEGER",
        Type::Double => "REAL",
        Type::Blob => "BLOB",
        // Under their own names these would have numeric affinity, and the JSON text "1.0" would become 1.
        Type::Json | Type::Uuid => "TEXT",
        _ if is_strict => "TEXT",
        other => return other.to_string().to_uppercase(),
    }
    .to_owned()
}

/// `ANY` converts nothing in a strict table, but has numeric affinity in any other.
fn option_loss(from: &Table, to: &Table) -> Option<String> {
    let is_any = |column: &Column| column.type_name() == "any";
    let converts = |table: &Table, column: &Column| is_any(column) && !table.has_option("strict");
    let column = to
        .columns
        .iter()
        .find(|now| converts(to, now) && from.column(&now.name).is_some_and(|was| !converts(from, was)))?;
    Some(format!("turns the texts of {} that look like numbers into numbers", column.name))
}

/// A declared type limits nothing, but its affinity converts: the text `007` becomes 7.
fn keeps_values(from: &Column, to: &Column) -> bool {
    let affinity = |column: &Column| {
        let kind = column.sql_type().to_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| kind.contains(word));
        match () {
            () if has(&["INT"]) => "integer",
            () if has(&["CHAR", "CLOB", "TEXT"]) => "text",
            () if has(&["BLOB"]) || kind.is_empty() || kind == "ANY" => "none",
            () if has(&["REAL", "FLOA", "DOUB"]) => "real",
            () => "numeric",
        }
    };
    let (from, to) = (affinity(from), affinity(to));
    from == to
        || to == "none"
        || matches!((from, to), ("integer", "text" | "numeric") | ("numeric" | "real", "integer" | "numeric"))
}
