//! What differs between two whole schemas that are written in one engine's words.

use std::collections::{HashMap, HashSet};

use super::{Column, Constraint, EnumType, Index, Rule, Rules, Schema, Table, Trigger, View};

/// A thing that changes is both dropped and added, unless it is a table, a column or an enum type.
pub(crate) struct Diff<'a> {
    pub rules: Rules,
    pub before: &'a Schema,
    pub after: &'a Schema,
    pub dropped_tables: Vec<&'a Table>,
    pub added_tables: Vec<&'a Table>,
    pub changed_tables: Vec<TableDiff<'a>>,
    /// Each before the views that it reads.
    pub dropped_views: Vec<&'a View>,
    /// Each after the views that it reads.
    pub added_views: Vec<&'a View>,
    pub dropped_triggers: Vec<&'a Trigger>,
    pub added_triggers: Vec<&'a Trigger>,
    /// Each as it was and as it will be.
    pub enums: Vec<(Option<&'a EnumType>, Option<&'a EnumType>)>,
}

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
    /// The columns, by their old names, that go or get another type.
    pub disturbed: Vec<&'a str>,
}

impl<'a> Diff<'a> {
    pub fn new(before: &'a Schema, after: &'a Schema, rules: Rules) -> Self {
        let old_enums = before.enums.iter().map(|old| (Some(old), after.enums.iter().find(|new| new.name == old.name)));
        let new_enums = after
            .enums
            .iter()
            .filter(|new| !before.enums.iter().any(|old| old.name == new.name))
            .map(|new| (None, Some(new)));
        let mut diff = Self {
            rules,
            before,
            after,
            dropped_tables: Vec::new(),
            added_tables: Vec::new(),
            changed_tables: Vec::new(),
            dropped_views: Vec::new(),
            added_views: Vec::new(),
            dropped_triggers: Vec::new(),
            added_triggers: Vec::new(),
            enums: old_enums.chain(new_enums).filter(|(old, new)| old != new).collect(),
        };
        diff.compare_tables();
        diff.compare_views();
        diff.compare_triggers();
        diff
    }

    /// The enum types that lose or reorder values, and so must be made anew.
    pub fn replaced_enums(&self) -> Vec<&'a str> {
        self.enums
            .iter()
            .filter_map(|pair| pair.0.zip(pair.1))
            .filter(|(old, new)| !new.extends(old))
            .map(|(old, _)| old.name.as_str())
            .collect()
    }

    pub fn changed(&self, table: &str) -> Option<&TableDiff<'a>> {
        self.changed_tables.iter().find(|changed| self.rules.same_table(&changed.old.name, table))
    }

    fn compare_tables(&mut self) {
        let (rules, replaced) = (self.rules, self.replaced_enums());
        let mut old_tables: HashMap<String, &Table> =
            self.before.tables.iter().map(|table| (rules.table_key(&table.name), table)).collect();
        let mut pairs = Vec::new();
        for new in &self.after.tables {
            match old_tables.remove(&rules.table_key(&new.name)) {
                Some(old) => pairs.push(TableDiff::new(old, new, &replaced, &rules)),
                None => self.added_tables.push(new),
            }
        }
        self.dropped_tables =
            self.before.tables.iter().filter(|table| old_tables.contains_key(&rules.table_key(&table.name))).collect();
        if rules.keys_hold_columns {
            let by_name: HashMap<String, usize> =
                pairs.iter().enumerate().map(|(at, pair)| (rules.table_key(&pair.old.name), at)).collect();
            for at in 0..pairs.len() {
                let child = &pairs[at];
                let is_held = |key: &&Constraint| {
                    let parent = key.parent().and_then(|parent| by_name.get(&rules.table_key(parent)));
                    child.disturbed.iter().any(|column| key.uses(column, &rules))
                        || parent.is_some_and(|&parent| pairs[parent].disturbs(key, &rules))
                };
                let kept = child
                    .new
                    .foreign_keys()
                    .filter(|key| !child.added_constraints.iter().any(|added| std::ptr::eq(*added, *key)));
                let held: Vec<&Constraint> = kept.filter(is_held).collect();
                pairs[at].dropped_constraints.extend(&held);
                pairs[at].added_constraints.extend(held);
            }
        }
        self.changed_tables = pairs.into_iter().filter(|pair| !pair.is_empty()).collect();
    }

    /// Whether `sql` stands in the way of a change to a table or a type.
    fn is_held(&self, sql: &str) -> bool {
        let changes = |table: &TableDiff<'_>| {
            !table.disturbed.is_empty()
                && self.rules.mentions(sql, &table.old.name)
                && table.disturbed.iter().any(|column| self.rules.mentions(sql, column))
        };
        self.rules.views_hold_columns
            && (self.changed_tables.iter().any(changes)
                || self.replaced_enums().iter().any(|kind| self.rules.mentions(sql, kind)))
    }

    fn compare_views(&mut self) {
        let rules = self.rules;
        let ordered = |views: &'a [View]| {
            in_dependency_order(views.iter().collect(), |view| &view.name, |view| rules.names_in(&view.query).collect())
        };
        let mut stale: Vec<&View> = Vec::new();
        for old in ordered(&self.before.views) {
            let is_same = |new: &View| {
                rules.same_table(&new.name, &old.name)
                    && (&new.query, &new.options, &new.comment) == (&old.query, &old.options, &old.comment)
            };
            let reads_stale =
                rules.views_hold_columns && stale.iter().any(|other| rules.mentions(&old.query, &other.name));
            if !self.after.views.iter().any(is_same)
                || (!self.after.excludes(&old.name) && (reads_stale || self.is_held(&old.query)))
            {
                stale.push(old);
            }
        }
        let survives = |name: &str| {
            self.before.views.iter().any(|old| rules.same_table(&old.name, name))
                && !stale.iter().any(|old| rules.same_table(&old.name, name))
        };
        self.added_views = ordered(&self.after.views).into_iter().filter(|new| !survives(&new.name)).collect();
        self.dropped_views = stale.into_iter().rev().collect();
    }

    fn compare_triggers(&mut self) {
        let must_go = |trigger: &Trigger| {
            self.dropped_views.iter().any(|view| self.rules.same_table(&view.name, &trigger.table))
                || self.is_held(&trigger.sql)
        };
        let lacking = |from: &'a Schema, other: &Schema| {
            from.triggers.iter().filter(|trigger| !other.triggers.contains(trigger) || must_go(trigger)).collect()
        };
        (self.dropped_triggers, self.added_triggers) =
            (lacking(self.before, self.after), lacking(self.after, self.before));
    }
}

