//! One statement on its way to a driver, and where its rows go.

use crate::value::Answer;
use crate::{Result, Row, Value};

/// One statement of the host's, as the engine is to get it.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub sql: &'a str,
    pub params: &'a [Value],
    /// The rows of `COPY … FROM stdin`.
    pub input: Option<&'a str>,
    /// If not, rows are read and dropped.
    pub wants_rows: bool,
    /// Takes each row in place of the answer.
    pub sink: Option<&'a dyn Fn(Row)>,
}

/// Takes a query's rows as they come.
pub(crate) type Visit<'a> = dyn FnMut(Row) + 'a;

impl<'a> Call<'a> {
    pub fn new(sql: &'a str) -> Self {
        Self { sql, params: &[], input: None, wants_rows: false, sink: None }
    }

    pub fn query(sql: &'a str) -> Self {
        Self { wants_rows: true, ..Self::new(sql) }
    }

    /// `run` hands over the rows, and gives the number of those that it changed.
    pub(super) fn answer<E>(&self, run: impl FnOnce(&mut Visit<'_>) -> Result<u64, E>) -> Result<Answer, E> {
        let mut rows = Vec::new();
        let count = run(&mut |row| match self.sink {
            Some(sink) => sink(row),
            None => rows.push(row),
        })?;
        Ok(Answer { count, rows })
    }
}
