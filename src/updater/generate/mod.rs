//! `new --goal`: an update and its way down, written from the schema that is wanted.
//!
//! It replays the chain, builds the goal, writes both ways from the difference, proves them, and only then saves them.

mod function;
mod goal;
mod hints;
mod notes;
mod proof;
mod renames;
mod samples;
mod ways;
mod workbench;

use std::path::PathBuf;

use goal::{Goal, Language};
use hints::Hints;
use ways::Writer;
use workbench::{Extent, Workbench};

use super::Updater;
use super::trial::Trial;
use crate::source::next::{NewFile, Slot, compiled_folder, write_new};
use crate::sql::{STAND_IN, with_marks};
use crate::{Error, ErrorKind, Result, Target};

/// What [`Updater::write_update`] is to write.
#[derive(Clone, Debug)]
#[must_use]
pub struct NewUpdate {
    name: String,
    goal: PathBuf,
    renames: Vec<(String, String)>,
    language: Language,
    allows_data_loss: bool,
}

impl NewUpdate {
    /// `name` is a few words. `goal` is the whole schema that is wanted, as a `.sql` file or a snapshot.
    pub fn new(name: &str, goal: impl Into<PathBuf>) -> Self {
        Self {
            name: name.to_owned(),
            goal: goal.into(),
            renames: Vec::new(),
            language: Language::Sql,
            allows_data_loss: false,
        }
    }

    /// Says that `old`, which is a `table`, a `table.column`, an `enum` or an `enum.value`, has the name `new` in the goal.
    pub fn rename(mut self, old: &str, new: &str) -> Self {
        self.renames.push((old.to_owned(), new.to_owned()));
        self
    }

    /// Says that a table or column which goes beside one that comes is dropped, unless it is [renamed](Self::rename).
    pub fn allow_data_loss(mut self, on: bool) -> Self {
        self.allows_data_loss = on;
        self
    }

    /// Asks for one function for all engines instead of SQL. The goal must be a portable snapshot.
    pub fn rust(mut self, on: bool) -> Self {
        self.language = if on { Language::Rust } else { Language::Sql };
        self
    }
}

impl Updater {
    /// Writes the update that leads from the chain's schema to a goal, with its way down, into the chain's folder.
    /// Gives the new files, which are none if the chain reaches the goal already.
    ///
    /// `scratch` is an empty database, and is left empty. Nothing is written until it has been proven there that the
    /// update reaches the goal, that the way down returns, and that rows survive both. What may still go wrong on other
    /// rows goes to `log` as warnings, and into the file.
    pub fn write_update<'a>(&self, scratch: impl Into<Target<'a>>, update: &NewUpdate) -> Result<Vec<PathBuf>> {
        let scratch = scratch.into();
        let [(_, engine)] = scratch.engines()?[..] else {
            return Err(Error::usage("an update is written on one scratch database").remedy("map no other"));
        };
        let goal = Goal::read(&update.goal)?;
        goal.refuse_for(update.language)?;
        let slot = Slot::find(&self.sources, &update.name, Some(engine).filter(|_| update.language == Language::Sql))?;
        let updater = self.growing(&slot);
        let steps = updater.steps(&scratch)?;
        let task = Task { update, goal: &goal, slot: &slot, real_prefix: &self.options.prefix };
        let files = updater.on_scratch(scratch, &steps, |trial| task.on(trial));
        write_new(&files.map_err(in_authors_words)?)
    }

    /// Under a stand-in prefix, so that it shows which names have `#__`.
    fn growing(&self, slot: &Slot) -> Self {
        let mut updater = self.quiet().prefix(STAND_IN);
        updater.sources.growing = Some(slot.chain.clone());
        updater.sources.folders.retain(|(chain, path)| path.exists() && compiled_folder(chain).is_none());
        updater
    }
}

struct Task<'a> {
    update: &'a NewUpdate,
    goal: &'a Goal,
    slot: &'a Slot,
    real_prefix: &'a str,
}

impl Task<'_> {
    fn on(&self, trial: &mut Trial<'_, '_>) -> Result<Vec<NewFile>> {
        let mut updater = trial.updater.clone();
        let mut bench = Workbench::new(trial.under(&updater), self.slot)?;
        bench.replay(Extent::Updates)?;
        if !self.goal.takes_prefix(&bench.inspect()?)? {
            updater = updater.prefix("");
        }
        self.files(&mut Workbench::new(trial.under(&updater), self.slot)?)
    }

    fn files(&self, bench: &mut Workbench<'_, '_>) -> Result<Vec<NewFile>> {
        let hints = Hints::new(&self.update.renames, self.real_prefix, bench.prefix());
        if bench.has_foreign_steps() {
            bench.replay(Extent::WithTasks)?;
        }
        let whole_goal = self.goal.reach(bench, &hints)?;
        bench.replay(Extent::Updates)?;
        let (before, goal) = (bench.inspect()?, bench.own_part(whole_goal.clone()));
        if goal.tables.is_empty() && !before.tables.is_empty() && !self.update.allows_data_loss {
            return Err(Error::new(ErrorKind::DataLoss, "the goal has no table, so the update would drop them all")
                .at(self.update.goal.display())
                .remedy("write the whole schema into it; if that is meant, pass --allow-data-loss"));
        }
        let renames = hints.resolve(&before, &goal, &bench.rules())?;
        let NewUpdate { language, allows_data_loss, .. } = *self.update;
        let change = Writer { bench, goal: self.goal, language, allows_data_loss }.change(&before, &goal, &renames)?;
        let doubts = change.prove(bench, &before, &whole_goal, &renames)?;
        self.goal.warn_of_what_is_no_schema(bench.rules().dialect);
        if change.is_empty() {
            return Ok(Vec::new());
        }
        change.notes().iter().chain(&doubts).for_each(|note| log::warn!("{}", with_marks(note)));
        let mut files = change.files(self.slot)?;
        files.iter_mut().for_each(|file| file.text = with_marks(&file.text));
        Ok(files)
    }
}

fn in_authors_words(error: Error) -> Error {
    let remedy = error.advice().map(with_marks);
    remedy.into_iter().fold(error.map_texts(with_marks), Error::with_remedy)
}
