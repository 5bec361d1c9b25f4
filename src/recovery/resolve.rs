//! Takes what someone who has looked at the database says of a half-applied step.

use super::advice::BY_HAND;
use super::doubt::Doubt;
use super::entry::Reply;
use super::journal::{Edits, Found, Head, Intent, Journal};
use super::notes::Notes;
use crate::engine::Connection;
use crate::ledger::Ledger;
use crate::{Error, Result, Step};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ruling {
    Ran,
    DidNotRun,
    AcceptEdits,
    RunEdits,
    WalkAgain,
}

/// Whether the ruling had anything to settle in this database.
pub(crate) fn rule(connection: &mut dyn Connection, ledger: &mut Ledger, step: &Step, ruling: Ruling) -> Result<bool> {
    let mut journal = Journal { connection, ledger, step };
    let mut saved = match journal.load()? {
        Found::Nothing => return Ok(false),
        Found::Notes => return rule_on_notes(&mut journal, ruling),
        Found::Saved(saved) => saved,
    };
    if saved.head.is_incomplete {
        return Err(Error::usage("more of this step took effect than the journal could record").remedy(BY_HAND));
    }
    match (ruling, saved.doubt().cloned()) {
        (Ruling::Ran | Ruling::DidNotRun, None) => return Ok(false),
        (Ruling::Ran, Some(intent)) => saved.head.intent = Some(Intent { reply: Some(Reply::Unheard), ..intent }),
        (Ruling::DidNotRun, Some(_)) => saved.head.intent = None,
        (Ruling::AcceptEdits, _) => accept_edits(&mut saved.head),
        (Ruling::RunEdits, _) => run_edits(&mut saved.head),
        (Ruling::WalkAgain, _) => {
            let Some(doubt) = saved.head.in_question.filter(|doubt| doubt.backfill().is_some()) else {
                return Ok(false);
            };
            walk_again(&mut saved.head, doubt);
        }
    }
    journal.replace_head(&saved.head).map(|()| true)
}

fn accept_edits(head: &mut Head) {
    head.accepted_for = None;
    match head.in_question {
        Some(doubt) => {
            head.kept.extend(if head.edits == Edits::Run { doubt.in_pool() } else { vec![doubt] });
            head.rewalked.retain(|own| own.backfill() != doubt.backfill());
        }
        None => head.edits = Edits::Accept,
    }
}

fn run_edits(head: &mut Head) {
    head.kept.clear();
    // A new pool would put the backfills that have been walked since in doubt again.
    if !is_running_edits(head) {
        head.edits = Edits::Run;
    }
}

fn walk_again(head: &mut Head, doubt: Doubt) {
    head.rewalked.extend(doubt.in_pool());
    head.kept.retain(|own| *own != doubt && !head.rewalked.contains(own));
    if !is_running_edits(head) {
        run_edits(head);
    }
}

fn is_running_edits(head: &Head) -> bool {
    head.in_question.is_some_and(Doubt::is_of_pool)
}

fn rule_on_notes(journal: &mut Journal<'_>, ruling: Ruling) -> Result<bool> {
    let notes = Notes::load(journal)?;
    match ruling {
        Ruling::Ran | Ruling::DidNotRun if notes.head().intent.is_none() => Ok(false),
        Ruling::Ran | Ruling::DidNotRun => notes.settle(journal, ruling == Ruling::Ran).map(|()| true),
        Ruling::WalkAgain => Ok(false),
        Ruling::AcceptEdits | Ruling::RunEdits => {
            Err(Error::usage("the release that began this step did not record its statements one by one")
                .remedy(format!("put the code that has run back as it was;\nor {BY_HAND}")))
        }
    }
}
