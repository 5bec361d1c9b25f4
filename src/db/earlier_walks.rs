//! Whether a backfill may go on after the batches of an earlier run: its code is called for them, with nothing written.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Db;
use super::keys::Keys;
use crate::recovery::{Backfill, BatchFault, Likeness, Probed, Sample, judge};
use crate::{Result, Value};

impl Db<'_> {
    /// What earlier runs have done, if today's `batch` would have done the same. `None` if it is to start from the first row.
    pub(super) fn earlier_walk<T, F>(&mut self, keys: &Keys, batch: &mut F) -> Result<Option<Backfill>>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let Some(mut logged) = self.transaction("backfill")?.logged_backfill(keys.name())? else {
            return self.pooled_walk(keys.name(), batch);
        };
        let likeness = self.compare(&logged, batch)?;
        let transaction = self.transaction("backfill")?;
        let (is_kept, is_other_program) = (transaction.keeps_batches(&logged), transaction.is_other_program());
        match likeness {
            // The samples would stop every later run.
            Likeness::Faulty(_) if is_kept => logged.samples.clear(),
            Likeness::Faulty(fault) => transaction.refuse_batches(&logged, Some(fault))?,
            _ if is_kept || !is_other_program || logged.rows() == 0 => {}
            Likeness::Exact if logged.is_told_by_samples() || self.audit(keys, &logged, batch)? => {}
            _ => self.transaction("backfill")?.refuse_batches(&logged, None)?,
        }
        Ok(Some(logged))
    }

    /// The same, after `resolve --run-edits`.
    fn pooled_walk<T, F>(&mut self, name: &str, batch: &mut F) -> Result<Option<Backfill>>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let mut found = None;
        for pooled in self.transaction("backfill")?.pooled_backfills(name) {
            let fault = self.compare(&pooled, batch)?.fault();
            if fault != Some(BatchFault::Edited) {
                found = Some((pooled, fault));
                break;
            }
            if self.transaction("backfill")?.keeps_edited(&pooled) {
                found = Some((pooled, fault));
            }
        }
        let transaction = self.transaction("backfill")?;
        let Some((mut pooled, fault)) = found else { return transaction.admit_new_backfill(name).map(|()| None) };
        if !transaction.take_pooled(&pooled, fault)? {
            return Ok(None);
        }
        if fault.is_some() {
            pooled.samples.clear();
        }
        Ok(Some(pooled))
    }

    /// Runs `batch` for the samples of `earlier`, with nothing sent.
    fn compare<T, F>(&mut self, earlier: &Backfill, batch: &mut F) -> Result<Likeness>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let mut is_exact = !earlier.samples.is_empty();
        for sample in &earlier.samples {
            let mut probe = || self.probe(sample, &sample.first, &sample.last, batch);
            let first = probe()?;
            is_exact &= first.is_exact(sample);
            // After the only batch, one call has left the function's variables just as they should be.
            if first.repeats(sample) && (size_of::<F>() == 0 || earlier.is_one_batch()) {
                continue;
            }
            if let Some(fault) = judge(sample, &first, &probe()?) {
                return Ok(Likeness::Faulty(fault));
            }
        }
        Ok(if is_exact { Likeness::Exact } else { Likeness::Plausible })
    }

    /// Whether `batch` reads and sends the same as it did, for all the rows that `earlier` has done.
    fn audit<T, F>(&mut self, keys: &Keys, earlier: &Backfill, batch: &mut F) -> Result<bool>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        self.transaction("backfill")?.start_audit(earlier)?;
        // The table may be gone. An error that ends the step comes again below.
        let is_complete = self.probe_all(keys, earlier, batch).unwrap_or(false);
        Ok(self.transaction("backfill")?.end_audit()? && is_complete)
    }

    /// Whether `batch` comes to the end of those rows.
    fn probe_all<T, F>(&mut self, keys: &Keys, earlier: &Backfill, batch: &mut F) -> Result<bool>
    where
        F: FnMut(&mut Self, &Value, &Value) -> Result<T>,
    {
        let Some(sample) = earlier.samples.first() else { return Ok(false) };
        let (mut rows, mut after) = (0, None);
        while rows < earlier.rows() {
            let page = self.transaction("backfill")?.look(|connection| keys.page(connection, after.as_ref()))?;
            let Some(page) = page.filter(|page| page.rows > 0) else { return Ok(false) };
            if self.probe(sample, &page.first, &page.last, batch)?.is_partial() {
                return Ok(false);
            }
            rows += page.rows;
            after = Some(page.last);
        }
        Ok(true)
    }

    fn probe<T>(
        &mut self,
        sample: &Sample,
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
