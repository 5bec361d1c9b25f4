//! Runs an XML schema: each action whose conditions hold, in order.

use std::panic::Location;

use super::Db;
use super::inspect::find_table;
use super::place::Place;
use crate::recovery::Question;
use crate::schema::{Column, TypeText};
use crate::source::xml::{self, Action, Condition, Query, Test, XmlSchema};
use crate::sql::{Script, Statement, Words};
use crate::{Outcome, Result, Row};

impl Db<'_> {
    /// Runs an XML schema file in Akeeba FOF's format, such as `include_bytes!("schema.xml")`.
    #[track_caller]
    pub fn apply_xml(&mut self, file: impl AsRef<[u8]>) -> Result<Outcome> {
        let name = format!("the XML given at {}, line", Location::caller());
        let schema = XmlSchema::parse(&name, xml::decode(&name, file.as_ref().to_vec().into())?.as_str())?;
        match schema.filter(|schema| schema.engines.contains(&self.engine())) {
            Some(schema) => self.run_xml(&schema),
            None => Err(xml::no_driver(self.engine()).at(Location::caller())),
        }
    }

    pub(crate) fn run_xml(&mut self, schema: &XmlSchema) -> Result<Outcome> {
        self.transaction("apply_xml")?;
        let mut outcome = Outcome::Unchanged;
        for action in &schema.actions {
            let mut holds = None;
            for condition in &action.conditions {
                holds = Some(condition.operator.fold(holds, self.test(schema, action, condition)?));
            }
            for query in action.queries.iter().filter(|_| holds.unwrap_or(true)) {
                self.run(&schema.script(query), &[], false)?;
                outcome = Outcome::Done;
            }
        }
        Ok(outcome)
    }

    /// Drops the tables that the file creates, the last first. It may name its host's tables too, and those stay.
    pub(crate) fn remove_xml(&mut self, schema: &XmlSchema) -> Result<()> {
        let dialect = self.connection().dialect();
        let (mut drops, mut names) = (Vec::new(), Vec::new());
        for statement in schema.queries().flat_map(|query| schema.script(query).statements(dialect)).flatten() {
            let mut words = Words::new(statement.text, dialect);
            let Some(phrase) = words.eat_any(&["CREATE TABLE", "CREATE VIEW", "CREATE OR REPLACE VIEW"]) else {
                continue;
            };
            words.eat("IF NOT EXISTS");
            let Some(name) = words.name() else { continue };
            let drop = format!("DROP {} IF EXISTS {}", phrase.rsplit(' ').next().unwrap_or_default(), name.sql);
            if !drops.contains(&drop) {
                drops.push(drop);
                names.push(self.prefixed(name.bare()));
            }
        }
        self.untie(&names)?;
        drops.iter().rev().try_for_each(|sql| self.run(&Script::new(&schema.name, sql), &[], false).map(drop))
    }

    fn test(&mut self, schema: &XmlSchema, action: &Action, condition: &Condition) -> Result<bool> {
        let (table, value) = (action.table.as_str(), condition.value.as_str());
        match &condition.test {
            Test::True => Ok(true),
            Test::Missing if value.is_empty() => {
                // It may be a view.
                let probe =
                    format!("SELECT 1 FROM {} WHERE 1 = 0", self.connection().dialect().name(&self.prefixed(table)));
                Ok(!self.has_table(table)?
                    && self.try_query(schema, &Query { sql: probe, line: 1, can_fail: true })?.is_none())
            }
            Test::Missing => Ok(!self.has_column(table, value)?),
            Test::Index => self.has_index(table, value),
            Test::Equals(query) => {
                let Some(rows) = self.try_query(schema, query)? else { return Ok(false) };
                let cell = rows.first().map(|row| row.get::<Option<String>>(0).ok());
                Ok(cell.unwrap_or(Some(None)).is_some_and(|cell| cell.unwrap_or_default() == value))
            }
            test => {
                let (table, column) = (self.prefixed(table), self.prefixed(value));
                let answer =
                    self.ask_catalog(Question { words: &["condition", &table, &column], detail: "" }, |connection| {
                        let (found, rules) = (find_table(connection, &table)?, connection.rules());
                        let own = found.as_ref().and_then(|table| table.find_column(&column, &rules));
                        // Only MySQL's tables have a collation.
                        let collation = found.as_ref().and_then(|table| table.options.get("collation"));
                        let collation = collation.and_then(|of_table| {
                            if column.is_empty() { Some(of_table) } else { own?.collation.as_ref() }
                        });
                        let holds = match test {
                            Test::Type(wanted) => own.is_some_and(|own| has_type(own, wanted)),
                            Test::Nullable => own.is_some_and(|own| own.nullable),
                            _ => collation.is_some_and(|collation| !collation.starts_with("utf8mb4")),
                        };
                        Ok(vec![holds.to_string()])
                    })?;
                Ok(answer == ["true"])
            }
        }
    }

    /// The rows of a condition's query, or `None` if it fails. Here the prefix reaches into strings too.
    fn try_query(&mut self, schema: &XmlSchema, query: &Query) -> Result<Option<Vec<Row>>> {
        let sql = self.prefixed(&query.sql);
        let Some(Ok(statement)) = Script::new(&schema.name, &sql).statements(self.connection().dialect()).next() else {
            return Ok(None);
        };
        match self.send(&Statement { can_fail: true, ..statement }, &Place(&schema.name, query.line), &[], true) {
            Ok(answer) => Ok(Some(answer.rows)),
            Err(error) if error.is_ignorable() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// `wanted` is in lower case: `varchar(255) null`, `varchar(255)` or `varchar`. What it leaves out is not compared.
fn has_type(column: &Column, wanted: &str) -> bool {
    let wanted = wanted.split_whitespace().collect::<Vec<_>>().join(" ");
    let (wanted, nullable) = match wanted.strip_suffix(" null") {
        Some(rest) => rest.strip_suffix(" not").map_or((rest, Some(true)), |rest| (rest, Some(false))),
        None => (wanted.as_str(), None),
    };
    let (wanted, found) = (TypeText::new(wanted), TypeText::new(&column.sql_type()));
    let name = |kind: &TypeText| {
        let aliases = [
            ("character varying", "varchar"),
            ("character", "char"),
            ("integer", "int"),
            ("numeric", "decimal"),
            ("double precision", "double"),
        ];
        aliases.iter().find(|(alias, _)| *alias == kind.name).map_or(kind.name.clone(), |(_, name)| (*name).to_owned())
    };
    let is_bare = wanted.arguments.is_empty();
    let same_size = is_bare
        || wanted.arguments.replace(' ', "").eq_ignore_ascii_case(&found.arguments.replace(' ', ""))
        || (name(&found).ends_with("int") && found.sizes.is_empty());
    let same_tail =
        wanted.tail == found.tail || (wanted.tail.is_empty() && (is_bare || found.tail == "without time zone"));
    name(&wanted) == name(&found)
        && same_size
        && same_tail
        && nullable.is_none_or(|nullable| nullable == column.nullable)
}
