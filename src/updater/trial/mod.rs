//! Runs a chain on an empty database, compares what comes of it, and empties the database again.

mod schemas;
mod scratch;

use std::cell::Cell;

use scratch::Scratch;

use crate::engine::{Access, Database};
use crate::ledger::Tally;
use crate::options::{Options, Recording};
use crate::plan::{Action, Plan, Request, StepKind, plan, version_of};
use crate::run::Run;
use crate::source::{Body, Steps};
use crate::sql::Confinement;
use crate::updater::options::Rows;
use crate::{Db, Result, Target, Updater};

pub(super) struct Trial<'a, 'd> {
    pub updater: &'a Updater,
    pub steps: &'a Steps,
    pub databases: &'a mut [Database<'d>],
    scratch: &'a Scratch,
    /// Those that the last run has left, if it was of one step. They save the next such run from reading the ledgers.
    tallies: Option<Vec<Tally>>,
    pub findings: Vec<String>,
}

impl Updater {
    /// The same steps and options, for a run that nobody watches.
    pub(super) fn quiet(&self) -> Self {
        let request = Request { site: self.request.site.clone(), ..Request::default() };
        let options = Options {
            listener: Default::default(),
            backup: false,
            recording: Recording::Off,
            role_statements: Some(Default::default()),
            ..self.options.clone()
        };
        Self { request, options, ..self.clone() }
    }

    /// Does `work` on an empty database, and leaves that empty.
    pub(super) fn on_scratch<T: Send>(
        &self,
        target: Target<'_>,
        steps: &Steps,
        work: impl FnOnce(&mut Trial<'_, '_>) -> Result<T> + Send,
    ) -> Result<T> {
        target.open(Access::Write, &self.options.setup, |databases| {
            let scratch = &Scratch::new(databases)?;
            let mut updater = self.clone();
            updater.options.confinements = databases.iter_mut().map(confinement).collect::<Result<_>>()?;
            let result = work(&mut Trial::new(&updater, steps, databases, scratch));
            let emptied = scratch.empty(databases, &self.options);
            result.and_then(|value| emptied.map(|()| value))
        })
    }
}

impl<'a, 'd> Trial<'a, 'd> {
    fn new(updater: &'a Updater, steps: &'a Steps, databases: &'a mut [Database<'d>], scratch: &'a Scratch) -> Self {
        Self { updater, steps, databases, scratch, tallies: None, findings: Vec::new() }
    }

    /// The same databases, with other options.
    #[cfg(feature = "snapshot")]
    pub fn under<'b>(&'b mut self, updater: &'b Updater) -> Trial<'b, 'd> {
        Trial::new(updater, self.steps, self.databases, self.scratch)
    }

    /// Where old updates are gone, or were never kept, the install script is the only way to start.
    pub fn needs_install(&self) -> bool {
        self.steps.chains.iter().any(|chain| {
            chain.install.is_some() && (chain.deleted.is_some() || chain.newest_only || chain.updates.is_empty())
        })
    }

    /// One run, as any other.
    pub fn execute(&mut self, request: &Request) -> Result<()> {
        self.execute_part(request, |_| {})
    }

    /// Plans as any run does, lets `narrow` cut the actions down, and runs them.
    fn execute_part(&mut self, request: &Request, narrow: impl Fn(&mut Vec<Action<'a, Body>>)) -> Result<()> {
        self.tallies = None;
        let chains = &self.steps.chains;
        Run::lock(&self.updater.options, self.databases)?.execute(chains, |_, histories| {
            let mut planned = plan(chains, histories, request)?;
            narrow(&mut planned.actions);
            Ok(planned)
        })?;
        Ok(())
    }

    /// Runs the tasks that come before the next update, or at the end all that are left. Gives the updates that can
    /// follow, each in a run of its own, with no new plan.
    fn execute_up_to_update(&mut self, request: &Request) -> Result<Vec<Action<'a, Body>>> {
        let next = Cell::new(Vec::new());
        self.execute_part(request, |actions| {
            let end = actions.iter().rposition(is_update).map_or(0, |last| last + 1);
            // A task that comes before an update runs again after each stop, and only the planner knows where.
            let count = if actions[..end].iter().all(is_update) { end } else { 1 };
            let updates = actions.iter().filter(|action| is_update(action)).take(count);
            next.set(updates.map(|action| Action::new(action.chain, action.node)).collect());
            actions.truncate(actions.iter().position(is_update).unwrap_or(usize::MAX));
        })?;
        Ok(next.take())
    }

    pub fn execute_alone(&mut self, action: &Action<'_, Body>) -> Result<()> {
        self.execute_alone_with(&self.updater.options, action)
    }

    pub fn execute_alone_with(&mut self, options: &Options, action: &Action<'_, Body>) -> Result<()> {
        let planner = |_: &mut Run<'_>, _: &[_]| {
            Ok(Plan { edits: Vec::new(), actions: vec![Action::new(action.chain, action.node)] })
        };
        let tallies = self.tallies.take();
        let mut run = Run::lock(options, self.databases)?;
        run.execute_after(tallies, &self.steps.chains, planner)?;
        self.tallies = run.databases.iter_mut().map(|database| database.ledger.take_tally()).collect();
        Ok(())
    }

    /// From an empty database, hands each update to `apply`, until that says no. Tells whether the chain's end was reached.
    pub fn each_update(
        &mut self,
        request: &Request,
        mut apply: impl FnMut(&mut Self, &Action<'a, Body>) -> Result<bool>,
    ) -> Result<bool> {
        self.wipe()?;
        loop {
            let updates = self.execute_up_to_update(request)?;
            if updates.is_empty() {
                return Ok(true);
            }
            for action in &updates {
                if !apply(self, action)? {
                    return Ok(false);
                }
                self.insert_rows_after(action)?;
            }
        }
    }

    fn insert_rows_after(&mut self, update: &Action<'a, Body>) -> Result<()> {
        let chain = &self.steps.chains[update.chain];
        for Rows { version, insert } in &self.updater.rows {
            if version_of(&self.steps.chains, version)? == (update.chain, chain.version(&update.node.step.id)) {
                insert(&mut Db::outside_step(&self.updater.options, self.databases, chain.database))?;
            }
        }
        Ok(())
    }

    pub fn note(&mut self, title: &str, differences: &[String]) {
        if !differences.is_empty() {
            self.findings.push(format!("{title}:\n    {}", differences.join("\n    ")));
        }
    }

    /// Back to the start: the host's tables, or nothing.
    pub fn wipe(&mut self) -> Result<()> {
        self.tallies = None;
        self.scratch.empty(self.databases, &self.updater.options)?;
        self.lay_base()
    }

    pub fn lay_base(&mut self) -> Result<()> {
        let Some(base) = &self.updater.base else { return Ok(()) };
        self.updater.sync_on(self.databases, base.clone()).map(drop)
    }
}

fn is_update(action: &Action<'_, Body>) -> bool {
    action.node.step.kind == StepKind::Update
}

fn confinement(database: &mut Database<'_>) -> Result<Confinement> {
    Ok(Confinement { own: database.connection.database_name()?, neighbours: database.connection.neighbours()? })
}
