//! Walks a large table in committed batches.

use std::panic::Location;

use super::Db;
use super::keys::Keys;
use super::place::Place;
use crate::engine::Connection;
use crate::recovery::Bookmark;
use crate::sql::PREFIX_MARK;
use crate::{Error, Result, Value};

impl Db<'_> {
    /// Walks `table` in the order of its column `key`, and commits after every `size` rows. Gives the number of rows.
    ///
    /// `batch` gets the first and the last key of its rows. After a failure or a kill the update goes on with the
    /// next batch, so each row is handled once. What the update did before the backfill is committed with the
    /// first batch. `key` should be indexed, and `batch` must not change it. A key whose values do not compare as they
    /// sort, such as an enum of MySQL's, is refused before the first batch.
    ///
    /// `batch` must keep nothing in the function's variables, such as a counter: a run that resumes would lack it.
    /// Such a run first calls `batch` for rows that are done, with nothing written, to see that it has not been edited:
    /// for a sample, or for all of them if the program is another build. It stops unless `batch` reads and sends the
    /// same as before. So a corrected program goes on unaided only if the queries of `batch` do not read what it writes.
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
        let caller = Location::caller();
        let keys = Keys::new(&table.replace(PREFIX_MARK, self.prefix()), key, size, self.connection().dialect());
        self.commit_others()?;
        if size == 0 || self.transaction("backfill")?.is_in_batch() {
            return Err(
                Error::usage("a backfill needs batches of at least one row, and cannot be inside another").at(caller)
            );
        }
        let earlier = self.earlier_walk(&keys, &mut batch).map_err(|error| error.at(caller))?;
        let bookmark = earlier.as_ref().and_then(|earlier| earlier.bookmark.clone());
        let transaction = self.transaction("backfill")?;
        let from = match bookmark {
            Some(Bookmark::Finished { rows, last }) => {
                let is_end_known = last.is_some() || rows == 0;
                let are_added = |connection: &mut dyn Connection| {
                    Ok(is_end_known && keys.page(connection, last.as_ref())?.is_some())
                };
                if !transaction.reopens_backfill(are_added).map_err(|error| error.at(caller))? {
                    earlier.into_iter().for_each(|earlier| transaction.skip_backfill(earlier));
                    return Ok(rows);
                }
                (rows, last)
            }
            Some(Bookmark::After { rows, last }) => (rows, Some(last)),
            None => {
                transaction
                    .look(|connection| keys.refuse_unless_walkable(connection))
                    .map_err(|error| error.at(caller))?;
                (0, None)
            }
        };
        transaction.start_batches(keys.name(), earlier, &Place(caller.file(), caller.line() as usize))?;
        let walked = self.walk(&keys, from, &mut batch);
        let transaction = self.transaction("backfill")?;
        // Half a batch must not be committed by a step that ignores the error.
        let (rows, last) = walked.map_err(|error| transaction.abort(error.at(caller)))?;
        transaction.end_batches(rows, last).map(|()| rows)
    }

    fn walk<T>(
        &mut self,
        keys: &Keys,
        (mut rows, mut after): (u64, Option<Value>),
        batch: &mut impl FnMut(&mut Self, &Value, &Value) -> Result<T>,
    ) -> Result<(u64, Option<Value>)> {
        while let Some(page) = self.transaction("backfill")?.look(|connection| keys.page(connection, after.as_ref()))? {
            batch(self, &page.first, &page.last).map_err(|error| keys.in_batch(&page, error))?;
            rows += page.rows;
            self.transaction("backfill")?.commit_batch(&page.first, &page.last, rows)?;
            self.rows_done(rows);
            after = Some(page.last);
        }
        Ok((rows, after))
    }
}
