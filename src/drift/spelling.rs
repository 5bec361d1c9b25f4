//! A restored dump, or an upgraded server, may print the same thing in other words. That is no drift.

use std::collections::HashSet;

use super::deviation::Deviation;
use super::inventory::{Inventory, assemble, take_apart};
use super::part::Part;
use crate::Result;
use crate::engine::{Connection, adapt, with_standard_settings};
use crate::schema::{Object, Rules, Schema, Table, Trigger, View};
use crate::sql::{Token, Words};

/// The server that printed the expected texts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Printer {
    Same,
    /// Another version, or one that is not known.
    Other,
}

pub(super) fn without_respellings(
    connection: &mut dyn Connection,
    mut deviations: Vec<Deviation>,
    mut expected: Vec<Part>,
    live: &Schema,
    printer: Printer,
) -> Result<Vec<Deviation>> {
    deviations.retain(|deviation| match deviation {
        Deviation::Changed { expected, found } => !say_the_same(connection, expected, found, printer),
        _ => true,
    });
    let changed = deviations.iter().filter(|own| matches!(own, Deviation::Changed { .. }));
    let owners: HashSet<String> = changed.map(|own| own.part().owner().to_owned()).collect();
    if owners.is_empty() {
        return Ok(deviations);
    }
    // Only the server can tell about the rest.
    expected.retain(|part| owners.contains(part.owner()));
    let rules = connection.rules();
    let adapted = in_servers_words(connection, assemble(expected, &rules), live)?;
    let adapted = Inventory::new(&adapted, rules);
    deviations.retain(|deviation| match deviation {
        Deviation::Changed { found, .. } => {
            !adapted.counterpart(found).is_some_and(|expected| say_the_same(connection, expected, found, printer))
        }
        _ => true,
    });
    Ok(deviations)
}

fn say_the_same(connection: &dyn Connection, expected: &Part, found: &Part, printer: Printer) -> bool {
    let rules = connection.rules();
    let canonical = |part: &Part| {
        let table = part.parent().map(|name| Part::Table(Table::new(name)));
        let mut schema = assemble(table.into_iter().chain([part.clone()]), &rules);
        connection.canonicalize(&mut schema);
        take_apart(schema).pop()
    };
    canonical(expected).zip(canonical(found)).is_some_and(|(expected, found)| {
        expected.is_like(&found, &rules) || (printer == Printer::Other && is_reprinted(&expected, &found, &rules))
    })
}

fn in_servers_words(connection: &mut dyn Connection, mut schema: Schema, live: &Schema) -> Result<Vec<Part>> {
    let rules = connection.rules();
    if rules.lowers_tables {
        schema = schema.with_prefix("", &rules);
    }
    match with_standard_settings(connection, |own, _| adapt(own, &mut schema, live)) {
        Err(error) if error.fault().is_some() => Err(error),
        // A table that could not be made to match still differs.
        _ => Ok(take_apart(schema)),
    }
}

/// Whether two parts differ only as two versions of a server print one thing.
fn is_reprinted(expected: &Part, found: &Part, rules: &Rules) -> bool {
    let is_same =
        |one: &str, other: &str| lacks_only_qualifiers(one, other, rules) || lacks_only_qualifiers(other, one, rules);
    match (expected, found) {
        (Part::View(one), Part::View(other)) => {
            is_same(&one.query, &other.query) && *one == View { query: one.query.clone(), ..other.clone() }
        }
        (Part::Trigger(one), Part::Trigger(other)) => {
            is_same(&one.sql, &other.sql) && *one == Trigger { sql: one.sql.clone(), ..other.clone() }
        }
        (Part::Object(one), Part::Object(other)) => {
            is_same(&one.sql, &other.sql) && *one == Object { sql: one.sql.clone(), ..other.clone() }
        }
        _ => false,
    }
}

/// From version 16 on, PostgreSQL prints a column without its table where a query reads only one.
fn lacks_only_qualifiers(long: &str, short: &str, rules: &Rules) -> bool {
    let [long, short]: [Vec<Token<'_>>; 2] = [long, short].map(|sql| Words::new(sql, rules.dialect).collect());
    let starts_qualified = |words: &[Token<'_>]| words.get(1).is_some_and(|word| word.is("."));
    // A table or an alias also stands last in a name somewhere, and a schema never does.
    let tables: HashSet<&str> =
        (0..short.len()).filter(|&at| !starts_qualified(&short[at..])).map(|at| short[at].text).collect();
    let (mut long, mut short) = (&long[..], &short[..]);
    loop {
        match (long, short) {
            ([table, _, rest @ ..], _)
                if starts_qualified(long) && !starts_qualified(short) && tables.contains(table.text) =>
            {
                long = rest
            }
            ([one, long_rest @ ..], [other, short_rest @ ..]) if one.text == other.text => {
                (long, short) = (long_rest, short_rest);
            }
            _ => return long.is_empty() && short.is_empty(),
        }
    }
}
