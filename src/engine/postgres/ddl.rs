//! Writes a diff. It all runs in one transaction, so whatever is in the way simply goes first and comes back last.

use super::DIALECT;
use super::sequences::{
    all_sequence_options, count_on, counter, create_sequence, identity, is_serial, note_count, own_sequence, sequence,
};
use crate::engine::ddl::{generated, is_simple, parenthesised, spaced, when};
use crate::schema::{Column, Constraint, Diff, Domain, EnumType, Index, Rules, Table, TableDiff, TypeText};

pub(super) fn write(diff: &Diff<'_>) -> Vec<String> {
    let mut writer = Writer { diff, out: Vec::new() };
    writer.clear_the_way();
    diff.enums.iter().for_each(|(old, new)| writer.enum_type(*old, *new));
    diff.added_tables.iter().for_each(|table| writer.create_table(table));
    diff.changed_tables.iter().for_each(|table| writer.alter_table(table));
    writer.build_on_top();
    writer.out
}

struct Writer<'a> {
    diff: &'a Diff<'a>,
    out: Vec<String>,
}

fn quoted(name: &str) -> String {
    DIALECT.name(name)
}

impl Writer<'_> {
    fn alter(&mut self, table: &str, change: String) {
        self.out.push(format!("ALTER TABLE {} {change}", quoted(table)));
    }

    fn comment(&mut self, object: &str, text: Option<&str>) {
        self.out.push(format!(
            "COMMENT ON {object} IS {}",
            text.map_or_else(|| "NULL".to_owned(), |text| DIALECT.string(text))
        ));
    }

    fn new_comment(&mut self, object: &str, old: Option<&String>, new: Option<&String>) {
        if old != new {
            self.comment(object, new.map(String::as_str));
        }
    }

    fn clear_the_way(&mut self) {
        let diff = self.diff;
        self.out.extend(
            diff.dropped_triggers
                .iter()
                .map(|trigger| format!("DROP TRIGGER {} ON {}", quoted(&trigger.name), quoted(&trigger.table))),
        );
        self.out.extend(diff.dropped_views.iter().map(|view| format!("DROP VIEW {}", quoted(&view.name))));
        self.drop_constraints(true);
        if !diff.dropped_tables.is_empty() {
            self.out.push(format!("DROP TABLE {}", DIALECT.names(diff.dropped_tables.iter().map(|table| &table.name))));
        }
        self.drop_constraints(false);
        self.out.extend(
            diff.changed_tables
                .iter()
                .flat_map(|table| &table.dropped_indexes)
                .map(|index| format!("DROP INDEX {}", quoted(&index.name))),
        );
    }

    fn drop_constraints(&mut self, foreign_keys: bool) {
        for table in &self.diff.changed_tables {
            for constraint in
                table.dropped_constraints.iter().filter(|constraint| constraint.parent().is_some() == foreign_keys)
            {
                self.alter(
                    &table.old.name,
                    format!("DROP CONSTRAINT {}", quoted(constraint.name().unwrap_or_default())),
                );
            }
        }
    }

    fn build_on_top(&mut self) {
        let diff = self.diff;
        let of_new = diff.added_tables.iter().flat_map(|table| table.foreign_keys().map(|key| (&table.name, key)));
        let of_changed = diff
            .changed_tables
            .iter()
            .flat_map(|table| table.added_constraints.iter().map(|key| (&table.new.name, *key)));
        of_new
            .chain(of_changed)
            .filter(|(_, key)| key.parent().is_some())
            .for_each(|(table, key)| self.add_constraint(table, key));
        let gone = diff
            .enums
            .iter()
            .filter_map(|pair| if let (Some(old), None) = pair { Some(old.name.clone()) } else { None });
        self.out.extend(
            gone.chain(diff.replaced_enums().into_iter().map(set_aside))
                .map(|name| format!("DROP TYPE {}", quoted(&name))),
        );
        for view in &diff.added_views {
            self.out.push(spaced([
                Some(format!("CREATE VIEW {}", quoted(&view.name))),
                view.options.clone(),
                Some(format!("AS {}", view.query)),
            ]));
            self.new_comment(&format!("VIEW {}", quoted(&view.name)), None, view.comment.as_ref());
            if let Some(old) = diff.dropped_views.iter().find(|old| old.name == view.name) {
                // Another query may have other columns.
                let still_fits = |sql: &&String| old.query == view.query || !sql.starts_with("COMMENT");
                self.out.extend(old.attached.0.iter().filter(still_fits).cloned());
            }
        }
        for trigger in &diff.added_triggers {
            let is_there = |function: &&String| {
                self.out.contains(function)
                    || diff.before.triggers.iter().any(|old| old.function.as_ref() == Some(function))
            };
            let function = trigger.function.as_ref().filter(|function| !is_there(function)).cloned();
            self.out.extend(function.into_iter().chain([trigger.sql.clone()]));
            let old =
                diff.dropped_triggers.iter().find(|old| (&old.name, &old.table) == (&trigger.name, &trigger.table));
            self.out.extend(old.iter().flat_map(|old| old.attached.0.clone()));
        }
        self.out.extend(diff.after.spent_functions.iter().map(|name| format!("DROP FUNCTION {name}()")));
    }

    fn enum_type(&mut self, old: Option<&EnumType>, new: Option<&EnumType>) {
        let Some(new) = new else { return };
        let name = quoted(&new.name);
        let kept = old.filter(|old| new.extends(old));
        if let Some(old) = kept {
            // From the end, so that the value which each goes before is there.
            for (at, value) in new.values.iter().enumerate().rev().filter(|(_, value)| !old.values.contains(value)) {
                let place = new.values.get(at + 1).map(|next| format!("BEFORE {}", DIALECT.string(next)));
                self.out.push(spaced([Some(format!("ALTER TYPE {name} ADD VALUE {}", DIALECT.string(value))), place]));
            }
        } else {
            self.out.extend(old.map(|_| format!("ALTER TYPE {name} RENAME TO {}", quoted(&set_aside(&new.name)))));
            let values: Vec<String> = new.values.iter().map(|value| DIALECT.string(value)).collect();
            self.out.push(format!("CREATE TYPE {name} AS ENUM ({})", values.join(", ")));
        }
        self.new_comment(&format!("TYPE {name}"), kept.and_then(|old| old.comment.as_ref()), new.comment.as_ref());
    }

    fn create_table(&mut self, table: &Table) {
        let name = &table.name;
        self.out.extend(table.columns.iter().filter_map(|column| create_sequence(name, column)));
        // Inside CREATE TABLE, NOT VALID is ignored, and a unique key that repeats another is left out.
        let (inline, later): (Vec<_>, Vec<_>) = table
            .constraints
            .iter()
            .filter(|own| own.parent().is_none())
            .partition(|own| own.is_primary_key() && own.comment.is_none());
        let parts = table
            .columns
            .iter()
            .map(|own| column(name, own))
            .chain(inline.into_iter().map(|own| DIALECT.constraint(own)));
        let options = storage(table.options.iter());
        let unlogged = if table.has_option("unlogged") { "UNLOGGED " } else { "" };
        self.out.push(spaced([
            Some(format!("CREATE {unlogged}TABLE {} {}", quoted(name), parenthesised(parts))),
            options.map(|options| format!("WITH {options}")),
        ]));
        self.new_comment(&format!("TABLE {}", quoted(name)), None, table.comment.as_ref());
        table.columns.iter().for_each(|column| self.finish_column(name, column));
        later.into_iter().for_each(|own| self.add_constraint(name, own));
        table.indexes.iter().for_each(|index| self.add_index(name, index));
    }

    fn alter_table(&mut self, table: &TableDiff<'_>) {
        let (name, old, new) = (&table.new.name, table.old, table.new);
        for (was, _) in
            table.changed_columns.iter().filter(|(was, now)| was.generated.is_some() && now.generated.is_none())
        {
            self.alter(name, format!("ALTER COLUMN {} DROP EXPRESSION", quoted(&was.name)));
        }
        // Computed columns go before those that they are computed from, and come after them.
        let computed_last = |columns: &[&Column]| {
            [false, true]
                .into_iter()
                .flat_map(|is| columns.iter().filter(move |column| column.generated.is_some() == is))
                .map(|&column| column.clone())
                .collect::<Vec<_>>()
        };
        computed_last(&table.dropped_columns)
            .iter()
            .rev()
            .for_each(|column| self.alter(name, format!("DROP COLUMN {}", quoted(&column.name))));
        table.changed_columns.iter().for_each(|(was, now)| self.alter_column(name, was, now));
        for added in computed_last(&table.added_columns) {
            self.out.extend(create_sequence(name, &added));
            self.alter(name, format!("ADD COLUMN {}", column(name, &added)));
            self.finish_column(name, &added);
        }
        table
            .added_constraints
            .iter()
            .filter(|own| own.parent().is_none())
            .for_each(|own| self.add_constraint(name, own));
        table.added_indexes.iter().for_each(|index| self.add_index(name, index));

        if old.has_option("unlogged") != new.has_option("unlogged") {
            self.alter(name, if new.has_option("unlogged") { "SET UNLOGGED" } else { "SET LOGGED" }.to_owned());
        }
        for option in old.options.keys().filter(|option| *option != "unlogged" && !new.options.contains_key(*option)) {
            self.alter(name, format!("RESET ({option})"));
        }
        if let Some(options) =
            storage(new.options.iter().filter(|(option, value)| old.options.get(*option) != Some(value)))
        {
            self.alter(name, format!("SET {options}"));
        }
        self.new_comment(&format!("TABLE {}", quoted(name)), old.comment.as_ref(), new.comment.as_ref());
        for (is_index, member, text) in table.new_comments() {
            self.comment(
                &if is_index {
                    format!("INDEX {}", quoted(member))
                } else {
                    format!("CONSTRAINT {} ON {}", quoted(member), quoted(name))
                },
                text,
            );
        }
    }

    fn alter_column(&mut self, table: &str, was: &Column, now: &Column) {
        let name = quoted(&now.name);
        let alter = |change: &str| format!("ALTER TABLE {} ALTER COLUMN {name} {change}", quoted(table));
        let counts_alike = was.auto_increment && now.auto_increment && is_serial(was) == is_serial(now);
        let old_sequence = quoted(&sequence(table, was));
        if was.auto_increment && !counts_alike {
            self.out.extend(now.auto_increment.then(|| note_count(table, was)));
            self.out.extend(if is_serial(was) {
                vec![alter("DROP DEFAULT"), format!("DROP SEQUENCE {old_sequence}")]
            } else {
                vec![alter("DROP IDENTITY")]
            });
        }
        let is_enum = |column: &Column| {
            self.diff
                .before
                .enums
                .iter()
                .chain(&self.diff.after.enums)
                .any(|kind| self.diff.rules.mentions(&column.sql_type(), &kind.name))
        };
        let is_replaced = self.diff.replaced_enums().iter().any(|kind| self.diff.rules.mentions(&was.sql_type(), kind));
        let is_retyped = (&was.kind, &was.collation) != (&now.kind, &now.collation) || is_replaced;
        let using = conversion(&name, was, now, is_enum(was) || is_enum(now), &self.diff.rules);
        if was.default.is_some() && (is_retyped || now.default.is_none()) {
            self.out.push(alter("DROP DEFAULT"));
        }
        if is_retyped {
            self.out.push(alter(&spaced([
                Some(format!("TYPE {}", now.kind)),
                collation(now),
                now.generated.is_none().then(|| format!("USING {using}")),
            ])));
        }
        self.out.extend(
            now.default
                .as_ref()
                .filter(|_| is_retyped || was.default != now.default)
                .map(|default| alter(&format!("SET DEFAULT {default}"))),
        );
        self.out.extend(
            (was.nullable != now.nullable).then(|| alter(if now.nullable { "DROP NOT NULL" } else { "SET NOT NULL" })),
        );

        if counts_alike {
            self.out.extend((was.identity != now.identity).then(|| alter(&format!("SET {}", identity(now)))));
            if was.sequence_options != now.sequence_options || was.kind != now.kind {
                self.out.push(format!("ALTER SEQUENCE {old_sequence} {}", all_sequence_options(now)));
            }
            self.out.extend(
                (was.sequence != now.sequence)
                    .then(|| format!("ALTER SEQUENCE {old_sequence} RENAME TO {}", quoted(&sequence(table, now)))),
            );
        } else if now.auto_increment {
            self.out.extend(create_sequence(table, now));
            self.out.push(alter(&format!("{} {}", if is_serial(now) { "SET" } else { "ADD" }, counter(table, now))));
            self.out.extend(own_sequence(table, now).into_iter().chain([count_on(table, now, was.auto_increment)]));
        }
        self.new_comment(&format!("COLUMN {}.{name}", quoted(table)), was.comment.as_ref(), now.comment.as_ref());
    }

    fn finish_column(&mut self, table: &str, column: &Column) {
        self.out.extend(own_sequence(table, column));
        self.new_comment(&format!("COLUMN {}.{}", quoted(table), quoted(&column.name)), None, column.comment.as_ref());
    }

    fn add_constraint(&mut self, table: &str, own: &Constraint) {
        self.alter(table, format!("ADD {}", DIALECT.constraint(own)));
        if let Some(name) = own.name() {
            self.new_comment(&format!("CONSTRAINT {} ON {}", quoted(name), quoted(table)), None, own.comment.as_ref());
        }
    }

    fn add_index(&mut self, table: &str, index: &Index) {
        self.out.push(DIALECT.create_index(table, index));
        self.new_comment(&format!("INDEX {}", quoted(&index.name)), None, index.comment.as_ref());
    }
}

