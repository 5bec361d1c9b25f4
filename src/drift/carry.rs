//! Carries the deviations from before a run over what the run has changed, so that it makes none of them right.
//!
//! A deviation ends only where the run itself has made, dropped or replaced the thing.

use super::deviation::Deviation;
use super::evidence::Evidence;
use super::inventory::Inventory;
use super::part::Part;
use super::renames::Renames;
use crate::schema::{Column, EnumType, Rules, Table};

pub(super) fn carry(
    deviations: &[Deviation],
    before: &[Part],
    after: &[Part],
    evidence: &Evidence,
    rules: Rules,
) -> Vec<Deviation> {
    if deviations.is_empty() {
        return Vec::new();
    }
    let renames = Renames::between(before, after, evidence, rules);
    let before: Vec<Part> = before.iter().map(|part| renames.apply(part)).collect();
    let (all_before, all_after) = (Inventory::new(&before, rules), Inventory::new(after, rules));
    let run = Changes {
        dropped: before.iter().filter(|part| all_after.counterpart(part).is_none()).collect(),
        added: after.iter().filter(|part| all_before.counterpart(part).is_none()).collect(),
        after: all_after,
        missing: Inventory::new(deviations.iter().filter_map(Deviation::missing), rules),
        renames,
        evidence,
        rules,
    };
    deviations.iter().filter_map(|deviation| run.carry(deviation)).collect()
}

/// What a run has changed.
struct Changes<'a> {
    dropped: Vec<&'a Part>,
    added: Vec<&'a Part>,
    after: Inventory<'a>,
    /// What was missing before it.
    missing: Inventory<'a>,
    renames: Renames,
    evidence: &'a Evidence,
    rules: Rules,
}

impl Changes<'_> {
    fn carry(&self, deviation: &Deviation) -> Option<Deviation> {
        match deviation {
            Deviation::Missing(part) => {
                Some(self.renames.apply(part)).filter(|part| self.is_still_missing(part)).map(Deviation::Missing)
            }
            Deviation::Extra(part) => {
                let now = self.successor(part)?;
                (!self.has_replaced(part, now)).then(|| Deviation::Extra(now.clone()))
            }
            Deviation::Changed { expected, found } => {
                let now = self.successor(found).filter(|now| !self.has_replaced(found, now))?;
                let expected = with_changes(self.renames.apply(expected), &self.renames.apply(found), now);
                Deviation::between(&expected, now, &self.rules)
            }
        }
    }

    /// What has become of a part. MySQL renames the constraints that it has named together with their table.
    fn successor(&self, part: &Part) -> Option<&Part> {
        let renamed = self.renames.apply(part);
        let is_same = |new: &&Part| match (new, &renamed) {
            (Part::Constraint(table, new), Part::Constraint(own_table, own)) => {
                table == own_table && new.rule == own.rule && table != part.owner()
            }
            (Part::Index(table, new), Part::Index(own_table, own)) => {
                table == own_table && new.keys == own.keys && self.evidence.may_have_renamed(&own.name, &new.name)
            }
            _ => false,
        };
        self.after.counterpart(&renamed).or_else(|| self.added.iter().copied().find(is_same))
    }

    /// Tables, columns and enums are altered in place, and so may views and objects be. The rest is written whole,
    /// unless a rename has touched it.
    fn has_replaced(&self, was: &Part, now: &Part) -> bool {
        let is_written_whole = match was {
            Part::Table(_) | Part::Column(_) | Part::Enum(_) => false,
            Part::View(_) | Part::Object(_) => self.evidence.may_have_created(was.name()),
            Part::Index(..) => was.name() == now.name(),
            _ => true,
        };
        is_written_whole && !was.is_like(now, &self.rules) && self.renames.apply(was) == *was
    }

    fn is_still_missing(&self, part: &Part) -> bool {
        let parent_is_as_it_was = part.parent().is_none_or(|parent| {
            let was_there = !self.missing.has_relation(parent);
            was_there == self.after.has_relation(parent)
        });
        parent_is_as_it_was
            && self.after.counterpart(part).is_none()
            && !self.dropped.iter().any(|dropped| self.rests_on(part, dropped))
    }

    /// Whether `part` could not have outlasted `other`.
    fn rests_on(&self, part: &Part, other: &Part) -> bool {
        let rules = &self.rules;
        let is_of = |table: &str, column: &Column| rules.same_table(table, &column.table);
        match (part, other) {
            (Part::Index(table, index), Part::Column(column)) => {
                is_of(table, column) && index.uses(&column.name, rules)
            }
            (Part::Constraint(table, own), Part::Column(column)) => {
                is_of(table, column) && own.uses(&column.name, rules)
            }
            (Part::Constraint(_, own), Part::Table(table)) => {
                own.parent().is_some_and(|parent| rules.same_table(parent, &table.name))
            }
            (Part::Table(own), Part::Table(table)) => {
                own.partition.as_ref().is_some_and(|own| own.parent == table.name)
            }
            (Part::View(view), Part::Table(_) | Part::View(_)) => rules.mentions(&view.query, other.name()),
            _ => false,
        }
    }
}

/// Gives `$expected` each field that differs between `$before` and `$after`.
macro_rules! follow {
    ($expected:ident, $before:ident, $after:ident: $($field:ident),*) => {$(
        if $before.$field != $after.$field {
            $expected.$field.clone_from(&$after.$field);
        }
    )*};
}

/// What the run would have made of `expected`, given that it has made `after` of `before`.
fn with_changes(expected: Part, before: &Part, after: &Part) -> Part {
    match (expected, before, after) {
        (Part::Table(table), Part::Table(before), Part::Table(after)) => Part::Table(table_with(table, before, after)),
        (Part::Column(mut column), Part::Column(before), Part::Column(after)) => {
            follow!(column, before, after: name, kind, nullable, default, collation, generated, auto_increment);
            follow!(column, before, after: identity, sequence, sequence_options, check, extra, comment);
            Part::Column(column)
        }
        (Part::Enum(kind), Part::Enum(before), Part::Enum(after)) => Part::Enum(enum_with(kind, before, after)),
        (Part::Constraint(table, mut constraint), Part::Constraint(_, before), Part::Constraint(_, after)) => {
            follow!(constraint, before, after: name);
            Part::Constraint(table, constraint)
        }
        (Part::Index(table, mut index), Part::Index(_, before), Part::Index(_, after)) => {
            follow!(index, before, after: name);
            Part::Index(table, index)
        }
        (expected, ..) => expected,
    }
}

fn table_with(mut table: Table, before: &Table, after: &Table) -> Table {
    follow!(table, before, after: comment, partition_by, partition, module, beyond);
    table.options.retain(|name, _| after.options.contains_key(name) || !before.options.contains_key(name));
    let changed = after.options.iter().filter(|(name, value)| before.options.get(*name) != Some(value));
    table.options.extend(changed.map(|(name, value)| (name.clone(), value.clone())));
    table
}

fn enum_with(mut kind: EnumType, before: &EnumType, after: &EnumType) -> EnumType {
    follow!(kind, before, after: comment);
    kind.values.retain(|value| after.values.contains(value) || !before.values.contains(value));
    for (at, value) in after.values.iter().enumerate() {
        if !before.values.contains(value) && !kind.values.contains(value) {
            let next = after.values[at..].iter().find_map(|next| kind.values.iter().position(|own| own == next));
            kind.values.insert(next.unwrap_or(kind.values.len()), value.clone());
        }
    }
    kind
}
