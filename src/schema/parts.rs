//! A schema's things by their names, to tell whose they are.

use std::collections::HashSet;

use super::{Object, Schema};

impl Schema {
    /// A name for each thing in it. A table's parts are `table.part`.
    pub(crate) fn names(&self) -> HashSet<String> {
        let mut names = HashSet::new();
        for table in &self.tables {
            let columns = table.columns.iter().map(|own| own.name.clone());
            let indexes = table.indexes.iter().map(|own| own.name.clone());
            let parts = columns.chain(indexes).chain(table.constraints.iter().map(|own| own.label()));
            names.extend(parts.map(|part| part_of(&table.name, &part)).chain([table.name.clone()]));
        }
        names.extend(self.views.iter().map(|own| own.name.clone()));
        names.extend(self.triggers.iter().map(|own| part_of(&own.table, &own.name)));
        names.extend(self.enums.iter().map(|own| own.name.clone()));
        names.extend(self.objects.iter().map(Object::label));
        names.extend(self.warnings.iter().cloned());
        names
    }

    /// Without the things of these [names](Self::names), and without the tables that only serve another thing.
    pub(crate) fn without(mut self, is_out: &dyn Fn(&str) -> bool) -> Self {
        self.tables.retain(|table| !is_out(&table.name) && !table.is_part_of_another());
        for table in &mut self.tables {
            let stays = |part: &str| !is_out(&part_of(&table.name, part));
            table.columns.retain(|own| stays(&own.name));
            table.indexes.retain(|own| stays(&own.name) && !is_out(&own.name));
            table.constraints.retain(|own| stays(&own.label()));
        }
        self.views.retain(|own| !is_out(&own.name));
        self.triggers
            .retain(|own| !is_out(&own.table) && !is_out(&own.name) && !is_out(&part_of(&own.table, &own.name)));
        self.enums.retain(|own| !is_out(&own.name));
        self.objects.retain(|own| !is_out(&own.label()) && !is_out(own.table.as_ref().unwrap_or(&own.name)));
        self.warnings.retain(|own| !is_out(own));
        self
    }
}

fn part_of(table: &str, part: &str) -> String {
    format!("{table}.{part}")
}
