//! What differs between two states of one table.

use std::collections::{HashMap, HashSet};

use crate::schema::{Addition, Column, Constraint, Index, MemberKind, Rule, Rules, Table};

pub(crate) struct TableDiff<'a> {
    pub old: &'a Table,
    pub new: &'a Table,
    pub dropped_columns: Vec<&'a Column>,
    pub added_columns: Vec<&'a Column>,
    pub changed_columns: Vec<(&'a Column, &'a Column)>,
    pub dropped_indexes: Vec<&'a Index>,
    pub added_indexes: Vec<&'a Index>,
    pub dropped_constraints: Vec<&'a Constraint>,
    pub added_constraints: Vec<&'a Constraint>,
    pub dropped_settings: Vec<&'a Addition>,
    pub added_settings: Vec<&'a Addition>,
    /// The columns, by their old names, that go or get another type.
    pub disturbed: Vec<&'a str>,
}

/// A member's comment as it will be.
#[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "no other engine keeps one"))]
pub(crate) struct NewComment<'a> {
    pub kind: MemberKind,
    pub name: &'a str,
    pub text: Option<&'a str>,
}

impl<'a> TableDiff<'a> {
    pub(super) fn new(
        old: &'a Table,
        new: &'a Table,
        replaced_enums: &[&str],
        changed_routines: &HashSet<String>,
        rules: &Rules,
    ) -> Self {
        let (mut dropped_columns, mut added_columns, mut changed_columns, mut disturbed) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for column in old.columns.iter().filter(|column| new.find_column(&column.name, rules).is_none()) {
            dropped_columns.push(column);
            disturbed.push(column.name.as_str());
        }
        let pairs = || new.columns.iter().map(|column| (old.find_column(&column.name, rules), column));
        let has_replaced_enum =
            |column: &&Column| replaced_enums.iter().any(|kind| rules.mentions(&column.sql_type(), kind));
        let is_retyped = |was: &Column, now: &Column| {
            (&was.kind, &was.collation, was.auto_increment) != (&now.kind, &now.collation, now.auto_increment)
                || has_replaced_enum(&was)
        };
        disturbed.extend(
            pairs().filter_map(|(was, now)| was.filter(|was| is_retyped(was, now))).map(|was| was.name.as_str()),
        );
        for (was, now) in pairs() {
            let Some(was) = was else {
                added_columns.push(now);
                continue;
            };
            // No server can change how a column is computed, or what it is computed from, in every way.
            let is_remade = match (&was.generated, &now.generated) {
                (_, Some(generated)) => {
                    was.generated != now.generated
                        || rules.calls_any(&generated.expression, changed_routines)
                        || disturbed.iter().any(|column| rules.mentions(&generated.expression, column))
                }
                (Some(generated), None) => !generated.stored,
                (None, None) => false,
            };
            if is_remade {
                dropped_columns.push(was);
                added_columns.push(now);
                disturbed.push(&was.name);
            } else if *was != (Column { table: was.table.clone(), ..now.clone() }) || is_retyped(was, now) {
                changed_columns.push((was, now));
            }
        }

        let is_tightened = |(was, now): &&(&Column, &Column)| rules.keys_hold_nulls && was.nullable && !now.nullable;
        disturbed.extend(changed_columns.iter().filter(is_tightened).map(|(was, _)| was.name.as_str()));

        // Text that names a replaced type, or a column that is made anew, goes with it.
        let retyped = changed_columns.iter().map(|(was, _)| *was).filter(has_replaced_enum);
        let remade_columns: Vec<&str> = dropped_columns.iter().copied().chain(retyped).map(Column::name).collect();
        let (dropped_indexes, added_indexes) = unmatched(&old.indexes, &new.indexes, |was, now| {
            was.same_definition(now)
                && !was.expressions().any(|sql| rules.calls_any(sql, changed_routines))
                && !remade_columns.iter().any(|column| was.uses(column, rules))
        });
        let (dropped_constraints, added_constraints) = unmatched(&old.constraints, &new.constraints, |was, now| {
            was.same_definition(now)
                && !was.expression().is_some_and(|sql| rules.calls_any(sql, changed_routines))
                && !remade_columns.iter().any(|column| was.uses(column, rules))
        });
        // A column that changes its type forgets its storage, and an index that is made anew its clustering.
        let remade = added_indexes
            .iter()
            .map(|index| index.name.as_str())
            .chain(added_constraints.iter().filter_map(|own| own.name()));
        let remade: Vec<&str> =
            remade.chain(disturbed.iter().copied().filter(|name| new.find_column(name, rules).is_some())).collect();
        let (dropped_settings, added_settings) = unmatched(&old.settings, &new.settings, |was, now| {
            was == now && !remade.iter().any(|name| rules.mentions(&now.sql, name))
        });
        Self {
            dropped_settings,
            added_settings,
            old,
            new,
            dropped_columns,
            added_columns,
            changed_columns,
            dropped_indexes,
            added_indexes,
            dropped_constraints,
            added_constraints,
            disturbed,
        }
    }

