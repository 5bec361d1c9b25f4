//! Reads the current database from `information_schema`, whose tables are never joined: that is quadratic on MariaDB.

use std::collections::HashMap;

use super::Server;
use super::{DIALECT, Mysql, printed};
use crate::engine::ddl::{spaced, when};
use crate::engine::{Catalog, Driver, Engine};
use crate::schema::parse::{some, unwrapped};
use crate::schema::{Column, Constraint, ELSEWHERE, Generated, Index, IndexKey, Rule, Schema, Table, Type};
use crate::sql::Words;
use crate::{Error, Result, Row};

/// A cell as text. MySQL 8 sends some of the catalog's texts as binary data.
pub(super) fn cell(row: &Row, at: usize) -> String {
    row.get::<Option<String>>(at).ok().flatten().unwrap_or_default()
}

/// MySQL can be set to give a hidden key to every table that has none. Nobody declared it, and nobody may drop it.
fn forget_generated_key(table: &mut Table) {
    let is_generated = |column: &Column| {
        column.name == "my_row_id" && column.auto_increment && column.extra.as_deref() == Some("INVISIBLE")
    };
    if table.columns.first().is_some_and(is_generated) {
        table.columns.retain(|column| !is_generated(column));
        table.constraints.retain(|own| own.columns() != ["my_row_id"]);
    }
}

/// The tables being read.
struct Tables {
    all: Vec<Table>,
    /// By name.
    places: HashMap<String, usize>,
}

impl Tables {
    fn of(&mut self, row: &Row) -> Option<&mut Table> {
        self.all.get_mut(*self.places.get(&cell(row, 0))?)
    }
}

