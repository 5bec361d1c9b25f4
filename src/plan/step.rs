//! A step's identity.

use std::fmt;

/// Something that changes a database: an update or a task.
///
/// It is shown as `app:42 add_tags`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub(crate) kind: StepKind,
    pub(crate) chain: String,
    /// An update's version, or else the name.
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) description: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum StepKind {
    Update,
    Task,
    Install,
    /// The way back from an update.
    Down,
    Uninstall,
    /// `sync`, which leaves no row.
    Sync,
    /// No step, but a row that says which chain has declared tables.
    Declares,
}

impl StepKind {
    /// The word for it in the ledger.
    pub fn word(self) -> &'static str {
        match self {
            Self::Update => "update",
            Self::Task => "task",
            Self::Install => "install",
            Self::Down => "down",
            Self::Uninstall => "uninstall",
            Self::Sync => "sync",
            Self::Declares => "declares",
        }
    }

    pub fn from_word(word: &str) -> Option<Self> {
        [Self::Update, Self::Task, Self::Install, Self::Down, Self::Uninstall, Self::Declares]
            .into_iter()
            .find(|kind| kind.word() == word)
    }

    /// Whether it takes away what other steps made.
    pub fn goes_back(self) -> bool {
        matches!(self, Self::Down | Self::Uninstall)
    }
}

impl Step {
    pub(crate) fn new(kind: StepKind, chain: &str, id: &str, name: &str) -> Self {
        Self { kind, chain: chain.to_owned(), id: id.to_owned(), name: name.to_owned(), description: String::new() }
    }

    /// The chain that it belongs to.
    pub fn chain(&self) -> &str {
        &self.chain
    }

    /// An update's serial or version. Tasks and install scripts have none.
    pub fn version(&self) -> Option<&str> {
        matches!(self.kind, StepKind::Update | StepKind::Down).then_some(&self.id)
    }

    /// The function's name, or the file's without version and ending. It may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The function's doc comment, or the comment at the top of the file. It may be empty.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Whether it is a task, which may run again.
    pub fn is_task(&self) -> bool {
        self.kind == StepKind::Task
    }

    /// What tells it from every other step of a ledger.
    pub(crate) fn key(&self) -> (&str, StepKind, &str) {
        (&self.chain, self.kind, &self.id)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = format!("{}:{}", self.chain, self.id);
        if self.version().is_some() && !self.name.is_empty() {
            text = format!("{text} {}", self.name);
        }
        if self.kind == StepKind::Down {
            text.push_str(" (down)");
        }
        f.pad(&text)
    }
}
