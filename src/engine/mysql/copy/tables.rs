//! The copy's tables, in the server's own words for the original's.

use crate::Result;
use crate::engine::mysql::confinement::REMOTE_ENGINES;
use crate::engine::mysql::inspect::cell;
use crate::engine::mysql::{DIALECT, Mysql};
use crate::engine::{Call, Catalog, Connection, CopyJob, Driver};
use crate::schema::{Constraint, Table, schema_of};
use crate::sql::Words;

impl Mysql<'_> {
    /// Gives those whose rows are to be copied.
    pub(super) fn copy_tables<'t>(
        &mut self,
        tables: &'t [Table],
        copy: &mut dyn Connection,
        job: &mut CopyJob<'_>,
    ) -> Result<Vec<&'t Table>> {
        let database = self.database_name()?;
        // A default may use a sequence.
        let (sequences, tables): (Vec<&Table>, Vec<&Table>) =
            tables.iter().partition(|table| is_of_kind(table, "sequence"));
        sequences.iter().try_for_each(|sequence| self.copy_sequence(&sequence.name, copy))?;
        let mut with_rows = Vec::new();
        for table in tables {
            if REMOTE_ENGINES.contains(&engine(table).as_str()) {
                job.notes.push(format!("The copy lacks the table {}, whose rows lie elsewhere.", table.name));
                job.outside.push(table.name.clone());
                continue;
            }
            let sql = self.shown_create("TABLE", &table.name)?;
            let sql = with_fitting_keys(&self.unqualified(&sql, &database), table, job);
            copy.call(&Call::new(&sql)).map_err(|error| error.in_sql(&sql, DIALECT))?;
            if is_of_kind(table, "system versioned") {
                job.notes.push(format!("The copy lacks the history of {}.", table.name));
            }
            // Its rows are those of other tables.
            with_rows.extend((engine(table) != "MRG_MYISAM").then_some(table));
        }
        Ok(with_rows)
    }

    fn shown_create(&mut self, kind: &str, name: &str) -> Result<String> {
        let rows = self.select(&format!("SHOW CREATE {kind} {}", DIALECT.name(name)))?;
        Ok(String::from_utf8_lossy(&rows.first().map_or(Ok(Vec::new()), |row| row.get(1))?).into_owned())
    }

    fn copy_sequence(&mut self, name: &str, copy: &mut dyn Connection) -> Result<()> {
        copy.call(&Call::new(&self.shown_create("SEQUENCE", name)?))?;
        let name = DIALECT.name(name);
        for row in self.select(&format!("SELECT CAST(next_not_cached_value AS CHAR) FROM {name}"))? {
            copy.call(&Call::new(&format!("DO SETVAL({name}, {}, 0)", cell(&row, 0))))?;
        }
        Ok(())
    }
}

pub(super) fn engine(table: &Table) -> String {
    table.options.get("engine").map(|name| name.to_uppercase()).unwrap_or_default()
}

fn is_of_kind(table: &Table, kind: &str) -> bool {
    table.beyond.as_ref().is_some_and(|beyond| beyond.contains(&format!("`{kind}`")))
}

/// Leaves two kinds of keys out of a CREATE TABLE.
///
/// A foreign key from the copy to another database would lock its rows, and keep them from being deleted. And the index
/// that the server has made for a foreign key gives way to a later one, but only if the server makes it here too.
fn with_fitting_keys(sql: &str, table: &Table, job: &mut CopyJob<'_>) -> String {
    let mut words = Words::new(sql, DIALECT);
    words.until(&["("]);
    let Some(inside) = words.group() else { return sql.to_owned() };
    let parent_elsewhere = |part: &str| {
        let mut words = Words::new(part, DIALECT);
        words.seek("REFERENCES").then(|| words.name()).flatten().filter(|parent| parent.qualifier().is_some())
    };
    let all = Words::new(&sql[inside.clone()], DIALECT).list();
    let parents: Vec<String> = all.iter().filter_map(|part| parent_elsewhere(part)).map(|name| name.sql).collect();
    let implicit: Vec<String> = table.foreign_keys().filter_map(|key| implicit_index(table, key)).collect();
    let is_kept = |part: &&&str| parent_elsewhere(part).is_none() && !implicit.iter().any(|index| index == *part);
    let kept: Vec<&str> = all.iter().filter(is_kept).copied().collect();
    if kept.len() == all.len() {
        return sql.to_owned();
    }
    job.note_lacking(
        &parents.iter().map(|parent| format!("the foreign key from {} to {parent}", table.name)).collect::<Vec<_>>(),
        "",
    );
    [&sql[..inside.start], &kept.join(",\n"), &sql[inside.end..]].concat()
}

/// As SHOW CREATE TABLE has it. The catalog does not tell who made an index, but the server names its own after the key.
fn implicit_index(table: &Table, key: &Constraint) -> Option<String> {
    let (name, columns) = (key.name()?, key.columns());
    let serves = |keys: Vec<&str>| keys.starts_with(&columns);
    let others = table.indexes.iter().filter(|index| index.name != name).map(|index| index.keys().collect());
    let is_needed = !others.chain(table.primary_key().map(Constraint::columns)).any(serves);
    let list: Vec<String> = columns.iter().map(|column| DIALECT.name(column)).collect();
    (is_needed && schema_of(key.parent()?).is_none())
        .then(|| format!("KEY {} ({})", DIALECT.name(name), list.join(",")))
}
