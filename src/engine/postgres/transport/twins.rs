//! The types that `postgres` and `tokio-postgres` share, as ours.

use std::sync::Arc;

use postgres::SimpleQueryMessage;
use postgres::types::{ToSql, Type};

use crate::engine::postgres::values::{Cell, Parameter, unreadable};
use crate::value::Answer;
use crate::{Result, Row, Value};

pub(super) fn simple_answer(messages: &[SimpleQueryMessage], wants_rows: bool) -> Result<Answer> {
    let (mut answer, mut columns) = (Answer::default(), None);
    for message in messages {
        match message {
            SimpleQueryMessage::CommandComplete(count) => answer.count = *count,
            SimpleQueryMessage::Row(row) if wants_rows => {
                let names = || row.columns().iter().map(|column| column.name().to_owned()).collect();
                let columns: &Arc<[String]> = columns.get_or_insert_with(names);
                let values = (0..row.len()).map(|at| row.try_get(at).map(Value::from)).collect::<Result<_, _>>()?;
                answer.rows.push(Row::new(columns.clone(), values));
            }
            _ => {}
        }
    }
    Ok(answer)
}

pub(super) fn untyped(params: &[Value]) -> Vec<(Parameter<'_>, Type)> {
    params.iter().map(|value| (Parameter(value), Type::UNKNOWN)).collect()
}

pub(super) fn borrowed<'p>(params: &'p [(Parameter<'_>, Type)]) -> Vec<(&'p (dyn ToSql + Sync), Type)> {
    params.iter().map(|(value, kind)| (value as _, kind.clone())).collect()
}

/// Reads the rows of one result.
#[derive(Default)]
pub(super) struct RowReader {
    columns: Option<Arc<[String]>>,
}

impl RowReader {
    pub fn read(&mut self, row: &postgres::Row) -> Result<Row> {
        let names = || row.columns().iter().map(|column| column.name().to_owned()).collect();
        let columns = self.columns.get_or_insert_with(names);
        let cell = |(at, name): (usize, &String)| {
            let cause = |error: postgres::Error| unreadable(name, std::error::Error::source(&error).unwrap_or(&error));
            row.try_get(at).map(|Cell(value)| value).map_err(cause)
        };
        Ok(Row::new(columns.clone(), columns.iter().enumerate().map(cell).collect::<Result<_>>()?))
    }
}
