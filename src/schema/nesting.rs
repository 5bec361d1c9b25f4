//! How deep the SQL in a schema may be nested. `docs/snapshots.md` states the limits.

use super::parse::dollar_quoted;
use super::{Column, IndexKey, Rule, Schema, Table, Type, shown};
use crate::sql::{Dialect, Kind, Lexer};
use crate::{Error, Result};

/// PostgreSQL prints a pair for each operator, so a text that joins a wide table's columns has thousands.
const PARENTHESES: usize = 10_000;

/// Each level is read once more.
pub(super) const DOLLAR_QUOTES: usize = 100;

impl Schema {
    pub(crate) fn refuse_deep_nesting(&self, dialect: Dialect) -> Result<()> {
        self.tables.iter().try_for_each(|table| check_table(table, dialect))?;
        for view in &self.views {
            check(view.options.iter().chain([&view.query]), dialect, || format!("view {}", view.name))?;
        }
        for trigger in &self.triggers {
            check([&trigger.sql], dialect, || format!("trigger {} of {}", trigger.name, trigger.table))?;
        }
        for object in &self.objects {
            let additions = object.additions.iter().map(|own| &own.sql);
            check(additions.chain(&object.arguments).chain([&object.sql]), dialect, || object.label())?;
        }
        Ok(())
    }
}

fn check_table(table: &Table, dialect: Dialect) -> Result<()> {
    let name = &table.name;
    for column in &table.columns {
        check(texts_of_column(column), dialect, || format!("column {name}.{}", column.name))?;
    }
    for index in &table.indexes {
        let texts = texts_of_keys(&index.keys).chain(&index.predicate).chain(&index.options);
        check(texts, dialect, || format!("index {} of {name}", index.name))?;
    }
    for constraint in &table.constraints {
        let keys = match &constraint.rule {
            Rule::PrimaryKey(keys) | Rule::Unique(keys) => &keys[..],
            _ => &[],
        };
        let texts = texts_of_keys(keys).chain(constraint.expression()).chain(&constraint.options);
        // The label of a check with no name would hold all of its text.
        check(texts, dialect, || match constraint.name() {
            Some(own) => format!("constraint {own} of {name}"),
            None => format!("a constraint of {name}"),
        })?;
    }
    let (settings, bound) = (table.settings.iter().map(|own| &own.sql), table.partition.iter().map(|own| &own.bound));
    check(settings.chain(bound).chain(&table.partition_by).chain(&table.module), dialect, || format!("table {name}"))
}

fn texts_of_column(column: &Column) -> impl Iterator<Item = &String> {
    let native = if let Type::Native(sql) = &column.kind { Some(sql) } else { None };
    let types = column.own_types.iter().map(|(_, sql)| sql).chain(native);
    let generated = column.generated.iter().map(|own| &own.expression);
    let clauses = [&column.default, &column.check, &column.sequence_options, &column.extra];
    types.chain(generated).chain(clauses.into_iter().flatten())
}

fn texts_of_keys(keys: &[IndexKey]) -> impl Iterator<Item = &String> {
    keys.iter().flat_map(|key| key.options.iter().chain(key.is_expression.then_some(&key.target)))
}

fn check<'a>(
    texts: impl IntoIterator<Item = &'a String>,
    dialect: Dialect,
    owner: impl FnOnce() -> String,
) -> Result<()> {
    match texts.into_iter().find_map(|sql| exceeded_limit(sql, dialect, 0)) {
        Some(limit) => Err(Error::usage(format!("the SQL of {} is nested too deeply: {limit}", shown(&owner())))
            .remedy("remove the needless levels, or split the expression")),
        None => Ok(()),
    }
}

/// In words. `quotes` is the number of dollar quotes around `sql`.
fn exceeded_limit(sql: &str, dialect: Dialect, quotes: usize) -> Option<String> {
    if quotes > DOLLAR_QUOTES {
        return Some(format!("the limit is {DOLLAR_QUOTES} levels of dollar quotes"));
    }
    if sql.len() <= PARENTHESES && !sql.contains('$') {
        return None;
    }
    let mut depth = 0_usize;
    Lexer::new(sql, dialect).find_map(|token| {
        if token.kind == Kind::Dollar {
            let (_, body) = dollar_quoted(token.text);
            return exceeded_limit(body, dialect, quotes + 1);
        }
        depth += usize::from(token.is_any(&["(", "["]));
        depth = depth.saturating_sub(usize::from(token.is_any(&[")", "]"])));
        (depth > PARENTHESES).then(|| format!("the limit is {PARENTHESES} levels of parentheses"))
    })
}
