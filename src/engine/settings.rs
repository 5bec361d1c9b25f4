//! A connection's settings at one moment, and the statements that lead from one moment to another.

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Setting {
    pub name: String,
    /// Makes it as it is now. Empty for what cannot be made again, such as a temporary table.
    pub set: String,
    /// Takes it away.
    pub unset: String,
}

/// In the order in which they are undone.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings(pub Vec<Setting>);

impl Settings {
    pub fn add(&mut self, name: impl Into<String>, set: impl Into<String>, unset: impl Into<String>) {
        self.0.push(Setting { name: name.into(), set: set.into(), unset: unset.into() });
    }

    pub fn get(&self, name: &str) -> Option<&Setting> {
        self.0.iter().find(|setting| setting.name == name)
    }

    /// Leaves out what cannot be made again, so that undoing the rest spares it.
    pub fn keep_objects(&mut self) {
        self.0.retain(|setting| !setting.set.is_empty());
    }

    /// Those that `earlier` lacks or has otherwise.
    pub fn changed_since<'a>(&'a self, earlier: &'a Self) -> impl DoubleEndedIterator<Item = &'a Setting> {
        // Most stand at the same position in both, which spares the search.
        let is_same = |at: usize, setting: &Setting| earlier.0.get(at) == Some(setting) || earlier.0.contains(setting);
        self.0.iter().enumerate().filter(move |(at, setting)| !is_same(*at, setting)).map(|(_, setting)| setting)
    }

    /// From `earlier` to these.
    pub fn redo(&self, earlier: &Self) -> Vec<String> {
        self.changed_since(earlier).map(|setting| setting.set.clone()).filter(|sql| !sql.is_empty()).collect()
    }

    /// From these back to `earlier`.
    pub fn undo(&self, earlier: &Self) -> Vec<String> {
        let changed = self.changed_since(earlier).map(|now| earlier.get(&now.name).map_or(&now.unset, |was| &was.set));
        let gone = earlier.changed_since(self).filter(|was| self.get(&was.name).is_none()).map(|was| &was.set);
        changed.chain(gone).filter(|sql| !sql.is_empty()).cloned().collect()
    }
}
