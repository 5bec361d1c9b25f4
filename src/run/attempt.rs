//! One step, from its first attempt to its row in the ledger.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::runner::{LockedDatabase, Run, warn_of};
use crate::backoff::Backoff;
use crate::db::Binding;
use crate::error::Fault;
use crate::plan::{Action, Entry, LedgerEdit, StepKind};
use crate::recovery::Event;
use crate::recovery::{RetryHints, Transaction, TransactionOptions, table_wait_exceeded};
use crate::source::{Body, Code};
use crate::{Db, Progress};
use crate::{Error, ErrorKind, Origin, Outcome, Record, Result, Step};

impl Run<'_> {
    /// Attempts a step until it succeeds, or fails in a way that another attempt cannot mend.
    pub fn run_step(&mut self, database: usize, action: &Action<'_, Body>) -> Result<Record> {
        let mut hints = vec![RetryHints::new(); self.databases.len()];
        let mut backoff = Backoff::for_table(self.options.limits.table_wait);
        let started = Instant::now();
        loop {
            let count_hints = |hints: &[RetryHints]| hints.iter().map(RetryHints::len).sum::<usize>();
            let known = count_hints(&hints);
            let error = match self.attempt(database, action, &mut hints, started) {
                Ok(record) => return Ok(record),
                Err(error) => error,
            };
            self.recover();
            match error.fault() {
                _ if self.rolled_back > 0 => return Err(error),
                Some(Fault::LockTimeout) if backoff.pause().is_none() => return Err(table_wait_exceeded(error)),
                Some(Fault::LockTimeout) => {}
                _ if count_hints(&hints) > known => {}
                _ if matches!(error.kind(), ErrorKind::Edited | ErrorKind::Unresolved)
                    && self.start_afresh(database, &action.node.step)? => {}
                _ => return Err(self.with_advice(error, database, &action.node.step)),
            }
            let text = &format!("trying again after: {}", error.message());
            self.options.listener.tell(Progress::Message { step: &action.node.step, text, elapsed: started.elapsed() });
        }
    }

    fn attempt(
        &mut self,
        database: usize,
        action: &Action<'_, Body>,
        hints: &mut [RetryHints],
        started: Instant,
    ) -> Result<Record> {
        let (step, body) = (&action.node.step, &action.node.body);
        let options = TransactionOptions {
            resumes: body.resumes(step.kind),
            is_function: !matches!(body.code, Code::Sql(_)),
            no_transaction: body.no_transaction,
            table_wait: self.options.limits.table_wait,
        };
        let bindings =
            self.databases.iter_mut().zip(hints).map(|(LockedDatabase { connection, ledger, names }, hints)| {
                (
                    *names,
                    Binding::Step(Box::new(Transaction {
                        connection: &mut **connection,
                        ledger,
                        step,
                        options,
                        hints,
                        state: Default::default(),
                    })),
                )
            });
        let mut db = Db::new(self.options, bindings.collect(), database, Some(step));
        db.started = started;
        let result = perform(&mut db, body).and_then(|outcome| {
            db.at = database;
            record(&mut db, action, Record { duration: started.elapsed(), outcome, ..Record::new(step, Origin::Ran) })
        });
        let result = result.map_err(|error| {
            let is_in_doubt = db.transactions().any(|transaction| transaction.state.in_doubt && transaction.options.resumes);
            db.transactions().for_each(|transaction| warn_of(transaction.abandon()));
            match error.fault() {
                Some(Fault::Partial | Fault::RolledBack) if is_in_doubt => {
                    error.remedy("part of this statement is committed: finish or undo it by hand, and run `resolve` (Updater::resolve)")
                }
                _ => error,
            }
        });
        self.synchronized = db.synchronized;
        result
    }

    /// A task that cannot go on where it stopped can always start again.
    fn start_afresh(&mut self, database: usize, step: &Step) -> Result<bool> {
        let LockedDatabase { connection, ledger, .. } = &mut self.databases[database];
        if !step.is_task() || !ledger.is_unfinished(step) {
            return Ok(false);
        }
        ledger.write(*connection, &ledger.remove_notes(step, 0), None)?;
        ledger.unfinished.retain(|other| other.key() != step.key());
        Ok(true)
    }

    fn with_advice(&self, error: Error, database: usize, step: &Step) -> Error {
        let remedy = match self.databases[database].ledger.is_unfinished(step) {
            _ if matches!(step.kind, StepKind::Task | StepKind::Sync) => {
                "mend the cause and run again; this step checks what is left to do"
            }
            true => {
                "mend the cause and run again; what this step has committed is in the journal, and will not run twice"
            }
            false if error.kind() == ErrorKind::Connection => "run again once the database answers",
            false if !self.databases[database].connection.rules().has_transactional_ddl => {
                "mend the cause and run again"
            }
            false => "mend the cause and run again; this step was rolled back",
        };
        error.remedy(remedy)
    }
}

