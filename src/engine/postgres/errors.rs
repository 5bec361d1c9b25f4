//! The drivers' errors as ours.

use std::error::Error as StdError;

use postgres::error::{ErrorPosition, Severity, SqlState};

use crate::error::{Fault, with_causes};
use crate::{Error, ErrorKind};

const POSITION: &str = "At character";

/// The message of a [`Refusal`] without its last part, which counts from the start of the request.
pub(super) fn without_position(message: &str) -> &str {
    message.rsplit_once(&format!(". {POSITION} ")).map_or(message, |(start, _)| start)
}

/// An error that the server has sent, whichever driver has read it.
pub(super) struct Refusal {
    /// The server closes the connection.
    pub is_fatal: bool,
    pub code: String,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
    pub context: Option<String>,
    pub position: Option<usize>,
    pub routine: Option<String>,
}

impl Refusal {
    pub fn into_error(self, cause: impl StdError + Send + Sync + 'static) -> Error {
        // The detail of a failed check is the whole row, passwords and all.
        let is_harmless =
            |detail: &&str| !detail.starts_with("Failing row") && !detail.to_lowercase().contains("passw");
        let detail = self.detail.as_deref().filter(is_harmless);
        // Of the context, only where it was: the rest quotes statements and values.
        let mut context = self.context.iter().flat_map(|lines| lines.lines());
        let context = context.find(|line| line.starts_with("PL/pgSQL") || line.starts_with("COPY "));
        let context = context.and_then(|line| line.split(':').next());
        let position = self.position.map(|at| format!("{POSITION} {at}"));
        let parts = [Some(&*self.message), detail, self.hint.as_deref(), context, position.as_deref()];
        let message = parts.into_iter().flatten().collect::<Vec<_>>().join(". ");
        let kind = if self.is_fatal { ErrorKind::Connection } else { ErrorKind::Sql };
        let mut ours = Error::new(kind, message).with_fault(self.fault()).with_code(&self.code);
        if self.routine.as_deref() == Some("CheckTableNotInUse") {
            ours = ours.remedy(
                "an update is one transaction, so the checks of its deferred keys are still waiting: put `SET CONSTRAINTS ALL \
                 IMMEDIATE;` before this statement, and run again",
            );
        }
        if detail == self.detail.as_deref() { ours.caused_by(cause) } else { ours }
    }

    fn fault(&self) -> Option<Fault> {
        match SqlState::from_code(&self.code) {
            _ if self.is_fatal => Some(Fault::Disconnected),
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
        }
    }
}

impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        let Some(answer) = error.as_db_error() else {
            let is_lost = error.is_closed() || error.source().is_some_and(<dyn StdError>::is::<std::io::Error>);
            let (kind, fault) =
                if is_lost { (ErrorKind::Connection, Some(Fault::Disconnected)) } else { (ErrorKind::Sql, None) };
            return Self::new(kind, with_causes(&error)).with_fault(fault).caused_by(error);
        };
        let refusal = Refusal {
            is_fatal: matches!(answer.parsed_severity(), Some(Severity::Fatal | Severity::Panic)),
            code: answer.code().code().to_owned(),
            message: answer.message().to_owned(),
            detail: answer.detail().map(str::to_owned),
            hint: answer.hint().map(str::to_owned),
            context: answer.where_().map(str::to_owned),
            position: if let Some(ErrorPosition::Original(at)) = answer.position() { Some(*at as usize) } else { None },
            routine: answer.routine().map(str::to_owned),
        };
        refusal.into_error(error)
    }
}
