//! A schema as TOML. These structs are the file's format, which `docs/snapshots.md` describes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Column, Constraint, EnumType, Generated, Index, IndexKey, Rule, Schema, Table, Trigger, Type, View};
use crate::{Engine, Error, Result};

const FORMAT: i64 = 1;

impl Schema {
    /// The schema as a snapshot file. The same schema always gives the same text.
    ///
    /// What a schema that was built in Rust says for one engine alone is left out.
    pub fn to_toml(&self) -> String {
        let file = File {
            format: FORMAT,
            engine: self.engine.map(|engine| engine.to_string()),
            exclude: self.excluded.clone(),
            r#enum: self
                .enums
                .iter()
                .cloned()
                .map(|EnumType { name, values, comment }| EnumEntry { name, values, comment })
                .collect(),
            table: self.tables.iter().map(TableEntry::from).collect(),
            view: self
                .views
                .iter()
                .cloned()
                .map(|View { name, query, options, comment, .. }| ViewEntry { name, options, comment, query })
                .collect(),
            trigger: self
                .triggers
                .iter()
                .cloned()
                .map(|Trigger { name, table, sql, function, .. }| TriggerEntry { name, table, function, sql })
                .collect(),
        };
        // Nothing in these structs is beyond TOML.
        toml::to_string(&file).unwrap_or_default()
    }

    /// Reads a snapshot file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let malformed = |error: toml::de::Error| {
            let line = error
                .span()
                .and_then(|span| text.get(..span.start))
                .map_or(1, |before| before.matches('\n').count() + 1);
            Error::in_source(format!("line {line} of the snapshot: {}", error.message()))
                .remedy("correct it, or take the snapshot again")
        };
        // A later format may have keys that would otherwise be reported as mistakes.
        let Versioned { format } = toml::from_str(&text).map_err(malformed)?;
        if format != FORMAT {
            return Err(Error::in_source(format!(
                "the snapshot is in format {format}, and this release reads format {FORMAT}"
            ))
            .remedy("use the release that wrote it"));
        }
        let file: File = toml::from_str(&text).map_err(malformed)?;
        let engine = file
            .engine
            .map(|word| {
                Engine::from_word(&word)
                    .ok_or_else(|| Error::in_source(format!("the snapshot's engine `{word}` is unknown")))
            })
            .transpose()?;
        Ok(Self {
            engine,
            excluded: file.exclude,
            enums: file
                .r#enum
                .into_iter()
                .map(|EnumEntry { name, values, comment }| EnumType { name, values, comment })
                .collect(),
            tables: file.table.into_iter().map(|table| table.into_table(engine.is_some())).collect::<Result<_>>()?,
            views: file
                .view
                .into_iter()
                .map(|ViewEntry { name, options, comment, query }| View {
                    name,
                    query,
                    options,
                    comment,
                    ..View::default()
                })
                .collect(),
            triggers: file
                .trigger
                .into_iter()
                .map(|TriggerEntry { name, table, function, sql }| Trigger {
                    name,
                    table,
                    sql,
                    function,
                    ..Trigger::default()
                })
                .collect(),
            ..Self::default()
        })
    }
}

#[derive(Deserialize)]
struct Versioned {
    format: i64,
}

/// A struct whose fields after the `;` are left out while they have their default.
macro_rules! entry {
    ($name:ident { $($required:ident: $required_type:ty),*; $($optional:ident: $optional_type:ty),* }) => {
        #[derive(Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $name {
            $($required: $required_type,)*
            $(#[serde(default, skip_serializing_if = "is_default")] $optional: $optional_type,)*
        }
    };
}

type Text = Option<String>;

entry!(File { format: i64; engine: Text, exclude: Vec<String>, r#enum: Vec<EnumEntry>, table: Vec<TableEntry>, view: Vec<ViewEntry>, trigger: Vec<TriggerEntry> });
entry!(EnumEntry { name: String, values: Vec<String>; comment: Text });
entry!(ViewEntry { name: String, query: String; options: Text, comment: Text });
entry!(TriggerEntry { name: String, table: String, sql: String; function: Text });
entry!(TableEntry {
    name: String;
    comment: Text, options: BTreeMap<String, String>, column: Vec<ColumnEntry>, constraint: Vec<ConstraintEntry>, index: Vec<IndexEntry>
});
entry!(ColumnEntry {
    name: String, r#type: String;
    not_null: bool, default: Text, collation: Text, generated: Text, stored: bool, auto_increment: bool, identity: Text,
    sequence: Text, sequence_options: Text, check: Text, extra: Text, comment: Text
});
entry!(ConstraintEntry {
    ;
    name: Text, primary_key: Vec<Key>, unique: Vec<Key>, check: Text, foreign_key: Vec<String>, references: Text, to: Vec<String>,
    on_delete: Text, on_update: Text, sql: Text, options: Text, comment: Text
});
entry!(IndexEntry { name: String, keys: Vec<Key>; unique: bool, method: Text, r#where: Text, options: Text, comment: Text });
entry!(KeyEntry { ; column: Text, expression: Text, length: Option<u32>, descending: bool, options: Text, nulls: Text });

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a column's name, or a table with `column` or `expression`")]
enum Key {
    Column(String),
    Other(KeyEntry),
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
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
        let index = |Index { name, keys, unique, method, predicate, options, comment, .. }| IndexEntry {
            name,
            keys: written(keys),
            unique,
            method,
            r#where: predicate,
            options,
            comment,
        };
        Self {
            name: table.name.clone(),
            comment: table.comment.clone(),
            options: table.options.clone(),
            column: table.columns.iter().map(column).collect(),
            constraint: table.constraints.iter().cloned().map(ConstraintEntry::from).collect(),
            index: table.indexes.iter().filter(|index| index.engines.is_empty()).cloned().map(index).collect(),
        }
    }
}

impl TableEntry {
    fn into_table(self, is_native: bool) -> Result<Table> {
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
            table: self.name.clone(),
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
        let index = |IndexEntry { name, keys, unique, method, r#where, options, comment }| Index {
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
            ..Table::new(&self.name)
        })
    }
}

impl From<Constraint> for ConstraintEntry {
    fn from(Constraint { name, rule, options, comment }: Constraint) -> Self {
        let entry = Self { name, options, comment, ..Self::default() };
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
        } = self;
        let rules = [
            (!primary_key.is_empty()).then(|| Rule::PrimaryKey(read(primary_key))),
            (!unique.is_empty()).then(|| Rule::Unique(read(unique))),
            check.map(Rule::Check),
            sql.map(Rule::Other),
            references.filter(|_| !foreign_key.is_empty()).map(|table| Rule::ForeignKey {
                columns: foreign_key,
                table,
                to,
                on_delete,
                on_update,
            }),
        ];
        let [rule] = <[Rule; 1]>::try_from(rules.into_iter().flatten().collect::<Vec<_>>()).ok()?;
        Some(Constraint { name, rule, options, comment })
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
