//! From an engine's words back to portable ones, for what a way down must bring back.

use crate::Value;
use crate::schema::{Column, Domain, Rule, Rules, Schema, Table, Type, TypeText};
use crate::sql::{Kind, Words};

/// `goal` tells the types that an engine stores alike, for the columns that it still has.
pub(in crate::updater::generate) fn portable(schema: &Schema, goal: &Schema, rules: &Rules) -> Schema {
    let table = |own: &Table| portable_table(own, goal.table(&own.name), rules);
    Schema { tables: schema.tables.iter().map(table).collect(), views: schema.views.clone(), ..Schema::new() }
}

fn portable_table(table: &Table, goal: Option<&Table>, rules: &Rules) -> Table {
    let mut own = table.clone();
    let collation = own.options.remove("collation");
    own.options.retain(|name, value| (name.as_str(), value.as_str()) != ("engine", "InnoDB"));
    for column in &mut own.columns {
        let is_text = matches!(Domain::of(column, rules), Domain::Text(_));
        let declared = goal.and_then(|goal| goal.column(&column.name)).map(|own| own.kind.clone());
        let declared = declared.filter(|kind| is_text && matches!(kind, Type::Json | Type::Uuid));
        column.default_value = truth(column, rules).map(Value::from);
        let default = column.default.take().filter(|_| column.default_value.is_none());
        column.default = default.map(|sql| portable_default(&sql, rules));
        if column.check.take_if(|check| check.starts_with("json_valid(")).is_some() {
            (column.kind, column.collation) = (Type::Json, None);
        }
        column.kind = declared.unwrap_or_else(|| portable_type(column, rules));
        column.collation.take_if(|own| Some(&*own) == collation.as_ref());
    }
    // MySQL makes these by itself.
    own.indexes.retain(|index| table.foreign_keys().all(|key| key.name() != Some(&index.name)));
    for key in &mut own.constraints {
        if let Rule::PrimaryKey(_) = key.rule {
            key.name = None;
        }
    }
    own
}

fn portable_type(column: &Column, rules: &Rules) -> Type {
    let TypeText { name, arguments, tail, .. } = TypeText::new(&column.sql_type());
    match (Domain::of(column, rules), name.as_str()) {
        _ if tail.contains("unsigned") => column.kind.clone(),
        (Domain::Boolean, _) => Type::Boolean,
        // SQLite's row id has 64 bits.
        (_, "integer") if column.auto_increment && !rules.enforces_sizes => Type::BigInt,
        (_, "int" | "integer") => Type::Integer,
        (_, "smallint") => Type::SmallInt,
        (_, "bigint") => Type::BigInt,
        (Domain::Double, _) => Type::Double,
        (Domain::Decimal(Some(_)), _) => Type::from_text(&format!("decimal({arguments})")),
        (_, "varchar" | "character varying") if !arguments.is_empty() => {
            Type::from_text(&format!("varchar({arguments})"))
        }
        (_, "longtext") => Type::Text,
        (_, "longblob" | "bytea") => Type::Blob,
        (_, "jsonb") => Type::Json,
        (Domain::Time(_), _) => Type::Time,
        (Domain::Timestamp(_), _) => Type::Timestamp,
        _ => Type::from_text(&column.sql_type()),
    }
}

/// SQLite keeps the word `TRUE` as it was written, which is portable already.
fn truth(column: &Column, rules: &Rules) -> Option<bool> {
    match column.default().filter(|_| Domain::of(column, rules) == Domain::Boolean)? {
        "0" => Some(false),
        "1" => Some(true),
        "'0'" if rules.enforces_sizes => Some(false),
        "'1'" if rules.enforces_sizes => Some(true),
        word => word.parse().ok().filter(|_| rules.enforces_sizes),
    }
}

fn portable_default(sql: &str, rules: &Rules) -> String {
    let mut words = Words::new(sql, rules.dialect);
    match words.next() {
        Some(first) if first.is("CURRENT_TIMESTAMP") && words.peek().is_none_or(|next| next.is("(")) => {
            "CURRENT_TIMESTAMP"
        }
        Some(first) if first.kind == Kind::String && words.at(&[":"]) && !words.mentions(&["|", "+"]) => first.text,
        _ => sql,
    }
    .to_owned()
}
