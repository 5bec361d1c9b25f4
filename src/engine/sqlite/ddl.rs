//! Writes a diff. What ALTER TABLE cannot do is one rebuild for the table.

use super::DIALECT;
use crate::engine::ddl::{DRAFT, generated, is_simple, parenthesised, spaced, when};
use crate::engine::file_ddl::Style;
use crate::schema::{Column, Diff, Domain, Rule, Rules, Table, TableDiff, in_dependency_order};
use crate::sql::{Kind, Lexer};

pub(super) fn write(diff: &Diff<'_>, style: Style) -> Vec<String> {
    let mut out = Vec::new();
    let drop = |kind: &str, name: &str| format!("DROP {kind} {}", DIALECT.name(name));
    let (rebuilt, altered): (Vec<_>, Vec<_>) =
        diff.changed_tables.iter().partition(|table| needs_rebuild(table, style));
    // A run has turned them off already. In SQLite's own client, a table that is dropped could take its children's rows along.
    let is_parent = |table: &&TableDiff<'_>| {
        let mut keys = diff.before.tables.iter().flat_map(Table::foreign_keys);
        keys.any(|key| key.parent().is_some_and(|parent| diff.rules.same_table(parent, &table.old.name)))
    };
    let guards_children = style == Style::File && rebuilt.iter().any(is_parent);
    out.extend(when(guards_children, "PRAGMA foreign_keys = OFF"));
    out.extend(diff.dropped_triggers.iter().map(|trigger| drop("TRIGGER", &trigger.name)));
    out.extend(diff.dropped_views.iter().map(|view| drop("VIEW", &view.name)));
    // Another table may want an index's name.
    out.extend(
        diff.changed_tables.iter().flat_map(|table| &table.dropped_indexes).map(|index| drop("INDEX", &index.name)),
    );
    out.extend(
        in_dependency_order(diff.dropped_tables.clone(), |table| &table.name, |table| table.parents())
            .iter()
            .rev()
            .map(|table| drop("TABLE", &table.name)),
    );

    for table in in_dependency_order(diff.added_tables.clone(), |table| &table.name, |table| table.parents()) {
        out.push(create_table(table));
        out.extend(table.indexes.iter().map(|index| DIALECT.create_index(&table.name, index)));
    }
    for table in altered {
        let name = &table.old.name;
        let drop_column =
            |gone: &&Column| format!("ALTER TABLE {} DROP COLUMN {}", DIALECT.name(name), DIALECT.name(&gone.name));
        out.extend(table.dropped_columns.iter().map(drop_column));
        out.extend(
            table
                .added_columns
                .iter()
                .map(|added| format!("ALTER TABLE {} ADD COLUMN {}", DIALECT.name(name), column(added, None))),
        );
        out.extend(table.added_indexes.iter().map(|index| DIALECT.create_index(name, index)));
    }
    rebuilt.iter().for_each(|table| rebuild(table, diff, style, &mut out));

    out.extend(diff.added_views.iter().map(|view| {
        spaced([
            Some(format!("CREATE VIEW {}", DIALECT.name(&view.name))),
            view.options.clone(),
            Some(format!("AS {}", view.query)),
        ])
    }));
    out.extend(diff.added_tables.iter().filter_map(|table| index_existing_rows(table, diff)));
    // A table takes its triggers along when it is dropped.
    let is_gone = |table: &str| rebuilt.iter().any(|rebuilt| diff.rules.same_table(&rebuilt.old.name, table));
    let triggers =
        diff.after.triggers.iter().filter(|trigger| diff.added_triggers.contains(trigger) || is_gone(&trigger.table));
    out.extend(triggers.map(|trigger| trigger.sql.clone()));
    out.extend(when(guards_children, "PRAGMA foreign_keys = ON"));
    out
}

/// A new full-text table knows nothing of the rows that its content table has already.
fn index_existing_rows(table: &Table, diff: &Diff<'_>) -> Option<String> {
    let (content, name) = (super::inspect::content(table.module.as_ref()?)?, DIALECT.name(&table.name));
    let mut names = diff.before.relation_names();
    names
        .any(|own| diff.rules.same_table(own, &content))
        .then(|| format!("INSERT INTO {name} ({name}) VALUES ('rebuild')"))
}

