//! Keeps the ledger's record of the schema in step with the runs: opened before the first step, closed after the last.
//!
//! A run that cannot keep the record still runs. The record is then inherited or outdated, and `drift` says so.

use std::time::Duration;

use super::runner::{LockedDatabase, Run};
use crate::backoff::Backoff;
use crate::drift::{Difference, Evidence, Live, SchemaRecord, Start, has_tables};
use crate::engine::Connection;
use crate::error::Fault;
use crate::ledger::{Ledger, RecordState};
use crate::options::{Options, Recording};
use crate::sql::PREFIX_MARK;
use crate::value::Stored;
use crate::{Error, Result};

/// How long to go on trying while a table's lock keeps its definition from us. The steps may not need that table.
const PATIENCE: Duration = Duration::from_millis(500);

/// How many differences an error names.
const NAMED: usize = 4;

impl Run<'_> {
    /// Before a run's steps: notes the drift so far, in each database that has a ledger.
    pub(super) fn open_records(&mut self) -> Result<()> {
        self.open_with(|connection, ledger, options| {
            let stored = ledger.schema_record(connection)?;
            let old = SchemaRecord::from_stored(&stored);
            let stamp = ledger.stamp(connection)?;
            let found = looking(connection, options, |connection| match old.clone() {
                None if has_tables(connection, &options.prefix)? => Ok(SchemaRecord::first(Start::Inherited)),
                None => Ok(SchemaRecord::first(Start::Known)),
                Some(record) if ledger.record_state == RecordState::Open => Ok(record),
                Some(record) if record.is_outdated(&stamp) => Ok(record.inheriting()),
                Some(record) => {
                    let live = Live::inspect(connection, &options.prefix)?;
                    record.before_run(connection, &live)
                }
            })?;
            let record = found.inspect_err(warn).unwrap_or_else(|_| old.unwrap_or_default().inheriting());
            Ok(Some(Opening { is_stored: record.to_stored() == stored, record }))
        })
    }

    /// Takes all that was changed by hand since the last run for that run's work.
    pub fn reopen_records(&mut self) -> Result<()> {
        self.open_with(|connection, ledger, _| {
            let (record, stamp) =
                (SchemaRecord::from_stored(&ledger.schema_record(connection)?), ledger.stamp(connection)?);
            Ok(record.filter(|record| !record.is_outdated(&stamp)).map(|record| Opening { record, is_stored: true }))
        })
    }

    fn open_with(
        &mut self,
        find: impl Fn(&mut dyn Connection, &Ledger, &Options) -> Result<Option<Opening>>,
    ) -> Result<()> {
        let options = self.options;
        for at in (0..self.databases.len()).filter(|_| options.recording == Recording::On) {
            let LockedDatabase { connection, ledger, .. } = &mut self.databases[at];
            if !ledger.location.has("heads") {
                continue;
            }
            connection.follow_defaults()?;
            let opened = find(*connection, ledger, options).and_then(|opening| {
                let Some(Opening { record, is_stored }) = opening else { return connection.rollback() };
                let text = (!is_stored).then(|| record.to_stored());
                ledger.write_schema_record(*connection, text.as_deref(), RecordState::Open)
            });
            match opened {
                Err(error) if error.fault().is_some_and(Fault::is_fatal) => return Err(error),
                Err(error) => {
                    warn(&error);
                    self.recover();
                }
                Ok(()) => {}
            }
        }
        Ok(())
    }

    /// After a run's steps, also those of one that was cut short. Gives the drift of what `failure` names.
    ///
    /// Steps that still wait for their commit share this one, and it fails only if it takes them along.
    pub fn close_records(&mut self, failure: Option<&Error>) -> Result<Vec<Difference>> {
        let options = self.options;
        let text = failure.map(|error| [error.message(), error.statement().unwrap_or_default()].join(" "));
        let text = text.unwrap_or_default().replace(PREFIX_MARK, &options.prefix).replace("n't ", " ");
        let mut differences = Vec::new();
        for LockedDatabase { connection, ledger, .. } in &mut self.databases {
            if ledger.record_state == RecordState::Closed || options.recording == Recording::Off {
                continue;
            }
            connection.set_group_commit(false);
            let Err(error) = close(*connection, ledger, options, &self.evidence, &text, &mut differences) else {
                continue;
            };
            drop(connection.abandon());
            self.rolled_back += connection.take_rolled_back();
            if self.rolled_back > 0 {
                return Err(error);
            }
            warn(&error);
        }
        Ok(differences)
    }

    /// Closes the records after a run that has failed, and says so if it has failed on something that has drifted.
    pub(super) fn close_records_after(&mut self, error: Error) -> Error {
        if error.fault() == Some(Fault::Disconnected) {
            return error;
        }
        let differences = self.close_records(Some(&error)).unwrap_or_default();
        let is_refusal = error.step().is_some() && error.fault() != Some(Fault::LockTimeout);
        if differences.is_empty() || !is_refusal {
            return error;
        }
        let mut named: Vec<String> = differences.iter().take(NAMED).map(ToString::to_string).collect();
        named.extend((differences.len() > NAMED).then(|| format!("and {} more", differences.len() - NAMED)));
        error.with_drift(format!(
            "the schema was changed outside the updates: {}.\n`drift` lists it all, and `drift --repair` puts back what is missing",
            named.join("; ")
        ))
    }
}

/// The record as a run starts with it.
struct Opening {
    record: SchemaRecord,
    is_stored: bool,
}

/// Adds the differences of what `text` names to `named`.
fn close(
    connection: &mut dyn Connection,
    ledger: &mut Ledger,
    options: &Options,
    evidence: &Evidence,
    text: &str,
    named: &mut Vec<Difference>,
) -> Result<()> {
    connection.follow_defaults()?;
    let found = looking(connection, options, |connection| {
        let record = SchemaRecord::from_stored(&ledger.schema_record(connection)?);
        let live = Live::inspect(connection, &options.prefix)?;
        let record = record.unwrap_or(SchemaRecord::first(Start::Inherited)).after_run(
            &live,
            evidence,
            ledger.stamp(connection)?,
        );
        named.extend(record.differences_named_in(text, &live));
        Ok(record.to_stored())
    })?;
    match found {
        Ok(record) => ledger.write_schema_record(connection, Some(&record), RecordState::Closed),
        // The next run tries again.
        Err(error) if error.fault().is_some_and(Fault::is_fatal) => Err(error),
        // It would fail again, and no check would ever be quick.
        Err(error) => ledger.write_schema_record(connection, None, RecordState::Closed).and(Err(error)),
    }
}

/// Does `look` in a transaction, which limits its waiting, and rolls back. The inner error is that of `look`.
pub(crate) fn looking<T>(
    connection: &mut dyn Connection,
    options: &Options,
    mut look: impl FnMut(&mut dyn Connection) -> Result<T>,
) -> Result<Result<T>> {
    let mut backoff = Backoff::for_table(options.limits.table_wait.min(PATIENCE));
    loop {
        connection.begin()?;
        let found = look(connection);
        if found.as_ref().is_err_and(|error| error.fault() == Some(Fault::Disconnected)) {
            return found.map(Ok);
        }
        connection.end_reading()?;
        let is_blocked = found.as_ref().is_err_and(|error| error.fault() == Some(Fault::LockTimeout));
        if !is_blocked || backoff.pause().is_none() {
            return Ok(found);
        }
    }
}

fn warn(error: &Error) {
    log::warn!("the schema could not be recorded for `drift`: {}", error.message());
}
