//! Asks a log's queries again: after a failure, to note what the step itself has changed, and before it resumes, to
//! find what others have corrected.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::corrections::{self, Left, LeftAnswers, Traits, correct, with_columns_of};
use super::entry::{Change, Entry, Query, Reply};
use crate::engine::{Call, Connection};
use crate::error::Fault;
use crate::sql::{self, Dialect, Words};
use crate::value::Answer;
use crate::{Result, Row};

/// What has become of one recorded answer.
pub(super) struct Correction {
    /// Its place in the log.
    pub at: usize,
    pub deleted: usize,
    pub has_new_values: bool,
    /// Rows were added, and the step itself has added or deleted some. So they may or may not be work that is left.
    pub is_ambiguous: bool,
}

/// The queries that a corrected row could matter to.
fn candidates(log: &[Entry], dialect: Dialect) -> impl Iterator<Item = (usize, &Query, Traits)> {
    log.iter().enumerate().filter_map(move |(at, entry)| match entry {
        Entry::Query(query) if query.reply.rows().is_some() => {
            let words = Words::new(&query.sql, dialect);
            let is_limited = words.mentions(&["LIMIT", "FETCH"]);
            let traits =
                Traits { is_ordered: words.has("ORDER BY"), is_limited, unsteady: sql::unsteady_columns(&words)? };
            Some((at, &**query, traits))
        }
        _ => None,
    })
}

fn first_rows(query: &Query) -> &[Row] {
    query.reply.rows().unwrap_or_default()
}

pub(super) fn has_candidates(log: &[Entry], dialect: Dialect) -> bool {
    candidates(log, dialect).next().is_some()
}

/// To be called after a failure, with the step's session restored.
pub(super) fn left_answers(connection: &mut dyn Connection, log: &[Entry]) -> Result<LeftAnswers> {
    let mut asker = Asker::new(connection)?;
    let mut answers = Vec::new();
    for (at, query, traits) in candidates(log, asker.connection.dialect()) {
        answers.extend(asker.ask(query)?.map(|rows| (at, traits.left(first_rows(query), &rows))));
    }
    Ok(answers)
}

/// After a kill nothing was noted. Then the answers are known only where no later statement can have changed them.
pub(super) fn untouched_answers(log: &[Entry], dialect: Dialect) -> LeftAnswers {
    let may_change_rows = |entry: &Entry| match entry {
        Entry::Query(query) => sql::may_write(&Words::new(&query.sql, dialect)),
        _ => entry.change().is_some_and(|change| change > Change::Nothing),
    };
    let last_change = log.iter().rposition(may_change_rows);
    let last_write = log.iter().rposition(|entry| entry.change().is_some());
    let is_untouched = |(at, query, _): &(usize, &Query, Traits)| {
        let words = Words::new(&query.sql, dialect);
        let keeps_catalog = || last_write < Some(*at) || !sql::may_read_catalog(&words);
        last_change < Some(*at) && sql::depends_only_on_rows(&words) && keeps_catalog()
    };
    let untouched = candidates(log, dialect).filter(is_untouched);
    untouched.map(|(at, query, traits)| (at, traits.left(first_rows(query), first_rows(query)))).collect()
}

/// The places of the queries whose answers the step's own statements have not changed.
pub(super) fn unchanged(log: &[Entry], left: &LeftAnswers, dialect: Dialect) -> BTreeSet<usize> {
    let left = by_place(left);
    let is_unchanged = |(at, query, traits): &(usize, &Query, Traits)| {
        let is_same = |left: &&Left| corrections::is_same_set(&traits.hashes(first_rows(query)), &left.rows);
        sql::depends_only_on_rows(&Words::new(&query.sql, dialect)) && left.get(at).is_some_and(is_same)
    };
    candidates(log, dialect).filter(is_unchanged).map(|(at, ..)| at).collect()
}

/// The first query none of whose rows the table still gives.
pub(super) fn beyond_correction<'l>(log: &'l [Entry], left: &LeftAnswers, dialect: Dialect) -> Option<&'l Query> {
    let left = by_place(left);
    let is_gone = |(at, query, traits): &(usize, &Query, Traits)| {
        let first: HashSet<u64> = traits.hashes(first_rows(query)).into_iter().collect();
        first.len() > 1 && left.get(at).is_none_or(|left| !left.rows.iter().any(|row| first.contains(row)))
    };
    candidates(log, dialect).find(is_gone).map(|(_, query, _)| query)
}

fn by_place(left: &LeftAnswers) -> HashMap<usize, &Left> {
    left.iter().map(|(at, left)| (*at, left)).collect()
}

/// Puts the corrections into the log's answers, but for those in `except`.
pub(super) fn apply_corrections(
    connection: &mut dyn Connection,
    log: &mut [Entry],
    left: &LeftAnswers,
    except: &BTreeSet<usize>,
) -> Result<Vec<Correction>> {
    let last_upheaval = log.iter().rposition(|entry| entry.change() == Some(Change::Anything));
    let (left, dialect) = (by_place(left), connection.dialect());
    let asked: Vec<(usize, Traits)> = candidates(log, dialect).map(|(at, _, traits)| (at, traits)).collect();
    let mut asker = Asker::new(connection)?;
    let mut made = Vec::new();
    for (at, traits) in asked.into_iter().filter(|(at, _)| !except.contains(at)) {
        let (Entry::Query(query), Some(left)) = (&mut log[at], left.get(&at)) else { continue };
        let Some(present) = asker.ask(query)? else { continue };
        let Some(corrected) = correct(first_rows(query), left, &present, &traits) else { continue };
        let may_be_own_work = corrected.is_merged && corrected.added > 0 && last_upheaval > Some(at);
        made.push(Correction {
            at,
            deleted: corrected.deleted,
            has_new_values: corrected.changed + corrected.added > 0,
            is_ambiguous: may_be_own_work || corrected.is_unclear,
        });
        let count = query.reply.clone().into_result().map_or(0, |answer| answer.count);
        query.reply = Reply::of(&Ok(Answer { count, rows: corrected.rows }));
    }
    Ok(made)
}

/// Asks inside a read-only transaction, so that a query which calls a function cannot write a second time.
struct Asker<'a> {
    connection: &'a mut dyn Connection,
}

impl<'a> Asker<'a> {
    fn new(connection: &'a mut dyn Connection) -> Result<Self> {
        connection.begin_read_only()?;
        Ok(Self { connection })
    }

    /// `None` if it has no answer any more.
    fn ask(&mut self, query: &Query) -> Result<Option<Vec<Row>>> {
        let sql = sql::without_locking(&query.sql, Words::new(&query.sql, self.connection.dialect()));
        match self.connection.call(&Call { params: &query.params, wants_rows: true, ..Call::new(sql) }) {
            Ok(answer) => Ok(with_columns_of(first_rows(query), answer.rows)),
            Err(error) if matches!(error.fault(), Some(Fault::Disconnected | Fault::LockTimeout)) => Err(error),
            Err(_) => {
                self.connection.rollback()?;
                self.connection.begin_read_only().map(|()| None)
            }
        }
    }
}
