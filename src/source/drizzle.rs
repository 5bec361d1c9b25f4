//! Drizzle's `meta/_journal.json`, which says which files run, and in which order.

use schema_chain_files::DRIZZLE_JOURNAL;

use super::names::{Named, Role};
use crate::plan::{Order, Version};
use crate::{Error, Result};

/// What Drizzle puts between two statements.
pub(super) const BREAKPOINT: &str = "--> statement-breakpoint";

pub(super) struct Journal {
    entries: Vec<Entry>,
}

struct Entry {
    path: String,
    when: i64,
}

impl Journal {
    pub fn parse(text: &str) -> Result<Self> {
        let entry = |object: &str| {
            let tag = field(object, "tag")?.strip_prefix('"')?.split('"').next()?;
            let when = field(object, "when")?.split(|next: char| !next.is_ascii_digit()).next()?.parse().ok()?;
            Some(Entry { path: format!("{tag}.sql"), when })
        };
        let entries = field(text, "entries").and_then(|list| list.split('{').skip(1).map(entry).collect());
        entries.map(|entries| Self { entries }).ok_or_else(|| {
            Error::in_source("this journal of Drizzle's cannot be read")
                .remedy("give each of its entries a `tag` and a `when`, or delete it to run the files by their numbers")
        })
    }

    /// The time by which Drizzle's history knows a file.
    pub fn when(&self, path: &str) -> Option<i64> {
        self.entries.iter().find(|entry| entry.path == path).map(|entry| entry.when)
    }

    /// After a merge, numbers may repeat or fall. Such a file gets a version just above that of the entry before it.
    /// Gives the highest version.
    pub fn renumber(&self, files: &mut [(&str, Named<'_>)]) -> Result<Option<Version>> {
        let (mut highest, mut followers): (Option<Version>, usize) = (None, 0);
        for entry in &self.entries {
            let file = files.iter_mut().find(|(path, named)| *path == entry.path && named.role == Role::Update);
            let Some((_, named)) = file else {
                return Err(Error::in_source(format!("Drizzle's journal lists {}, which is not there", entry.path))
                    .remedy("restore the file, or delete its entry"));
            };
            let own = Version::new(&named.version, Order::Parts);
            match &highest {
                Some(highest) if own <= *highest => {
                    followers += 1;
                    named.version = format!("{highest}.{followers}");
                }
                _ => (highest, followers) = (Some(own), 0),
            }
        }
        Ok(highest)
    }
}

/// What follows `"name":`.
fn field<'a>(json: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = json.split_once(&format!("\"{name}\""))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

pub(super) fn unlisted() -> Error {
    Error::in_source(format!("Drizzle does not run this file, because {DRIZZLE_JOURNAL} does not list it"))
        .remedy("delete it, or give it a number above all that the journal lists")
}
