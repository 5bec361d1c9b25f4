//! Between a schema and its parts.

use std::collections::{HashMap, HashSet};
use std::mem::take;

use super::part::{Key, Part};
use crate::schema::{Coverage, Rules, Schema};

/// Parts that can be found by their keys.
pub(super) struct Inventory<'a> {
    parts: HashMap<Key, &'a Part>,
    relations: HashSet<String>,
    rules: Rules,
}

impl<'a> Inventory<'a> {
    pub fn new(parts: impl IntoIterator<Item = &'a Part>, rules: Rules) -> Self {
        let parts: HashMap<Key, &Part> = parts.into_iter().map(|part| (part.key(&rules), part)).collect();
        let relations = parts.values().filter_map(|part| part.relation()).map(|name| rules.table_key(name)).collect();
        Self { parts, relations, rules }
    }

    /// The part with the same key as `part`.
    pub fn counterpart(&self, part: &Part) -> Option<&'a Part> {
        self.parts.get(&part.key(&self.rules)).copied()
    }

    pub fn has_relation(&self, name: &str) -> bool {
        self.relations.contains(&self.rules.table_key(name))
    }

    pub fn has_parent_of(&self, part: &Part) -> bool {
        part.parent().is_some_and(|parent| self.has_relation(parent))
    }
}

/// Each table comes before its own parts. An index that a concurrent build has left invalid counts as absent.
pub(super) fn take_apart(schema: Schema) -> Vec<Part> {
    let mut parts = Vec::new();
    for mut table in schema.tables.into_iter().filter(|own| !own.is_part_of_another()) {
        let name = table.name.clone();
        let (columns, indexes) = (take(&mut table.columns), take(&mut table.indexes));
        let (constraints, settings) = (take(&mut table.constraints), take(&mut table.settings));
        parts.push(Part::Table(table));
        parts.extend(columns.into_iter().map(Part::Column));
        parts.extend(indexes.into_iter().filter(|own| !own.is_invalid).map(|own| Part::Index(name.clone(), own)));
        parts.extend(constraints.into_iter().map(|own| Part::Constraint(name.clone(), own)));
        parts.extend(settings.into_iter().map(|own| Part::Setting(name.clone(), own)));
    }
    parts.extend(schema.views.into_iter().map(Part::View));
    parts.extend(schema.triggers.into_iter().map(Part::Trigger));
    parts.extend(schema.enums.into_iter().map(Part::Enum));
    parts.extend(schema.objects.into_iter().map(Part::Object));
    parts
}

/// A table's part is left out unless the table comes before it.
pub(super) fn assemble(parts: impl IntoIterator<Item = Part>, rules: &Rules) -> Schema {
    let mut schema = Schema { engine: Some(rules.engine), coverage: Coverage::Whole, ..Schema::new() };
    let mut places: HashMap<String, usize> = HashMap::new();
    for part in parts {
        let place = places.get(&rules.table_key(part.owner())).copied();
        match (part, place.and_then(|at| schema.tables.get_mut(at))) {
            (Part::Table(table), _) => {
                places.insert(rules.table_key(&table.name), schema.tables.len());
                schema.tables.push(table);
            }
            (Part::Column(column), Some(table)) => table.columns.push(column),
            (Part::Index(_, index), Some(table)) => table.indexes.push(index),
            (Part::Constraint(_, constraint), Some(table)) => table.constraints.push(constraint),
            (Part::Setting(_, setting), Some(table)) => table.settings.push(setting),
            (Part::Column(_) | Part::Index(..) | Part::Constraint(..) | Part::Setting(..), None) => {}
            (Part::View(view), _) => schema.views.push(view),
            (Part::Trigger(trigger), _) => schema.triggers.push(trigger),
            (Part::Enum(kind), _) => schema.enums.push(kind),
            (Part::Object(object), _) => schema.objects.push(object),
        }
    }
    schema.put_own_tables_first();
    schema
}
