//! The tables that a database has, as the warnings of `plan` need to know them.

use std::collections::HashMap;

use crate::engine::Connection;
use crate::schema::{Column, Rule, Table, bare, ledger_prefix, schema_of};
use crate::sql::{OldColumn, OldTable, Tables, Watch};
use crate::{Engine, Result};

pub(super) fn watch(connection: &mut dyn Connection) -> Result<Watch> {
    let path: Vec<String> = connection.search_path()?.iter().map(|schema| schema.to_lowercase()).collect();
    let key = |schema: Option<&str>, name: &str| {
        (schema.map(str::to_lowercase).or(path.first().cloned()).unwrap_or_default(), name.to_lowercase())
    };
    let mut old = HashMap::new();
    // Only PostgreSQL's outlines reach further than a schema does: into other sites' schemas.
    let sees_all_schemas = connection.engine() == Engine::Postgres;
    for table in if sees_all_schemas { connection.outlines()? } else { Vec::new() } {
        let column = |name: &String| OldColumn {
            name: name.to_lowercase(),
            kind: String::new(),
            is_required: false,
            is_generated: false,
        };
        old.insert(
            key(table.schema.as_deref(), &table.name),
            OldTable::new(table.columns.iter().map(column).collect(), Vec::new()),
        );
    }
    for table in connection.inspect_whole()?.tables {
        old.insert(key(schema_of(&table.name), bare(&table.name)), old_table(&table));
    }
    old.retain(|(_, name), _| ledger_prefix(name).is_none());
    Ok(Watch::new(Tables::new(old, path, sees_all_schemas), connection.rules().ddl_blocks_writes))
}

fn old_table(table: &Table) -> OldTable {
    let column = |own: &Column| OldColumn {
        name: own.name.to_lowercase(),
        kind: own.sql_type(),
        is_required: !own.nullable,
        is_generated: own.generated.is_some(),
    };
    let of_constraints = table.constraints.iter().filter_map(|own| match &own.rule {
        Rule::PrimaryKey(keys) | Rule::Unique(keys) => Some(keys),
        _ => None,
    });
    let of_indexes = table
        .indexes
        .iter()
        .filter(|own| own.unique && own.predicate.is_none() && !own.is_invalid)
        .map(|own| &own.keys);
    let keys = of_constraints.chain(of_indexes).map(|keys| keys.iter().map(|key| key.target.to_lowercase()).collect());
    OldTable::new(table.columns.iter().map(column).collect(), keys.collect())
}
