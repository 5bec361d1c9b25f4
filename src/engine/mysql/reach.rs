//! What a statement can reach through views, triggers and routines, by the server's catalog.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{DIALECT, Mysql, targets};
use crate::Result;
use crate::engine::Driver;
use crate::sql::{Name, Recent, Words};

/// The engines whose tables no rollback restores.
const NON_TRANSACTIONAL: &str = "engine IN (SELECT engine FROM information_schema.engines WHERE transactions = 'NO')";

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct TableName {
    pub schema: String,
    pub name: String,
}

impl TableName {
    pub fn new(name: &Name, default_schema: &str) -> Self {
        Self { schema: name.qualifier().unwrap_or(default_schema).to_owned(), name: name.bare().to_owned() }
    }

    pub fn sql(&self) -> String {
        format!("{}.{}", DIALECT.name(&self.schema), DIALECT.name(&self.name))
    }
}

#[derive(Default)]
pub(super) struct Reach {
    pub writes: BTreeSet<TableName>,
    /// The bodies of the triggers and routines that it may run, each with its schema.
    pub code: Vec<(String, String)>,
    /// It runs SQL that is built from strings, or that we may not read.
    pub is_open_ended: bool,
    pub writes_non_transactional: bool,
}

/// What the catalog has said.
#[derive(Default)]
pub(super) struct Facts {
    database: Option<String>,
    tables: HashMap<TableName, Arc<Table>>,
    /// By schema.
    routines: HashMap<String, Arc<[Routine]>>,
    has_non_transactional: HashMap<String, bool>,
    sees_triggers: Option<bool>,
    reaches: Recent<Arc<Reach>>,
}

struct Routine {
    name: String,
    /// If we may read it.
    body: Option<String>,
}

#[derive(Default)]
struct Table {
    is_non_transactional: bool,
    /// Empty if we may not read it.
    view: Option<String>,
    triggers: Vec<String>,
}

impl Facts {
    pub fn forget_tables(&mut self) {
        self.tables.clear();
        self.has_non_transactional.clear();
        self.reaches = Recent::default();
    }

    pub fn forget_database(&mut self) {
        self.database = None;
        self.reaches = Recent::default();
    }
}

