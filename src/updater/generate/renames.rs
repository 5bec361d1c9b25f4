//! The author's word on which tables and columns are renamed. To a diff, a rename is a drop and an add.

use super::workbench::Workbench;
use crate::plan::nearest;
use crate::schema::{Rules, Schema, Table, bare, in_schema, schema_of, shown};
use crate::sql::{Dialect, PREFIX_MARK, Text};
use crate::{Error, Result};

/// As they were given.
pub(super) struct Hints {
    pairs: Vec<(String, String)>,
    real_prefix: String,
    prefix: String,
}

/// In the order in which they run.
#[derive(Clone, Default)]
pub(super) struct Renames(pub Vec<Rename>);

#[derive(Clone)]
pub(super) enum Rename {
    Table { from: String, to: String },
    Column { table: String, from: String, to: String },
}

impl Hints {
    /// `prefix` is the scratch database's.
    pub fn new(pairs: &[(String, String)], real_prefix: &str, prefix: &str) -> Self {
        Self { pairs: pairs.to_vec(), real_prefix: real_prefix.to_owned(), prefix: prefix.to_owned() }
    }

    /// Each hint must name something that goes, and something that comes.
    pub fn resolve(&self, before: &Schema, goal: &Schema, rules: &Rules) -> Result<Renames> {
        let is_table = |old: &str| !old.contains('.') || self.table(before, old, rules).is_some();
        let (tables, columns): (Vec<_>, Vec<_>) = self.pairs.iter().partition(|(old, _)| is_table(old));
        let (mut renames, mut renamed) = (Renames::default(), before.clone());
        for (old, new) in tables.into_iter().chain(columns) {
            let rename = if is_table(old) {
                self.of_table(old, new, &renamed, goal, rules)
            } else {
                self.of_column(old, new, [before, &renamed, goal], &renames, rules)
            };
            let rename = rename.map_err(|cause| {
                Error::usage(format!("--rename {old}={new} matches nothing: {}", shown(&cause)))
                    .remedy("name a table or a table.column that the goal lacks, and its new name in the goal")
            })?;
            rename.note_in(&mut renamed);
            renames.0.push(rename);
        }
        Ok(renames)
    }

    fn of_table(&self, old: &str, new: &str, before: &Schema, goal: &Schema, rules: &Rules) -> Result<Rename, String> {
        let gone = self.table(before, old, rules).ok_or_else(|| no_table("the chain", old, before))?;
        let come = self
            .table(goal, new, rules)
            .or_else(|| self.table(goal, &shown(&in_schema(schema_of(&gone.name), new)), rules));
        let come = come.ok_or_else(|| no_table("the goal", new, goal))?;
        match () {
            () if goal.has(&gone.name, rules) => Err(format!("the goal still has {old}")),
            () if before.has(&come.name, rules) => Err(format!("{new} is there already")),
            () if schema_of(&gone.name) != schema_of(&come.name) => Err(format!("{new} is in another schema")),
            () => Ok(Rename::Table { from: gone.name.clone(), to: come.name.clone() }),
        }
    }

    /// The table may go by its old name or by its new one.
    fn of_column(
        &self,
        old: &str,
        new: &str,
        [before, renamed, goal]: [&Schema; 3],
        renames: &Renames,
        rules: &Rules,
    ) -> Result<Rename, String> {
        let (table, old) = old.rsplit_once('.').unwrap_or_default();
        let new = new.rsplit('.').next().unwrap_or(new);
        let by_old_name = || renamed.table(&renames.table(&self.table(before, table, rules)?.name));
        let live = self
            .table(renamed, table, rules)
            .or_else(by_old_name)
            .ok_or_else(|| no_table("the chain", table, before))?;
        let wanted = self.table(goal, &shown(&live.name), rules).ok_or_else(|| no_table("the goal", table, goal))?;
        let column = |side: &str, table: &Table, name: &str| {
            let hint = nearest(name, table.columns.iter().map(|own| &own.name));
            let found = table.find_column(name, rules).map(|own| own.name.clone());
            found.ok_or_else(|| format!("{side} has no column {}.{name}{hint}", table.name))
        };
        let (from, to) = (column("the chain", live, old)?, column("the goal", wanted, new)?);
        match () {
            () if wanted.find_column(&from, rules).is_some() => Err(format!("the goal still has {from}")),
            () if live.find_column(&to, rules).is_some() => Err(format!("{to} is there already")),
            () => Ok(Rename::Column { table: live.name.clone(), from, to }),
        }
    }

    /// A name may be given with `#__`, with the prefix, or with neither.
    fn table<'s>(&self, schema: &'s Schema, given: &str, rules: &Rules) -> Option<&'s Table> {
        let rest = given.strip_prefix(PREFIX_MARK).or(given.strip_prefix(&self.real_prefix)).unwrap_or(given);
        let spellings = [given.to_owned(), format!("{}{given}", self.prefix), format!("{}{rest}", self.prefix)];
        spellings.iter().find_map(|name| schema.tables.iter().find(|own| rules.same_table(&shown(&own.name), name)))
    }
}

fn no_table(side: &str, name: &str, schema: &Schema) -> String {
    format!("{side} has no table {name}{}", nearest(name, schema.tables.iter().map(Table::name)))
}

impl Renames {
    pub fn reversed(&self) -> Self {
        let back = |rename: &Rename| match rename.clone() {
            Rename::Table { from, to } => Rename::Table { from: to, to: from },
            Rename::Column { table, from, to } => Rename::Column { table, from: to, to: from },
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

    pub fn statements(&self, dialect: Dialect) -> Vec<String> {
        let statement = |rename: &Rename| match rename {
            Rename::Table { from, to } => {
                format!("ALTER TABLE {} RENAME TO {}", dialect.qualified(from), dialect.name(bare(to)))
            }
            Rename::Column { table, from, to } => {
                let [from, to] = [from, to].map(|name| dialect.name(name));
                format!("ALTER TABLE {} RENAME COLUMN {from} TO {to}", dialect.qualified(table))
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
    fn note_in(&self, schema: &mut Schema) {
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
