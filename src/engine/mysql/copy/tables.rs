//! The copy's tables, in the server's own words for the original's.

use crate::Result;
use crate::engine::mysql::confinement::REMOTE_ENGINES;
use crate::engine::mysql::inspect::cell;
use crate::engine::mysql::{DIALECT, Mysql};
use crate::engine::{Call, Catalog, Connection, CopyJob, Driver};
use crate::schema::{Table, shown};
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
            let sql = without_keys_elsewhere(&self.unqualified(&sql, &database), table, job);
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

/// A foreign key from the copy to another database would lock its rows, and keep them from being deleted.
fn without_keys_elsewhere(sql: &str, table: &Table, job: &mut CopyJob<'_>) -> String {
    let mut words = Words::new(sql, DIALECT);
    words.until(&["("]);
    let Some(inside) = words.group() else { return sql.to_owned() };
    let parent_elsewhere = |part: &str| {
        let mut words = Words::new(part, DIALECT);
        words.seek("REFERENCES").then(|| words.name()).flatten().filter(|parent| parent.qualifier().is_some())
    };
    let mut parts = Words::new(&sql[inside.clone()], DIALECT).list();
    let parents: Vec<String> = parts.iter().filter_map(|part| parent_elsewhere(part)).map(|name| name.sql).collect();
    if parents.is_empty() {
        return sql.to_owned();
    }
    job.notes.push(format!("The copy lacks the foreign keys from {} to {}.", shown(&table.name), parents.join(", ")));
    parts.retain(|part| parent_elsewhere(part).is_none());
    [&sql[..inside.start], &parts.join(",\n"), &sql[inside.end..]].concat()
}
