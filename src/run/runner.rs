//! The one run loop.

use super::Report;
use super::lock::lock;
use crate::Progress;
use crate::backoff::Backoff;
use crate::drift::Evidence;
use crate::engine::{Connection, Database};
use crate::error::Fault;
use crate::ledger::{Ledger, Tally};
use crate::options::Options;
use crate::plan::{Chain, History, LedgerEdit, Plan, StepKind};
use crate::recovery::table_wait_exceeded;
use crate::rehearsal::Transcript;
use crate::source::Body;
use crate::{Error, Result, Step};

/// Databases under lock. Dropping it unlocks them and gives their connections back as they were.
pub(crate) struct Run<'a> {
    pub options: &'a Options,
    pub databases: Vec<LockedDatabase<'a>>,
    report: Report,
    /// The DDL that synchronising has run.
    pub synchronized: Vec<String>,
    /// Of the statements of all its steps.
    pub(super) evidence: Evidence,
    /// Finished transactions that went down with a shared commit.
    pub rolled_back: usize,
}

pub(crate) struct LockedDatabase<'a> {
    pub connection: &'a mut dyn Connection,
    pub ledger: Ledger,
    pub names: &'a [String],
}

impl<'a> Run<'a> {
    pub fn lock(options: &'a Options, databases: &'a mut [Database<'_>]) -> Result<Self> {
        let mut locked = Vec::new();
        for Database { names, connection, .. } in databases {
            options.setup.admit(&mut **connection)?;
            let ledger = Ledger::find(&mut **connection, &options.ledger_base()?)?;
            locked.push(LockedDatabase { connection: &mut **connection, ledger, names });
        }
        // One order for every host, so that two runs cannot each hold what the other waits for.
        let mut order: Vec<usize> = (0..locked.len()).collect();
        order.sort_by_key(|&at| &locked[at].ledger.location.identity);
        if order
            .windows(2)
            .any(|pair| locked[pair[0]].ledger.location.identity == locked[pair[1]].ledger.location.identity)
        {
            return Err(Error::usage("two of the target's connections reach the same database")
                .remedy("pass it once; a name that is not mapped means the main database"));
        }
        let mut run = Self {
            options,
            databases: locked,
            report: Report::default(),
            synchronized: Vec::new(),
            evidence: Evidence::default(),
            rolled_back: 0,
        };
        for at in order {
            let LockedDatabase { connection, ledger, .. } = &mut run.databases[at];
            connection.open_run(&ledger.location, &options.limits)?;
            lock(ledger, *connection, options)?;
        }
        Ok(run)
    }

    /// What the ledgers say of each chain.
    pub fn histories(&mut self, chains: &[Chain<Body>]) -> Result<Vec<History>> {
        let mut found = Vec::new();
        for LockedDatabase { connection, ledger, .. } in &mut self.databases {
            found.push(ledger.read(*connection, true)?);
            ledger.end_diversion(*connection)?;
            connection.rollback()?;
        }
        let history = |chain: &Chain<Body>| {
            let mut history = found[chain.database].remove(&chain.name).unwrap_or_default();
            history.note_prerequisites(chain, &found);
            history
        };
        Ok(chains.iter().map(history).collect())
    }

    /// Reads the ledgers, asks `planner` what to do, and does it.
    pub fn execute<'c>(
        &mut self,
        chains: &'c [Chain<Body>],
        planner: impl Fn(&mut Self, &[History]) -> Result<Plan<'c, Body>>,
    ) -> Result<Report> {
        self.execute_after(None, chains, planner)
    }

