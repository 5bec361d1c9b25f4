//! The one run loop.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::backoff::Backoff;
use super::db::Link;
use super::ledger::Ledger;
use super::work::{Lessons, Manner, Work, out_of_patience};
use super::{Db, Progress, Report, Updater};
use crate::engine::{Connection, Database};
use crate::error::Fault;
use crate::plan::{Action, Chain, Entry, History, Mend, Plan, StepKind};
use crate::source::{Body, Code};
use crate::{Error, ErrorKind, Origin, Outcome, Record, Result, Step};

/// Databases under lock. Dropping it unlocks them and gives their connections back as they were.
pub(super) struct Run<'a> {
    pub updater: &'a Updater,
    pub stores: Vec<Store<'a>>,
    report: Report,
    /// Finished transactions that went down with a shared commit.
    lost: usize,
}

pub(super) struct Store<'a> {
    pub connection: &'a mut dyn Connection,
    pub ledger: Ledger,
    names: &'a [String],
}

impl<'a> Run<'a> {
    pub fn lock(updater: &'a Updater, databases: &'a mut [Database<'_>]) -> Result<Self> {
        let mut stores = Vec::new();
        for Database { names, connection, .. } in databases {
            let ledger = Ledger::find(&mut **connection, &updater.ledger_base()?)?;
            stores.push(Store { connection: &mut **connection, ledger, names });
        }
        // One order for every host, so that two runs cannot each hold what the other waits for.
        let mut order: Vec<usize> = (0..stores.len()).collect();
        order.sort_by_key(|&at| &stores[at].ledger.home.identity);
        if order.windows(2).any(|pair| stores[pair[0]].ledger.home.identity == stores[pair[1]].ledger.home.identity) {
            return Err(Error::usage("two of the target's connections reach the same database")
                .remedy("pass it once; a name that is not mapped means the main database"));
        }
        let mut run = Self { updater, stores, report: Report::default(), lost: 0 };
        for at in order {
            let Store { connection, ledger, .. } = &mut run.stores[at];
            connection.open_run(&ledger.home, &updater.limits)?;
            ledger.lock(*connection, updater)?;
        }
        Ok(run)
    }

    /// What the ledgers say of each chain.
    pub fn histories(&mut self, chains: &[Chain<Body>]) -> Result<Vec<History>> {
        let mut found = Vec::new();
        for Store { connection, ledger, .. } in &mut self.stores {
            found.push(ledger.read(*connection, true)?);
            connection.rollback()?;
        }
        Ok(chains.iter().map(|chain| found[chain.database].remove(&chain.name).unwrap_or_default()).collect())
    }

    /// Reads the ledgers, asks `planner` what to do, and does it.
    pub fn execute<'c>(
        &mut self,
        chains: &'c [Chain<Body>],
        planner: impl Fn(&mut Self, &[History]) -> Result<Plan<'c, Body>>,
    ) -> Result<Report> {
        let mut shares = self.stores.len() == 1;
        loop {
            self.stores.iter_mut().for_each(|store| store.connection.share_commits(shares));
            let result = self
                .plan_and_run(chains, &planner)
                .and_then(|()| self.stores.iter_mut().try_for_each(|store| store.connection.flush()));
            if result.is_err() {
                self.recover();
            }
            if self.lost == 0 {
                let report = std::mem::take(&mut self.report);
                return result.map(|()| report.clone()).map_err(|error| error.after(report.applied));
            }
            // Steps that went down with another's failure run again, each with a commit of its own.
            self.report.applied.truncate(self.report.applied.len().saturating_sub(std::mem::take(&mut self.lost)));
            shares = false;
            for Store { connection, ledger, .. } in &mut self.stores {
                ledger.home = connection.home(&ledger.home.base)?;
            }
        }
    }

