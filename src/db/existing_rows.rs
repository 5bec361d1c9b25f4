//! What a change of the schema would do to the rows that are there. Left to themselves, the engines differ: one
//! refuses, another rounds, and a third invents a value.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::engine::{Cast, Connection};
use crate::schema::{Column, Diff, Domain, Fit, Table, TableDiff};
use crate::sql::has_word;
use crate::{Error, ErrorKind, FromValue, Result, Row, Value};

/// Which values may be changed so that they fit a new type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Loss {
    Refused,
    /// A number is rounded, and a timestamp becomes its day.
    Approximate,
    /// A value that the type has nothing like also becomes NULL.
    Erase,
}

/// The statements that must come before those of `diff`, or the reason why the rows cannot meet it.
pub(super) fn prepare(connection: &mut dyn Connection, diff: &Diff<'_>, loss: Loss) -> Result<Vec<String>> {
    let mut statements = Vec::new();
    for table in &diff.changed_tables {
        if diff.rules.fills_required_columns {
            refuse_invented_values(connection, table)?;
        }
        for (was, now) in &table.changed_columns {
            let to = Domain::of(now, &diff.rules);
            let rules = diff.rules;
            let is_safe = Domain::of(was, &rules) == to
                || to == Domain::Other
                || (rules.enforces_sizes && to != Domain::Boolean && (rules.keeps_values)(was, now));
            if !is_safe {
                let updates = convert(connection, table.old, was, now, to, loss)?;
                if !updates.is_empty() {
                    diff.refuse_updating_excluded(table.old, was)?;
                }
                statements.extend(updates);
            }
        }
    }
    Ok(statements)
}

fn refuse_invented_values(connection: &mut dyn Connection, table: &TableDiff<'_>) -> Result<()> {
    let (rules, dialect) = (connection.rules(), connection.dialect());
    let mut has_row = |condition: &str| {
        let sql = format!("SELECT 1 FROM {} {condition} LIMIT 1", dialect.qualified(&table.old.name));
        connection.select(&sql).map(|rows| !rows.is_empty())
    };
    let refusal = |column: &Column, cause: &str| {
        Error::new(ErrorKind::Sql, format!("{}.{} {cause}, so nothing was changed", table.old.name, column.name))
    };
    let new_key: Vec<&str> =
        table.added_constraints.iter().filter(|key| key.is_primary_key()).flat_map(|key| key.columns()).collect();
    for now in &table.new.columns {
        // SQLite numbers the rows whose key is NULL, once its type is INTEGER.
        let is_retyped = table.changed_columns.iter().any(|(was, own)| own.name == now.name && was.kind != own.kind);
        let is_retyped_key = is_retyped && table.new.primary_key().is_some_and(|key| key.uses(&now.name, &rules));
        let is_required =
            !now.nullable || is_retyped_key || new_key.iter().any(|name| rules.same_column(name, &now.name));
        if !is_required || now.generated.is_some() {
            continue;
        }
        match table.old.find_column(&now.name, &rules) {
            None if !now.fills_itself() && has_row("")? => {
                return Err(refusal(now, "is new and NOT NULL, has no default, and the table has rows")
                    .remedy("give it a default, or add it as nullable, fill it, and then make it NOT NULL"));
            }
            Some(was) if was.nullable && has_row(&format!("WHERE {} IS NULL", dialect.name(&was.name)))? => {
                return Err(refusal(now, "is to be NOT NULL, and is NULL in some rows").remedy("fill those rows first"));
            }
            _ => {}
        }
    }
    Ok(())
}

/// The values of a column that would not survive as they are.
#[derive(Default)]
struct Misfits {
    respelled: u64,
    approximate: u64,
    unfit: u64,
    /// The distinct texts of the latter, if they may be erased.
    unfit_texts: BTreeSet<String>,
}

