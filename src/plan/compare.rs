//! One chain against its history: the table of defaults.

use super::{Chain, Entry, History, Node, Origin, Record, Request, Step, StepKind, Version};
use crate::{Error, ErrorKind, Release, Result};

/// A change to the ledger that runs nothing.
#[derive(Debug)]
pub(crate) enum LedgerEdit {
    Add {
        entry: Entry,
        releases: Vec<Release>,
    },
    Remove(Step),
    /// The row of `old` takes the code's id, name and checksum.
    Replace {
        old: Step,
        new: Entry,
    },
}

impl LedgerEdit {
    /// Records a step that has not run here.
    pub fn vouch_for<B>(node: &Node<B>, origin: Origin) -> Self {
        let entry = Entry::of(node, Record::new(&node.step, origin));
        Self::Add { entry, releases: node.releases.clone() }
    }

    pub fn added(&self) -> Option<&Entry> {
        if let Self::Add { entry, .. } = self { Some(entry) } else { None }
    }

    pub fn step(&self) -> &Step {
        match self {
            Self::Add { entry, .. } | Self::Replace { new: entry, .. } => &entry.record.step,
            Self::Remove(step) => step,
        }
    }

    /// Makes a task due, or keeps an update's row out of the head.
    pub fn blank(entry: &Entry) -> Option<Self> {
        let new = Entry::blank(entry.record.clone());
        (!entry.checksum.is_empty()).then(|| Self::Replace { old: entry.record.step.clone(), new })
    }
}

pub(super) struct Comparison {
    /// For each of the chain's updates.
    pub applied: Vec<bool>,
    /// The ledger has updates that the code lacks, and they are compatible, or that was allowed.
    pub ahead: bool,
    pub edits: Vec<LedgerEdit>,
}

pub(super) fn compare<B>(chain: &Chain<B>, history: &History, request: &Request) -> Result<Comparison> {
    let rows: Vec<(Version, &Entry)> = updates(chain, history).collect();
    let newest = rows.iter().map(|(version, _)| version).max();
    refuse_too_old(chain, &rows, newest)?;

    let mut found = Comparison { applied: vec![false; chain.updates.len()], ahead: false, edits: Vec::new() };
    for (version, entry) in &rows {
        let is_left_out = chain.leaves_out(version);
        let forgiven = is_left_out || chain.newest_only;
        let Some(at) = chain.find(version) else {
            let is_newer = !is_left_out && chain.updates.last().is_none_or(|(last, _)| version > last);
            if !is_newer && (forgiven || entry.checksum.is_empty()) {
                found.edits.extend(LedgerEdit::blank(entry));
            } else if request.allow_ahead || entry.is_compatible {
                found.ahead = true;
            } else {
                return Err(ahead(entry, is_newer));
            }
            continue;
        };
        found.applied[at] = true;
        let node = chain.update(at);
        if !(forgiven || is_same(node, entry)) {
            return Err(edited(node, entry));
        }
        found.edits.extend(refresh(node, entry));
    }

    let missing = chain.updates.iter().zip(&mut found.applied).filter(|(_, applied)| !**applied);
    for ((version, node), applied) in missing {
        let Some(newest) = newest.filter(|&newest| version < newest) else { break };
        let is_behind_deletion =
            chain.deleted.as_ref().is_some_and(|deleted| *version <= deleted.up_to && deleted.up_to <= *newest);
        if chain.newest_only || is_behind_deletion {
            *applied = true;
            found.edits.push(LedgerEdit::vouch_for(node, Origin::Baseline));
        } else if !request.allow_out_of_order && !node.placement.unordered {
            let message = format!("this update has not been applied, but the later update {newest} has");
            return Err(Error::new(ErrorKind::OutOfOrder, message).in_step(&node.step).at(&node.place).remedy(
                "give it a version above the newest, or run it now with --allow-out-of-order (Updater::allow_out_of_order)",
            ));
        }
    }
    Ok(found)
}

/// What `repair` writes: the code's checksum for every applied update that has another.
pub(crate) fn edits<B>(chain: &Chain<B>, history: &History) -> Vec<LedgerEdit> {
    let edit = |(version, entry): (Version, &Entry)| {
        let node = chain.update(chain.find(&version)?);
        (is_outdated(node, entry) || entry.had_other_body(node)).then(|| replace(node, entry, node.body_hash))
    };
    updates(chain, history).filter_map(edit).collect()
}