    fn plan_and_run<'c>(
        &mut self,
        chains: &'c [Chain<Body>],
        planner: &impl Fn(&mut Self, &[History]) -> Result<Plan<'c, Body>>,
    ) -> Result<()> {
        let histories = self.histories(chains)?;
        let plan = planner(self, &histories)?;
        plan.refuse_unfinished(&histories)?;
        for action in &plan.actions {
            let dialect = self.stores[chains[action.chain].database].connection.dialect();
            action.node.body.validate(dialect).map_err(|error| error.in_step(&action.node.step))?;
        }
        if let Some(first) = plan.actions.first().filter(|_| self.updater.backup) {
            self.back_up(&first.node.step)?;
        }
        for chain in plan.mends.iter().map(|(chain, _)| *chain).chain(plan.actions.iter().map(|action| action.chain)) {
            let Store { connection, ledger, .. } = &mut self.stores[chains[chain].database];
            ledger.create(*connection)?;
        }
        for (chain, mends) in &plan.mends {
            self.mend(&chains[*chain], mends)?;
        }
        self.sweep_journals(chains, &histories)?;
        for (at, action) in plan.actions.iter().enumerate() {
            let step = &action.node.step;
            self.updater.listener.tell(Progress::StepStarted { step, number: at + 1, total: plan.actions.len() });
            let record = self
                .run_step(chains[action.chain].database, action)
                .map_err(|error| error.in_step(step).at(&action.node.place))?;
            self.updater.listener.tell(Progress::StepFinished { record: &record });
            self.report.applied.push(record);
        }
        Ok(())
    }

    fn back_up(&mut self, first: &Step) -> Result<()> {
        let label = format!("before-{}-{}", first.chain, first.id)
            .replace(|character: char| !character.is_alphanumeric() && character != '.', "-");
        for (at, store) in self.stores.iter_mut().enumerate() {
            // The copy from before a half-applied step is worth more than one from its middle.
            let copy = store.connection.backup(&label, !store.ledger.is_unfinished(first))?;
            if at == 0 {
                self.report.backup = copy;
            }
        }
        Ok(())
    }

    pub fn mend(&mut self, chain: &Chain<Body>, mends: &[Mend]) -> Result<()> {
        let Store { connection, ledger, .. } = &mut self.stores[chain.database];
        let statements: Vec<String> = mends.iter().flat_map(|mend| ledger.mend(mend)).collect();
        ledger.write(*connection, &statements.join(";"), Some(&chain.name))
    }

    /// A step's notes in another database are removed after its own commit, so a kill can leave them behind.
    fn sweep_journals(&mut self, chains: &[Chain<Body>], histories: &[History]) -> Result<()> {
        for (at, Store { connection, ledger, .. }) in self.stores.iter_mut().enumerate() {
            for step in ledger.unfinished.clone() {
                let is_done = |(chain, history): (&Chain<Body>, &History)| {
                    chain.name == step.chain && chain.database != at && history.has_done(&step)
                };
                if chains.iter().zip(histories).any(is_done) {
                    ledger.write(*connection, &ledger.remove_notes(&step, 0), None)?;
                }
            }
        }
        Ok(())
    }

    /// Attempts a step until it succeeds, or fails in a way that another attempt cannot mend.
    fn run_step(&mut self, database: usize, action: &Action<'_, Body>) -> Result<Record> {
        let mut lessons = vec![Lessons::new(); self.stores.len()];
        let mut backoff = Backoff::for_table(self.updater.limits.table_wait);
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
                _ => return Err(self.with_way_on(error, database, &action.node.step)),
            }
            let text = &format!("trying again after: {}", error.message());
            self.updater.listener.tell(Progress::Message { step: &action.node.step, text, elapsed: started.elapsed() });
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
            resumes: !step.is_task(),
            listens: !matches!(body.code, Code::Sql(_)),
            no_transaction: body.no_transaction,
            table_wait: self.updater.limits.table_wait,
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
        let mut db = Db::new(self.updater, links.collect(), database, Some(step));
        db.started = started;
        let result = perform(&mut db, body).and_then(|outcome| {
            db.at = database;
            record(&mut db, action, Record { duration: started.elapsed(), outcome, ..Record::new(step, Origin::Ran) })
        });
        if result.is_err() {
            db.works().for_each(|work| warn_of(work.abandon()));
        }
        result
    }

    /// Leaves no transaction open after a failure.
    fn recover(&mut self) {
        for store in &mut self.stores {
            warn_of(store.connection.abandon());
            self.lost += store.connection.take_lost();
        }
    }

    fn with_way_on(&self, error: Error, database: usize, step: &Step) -> Error {
        error.remedy(match self.stores[database].ledger.is_unfinished(step) {
            _ if step.is_task() => "mend the cause and run again; the task starts afresh",
            true => {
                "mend the cause and run again; what this step has committed is in the journal, and will not run twice"
            }
            false => "mend the cause and run again; nothing of this step remains unless it is recorded as applied",
        })
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        for Store { connection, ledger, .. } in &mut self.stores {
            connection.share_commits(false);
            warn_of(connection.abandon());
            warn_of(ledger.unlock(*connection));
            warn_of(connection.close_run());
        }
    }
}

/// Runs a step's code, from where an earlier run stopped.
fn perform(db: &mut Db<'_>, body: &Body) -> Result<Outcome> {
    db.works().try_for_each(Work::resume)?;
    let result = catch_unwind(AssertUnwindSafe(|| match &body.code {
        Code::Function(function) => function(db),
        Code::Sql(files) => {
            files.iter().try_for_each(|file| db.run(&file.script(), &[], false).map(drop)).map(Outcome::from)
        }
    }));
    let result = result.unwrap_or_else(|panic| Err(panicked(&*panic)));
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
    let releases = [&node.releases[..], &db.releases].concat();
    for (_, other) in
        db.works().enumerate().filter(|(at, work)| *at != own && work.state.mark.done > work.state.committed.done)
    {
        other.checkpoint(None, "")?;
    }
    let work = db.work("record")?;
    let mut statements = match node.step.kind {
        StepKind::Down => work.ledger.remove(&Step { kind: StepKind::Update, ..node.step.clone() }),
        StepKind::Uninstall => work.ledger.remove_chain(&node.step.chain),
        _ => work.ledger.add(&Entry { record: record.clone(), checksum: node.checksum.clone() }, &releases),
    };
    statements.extend(
        action.covers.iter().flat_map(|(_, covered)| work.ledger.mend(&Mend::vouch_for(covered, Origin::Installed))),
    );
    work.finish(statements, Some(node.step.chain.as_str()).filter(|_| node.step.kind != StepKind::Uninstall))?;
    for (_, other) in db.works().enumerate().filter(|(at, _)| *at != own) {
        warn_of(other.finish(Vec::new(), None));
    }
    Ok(record)
}

fn panicked(payload: &(dyn Any + Send)) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str).or_else(|| payload.downcast_ref::<&str>().copied());
    Error::new(ErrorKind::Host, format!("the step panicked: {}", text.unwrap_or("no message")))
}

/// Tidying up fails only where the connection is gone, and then the server does it.
fn warn_of(result: Result<()>) {
    if let Err(error) = result {
        log::warn!("could not tidy up: {}", error.message());
    }
}
