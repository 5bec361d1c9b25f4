//! One step, from its first attempt to its row in the ledger.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::runner::{LockedDatabase, Run, warn_of};
use crate::backoff::Backoff;
use crate::db::{Binding, Named};
use crate::error::Fault;
use crate::plan::{Action, Entry, LedgerEdit, StepKind};
use crate::recovery::{
    Commits, Remains, RetryHints, Transaction, TransactionOptions, Uncommitted, hash_statement, table_wait_exceeded,
};
use crate::source::{Body, Code};
use crate::sql::Dialect;
use crate::{Db, Error, ErrorKind, Origin, Outcome, Progress, Record, Result, Step};

/// An attempt that has failed.
enum Failure {
    /// Another attempt will know better.
    Instructive(Error),
    /// A table was locked.
    Blocked(Error),
    /// With the advice that goes with it.
    Final(Error),
}

impl Run<'_> {
    /// Attempts a step until it succeeds, or fails in a way that another attempt cannot fix.
    pub fn run_step(&mut self, database: usize, action: &Action<'_, Body>) -> Result<Record> {
        let step = &action.node.step;
        self.databases.iter_mut().try_for_each(|database| database.connection.follow_defaults())?;
        let mut hints = vec![RetryHints::default(); self.databases.len()];
        let mut backoff = Backoff::for_table(self.options.limits.table_wait);
        let started = Instant::now();
        loop {
            let failure = match self.attempt(database, action, &mut hints, started, backoff.has_time_left()) {
                Ok(record) => return Ok(record),
                Err(failure) => failure,
            };
            self.recover();
            let error = match failure {
                Failure::Instructive(error) | Failure::Blocked(error) | Failure::Final(error)
                    if self.rolled_back > 0 =>
                {
                    return Err(error);
                }
                Failure::Instructive(error) => error,
                Failure::Blocked(error) => {
                    backoff.pause();
                    error
                }
                Failure::Final(error) if self.start_afresh(&error, database, step)? => error,
                Failure::Final(error) => return Err(error),
            };
            let text = &format!("trying again after: {}", error.message());
            self.options.listener.tell(Progress::Message { step, text, elapsed: started.elapsed() });
        }
    }

    fn attempt(
        &mut self,
        database: usize,
        action: &Action<'_, Body>,
        hints: &mut [RetryHints],
        started: Instant,
        may_wait: bool,
    ) -> Result<Record, Failure> {
        let (step, body) = (&action.node.step, &action.node.body);
        let commits = match (body.no_transaction, self.options.ddl_commits) {
            (true, _) => Commits::AfterEach,
            (false, true) => Commits::AfterDdl,
            (false, false) => Commits::AtEnd,
        };
        let options = TransactionOptions {
            resumes: body.resumes(step.kind),
            is_function: !matches!(body.code, Code::Sql(_)),
            is_compatible: action.node.is_compatible,
            commits,
            table_wait: self.options.limits.table_wait,
            interruption: self.options.interruption.as_deref(),
        };
        let bindings =
            self.databases.iter_mut().zip(hints).map(|(LockedDatabase { connection, ledger, names }, hints)| {
                let transaction = Transaction::new(&mut **connection, ledger, step, hints, options);
                Named { names, binding: Binding::Step(Box::new(transaction)) }
            });
        let mut db = Db::new(self.options, bindings.collect(), database, Some(step));
        db.started = started;
        db.timing = &action.timing;
        let dialect = db.connection().dialect();
        let result = perform(&mut db, action, dialect).and_then(|outcome| {
            db.at = database;
            record(&mut db, action, Record { duration: started.elapsed(), outcome, ..Record::new(step, Origin::Ran) })
        });
        db.tell_notices(&action.node.place, &[]);
        let result = result.map_err(|error| fail(&mut db, error, may_wait, &|| outline(body, dialect)));
        self.evidence.add(db.evidence);
        self.synchronized = db.synchronized;
        result
    }

    /// A task that cannot go on where it stopped can always start again.
    fn start_afresh(&mut self, error: &Error, database: usize, step: &Step) -> Result<bool> {
        let LockedDatabase { connection, ledger, .. } = &mut self.databases[database];
        let cannot_resume = matches!(error.kind(), ErrorKind::Edited | ErrorKind::Unresolved);
        if !cannot_resume || !step.is_task() || !ledger.is_unfinished(step) {
            return Ok(false);
        }
        ledger.write(*connection, &ledger.remove_journal(step), None)?;
        ledger.set_finished(step);
        Ok(true)
    }
}

/// A hash of each statement of a step that is made of files.
fn outline(body: &Body, dialect: Dialect) -> Option<Vec<u64>> {
    let Code::Sql(files) = &body.code else { return None };
    let statements = files.iter().flat_map(|file| file.script().statements(dialect));
    statements.map(|statement| statement.ok().map(|statement| hash_statement(statement.text, statement.rows))).collect()
}