/// The applied functions whose bodies have changed since.
pub(crate) fn edited_functions<'c, B>(chain: &'c Chain<B>, history: &History) -> Vec<&'c Node<B>> {
    let edited = |(version, entry): (Version, &Entry)| {
        let node = chain.update(chain.find(&version)?);
        entry.had_other_body(node).then_some(node)
    };
    updates(chain, history).filter_map(edited).collect()
}

/// The applied updates that keep this code from using the database, in the order of recording.
pub(crate) fn incompatible<'a, B>(chain: &Chain<B>, history: &'a History) -> Vec<&'a Step> {
    let lacking =
        updates(chain, history).filter(|(version, entry)| !chain.knows(version) && !entry.checksum.is_empty());
    lacking.filter(|(_, entry)| !entry.is_compatible).map(|(_, entry)| &entry.record.step).collect()
}

fn updates<'a, B>(chain: &Chain<B>, history: &'a History) -> impl Iterator<Item = (Version, &'a Entry)> {
    history.of_kind(StepKind::Update).map(|entry| (chain.version(&entry.record.step.id), entry))
}

fn is_same<B>(node: &Node<B>, entry: &Entry) -> bool {
    let accepted = |checksum: &String| checksum.eq_ignore_ascii_case(&entry.checksum);
    entry.checksum == node.checksum || entry.checksum.is_empty() || node.placement.accepts.iter().any(accepted)
}

/// The quick check knows the code's checksum only, so a row that is accepted is also brought up to date.
fn refresh<B>(node: &Node<B>, entry: &Entry) -> Option<LedgerEdit> {
    is_outdated(node, entry).then(|| replace(node, entry, entry.body_hash))
}

fn is_outdated<B>(node: &Node<B>, entry: &Entry) -> bool {
    entry.checksum != node.checksum || entry.record.step.id != node.step.id || entry.is_compatible != node.is_compatible
}

fn replace<B>(node: &Node<B>, entry: &Entry, body_hash: Option<u64>) -> LedgerEdit {
    let record = Record { step: node.step.clone(), ..entry.record.clone() };
    LedgerEdit::Replace { old: entry.record.step.clone(), new: Entry { body_hash, ..Entry::of(node, record) } }
}

fn refuse_too_old<B>(chain: &Chain<B>, rows: &[(Version, &Entry)], newest: Option<&Version>) -> Result<()> {
    let Some((deleted, newest)) =
        chain.deleted.as_ref().zip(newest).filter(|(deleted, newest)| **newest < deleted.up_to)
    else {
        return Ok(());
    };
    // The code may keep an update that sums up the deleted ones. A database that began with it lacks nothing.
    let began_here =
        |(version, entry): &(Version, &Entry)| chain.find(version).is_some_and(|at| is_same(chain.update(at), entry));
    if rows.iter().all(began_here) && rows.len() == chain.count_up_to(&deleted.up_to) {
        return Ok(());
    }
    let message = format!(
        "chain {} of this database is at version {newest}, and this release no longer has the updates up to {}",
        chain.name, deleted.up_to
    );
    let release =
        deleted.upgrade_through.as_ref().map_or("a release that has them".to_owned(), |own| format!("release {own}"));
    let remedy = format!("install {release} and let it update the database, then come back to this one");
    Err(Error::new(ErrorKind::TooOld, message).remedy(remedy))
}

fn ahead(entry: &Entry, is_newer: bool) -> Error {
    let (message, remedy) = if is_newer {
        ("the database is newer than the code, which lacks this applied update", "install the newer release")
    } else {
        (
            "the code lacks this applied update: it was deleted, or the database is newer and comes from another branch",
            "restore the update, or declare old updates gone with `deleted-up-to`",
        )
    };
    Error::new(ErrorKind::Ahead, message)
        .in_step(&entry.record.step)
        .remedy(format!("{remedy}; for a rolling deploy, pass --allow-ahead (Updater::allow_ahead)"))
}

fn edited<B>(node: &Node<B>, entry: &Entry) -> Error {
    let name = &entry.record.step.name;
    let (message, in_code) = if *name == node.step.name {
        ("this update has changed since it was applied".to_owned(), String::new())
    } else {
        (
            format!("the database has applied another update under this version, named `{name}`"),
            format!("keep a function's name with `name = {name:?}`, "),
        )
    };
    Error::new(ErrorKind::Edited, message).in_step(&node.step).at(&node.place).remedy(format!(
        "while you develop it, run `redo` if it is the newest update, or else `reset`. Once it is released, undo the \
         change and put it in a new update. If the change is harmless, {in_code}start a file with \
         `-- schema-chain: accepts {}`, or run `repair`, which accepts it and changes no table",
        entry.checksum
    ))
}