impl<'a> TableDiff<'a> {
    fn new(old: &'a Table, new: &'a Table, replaced_enums: &[&str], rules: &Rules) -> Self {
        let (mut dropped_columns, mut added_columns, mut changed_columns, mut disturbed) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for column in old.columns.iter().filter(|column| new.find_column(&column.name, rules).is_none()) {
            dropped_columns.push(column);
            disturbed.push(column.name.as_str());
        }
        let pairs = || new.columns.iter().map(|column| (old.find_column(&column.name, rules), column));
        let is_retyped = |was: &Column, now: &Column| {
            (&was.kind, &was.collation, was.auto_increment) != (&now.kind, &now.collation, now.auto_increment)
                || replaced_enums.iter().any(|kind| rules.mentions(&was.sql_type(), kind))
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
        let is_retyped_enum =
            |column: &&(&Column, &Column)| replaced_enums.iter().any(|kind| rules.mentions(&column.0.sql_type(), kind));
        let shaken: Vec<&str> = dropped_columns
            .iter()
            .copied()
            .chain(changed_columns.iter().filter(is_retyped_enum).map(|pair| pair.0))
            .map(|column| column.name.as_str())
            .collect();
        let (dropped_indexes, added_indexes) = unmatched(&old.indexes, &new.indexes, |was, now| {
            was.same_definition(now) && !shaken.iter().any(|column| was.uses(column, rules))
        });
        let (dropped_constraints, added_constraints) = unmatched(&old.constraints, &new.constraints, |was, now| {
            was.same_definition(now) && !shaken.iter().any(|column| was.uses(column, rules))
        });
        Self {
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

    /// The indexes and constraints that stay, but with another comment: whether it is an index, its name, the comment.
    pub fn new_comments(&self) -> Vec<(bool, &'a str, Option<&'a str>)> {
        let indexes =
            self.new.indexes.iter().filter(|now| {
                self.old.indexes.iter().any(|was| was.same_definition(now) && was.comment != now.comment)
            });
        let constraints = self.new.constraints.iter().filter(|now| {
            self.old.constraints.iter().any(|was| was.same_definition(now) && was.comment != now.comment)
        });
        let indexes = indexes.map(|index| (true, index.name.as_str(), index.comment.as_deref()));
        indexes
            .chain(
                constraints.filter_map(|constraint| Some((false, constraint.name()?, constraint.comment.as_deref()))),
            )
            .collect()
    }

    fn is_empty(&self) -> bool {
        let parts = [
            self.dropped_columns.len(),
            self.added_columns.len(),
            self.changed_columns.len(),
            self.dropped_indexes.len(),
            self.added_indexes.len(),
            self.dropped_constraints.len(),
            self.added_constraints.len(),
        ];
        parts == [0; 7]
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

/// Each item after those that it names, as far as cycles allow, and otherwise in the given order.
pub(crate) fn in_dependency_order<T>(
    items: Vec<T>,
    name: impl Fn(&T) -> &str,
    needs: impl Fn(&T) -> Vec<String>,
) -> Vec<T> {
    let by_name: HashMap<String, usize> =
        items.iter().enumerate().map(|(at, item)| (name(item).to_lowercase(), at)).collect();
    let (mut seen, mut order) = (HashSet::new(), Vec::new());
    // The flag says that all of an item's needs have had their turn.
    let mut stack: Vec<(usize, bool)> = (0..items.len()).rev().map(|at| (at, false)).collect();
    while let Some((at, is_ready)) = stack.pop() {
        if is_ready {
            order.push(at);
        } else if seen.insert(at) {
            stack.push((at, true));
            stack.extend(
                needs(&items[at])
                    .iter()
                    .filter_map(|need| by_name.get(&need.to_lowercase()))
                    .map(|&need| (need, false)),
            );
        }
    }
    let mut items: Vec<Option<T>> = items.into_iter().map(Some).collect();
    order.into_iter().filter_map(|at| items[at].take()).collect()
}
