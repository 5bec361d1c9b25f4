//! From PostgreSQL 18 on, NOT NULL is a constraint with a name, which an update may use. A schema does not hold it.

use std::collections::HashMap;

use super::creations::Creations;
use crate::engine::postgres::DIALECT;
use crate::engine::postgres::reader::Reader;
use crate::schema::Schema;
use crate::{Result, Row};

pub(super) struct NotNull {
    table: String,
    column: String,
    /// As it stands in CREATE TABLE.
    sql: String,
    origin: Origin,
}

enum Origin {
    CreatedWithTable,
    /// Older rows may break it.
    AddedUnchecked,
    Inherited,
}

impl Reader<'_, '_> {
    /// A partition is made as a table of its own, so it needs what it is going to inherit.
    pub(super) fn not_null_constraints(&mut self) -> Result<Vec<NotNull>> {
        let rows = self.select(&format!(
            "SELECT {}, attname, format('CONSTRAINT %I %s', conname, pg_get_constraintdef(k.oid)),
                    CASE WHEN convalidated AND (conislocal OR relispartition) THEN 'created' WHEN conislocal THEN 'added' END
               FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid JOIN pg_attribute ON attrelid = c.oid AND attnum = conkey[1]
              WHERE contype = 'n' AND relnamespace IN {} ORDER BY c.oid, attnum",
            self.name("relnamespace", "relname"),
            self.schemas,
        ))?;
        Ok(rows.iter().map(NotNull::read).collect())
    }
}

impl NotNull {
    fn read(row: &Row) -> Self {
        let origin = match row.text(3) {
            "created" => Origin::CreatedWithTable,
            "added" => Origin::AddedUnchecked,
            _ => Origin::Inherited,
        };
        Self { table: row.text(0).to_owned(), column: row.text(1).to_owned(), sql: row.text(2).to_owned(), origin }
    }

    pub fn put_into(&self, creations: &mut Creations<'_>, after_rows: &mut Vec<String>) {
        match self.origin {
            Origin::CreatedWithTable => creations.add_constraint(&self.table, &self.sql),
            Origin::AddedUnchecked => {
                after_rows.push(format!("ALTER TABLE {} ADD {}", DIALECT.qualified(&self.table), self.sql));
            }
            Origin::Inherited => {}
        }
    }
}

/// Takes their nameless twins out of the schema. Gives the constraints whose columns it has.
pub(super) fn take_from(schema: &mut Schema, mut constraints: Vec<NotNull>) -> Vec<NotNull> {
    let mut columns_by_table: HashMap<_, _> =
        schema.tables.iter_mut().map(|table| (&table.name, &mut table.columns)).collect();
    constraints.retain(|constraint| {
        let columns = columns_by_table.get_mut(&constraint.table);
        let column = columns.and_then(|columns| columns.iter_mut().find(|column| column.name == constraint.column));
        column.map(|column| column.nullable = true).is_some()
    });
    constraints
}
