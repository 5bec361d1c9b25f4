//! The entries for a table and its parts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::entry::{Text, entry, is_default};
use super::objects::parts;
use crate::schema::{
    Addition, Column, Constraint, Generated, Index, IndexKey, Partition, Rule, Table, Type, in_schema,
};
use crate::{Error, Result};

entry!(TableEntry {
    name: String;
    schema: Text, comment: Text, module: Text, partition_by: Text, partition_of: Text, partition_of_schema: Text, bound: Text,
    settings: Vec<String>, options: BTreeMap<String, String>, column: Vec<ColumnEntry>, constraint: Vec<ConstraintEntry>, index: Vec<IndexEntry>
});
entry!(ColumnEntry {
    name: String, r#type: String;
    not_null: bool, default: Text, collation: Text, generated: Text, stored: bool, auto_increment: bool, identity: Text,
    sequence: Text, sequence_options: Text, check: Text, extra: Text, comment: Text
});
entry!(ConstraintEntry {
    ;
    name: Text, primary_key: Vec<Key>, unique: Vec<Key>, check: Text, foreign_key: Vec<String>, references: Text, to: Vec<String>,
    on_delete: Text, on_update: Text, sql: Text, options: Text, comment: Text, inherited: bool
});
entry!(IndexEntry { name: String, keys: Vec<Key>; unique: bool, method: Text, r#where: Text, options: Text, comment: Text, inherited: bool });
entry!(KeyEntry { ; column: Text, expression: Text, length: Option<u32>, descending: bool, options: Text, nulls: Text });

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a column's name, or a table with `column` or `expression`")]
enum Key {
    Column(String),
    Other(KeyEntry),
}

impl From<&Table> for TableEntry {
    fn from(table: &Table) -> Self {
        let column = |column: &Column| {
            let Column {
                name,
                nullable,
                default,
                default_value,
                collation,
                generated,
                auto_increment,
                identity,
                sequence,
                sequence_options,
                check,
                extra,
                comment,
                ..
            } = column.clone();
            ColumnEntry {
                name,
                r#type: column.sql_type(),
                not_null: !nullable,
                default: default.or(default_value.map(|value| crate::sql::standard_literal(&value))),
                collation: collation.filter(|own| Some(own) != table.options.get("collation")),
                stored: generated.as_ref().is_some_and(|generated| generated.stored),
                generated: generated.map(|generated| generated.expression),
                auto_increment,
                identity,
                sequence,
                sequence_options,
                check,
                extra,
                comment,
            }
        };
        let index = |Index { name, keys, unique, method, predicate, options, comment, is_inherited, .. }| IndexEntry {
            inherited: is_inherited,
            name,
            keys: written(keys),
            unique,
            method,
            r#where: predicate,
            options,
            comment,
        };
        let (schema, name) = parts(&table.name);
        let (partition_of_schema, partition_of) = table.partition.as_ref().map(|own| parts(&own.parent)).unzip();
        Self {
            name,
            schema,
            module: table.module.clone(),
            partition_by: table.partition_by.clone(),
            partition_of,
            partition_of_schema: partition_of_schema.flatten(),
            bound: table.partition.as_ref().map(|own| own.bound.clone()),
            settings: table.settings.iter().map(|own| own.sql.clone()).collect(),
            comment: table.comment.clone(),
            options: table.options.clone(),
            column: table.columns.iter().map(column).collect(),
            constraint: table.constraints.iter().cloned().map(ConstraintEntry::from).collect(),
            index: table.indexes.iter().filter(|index| index.engines.is_empty()).cloned().map(index).collect(),
        }
    }
}

impl TableEntry {
    pub fn into_table(self, is_native: bool) -> Result<Table> {
        let table = in_schema(self.schema.as_deref(), &self.name);
        let column = |ColumnEntry {
                          name,
                          r#type,
                          not_null,
                          default,
                          collation,
                          generated,
                          stored,
                          auto_increment,
                          identity,
                          sequence,
                          sequence_options,
                          check,
                          extra,
                          comment,
                      }| Column {
            table: table.clone(),
            nullable: !not_null,
            default,
            collation,
            generated: generated.map(|expression| Generated { expression, stored }),
            auto_increment,
            identity,
            sequence,
            sequence_options,
            check,
            extra,
            comment,
            ..Column::new(&name, if is_native { Type::Native(r#type) } else { Type::from_text(&r#type) })
        };
        let index = |IndexEntry { name, keys, unique, method, r#where, options, comment, inherited }| Index {
            is_inherited: inherited,
            name,
            keys: read(keys),
            unique,
            method,
            predicate: r#where,
            options,
            comment,
            ..Index::default()
        };
        let constraints =
            self.constraint.into_iter().map(ConstraintEntry::into_constraint).collect::<Option<_>>().ok_or_else(
                || {
                    Error::in_source(format!("a constraint of table {} is not of exactly one kind", self.name))
                        .remedy("give it one of primary_key, unique, check, sql, or foreign_key with references")
                },
            )?;
        let (columns, indexes) =
            (self.column.into_iter().map(column).collect(), self.index.into_iter().map(index).collect());
        Ok(Table {
            columns,
            constraints,
            indexes,
            options: self.options,
            comment: self.comment,
            module: self.module,
            partition_by: self.partition_by,
            partition: self.partition_of.map(|parent| Partition {
                parent: in_schema(self.partition_of_schema.as_deref(), &parent),
                bound: self.bound.unwrap_or_else(|| "DEFAULT".to_owned()),
            }),
            settings: self.settings.into_iter().map(|sql| Addition::new(sql, None)).collect(),
            ..Table::new(&table)
        })
    }
}

impl From<Constraint> for ConstraintEntry {
    fn from(Constraint { name, rule, options, comment, is_inherited }: Constraint) -> Self {
        let entry = Self { name, options, comment, inherited: is_inherited, ..Self::default() };
        match rule {
            Rule::PrimaryKey(keys) => Self { primary_key: written(keys), ..entry },
            Rule::Unique(keys) => Self { unique: written(keys), ..entry },
            Rule::Check(sql) => Self { check: Some(sql), ..entry },
            Rule::Other(sql) => Self { sql: Some(sql), ..entry },
            Rule::ForeignKey { columns, table, to, on_delete, on_update } => {
                Self { foreign_key: columns, references: Some(table), to, on_delete, on_update, ..entry }
            }
        }
    }
}

impl ConstraintEntry {
    fn into_constraint(self) -> Option<Constraint> {
        let Self {
            name,
            primary_key,
            unique,
            check,
            foreign_key,
            references,
            to,
            on_delete,
            on_update,
            sql,
            options,
            comment,
            inherited,
        } = self;
        if references.is_some() == foreign_key.is_empty() {
            return None;
        }
        let rules = [
            (!primary_key.is_empty()).then(|| Rule::PrimaryKey(read(primary_key))),
            (!unique.is_empty()).then(|| Rule::Unique(read(unique))),
            check.map(Rule::Check),
            sql.map(Rule::Other),
            references.map(|table| Rule::ForeignKey { columns: foreign_key, table, to, on_delete, on_update }),
        ];
        let [rule] = <[Rule; 1]>::try_from(rules.into_iter().flatten().collect::<Vec<_>>()).ok()?;
        Some(Constraint { name, rule, options, comment, is_inherited: inherited })
    }
}

fn written(keys: Vec<IndexKey>) -> Vec<Key> {
    let key = |key: IndexKey| {
        if key == IndexKey::column(&key.target) {
            return Key::Column(key.target);
        }
        let IndexKey { target, is_expression, length, descending, options, nulls } = key;
        let (column, expression) = if is_expression { (None, Some(target)) } else { (Some(target), None) };
        Key::Other(KeyEntry { column, expression, length, descending, options, nulls })
    };
    keys.into_iter().map(key).collect()
}

fn read(keys: Vec<Key>) -> Vec<IndexKey> {
    let key = |key| match key {
        Key::Column(name) => IndexKey::column(&name),
        Key::Other(KeyEntry { column, expression, length, descending, options, nulls }) => IndexKey {
            is_expression: expression.is_some(),
            target: expression.or(column).unwrap_or_default(),
            length,
            descending,
            options,
            nulls,
        },
    };
    keys.into_iter().map(key).collect()
}
