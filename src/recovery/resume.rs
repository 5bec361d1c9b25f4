//! Takes a half-applied step up: restores its session, settles its intent, and builds its replay.

use std::collections::{BTreeMap, BTreeSet};

use super::advice;
use super::earlier::{Corrected, Earlier, Since};
use super::entry::{Entry, Reply};
use super::hints::RetryHints;
use super::identity::hash_texts;
use super::journal::{Edits, Found, Head, Intent, Journal, Saved};
use super::notes::{Notes, NotesReplay};
use super::ordered::{AcceptedEdits, OrderedReplay, Tolerance};
use super::pool::{self, Pool, Reach};
use super::recheck::{self, Correction};
use crate::Result;
use crate::engine::{Connection, Lost, SessionState, Verdict, Witness, whole_schema};
use crate::source::program_hash;
use crate::value::Stored;

/// A hash of each statement of a step, if it is made of files.
pub(crate) type Outline<'a> = &'a dyn Fn() -> Option<Vec<u64>>;

pub(super) struct Resumed {
    pub earlier: Earlier,
    pub head: Head,
    pub pool: Vec<Entry>,
    pub lost: Vec<Lost>,
}

/// `None` if no earlier run has committed anything.
pub(super) fn resume(
    journal: &mut Journal<'_>,
    hints: &RetryHints,
    is_function: bool,
    outline: Outline<'_>,
) -> Result<Option<Resumed>> {
    let resumed = match journal.load()? {
        Found::Nothing => return Ok(None),
        Found::Notes => from_notes(journal, is_function)?,
        Found::Saved(saved) => from_log(journal, *saved, hints, outline)?,
    };
    journal.ledger.follow_replication(journal.connection)?;
    Ok(Some(resumed))
}

/// Gives what could not be restored. No transaction is open afterwards.
pub(super) fn restore(
    connection: &mut dyn Connection,
    session: &SessionState,
    temporary: &[String],
) -> Result<Vec<Lost>> {
    connection.abandon()?;
    let mut lost = connection.restore_session(session, temporary).map_err(advice::unrestorable)?;
    lost.extend_from_slice(&session.lost);
    Ok(lost)
}

fn from_notes(journal: &mut Journal<'_>, is_function: bool) -> Result<Resumed> {
    let mut notes = Notes::load(journal)?;
    let head = notes.head();
    let lost = restore(journal.connection, &head.session, &[])?;
    if let Some(intent) = &head.intent {
        let reply = verdict(journal.connection, intent)?;
        notes.settle(journal, reply.is_some())?;
        notes = Notes::load(journal)?;
        journal.connection.rollback()?;
    }
    let replay =
        NotesReplay::new(&notes, journal.connection.dialect(), is_function).ok_or_else(|| journal.unreadable())?;
    Ok(Resumed { earlier: Earlier::new(Box::new(replay), Since::default()), head, pool: Vec::new(), lost })
}