/// The statements that make the values of `was` fit `to`, the domain of `now`.
pub(super) fn convert(
    connection: &mut dyn Connection,
    table: &Table,
    was: &Column,
    now: &Column,
    to: Domain,
    loss: Loss,
) -> Result<Vec<String>> {
    let (rules, dialect) = (connection.rules(), connection.dialect());
    let from = Domain::of(was, &rules);
    if now.generated.is_some() {
        return Ok(Vec::new());
    }
    // MySQL would give these the present time.
    let is_stamped =
        |own: &&Column| own.name != was.name && own.extra.as_ref().is_some_and(|sql| has_word(sql, "UPDATE"));
    let stamps = table.columns.iter().filter(is_stamped).map(|own| dialect.name(&own.name));
    let stamps: String = stamps.map(|name| format!(", {name} = {name}")).collect();
    let place = format!("{}.{}", table.name, was.name);
    let (table, column) = (dialect.qualified(&table.name), dialect.name(&was.name));
    let text = connection.cast(&column, Cast::Text);
    let may_erase = loss == Loss::Erase && now.nullable && was.nullable && from != Domain::Bytes;
    let mut misfits = Misfits::default();
    let selected = if from == Domain::Other { &text } else { &column };
    let judge = RefCell::new(|value: &Value| match to.fit(value, &rules) {
        Fit::Exact => {}
        Fit::Respelled => misfits.respelled += 1,
        Fit::Approximate => misfits.approximate += 1,
        Fit::Not => {
            misfits.unfit += 1;
            misfits.unfit_texts.extend(may_erase.then(|| String::from_value(value)).flatten());
        }
    });
    let judge_row = |row: Row| row.values().iter().for_each(&mut *judge.borrow_mut());
    connection.scan(&format!("SELECT {selected} FROM {table}"), &judge_row)?;

    let refusal = |rows: u64, what: &str| {
        Error::new(
            ErrorKind::DataLoss,
            format!("{place} has {rows} value(s) that {what} {}, so nothing was changed", now.kind),
        )
    };
    if misfits.unfit > 0 && !may_erase {
        return Err(refusal(misfits.unfit, "cannot become").remedy("correct those values, or set them to NULL, first"));
    }
    if misfits.approximate > 0 && loss == Loss::Refused {
        return Err(refusal(misfits.approximate, "would lose a part, such as a fraction or a time of day, as")
            .remedy("convert them first, or pass --allow-data-loss (Updater::allow_data_loss)"));
    }
    let literals: Vec<String> = misfits.unfit_texts.iter().map(|text| dialect.literal(text)).collect();
    let erase = |literals: &[String]| {
        format!("UPDATE {table} SET {column} = NULL{stamps} WHERE {text} IN ({})", literals.join(", "))
    };
    let mut statements: Vec<String> = literals.chunks(2_000).map(erase).collect();
    let must_rewrite = misfits.approximate > 0 || (misfits.respelled > 0 && matches!(from, Domain::Text(_)));
    if let Some(nearest) = nearest(connection, &column, from, to).filter(|_| must_rewrite) {
        let differs = format!("{text} <> {}", connection.cast(&nearest, Cast::Text));
        statements.push(format!("UPDATE {table} SET {column} = {nearest}{stamps} WHERE {differs}"));
    }
    Ok(statements)
}

/// The value that a column's value is to become, where the engines would not agree on it.
fn nearest(connection: &dyn Connection, column: &str, from: Domain, to: Domain) -> Option<String> {
    Some(match to {
        Domain::Boolean => format!("CASE WHEN {} = 0 THEN 0 ELSE 1 END", connection.cast(column, Cast::Rounded(30))),
        Domain::Whole => connection.cast(column, Cast::Rounded(0)),
        Domain::Decimal(Some(scale)) => connection.cast(column, Cast::Rounded(scale)),
        Domain::Date => connection.cast(column, Cast::Day),
        Domain::Timestamp(_) if matches!(from, Domain::Text(_)) => {
            format!("replace(replace({column}, 'T', ' '), 'Z', '')")
        }
        _ => return None,
    })
}
