//! When statements ran, and when something was last changed.

use std::collections::HashMap;

/// A place in the order in which the statements ran.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn(pub usize);

impl Turn {
    /// After all of the pool.
    pub const NEW: Self = Self(usize::MAX);
}

/// One run of a statement, whose text has this hash.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub turn: Turn,
    pub text: u64,
}

/// The changes that matter to a statement: those after its turn.
#[derive(Clone, Copy)]
pub(super) struct After {
    pub turn: Turn,
    /// Its own text, if its loop's other turns are for other rows.
    pub except: Option<u64>,
}

/// The latest change to one thing, and the latest by another text.
#[derive(Default)]
pub(super) struct Latest {
    first: Option<Stamp>,
    second: Option<Stamp>,
}

impl Latest {
    pub fn add(&mut self, stamp: Stamp) {
        let mut all: Vec<Stamp> = [self.first, self.second, Some(stamp)].into_iter().flatten().collect();
        all.sort_by_key(|own| own.turn);
        self.first = all.pop();
        self.second = all.into_iter().rfind(|own| self.first.is_some_and(|first| first.text != own.text));
    }

    pub fn is(&self, after: After) -> bool {
        [self.first, self.second].iter().flatten().any(|own| own.turn > after.turn && Some(own.text) != after.except)
    }
}

/// The same, by name.
#[derive(Default)]
pub(super) struct LatestOf(HashMap<String, Latest>);

impl LatestOf {
    pub fn add(&mut self, names: impl IntoIterator<Item = String>, stamp: Stamp) {
        names.into_iter().for_each(|name| self.0.entry(name).or_default().add(stamp));
    }

    pub fn has(&self, name: &str, after: After) -> bool {
        self.0.get(name).is_some_and(|latest| latest.is(after))
    }

    pub fn names(&self, after: After) -> Vec<&String> {
        self.0.iter().filter(|(_, latest)| latest.is(after)).map(|(name, _)| name).collect()
    }
}
