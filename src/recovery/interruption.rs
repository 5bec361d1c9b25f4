//! Cuts steps short on purpose, for `verify`.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::Fault;
use crate::{Error, ErrorKind, Result, Value, clock};

/// Stops a run, as a kill would, at each commit that no earlier run has reached.
#[derive(Debug, Default)]
pub(crate) struct Interruption(Mutex<Cuts>);

#[derive(Debug, Default)]
struct Cuts {
    made: HashSet<Point>,
    /// Until someone takes it.
    last: Option<Cut>,
    has_seen_clock: bool,
}

#[derive(Debug)]
pub(crate) struct Cut {
    /// Of the last committed statement, or of the backfill.
    pub place: String,
    pub is_in_backfill: bool,
}

/// A moment in a step.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Point {
    pub step: String,
    pub database: String,
    pub writes: u64,
    pub backfilled_rows: u64,
    pub has_intent: bool,
}

impl Interruption {
    fn cuts(&self) -> MutexGuard<'_, Cuts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn reach(&self, point: Point, place: &str) -> Result<()> {
        let mut cuts = self.cuts();
        let is_in_backfill = point.backfilled_rows > 0;
        if !cuts.made.insert(point) {
            return Ok(());
        }
        cuts.last = Some(Cut { place: place.to_owned(), is_in_backfill });
        Err(Error::new(ErrorKind::Connection, "verify has cut the step short").with_fault(Some(Fault::Disconnected)))
    }

    /// Notes whether a statement holds what may be the present time.
    pub(super) fn inspect(&self, sql: &str, params: &[Value]) {
        let is_now = |value: &Value| match value {
            Value::Integer(number) => clock::may_be_now(&number.to_string()),
            Value::Text(text) | Value::Instant(text) => clock::may_be_now(text),
            _ => false,
        };
        self.cuts().has_seen_clock |= clock::may_be_now(sql) || params.iter().any(is_now);
    }

    /// Where the run was cut short, if it was.
    pub fn take_cut(&self) -> Option<Cut> {
        self.cuts().last.take()
    }

    /// Whether a statement since the last call has held what may be the present time.
    pub fn take_clock(&self) -> bool {
        std::mem::take(&mut self.cuts().has_seen_clock)
    }
}
