//! What a failed step leaves: it is read back from the journal, noted for the next run, and told to the user.

use super::advice::{BY_HAND, NATIVE, RUN_EDITS, SETTLE_STATEMENT, USES_DRIVER};
use super::doubt::Doubt;
use super::entry::{Bookmark, Entry, Failure};
use super::journal::{Aftermath, Found, Journal, Part, Saved};
use super::resume::{Outline, restore};
use super::{pool, recheck};
use crate::engine::{Lost, Witness};
use crate::sql::{self, Dialect, Words};
use crate::value::Stored;
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

/// What a step has committed in one database.
#[derive(Default)]
pub(crate) struct Remains {
    /// The journal has something that a new start would lose or repeat.
    pub is_half_applied: bool,
    /// The committed part, in words.
    committed: Option<String>,
    /// Why running again cannot work, and what can.
    obstacle: Option<String>,
    /// A query whose rows come from the journal.
    replayed_query: Option<String>,
    /// The objects of its session that cannot be restored.
    lost: Vec<String>,
    has_temporary_tables: bool,
    has_batches: bool,
}

/// How an attempt has failed.
pub(super) struct Ending<'a> {
    pub error: &'a Error,
    /// The step has done more since it last heard an error, and may be passing that one on.
    pub has_gone_on: bool,
    /// It went beyond the earlier attempts, so nobody else can have changed rows since.
    pub has_caught_up: bool,
    pub in_question: Option<Doubt>,
}

pub(super) fn examine(journal: &mut Journal<'_>, ending: &Ending<'_>, outline: Outline<'_>) -> Result<Remains> {
    let found = journal.load()?;
    journal.connection.rollback()?;
    let mut saved = match found {
        Found::Nothing => return Ok(Remains::default()),
        Found::Notes => return Ok(Remains { is_half_applied: true, ..Remains::default() }),
        Found::Saved(saved) => saved,
    };
    if asks_for_ruling(ending.error) && saved.head.in_question != ending.in_question {
        saved.head.in_question = ending.in_question;
        journal.replace_head(&saved.head)?;
    }
    let (dialect, log) = (journal.connection.dialect(), saved.whole_log());
    if !is_half_applied(&saved, &log, dialect) {
        return Ok(Remains::default());
    }
    if ending.has_caught_up && saved.aftermath.is_none() && saved.doubt().is_none() {
        saved.aftermath = Some(note_aftermath(journal, &saved, &log, outline)?);
    }
    let writes = log.iter().filter_map(Entry::change).count();
    let committed = match (writes, &saved.head.bookmark) {
        (0, _) => None,
        (_, Some(Bookmark::After { rows, last })) => Some(format!(
            "all before the backfill, and {rows} of its rows, up to the key {}",
            sql::standard_literal(last)
        )),
        (1, _) => Some(format!("the statement at {}", saved.head.place)),
        _ => Some(format!("{writes} statements, the last at {}", saved.head.place)),
    };
    let passed_by = pool::unused(&saved.pool, &log).into_entries().iter().filter_map(Entry::change).count();
    let earlier = (passed_by > 0).then(|| format!("{} from before the edits", count(passed_by, "statement")));
    let committed = committed.into_iter().chain(earlier).reduce(|own, earlier| format!("{own}; and {earlier}"));
    Ok(Remains {
        is_half_applied: true,
        committed,
        obstacle: obstacle(&saved, &log, ending.has_gone_on.then(|| ending.error.message())),
        lost: saved.head.session.lost.iter().filter_map(Lost::name).map(str::to_owned).collect(),
        has_temporary_tables: !saved.temporary.is_empty(),
        has_batches: log.iter().any(|entry| matches!(entry, Entry::Backfill(own) if own.bookmark.is_some())),
        replayed_query: replayed_query(&saved, &log, dialect),
    })
}

fn asks_for_ruling(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Edited | ErrorKind::Unresolved)
}

fn is_half_applied(saved: &Saved, log: &[Entry], dialect: Dialect) -> bool {
    let must_stay = |entry: &Entry| match entry {
        Entry::Query(query) => sql::may_write(&Words::new(&query.sql, dialect)),
        Entry::SectionEnd(_, kept) => !kept.is_empty(),
        Entry::Backfill(backfill) => backfill.bookmark.is_some(),
        _ => entry.change().is_some(),
    };
    let is_uncertain = saved.head.is_incomplete || saved.doubt().is_some();
    is_uncertain || !saved.pool.is_empty() || log.iter().any(must_stay)
}

