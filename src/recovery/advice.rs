//! What recovery says when it stops. Each way out that is named here has a test that follows it.

use super::divergence::Divergence;
use super::doubt::Doubt;
use super::journal::Intent;
use super::machine::Refusal;
use super::probe::BatchFault;
use crate::engine::Lost;
use crate::error::Fault;
use crate::sql::Dialect;
use crate::{Error, ErrorKind};

/// Stands where a statement would be shown.
pub(super) const NATIVE: &str = "(code that uses the driver's own connection)";

/// Words of two errors, by which `verify` knows what to tell the author.
pub(crate) const USES_DRIVER: &str = "code that uses the driver's own connection cannot be skipped outside `db.step`";
pub(crate) const SESSION_LOST: &str = "went with the run that stopped";

pub(super) const BY_HAND: &str = "undo the committed part by hand and run `resolve --undone`, or finish the step by \
    hand and run `resolve --finished` (Updater::resolve)";

pub(super) const SETTLE_STATEMENT: &str = "look at the data, and finish this statement by hand and run `resolve --ran`, \
    or undo what it did and run `resolve --did-not-run` (Updater::resolve); then run again";

pub(super) const RUN_EDITS: &str = "`resolve --run-edits` (Updater::resolve) makes the next run send each statement \
    that differs from those that ran, and skip the others";

const KEEP_OR_WALK: &str = "if the rows that are done may stay as they are, run `resolve --accept-edits`;\nor if this code \
    may meet a row twice, and what it reads is still there, run `resolve --walk-again` (Updater::resolve)";

/// What else is known of a divergence.
#[derive(Clone, Copy)]
pub(super) struct Circumstances {
    pub is_function: bool,
    /// An answer that the step was given has been corrected since it stopped.
    pub has_corrections: bool,
    /// The journal is in the first release's layout, which knows no single statements.
    pub is_notes: bool,
    pub has_accepted_edits: bool,
}

pub(super) fn diverged(divergence: Divergence, known: Circumstances) -> Error {
    if let Some(error) = beyond_edits(divergence) {
        return error;
    }
    let (kind, cause) = match divergence {
        Divergence::Batch(fault) => return batch_fault(fault),
        Divergence::Native => (ErrorKind::Unresolved, USES_DRIVER),
        Divergence::MissingAnswer => {
            (ErrorKind::Unresolved, "the release that began it did not keep the answer that it got here")
        }
        _ if known.has_corrections => (
            ErrorKind::Edited,
            "rows that it has read were changed since, so it no longer sends the statements that ran",
        ),
        Divergence::Parameters => (ErrorKind::Edited, "this statement ran with other parameters"),
        Divergence::Question => (ErrorKind::Edited, "this call differs from the one that ran at this point"),
        _ => (ErrorKind::Edited, "the part that has run is now different"),
    };
    let mut ways = Vec::new();
    if known.has_corrections {
        ways.push("to go on with the rows as they were first read, run `resolve --accept-edits`".to_owned());
    } else if kind == ErrorKind::Edited {
        ways.push("put the code that has run back as it was; the rest may change".to_owned());
    }
    let is_rewording = matches!(divergence, Divergence::Statement(_) | Divergence::Omission);
    let rules_out_accepting = known.has_corrections || known.is_notes || known.has_accepted_edits;
    if is_rewording && !rules_out_accepting {
        ways.push("if the edit changes no result, run `resolve --accept-edits`".to_owned());
    }
    if kind == ErrorKind::Edited && !known.is_notes {
        ways.push(format!("if the new statements may run on top of the old, {RUN_EDITS}"));
    }
    ways.push(BY_HAND.to_owned());
    let mut remedy = ways.join(";\nor ");
    if known.is_function && kind == ErrorKind::Edited && !known.has_corrections {
        remedy += "\nIf the code is unchanged, it differs from run to run: take the clock and random values from \
                   `db.remember`, and sort what comes out of a HashMap";
    }
    Error::new(kind, format!("this step is half applied, and {cause}")).into_fatal().remedy(remedy)
}

/// The divergences that `resolve --run-edits` does not settle.
fn beyond_edits(divergence: Divergence) -> Option<Error> {
    let (cause, way) = match divergence {
        Divergence::Conflict(Doubt::Outdated(_)) => (
            "this statement has run, but a corrected one has since changed what it may have read or written",
            "to send it again, first undo by hand what must not happen twice, such as an INSERT's rows or an `n = n + 1`; \
             then change its text in any way, such as by a comment inside it, and run again;\nor to leave its result as \
             it is, run `resolve --accept-edits`",
        ),
        Divergence::Session => (
            "this new statement may depend on a variable, a setting or a last id that later statements have changed",
            "move it below the part that has run, with statements that set what it needs, and run again",
        ),
        Divergence::CorrectedSection => (
            "rows were changed that a finished `db.step` has read, and that part cannot be run again",
            "deal with those rows by hand, and run `resolve --accept-edits`",
        ),
        Divergence::UnwalkedRows => (
            "rows were added to this table since its backfill ended",
            "deal with those rows by hand, or delete them, and run `resolve --accept-edits`",
        ),
        Divergence::Conflict(Doubt::Overtaken(_)) => (
            "this statement reads rows that statements after it, or ones that are gone, have changed already",
            "write it for the rows as they are now, and move it below the part that has run;\nor if those rows will do \
             as they are, run `resolve --accept-edits`",
        ),
        Divergence::UnsampledBatches => {
            ("it cannot tell whether the edits change the rows of this backfill's committed batches", KEEP_OR_WALK)
        }
        Divergence::UnlikeBatches => (
            "this backfill is new or edited, and another has committed batches of its table",
            "if it is that one, and the rows that are done may stay as they are, run `resolve --accept-edits`;\nor to walk the \
             whole table, with those rows as they are now, run `resolve --walk-again` (Updater::resolve)",
        ),
        Divergence::UnprovenBatches => (
            "another build of this program has committed batches of this backfill, and this one cannot show that it would \
             convert them the same way: its code, or the rows that it reads, have changed since",
            KEEP_OR_WALK,
        ),
        _ => return None,
    };
    let error = Error::new(ErrorKind::Unresolved, format!("this step is half applied, and {cause}"));
    Some(error.into_fatal().remedy(format!("{way};\nor {BY_HAND}")))
}

