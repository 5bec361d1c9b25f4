//! Reads the schema. SQLite keeps it as the statements that made it, and only those tell all of it.

use super::{DIALECT, Sqlite};
use crate::engine::{Driver, Engine};
use crate::schema::parse::{self, some};
use crate::schema::{Column, Constraint, Generated, IndexKey, Rule, Schema, Table, Trigger, Type, View};
use crate::sql::Words;
use crate::{Result, Row};

/// The words that end a column's type, and start each of its constraints.
const CLAUSES: &[&str] =
    &["CONSTRAINT", "PRIMARY", "NOT", "NULL", "UNIQUE", "CHECK", "DEFAULT", "COLLATE", "REFERENCES", "GENERATED", "AS"];

impl Sqlite<'_> {
    pub(super) fn read_schema(&mut self, only: Option<&str>) -> Result<Schema> {
        let only = only
            .map(|name| {
                format!("AND (type IN ('view', 'trigger') OR tbl_name = {} COLLATE NOCASE)", DIALECT.literal(name))
            })
            .unwrap_or_default();
        // Triggers fire in the order in which they were made.
        let rows = self.select(&format!(
            "SELECT type, name, tbl_name, sql FROM main.sqlite_master WHERE sql NOT NULL AND substr(name, 1, 7) <> 'sqlite_' {only}
              ORDER BY lower(tbl_name), type <> 'table', type, CASE type WHEN 'trigger' THEN rowid ELSE name END"
        ))?;
        let mut schema = Schema { engine: Some(Engine::Sqlite), ..Schema::default() };
        let shadows = self.shadow_tables(&rows)?;
        for row in &rows {
            let (name, sql) = (row.text(1), row.text(3));
            let beyond = |what: &str| Table { beyond: Some(what.to_owned()), ..Table::new(name) };
            match row.text(0) {
                "table" if sql.starts_with("CREATE VIRTUAL") => {
                    schema.tables.push(Table { module: some(module(sql)), ..Table::new(name) })
                }
                "table" if shadows.iter().any(|own| own.eq_ignore_ascii_case(name)) => {
                    schema.tables.push(beyond(Table::PART_OF_ANOTHER))
                }
                "table" => schema
                    .tables
                    .push(table(name, sql).unwrap_or_else(|| beyond("a table whose definition cannot be read"))),
                "index" => match (schema.tables.last_mut(), parse::index(name, sql, DIALECT)) {
                    (Some(table), Some(index)) => table.indexes.push(index),
                    (Some(table), None) => table.beyond = Some("a table with an index that cannot be read".to_owned()),
                    (None, _) => {}
                },
                "view" => schema.views.push(view(name, sql)),
                _ => schema.triggers.push(Trigger {
                    name: name.to_owned(),
                    table: row.text(2).to_owned(),
                    sql: sql.to_owned(),
                    ..Trigger::default()
                }),
            }
        }
        Ok(schema)
    }

    /// The tables in which virtual tables keep their data. A module that is loaded knows its own.
    fn shadow_tables(&mut self, rows: &[Row]) -> Result<Vec<String>> {
        let (mut shadows, mut has_others) = (Vec::new(), false);
        for row in rows.iter().filter(|row| row.text(3).starts_with("CREATE VIRTUAL")) {
            let mut words = Words::new(module(row.text(3)), DIALECT);
            let (name, has_own_content) =
                (words.next().map(|own| own.unquoted().to_lowercase()), content(module(row.text(3))).is_none());
            let endings: &[&str] = match name.as_deref() {
                Some("fts5") => &["data", "idx", "docsize", "config", "content"],
                Some("fts3" | "fts4") => &["segments", "segdir", "docsize", "stat", "content"],
                Some("rtree" | "rtree_i32" | "geopoly") => &["node", "parent", "rowid"],
                _ => &[],
            };
            has_others |= endings.is_empty();
            let endings = endings.iter().filter(|ending| has_own_content || **ending != "content");
            shadows.extend(endings.map(|ending| format!("{}_{ending}", row.text(1))));
        }
        if has_others {
            let known = self.select("SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'shadow' AND name NOT LIKE '%content'")?;
            shadows.extend(known.iter().map(|row| row.text(0).to_owned()));
        }
        Ok(shadows)
    }
}

fn module(sql: &str) -> &str {
    let mut words = Words::new(sql, DIALECT);
    words.seek("USING");
    words.until(&[])
}

/// The table that a full-text table indexes, if it has none of its own. It is empty for a contentless one.
pub(super) fn content(module: &str) -> Option<String> {
    let mut words = Words::new(module, DIALECT);
    words.until(&["("]);
    let mut arguments = Words::new(words.inside()?, DIALECT).parts();
    arguments.find_map(|mut argument| {
        argument.eat("content =").then(|| argument.next().map(|name| name.unquoted()).unwrap_or_default())
    })
}

pub(super) fn view(name: &str, sql: &str) -> View {
    let mut words = Words::new(sql, DIALECT);
    words.until(&["(", "AS"]);
    let options = words.inside().map(|columns| format!("({columns})"));
    words.eat("AS");
    View { name: name.to_owned(), query: words.until(&[]).to_owned(), options, ..View::default() }
}

