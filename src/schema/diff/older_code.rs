//! What a diff would break for code that knows only the schema before it.

use super::{Diff, TableDiff};
use crate::schema::{Column, Index, ObjectKind, Rule, Rules, Schema, TypeText, shown};
use crate::sql::has_word;

impl Diff<'_> {
    /// One line for each change after which a statement of older code may fail.
    pub fn incompatibilities(&self) -> Vec<String> {
        let tables = self.dropped_tables.iter().map(|table| format!("table {}", table.name));
        let views = self.dropped_views.iter().filter(|old| !self.after.has(&old.name, &self.rules));
        let objects = self.dropped_objects.iter().filter(|old| {
            let is_named_by_code = !matches!(old.kind, ObjectKind::Statistics | ObjectKind::Event);
            is_named_by_code && self.successor(old).is_none()
        });
        let enums = self.enums.iter().filter(|(_, new)| new.is_none()).filter_map(|(old, _)| *old);
        let gone = tables
            .chain(views.map(|view| format!("view {}", view.name)))
            .chain(objects.map(|object| object.label()))
            .chain(enums.map(|kind| format!("type {}", kind.name)));
        let mut lines: Vec<String> = gone.map(|label| format!("{label} is dropped or renamed")).collect();
        for (old, new) in self.enums.iter().filter_map(|(old, new)| old.zip(*new)) {
            let lost = old.values.iter().filter(|value| !new.values.contains(value));
            lines.extend(lost.map(|value| format!("type {} loses the value {value}", old.name)));
        }
        for (old, new) in self.changed_objects.iter().filter(|(old, _)| old.kind == ObjectKind::Domain) {
            let added = new.additions.iter().filter(|own| !old.additions.contains(own));
            let limits = added.filter(|own| own.sql.contains(" ADD CONSTRAINT ") || own.sql.ends_with(" NOT NULL"));
            lines.extend(limits.map(|own| format!("{} takes fewer values: {}", old.label(), own.sql)));
        }
        let routines = self.before.objects.iter().filter(|old| old.kind.is_routine() && old.arguments.is_none());
        for old in routines {
            let new = self.after.objects.iter().find(|new| new.identity() == old.identity());
            let differs = new.is_some_and(|new| new.attributes(&self.rules).len() != old.attributes(&self.rules).len());
            lines.extend(differs.then(|| format!("{} takes another number of arguments", old.label())));
        }
        for table in &self.changed_tables {
            lines.extend(columns(table, self.after, &self.rules));
            lines.extend(keys(table, &self.rules));
        }
        lines.iter().map(|line| shown(line)).collect()
    }
}

fn columns(table: &TableDiff<'_>, after: &Schema, rules: &Rules) -> Vec<String> {
    let line = |column: &Column, what: &str| format!("column {}.{} {what}", table.old.name, column.name);
    let is_required = |column: &Column| is_required(column, after);
    let mut lines = Vec::new();
    for was in &table.old.columns {
        let Some(now) = table.new.find_column(&was.name, rules) else {
            lines.push(line(was, "is dropped or renamed"));
            continue;
        };
        let faults = [
            (is_narrower(was, now, rules), format!("narrows from {} to {}", kind(was, now), kind(now, was))),
            (is_text(now) && !is_text(was) && rules.enforces_sizes, format!("turns from {} into text", was.kind)),
            (
                was.identity != now.identity && now.identity.as_deref() == Some("always"),
                "no longer takes an id".to_owned(),
            ),
            (was.nullable && !now.nullable, "no longer takes NULL".to_owned()),
            (!was.nullable && !is_required(was) && is_required(now), "loses its default".to_owned()),
            (was.generated.is_none() && now.generated.is_some(), "can no longer be written".to_owned()),
            (now.check.is_some() && now.check != was.check, "gets a new check".to_owned()),
        ];
        lines.extend(faults.iter().filter(|(is_so, _)| *is_so).map(|(_, what)| line(was, what)));
    }
    for now in table.added_columns.iter().filter(|now| table.old.find_column(&now.name, rules).is_none()) {
        let own_checks =
            table.new.constraints.iter().filter(|own| own.uses(&now.name, rules)).filter_map(|own| own.expression());
        let mut checks = own_checks.chain(&now.check);
        let refuses_null = !now.fills_itself()
            && checks.any(|sql| sql.to_uppercase().ends_with("IS NOT NULL") && !has_word(sql, "OR"));
        lines.extend((is_required(now) || refuses_null).then(|| line(now, "is required, and has no default")));
    }
    lines
}

