//! Reads the schema. SQLite keeps it as the statements that made it, and only those tell all of it.

use std::collections::HashSet;

use super::{DIALECT, Sqlite};
use crate::engine::{CatalogText, Driver, Engine};
use crate::schema::parse::{self, some};
use crate::schema::{Column, Constraint, Coverage, Generated, IndexKey, Rule, Schema, Table, Trigger, Type, View};
use crate::sql::Words;
use crate::{Result, Value};

/// The words that end a column's type, and start each of its constraints.
const CLAUSES: &[&str] =
    &["CONSTRAINT", "PRIMARY", "NOT", "NULL", "UNIQUE", "CHECK", "DEFAULT", "COLLATE", "REFERENCES", "GENERATED", "AS"];

/// The rows of `sqlite_master` that someone has written a statement for.
const WRITTEN: &str = "sql NOT NULL AND substr(name, 1, 7) <> 'sqlite_'";

/// A row of `sqlite_master`.
struct Definition<'a> {
    kind: &'a str,
    name: &'a str,
    table: &'a str,
    sql: &'a str,
}

impl<'a> Definition<'a> {
    fn new([kind, name, table, sql]: [&'a str; 4]) -> Self {
        Self { kind, name, table, sql }
    }

    fn is_virtual(&self) -> bool {
        self.sql.starts_with("CREATE VIRTUAL")
    }

    /// The tables in which a virtual table keeps its data, if its module is one of SQLite's own.
    fn shadow_tables(&self) -> Option<Vec<String>> {
        let module = module(self.sql);
        let endings: &[&str] = match Words::new(module, DIALECT).next()?.unquoted().to_lowercase().as_str() {
            "fts5" => &["data", "idx", "docsize", "config", "content"],
            "fts3" | "fts4" => &["segments", "segdir", "docsize", "stat", "content"],
            "rtree" | "rtree_i32" | "geopoly" => &["node", "parent", "rowid"],
            _ => return None,
        };
        let has_own_content = content(module).is_none();
        let endings = endings.iter().filter(|ending| has_own_content || **ending != "content");
        Some(endings.map(|ending| format!("{}_{ending}", self.name)).collect())
    }
}

impl Sqlite<'_> {
    pub(super) fn read_schema(&mut self, only: Option<&str>) -> Result<Schema> {
        let only = only
            .map(|name| {
                format!("AND (type IN ('view', 'trigger') OR tbl_name = {} COLLATE NOCASE)", DIALECT.literal(name))
            })
            .unwrap_or_default();
        // Triggers fire in the order in which they were made.
        let rows = self.select(&format!(
            "SELECT type, name, tbl_name, sql FROM main.sqlite_master WHERE {WRITTEN} {only}
              ORDER BY lower(tbl_name), type <> 'table', type, CASE type WHEN 'trigger' THEN rowid ELSE name END"
        ))?;
        let definitions: Vec<_> = rows.iter().map(|row| Definition::new([0, 1, 2, 3].map(|at| row.text(at)))).collect();
        // Any other module knows its own tables, if it is loaded.
        let shadows = if definitions.iter().any(|own| own.is_virtual() && own.shadow_tables().is_none()) {
            self.select("SELECT name FROM pragma_table_list WHERE schema = 'main' AND type = 'shadow' AND name NOT LIKE '%content'")?
        } else {
            Vec::new()
        };
        Ok(schema(&definitions, shadows.iter().map(|row| row.text(0).to_owned())))
    }

    /// One cell for all rows costs a fraction of the rows themselves. No statement holds a NUL.
    pub(super) fn read_catalog_text(&mut self) -> Result<Option<CatalogText>> {
        let rows = self.select(&format!(
            "SELECT coalesce(group_concat(type || char(0) || name || char(0) || tbl_name || char(0) || sql, char(0)), '')
               FROM main.sqlite_master WHERE {WRITTEN}"
        ))?;
        Ok(match rows.first().map(|row| row.values()) {
            Some([Value::Text(text)]) => Some(CatalogText { text: text.clone(), parse: parse_catalog_text }),
            _ => None,
        })
    }
}

fn parse_catalog_text(text: &str) -> Schema {
    let cells: Vec<&str> = text.split('\0').collect();
    let mut definitions: Vec<_> = cells.as_chunks().0.iter().copied().map(Definition::new).collect();
    definitions.sort_by_cached_key(|own| (own.table.to_ascii_lowercase(), own.kind != "table"));
    Schema { coverage: Coverage::Whole, ..schema(&definitions, []) }
}

/// Each table's indexes must follow it. `other_shadows` are the tables of modules that are not SQLite's own.
fn schema(definitions: &[Definition<'_>], other_shadows: impl IntoIterator<Item = String>) -> Schema {
    let shadows = definitions.iter().filter(|own| own.is_virtual()).filter_map(Definition::shadow_tables).flatten();
    let shadows: HashSet<String> = shadows.chain(other_shadows).map(|name| name.to_ascii_lowercase()).collect();
    let mut schema = Schema { engine: Some(Engine::Sqlite), ..Schema::default() };
    for definition in definitions {
        let Definition { kind, name, sql, .. } = *definition;
        let beyond = |what: &str| Table { beyond: Some(what.to_owned()), ..Table::new(name) };
        match kind {
            "table" if definition.is_virtual() => {
                schema.tables.push(Table { module: some(module(sql)), ..Table::new(name) })
            }
            "table" if shadows.contains(&name.to_ascii_lowercase()) => {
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
                table: definition.table.to_owned(),
                sql: sql.to_owned(),
                ..Trigger::default()
            }),
        }
    }
    schema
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
            let from_here = words.clone();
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
            if constraint.is_primary_key() && from_here.mentions(&["AUTOINCREMENT"]) {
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
