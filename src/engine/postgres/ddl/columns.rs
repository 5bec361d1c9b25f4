//! A column's definition, and the change of one.

use std::mem::discriminant;

use super::{Writer, quoted};
use crate::engine::ddl::{generated, is_simple, spaced, when};
use crate::engine::file_ddl::Style;
use crate::engine::postgres::DIALECT;
use crate::engine::postgres::sequences::{
    all_sequence_options, count_on, counter, create_sequence, identity, is_serial, note_count, own_sequence, sequence,
};
use crate::schema::{Column, Domain, Rules, TableDiff, TypeText, bare};
use crate::sql::Words;

impl Writer<'_> {
    pub(super) fn alter_column(&mut self, changed: &TableDiff<'_>, was: &Column, now: &Column) {
        let (table, name) = (changed.new.name.as_str(), quoted(&now.name));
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
        // With no USING, a type that only grows needs no rewrite of the table.
        let only_grows = self.style == Style::File && !is_replaced && grows(was, now, &self.diff.rules);
        let resets_default = is_retyped && !only_grows;
        if was.default.is_some() && (resets_default || now.default.is_none()) {
            self.out.push(alter("DROP DEFAULT"));
        }
        if is_retyped {
            self.out.push(alter(&spaced([
                Some(format!("TYPE {}", self.kind(now))),
                collation(now),
                (now.generated.is_none() && !only_grows).then(|| format!("USING {using}")),
            ])));
        }
        self.out.extend(
            now.default
                .as_ref()
                .filter(|_| resets_default || was.default != now.default)
                .map(|default| alter(&format!("SET DEFAULT {default}"))),
        );
        match (was.nullable, now.nullable) {
            (true, false) if self.spares(changed) && !now.auto_increment => self.require(table, now),
            (true, false) => self.out.push(alter("SET NOT NULL")),
            (false, true) => self.out.push(alter("DROP NOT NULL")),
            _ => {}
        }

        if counts_alike {
            self.out.extend((was.identity != now.identity).then(|| alter(&format!("SET {}", identity(now)))));
            if self.style == Style::File && was.sequence_options.is_none() && now.sequence_options.is_none() {
                self.out
                    .extend((was.kind != now.kind).then(|| format!("ALTER SEQUENCE {old_sequence} AS {}", now.kind)));
            } else if was.sequence_options != now.sequence_options || was.kind != now.kind {
                self.out.push(format!("ALTER SEQUENCE {old_sequence} {}", all_sequence_options(now)));
            }
            self.out.extend(
                (was.sequence != now.sequence).then(|| {
                    format!("ALTER SEQUENCE {old_sequence} RENAME TO {}", quoted(bare(&sequence(table, now))))
                }),
            );
        } else if now.auto_increment {
            self.out.extend(create_sequence(table, now));
            self.out.push(alter(&format!("{} {}", if is_serial(now) { "SET" } else { "ADD" }, counter(table, now))));
            self.out.extend(own_sequence(table, now).into_iter().chain([count_on(table, now, was.auto_increment)]));
        }
        self.new_comment(&format!("COLUMN {}.{name}", quoted(table)), was.comment.as_ref(), now.comment.as_ref());
    }

    pub(super) fn prepare_column(&mut self, table: &str, column: &Column) {
        self.out.extend(create_sequence(table, column).filter(|_| self.serial_type(column).is_none()));
    }

    pub(super) fn finish_column(&mut self, table: &str, column: &Column) {
        self.out.extend(own_sequence(table, column).filter(|_| self.serial_type(column).is_none()));
        self.new_comment(&format!("COLUMN {}.{}", quoted(table), quoted(&column.name)), None, column.comment.as_ref());
    }

    pub(super) fn column(&self, table: &str, column: &Column) -> String {
        if let Some(serial) = self.serial_type(column) {
            return format!("{} {serial}", quoted(&column.name));
        }
        let is_bare = |default: &str| is_simple(default, DIALECT) || (self.style == Style::File && is_operand(default));
        spaced([
            Some(format!("{} {}", quoted(&column.name), self.kind(column))),
            collation(column),
            column
                .default
                .as_ref()
                .map(|sql| if is_bare(sql) { format!("DEFAULT {sql}") } else { format!("DEFAULT ({sql})") }),
            column.auto_increment.then(|| counter(table, column)),
            generated(column),
            when(!column.nullable, "NOT NULL"),
        ])
    }

    /// The one word for a column with a sequence of the usual name and options.
    fn serial_type(&self, column: &Column) -> Option<&'static str> {
        let is_usual = column.sequence.is_none() && column.sequence_options.is_none() && !column.nullable;
        let words = [("smallint", "smallserial"), ("integer", "serial"), ("bigint", "bigserial")];
        let found = words.into_iter().find(|(kind, _)| column.sql_type() == *kind);
        found.map(|(_, word)| word).filter(|_| self.style == Style::File && is_serial(column) && is_usual)
    }

    fn kind(&self, column: &Column) -> String {
        let kind = column.sql_type();
        if self.style != Style::File || kind.contains('"') {
            return kind;
        }
        let kind = kind.replace("character varying", "varchar").replace(" without time zone", "");
        kind.replace("timestamp with time zone", "timestamptz")
    }
}

/// Whether a default, as the server prints it, has no operator that is a word.
fn is_operand(default: &str) -> bool {
    let words = Words::new(default, DIALECT);
    !["AT", "COLLATE", "AND", "OR", "NOT", "IS", "IN", "ANY", "ALL", "OVERLAPS"].iter().any(|word| words.has(word))
}

fn grows(was: &Column, now: &Column, rules: &Rules) -> bool {
    let (from, to) = (Domain::of(was, rules), Domain::of(now, rules));
    from != Domain::Other && discriminant(&from) == discriminant(&to) && (rules.keeps_values)(was, now)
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
        (Domain::Boolean, _) if kind.name == "integer" => return format!("{name}::integer"),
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
