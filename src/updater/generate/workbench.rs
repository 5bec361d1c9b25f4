//! The scratch database, while an update is being written for one chain.

use std::collections::HashSet;

use crate::engine::Connection;
use crate::plan::{Action, History, Node, Plan, Request, Step, StepKind, chain_named, plan};
use crate::run::Run;
use crate::schema::{Rules, Schema};
use crate::source::next::Slot;
use crate::source::{Body, Code, loose_node, registry};
use crate::sql::{PREFIX_MARK, Text};
use crate::updater::trial::Trial;
use crate::{Error, Result, Updater};

pub(super) struct Workbench<'a, 'd> {
    trial: Trial<'a, 'd>,
    /// The position of the chain.
    chain: usize,
    /// The names of what tasks and other chains have made. An update must neither make nor drop those.
    foreign: HashSet<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// The database as the new update finds it in a first install.
    Updates,
    /// As it finds it in an upgrade, when the tasks have run too.
    WithTasks,
}

impl<'a, 'd> Workbench<'a, 'd> {
    pub fn new(trial: Trial<'a, 'd>, slot: &Slot) -> Result<Self> {
        let chain = chain_named(&trial.steps.chains, Some(&slot.chain))?;
        let own = &trial.steps.chains[chain];
        let is_loaded = |version: &String| own.knows(&own.version_meant(version));
        if let Some(version) = slot.previous.as_ref().filter(|version| !is_loaded(version)) {
            return Err(Error::usage(format!("this program lacks the update {version}, which is in the folder"))
                .at(slot.folder.display())
                .remedy("build it again"));
        }
        Ok(Self { trial, chain, foreign: HashSet::new() })
    }

    pub fn updater(&self) -> &'a Updater {
        self.trial.updater
    }

    pub fn prefix(&self) -> &'a str {
        &self.trial.updater.options.prefix
    }

    pub fn connection(&mut self) -> &mut dyn Connection {
        &mut *self.trial.databases[0].connection
    }

    pub fn rules(&self) -> Rules {
        self.trial.databases[0].connection.rules()
    }

    pub fn wipe(&mut self) -> Result<()> {
        self.trial.wipe()
    }

    /// Runs the chains from an empty database, and notes what is foreign.
    pub fn replay(&mut self, extent: Extent) -> Result<()> {
        self.wipe()?;
        if self.updater().base.is_some() {
            let base = self.inspect_whole()?;
            self.foreign.extend(base.names());
        }
        let chains = &self.trial.steps.chains;
        let request = Request { no_install: !self.trial.needs_install(), ..self.updater().request.clone() };
        let mut actions = plan(chains, &vec![History::default(); chains.len()], &request)?.actions;
        if extent == Extent::Updates {
            actions.truncate(actions.iter().rposition(|action| !action.node.step.is_task()).map_or(0, |last| last + 1));
        }
        let chain = self.chain;
        let is_own = |action: &Action<'_, Body>| action.chain == chain && !action.node.step.is_task();
        for stretch in actions.chunk_by(|one, next| is_own(one) == is_own(next)) {
            if is_own(&stretch[0]) {
                self.execute(self.updater(), stretch)?;
                continue;
            }
            let earlier = self.inspect_whole()?.names();
            self.execute(self.updater(), stretch)?;
            let later = self.inspect_whole()?.names();
            self.foreign.extend(later.difference(&earlier).cloned());
        }
        Ok(())
    }

    /// Whether anything but the chain's own updates runs.
    pub fn has_foreign_steps(&self) -> bool {
        let chains = &self.trial.steps.chains;
        chains.len() > 1 || !chains[self.chain].tasks.is_empty()
    }

    pub fn inspect_whole(&mut self) -> Result<Schema> {
        Ok(self.trial.schemas()?.remove(0))
    }

    pub fn inspect(&mut self) -> Result<Schema> {
        let whole = self.inspect_whole()?;
        Ok(self.own_part(whole))
    }

    /// Without what is foreign or excluded.
    pub fn own_part(&self, schema: Schema) -> Schema {
        let filter = self.exclusions();
        schema.without(&|name| self.foreign.contains(name) || filter.excludes(name))
    }

    /// An empty schema that excludes what the host does.
    pub fn exclusions(&self) -> Schema {
        let excluded = self.updater().excluded.iter().map(|name| name.replace(PREFIX_MARK, self.prefix()));
        Schema { excluded: excluded.collect(), ..Schema::new() }
    }

    /// The ways in which `found` is not `expected`, in words.
    pub fn differences(&mut self, found: &Schema, expected: &Schema) -> Result<Vec<String>> {
        self.trial.schema_differences(0, found, expected)
    }

    pub fn sync(&mut self, mut goal: Schema) -> Result<()> {
        goal.drop_unlisted().allow_data_loss();
        self.updater().sync_on(self.trial.databases, goal).map(drop)
    }

    /// Runs a text as a file, but records nothing.
    pub fn run_file(&mut self, place: &str, text: Text) -> Result<()> {
        let node = loose_node(self.step(), place, text, self.rules().dialect, &self.updater().sources)?;
        self.execute(self.updater(), &[Action::new(self.chain, &node)])
    }

    /// Runs a function, which finds `input` as its context.
    pub fn run_function<T: Send + Sync + 'static>(&mut self, input: T, function: registry::Run) -> Result<()> {
        let node = Node::new(self.step(), "the new function".to_owned(), Body::new(Code::Function(function)));
        self.execute(&self.updater().clone().context(input), &[Action::new(self.chain, &node)])
    }

    fn step(&self) -> Step {
        Step::new(StepKind::Sync, &self.trial.steps.chains[self.chain].name, "new", "new")
    }

    fn execute(&mut self, updater: &Updater, actions: &[Action<'_, Body>]) -> Result<()> {
        let pending = |histories: &[History]| {
            let is_pending = |action: &&Action<'_, Body>| {
                action.node.step.is_task() || !histories[action.chain].has_done(&action.node.step)
            };
            actions
                .iter()
                .filter(is_pending)
                .map(|action| Action { timing: action.timing.clone(), ..*action })
                .collect()
        };
        let mut run = Run::lock(&updater.options, self.trial.databases)?;
        run.execute(&self.trial.steps.chains, |_, histories| {
            Ok(Plan { edits: Vec::new(), actions: pending(histories) })
        })
        .map(drop)
    }
}
