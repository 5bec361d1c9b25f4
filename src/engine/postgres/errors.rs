//! The driver's errors as ours.

use postgres::error::{ErrorPosition, Severity, SqlState};

use crate::error::{Fault, with_causes};
use crate::{Error, ErrorKind};

/// The SQLSTATE behind one of our errors.
pub(super) fn code(error: &Error) -> Option<&str> {
    Some(std::error::Error::source(error)?.downcast_ref::<postgres::Error>()?.code()?.code())
}

impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        let Some(answer) = error.as_db_error() else {
            let is_lost = error.is_closed()
                || std::error::Error::source(&error).is_some_and(<dyn std::error::Error>::is::<std::io::Error>);
            let (kind, fault) =
                if is_lost { (ErrorKind::Connection, Some(Fault::Disconnected)) } else { (ErrorKind::Sql, None) };
            return Self::new(kind, with_causes(&error)).with_fault(fault).caused_by(error);
        };
        let is_fatal = matches!(answer.parsed_severity(), Some(Severity::Fatal | Severity::Panic));
        let fault = match *answer.code() {
            _ if is_fatal => Some(Fault::Disconnected),
            SqlState::LOCK_NOT_AVAILABLE | SqlState::T_R_DEADLOCK_DETECTED | SqlState::T_R_SERIALIZATION_FAILURE => {
                Some(Fault::LockTimeout)
            }
            SqlState::ACTIVE_SQL_TRANSACTION | SqlState::INVALID_TRANSACTION_TERMINATION => {
                Some(Fault::NeedsNoTransaction)
            }
            SqlState::UNSAFE_NEW_ENUM_VALUE_USAGE => Some(Fault::NeedsCommit),
            SqlState::IN_FAILED_SQL_TRANSACTION => Some(Fault::RolledBack),
            SqlState::INSUFFICIENT_PRIVILEGE => Some(Fault::Denied),
            SqlState::UNIQUE_VIOLATION | SqlState::DUPLICATE_SCHEMA => Some(Fault::Duplicate),
            SqlState::UNDEFINED_TABLE => Some(Fault::Absent),
            _ => None,
        };
        // The detail of a failed check is the whole row, passwords and all.
        let detail = answer
            .detail()
            .filter(|detail| !detail.starts_with("Failing row") && !detail.to_lowercase().contains("passw"));
        // Of the context, only where it was: the rest quotes statements and values.
        let context = answer
            .where_()
            .and_then(|lines| lines.lines().find(|line| line.starts_with("PL/pgSQL") || line.starts_with("COPY ")));
        let context = context.and_then(|line| line.split(':').next());
        let position = if let Some(ErrorPosition::Original(at)) = answer.position() {
            Some(format!("At character {at}"))
        } else {
            None
        };
        let message = [Some(answer.message()), detail, answer.hint(), context, position.as_deref()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(". ");
        let kind = if is_fatal { ErrorKind::Connection } else { ErrorKind::Sql };
        let keeps_cause = detail.is_some() == answer.detail().is_some();
        let mut ours = Self::new(kind, message).with_fault(fault);
        if answer.routine() == Some("CheckTableNotInUse") {
            ours = ours.remedy(
                "an update is one transaction, so the checks of its deferred keys are still waiting: put `SET CONSTRAINTS ALL \
                 IMMEDIATE;` before this statement, and run again",
            );
        }
        if keeps_cause { ours.caused_by(error) } else { ours }
    }
}
