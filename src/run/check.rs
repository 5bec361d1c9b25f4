//! What can be learnt with no lock and no write.

use crate::engine::Database;
use crate::ledger::{self, Ledger, RecordState};
use crate::options::Options;
use crate::plan::{Expected, History, is_half_applied};
use crate::source::Steps;
use crate::{Result, Row};

/// The up-to-date check: one SELECT for each database, whatever the length of the chains.
pub(crate) fn is_current(
    options: &Options,
    expected: &[Expected],
    site: Option<&str>,
    databases: &mut [Database<'_>],
) -> Result<bool> {
    heads_are_current(options, expected, site, &read_heads(options, databases)?)
}

pub(crate) fn read_heads(options: &Options, databases: &mut [Database<'_>]) -> Result<Vec<Vec<Row>>> {
    let table = options.heads_table()?;
    let read = |database: &mut Database<'_>| database.connection.heads(&table).map_err(ledger::unreadable);
    databases.iter_mut().map(read).collect()
}

/// Whether a run has yet to record its schema. The database may be current all the same.
pub(crate) fn has_open_record(heads: &[Vec<Row>]) -> bool {
    heads.iter().any(|heads| RecordState::of(heads) == RecordState::Open)
}

/// Takes the rows that the check has read in each database.
pub(crate) fn heads_are_current(
    options: &Options,
    expected: &[Expected],
    site: Option<&str>,
    heads: &[Vec<Row>],
) -> Result<bool> {
    heads.iter().flatten().try_for_each(ledger::refuse_later_format)?;
    let found = expected.iter().map(|Expected { chain, database, .. }| {
        let row = heads[*database].iter().find(|row| row.text(0) == chain);
        (chain.as_str(), row.map(|row| row.text(2)))
    });
    options.note_heads(found.clone());
    if found.clone().any(|(_, head)| head.is_some_and(is_half_applied)) {
        return Ok(false);
    }
    let pairs = found.zip(expected);
    // Older code runs no task, so only the updates count.
    if pairs.clone().any(|((_, head), expected)| expected.is_exceeded_by(head)) {
        return Ok(pairs.clone().all(|((_, head), expected)| expected.has_updates_of(head)));
    }
    Ok(pairs.clone().all(|((_, head), expected)| {
        let needs_a_look = cfg!(debug_assertions) && head.is_some_and(|head| expected.hints_at_edit(head));
        expected.is_met_by(head, site) && !needs_a_look
    }))
}

/// What the ledgers say of each chain, and each database's ledger.
pub(crate) fn read_histories(
    options: &Options,
    steps: &Steps,
    databases: &mut [Database<'_>],
    with_journal: bool,
) -> Result<(Vec<History>, Vec<Ledger>)> {
    let (mut found, mut ledgers) = (Vec::new(), Vec::new());
    for database in databases {
        let mut ledger = Ledger::find(&mut *database.connection, &options.ledger_base()?)?;
        found.push(ledger.read(&mut *database.connection, with_journal)?);
        ledgers.push(ledger);
    }
    Ok((
        steps.chains.iter().map(|chain| found[chain.database].remove(&chain.name).unwrap_or_default()).collect(),
        ledgers,
    ))
}
