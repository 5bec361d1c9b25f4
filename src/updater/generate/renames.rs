//! The renames with which an update starts.

use super::workbench::Workbench;
use crate::Result;
use crate::schema::{Column, Rules, Schema, bare};
use crate::sql::{Dialect, Text};

/// In the order in which they run.
#[derive(Clone, Default)]
pub(super) struct Renames(Vec<Rename>);

#[derive(Clone)]
pub(super) enum Rename {
    Table {
        from: String,
        to: String,
    },
    Column {
        table: String,
        from: String,
        to: String,
    },
    /// An enum type.
    Type {
        from: String,
        to: String,
    },
    Value {
        kind: String,
        from: String,
        to: String,
    },
}

impl Renames {
    pub fn push(&mut self, rename: Rename) {
        self.0.push(rename);
    }

    pub fn iter(&self) -> impl Iterator<Item = &Rename> {
        self.0.iter()
    }

    pub fn reversed(&self) -> Self {
        let back = |rename: &Rename| match rename.clone() {
            Rename::Table { from, to } => Rename::Table { from: to, to: from },
            Rename::Column { table, from, to } => Rename::Column { table, from: to, to: from },
            Rename::Type { from, to } => Rename::Type { from: to, to: from },
            Rename::Value { kind, from, to } => Rename::Value { kind, from: to, to: from },
        };
        Self(self.0.iter().rev().map(back).collect())
    }

    /// A table's name afterwards.
    pub fn table(&self, old: &str) -> String {
        let new = self.0.iter().find_map(|rename| match rename {
            Rename::Table { from, to } if from == old => Some(to.as_str()),
            _ => None,
        });
        new.unwrap_or(old).to_owned()
    }

    /// A column's name afterwards. Its table goes by the new name.
    pub fn column(&self, owner: &str, old: &str) -> String {
        let new = self.0.iter().find_map(|rename| match rename {
            Rename::Column { table, from, to } if table == owner && from == old => Some(to.as_str()),
            _ => None,
        });
        new.unwrap_or(old).to_owned()
    }

    /// Whether a value of the column's enum type is renamed.
    pub fn changes_values_of(&self, column: &Column, rules: &Rules) -> bool {
        self.0.iter().any(|own| matches!(own, Rename::Value { kind, .. } if rules.mentions(&column.sql_type(), kind)))
    }

    pub fn statements(&self, dialect: Dialect) -> Vec<String> {
        let statement = |rename: &Rename| match rename {
            Rename::Table { from, to } => {
                format!("ALTER TABLE {} RENAME TO {}", dialect.qualified(from), dialect.name(bare(to)))
            }
            Rename::Column { table, from, to } => {
                let [from, to] = [from, to].map(|name| dialect.name(name));
                format!("ALTER TABLE {} RENAME COLUMN {from} TO {to}", dialect.qualified(table))
            }
            Rename::Type { from, to } => {
                format!("ALTER TYPE {} RENAME TO {}", dialect.qualified(from), dialect.name(bare(to)))
            }
            Rename::Value { kind, from, to } => {
                let [from, to] = [from, to].map(|value| dialect.string(value));
                format!("ALTER TYPE {} RENAME VALUE {from} TO {to}", dialect.qualified(kind))
            }
        };
        self.0.iter().map(statement).collect()
    }

    pub fn perform(&self, bench: &mut Workbench<'_, '_>) -> Result<()> {
        let statements = self.statements(bench.rules().dialect);
        perform(&statements, bench)
    }
}

/// Runs statements that rename.
pub(super) fn perform(statements: &[String], bench: &mut Workbench<'_, '_>) -> Result<()> {
    if statements.is_empty() {
        return Ok(());
    }
    bench.run_file("the renames", Text::decode(statements.join(";\n").into_bytes().into()))
}

impl Rename {
    /// Changes the name itself, and none of its uses.
    pub fn note_in(&self, schema: &mut Schema) {
        if let Self::Type { from, to } = self {
            schema.enums.iter_mut().filter(|own| own.name == *from).for_each(|own| own.name.clone_from(to));
        }
        for own in &mut schema.tables {
            match self {
                Self::Table { from, to } if own.name == *from => own.rename(to.clone()),
                Self::Column { table, from, to } if own.name == *table => {
                    own.columns
                        .iter_mut()
                        .filter(|column| column.name == *from)
                        .for_each(|column| column.name.clone_from(to));
                }
                _ => {}
            }
        }
    }
}
