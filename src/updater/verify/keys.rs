//! Foreign keys that point at nothing. SQLite and MySQL keep such a key, and refuse the next row.

use crate::schema::{Rule, Rules, Schema, schema_of, shown};
use crate::updater::trial::Trial;

impl Trial<'_, '_> {
    pub(super) fn check_keys(&mut self, schemas: &[Schema]) {
        let each = schemas.iter().zip(self.databases.iter());
        let dangling: Vec<String> =
            each.flat_map(|(schema, database)| dangling_keys(schema, &database.connection.rules())).collect();
        self.note("a foreign key points at nothing", &dangling);
    }
}

fn dangling_keys(schema: &Schema, rules: &Rules) -> Vec<String> {
    let (tables, mut dangling) = (schema.tables_by_key(rules), Vec::new());
    for (child, key) in schema.tables.iter().flat_map(|table| table.foreign_keys().map(move |key| (table, key))) {
        let Rule::ForeignKey { table, to, .. } = &key.rule else { continue };
        let missing = match tables.get(&rules.table_key(table)) {
            None if schema_of(table).is_some() => None,
            None => Some(format!("the table {table}")),
            Some(parent) if parent.columns.is_empty() => None,
            Some(parent) => to
                .iter()
                .find(|own| parent.find_column(own, rules).is_none())
                .map(|own| format!("the column {table}.{own}")),
        };
        dangling
            .extend(missing.map(|missing| shown(&format!("the {} of {} needs {missing}", key.label(), child.name))));
    }
    dangling
}
