//! A step's temporary objects, and those of the databases that it has attached in memory, as statements.

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY as ENFORCE;

use super::{DIALECT, Sqlite};
use crate::Result;
use crate::engine::saved::inserts;
use crate::engine::{Driver, Lost};
use crate::sql::Words;

/// As of the last dump.
#[derive(Default)]
pub(super) struct Temporary {
    /// In lower case.
    names: Vec<String>,
    has_triggers: bool,
    lost: Vec<Lost>,
    may_have_changed: bool,
}

struct Object {
    /// Quoted.
    schema: String,
    kind: String,
    name: String,
    sql: String,
}

impl Temporary {
    pub fn lost(&self) -> &[Lost] {
        &self.lost
    }

    pub fn touch(&mut self) {
        self.may_have_changed = true;
    }

    /// Only a trigger that is itself temporary can write to a temporary table that its statement does not name.
    pub fn note(&mut self, mut words: Words<'_>) {
        if self.may_have_changed || words.at(&["SELECT"]) {
            return;
        }
        let is_write = words.eat_any(&["INSERT", "REPLACE", "UPDATE", "DELETE"]).is_some();
        if is_write && self.names.is_empty() {
            return;
        }
        words.pass(&["OR REPLACE", "OR IGNORE", "OR ABORT", "OR FAIL", "OR ROLLBACK", "INTO", "FROM"]);
        let is_lasting = |table: crate::sql::Name| !self.names.contains(&table.bare().to_ascii_lowercase());
        self.may_have_changed |= !is_write || self.has_triggers || !words.name().is_some_and(is_lasting);
    }
}

impl Sqlite<'_> {
    pub(super) fn dump_temporary(&mut self) -> Result<Option<Vec<String>>> {
        if !self.temporary.may_have_changed {
            return Ok(None);
        }
        let objects = self.temporary_objects()?;
        let is_virtual = |object: &&Object| object.sql.starts_with("CREATE VIRTUAL");
        let lost: Vec<&str> = objects.iter().filter(is_virtual).map(|object| object.name.as_str()).collect();
        let is_kept = |object: &&Object| {
            !lost.iter().any(|name| object.name == *name || object.name.starts_with(&format!("{name}_")))
        };
        let (tables, others): (Vec<&Object>, Vec<&Object>) =
            objects.iter().filter(is_kept).partition(|object| object.kind == "table");
        let mut statements = Vec::new();
        for table in tables {
            statements.push(qualified(table));
            statements.extend(self.dump_rows(table)?);
        }
        statements.extend(others.into_iter().map(qualified));
        self.temporary = Temporary {
            names: objects.iter().map(|object| object.name.to_ascii_lowercase()).collect(),
            has_triggers: objects.iter().any(|object| object.kind == "trigger"),
            lost: lost.iter().map(|name| Lost::Name((*name).to_owned())).collect(),
            may_have_changed: false,
        };
        Ok(Some(statements))
    }

    pub(super) fn list_temporary(&mut self) -> Result<Vec<String>> {
        Ok(self.temporary_objects()?.into_iter().map(|object| object.name).collect())
    }

    pub(super) fn load_temporary(&mut self, statements: &[String]) -> Result<()> {
        self.temporary.touch();
        // Tables come in no order of their keys.
        let is_enforced = self.db.db_config(ENFORCE)?;
        self.db.set_db_config(ENFORCE, false)?;
        let loaded = statements.iter().try_for_each(|sql| self.batch(sql).map(drop));
        self.db.set_db_config(ENFORCE, is_enforced)?;
        loaded
    }

    /// In the order of their creation, and without those that the host had before the step.
    fn temporary_objects(&mut self) -> Result<Vec<Object>> {
        let Some(hosts) = self.session.baseline().cloned() else { return Ok(Vec::new()) };
        let mut objects = Vec::new();
        for database in self.select("SELECT name FROM pragma_database_list WHERE seq > 0 AND file = ''")? {
            let schema = DIALECT.name(database.text(0));
            if hosts.get(&format!("attached {schema}")).is_some() {
                continue;
            }
            let rows = self.select(&format!(
                "SELECT type, name, sql, iif(type = 'index', tbl_name, name) FROM {schema}.sqlite_master \
                 WHERE sql NOT NULL AND substr(name, 1, 7) <> 'sqlite_' ORDER BY rowid"
            ))?;
            let is_hosts =
                |name: &str| database.text(0) == "temp" && hosts.get(&format!("temp {}", DIALECT.name(name))).is_some();
            objects.extend(rows.iter().filter(|row| !is_hosts(row.text(3))).map(|row| Object {
                schema: schema.clone(),
                kind: row.text(0).to_owned(),
                name: row.text(1).to_owned(),
                sql: row.text(2).to_owned(),
            }));
        }
        Ok(objects)
    }

    fn dump_rows(&mut self, table: &Object) -> Result<Vec<String>> {
        let (name, literal) = (format!("{}.{}", table.schema, DIALECT.name(&table.name)), DIALECT.literal(&table.name));
        let listed = self.select(&format!("PRAGMA {}.table_xinfo({literal})", table.schema))?;
        let stored = listed.iter().filter(|column| column.get::<i64>("hidden").is_ok_and(|hidden| hidden == 0));
        let mut columns: Vec<String> = stored.map(|column| DIALECT.name(column.text(1))).collect();
        let is_free = |alias: &&str| !listed.iter().any(|column| column.text(1).eq_ignore_ascii_case(alias));
        let row_id = ["_rowid_", "rowid", "oid"].into_iter().find(is_free);
        if let Some(row_id) = row_id.filter(|alias| self.db.prepare(&format!("SELECT {alias} FROM {name}")).is_ok()) {
            columns.insert(0, row_id.to_owned());
        }
        // `quote` ends a text at a NUL, and a text need not be valid UTF-8.
        let cell = |column: &String| {
            format!("iif(typeof({column}) = 'text', 'CAST(X''' || hex({column}) || ''' AS TEXT)', quote({column}))")
        };
        let cells: Vec<String> = columns.iter().map(cell).collect();
        let rows = self.select(&format!("SELECT {} FROM {name}", cells.join(", ")))?;
        let rows = rows.iter().map(|row| (0..columns.len()).map(|at| row.text(at)).collect::<Vec<_>>().join(","));
        let mut statements = inserts(&format!("INSERT INTO {name} ({})", columns.join(", ")), rows, 1 << 16);
        if Words::new(&table.sql, DIALECT).mentions(&["AUTOINCREMENT"]) {
            let counters = format!("{}.sqlite_sequence", table.schema);
            for row in self.select(&format!("SELECT seq FROM {counters} WHERE name = {literal}"))? {
                statements.push(format!("DELETE FROM {counters} WHERE name = {literal}"));
                statements.push(format!("INSERT INTO {counters} VALUES ({literal}, {})", row.get::<i64>(0)?));
            }
        }
        Ok(statements)
    }
}

/// SQLite stores `CREATE KIND ` and then the text from the object's bare name on.
fn qualified(object: &Object) -> String {
    let mut words = Words::new(&object.sql, DIALECT);
    words.pass(&["CREATE", "UNIQUE"]);
    let name_at = words.nth(1).map_or(0, |name| name.start);
    format!("{}{}.{}", &object.sql[..name_at], object.schema, &object.sql[name_at..])
}