/// With its collation, where only that differs from the other's.
fn kind(column: &Column, other: &Column) -> String {
    let collation = column.collation.as_ref().filter(|_| column.kind == other.kind);
    format!("{}{}", column.kind, collation.map(|name| format!(" COLLATE {name}")).unwrap_or_default())
}

fn is_text(column: &Column) -> bool {
    ["char", "text", "enum", "set"].iter().any(|word| column.type_name().contains(word))
}

/// Its domain may require a value, or give one.
fn is_required(column: &Column, schema: &Schema) -> bool {
    let domain =
        schema.objects.iter().find(|own| own.kind == ObjectKind::Domain && shown(&own.name) == column.sql_type());
    let domain_has = |clause: &str| domain.iter().flat_map(|own| &own.additions).any(|own| own.sql.contains(clause));
    let refuses_null = !column.nullable || domain_has(" SET NOT NULL");
    let fills_itself = column.fills_itself() || domain_has(" SET DEFAULT ");
    refuses_null && !fills_itself
}

/// SQLite enforces no size, but the same update may run on an engine that does.
fn is_narrower(was: &Column, now: &Column, rules: &Rules) -> bool {
    let (old, new) = (TypeText::new(&was.sql_type()), TypeText::new(&now.sql_type()));
    let is_shorter = old.name == new.name && old.sizes.iter().zip(&new.sizes).any(|(old, new)| new < old);
    !(rules.keeps_values)(was, now) || (!rules.enforces_sizes && is_shorter)
}

fn keys(table: &TableDiff<'_>, rules: &Rules) -> Vec<String> {
    let (old, new) = (table.old, table.new);
    // Older code writes the old columns, and gives each new one its default.
    let is_written = |column: &&Column| old.find_column(&column.name, rules).is_some() || column.generated.is_some();
    let is_filled = |column: &&Column| is_written(column) || (column.fills_itself() && !column.auto_increment);
    let mut lines = Vec::new();
    let was_unique = |now: &Index| {
        old.indexes.iter().any(|was| was.unique && (&was.keys, &was.predicate) == (&now.keys, &now.predicate))
    };
    for index in new.indexes.iter().filter(|now| now.unique && !was_unique(now)) {
        let limits = new.columns.iter().filter(is_filled).any(|column| index.uses(&column.name, rules));
        lines.extend(limits.then(|| format!("the unique index {} of {} is new", index.name, old.name)));
    }
    for key in new.constraints.iter().filter(|now| !old.constraints.iter().any(|was| was.rule == now.rule)) {
        // A default may meet a check, but it cannot be unique, and need not have a parent.
        let is_check = matches!(key.rule, Rule::Check(_));
        let mut filled =
            new.columns.iter().filter(|column| if is_check { is_written(column) } else { is_filled(column) });
        let limits = filled.any(|column| key.uses(&column.name, rules));
        lines.extend(limits.then(|| format!("the {} of {} is new", key.label(), old.name)));
    }
    // An upsert rests on a unique key.
    let indexes = old
        .indexes
        .iter()
        .filter(|was| was.unique && !new.indexes.iter().any(|now| now.unique && now.keys == was.keys));
    let unique = old.constraints.iter().filter(|was| matches!(was.rule, Rule::PrimaryKey(_) | Rule::Unique(_)));
    let keys = unique.filter(|was| !new.constraints.iter().any(|now| now.rule == was.rule));
    let gone = indexes.map(|index| format!("unique index {}", index.name)).chain(keys.map(|key| key.label()));
    lines.extend(gone.map(|label| format!("the {label} of {} is dropped", old.name)));
    lines
}
