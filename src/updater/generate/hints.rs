//! The author's word on what is renamed, checked against both schemas. To a diff, a rename is a drop and an add.

use super::renames::{Rename, Renames};
use crate::plan::nearest;
use crate::schema::{EnumType, Rules, Schema, Table, in_schema, schema_of, shown};
use crate::sql::PREFIX_MARK;
use crate::{Error, Result};

/// As they were given.
pub(super) struct Hints {
    pairs: Vec<(String, String)>,
    real_prefix: String,
    prefix: String,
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
            let rename = if let Some(rename) = self.of_enum(old, new, &renamed, goal) {
                rename
            } else if is_table(old) {
                self.of_table(old, new, &renamed, goal, rules)
            } else {
                self.of_column(old, new, [before, &renamed, goal], &renames, rules)
            };
            let rename = rename.map_err(|cause| {
                Error::usage(format!("--rename {old}={new} does not fit: {}", shown(&cause)))
                    .remedy("name a table or a table.column that the goal lacks, and its new name in the goal. To swap names, or to \
                             move a table, write that update by hand first")
            })?;
            rename.note_in(&mut renamed);
            renames.push(rename);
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

    /// `None` unless `old` is an enum type, or `type.value`.
    fn of_enum(&self, old: &str, new: &str, before: &Schema, goal: &Schema) -> Option<Result<Rename, String>> {
        let find = |schema: &Schema, name: &str| {
            self.spellings(name)
                .iter()
                .find_map(|name| schema.enums.iter().find(|own| shown(&own.name) == *name).cloned())
        };
        if let Some(gone) = find(before, old) {
            let come = find(goal, new).filter(|_| find(goal, old).is_none() && find(before, new).is_none());
            let rename = come.map(|come| Rename::Type { from: gone.name, to: come.name });
            return Some(rename.ok_or_else(|| format!("the goal has no new type {new} in place of {old}")));
        }
        let (name, from) = old.split_once('.')?;
        let (was, now) = (find(before, name)?, find(goal, name)?);
        let is_only_in = |own: &EnumType, other: &EnumType, value: &str| {
            own.values.iter().any(|own| own == value) && other.values.iter().all(|own| own != value)
        };
        Some(match is_only_in(&was, &now, from) && is_only_in(&now, &was, new) {
            true => Ok(Rename::Value { kind: was.name, from: from.to_owned(), to: new.to_owned() }),
            false => Err(format!("the goal's type {name} has no new value {new} in place of {from}")),
        })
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

    fn table<'s>(&self, schema: &'s Schema, given: &str, rules: &Rules) -> Option<&'s Table> {
        let find = |name: &String| schema.tables.iter().find(|own| rules.same_table(&shown(&own.name), name));
        self.spellings(given).iter().find_map(find)
    }

    /// A name may be given with `#__`, with the prefix, or with neither.
    fn spellings(&self, given: &str) -> [String; 3] {
        let rest = given.strip_prefix(PREFIX_MARK).or(given.strip_prefix(&self.real_prefix)).unwrap_or(given);
        [given.to_owned(), format!("{}{given}", self.prefix), format!("{}{rest}", self.prefix)]
    }
}

fn no_table(side: &str, name: &str, schema: &Schema) -> String {
    format!("{side} has no table {name}{}", nearest(name, schema.tables.iter().map(Table::name)))
}
