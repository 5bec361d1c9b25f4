//! Views, objects and triggers. Each may have to go for a while, because something that it rests on changes.

use std::collections::{HashMap, HashSet};

use super::Diff;
use crate::schema::{Object, ObjectKind, Schema, Trigger, View, in_dependency_order};

impl<'a> Diff<'a> {
    pub(super) fn compare_dependents(&mut self) {
        let (before, after, rules) = (self.before, self.after, self.rules);
        let new_views = after.views_by_key(&rules);
        let new_objects: HashMap<_, &Object> = after.objects.iter().map(|object| (object.identity(), object)).collect();
        let view_goes = |old: &View| {
            let is_same =
                |new: &&View| (&new.query, &new.options, &new.comment) == (&old.query, &old.options, &old.comment);
            !new_views.get(&rules.table_key(&old.name)).is_some_and(is_same)
                || (!after.excludes(&old.name) && self.is_held(&old.query))
        };
        let object_goes = |old: &Object| {
            !new_objects.get(&old.identity()).is_some_and(|new| old.can_become(new, &rules))
                || (self.may_step_aside(old) && self.holds_object(old))
        };
        let (mut stale_views, mut views): (Vec<&View>, Vec<&View>) =
            before.views.iter().partition(|old| view_goes(old));
        let (mut stale_objects, mut objects): (Vec<&Object>, Vec<&Object>) =
            before.objects.iter().partition(|old| object_goes(old));

        let mut stale = HashSet::new();
        loop {
            let known = stale.len();
            stale.extend(stale_views.iter().map(|view| view.name.to_lowercase()));
            // Of routines with one name, a call may mean another than the one that goes for good.
            let is_meant = |old: &&&Object| {
                !old.kind.is_routine()
                    || self.is_only_of_its_name(old)
                    || new_objects.contains_key(&old.identity())
                    || self.gets_namesake(old)
            };
            stale.extend(stale_objects.iter().filter(is_meant).filter_map(|object| object.provides()));
            if stale.len() == known || !rules.views_hold_columns {
                break;
            }
            let is_hit = |needs: Vec<String>| needs.iter().any(|need| stale.contains(need));
            stale_views.extend(views.extract_if(.., |view| !after.excludes(&view.name) && is_hit(view.needs(&rules))));
            stale_objects.extend(objects.extract_if(.., |own| self.may_step_aside(own) && is_hit(own.needs(&rules))));
        }

        let ordered =
            |views| in_dependency_order(views, |view: &&View| &view.name, |view| rules.names_in(&view.query).collect());
        let staying: HashSet<String> = views.iter().map(|view| rules.table_key(&view.name)).collect();
        self.added_views =
            ordered(after.views.iter().filter(|new| !staying.contains(&rules.table_key(&new.name))).collect());
        self.dropped_views = ordered(stale_views).into_iter().rev().collect();
        let staying: HashMap<_, &Object> = objects.iter().map(|old| (old.identity(), *old)).collect();
        for new in &after.objects {
            match staying.get(&new.identity()) {
                Some(old) => self.changed_objects.extend((*old != new).then_some((*old, new))),
                None => self.added_objects.push(new),
            }
        }
        self.dropped_objects = stale_objects;
        self.compare_triggers(&stale);
    }

    fn is_only_of_its_name(&self, routine: &Object) -> bool {
        self.before.objects.iter().filter(|other| other.provides() == routine.provides()).count() == 1
    }

    /// Beside a new routine of its name, a call might fit both.
    pub fn gets_namesake(&self, routine: &Object) -> bool {
        let is_new = |new: &&Object| !self.before.objects.iter().any(|old| old.identity() == new.identity());
        self.after
            .objects
            .iter()
            .filter(|new| new.kind.is_routine() && new.name == routine.name)
            .any(|new| is_new(&new))
    }

    /// The routines that may give other results from now on, as needs. What a table has computed with them is outdated.
    pub(super) fn changed_routines(&self) -> HashSet<String> {
        let texts: HashMap<_, &str> = self.after.objects.iter().map(|new| (new.identity(), new.sql.as_str())).collect();
        let routines = self.before.objects.iter().filter(|old| old.kind.is_routine() && self.rules.views_hold_columns);
        let is_changed =
            |old: &&Object| texts.get(&old.identity()).map_or_else(|| self.gets_namesake(old), |sql| *sql != old.sql);
        let (mut changed, mut others): (Vec<&Object>, Vec<&Object>) = routines.partition(is_changed);
        let mut names = HashSet::new();
        while !changed.is_empty() {
            names.extend(changed.iter().filter_map(|routine| routine.provides()));
            changed = others
                .extract_if(.., |own| own.needs_at_all(&self.rules).iter().any(|need| names.contains(need)))
                .collect();
        }
        names
    }

    fn may_step_aside(&self, object: &Object) -> bool {
        object.kind.can_step_aside() && !self.after.excludes(&object.name)
    }

    /// Whether `sql` stands in the way of a change to a table or a type.
    fn is_held(&self, sql: &str) -> bool {
        let changes = |table: &super::TableDiff<'_>| {
            !table.disturbed.is_empty()
                && self.rules.mentions(sql, &table.old.name)
                && table.disturbed.iter().any(|column| self.rules.mentions(sql, column))
        };
        self.rules.views_hold_columns && (self.changed_tables.iter().any(changes) || self.names_replaced_enum(sql))
    }

    fn names_replaced_enum(&self, sql: &str) -> bool {
        self.replaced_enums().iter().any(|kind| self.rules.mentions(sql, kind))
    }

    /// A routine with its body in quotes holds no column.
    pub fn holds_object(&self, object: &Object) -> bool {
        let is_quoted =
            matches!(object.kind, ObjectKind::Function | ObjectKind::Procedure) && object.sql.ends_with('$');
        if is_quoted { self.names_replaced_enum(&object.sql) } else { self.is_held(&object.sql) }
    }

    fn compare_triggers(&mut self, stale: &HashSet<String>) {
        let must_go = |trigger: &Trigger| {
            let is_on_dropped_view =
                self.dropped_views.iter().any(|view| self.rules.same_table(&view.name, &trigger.table));
            let may_need_stale = self.rules.views_hold_columns && !stale.is_empty();
            let needs_stale = || trigger.needs(&self.rules).iter().any(|need| stale.contains(need));
            is_on_dropped_view || self.is_held(&trigger.sql) || (may_need_stale && needs_stale())
        };
        let lacking = |from: &'a Schema, other: &Schema| {
            let others: HashSet<&Trigger> = other.triggers.iter().collect();
            from.triggers.iter().filter(|trigger| !others.contains(trigger) || must_go(trigger)).collect()
        };
        (self.dropped_triggers, self.added_triggers) =
            (lacking(self.before, self.after), lacking(self.after, self.before));
    }

    /// The object that `old` goes for, if it only steps aside or is made anew.
    pub fn successor(&self, old: &Object) -> Option<&'a Object> {
        self.added_objects.iter().copied().find(|new| new.identity() == old.identity())
    }
}
