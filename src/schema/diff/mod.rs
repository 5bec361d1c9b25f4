//! What differs between two whole schemas that are written in one engine's words.

mod breakage;
mod dependents;
mod loss;
mod older_code;
mod orphans;
mod table;
mod words;

use std::collections::HashMap;

pub(crate) use loss::RENAME_HINT;
pub(crate) use table::TableDiff;
pub(crate) use words::definition as column_definition;

use super::{Constraint, EnumType, Object, Rules, Schema, Table, Trigger, View};

/// A thing that changes is both dropped and added, unless it can be changed in place.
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
    pub dropped_objects: Vec<&'a Object>,
    pub added_objects: Vec<&'a Object>,
    /// Each as it was and as it will be.
    pub changed_objects: Vec<(&'a Object, &'a Object)>,
    pub dropped_triggers: Vec<&'a Trigger>,
    pub added_triggers: Vec<&'a Trigger>,
    /// Each as it was and as it will be.
    pub enums: Vec<(Option<&'a EnumType>, Option<&'a EnumType>)>,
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
            dropped_objects: Vec::new(),
            added_objects: Vec::new(),
            changed_objects: Vec::new(),
            dropped_triggers: Vec::new(),
            added_triggers: Vec::new(),
            enums: old_enums.chain(new_enums).filter(|(old, new)| old != new).collect(),
        };
        diff.compare_tables();
        diff.compare_dependents();
        diff
    }

    /// The enum types that lose or reorder values, and so must be made anew.
    pub fn replaced_enums(&self) -> Vec<&'a str> {
        self.enums
            .iter()
            .filter_map(|(old, new)| old.zip(*new))
            .filter(|(old, new)| !new.extends(old))
            .map(|(old, _)| old.name.as_str())
            .collect()
    }

    pub fn changed(&self, table: &str) -> Option<&TableDiff<'a>> {
        self.changed_tables.iter().find(|changed| self.rules.same_table(&changed.old.name, table))
    }

    fn compare_tables(&mut self) {
        let (rules, replaced, routines) = (self.rules, self.replaced_enums(), self.changed_routines());
        let mut old_tables = self.before.tables_by_key(&rules);
        let mut pairs = Vec::new();
        for new in &self.after.tables {
            let key = rules.table_key(&new.name);
            let is_comparable = old_tables.get(&key).is_some_and(|old| old.module == new.module);
            match is_comparable.then(|| old_tables.remove(&key)).flatten() {
                Some(old) => pairs.push(TableDiff::new(old, new, &replaced, &routines, &rules)),
                None => self.added_tables.push(new),
            }
        }
        self.dropped_tables =
            self.before.tables.iter().filter(|table| old_tables.contains_key(&rules.table_key(&table.name))).collect();
        TableDiff::leave_to_parents(&mut pairs);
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
}
