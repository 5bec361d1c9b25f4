//! Releases: what the about page shows.

mod render;

pub(crate) use render::escape_html;

use std::cmp::Reverse;
use std::fmt;

use crate::plan::{DEFAULT_CHAIN, Order, Version};
use crate::{Error, Result};

/// What kind of change a release brings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum UpdateType {
    /// It fixes faults.
    Bugfix,
    /// It adds something.
    Features,
    /// It changes how things look.
    Layout,
    /// It closes a hole.
    Security,
}

impl UpdateType {
    pub(crate) const ALL: [Self; 4] = [Self::Bugfix, Self::Features, Self::Layout, Self::Security];

    pub(crate) fn from_word(word: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.to_string().eq_ignore_ascii_case(word))
    }
}

impl fmt::Display for UpdateType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bugfix => "bugfix",
            Self::Features => "features",
            Self::Layout => "layout",
            Self::Security => "security",
        })
    }
}

/// One version of the application, as its updates described it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Release {
    pub(crate) chain: String,
    pub(crate) version: String,
    pub(crate) types: Vec<UpdateType>,
    pub(crate) notes: String,
    pub(crate) date: String,
}

impl Release {
    /// Chain and date are filled in by the ledger.
    pub(crate) fn new(version: &str, types: impl IntoIterator<Item = UpdateType>, notes: &str) -> Result<Self> {
        let version = version.trim();
        if version.is_empty() || version.len() > 100 || version.contains(char::is_control) {
            return Err(Error::usage(format!("{version:?} cannot be a release's version"))
                .remedy("give one line of 1 to 100 characters, such as 2.1.0"));
        }
        let (chain, date) = Default::default();
        let mut release = Self { chain, version: version.to_owned(), types: Vec::new(), notes: unindent(notes), date };
        release.add_types(types);
        Ok(release)
    }

    fn add_types(&mut self, types: impl IntoIterator<Item = UpdateType>) {
        self.types.extend(types);
        self.types.sort();
        self.types.dedup();
    }

    /// The chain whose update recorded it.
    pub fn chain(&self) -> &str {
        &self.chain
    }

    /// Such as `2.1.0`.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// Its types, each once, in alphabetical order.
    pub fn types(&self) -> &[UpdateType] {
        &self.types
    }

    /// Plain text, with `\n` between its lines.
    pub fn notes(&self) -> &str {
        &self.notes
    }

    /// The day on which it reached this database, in UTC: `2026-01-31`.
    pub fn date(&self) -> &str {
        &self.date
    }

    pub(crate) fn type_list(&self, separator: &str) -> String {
        self.types.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
    }
}

/// A database's releases: those of the chain `app`, newest first, then those of each other chain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Releases(Vec<Release>);

impl Releases {
    /// Takes them in the order of recording. What several updates say of one version is joined.
    pub(crate) fn new(mut recorded: Vec<Release>) -> Self {
        recorded.sort_by_cached_key(|release| {
            let version = Version::new(release.version.trim_start_matches(['v', 'V']), Order::Parts);
            (release.chain != DEFAULT_CHAIN, release.chain.clone(), Reverse((version, release.version.clone())))
        });
        recorded.dedup_by(|later, first| {
            let same = (&later.chain, &later.version) == (&first.chain, &first.version);
            if same {
                first.add_types(later.types.drain(..));
                first.notes = format!("{}\n{}", first.notes, later.notes).trim_matches('\n').to_owned();
                first.date = std::mem::take(&mut later.date);
            }
            same
        });
        Self(recorded)
    }

    /// The releases, in the order described above.
    pub fn iter(&self) -> std::slice::Iter<'_, Release> {
        self.0.iter()
    }

    /// The number of releases.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The releases of one chain.
    pub fn of_chain(&self, chain: &str) -> Self {
        Self(self.iter().filter(|release| release.chain == chain).cloned().collect())
    }
}

impl<'a> IntoIterator for &'a Releases {
    type Item = &'a Release;
    type IntoIter = std::slice::Iter<'a, Release>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// Removes the indentation that a string has in Rust source. Its first line starts at the quote, and has none.
fn unindent(notes: &str) -> String {
    let lines: Vec<&str> = crate::sql::lines(notes).map(|(_, line)| line.trim_end()).collect();
    let indent = |line: &&str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let common = lines.iter().skip(1).filter(|line| !line.is_empty()).map(indent).min().unwrap_or(0);
    let cut = lines
        .iter()
        .enumerate()
        .map(|(at, line)| if at == 0 { line.trim_start() } else { line.get(common..).unwrap_or("") });
    cut.collect::<Vec<_>>().join("\n").trim_matches('\n').to_owned()
}