    /// The same. With the `tallies` of the run before, the ledgers are not read, and `planner` gets no histories.
    pub fn execute_after<'c>(
        &mut self,
        mut tallies: Option<Vec<Tally>>,
        chains: &'c [Chain<Body>],
        planner: impl Fn(&mut Self, &[History]) -> Result<Plan<'c, Body>>,
    ) -> Result<Report> {
        let mut groups_commits = self.databases.len() == 1;
        let mut backoff = Backoff::for_table(self.options.limits.table_wait);
        loop {
            self.databases.iter_mut().for_each(|database| database.connection.set_group_commit(groups_commits));
            let result = self.plan_and_run(tallies.take(), chains, &planner).and_then(|()| self.conclude());
            let Err(error) = result else { return Ok(std::mem::take(&mut self.report)) };
            self.recover();
            let rolled_back = std::mem::take(&mut self.rolled_back);
            self.report.applied.truncate(self.report.applied.len().saturating_sub(rolled_back));
            // A step has its own attempts, so this is one of the ledger's own transactions.
            let is_blocked = error.fault() == Some(Fault::LockTimeout);
            let can_make_up = rolled_back > 0 && error.fault() != Some(Fault::Disconnected);
            let goes_again = can_make_up || (is_blocked && backoff.pause().is_some());
            if !goes_again {
                let error = self.close_records_after(error);
                let error = if is_blocked { table_wait_exceeded(error) } else { error };
                return Err(error.after(std::mem::take(&mut self.report).applied));
            }
            // Steps that went down with another's failure run again, each with a commit of its own.
            groups_commits = false;
            for LockedDatabase { connection, ledger, .. } in &mut self.databases {
                ledger.location = connection.locate_ledger(&ledger.location.base)?;
            }
        }
    }

    /// Records the schema, and makes all steps durable.
    fn conclude(&mut self) -> Result<()> {
        self.close_records(None)?;
        self.databases.iter_mut().try_for_each(|database| database.connection.flush())
    }

    fn plan_and_run<'c>(
        &mut self,
        tallies: Option<Vec<Tally>>,
        chains: &'c [Chain<Body>],
        planner: &impl Fn(&mut Self, &[History]) -> Result<Plan<'c, Body>>,
    ) -> Result<()> {
        let histories = if tallies.is_some() { Vec::new() } else { self.histories(chains)? };
        for (database, tally) in self.databases.iter_mut().zip(tallies.into_iter().flatten()) {
            database.ledger.set_tally(tally);
        }
        let plan = planner(self, &histories)?;
        self.databases.iter_mut().try_for_each(|database| database.connection.rollback())?;
        plan.refuse_unfinished(&histories)?;
        for action in &plan.actions {
            let dialect = self.databases[chains[action.chain].database].connection.dialect();
            action
                .node
                .body
                .validate(dialect, &self.options.prefix)
                .map_err(|error| error.in_step(&action.node.step))?;
        }
        if let Some(first) = plan.actions.first().filter(|_| self.options.backup) {
            let step = &first.node.step;
            self.back_up(&format!("{}-{}", step.chain, step.id), Some(step))?;
        }
        let recorded = plan.actions.iter().filter(|action| action.node.step.kind != StepKind::Sync);
        for chain in plan.edits.iter().map(|(chain, _)| *chain).chain(recorded.map(|action| action.chain)) {
            let LockedDatabase { connection, ledger, .. } = &mut self.databases[chains[chain].database];
            ledger.create(*connection)?;
        }
        if plan.actions.iter().any(|action| action.node.step.kind != StepKind::Sync) {
            self.open_records()?;
        }
        for (chain, edits) in &plan.edits {
            self.edit(&chains[*chain], edits)?;
        }
        self.sweep_journals(chains, &histories)?;
        for (at, action) in plan.actions.iter().enumerate() {
            let step = &action.node.step;
            self.options.listener.tell(Progress::StepStarted { step, number: at + 1, total: plan.actions.len() });
            self.options.transcribe(|transcript| transcript.start(step));
            let result = self.run_step(chains[action.chain].database, action);
            self.options.transcribe(Transcript::end);
            let record = result.map_err(|error| action.timing.advise(error).in_step(step).at(&action.node.place))?;
            self.options.listener.tell(Progress::StepFinished { record: &record });
            self.report.applied.push(record);
        }
        Ok(())
    }

    /// `occasion` goes into the copy's name.
    pub fn back_up(&mut self, occasion: &str, first: Option<&Step>) -> Result<()> {
        let label = format!("before-{occasion}")
            .replace(|character: char| !character.is_alphanumeric() && character != '.', "-");
        for (at, database) in self.databases.iter_mut().enumerate() {
            // The copy from before a half-applied step is worth more than one from its middle.
            let is_resuming = first.is_some_and(|step| database.ledger.is_unfinished(step));
            let copy = database.connection.backup(&label, !is_resuming)?;
            if at == 0 && self.report.backup.is_none() {
                self.report.backup = copy;
            }
        }
        Ok(())
    }

    pub fn edit(&mut self, chain: &Chain<Body>, edits: &[LedgerEdit]) -> Result<()> {
        let LockedDatabase { connection, ledger, .. } = &mut self.databases[chain.database];
        let statements: Vec<String> = edits.iter().flat_map(|edit| ledger.edit(edit)).collect();
        ledger.write(*connection, &statements.join(";"), Some(&chain.name))?;
        let added: Vec<_> = edits.iter().filter_map(LedgerEdit::added).map(|entry| entry.record.clone()).collect();
        if !added.is_empty() {
            // Only steps are counted among what a shared commit can lose.
            connection.flush()?;
            self.report.applied.extend(added);
        }
        Ok(())
    }

    /// A step's notes in another database are removed after its own commit, so a kill can leave them behind.
    fn sweep_journals(&mut self, chains: &[Chain<Body>], histories: &[History]) -> Result<()> {
        for (at, LockedDatabase { connection, ledger, .. }) in self.databases.iter_mut().enumerate() {
            for step in ledger.unfinished.clone() {
                let is_done = |(chain, history): (&Chain<Body>, &History)| {
                    chain.name == step.chain && chain.database != at && history.has_done(&step)
                };
                if chains.iter().zip(histories).any(is_done) {
                    ledger.write(*connection, &ledger.remove_journal(&step), None)?;
                }
            }
        }
        Ok(())
    }

    /// Leaves no transaction open after a failure.
    pub fn recover(&mut self) {
        for database in &mut self.databases {
            warn_of(database.connection.abandon());
            if let Err(error) = database.connection.flush() {
                warn_of(database.connection.abandon().and(Err(error)));
            }
            self.rolled_back += database.connection.take_rolled_back();
        }
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        for LockedDatabase { connection, ledger, .. } in &mut self.databases {
            connection.set_group_commit(false);
            warn_of(connection.abandon());
            warn_of(ledger.unlock(*connection));
            warn_of(connection.close_run());
        }
    }
}

/// Tidying up fails only where the connection is gone, and then the server does it.
pub(crate) fn warn_of(result: Result<()>) {
    if let Err(error) = result {
        log::warn!("could not tidy up: {}", error.message());
    }
}