fn batch_fault(fault: BatchFault) -> Error {
    let error = match fault {
        BatchFault::Edited => {
            let cause =
                "this backfill has committed batches, and its code now sends other statements or values for them";
            Error::new(ErrorKind::Edited, cause).remedy(format!(
                "put the code back as it was;\nor {KEEP_OR_WALK}\nIf the code is unchanged, it reads the clock: take the time \
                 from `db.remember`, before the backfill"
            ))
        }
        BatchFault::Stateful => {
            let cause =
                "this backfill has committed batches, and carries a value such as a counter from one to the next";
            Error::new(ErrorKind::Unresolved, cause).remedy(format!(
                "change the batch so that it reads that value from the table, and run `resolve --accept-edits`;\nor {BY_HAND}"
            ))
        }
    };
    error.into_fatal()
}

pub(super) fn ambiguous_rows(sql: &str, dialect: Dialect) -> Error {
    let cause = "this step is half applied, and rows were added to what this query reads. The step has added or deleted \
                 rows itself, so it cannot tell whether these are work that is left";
    Error::new(ErrorKind::Unresolved, cause).in_sql(sql, dialect).into_fatal().remedy(
        "to leave those rows alone, run `resolve --accept-edits`;\nor to treat them as the others, run `resolve \
         --run-edits` (Updater::resolve)",
    )
}

pub(super) fn in_doubt(intent: &Intent, dialect: Dialect) -> Error {
    let cause = "an earlier run stopped during this statement, and the database cannot tell how much of it took effect";
    let remedy = if intent.excerpt == NATIVE { BY_HAND } else { SETTLE_STATEMENT };
    Error::new(ErrorKind::Unresolved, cause).at(&intent.place).in_sql(&intent.excerpt, dialect).remedy(remedy)
}

pub(super) fn incomplete() -> Error {
    let cause = "this step is half applied, and more of it took effect than the journal could record";
    Error::new(ErrorKind::Unresolved, cause).remedy(BY_HAND)
}

pub(super) fn unheard() -> Error {
    let cause = "this step is half applied, and the rows that this statement gave never arrived";
    Error::new(ErrorKind::Unresolved, cause).into_fatal().remedy(BY_HAND)
}

pub(super) fn lost(lost: &Lost) -> Error {
    let cause = format!("this step is half applied, and {lost} {SESSION_LOST}");
    Error::new(ErrorKind::Unresolved, cause).into_fatal().remedy(BY_HAND)
}

pub(super) fn unrestorable(error: Error) -> Error {
    let is_beyond_copy = error.kind() == ErrorKind::Source;
    if is_beyond_copy || matches!(error.fault(), Some(Fault::Disconnected | Fault::LockTimeout)) {
        return error;
    }
    let cause = format!("this step is half applied, and its session cannot be restored: {}", error.message());
    // The code shows that the server has had a part in the text.
    Error::new(ErrorKind::Unresolved, cause)
        .with_code(error.code().unwrap_or_default())
        .remedy(format!("fix that cause and run again;\nor {BY_HAND}"))
}

pub(super) fn ended_transaction() -> Error {
    Error::usage("this ended the step's transaction, so that its work is rolled back, or committed only in part")
        .into_fatal()
        .remedy("use a savepoint instead")
}

pub(super) fn lacks_commit() -> Error {
    Error::in_source("the file ends inside its own transaction, which the engine's own client would roll back")
        .remedy("end it with COMMIT")
}

/// Says what has happened, if a statement of ours has not found its table.
pub(super) fn without_ledger(error: Error) -> Error {
    if error.fault() != Some(Fault::Absent) {
        return error;
    }
    Error::new(ErrorKind::Ledger, format!("this step has dropped or renamed the ledger: {}", error.message()))
        .remedy("make it spare the ledger's tables and their schema: drop the application's own objects by name")
}

/// A table stayed locked for longer than the run may wait.
pub(crate) fn table_wait_exceeded(error: Error) -> Error {
    error.with_kind(ErrorKind::Lock).with_fault(Some(Fault::RolledBack)).remedy(
        "end the long transaction that holds the table and run again, or set a longer --table-wait (Updater::table_wait)",
    )
}

pub(super) fn refused(refusal: Refusal) -> Error {
    match refusal {
        Refusal::Aborted => Error::usage("the step's transaction has failed").into_fatal(),
        Refusal::EndsBatch => Error::usage(
            "a backfill's batch is one transaction, and this statement would end it, or write where no rollback undoes it",
        )
        .remedy("run it before or after the backfill"),
        Refusal::RollbackAfterCommit => Error::in_source(
            "this ROLLBACK cannot undo all since its BEGIN: a statement that no transaction may hold has committed a part",
        )
        .into_fatal()
        .with_kind(ErrorKind::Unresolved)
        .remedy(format!("move that statement out of the transaction; then {BY_HAND}")),
        Refusal::RollbackWithoutBegin => {
            Error::in_source("this ROLLBACK has no BEGIN").remedy("put BEGIN before the statements that it is to undo")
        }
    }
}
