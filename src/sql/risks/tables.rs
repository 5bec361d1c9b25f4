//! Which tables hold rows from before the run, as its statements create, rename and drop them. All names are in lower case.

use std::collections::{HashMap, HashSet};

use crate::sql::Name;

/// A schema or database, and a name in it.
pub(super) type Key = (String, String);

const TEMPORARY: &str = "temp";

#[derive(Clone, Default)]
pub(crate) struct OldTable {
    /// Those that hold values from before the run.
    pub columns: Vec<OldColumn>,
    pub unique_keys: Vec<Vec<String>>,
    pub(super) new_columns: Vec<String>,
    pub(super) copies: Vec<Copy>,
    pub(super) age: Age,
}

#[derive(Clone)]
pub(crate) struct OldColumn {
    pub name: String,
    pub kind: String,
    pub is_required: bool,
    pub is_generated: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Age {
    /// The application uses it under this name.
    #[default]
    InUse,
    Renamed,
    /// The run has made it, and moved an old table's rows into it.
    Heir,
    /// It is in a database that we have not looked at, and may have any columns.
    Unknown,
}

pub(crate) struct Tables {
    old: HashMap<Key, OldTable>,
    new: HashSet<Key>,
    /// The connection's own search path, and the one in force.
    usual_path: Vec<String>,
    path: Vec<String>,
    /// The schemas whose tables we know, unless that is all of them.
    seen: Option<HashSet<String>>,
}

impl OldTable {
    pub fn new(columns: Vec<OldColumn>, unique_keys: Vec<Vec<String>>) -> Self {
        Self { columns, unique_keys, ..Self::default() }
    }

    pub(super) fn column(&self, name: &str) -> Option<&OldColumn> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether the column has values from before the run.
    pub(super) fn has_old(&self, column: &str) -> bool {
        self.column(column).is_some() || (self.age == Age::Unknown && !self.new_columns.iter().any(|own| own == column))
    }

    pub(super) fn rename_column(&mut self, from: &str, to: &str) {
        let names = self.columns.iter_mut().map(|own| &mut own.name).chain(self.unique_keys.iter_mut().flatten());
        names.chain(&mut self.new_columns).filter(|name| *name == from).for_each(|name| to.clone_into(name));
    }
}

impl Tables {
    pub fn new(old: HashMap<Key, OldTable>, path: Vec<String>, sees_all_schemas: bool) -> Self {
        let seen = (!sees_all_schemas).then(|| path.iter().cloned().chain([TEMPORARY.to_owned()]).collect());
        Self { old, new: HashSet::new(), usual_path: path.clone(), path, seen }
    }

    /// Where a table of this name would be created.
    fn place(&self, name: &Name) -> Key {
        let schema = name.qualifier().or(self.path.first().map(String::as_str)).unwrap_or_default();
        (schema.to_lowercase().replace("pg_temp", TEMPORARY), name.bare().to_lowercase())
    }

    pub(super) fn key(&self, name: &Name) -> Key {
        let schemas = [TEMPORARY].into_iter().chain(self.path.iter().map(String::as_str));
        let mut keys = schemas.map(|schema| (schema.to_owned(), name.bare().to_lowercase()));
        keys.find(|key| name.qualifier().is_none() && self.exists(key)).unwrap_or_else(|| self.place(name))
    }

    pub(super) fn exists(&self, key: &Key) -> bool {
        self.old.contains_key(key) || self.new.contains(key)
    }

    fn is_seen(&self, schema: &str) -> bool {
        self.seen.as_ref().is_none_or(|seen| seen.contains(schema))
    }

    pub(super) fn old(&mut self, name: &Name) -> Option<&mut OldTable> {
        let key = self.key(name);
        if !self.is_seen(&key.0) && !self.exists(&key) {
            self.old.insert(key.clone(), OldTable { age: Age::Unknown, ..OldTable::default() });
        }
        self.old.get_mut(&key)
    }

    pub(super) fn by_key(&self, key: &Key) -> Option<&OldTable> {
        self.old.get(key)
    }

    pub(super) fn create(&mut self, name: &Name, is_temporary: bool) {
        let (schema, table) = self.place(name);
        self.new.insert((if is_temporary { TEMPORARY.to_owned() } else { schema }, table));
    }

    pub(super) fn remove(&mut self, name: &Name) -> Option<OldTable> {
        self.old(name);
        let key = self.key(name);
        self.old.values_mut().for_each(|table| table.copies.retain(|copy| copy.target != key));
        self.new.remove(&key);
        self.old.remove(&key)
    }

    pub(super) fn inherit(&mut self, key: &Key, heir: OldTable) {
        self.old.entry(key.clone()).or_insert(heir);
    }

    pub(super) fn rename(&mut self, from: &Name, to: Key) {
        let key = self.key(from);
        let copies = self.old.values_mut().flat_map(|table| &mut table.copies);
        copies.filter(|copy| copy.target == key).for_each(|copy| copy.target.clone_from(&to));
        match self.remove(from) {
            Some(table) => {
                let age = if table.age == Age::InUse { Age::Renamed } else { table.age };
                self.old.insert(to, OldTable { age, ..table });
            }
            None => drop(self.new.insert(to)),
        }
    }

    pub(super) fn create_schema(&mut self, name: &Name) {
        self.seen.iter_mut().for_each(|seen| seen.extend([name.bare().to_lowercase()]));
    }

    /// Tells whether it may have held rows from before the run.
    pub(super) fn remove_schema(&mut self, name: &Name) -> bool {
        let (schema, count) = (name.bare().to_lowercase(), self.old.len());
        self.old.retain(|(own, _), _| *own != schema);
        self.new.retain(|(own, _)| *own != schema);
        self.old.len() < count || !self.is_seen(&schema)
    }

    pub(super) fn has_column_of_type(&self, kind: &Name) -> bool {
        let mut columns = self.old.values().flat_map(|table| &table.columns);
        columns.any(|column| crate::sql::has_word(&column.kind, kind.bare()))
    }

    /// With no names, the connection's own.
    pub(super) fn set_path(&mut self, schemas: &[Name]) {
        let named = schemas.iter().flat_map(|own| own.bare().split(',')).map(|own| own.trim().to_lowercase());
        self.path = named.filter(|own| !["$user", "pg_catalog", "default", ""].contains(&own.as_str())).collect();
        if self.path.is_empty() {
            self.path.clone_from(&self.usual_path);
        }
    }
}

/// An `INSERT … SELECT` from an old table.
#[derive(Clone)]
pub(super) struct Copy {
    pub target: Key,
    /// The source's columns that it reads.
    pub columns: Vec<String>,
    /// The word by which it may leave rows out.
    pub filter: Option<&'static str>,
}