impl Mysql<'_> {
    pub(super) fn read_schema(&mut self, only: Option<&str>) -> Result<Schema> {
        let rows = self.select("SELECT DATABASE(), @@version, @@sql_mode, @@lower_case_table_names")?;
        let Some(about) = rows.first().filter(|row| !cell(row, 0).is_empty()) else {
            return Err(Error::usage("the connection has no current database").remedy("end the URL with /DATABASE"));
        };
        self.server = Server {
            is_mariadb: cell(about, 1).contains("MariaDB"),
            is_strict: cell(about, 2).contains("STRICT_"),
            folds_tables: cell(about, 3) != "0",
            lowers_tables: cell(about, 3) == "1",
        };
        let chosen = only.map(|name| format!("AND table_name = {}", self.dialect().string(name))).unwrap_or_default();
        let mut tables = self.read_tables(&chosen)?;
        self.read_columns(&mut tables, &chosen)?;
        self.read_indexes(&mut tables, &chosen)?;
        self.read_foreign_keys(&mut tables, &chosen, &cell(about, 0))?;
        self.read_checks(&mut tables, &chosen)?;
        tables.all.iter_mut().for_each(forget_generated_key);
        let mut schema = Schema { engine: Some(Engine::Mysql), tables: tables.all, ..Schema::default() };
        schema.tables.iter_mut().for_each(|table| table.constraints.sort_by_key(|own| own.name.clone()));
        self.read_exact_defaults(&mut schema)?;
        let columns = schema.tables.iter().flat_map(|table| &table.columns);
        let unclear = columns.filter(|column| column.sql_type().contains('?'));
        schema.warnings.extend(
            unclear.map(|column| format!("any emoji behind the `?` in the type of {}.{}", column.table, column.name)),
        );
        if only.is_none() {
            self.read_programs(&mut schema, &cell(about, 0))?;
        }
        Ok(schema)
    }

    fn read_tables(&mut self, chosen: &str) -> Result<Tables> {
        let rows = self.select(&format!(
            "SELECT table_name, table_type, engine, table_collation, create_options, table_comment FROM information_schema.tables
              WHERE table_schema = DATABASE() AND table_type NOT IN ('VIEW', 'TEMPORARY') {chosen}"
        ))?;
        let table = |row: &Row| {
            let (kind, created_with) = (cell(row, 1).to_lowercase(), cell(row, 4));
            let options = created_with.split(' ').filter_map(|option| option.split_once('='));
            let options = options.map(|(name, value)| {
                (name.trim_matches('`').to_lowercase(), value.trim_matches(['\'', '"']).to_owned())
            });
            let beyond = (kind != "base table").then(|| format!("of the kind `{kind}`"));
            let partition_by = created_with.contains("partitioned").then(String::new);
            let options = [("engine".to_owned(), cell(row, 2)), ("collation".to_owned(), cell(row, 3))]
                .into_iter()
                .chain(options)
                .collect();
            Table { options, comment: some(&cell(row, 5)), partition_by, beyond, ..Table::new(&cell(row, 0)) }
        };
        let mut tables: Vec<Table> = rows.iter().map(table).collect();
        tables.sort_by(|one, other| one.name.cmp(&other.name));
        tables
            .iter_mut()
            .filter(|table| table.partition_by.is_some())
            .try_for_each(|table| self.read_partitions(table))?;
        let places = tables.iter().enumerate().map(|(at, table)| (table.name.clone(), at)).collect();
        Ok(Tables { all: tables, places })
    }

    fn read_columns(&mut self, tables: &mut Tables, chosen: &str) -> Result<()> {
        let mut rows = self.select(&format!(
            "SELECT table_name, column_name, column_type, is_nullable, column_default, collation_name, extra, generation_expression, column_comment, ordinal_position /*!80003 , srs_id */
               FROM information_schema.columns WHERE table_schema = DATABASE() {chosen}"
        ))?;
        rows.sort_by_cached_key(|row| row.get::<u64>(9).ok());
        for row in &rows {
            let Some(table) = tables.of(row) else { continue };
            let extra = cell(row, 6).to_lowercase();
            let on_update = extra
                .split_once("on update ")
                .map(|(_, rest)| format!("ON UPDATE {}", rest.split([' ', ',']).next().unwrap_or_default()));
            let expression = some(unwrapped(&self.expression(cell(row, 7)), DIALECT));
            table.columns.push(Column {
                table: table.name.clone(),
                nullable: cell(row, 3) == "YES",
                default: row.get::<Option<String>>(4)?.and_then(|default| self.default(default, &cell(row, 2), &extra)),
                collation: some(&cell(row, 5)),
                generated: expression.map(|expression| Generated { expression, stored: extra.contains("stored") }),
                auto_increment: extra.contains("auto_increment"),
                extra: some(&spaced([
                    some(&cell(row, 10)).map(|id| format!("SRID {id}")),
                    on_update,
                    when(extra.contains("invisible"), "INVISIBLE"),
                ])),
                comment: some(&cell(row, 8)),
                ..Column::new(&cell(row, 1), Type::Native(cell(row, 2)))
            });
        }
        Ok(())
    }

    /// MariaDB reports a default as SQL. MySQL reports a constant's bare value, and marks an expression.
    fn default(&self, reported: String, kind: &str, extra: &str) -> Option<String> {
        let is_now = reported.starts_with("CURRENT_TIMESTAMP") && kind.contains("time");
        let is_binary = (kind.starts_with("bit") && reported.starts_with("b'"))
            || (kind.contains("binary") && reported.starts_with("0x"));
        match () {
            () if self.server.is_mariadb => Some(reported).filter(|sql| sql != "NULL"),
            () if is_now || is_binary => Some(reported),
            () if extra.contains("default_generated") => {
                Some(format!("({})", unwrapped(&self.expression(reported), DIALECT)))
            }
            () => Some(self.dialect().string(&reported)),
        }
    }

    fn expression(&self, reported: String) -> String {
        if self.server.is_mariadb { reported } else { printed::expression(&reported) }
    }

    fn read_indexes(&mut self, tables: &mut Tables, chosen: &str) -> Result<()> {
        let mut rows = self.select(&format!(
            "SELECT table_name, index_name, seq_in_index, non_unique, column_name, collation, sub_part, index_type, index_comment
                    /*M!100600 , IF(ignored = 'YES', 'IGNORED', '') */ /*!80013 , IF(is_visible = 'NO', 'INVISIBLE', ''), expression */
               FROM information_schema.statistics WHERE table_schema = DATABASE() {chosen}"
        ))?;
        rows.sort_by_cached_key(|row| (cell(row, 0), cell(row, 1), row.get::<u64>(2).ok()));
        for rows in rows.chunk_by(|one, other| one.values()[..2] == other.values()[..2]) {
            let (first, method) = (&rows[0], cell(&rows[0], 7).to_lowercase());
            let Some(table) = tables.of(first) else { continue };
            let key = |row: &Row| {
                let key = some(&cell(row, 4)).map_or_else(
                    || IndexKey::expression(unwrapped(&self.expression(cell(row, 10)), DIALECT)),
                    |name| IndexKey::column(&name),
                );
                IndexKey {
                    descending: cell(row, 5) == "D",
                    length: row.get(6).ok().filter(|_| method != "spatial"),
                    ..key
                }
            };
            let keys = rows.iter().map(key).collect();
            let comment = some(&cell(first, 8)).map(|text| format!("COMMENT {}", self.dialect().string(&text)));
            let options = some(&spaced([comment, Some(cell(first, 9))]));
            match cell(first, 1).as_str() {
                "PRIMARY" => {
                    table.constraints.push(Constraint { options, ..Constraint::new(None, Rule::PrimaryKey(keys)) })
                }
                name => table.indexes.push(Index {
                    keys,
                    unique: cell(first, 3) == "0",
                    options,
                    ..Index::new(name, [""; 0]).method(&method)
                }),
            }
        }
        Ok(())
    }

    fn read_foreign_keys(&mut self, tables: &mut Tables, chosen: &str, database: &str) -> Result<()> {
        let rules = self.select(&format!(
            "SELECT table_name, constraint_name, delete_rule, update_rule FROM information_schema.referential_constraints WHERE constraint_schema = DATABASE() {chosen}"
        ))?;
        if rules.is_empty() {
            return Ok(());
        }
        let rules: HashMap<_, _> = rules.iter().map(|row| ((cell(row, 0), cell(row, 1)), row)).collect();
        let mut rows = self.select(&format!(
            "SELECT table_name, constraint_name, ordinal_position, column_name, referenced_table_schema, referenced_table_name, referenced_column_name
               FROM information_schema.key_column_usage WHERE table_schema = DATABASE() AND referenced_table_name IS NOT NULL {chosen}"
        ))?;
        rows.sort_by_cached_key(|row| (cell(row, 0), cell(row, 1), row.get::<u64>(2).ok()));
        let usual = if self.server.is_mariadb { "RESTRICT" } else { "NO ACTION" };
        for rows in rows.chunk_by(|one, other| one.values()[..2] == other.values()[..2]) {
            let (first, name) = (&rows[0], cell(&rows[0], 1));
            let action = |at: usize| {
                rules.get(&(cell(first, 0), name.clone())).map(|rule| cell(rule, at)).filter(|action| action != usual)
            };
            let column = |at: usize| rows.iter().map(|row| cell(row, at)).collect();
            let table = if self.rules().same_table(&cell(first, 4), database) {
                cell(first, 5)
            } else {
                format!("{}{ELSEWHERE}{}", cell(first, 4), cell(first, 5))
            };
            let rule = Rule::ForeignKey {
                columns: column(3),
                table,
                to: column(6),
                on_delete: action(2),
                on_update: action(3),
            };
            if let Some(table) = tables.of(first) {
                table.constraints.push(Constraint::new(Some(&name), rule));
            }
        }
        Ok(())
    }

    fn read_checks(&mut self, tables: &mut Tables, chosen: &str) -> Result<()> {
        let rows = self.select(&match self.server.is_mariadb {
            true => format!("SELECT table_name, constraint_name, check_clause, level FROM information_schema.check_constraints WHERE constraint_schema = DATABASE() {chosen}"),
            // Here the join is cheap, and the only way to a check's table.
            false => format!(
                "SELECT table_name, constraint_name, check_clause, enforced FROM information_schema.check_constraints
                   JOIN information_schema.table_constraints USING (constraint_schema, constraint_name)
                  WHERE constraint_schema = DATABASE() AND constraint_type = 'CHECK' {chosen}"
            ),
        })?;
        for row in &rows {
            let Some(table) = tables.of(row) else { continue };
            let (name, sql) = (cell(row, 1), unwrapped(&self.expression(cell(row, 2)), DIALECT).to_owned());
            // After RENAME COLUMN, a column's check may still bear the old name.
            let owner = table
                .columns
                .iter()
                .position(|column| column.name == name)
                .or_else(|| table.columns.iter().position(|column| sql.contains(&DIALECT.name(&column.name))));
            match owner.filter(|_| cell(row, 3) == "Column") {
                Some(at) => table.columns[at].check = Some(sql),
                None => table.constraints.push(Constraint {
                    options: when(cell(row, 3) == "NO", "NOT ENFORCED"),
                    ..Constraint::check(&name, &sql)
                }),
            }
        }
        Ok(())
    }

    /// Only here does the server write a table's partitions as SQL.
    fn read_partitions(&mut self, table: &mut Table) -> Result<()> {
        let rows = self.select(&format!("SHOW CREATE TABLE {}", DIALECT.name(&table.name)))?;
        let sql = String::from_utf8_lossy(&rows.first().map_or(Ok(Vec::new()), |row| row.get(1))?).into_owned();
        let mut words = Words::new(&sql, self.dialect());
        table.partition_by = words.seek("PARTITION BY").then(|| words.until(&[]).to_owned());
        if table.partition_by.is_none() {
            table.beyond = Some("a table whose partitions cannot be read".to_owned());
        }
        Ok(())
    }
}
