//! What can be learnt with no lock and no write.

use crate::Result;
use crate::engine::Database;
use crate::ledger::{self, Ledger};
use crate::options::Options;
use crate::plan::History;
use crate::source::Steps;

/// The up-to-date check: one SELECT for each database, whatever the length of the chains.
pub(crate) fn is_current(
    options: &Options,
    steps: &Steps,
    site: Option<&str>,
    databases: &mut [Database<'_>],
) -> Result<bool> {
    let table = options.ledger_base()? + "heads";
    let mut is_current = true;
    for (at, database) in databases.iter_mut().enumerate() {
        let heads = database.connection.heads(&table).map_err(ledger::unreadable)?;
        heads.iter().try_for_each(ledger::refuse_later_format)?;
        for (chain, expected) in steps.chains.iter().zip(&steps.heads).filter(|(chain, _)| chain.database == at) {
            let head = heads.iter().find(|row| row.text(0) == chain.name).map(|row| row.text(2));
            is_current &= expected.is_met_by(head, site);
        }
    }
    Ok(is_current)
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