    /// The server passes a table's new columns, indexes and constraints on to its partitions.
    pub(super) fn leave_to_parents(tables: &mut [Self]) {
        let has_partitions = |table: &&Self| table.new.partition_by.is_some();
        let changed_columns = |table: &Self| -> Vec<&'a str> {
            let columns = table.dropped_columns.iter().chain(&table.added_columns);
            columns.chain(table.changed_columns.iter().map(|(_, now)| now)).map(|own| own.name.as_str()).collect()
        };
        let parents: HashMap<&'a str, Vec<&'a str>> = tables
            .iter()
            .filter(has_partitions)
            .map(|table| (table.new.name.as_str(), changed_columns(table)))
            .collect();
        for table in tables {
            let Some((old, new)) = table.old.partition.as_ref().zip(table.new.partition.as_ref()) else { continue };
            if old.parent != new.parent {
                continue;
            }
            let is_own = |column: &Column| {
                !parents.get(new.parent.as_str()).is_some_and(|all| all.contains(&column.name.as_str()))
            };
            table.dropped_columns.retain(|column| is_own(column));
            table.added_columns.retain(|column| is_own(column));
            table.changed_columns.retain(|(_, now)| is_own(now));
            table.dropped_indexes.retain(|index| !index.is_inherited);
            table.added_indexes.retain(|index| !index.is_inherited);
            table.dropped_constraints.retain(|own| !own.is_inherited);
            table.added_constraints.retain(|own| !own.is_inherited);
        }
    }

    /// Whether this change takes away, if only for a moment, what another table's foreign key stands on.
    pub fn disturbs(&self, foreign_key: &Constraint, rules: &Rules) -> bool {
        let Rule::ForeignKey { to, .. } = &foreign_key.rule else { return false };
        let is_target = |column: &str| to.iter().any(|own| rules.same_column(own, column));
        let is_its_key = |columns: Vec<&str>| {
            columns.len() >= to.len() && columns.iter().take(to.len()).all(|column| is_target(column))
        };
        self.disturbed.iter().any(|column| is_target(column))
            || self.dropped_constraints.iter().any(|key| key.parent().is_none() && is_its_key(key.columns()))
            || self.dropped_indexes.iter().any(|index| is_its_key(index.keys().collect()))
    }

    /// Of the indexes and constraints that stay.
    pub fn new_comments(&self) -> Vec<NewComment<'a>> {
        let indexes =
            self.new.indexes.iter().filter(|now| {
                self.old.indexes.iter().any(|was| was.same_definition(now) && was.comment != now.comment)
            });
        let constraints = self.new.constraints.iter().filter(|now| {
            self.old.constraints.iter().any(|was| was.same_definition(now) && was.comment != now.comment)
        });
        let indexes = indexes.map(|index| NewComment {
            kind: MemberKind::Index,
            name: &index.name,
            text: index.comment.as_deref(),
        });
        let constraints = constraints.filter_map(|own| {
            Some(NewComment { kind: MemberKind::Constraint, name: own.name()?, text: own.comment.as_deref() })
        });
        indexes.chain(constraints).collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        let parts = [
            self.dropped_columns.len(),
            self.added_columns.len(),
            self.changed_columns.len(),
            self.dropped_indexes.len(),
            self.added_indexes.len(),
            self.dropped_constraints.len(),
            self.added_constraints.len(),
            self.dropped_settings.len(),
            self.added_settings.len(),
        ];
        parts == [0; 9]
            && (&self.old.partition_by, &self.old.partition) == (&self.new.partition_by, &self.new.partition)
            && (&self.old.options, &self.old.comment) == (&self.new.options, &self.new.comment)
            && self.new_comments().is_empty()
    }
}

/// What is left of each list once equal items have been paired off, one to one.
fn unmatched<'a, T>(old: &'a [T], new: &'a [T], is_same: impl Fn(&T, &T) -> bool) -> (Vec<&'a T>, Vec<&'a T>) {
    let mut dropped: Vec<&T> = old.iter().collect();
    let added = new
        .iter()
        .filter(|now| dropped.iter().position(|was| is_same(was, now)).map(|at| dropped.remove(at)).is_none())
        .collect();
    (dropped, added)
}