fn column(table: &str, column: &Column) -> String {
    spaced([
        Some(format!("{} {}", quoted(&column.name), column.kind)),
        collation(column),
        column.default.as_ref().map(|default| {
            if is_simple(default, DIALECT) { format!("DEFAULT {default}") } else { format!("DEFAULT ({default})") }
        }),
        column.auto_increment.then(|| counter(table, column)),
        generated(column),
        when(!column.nullable, "NOT NULL"),
    ])
}

fn collation(column: &Column) -> Option<String> {
    column.collation.as_ref().map(|collation| format!("COLLATE {}", quoted(collation)))
}

/// A cast to a sized string would cut values short. One to text leaves the size to the assignment, which refuses them.
fn conversion(name: &str, from: &Column, to: &Column, through_text: bool, rules: &Rules) -> String {
    let kind = TypeText::new(&to.sql_type());
    let array = if kind.tail.contains('[') { "[]" } else { "" };
    let is_number = |domain| matches!(domain, Domain::Whole | Domain::Decimal(_) | Domain::Single | Domain::Double);
    // The plain casts between these are missing, or read bytes as escapes.
    match (Domain::of(from, rules), Domain::of(to, rules)) {
        (Domain::Text(_), Domain::Bytes) => return format!("convert_to({name}, 'UTF8')"),
        (Domain::Bytes, Domain::Text(_)) => return format!("convert_from({name}, 'UTF8')"),
        (Domain::Boolean, Domain::Text(_)) => return format!("{name}::integer::text"),
        (from_domain, Domain::Date | Domain::Time(_) | Domain::Timestamp(_)) if is_number(from_domain) => {
            return format!("{name}::text::{}", to.kind);
        }
        (Domain::Boolean, to_domain) if is_number(to_domain) => return format!("{name}::integer::{}", to.kind),
        (from_domain, Domain::Boolean) if is_number(from_domain) => return format!("{name} <> 0"),
        _ => {}
    }
    match kind.name.as_str() {
        "character varying" | "character" | "varchar" | "char" => format!("{name}::text{array}"),
        "bit" | "bit varying" => format!("{name}::varbit{array}"),
        _ if through_text => format!("{name}::text{array}::{}", to.kind),
        _ => format!("{name}::{}", to.kind),
    }
}

fn storage<'a>(options: impl Iterator<Item = (&'a String, &'a String)>) -> Option<String> {
    let options: Vec<String> = options
        .filter(|(name, _)| *name != "unlogged")
        .map(|(name, value)| format!("{name} = {}", DIALECT.option_value(value)))
        .collect();
    (!options.is_empty()).then(|| format!("({})", options.join(", ")))
}

/// The name under which a type waits to be dropped while its successor takes over.
fn set_aside(name: &str) -> String {
    format!("schema_chain_{:x}", crate::value::digest(0, &[name]))
}
