//! A diff in words, by table and column.

use super::{Diff, TableDiff};
use crate::schema::{Column, Constraint, Index, shown};

impl Diff<'_> {
    /// One line for each way in which `before`, the schema that was found, is not `after`, the one that was expected.
    pub fn in_words(&self) -> Vec<String> {
        let mut lines = sides(
            "table",
            self.added_tables.iter().map(|table| table.name.clone()),
            self.dropped_tables.iter().map(|table| table.name.clone()),
        );
        lines.extend(self.changed_tables.iter().flat_map(table));
        lines.extend(sides(
            "view",
            self.added_views.iter().map(|view| view.name.clone()),
            self.dropped_views.iter().map(|view| view.name.clone()),
        ));
        lines.extend(sides(
            "trigger",
            self.added_triggers.iter().map(|own| own.name.clone()),
            self.dropped_triggers.iter().map(|own| own.name.clone()),
        ));
        lines.extend(sides(
            "type",
            self.enums.iter().filter_map(|(_, new)| Some((*new)?.name.clone())),
            self.enums.iter().filter_map(|(old, _)| Some((*old)?.name.clone())),
        ));
        let changed = || self.changed_objects.iter().map(|(_, new)| new);
        lines.extend(sides(
            "the",
            self.added_objects.iter().chain(changed()).map(|own| own.label()),
            self.dropped_objects.iter().chain(changed()).map(|own| own.label()),
        ));
        lines.iter().map(|line| shown(line)).collect()
    }
}

fn table(table: &TableDiff<'_>) -> Vec<String> {
    let name = &table.new.name;
    let place = |column: &&Column| format!("{name}.{}", column.name);
    let mut lines = sides("column", table.added_columns.iter().map(place), table.dropped_columns.iter().map(place));
    lines.extend(table.changed_columns.iter().map(|(found, expected)| {
        format!("column {} is `{}`, not `{}`", place(found), definition(found), definition(expected))
    }));
    let of_table = |label: String| format!("{label} of {name}");
    let (indexes, constraints) =
        (|index: &&Index| of_table(index.name.clone()), |own: &&Constraint| of_table(own.label()));
    lines.extend(sides("index", table.added_indexes.iter().map(indexes), table.dropped_indexes.iter().map(indexes)));
    lines.extend(sides(
        "the",
        table.added_constraints.iter().map(constraints),
        table.dropped_constraints.iter().map(constraints),
    ));
    lines.extend(sides(
        "the setting",
        table.added_settings.iter().map(|own| of_table(own.sql.clone())),
        table.dropped_settings.iter().map(|own| of_table(own.sql.clone())),
    ));
    lines.extend(
        ((&table.old.partition_by, &table.old.partition) != (&table.new.partition_by, &table.new.partition))
            .then(|| format!("table {name} is partitioned in another way")),
    );
    lines.extend(
        (table.old.options != table.new.options)
            .then(|| format!("table {name} has the options {:?}, not {:?}", table.old.options, table.new.options)),
    );
    lines.extend(
        (table.old.comment != table.new.comment || !table.new_comments().is_empty())
            .then(|| format!("table {name} has other comments")),
    );
    lines
}

/// What is on both sides differs.
fn sides(kind: &str, expected: impl Iterator<Item = String>, found: impl Iterator<Item = String>) -> Vec<String> {
    let (expected, found): (Vec<String>, Vec<String>) = (expected.collect(), found.collect());
    let lacking = expected
        .iter()
        .map(|name| format!("{kind} {name} {}", if found.contains(name) { "differs" } else { "is missing" }));
    lacking
        .chain(found.iter().filter(|name| !expected.contains(name)).map(|name| format!("{kind} {name} is extra")))
        .collect()
}

pub(crate) fn definition(column: &Column) -> String {
    let labelled = [
        ("DEFAULT", &column.default),
        ("COLLATE", &column.collation),
        ("CHECK", &column.check),
        ("COMMENT", &column.comment),
        ("SEQUENCE", &column.sequence),
    ];
    let parts = [
        Some(column.sql_type()),
        (!column.nullable).then(|| "NOT NULL".to_owned()),
        column.auto_increment.then(|| "auto-increment".to_owned()),
    ]
    .into_iter();
    let parts = parts.chain([&column.identity, &column.sequence_options, &column.extra].map(Clone::clone));
    parts
        .chain(labelled.map(|(label, value)| value.as_ref().map(|value| format!("{label} {value}"))))
        .flatten()
        .collect::<Vec<_>>()
        .join(" ")
}
