//! Walks a large table in committed batches.

use std::panic::Location;

use super::Db;
use crate::recovery::Event;
use crate::recovery::{self, Question, decode, encode};
use crate::sql::PREFIX_MARK;
use crate::value::Answer;
use crate::{Error, Result, Value};

impl Db<'_> {
    /// Walks `table` in the order of its column `key`, and commits after every `size` rows. Gives the number of rows.
    ///
    /// `batch` gets the first and the last key of its rows. After a failure or a kill the update goes on with the
    /// next batch, so each row is handled once. What the update did before the backfill is committed with the
    /// first batch. `key` should be indexed, and `batch` must not change it.
    ///
    /// ```
    /// # use schema_chain::{Db, Result};
    /// # fn update(db: &mut Db) -> Result<()> {
    /// db.backfill("#__orders", "id", 5_000, |db, first, last| {
    ///     db.execute("UPDATE #__orders SET cents = price * 100 WHERE id BETWEEN ? AND ?", (first, last))
    /// })?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn backfill<T>(
        &mut self,
        table: &str,
        key: &str,
        size: u32,
        mut batch: impl FnMut(&mut Self, &Value, &Value) -> Result<T>,
    ) -> Result<u64> {
        let place = Location::caller();
        let dialect = self.connection().dialect();
        let (table, key) = (dialect.name(&table.replace(PREFIX_MARK, self.prefix())), dialect.name(key));
        self.commit_others()?;
        let transaction = self.transaction("backfill")?;
        if size == 0 || transaction.state.machine.is_in_batch() {
            return Err(
                Error::usage("a backfill needs batches of at least one row, and cannot be inside another").at(place)
            );
        }
        let (question, next) = (
            Question::Write(transaction.state.position.done),
            transaction.state.position.after("backfill", Some(&format!("{table}.{key}")), &[]),
        );
        if transaction.state.replay.is_active() {
            transaction.skip(next, place)?;
            return Ok(transaction.state.replay.answers.take(question).transpose()?.map_or(0, |answer| answer.count));
        }
        let from = match std::mem::take(&mut transaction.state.replay.bookmark).split(' ').collect::<Vec<_>>()[..] {
            [digest, rows, last] if digest == format!("{:x}", next.texts()) => rows.parse().ok().zip(decode(last)),
            [_, _, _] => return Err(recovery::edited().at(place)),
            _ => None,
        };
        // The first bookmark is replaced by the later ones, so what came before gets a note of its own.
        if from.is_none() {
            transaction.guarded(|transaction| transaction.on(Event::Checkpoint))?;
        }
        transaction.guarded(|transaction| transaction.on(Event::BatchesStart))?;
        let walked = self.walk(&table, &key, size, from, next.texts(), &mut batch);
        let transaction = self.transaction("backfill")?;
        // Half a batch must not be committed by a step that ignores the error.
        let rows = transaction.guarded(|_| walked.map_err(Error::into_fatal))?;
        transaction.on(Event::BatchesEnd)?;
        transaction.state.recorder.record(question, &Ok(Answer { count: rows, rows: Vec::new() }));
        transaction.state.position = next;
        Ok(rows)
    }

    #[track_caller]
    fn walk<T>(
        &mut self,
        table: &str,
        key: &str,
        size: u32,
        from: Option<(u64, Value)>,
        digest: u128,
        batch: &mut impl FnMut(&mut Self, &Value, &Value) -> Result<T>,
    ) -> Result<u64> {
        // With the table's name before it, SQLite cannot take a misspelt column for a string.
        let key = format!("{table}.{key}");
        if from.is_none() && !self.query(&format!("SELECT 1 FROM {table} WHERE {key} IS NULL LIMIT 1"), ())?.is_empty()
        {
            return Err(Error::usage(format!("{key} is NULL in some rows, which a backfill would pass over"))
                .remedy("walk the table by its primary key"));
        }
        let (mut rows, mut last) = from.map_or((0, None), |(rows, last)| (rows, Some(last)));
        loop {
            let rest = if last.is_some() { format!("WHERE {key} > ?") } else { String::new() };
            let keys =
                self.query(&format!("SELECT {key} FROM {table} {rest} ORDER BY {key} LIMIT {size}"), last.as_slice())?;
            let Some((first, end)) = keys.first().zip(keys.last()) else { return Ok(rows) };
            let (first, end): (Value, Value) = (first.get(0)?, end.get(0)?);
            if last.as_ref() == Some(&end) {
                return Err(Error::usage(format!(
                    "{key} does not compare as it sorts, so the backfill cannot get past one value"
                ))
                .remedy("walk the table by its primary key"));
            }
            batch(self, &first, &end)?;
            rows += keys.len() as u64;
            let transaction = self.transaction("backfill")?;
            transaction.state.bookmark = format!("{digest:x} {rows} {}", encode(&end));
            transaction.guarded(|transaction| transaction.on(Event::Checkpoint))?;
            self.rows_done(rows);
            last = Some(end);
        }
    }
}
