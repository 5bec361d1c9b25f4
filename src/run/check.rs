//! What can be learnt with no lock and no write.

use super::ledger::{self, Ledger};
use super::{Status, Updater};
use crate::engine::{Connection, Database};
use crate::plan::{History, Plan, StepKind};
use crate::source::{Body, Steps};
use crate::{Error, ErrorKind, Result};

/// The up-to-date check: one SELECT for each database, whatever the length of the chains.
pub(super) fn is_current(updater: &Updater, steps: &Steps, databases: &mut [Database<'_>]) -> Result<bool> {
    let table = updater.ledger_base()? + "heads";
    let mut is_current = true;
    for (at, database) in databases.iter_mut().enumerate() {
        let heads = database.connection.heads(&table)?;
        heads.iter().try_for_each(ledger::refuse_later_format)?;
        for (chain, expected) in steps.chains.iter().zip(&steps.heads).filter(|(chain, _)| chain.database == at) {
            let head = heads.iter().find(|row| row.text(0) == chain.name).map(|row| row.text(2));
            is_current &= expected.is_met_by(head, updater.request.site.as_deref());
        }
    }
    Ok(is_current)
}

/// The whole ledger against the code. Another run may change it at any moment.
pub(super) struct Look<'s> {
    pub histories: Vec<History>,
    pub plan: Result<Plan<'s, Body>>,
    /// A step that goes back is under way, or was cut short. Its update still has its row.
    pub is_half_reverted: bool,
}

/// On MySQL a step's LOCK TABLES also locks the journal, so whoever must not wait leaves it unread.
pub(super) fn look<'s>(
    updater: &Updater,
    steps: &'s Steps,
    databases: &mut [Database<'_>],
    with_journal: bool,
) -> Result<Look<'s>> {
    let (histories, ledgers) = read_histories(updater, steps, databases, with_journal)?;
    let mut ledgers: Vec<(&mut dyn Connection, &Ledger)> =
        databases.iter_mut().map(|database| &mut *database.connection as _).zip(&ledgers).collect();
    let plan = updater
        .plan_after_others(steps, &histories, &mut ledgers)
        .and_then(|plan| plan.refuse_unfinished(&histories).map(|()| plan));
    Ok(Look { is_half_reverted: histories.iter().any(|history| history.head.as_deref() == Some("")), histories, plan })
}

/// What the ledgers say of each chain, and each database's ledger.
pub(super) fn read_histories(
    updater: &Updater,
    steps: &Steps,
    databases: &mut [Database<'_>],
    with_journal: bool,
) -> Result<(Vec<History>, Vec<Ledger>)> {
    let (mut found, mut ledgers) = (Vec::new(), Vec::new());
    for database in databases {
        let mut ledger = Ledger::find(&mut *database.connection, &updater.ledger_base()?)?;
        found.push(ledger.read(&mut *database.connection, with_journal)?);
        ledgers.push(ledger);
    }
    Ok((
        steps.chains.iter().map(|chain| found[chain.database].remove(&chain.name).unwrap_or_default()).collect(),
        ledgers,
    ))
}

impl Look<'_> {
    pub fn status(self, steps: &Steps) -> Status {
        let newest = steps.chains.iter().zip(&self.histories).filter_map(|(chain, history)| {
            let newest = history.of_kind(StepKind::Update).map(|entry| chain.version(&entry.record.step.id)).max()?;
            Some((chain.name.clone(), newest.to_string()))
        });
        let (pending, problem) = match self.plan {
            Ok(_) if self.is_half_reverted => {
                (Vec::new(), Some(Error::new(ErrorKind::Unresolved, "an update is half reverted")))
            }
            Ok(plan) => (plan.actions.iter().map(|action| action.node.step.clone()).collect(), None),
            Err(problem) => (Vec::new(), Some(problem)),
        };
        Status { pending, versions: newest.collect(), problem }
    }
}
