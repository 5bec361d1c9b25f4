//! One step, from its first attempt to its row in the ledger.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::runner::{Run, Store, warn_of};
use crate::backoff::Backoff;
use crate::db::Link;
use crate::error::Fault;
use crate::plan::{Action, Entry, Mend, StepKind};
use crate::recovery::{Lessons, Manner, Work, out_of_patience};
use crate::source::{Body, Code};
use crate::{Db, Progress};
use crate::{Error, ErrorKind, Origin, Outcome, Record, Result, Step};

impl Run<'_> {
    /// Attempts a step until it succeeds, or fails in a way that another attempt cannot mend.
    pub fn run_step(&mut self, database: usize, action: &Action<'_, Body>) -> Result<Record> {
        let mut lessons = vec![Lessons::new(); self.stores.len()];
        let mut backoff = Backoff::for_table(self.options.limits.table_wait);
        let started = Instant::now();
        loop {
            let learnt = |lessons: &[Lessons]| lessons.iter().map(Lessons::len).sum::<usize>();
            let known = learnt(&lessons);
            let error = match self.attempt(database, action, &mut lessons, started) {
                Ok(record) => return Ok(record),
                Err(error) => error,
            };
            self.recover();
            match error.fault() {
                _ if self.lost > 0 => return Err(error),
                Some(Fault::Blocked) if backoff.pause().is_none() => return Err(out_of_patience(error)),
                Some(Fault::Blocked) => {}
                _ if learnt(&lessons) > known => {}
                _ if matches!(error.kind(), ErrorKind::Edited | ErrorKind::Unresolved)
                    && self.start_afresh(database, &action.node.step)? => {}
                _ => return Err(self.with_way_on(error, database, &action.node.step)),
            }
            let text = &format!("trying again after: {}", error.message());
            self.options.listener.tell(Progress::Message { step: &action.node.step, text, elapsed: started.elapsed() });
        }
    }

    fn attempt(
        &mut self,
        database: usize,
        action: &Action<'_, Body>,
        lessons: &mut [Lessons],
        started: Instant,
    ) -> Result<Record> {
        let (step, body) = (&action.node.step, &action.node.body);
        let manner = Manner {
            resumes: body.resumes(step.kind),
            listens: !matches!(body.code, Code::Sql(_)),
            no_transaction: body.no_transaction,
            table_wait: self.options.limits.table_wait,
        };
        let links = self.stores.iter_mut().zip(lessons).map(|(Store { connection, ledger, names }, lessons)| {
            (
                *names,
                Link::Step(Box::new(Work {
                    connection: &mut **connection,
                    ledger,
                    step,
                    manner,
                    lessons,
                    state: Default::default(),
                })),
            )
        });
        let mut db = Db::new(self.options, links.collect(), database, Some(step));
        db.started = started;
        let result = perform(&mut db, body).and_then(|outcome| {
            db.at = database;
            record(&mut db, action, Record { duration: started.elapsed(), outcome, ..Record::new(step, Origin::Ran) })
        });
        let result = result.map_err(|error| {
            let is_in_doubt = db.works().any(|work| work.state.in_doubt && work.manner.resumes && work.state.owed.is_none());
            db.works().for_each(|work| warn_of(work.abandon()));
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
        let Store { connection, ledger, .. } = &mut self.stores[database];
        if !step.is_task() || !ledger.is_unfinished(step) {
            return Ok(false);
        }
        ledger.write(*connection, &ledger.remove_notes(step, 0), None)?;
        ledger.unfinished.retain(|other| other.key() != step.key());
        Ok(true)
    }

    fn with_way_on(&self, error: Error, database: usize, step: &Step) -> Error {
        let remedy = match self.stores[database].ledger.is_unfinished(step) {
            _ if matches!(step.kind, StepKind::Task | StepKind::Sync) => {
                "mend the cause and run again; this step checks what is left to do"
            }
            true => {
                "mend the cause and run again; what this step has committed is in the journal, and will not run twice"
            }
            false if error.kind() == ErrorKind::Connection => "run again once the database answers",
            false if !self.stores[database].connection.rules().has_transactional_ddl => "mend the cause and run again",
            false => "mend the cause and run again; this step was rolled back",
        };
        error.remedy(remedy)
    }
}

/// Runs a step's code, from where an earlier run stopped.
fn perform(db: &mut Db<'_>, body: &Body) -> Result<Outcome> {
    db.works().try_for_each(Work::resume)?;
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
    let poison = db.works().find_map(|work| work.state.poison.as_ref().map(Error::copy));
    match (result, poison) {
        (Err(error), Some(poison)) if error.fault() == poison.fault() => Err(error),
        (_, Some(poison)) => Err(poison),
        (result, None) => result.and_then(|outcome| db.works().try_for_each(Work::conclude).map(|()| outcome)),
    }
}

/// Commits a step's work together with its rows in the ledger.
fn record(db: &mut Db<'_>, action: &Action<'_, Body>, record: Record) -> Result<Record> {
    let (node, own) = (action.node, db.at);
    let more = std::mem::take(&mut db.ledger_rows);
    let releases = [&node.releases[..], &db.releases].concat();
    for (_, other) in
        db.works().enumerate().filter(|(at, work)| *at != own && work.state.mark.done > work.state.committed.done)
    {
        other.checkpoint(None, "")?;
    }
    let work = db.work("record")?;
    let mut statements = match node.step.kind {
        StepKind::Sync => Vec::new(),
        StepKind::Down => work.ledger.remove(&Step { kind: StepKind::Update, ..node.step.clone() }),
        StepKind::Uninstall => work.ledger.remove_chain(&node.step.chain),
        _ => work.ledger.add(&Entry { record: record.clone(), checksum: node.checksum.clone() }, &releases),
    };
    statements.extend(more);
    statements.extend(
        action.covers.iter().flat_map(|(_, covered)| work.ledger.mend(&Mend::vouch_for(covered, Origin::Installed))),
    );
    work.finish(
        statements,
        Some(node.step.chain.as_str()).filter(|_| !matches!(node.step.kind, StepKind::Uninstall | StepKind::Sync)),
    )?;
    for (_, other) in db.works().enumerate().filter(|(at, _)| *at != own) {
        warn_of(other.finish(Vec::new(), None));
    }
    Ok(record)
}