/// Runs a step's code, from where an earlier run stopped.
fn perform(db: &mut Db<'_>, body: &Body) -> Result<Outcome> {
    db.transactions().try_for_each(Transaction::resume)?;
    let result = catch_unwind(AssertUnwindSafe(|| match &body.code {
        Code::Function(function) => function(db),
        Code::Schema { goal, declared_by } => db.run_schema(goal, declared_by),
        Code::Sql(files) => db.run_files(files),
        #[cfg(feature = "xml")]
        Code::Xml(schema) => db.run_xml(schema),
        #[cfg(feature = "xml")]
        Code::Removal(files, schemas) => db
            .run_files(files)
            .and_then(|done| schemas.iter().rev().try_for_each(|schema| db.remove_xml(schema)).map(|()| done)),
    }));
    let result = result.unwrap_or_else(|panic| Err(Error::from_panic(&*panic)));
    // The step may have ignored an error that ended its transaction, or have wrapped it past recognition.
    let fatal = db.transactions().find_map(|transaction| transaction.state.fatal.as_ref().map(Error::copy));
    match (result, fatal) {
        (Err(error), Some(fatal)) if error.fault() == fatal.fault() => Err(error),
        (_, Some(fatal)) => Err(fatal),
        (result, None) => {
            result.and_then(|outcome| db.transactions().try_for_each(Transaction::conclude).map(|()| outcome))
        }
    }
}

/// Commits a step's work together with its rows in the ledger.
fn record(db: &mut Db<'_>, action: &Action<'_, Body>, record: Record) -> Result<Record> {
    let (node, own) = (action.node, db.at);
    let more = std::mem::take(&mut db.ledger_rows);
    let releases = [&node.releases[..], &db.releases].concat();
    for (_, other) in db
        .transactions()
        .enumerate()
        .filter(|(at, transaction)| *at != own && transaction.state.position.done > transaction.state.committed.done)
    {
        other.on(Event::Checkpoint)?;
    }
    let transaction = db.transaction("record")?;
    let mut statements = match node.step.kind {
        StepKind::Sync => Vec::new(),
        StepKind::Down => transaction.ledger.remove(&Step { kind: StepKind::Update, ..node.step.clone() }),
        StepKind::Uninstall => transaction.ledger.remove_chain(&node.step.chain),
        _ => transaction.ledger.add(&Entry { record: record.clone(), checksum: node.checksum.clone() }, &releases),
    };
    statements.extend(more);
    statements.extend(
        action
            .covers
            .iter()
            .flat_map(|(_, covered)| transaction.ledger.edit(&LedgerEdit::vouch_for(covered, Origin::Installed))),
    );
    transaction.finish(
        statements,
        Some(node.step.chain.as_str()).filter(|_| !matches!(node.step.kind, StepKind::Uninstall | StepKind::Sync)),
    )?;
    for (_, other) in db.transactions().enumerate().filter(|(at, _)| *at != own) {
        warn_of(other.finish(Vec::new(), None));
    }
    Ok(record)
}