fn needs_rebuild(table: &TableDiff<'_>, style: Style) -> bool {
    let can_be_added = |column: &&Column| match (&column.generated, &column.default) {
        (Some(generated), _) => !generated.stored,
        (None, Some(default)) => {
            is_simple(default, DIALECT)
                && !default.to_uppercase().starts_with("CURRENT_")
                && (column.nullable || !default.eq_ignore_ascii_case("NULL"))
        }
        (None, None) => column.nullable,
    };
    let is_computed = table.old.columns.iter().any(|column| column.generated.is_some());
    let can_drop = style == Style::File && !is_computed && table.dropped_columns.len() < table.old.columns.len();
    let others = [
        if can_drop { 0 } else { table.dropped_columns.len() },
        table.changed_columns.len(),
        table.dropped_constraints.len(),
        table.added_constraints.len(),
    ];
    others != [0; 4] || table.old.options != table.new.options || !table.added_columns.iter().all(can_be_added)
}

fn rebuild(table: &TableDiff<'_>, diff: &Diff<'_>, style: Style, out: &mut Vec<String>) {
    let name = &table.old.name;
    let mut draft = table.new.clone();
    draft.name = format!("{name}_new");
    let is_taken = [diff.before, diff.after].iter().any(|schema| schema.has(&draft.name, &diff.rules));
    if style == Style::Run || is_taken {
        draft.name = format!("{name}{DRAFT}");
    }
    for constraint in &mut draft.constraints {
        if let Rule::Check(sql) = &mut constraint.rule {
            *sql = unqualified(sql);
        }
    }
    // Columns keep their places, as on the other engines.
    draft.columns.sort_by_key(|column| {
        table.old.columns.iter().position(|was| diff.rules.same_column(&was.name, &column.name)).unwrap_or(usize::MAX)
    });
    out.push(create_table(&draft));
    out.extend(copy_rows(table.old, &draft));
    out.extend(table.changed_columns.iter().filter_map(|(was, now)| respell(&draft.name, was, now, &diff.rules)));
    out.push(format!("DROP TABLE {}", DIALECT.name(name)));
    // The modern RENAME checks every view and trigger, and fails on those that name the table just dropped.
    let has_dependents = style == Style::Run || !diff.before.views.is_empty() || !diff.before.triggers.is_empty();
    out.extend(when(has_dependents, "PRAGMA legacy_alter_table = ON"));
    out.push(format!("ALTER TABLE {} RENAME TO {}", DIALECT.name(&draft.name), DIALECT.name(name)));
    out.extend(when(has_dependents, "PRAGMA legacy_alter_table = OFF"));
    out.extend(draft.indexes.iter().map(|index| DIALECT.create_index(name, index)));
}

/// SQLite converts between numbers and text by itself, and leaves all else as it was.
fn respell(table: &str, was: &Column, now: &Column, rules: &Rules) -> Option<String> {
    let name = DIALECT.name(&now.name);
    let value = match (Domain::of(was, rules), Domain::of(now, rules)) {
        _ if now.generated.is_some() => return None,
        (Domain::Timestamp(_) | Domain::Text(_), Domain::Date) => format!("substr({name}, 1, 10)"),
        (Domain::Date | Domain::Text(_), Domain::Timestamp(_)) => {
            format!("iif(length({name}) = 10, {name} || ' 00:00:00', {name})")
        }
        (Domain::Timestamp(_) | Domain::Text(_), Domain::Time(_)) => {
            format!("iif({name} LIKE '____-%', substr({name}, 12), {name})")
        }
        (Domain::Text(_), Domain::Bytes) => format!("CAST({name} AS BLOB)"),
        (Domain::Bytes, Domain::Text(_)) => format!("CAST({name} AS TEXT)"),
        _ => return None,
    };
    Some(format!("UPDATE OR ABORT {} SET {name} = {value}", DIALECT.name(table)))
}

/// A check may put its table's name before a column, and a draft has another name.
pub(super) fn unqualified(check: &str) -> String {
    let tokens: Vec<_> = Lexer::new(check, DIALECT).collect();
    let is_qualifier = |at: usize| {
        matches!(tokens.get(at..at + 2), Some([name, dot])
            if dot.is(".") && matches!(name.kind, Kind::Word | Kind::Quoted) && !name.text.starts_with(|first: char| first.is_ascii_digit()))
    };
    let kept =
        tokens.iter().enumerate().filter(|(at, _)| !is_qualifier(*at) && !at.checked_sub(1).is_some_and(is_qualifier));
    kept.map(|(_, token)| token.text).collect()
}

