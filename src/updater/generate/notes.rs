//! What the author must decide, or should know, about a difference.

use crate::schema::{Column, Constraint, Diff, Domain, EnumType, RENAME_HINT, Rules, Table, TableDiff, View, shown};
use crate::{Error, ErrorKind, Result};

/// A table or column that goes beside one that comes may be the same under another name.
pub(super) fn refuse_possible_renames(diff: &Diff<'_>) -> Result<()> {
    let mut questions = Vec::new();
    let is_new = |table: &&&Table| !diff.before.has(&table.name, &diff.rules);
    for gone in diff.dropped_tables.iter().filter(|table| !diff.after.has(&table.name, &diff.rules)) {
        let shared = |table: &&&Table| table.columns.iter().filter(|own| gone.column(&own.name).is_some()).count();
        let heir = diff.added_tables.iter().filter(is_new).max_by_key(shared);
        questions.extend(heir.map(|heir| (gone.name.clone(), heir.name.clone())));
    }
    for table in &diff.changed_tables {
        for gone in table.dropped_columns.iter().filter(|own| table.new.find_column(&own.name, &diff.rules).is_none()) {
            let heir = diff.heir(table, gone).filter(|_| gone.generated.is_none());
            questions.extend(heir.map(|heir| (format!("{}.{}", table.old.name, gone.name), heir.to_owned())));
        }
    }
    for (was, now) in diff.enums.iter().filter_map(|(was, now)| was.zip(*now)) {
        let (gone, come) = (only_in(was, now), only_in(now, was));
        questions.extend(gone.zip(come).map(|(gone, come)| (format!("{}.{gone}", was.name), come.clone())));
    }
    let Some((old, new)) = questions.first() else { return Ok(()) };
    let lines: Vec<String> =
        questions.iter().map(|(old, new)| format!("{old} is dropped, and {new} is added")).collect();
    let message = format!(
        "a rename cannot be told from a drop and an add, so nothing was written:\n    {}",
        lines.join("\n    ")
    );
    Err(Error::new(ErrorKind::DataLoss, shown(&message)).remedy(shown(&format!(
        "to keep the values, say so with `--rename '{old}={new}'`; to drop them, pass --allow-data-loss"
    ))))
}

pub(super) fn refuse_what_cannot_be_written(diff: &Diff<'_>) -> Result<()> {
    let changed = diff.changed_tables.iter().flat_map(|table| [table.old, table.new]);
    let touched = diff.added_tables.iter().chain(&diff.dropped_tables).copied().chain(changed);
    let is_other_kind = |new: &&Table| diff.before.table(&new.name).is_some_and(|old| old.beyond != new.beyond);
    let other_kind =
        diff.after.tables.iter().filter(is_other_kind).flat_map(|new| [Some(new), diff.before.table(&new.name)]);
    match touched.chain(other_kind.flatten()).find_map(|table| Some((&table.name, table.beyond.as_ref()?))) {
        Some((name, what)) => Err(Error::usage(format!("{} is {what}, for which no SQL can be written", shown(name)))
            .remedy("change it in an update of your own, and then ask again")),
        None => diff.refuse_breaking(),
    }
}

/// What a way would lose or expose, and what it asks of existing rows.
pub(super) fn notes(diff: &Diff<'_>) -> Vec<String> {
    let losses = diff.losses().into_iter().map(|loss| {
        format!("data may be lost: {}", loss.split_once(RENAME_HINT).map_or(loss.as_str(), |(start, _)| start))
    });
    let demands = diff.changed_tables.iter().flat_map(demands).map(|demand| shown(&demand));
    let is_remade =
        |old: &&&View| diff.rules.views_hold_columns && diff.added_views.iter().any(|new| new.name == old.name);
    let views = diff.dropped_views.iter().filter(is_remade);
    let views =
        views.map(|view| format!("the view {} is recreated, without any grant that was given by hand", view.name));
    let rewrites =
        diff.changed_tables.iter().filter(|table| diff.rules.ddl_blocks_writes && is_rewritten(table, &diff.rules));
    let rewrites = rewrites.map(|table| format!("{} is rewritten, and is blocked meanwhile", table.new.name));
    let others = views.chain(rewrites).map(|note| shown(&note));
    losses.chain(diff.exposures()).chain(demands).chain(lost_values(diff)).chain(others).collect()
}

/// The values that enum types lose.
pub(super) fn lost_values(diff: &Diff<'_>) -> Vec<String> {
    let pairs = diff.enums.iter().filter_map(|(was, now)| was.zip(*now));
    let lost = pairs.flat_map(|(was, now)| only_in(was, now).map(|value| (shown(&was.name), value)));
    lost.map(|(kind, value)| format!("this fails while a row holds the value '{value}' of {kind}")).collect()
}

fn only_in<'a>(own: &'a EnumType, other: &'a EnumType) -> impl Iterator<Item = &'a String> {
    own.values.iter().filter(|value| !other.values.contains(value))
}

/// By a new column that differs from row to row, or by a type that is stored in another way.
fn is_rewritten(table: &TableDiff<'_>, rules: &Rules) -> bool {
    const VOLATILE: [&str; 7] =
        ["random", "gen_random_uuid", "uuid_generate_v4", "uuidv4", "uuidv7", "clock_timestamp", "nextval"];
    let differs_by_row = |column: &&Column| {
        let is_volatile = column.default().is_some_and(|sql| VOLATILE.iter().any(|name| rules.mentions(sql, name)));
        is_volatile || column.auto_increment || column.generated.as_ref().is_some_and(|own| own.stored)
    };
    let is_longer_text = |was: &Column, now: &Column| {
        [was, now].iter().all(|own| matches!(Domain::of(own, rules), Domain::Text(_))) && (rules.keeps_values)(was, now)
    };
    table.added_columns.iter().any(differs_by_row)
        || table.changed_columns.iter().any(|(was, now)| was.kind != now.kind && !is_longer_text(was, now))
}

fn demands(table: &TableDiff<'_>) -> Vec<String> {
    let name = &table.new.name;
    let required = table.added_columns.iter().filter(|column| needs_a_value(column)).map(|column| {
        format!("{name}.{} is NOT NULL with no default, so rows that exist have no value for it", column.name)
    });
    let tightened = table.changed_columns.iter().filter(|(was, now)| was.nullable && !now.nullable);
    let tightened = tightened.map(|(_, now)| format!("{name}.{} becomes NOT NULL, so fill any NULL first", now.name));
    let is_on_old =
        |columns: Vec<&str>| columns.iter().all(|column| table.added_columns.iter().all(|new| new.name != *column));
    let is_new = |own: &&&Constraint| !table.old.constraints.contains(own) && is_on_old(own.columns());
    let keys = table.added_constraints.iter().filter(is_new).map(|own| own.label());
    let indexes = table.added_indexes.iter().filter(|own| own.unique && !table.old.indexes.contains(own));
    let indexes = indexes.filter(|own| is_on_old(own.keys().collect())).map(|own| format!("unique index {}", own.name));
    let rules = keys.chain(indexes).map(|label| format!("the rows that {name} has must meet the {label}"));
    required.chain(tightened).chain(rules).collect()
}

pub(super) fn needs_a_value(column: &Column) -> bool {
    !column.nullable && !column.fills_itself()
}

/// For a failure of what was about to be written.
pub(super) fn unproven(error: Error) -> Error {
    error.with_remedy(
        "nothing was written. If rows that the updates insert are the cause, fix those in an update first, or give the \
         new column a default. Otherwise write this part by hand with `new NAME`, and then ask for the rest",
    )
}
