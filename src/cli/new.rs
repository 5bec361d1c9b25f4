//! `new`: a blank update, or one that is written from a goal.

use std::path::PathBuf;

use super::global::Global;
use crate::source::BLANK;
use crate::source::next::{Slot, write_new};
use crate::{Engine, Error, NewUpdate, Result, Target, Updater};

#[derive(clap::Args)]
pub(super) struct New {
    /// A few words on what it does, for the file's name
    name: String,
    /// Write a Rust function instead of SQL
    #[arg(long)]
    rust: bool,
    /// The whole schema that you want (.sql or .toml); the update and its down migration are generated from it
    #[arg(long, value_name = "FILE")]
    goal: Option<PathBuf>,
    /// Rename OLD (table, table.column, enum or enum.value) instead of dropping it and adding NEW; may be repeated
    #[arg(long, value_name = "OLD=NEW", value_parser = rename, requires = "goal")]
    rename: Vec<(String, String)>,
    /// Where the goal removes one table or column and adds another, drop the old one: it is not a rename
    #[arg(long, requires = "goal")]
    allow_data_loss: bool,
    /// Never touch the tables and other objects with this name; * matches any text
    #[arg(long, value_name = "NAME", requires = "goal")]
    exclude: Vec<String>,
}

impl New {
    /// Gives the new files, the way up first.
    pub fn write(&self, updater: Updater, global: &Global) -> Result<Vec<PathBuf>> {
        let Some(goal) = &self.goal else { return self.write_blank(&updater) };
        let update = NewUpdate::new(&self.name, goal).rust(self.rust);
        let update = self.rename.iter().fold(update, |update, (old, new)| update.rename(old, new));
        let update = update.allow_data_loss(self.allow_data_loss);
        let updater = self.exclude.iter().fold(updater, Updater::exclude);
        let scratch = global.scratch_or_memory()?;
        if !self.rust {
            refuse_other_engine(&scratch, global)?;
        }
        updater.write_update(scratch, &update)
    }

    fn write_blank(&self, updater: &Updater) -> Result<Vec<PathBuf>> {
        let slot = Slot::find(&updater.sources, &self.name, None)?;
        if self.rust {
            return write_new(&[slot.function_file("", &format!("    db.execute_script({BLANK:?})\n"), None)?]);
        }
        write_new(&slot.blank_files())
    }
}

/// The SQL is written in the scratch database's dialect.
fn refuse_other_engine(scratch: &Target<'_>, global: &Global) -> Result<()> {
    let engine = |target: &Target<'_>| -> Option<Engine> { target.engines().ok()?.first().map(|(_, engine)| *engine) };
    match global.target().ok().as_ref().and_then(engine) {
        Some(real) if !global.names_a_scratch() && Some(real) != engine(scratch) => {
            Err(Error::usage(format!("generating SQL for {real} needs an empty database of that engine to test it on"))
                .remedy("create one, and pass --scratch URL"))
        }
        _ => Ok(()),
    }
}

fn rename(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(old, new)| !old.is_empty() && !new.is_empty());
    pair.map(|(old, new)| (old.to_owned(), new.to_owned())).ok_or("expected TABLE=NEW or TABLE.COLUMN=NEW")
}
