//! Walks a large table in committed batches.

use std::panic::{AssertUnwindSafe, Location, catch_unwind};

use super::Db;
use super::keys::Keys;
use super::place::Place;
use crate::engine::Connection;
use crate::recovery::{Backfill, BatchFault, Bookmark, Probed, Sample, judge};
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

    /// What earlier runs have done, if today's `batch` would have done the same. `None` if it is to start from the first row.
    fn earlier_walk<T, F>(&mut self, keys: &Keys, batch: &mut F) -> Result<Option<Backfill>>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let Some(mut logged) = self.transaction("backfill")?.logged_backfill(keys.name())? else {
            return self.pooled_walk(keys.name(), batch);
        };
        if self.transaction("backfill")?.accepts_edits() {
            logged.samples.clear();
        } else if let Some(fault) = self.compare(&logged, batch)? {
            return Err(self.transaction("backfill")?.refuse_batches(fault));
        } else if !logged.is_one_batch() && self.transaction("backfill")?.start_audit(&logged)? {
            let is_complete = self.audit(keys, &logged, batch).unwrap_or(false);
            self.transaction("backfill")?.end_audit(is_complete)?;
        }
        Ok(Some(logged))
    }

    /// The same, after `resolve --run-edits`. A backfill that is like none of the old ones is an edit to be run.
    fn pooled_walk<T, F>(&mut self, name: &str, batch: &mut F) -> Result<Option<Backfill>>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let mut found = None;
        for pooled in self.transaction("backfill")?.pooled_backfills(name) {
            let fault = self.compare(&pooled, batch)?;
            if fault != Some(BatchFault::Edited) {
                found = Some((pooled, fault));
                break;
            }
            // Its code has then been changed on our own advice.
            if self.transaction("backfill")?.was_rid_of_counter(&pooled) {
                found = Some((pooled, fault));
            }
        }
        let transaction = self.transaction("backfill")?;
        let Some((mut pooled, fault)) = found else { return transaction.admit_new_backfill().map(|()| None) };
        transaction.take_pooled(&pooled, fault)?;
        if fault.is_some() {
            pooled.samples.clear();
        }
        Ok(Some(pooled))
    }

    /// Runs `batch` for the samples of `earlier`, with nothing sent.
    fn compare<T, F>(&mut self, earlier: &Backfill, batch: &mut F) -> Result<Option<BatchFault>>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        for sample in &earlier.samples {
            let mut probe = || self.probe(Some(sample), &sample.first, &sample.last, batch);
            let first = probe()?;
            // After the only batch, one call has left the function's variables just as they should be.
            if first.repeats(sample) && (size_of::<F>() == 0 || earlier.is_one_batch()) {
                continue;
            }
            if let Some(fault) = judge(sample, &first, &probe()?) {
                return Ok(Some(fault));
            }
        }
        Ok(None)
    }

    /// Runs `batch` for all the rows that `earlier` has done, with nothing written. Gives whether it came to their end.
    fn audit<T, F>(&mut self, keys: &Keys, earlier: &Backfill, batch: &mut F) -> Result<bool>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let (mut rows, mut after) = (0, None);
        while rows < earlier.rows() {
            let page = self.transaction("backfill")?.look(|connection| keys.page(connection, after.as_ref()))?;
            let Some(page) = page.filter(|page| page.rows > 0) else { return Ok(false) };
            if self.probe(earlier.samples.first(), &page.first, &page.last, batch)?.is_partial() {
                return Ok(false);
            }
            rows += page.rows;
            after = Some(page.last);
        }
        Ok(true)
    }

    fn probe<T>(
        &mut self,
        sample: Option<&Sample>,
        first: &Value,
        last: &Value,
        batch: &mut impl FnMut(&mut Self, &Value, &Value) -> Result<T>,
    ) -> Result<Probed> {
        let (releases, sections) = (self.releases.clone(), self.sections.clone());
        self.transaction("backfill")?.start_probe(sample);
        let has_ended = catch_unwind(AssertUnwindSafe(|| batch(self, first, last).is_ok())).unwrap_or(false);
        (self.releases, self.sections) = (releases, sections);
        Ok(self.transaction("backfill")?.end_probe(!has_ended))
    }
}