fn note_aftermath(journal: &mut Journal<'_>, saved: &Saved, log: &[Entry], outline: Outline<'_>) -> Result<Aftermath> {
    let writes = log.iter().filter_map(Entry::change).count();
    let unrun: Option<Vec<u64>> = outline().map(|outline| outline.into_iter().skip(writes).collect());
    let mut left = Vec::new();
    if recheck::has_candidates(log, journal.connection.dialect()) {
        restore(journal.connection, &saved.head.session, &saved.temporary)?;
        let answers = recheck::left_answers(journal.connection, log);
        journal.connection.abandon()?;
        left = answers?;
    }
    let aftermath = Aftermath::new(left, unrun);
    journal.replace(Part::Aftermath, &aftermath.to_stored())?;
    Ok(aftermath)
}

fn obstacle(saved: &Saved, log: &[Entry], passed_on: Option<&str>) -> Option<String> {
    if saved.head.is_incomplete {
        return Some(format!("more of this step took effect than the journal could record: {BY_HAND}"));
    }
    if let Some(intent) = saved.doubt().filter(|intent| intent.witness == Witness::None) {
        let remedy = if intent.excerpt == NATIVE { BY_HAND } else { SETTLE_STATEMENT };
        return Some(format!("part of this statement is committed, so fix the cause, {remedy}"));
    }
    if has_unskippable_code(log) {
        return Some(format!("{USES_DRIVER}: {BY_HAND}"));
    }
    let is_passed_on = |failure: &Failure| passed_on.is_some_and(|message| message.contains(&failure.message));
    if log.iter().filter_map(Entry::failure).any(is_passed_on) {
        return Some(format!(
            "the function has committed more after this error, so it would be told the same again: fix the cause, {BY_HAND}"
        ));
    }
    let lost = saved.head.session.lost.iter().find(|lost| matches!(lost, Lost::Unknown(_)))?;
    Some(format!("{lost} cannot be restored, so the step cannot go on: {BY_HAND}"))
}

/// Whether the driver's own connection was used outside any finished section.
fn has_unskippable_code(log: &[Entry]) -> bool {
    let mut finished = Vec::new();
    log.iter().rev().any(|entry| {
        match entry {
            Entry::SectionEnd(name, _) => finished.push(*name),
            Entry::SectionStart(name) => finished.retain(|other| other != name),
            _ => {}
        }
        matches!(entry, Entry::Native) && finished.is_empty()
    })
}

/// The first query with rows that the table no longer gives at all.
fn replayed_query(saved: &Saved, log: &[Entry], dialect: Dialect) -> Option<String> {
    let left = saved.aftermath.as_ref()?.left();
    recheck::beyond_correction(log, &left, dialect).map(|query| sql::excerpt(&query.sql, dialect))
}

impl Remains {
    /// Adds to `error` what is committed, and the way out.
    pub fn advise(all: &[Self], error: Error) -> Error {
        let committed: Vec<&str> = all.iter().filter_map(|remains| remains.committed.as_deref()).collect();
        let error = if committed.is_empty() { error } else { error.with_committed(committed.join("; ")) };
        if asks_for_ruling(&error) {
            return error;
        }
        if let Some(obstacle) = all.iter().find_map(|remains| remains.obstacle.as_ref()) {
            return error.with_remedy(obstacle);
        }
        let first = error.advice().unwrap_or("fix the cause and run again");
        let mut remedy = format!("{first}. The journal keeps what is committed from running twice");
        if let Some(query) = all.iter().find_map(|remains| remains.replayed_query.as_ref()) {
            remedy += &format!(
                "\nThe function will get the rows of `{query}` from the journal, since it has changed them in the table. \
                 If it fails on one of those, make the code handle that row"
            );
        }
        if all.iter().any(|remains| remains.has_batches) {
            remedy += "\nThe backfill does not convert the rows of its committed batches again. To correct one of those, \
                       change what the backfill has written as well as what it has read";
        }
        if all.iter().any(|remains| remains.has_temporary_tables) {
            remedy += "\nIts temporary tables come back from the journal as they were, whatever is corrected in the tables that \
                       filled them. If a row of theirs is at fault, correct it at its source, undo the committed part by hand, \
                       and run `resolve --undone`";
        }
        let lost: Vec<&str> = all.iter().flat_map(|remains| &remains.lost).map(String::as_str).collect();
        if !lost.is_empty() {
            remedy += &format!(
                "\nThe next run will stop at any statement that names {}, which cannot be restored. Then {BY_HAND}",
                lost.join(" or ")
            );
        }
        if !committed.is_empty() {
            remedy += &format!("\nIf the fault is in the committed part, fix the code; then {RUN_EDITS}");
        }
        error.with_remedy(remedy)
    }
}