pub(super) fn copy_rows(from: &Table, to: &Table) -> Vec<String> {
    let has_hidden_id = |table: &Table| !table.has_option("without_rowid") && table.column("_rowid_").is_none();
    let key = to.primary_key().map(|key| key.columns().concat()).unwrap_or_default();
    let has_own_id = to
        .columns
        .iter()
        .any(|column| column.name.eq_ignore_ascii_case(&key) && column.sql_type().eq_ignore_ascii_case("integer"));
    let mut columns = DIALECT.copied_columns(from, to);
    if has_hidden_id(from) && has_hidden_id(to) && (!has_own_id || columns.is_empty()) {
        columns = if columns.is_empty() { "_rowid_".to_owned() } else { format!("_rowid_, {columns}") };
    }
    // OR ABORT overrules an ON CONFLICT clause, which would drop rows without a word.
    let mut out = vec![format!(
        "INSERT OR ABORT INTO {} ({columns}) SELECT {columns} FROM {}",
        DIALECT.name(&to.name),
        DIALECT.name(&from.name)
    )];
    if [from, to].iter().all(|table| table.columns.iter().any(|column| column.auto_increment)) {
        let (from, to) = (DIALECT.literal(&from.name), DIALECT.literal(&to.name));
        out.push(format!("INSERT INTO sqlite_sequence (name, seq) SELECT {to}, 0 WHERE {to} NOT IN (SELECT name FROM sqlite_sequence)"));
        out.push(format!("UPDATE sqlite_sequence SET seq = (SELECT max(seq) FROM sqlite_sequence WHERE name IN ({from}, {to})) WHERE name = {to}"));
    }
    out
}

pub(super) fn create_table(table: &Table) -> String {
    if let Some(module) = &table.module {
        return format!("CREATE VIRTUAL TABLE {} USING {module}", DIALECT.name(&table.name));
    }
    // AUTOINCREMENT can be written only beside its column, and DESC means something else after it.
    let inline_key = table.primary_key().and_then(|key| match &key.rule {
        Rule::PrimaryKey(keys) if keys.len() == 1 && keys[0].options.is_none() => Some((key, &keys[0])),
        _ => None,
    });
    // A key such as `(a COLLATE NOCASE)` is read as an expression, and so has no column to stand beside.
    let inline_key =
        inline_key.filter(|(_, key)| table.columns.iter().any(|own| own.name.eq_ignore_ascii_case(&key.target)));
    let columns = table.columns.iter().map(|own| {
        let key = inline_key.filter(|(_, key)| key.target.eq_ignore_ascii_case(&own.name)).map(|(constraint, key)| {
            let name = constraint.name().map(|name| format!("CONSTRAINT {}", DIALECT.name(name)));
            spaced([
                name,
                when(true, "PRIMARY KEY"),
                when(key.descending, "DESC"),
                constraint.options.clone(),
                when(own.auto_increment, "AUTOINCREMENT"),
            ])
        });
        column(own, key)
    });
    let constraints =
        table.constraints.iter().filter(|constraint| inline_key.is_none() || !constraint.is_primary_key());
    let parts = parenthesised(columns.chain(constraints.map(|constraint| DIALECT.constraint(constraint))));
    let options: Vec<String> = table.options.keys().map(|option| option.replace('_', " ").to_uppercase()).collect();
    spaced([Some(format!("CREATE TABLE {} {parts}", DIALECT.name(&table.name))), Some(options.join(", "))])
}

fn column(column: &Column, key: Option<String>) -> String {
    spaced([
        Some(DIALECT.name(&column.name)),
        Some(column.sql_type()),
        key,
        (!column.nullable).then(|| spaced([when(true, "NOT NULL"), column.extra.clone()])),
        column.default.as_ref().map(|default| format!("DEFAULT {default}")),
        column.collation.as_ref().map(|collation| format!("COLLATE {}", DIALECT.name(collation))),
        generated(column),
    ])
}
