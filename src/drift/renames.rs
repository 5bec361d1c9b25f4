//! The tables and columns that a run has renamed, as far as the schemas before and after it agree with its statements.

use super::evidence::Evidence;
use super::inventory::assemble;
use super::part::Part;
use crate::schema::{Column, Constraint, Index, IndexKey, Rule, Rules, Table, bare};
use crate::sql::{Kind, Words};

pub(super) struct Renames {
    tables: Vec<Rename>,
    /// Each with the old name of its table.
    columns: Vec<(String, Rename)>,
    rules: Rules,
}

struct Rename {
    old: String,
    new: String,
}

impl Renames {
    pub fn between(before: &[Part], after: &[Part], evidence: &Evidence, rules: Rules) -> Self {
        let [before, after] = [before, after].map(|parts| assemble(parts.iter().cloned(), &rules));
        let mut new: Vec<&Table> = after.tables.iter().filter(|own| before.table(&own.name).is_none()).collect();
        let mut renames = Self { tables: Vec::new(), columns: Vec::new(), rules };
        for old in &before.tables {
            let Some(now) = after.table(&old.name).or_else(|| take_heir(old, &mut new, evidence, &rules)) else {
                continue;
            };
            if old.name != now.name {
                renames.tables.push(Rename { old: old.name.clone(), new: now.name.clone() });
            }
            renames
                .columns
                .extend(renamed_columns(old, now, evidence, &rules).into_iter().map(|own| (old.name.clone(), own)));
        }
        renames
    }

    /// A part from before the run, under the names that hold after it.
    pub fn apply(&self, part: &Part) -> Part {
        let (owner, mut part) = (part.owner(), part.clone());
        match &mut part {
            Part::Table(table) => {
                self.table(&mut table.name);
                table.partition.iter_mut().for_each(|own| self.table(&mut own.parent));
            }
            Part::Column(column) => {
                self.table(&mut column.table);
                self.column(owner, &mut column.name);
                let generated = column.generated.iter_mut().map(|own| &mut own.expression);
                generated.chain(&mut column.check).for_each(|sql| self.sql(owner, sql));
            }
            Part::Index(table, Index { keys, predicate, options, .. }) => {
                self.table(table);
                self.keys(owner, keys);
                predicate.iter_mut().chain(options).for_each(|sql| self.sql(owner, sql));
            }
            Part::Constraint(table, constraint) => {
                self.table(table);
                self.constraint(owner, constraint);
            }
            Part::Setting(table, setting) => {
                self.table(table);
                self.sql(owner, &mut setting.sql);
            }
            Part::View(view) => self.sql(owner, &mut view.query),
            Part::Trigger(trigger) => {
                self.table(&mut trigger.table);
                self.sql(owner, &mut trigger.sql);
            }
            Part::Object(object) => {
                object.table.iter_mut().for_each(|table| self.table(table));
                self.sql(owner, &mut object.sql);
            }
            Part::Enum(_) => {}
        }
        part
    }

    fn table(&self, name: &mut String) {
        if let Some(rename) = self.tables.iter().find(|own| self.rules.same_table(&own.old, name)) {
            name.clone_from(&rename.new);
        }
    }

    fn column(&self, table: &str, name: &mut String) {
        let of_table = self.columns.iter().filter(|(own, _)| self.rules.same_table(own, table));
        if let Some(rename) = of_table.map(|(_, rename)| rename).find(|own| self.rules.same_column(&own.old, name)) {
            name.clone_from(&rename.new);
        }
    }

    fn keys(&self, table: &str, keys: &mut [IndexKey]) {
        for key in keys {
            if key.is_expression { self.sql(table, &mut key.target) } else { self.column(table, &mut key.target) }
        }
    }

    fn constraint(&self, owner: &str, constraint: &mut Constraint) {
        match &mut constraint.rule {
            Rule::PrimaryKey(keys) | Rule::Unique(keys) => self.keys(owner, keys),
            Rule::Check(sql) | Rule::Other(sql) => self.sql(owner, sql),
            Rule::ForeignKey { columns, table, to, .. } => {
                columns.iter_mut().for_each(|name| self.column(owner, name));
                to.iter_mut().for_each(|name| self.column(table, name));
                self.table(table);
            }
        }
    }

    /// A column's name counts in the texts of its table, and in those that name its table.
    fn sql(&self, owner: &str, sql: &mut String) {
        let rules = &self.rules;
        let columns =
            self.columns.iter().filter(|(table, _)| rules.same_table(table, owner) || rules.mentions(sql, table));
        let renames: Vec<&Rename> = columns.map(|(_, rename)| rename).chain(&self.tables).collect();
        let (mut out, mut copied) = (String::new(), 0);
        for word in Words::new(sql, rules.dialect).filter(|word| matches!(word.kind, Kind::Word | Kind::Quoted)) {
            if let Some(rename) = renames.iter().find(|own| bare(&own.old).eq_ignore_ascii_case(&word.unquoted())) {
                out.extend([&sql[copied..word.start], &rules.dialect.name(bare(&rename.new))]);
                copied = word.end();
            }
        }
        *sql = out + &sql[copied..];
    }
}

/// The new table that has the most of `old`'s columns, if that is more than half of them. A renamed one counts half.
fn take_heir<'a>(old: &Table, new: &mut Vec<&'a Table>, evidence: &Evidence, rules: &Rules) -> Option<&'a Table> {
    let halves = |table: &Table| {
        let is_kept = |column: &&Column| table.find_column(&column.name, rules).is_some();
        2 * old.columns.iter().filter(is_kept).count() + renamed_columns(old, table, evidence, rules).len()
    };
    let named = new.iter().enumerate().filter(|(_, table)| evidence.may_have_renamed(&old.name, &table.name));
    let (at, most) = named.map(|(at, table)| (at, halves(table))).max_by_key(|(_, halves)| *halves)?;
    (most > old.columns.len()).then(|| new.remove(at))
}

/// A renamed column keeps its type, and its place among the columns that stay.
fn renamed_columns(old: &Table, now: &Table, evidence: &Evidence, rules: &Rules) -> Vec<Rename> {
    let mut new = unmatched_columns(now, old, rules);
    let rename = |(place, gone): (usize, &Column)| {
        let is_heir = |own: &Column| own.kind == gone.kind && evidence.may_have_renamed(&gone.name, &own.name);
        let at = new.iter().position(|(own_place, own)| *own_place == place && is_heir(own))?;
        let (_, heir) = new.remove(at);
        Some(Rename { old: gone.name.clone(), new: heir.name.clone() })
    };
    unmatched_columns(old, now, rules).into_iter().filter_map(rename).collect()
}

/// The columns that `other` lacks, each with the number of shared columns before it.
fn unmatched_columns<'a>(table: &'a Table, other: &Table, rules: &Rules) -> Vec<(usize, &'a Column)> {
    let (mut unmatched, mut shared) = (Vec::new(), 0);
    for column in &table.columns {
        match other.find_column(&column.name, rules) {
            Some(_) => shared += 1,
            None => unmatched.push((shared, column)),
        }
    }
    unmatched
}