fn from_log(journal: &mut Journal<'_>, mut saved: Saved, hints: &RetryHints, outline: Outline<'_>) -> Result<Resumed> {
    if saved.head.is_incomplete {
        return Err(advice::incomplete());
    }
    let has_pool = saved.head.edits == Edits::Run || !saved.pool.is_empty();
    let reach = if has_pool { Reach::new(&whole_schema(journal.connection)?) } else { Reach::default() };
    let mut lost = restore(journal.connection, &saved.head.session, &saved.temporary)?;
    limit_acceptance(journal, &mut saved.head, outline)?;
    if let Some(intent) = saved.doubt().cloned() {
        let reply = verdict(journal.connection, &intent)?;
        saved.head.intent = reply.map(|reply| Intent { reply: Some(reply), ..intent });
        journal.replace_head(&saved.head)?;
    }

    let (dialect, edits) = (journal.connection.dialect(), saved.head.edits);
    let mut log = saved.whole_log();
    let left = match &saved.aftermath {
        Some(aftermath) => aftermath.left(),
        None => recheck::untouched_answers(&log, dialect),
    };
    let unchanged = if edits == Edits::Run { recheck::unchanged(&log, &left, dialect) } else { BTreeSet::new() };
    let mut corrections = Vec::new();
    if !left.is_empty() {
        let first = log.clone();
        corrections = recheck::apply_corrections(journal.connection, &mut log, &left, &hints.uncorrected)?;
        lost = restore(journal.connection, &saved.head.session, &saved.temporary)?;
        for at in corrections.iter().filter(|correction| correction.is_ambiguous).map(|correction| correction.at) {
            match (edits, &first[at]) {
                (Edits::Refuse, Entry::Query(query)) => return Err(advice::ambiguous_rows(&query.sql, dialect)),
                (Edits::Accept, entry) => log[at] = entry.clone(),
                _ => {}
            }
        }
    }

    let tolerance = Tolerance {
        deleted_rows: corrections.iter().map(|correction| correction.deleted).sum(),
        has_only_deletions: corrections.iter().all(|correction| !correction.has_new_values),
        accepted: (edits == Edits::Accept).then(|| accepted_edits(&saved, &log, outline)),
    };
    let corrected_sections = corrected_sections(&log, &corrections);
    let pool = match edits {
        Edits::Run => pool::gather(&saved.pool, std::mem::take(&mut log), &unchanged),
        Edits::Accept | Edits::Refuse => saved.pool,
    };
    let texts = has_pool.then(outline).flatten().into_iter().flatten().collect();
    let unused = Pool::new(&pool, &log, &saved.head, reach, texts);
    let replay = Box::new(OrderedReplay::new(log, unused, dialect, tolerance));
    let is_other_program = saved.head.program.is_some_and(|program| program != program_hash());
    let since = Since {
        corrections,
        corrected_sections,
        edits,
        has_failed_openly: saved.aftermath.is_some(),
        is_other_program,
    };
    Ok(Resumed { earlier: Earlier::new(replay, since), head: saved.head, pool, lost })
}

/// What someone has accepted holds for the code that runs next, and for no later edit.
fn limit_acceptance(journal: &mut Journal<'_>, head: &mut Head, outline: Outline<'_>) -> Result<()> {
    if head.edits != Edits::Accept && head.kept.is_empty() {
        return Ok(());
    }
    let code = outline().map_or_else(program_hash, |statements| hash_texts(&[&statements.to_stored()]));
    match head.accepted_for.replace(code) {
        Some(accepted) if accepted == code => return Ok(()),
        Some(_) => {
            head.kept.clear();
            head.edits = if head.edits == Edits::Accept { Edits::Refuse } else { head.edits };
        }
        None => {}
    }
    journal.replace_head(head)
}

/// The sections that end after an answer with new values, and whether that answer is the section's own.
fn corrected_sections(log: &[Entry], corrections: &[Correction]) -> BTreeMap<u64, Corrected> {
    let places: BTreeSet<usize> = corrections.iter().filter(|own| own.has_new_values).map(|own| own.at).collect();
    let (mut starts, mut sections) = (BTreeMap::new(), BTreeMap::new());
    for (at, entry) in log.iter().enumerate() {
        match (entry, places.range(..at).next_back()) {
            (Entry::SectionStart(name), _) => drop(starts.insert(*name, at)),
            (Entry::SectionEnd(name, _), Some(latest)) => {
                let is_inside = starts.get(name).is_some_and(|start| start < latest);
                sections.insert(*name, if is_inside { Corrected::Inside } else { Corrected::Before });
            }
            _ => {}
        }
    }
    sections
}

fn accepted_edits(saved: &Saved, log: &[Entry], outline: Outline<'_>) -> AcceptedEdits {
    let Some(unrun) = saved.aftermath.as_ref().and_then(|aftermath| aftermath.unrun.as_ref()) else {
        return AcceptedEdits::default();
    };
    let length = log.iter().filter_map(Entry::change).count() + unrun.len();
    AcceptedEdits {
        unrun: unrun.iter().copied().collect(),
        keeps_length: outline().is_some_and(|outline| outline.len() == length),
    }
}

/// The statement's answer if it ran. Where that cannot be known, this is an error, never a guess.
fn verdict(connection: &mut dyn Connection, intent: &Intent) -> Result<Option<Reply>> {
    let verdict = match &intent.witness {
        Witness::Repeatable => Verdict::DidNotRun,
        Witness::Catalog(noted) => connection.verdict(noted)?,
        Witness::None => Verdict::Unknown,
    };
    match verdict {
        Verdict::Ran { count } => Ok(Some(Reply::Count(count))),
        Verdict::DidNotRun => Ok(None),
        Verdict::Unknown => Err(advice::in_doubt(intent, connection.dialect())),
    }
}
