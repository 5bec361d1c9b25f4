//! The steps that a ledger has.

use std::fmt;
use std::time::Duration;

use super::{Node, Prerequisite, Step, StepKind};
use crate::clock;

/// A step that was applied: what, when and how.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub(crate) step: Step,
    pub(crate) applied_at: String,
    pub(crate) duration: Duration,
    pub(crate) origin: Origin,
    pub(crate) outcome: Outcome,
}

/// How a step got into the ledger.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// It ran.
    Ran,
    /// The chain's install script stood in for it.
    Installed,
    /// Someone vouched for it, with `baseline` or `resolve`.
    Baseline,
    /// Another tool had run it.
    Adopted,
}

/// What a step found to do. A task returns it, or `()` for `Done`, or a `u64` for `Rows`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// All was in order already. Shown as "OK".
    Unchanged,
    /// It did its work. Shown as "done".
    Done,
    /// It changed this many rows.
    Rows(u64),
}

impl Record {
    pub(crate) fn new(step: &Step, origin: Origin) -> Self {
        Self { step: step.clone(), applied_at: clock::now(), duration: Duration::ZERO, origin, outcome: Outcome::Done }
    }

    /// The step.
    pub fn step(&self) -> &Step {
        &self.step
    }

    /// When it was recorded, in UTC: `2026-01-31T09:30:00Z`.
    pub fn applied_at(&self) -> &str {
        &self.applied_at
    }

    /// How long it ran.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// How it got into the ledger.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// What it found to do.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }
}

impl Origin {
    pub(crate) fn from_word(word: &str) -> Option<Self> {
        [Self::Ran, Self::Installed, Self::Baseline, Self::Adopted]
            .into_iter()
            .find(|origin| origin.to_string() == word)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ran => "ran",
            Self::Installed => "installed",
            Self::Baseline => "baseline",
            Self::Adopted => "adopted",
        })
    }
}

impl Outcome {
    pub(crate) fn from_words(words: &str) -> Self {
        let rows = words.split(' ').next().and_then(|count| count.parse().ok());
        rows.map_or(if words == "OK" { Self::Unchanged } else { Self::Done }, Self::Rows)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unchanged => f.pad("OK"),
            Self::Done => f.pad("done"),
            Self::Rows(1) => f.pad("1 row"),
            Self::Rows(count) => f.pad(&format!("{count} rows")),
        }
    }
}

impl From<()> for Outcome {
    fn from((): ()) -> Self {
        Self::Done
    }
}

impl From<u64> for Outcome {
    fn from(rows: u64) -> Self {
        Self::Rows(rows)
    }
}

/// One row of the ledger.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub record: Record,
    /// Empty for an update that the code has deleted, and for a task that is due again.
    pub checksum: String,
    pub body_hash: Option<u64>,
    pub is_compatible: bool,
}

impl Entry {
    /// A row that stands for nothing in the code.
    pub fn blank(record: Record) -> Self {
        Self { record, checksum: String::new(), body_hash: None, is_compatible: false }
    }

    pub fn of<B>(node: &Node<B>, record: Record) -> Self {
        Self { record, checksum: node.checksum.clone(), body_hash: node.body_hash, is_compatible: node.is_compatible }
    }

    /// Whether `node` is a function whose body was another when this was recorded.
    pub fn had_other_body<B>(&self, node: &Node<B>) -> bool {
        self.body_hash.zip(node.body_hash).is_some_and(|(recorded, now)| recorded != now)
    }
}

/// All that a ledger says of one chain.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    /// In the order of recording.
    pub entries: Vec<Entry>,
    pub head: Option<String>,
    /// Steps that are half applied.
    pub unfinished: Vec<Step>,
    /// Those of the chain's prerequisites that are met.
    pub prerequisites: Vec<Prerequisite>,
}

impl History {
    /// Whether what `step` is to bring about is so already.
    pub fn has_done(&self, step: &Step) -> bool {
        let has = |kind: StepKind| self.of_kind(kind).any(|entry| entry.record.step.id == step.id);
        match step.kind {
            StepKind::Down => !has(StepKind::Update),
            StepKind::Uninstall => self.entries.is_empty(),
            kind => has(kind),
        }
    }

    pub fn of_kind(&self, kind: StepKind) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| entry.record.step.kind == kind)
    }
}
