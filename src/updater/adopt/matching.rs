//! From what another tool has run to the chain's updates.

use std::path::Path;

use super::past::{Applied, Key, Past};
use crate::plan::{Chain, LedgerEdit, Node, Version};
use crate::source::Body;
use crate::{Error, ErrorKind, Origin, Result};

/// How a recorded checksum compares with a file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Comparison {
    Same,
    Differs,
    /// There is no checksum, or no file to take one of.
    Unknown,
}

impl Past {
    /// Records the chain's steps that this history covers.
    pub fn edits(&self, chain: &Chain<Body>) -> Result<Vec<LedgerEdit>> {
        self.refuse_dirty()?;
        let mut covered = vec![false; chain.updates.len()];
        let first = covered.get_mut(..self.count);
        first.ok_or_else(|| self.unmatched(&format!("{} updates", self.count), chain))?.fill(true);
        let (mut gone, mut skipped) = (None, Vec::new());
        for applied in &self.applied {
            let version = applied.version(chain, &covered);
            match version.as_ref().map(|version| (version, chain.find(version))) {
                Some((version, _)) if chain.is_deleted(version) => gone = gone.max(Some(version.clone())),
                Some((version, None)) if chain.is_skipped(version) => {
                    skipped.push(chain.vouch_for_absent(version, Origin::Adopted))
                }
                Some((_, Some(at))) => {
                    self.refuse_edited(applied, chain.update(at))?;
                    covered[at] = true;
                }
                _ => return Err(self.unmatched(&applied.key.label(), chain)),
            }
        }
        let up_to = self.up_to.as_ref().map(|version| chain.version(version));
        let mut edits = chain.vouch_up_to(up_to.max(gone).as_ref(), &covered, Origin::Adopted);
        edits.extend(skipped);
        edits.sort_by_key(|edit| edit.step().version().map(|version| chain.version(version)));
        Ok(edits)
    }

    /// Whether it may be this chain's history at all.
    pub fn concerns(&self, chain: &Chain<Body>) -> bool {
        let is_known = |version: Version| chain.find(&version).is_some() || chain.is_deleted(&version);
        self.up_to.is_some()
            || self.applied.is_empty()
            || self.applied.iter().filter_map(|own| own.version(chain, &[])).any(is_known)
    }

    /// Whether it lists every update below its highest. Then it makes no difference whether a row means "up to".
    pub fn has_no_gap(&self, chain: &Chain<Body>) -> bool {
        let highest = self.applied.iter().filter_map(|own| own.version(chain, &[])).max();
        highest.is_some_and(|highest| chain.count_up_to(&highest) == self.applied.len())
    }

    fn refuse_edited(&self, applied: &Applied, node: &Node<Body>) -> Result<()> {
        if applied.compare(node) != Comparison::Differs {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Edited, format!("this file's checksum is not the one that {} recorded", self.tool))
            .in_step(&node.step)
            .at(&node.place)
            .remedy("restore the file as it was applied; if the change is harmless, record what has run with `baseline VERSION`"))
    }

    fn unmatched(&self, what: &str, chain: &Chain<Body>) -> Error {
        Error::new(ErrorKind::OtherTool, format!("{} has applied {what}, which chain {} lacks", self.tool, chain.name))
            .at(&self.table)
            .remedy("use the files that this database was made with, or record what has run with `baseline VERSION`")
    }
}

impl Applied {
    /// `covered` marks the updates that earlier rows stand for: two files may have the same text.
    fn version(&self, chain: &Chain<Body>, covered: &[bool]) -> Option<Version> {
        let find = |is_it: &dyn Fn(&Node<Body>) -> bool| {
            let mut open = chain.updates.iter().enumerate().filter(|(at, _)| covered.get(*at) != Some(&true));
            open.find(|(_, (_, node))| is_it(node)).map(|(_, (version, _))| version.clone())
        };
        match &self.key {
            Key::Version(text) => Some(chain.version(text)),
            Key::FileName(name) => find(&|node| Path::new(&node.place).ends_with(name)).or_else(|| {
                // Its file may have been deleted, or have become a function.
                let digits = name.split(|next: char| !next.is_ascii_digit()).next().filter(|own| !own.is_empty())?;
                let version = chain.version(digits);
                let is_file = chain.find(&version).is_some_and(|at| chain.update(at).body.written.is_some());
                (!is_file).then_some(version)
            }),
            Key::Time(time) => {
                let is_of_time = |node: &Node<Body>| time.is_some() && node.body.drizzle_time == *time;
                let has_its_text = |node: &Node<Body>| self.compare(node) == Comparison::Same;
                find(&|node| is_of_time(node) && has_its_text(node))
                    .or_else(|| find(&has_its_text))
                    .or_else(|| find(&is_of_time))
            }
        }
    }

    fn compare(&self, node: &Node<Body>) -> Comparison {
        match (&self.checksum, &node.body.written) {
            (Some(checksum), Some(text)) if checksum.fits(text.as_str()) => Comparison::Same,
            (Some(_), Some(_)) => Comparison::Differs,
            _ => Comparison::Unknown,
        }
    }
}

impl Key {
    fn label(&self) -> String {
        match self {
            Self::Version(version) => format!("version {version}"),
            Self::FileName(name) => name.clone(),
            Self::Time(Some(time)) => format!("the file of the time {time}"),
            Self::Time(None) => "a file".to_owned(),
        }
    }
}
