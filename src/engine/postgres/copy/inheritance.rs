//! Tables that inherit. A schema has each with all its columns, but what a parent loses, only a true heir loses too.

use super::creations::Creations;
use crate::Result;
use crate::engine::postgres::DIALECT;
use crate::engine::postgres::reader::{Reader, is_own};
use crate::schema::Schema;

pub(super) struct Heir {
    name: String,
    /// As SQL.
    parents: String,
    /// Those that it has only from its parents.
    columns: Vec<String>,
    checks: Vec<String>,
}

impl Reader<'_, '_> {
    pub(super) fn heirs(&mut self) -> Result<Vec<Heir>> {
        let rows = self.select(&format!(
            "SELECT {}, (SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) FROM pg_inherits WHERE inhrelid = c.oid),
                    (SELECT string_agg(attname, chr(1)) FROM pg_attribute WHERE attrelid = c.oid AND NOT attislocal),
                    (SELECT string_agg(conname, chr(1)) FROM pg_constraint WHERE conrelid = c.oid AND NOT conislocal)
               FROM pg_class c WHERE relkind = 'r' AND NOT relispartition AND c.oid IN (SELECT inhrelid FROM pg_inherits)
                AND relnamespace IN {} AND {}",
            self.name("relnamespace", "relname"),
            self.schemas,
            is_own("pg_class", "c.oid")
        ))?;
        let names = |list: &str| list.split('\x01').map(str::to_owned).collect();
        let heir = |row: &crate::Row| Heir {
            name: row.text(0).to_owned(),
            parents: row.text(1).to_owned(),
            columns: names(row.text(2)),
            checks: names(row.text(3)),
        };
        Ok(rows.iter().map(heir).collect())
    }
}

impl Heir {
    /// Takes what is inherited out of the table. Gives the statements for what it may have set on those columns.
    pub fn leave_to_parents(&self, schema: &mut Schema) -> Vec<String> {
        let Some(table) = schema.tables.iter_mut().find(|table| table.name == self.name) else { return Vec::new() };
        table.constraints.retain(|own| own.name.as_ref().is_none_or(|name| !self.checks.contains(name)));
        let mut statements = Vec::new();
        for column in table.columns.extract_if(.., |column| self.columns.contains(&column.name)) {
            let alter =
                format!("ALTER TABLE ONLY {} ALTER {}", DIALECT.qualified(&self.name), DIALECT.name(&column.name));
            statements.extend(column.default.map(|default| format!("{alter} SET DEFAULT {default}")));
            statements.extend((!column.nullable).then(|| format!("{alter} SET NOT NULL")));
        }
        statements
    }

    /// Puts INHERITS into the statement that creates it.
    pub fn name_parents(&self, creations: &mut Creations<'_>) {
        creations.add_clause(&self.name, &format!("INHERITS ({})", self.parents));
    }
}