/// Rolls back, and decides what follows.
fn fail(db: &mut Db<'_>, error: Error, may_wait: bool, outline: &dyn Fn() -> Option<Vec<u64>>) -> Failure {
    db.transactions().for_each(|transaction| warn_of(transaction.abandon()));
    if db.transactions().any(|transaction| transaction.has_diverged()) {
        db.transactions().for_each(Transaction::withdraw_corrections);
    }
    if !db.transactions().any(|transaction| transaction.has_learnt()) {
        db.transactions().for_each(Transaction::give_up_rerun);
    }
    match error.fault() {
        Some(Fault::LockTimeout) if may_wait => Failure::Blocked(error),
        Some(Fault::LockTimeout) => Failure::Final(with_advice(db, table_wait_exceeded(error), outline)),
        Some(Fault::Disconnected) => Failure::Final(error.remedy(
            "run again once the database answers; that run goes on from the last commit, or says what it needs",
        )),
        _ if db.transactions().any(|transaction| transaction.has_learnt()) => Failure::Instructive(error),
        _ => Failure::Final(with_advice(db, error, outline)),
    }
}

/// Looks at what the step has left, and says how to go on from there.
fn with_advice(db: &mut Db<'_>, error: Error, outline: &dyn Fn() -> Option<Vec<u64>>) -> Error {
    if !db.transactions().any(|transaction| transaction.resumes()) {
        return error.remedy("fix the cause and run again; this step checks what is left to do");
    }
    let in_question = db.transactions().find_map(|transaction| transaction.in_question());
    let examine = |transaction: &mut Transaction<'_>| transaction.remains(&error, in_question, outline);
    match db.transactions().map(examine).collect::<Result<Vec<Remains>>>() {
        Ok(remains) if remains.iter().any(|remains| remains.is_half_applied) => Remains::advise(&remains, error),
        Ok(_) => {
            db.transactions().for_each(|transaction| warn_of(transaction.clear_journal()));
            error.remedy("fix the cause and run again; this step was rolled back")
        }
        Err(unread) => {
            warn_of(Err(unread));
            error.remedy("fix the cause and run again; that run goes on from the last commit, or says what it needs")
        }
    }
}

/// Runs a step's code, from where an earlier run stopped.
fn perform(db: &mut Db<'_>, action: &Action<'_, Body>, dialect: Dialect) -> Result<Outcome> {
    let body = &action.node.body;
    db.transactions().try_for_each(|transaction| transaction.resume(&|| outline(body, dialect)))?;
    let result = catch_unwind(AssertUnwindSafe(|| match &body.code {
        Code::Function(function) => function(db),
        Code::Schema { goal, declared_by } => db.run_schema(goal, declared_by),
        Code::Sql(files) => db.run_files(files, dialect),
        #[cfg(feature = "xml")]
        Code::Xml(schema) => db.run_xml(schema),
        #[cfg(feature = "xml")]
        Code::Removal(files, schemas) => db
            .run_files(files, dialect)
            .and_then(|done| schemas.iter().rev().try_for_each(|schema| db.remove_xml(schema)).map(|()| done)),
    }));
    let result = result.unwrap_or_else(|panic| Err(Error::from_panic(&*panic)));
    // The step may have ignored an error that ended its transaction, or have wrapped it past recognition.
    let fatal = db.transactions().find_map(|transaction| transaction.fatal().map(Error::copy));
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
    let node = action.node;
    let more = std::mem::take(&mut db.ledger_rows);
    let releases = [&node.releases[..], &db.releases].concat();
    db.others().filter(|other| other.uncommitted() == Uncommitted::Writes).try_for_each(Transaction::checkpoint)?;
    let transaction = db.transaction("record")?;
    let (_, ledger) = transaction.parts();
    let mut statements = match node.step.kind {
        StepKind::Sync => Vec::new(),
        StepKind::Down => ledger.remove(&Step { kind: StepKind::Update, ..node.step.clone() }),
        StepKind::Uninstall => ledger.remove_chain(&node.step.chain),
        _ => {
            ledger.add(&Entry { checksum: action.timing.checksum(node), ..Entry::of(node, record.clone()) }, &releases)
        }
    };
    statements.extend(more);
    statements.extend(
        action.covers.iter().flat_map(|(_, covered)| ledger.edit(&LedgerEdit::vouch_for(covered, Origin::Installed))),
    );
    transaction.finish(
        statements,
        Some(node.step.chain.as_str()).filter(|_| !matches!(node.step.kind, StepKind::Uninstall | StepKind::Sync)),
    )?;
    for other in db.others() {
        warn_of(other.finish(Vec::new(), None));
    }
    Ok(record)
}