pub(super) fn table(name: &str, sql: &str) -> Option<Table> {
    let (mut table, mut words) = (Table::new(name), Words::new(sql, DIALECT));
    words.until(&["("]);
    for part in Words::new(words.inside()?, DIALECT).list() {
        let mut words = Words::new(part, DIALECT);
        if !words.at(&["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"]) {
            column(&mut table, words)?;
            continue;
        }
        // The commas between a table's constraints are optional.
        while words.peek().is_some() {
            let increments = words.mentions(&["AUTOINCREMENT"]);
            let name = if words.eat("CONSTRAINT") { Some(words.next()?.unquoted()) } else { None };
            let mut constraint = parse::constraint(name.as_deref(), &mut words, DIALECT)
                .filter(|found| !matches!(found.rule, Rule::Other(_)))?;
            // Written here, an integer key is the row id whatever its order. Beside its column, DESC would undo that.
            if let Rule::PrimaryKey(keys) = &mut constraint.rule
                && let [key] = &mut keys[..]
                && !Words::new(sql, DIALECT).has("WITHOUT ROWID")
                && table
                    .columns
                    .iter()
                    .any(|own| own.name.eq_ignore_ascii_case(&key.target) && is_integer(&own.sql_type()))
            {
                *key = IndexKey::column(&key.target);
            }
            if increments && constraint.is_primary_key() {
                table
                    .columns
                    .iter_mut()
                    .find(|column| constraint.columns().concat().eq_ignore_ascii_case(&column.name))?
                    .auto_increment = true;
            }
            table.constraints.push(constraint);
        }
    }
    let options = [("strict", words.has("STRICT")), ("without_rowid", words.has("WITHOUT ROWID"))];
    table.options = options
        .into_iter()
        .filter(|(_, is_set)| *is_set)
        .map(|(option, _)| (option.to_owned(), "true".to_owned()))
        .collect();
    // A rebuild writes the constraints of columns after the columns, and must give the same schema.
    table.constraints.sort_by_cached_key(|constraint| (!constraint.is_primary_key(), constraint.label()));
    Some(table)
}

/// SQLite ignores quotes around a type.
fn is_integer(sql_type: &str) -> bool {
    let words: Vec<_> = Words::new(sql_type, DIALECT).collect();
    matches!(words[..], [word] if word.unquoted().eq_ignore_ascii_case("integer"))
}

/// Adds a column to `table`, and its constraints as the table's own.
fn column(table: &mut Table, mut words: Words<'_>) -> Option<()> {
    let name = words.next()?.unquoted();
    let mut column =
        Column { table: table.name.clone(), ..Column::new(&name, Type::Native(words.until(CLAUSES).to_owned())) };
    let mut label = None;
    while words.peek().is_some() {
        let mut options = Vec::new();
        let on_conflict = |words: &mut Words<'_>| {
            words
                .eat("ON CONFLICT")
                .then(|| Some(format!("ON CONFLICT {}", words.next()?.text.to_uppercase())))
                .flatten()
        };
        let rule = match words.eat_any(&[
            "CONSTRAINT",
            "PRIMARY KEY",
            "NOT NULL",
            "NULL",
            "UNIQUE",
            "CHECK",
            "DEFAULT",
            "COLLATE",
            "REFERENCES",
            "GENERATED ALWAYS AS",
            "AS",
        ])? {
            "CONSTRAINT" => {
                label = Some(words.next()?.unquoted());
                continue;
            }
            "PRIMARY KEY" => Some(Rule::PrimaryKey(vec![IndexKey {
                descending: words.eat_any(&["ASC", "DESC"]) == Some("DESC"),
                ..IndexKey::column(&name)
            }])),
            "UNIQUE" => Some(Rule::Unique(vec![IndexKey::column(&name)])),
            "CHECK" => Some(Rule::Check(words.inside()?.to_owned())),
            "REFERENCES" => {
                let rule = parse::references(vec![name.clone()], &mut words, &mut options, DIALECT)?;
                options.extend(
                    words
                        .eat_any(&["NOT DEFERRABLE", "DEFERRABLE"])
                        .into_iter()
                        .chain(words.eat_any(&["INITIALLY DEFERRED", "INITIALLY IMMEDIATE"])),
                );
                Some(rule)
            }
            clause => {
                match clause {
                    "NOT NULL" => (column.nullable, column.extra) = (false, on_conflict(&mut words)),
                    "NULL" => drop(on_conflict(&mut words)),
                    "DEFAULT" => {
                        column.default =
                            some(words.eat_any(&["NULL", "- NULL", "+ NULL"]).unwrap_or_else(|| words.until(CLAUSES)))
                    }
                    "COLLATE" => column.collation = Some(words.next()?.unquoted()),
                    _ => {
                        column.generated = Some(Generated {
                            expression: words.inside()?.to_owned(),
                            stored: words.eat_any(&["STORED", "VIRTUAL"]) == Some("STORED"),
                        })
                    }
                }
                None
            }
        };
        let name = label.take();
        if let Some(rule) = rule {
            let options = on_conflict(&mut words).or_else(|| some(&options.join(" ")));
            column.auto_increment |= words.eat("AUTOINCREMENT");
            table.constraints.push(Constraint { options, ..Constraint::new(name.as_deref(), rule) });
        }
    }
    table.columns.push(column);
    Some(())
}