impl Mysql<'_> {
    pub(super) fn current_database(&mut self) -> Result<String> {
        if self.facts.database.is_none() {
            let rows = self.select("SELECT DATABASE() LIMIT 1")?;
            self.facts.database = rows.first().and_then(|row| row.get(0).ok());
        }
        Ok(self.facts.database.clone().unwrap_or_default())
    }

    pub(super) fn reach(&mut self, sql: &str) -> Result<Arc<Reach>> {
        if let Some(reach) = self.facts.reaches.get(sql, self.dialect()) {
            return Ok(reach);
        }
        let database = self.current_database()?;
        let mut reach = Reach::default();
        self.follow(&mut reach, &database, sql)?;
        let mut followed = 0;
        while let Some((schema, body)) = reach.code.get(followed).cloned() {
            self.follow(&mut reach, &schema, &body)?;
            followed += 1;
        }
        if !reach.writes_non_transactional
            && (reach.is_open_ended || (!reach.writes.is_empty() && !self.sees_triggers()?))
        {
            reach.writes_non_transactional = self.has_non_transactional(&database)?;
        }
        let reach = Arc::new(reach);
        self.facts.reaches.add(sql, self.dialect(), &reach);
        Ok(reach)
    }

    fn follow(&mut self, reach: &mut Reach, schema: &str, sql: &str) -> Result<()> {
        let words = Words::new(sql, self.dialect());
        let mut written: Vec<TableName> =
            targets::written(words.clone()).iter().map(|name| TableName::new(name, schema)).collect();
        while let Some(name) = written.pop() {
            if !reach.writes.insert(name.clone()) || self.temporary.has(&name) {
                continue;
            }
            let table = self.table(&name)?;
            reach.writes_non_transactional |= table.is_non_transactional;
            table.triggers.iter().for_each(|body| reach.add_code(&name.schema, body));
            if let Some(query) = &table.view {
                reach.is_open_ended |= query.is_empty();
                written.extend(
                    targets::read(Words::new(query, DIALECT)).iter().map(|base| TableName::new(base, &name.schema)),
                );
            }
        }
        let is_insert = words.at(&["INSERT", "REPLACE"]);
        reach.is_open_ended |= !is_insert && words.mentions(&["EXECUTE"]);
        let has_routines = !self.routines(schema)?.is_empty();
        if has_routines || words.at(&["CALL", "BEGIN"]) || targets::may_call_other_schema(sql) {
            self.follow_calls(reach, schema, words.clone())?;
        }
        // A view may call a function as well.
        for name in targets::read(if has_routines { words } else { words.like("") }) {
            let name = TableName::new(&name, schema);
            self.table(&name)?.view.iter().for_each(|query| reach.add_code(&name.schema, query));
        }
        Ok(())
    }

    fn follow_calls(&mut self, reach: &mut Reach, schema: &str, words: Words<'_>) -> Result<()> {
        for called in targets::called(words) {
            let TableName { schema, name } = TableName::new(&called, schema);
            for Routine { body, .. } in
                self.routines(&schema)?.iter().filter(|own| own.name.eq_ignore_ascii_case(&name))
            {
                reach.is_open_ended |= body.is_none();
                body.iter().for_each(|body| reach.add_code(&schema, body));
            }
        }
        Ok(())
    }

    fn table(&mut self, name: &TableName) -> Result<Arc<Table>> {
        if let Some(table) = self.facts.tables.get(name) {
            return Ok(table.clone());
        }
        let [schema, table] = [&name.schema, &name.name].map(|text| self.dialect().string(text));
        let this = format!("table_schema = {schema} AND table_name = {table}");
        let rows = self.select(&format!(
            "SELECT IF(table_type = 'VIEW', 2, 1), NULL FROM information_schema.tables
              WHERE {this} AND (table_type = 'VIEW' OR {NON_TRANSACTIONAL})
             UNION ALL SELECT 3, action_statement FROM information_schema.triggers
              WHERE event_object_schema = {schema} AND event_object_table = {table} LIMIT 10000"
        ))?;
        let mut found = Table::default();
        for row in rows {
            match row.get::<i64>(0)? {
                1 => found.is_non_transactional = true,
                2 => {
                    let view = self.select(&format!(
                        "SELECT view_definition FROM information_schema.views WHERE {this} LIMIT 1"
                    ))?;
                    found.view = Some(view.first().and_then(|row| row.get(0).ok()).unwrap_or_default());
                }
                _ => found.triggers.push(row.get(1).unwrap_or_default()),
            }
        }
        Ok(self.facts.tables.entry(name.clone()).or_insert(Arc::new(found)).clone())
    }

    fn routines(&mut self, schema: &str) -> Result<Arc<[Routine]>> {
        if let Some(routines) = self.facts.routines.get(schema) {
            return Ok(routines.clone());
        }
        let rows = self.select(&format!(
            "SELECT routine_name, routine_definition FROM information_schema.routines WHERE routine_schema = {} LIMIT 1000000",
            self.dialect().string(schema)
        ))?;
        let routines = rows.iter().map(|row| Routine { name: row.text(0).to_owned(), body: row.get(1).ok() }).collect();
        Ok(self.facts.routines.entry(schema.to_owned()).or_insert(routines).clone())
    }

    fn has_non_transactional(&mut self, schema: &str) -> Result<bool> {
        if let Some(known) = self.facts.has_non_transactional.get(schema) {
            return Ok(*known);
        }
        let literal = self.dialect().string(schema);
        let sql = format!(
            "SELECT 1 FROM information_schema.tables WHERE table_schema = {literal} AND {NON_TRANSACTIONAL} LIMIT 1"
        );
        let found = !self.select(&sql)?.is_empty();
        self.facts.has_non_transactional.insert(schema.to_owned(), found);
        Ok(found)
    }

    /// Without the TRIGGER privilege, the catalog shows a table as having none.
    fn sees_triggers(&mut self) -> Result<bool> {
        if self.facts.sees_triggers.is_none() {
            let grants = self.select("SHOW GRANTS")?;
            let allows = |grant: &str| grant.contains("ALL PRIVILEGES") || grant.contains("TRIGGER");
            self.facts.sees_triggers =
                Some(grants.iter().any(|row| row.get::<String>(0).is_ok_and(|grant| allows(&grant))));
        }
        Ok(self.facts.sees_triggers == Some(true))
    }
}

impl Reach {
    fn add_code(&mut self, schema: &str, body: &str) {
        if !self.code.iter().any(|(own_schema, own)| own_schema == schema && own == body) {
            self.code.push((schema.to_owned(), body.to_owned()));
        }
    }
}
