//! The whole ledger against the code, with no lock and no write.

use super::Updater;
use super::cautions::warn_of_edited_functions;
use crate::Result;
use crate::engine::{Connection, Database};
use crate::ledger::{Ledger, RecordState};
use crate::plan::{History, Plan, Request, is_half_applied};
use crate::run::read_histories;
use crate::source::{Body, Steps};

/// The whole ledger against the code. Another run may change it at any moment.
pub(super) struct Survey<'s> {
    pub histories: Vec<History>,
    pub plan: Result<Plan<'s, Body>>,
    pub halfway: Option<Halfway>,
    /// A run has yet to record its schema.
    pub has_open_record: bool,
}

/// A step is under way, or was cut short, as the heads show even where the plan has nothing to do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Halfway {
    /// Its update still has its row.
    Reverted,
    /// The code may lack this update.
    Applied,
}

impl Halfway {
    fn of(history: &History, request: &Request) -> Option<Self> {
        match history.head.as_deref()? {
            "" => Some(Self::Reverted),
            head => (is_half_applied(head) && !request.allow_ahead).then_some(Self::Applied),
        }
    }
}

/// On MySQL a step's LOCK TABLES also locks the journal, so whoever must not wait leaves it unread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Journal {
    Read,
    Unread,
}

pub(super) fn survey<'s>(
    updater: &Updater,
    steps: &'s Steps,
    databases: &mut [Database<'_>],
    journal: Journal,
) -> Result<Survey<'s>> {
    let (mut histories, ledgers) = read_histories(&updater.options, steps, databases, journal == Journal::Read)?;
    let heads = steps.chains.iter().zip(&histories).map(|(chain, own)| (chain.name.as_str(), own.head.as_deref()));
    updater.options.note_heads(heads);
    warn_of_edited_functions(steps, &histories);
    if steps.chains.iter().any(|chain| chain.prerequisites().next().is_some()) {
        let mut found = Vec::new();
        for Database { connection, .. } in &mut *databases {
            found.push(
                Ledger::find(&mut **connection, &updater.options.ledger_base()?)?.read(&mut **connection, false)?,
            );
        }
        histories.iter_mut().zip(&steps.chains).for_each(|(history, chain)| history.note_prerequisites(chain, &found));
    }
    let has_open_record = ledgers.iter().any(|ledger| ledger.record_state == RecordState::Open);
    let mut ledgers: Vec<(&mut dyn Connection, &Ledger)> =
        databases.iter_mut().map(|database| &mut *database.connection as _).zip(&ledgers).collect();
    let plan = updater
        .plan_after_others(steps, &histories, &mut ledgers)
        .and_then(|plan| plan.refuse_unfinished(&histories).map(|()| plan));
    Ok(Survey {
        halfway: histories.iter().find_map(|history| Halfway::of(history, &updater.request)),
        has_open_record,
        histories,
        plan,
    })
}
