//! The one error type.

use std::error::Error as StdError;
use std::fmt;
use std::panic::Location;

use crate::plan::{Record, Step};
use crate::sql::{self, Dialect};

/// The result of every call in this crate, and of an update.
pub type Result<T, E = Error> = std::result::Result<T, E>;

type Cause = Box<dyn StdError + Send + Sync>;

/// What went wrong, where, and what to do next.
///
/// Its text is written for an administrator and may span several lines. It never holds a password.
/// Programs should look at [`kind`](Error::kind) instead.
#[derive(thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Details>);

/// The class of an [`Error`]. The manual's `docs/errors.md` gives the way out of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The updates cannot be used as they are written: a bad name, directive or file, a duplicate, a cycle.
    Source,
    /// An option, an argument or the lent connection cannot be used.
    Usage,
    /// The database cannot be reached or opened.
    Connection,
    /// The engine refused a statement.
    Sql,
    /// A value does not fit the type that was asked for.
    Conversion,
    /// One of your functions returned an error of its own, or panicked.
    Host,
    /// Something that has run differs from what the code says now.
    Edited,
    /// An update is missing below the newest one applied, or ahead of one that needs it.
    OutOfOrder,
    /// The database has updates that the code lacks.
    Ahead,
    /// The database needs updates, or declared tables, that the code no longer has.
    TooOld,
    /// The ledger is damaged, or in a later format.
    Ledger,
    /// A lock was not granted in time, or was lost.
    Lock,
    /// A half-applied step needs [`Updater::resolve`](crate::Updater::resolve).
    Unresolved,
    /// The change would lose data, and that was not allowed.
    DataLoss,
    /// The database has another tool's history that was not, or cannot be, adopted.
    OtherTool,
    /// [`Updater::verify`](crate::Updater::verify) found faults.
    Differs,
    /// The plan has warnings, and those were denied.
    Warnings,
    /// [`Updater::drift`](crate::Updater::drift) has no record of the schema to compare with.
    Unrecorded,
}

/// What an engine's refusal means for the run, where it means more than "stop".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// A table or row lock was not granted in time. Trying again may work.
    LockTimeout,
    /// The statement works only outside a transaction.
    NeedsNoTransaction,
    /// The statement works only once an earlier one is committed.
    NeedsCommit,
    /// The engine rolled the whole transaction back.
    RolledBack,
    /// The connection is gone, so the statement may or may not have run.
    Disconnected,
    /// The statement failed after it had made changes that no rollback undoes.
    Partial,
    /// The table or other object does not exist.
    Absent,
    /// A row with that key exists already.
    Duplicate,
    /// The user lacks a privilege.
    Denied,
}

impl Fault {
    /// Whether the step cannot go on, even if it forgives the error.
    pub fn is_fatal(self) -> bool {
        !matches!(self, Self::Partial | Self::Absent | Self::Duplicate | Self::Denied)
    }
}

#[derive(Debug, thiserror::Error)]
struct Details {
    kind: ErrorKind,
    message: String,
    fault: Option<Fault>,
    /// The SQLSTATE, MySQL's number, or SQLite's extended code.
    code: Option<String>,
    step: Option<Step>,
    place: Option<String>,
    /// Where the host has made it. That is its place once it has ended a step.
    origin: Option<&'static Location<'static>>,
    statement: Option<String>,
    /// The part of the step that stays.
    committed: Option<String>,
    /// What was changed by hand in the tables that it names.
    drift: Option<String>,
    remedy: Option<String>,
    completed: Vec<Record>,
    #[source]
    cause: Option<Cause>,
}

impl Error {
    /// Wraps an error of the host's own, or a message.
    ///
    /// In the body of an update `?` does this by itself. Closures and helper functions use
    /// `.map_err(Error::other)`.
    #[track_caller]
    pub fn other(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        let mut error = match error.into().downcast::<Self>() {
            Ok(ours) => return *ours,
            Err(theirs) => Self::new(ErrorKind::Host, with_causes(&*theirs)).caused_by(theirs),
        };
        // Passed by its name, as to `map_err`, it is called from the standard library.
        let is_hosts = |caller: &&Location<'_>| !caller.file().replace('\\', "/").contains("library/core/src/");
        error.0.origin = Some(Location::caller()).filter(is_hosts);
        error
    }

    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The step that failed or is at fault.
    pub fn step(&self) -> Option<&Step> {
        self.0.step.as_ref()
    }

    pub(crate) fn advice(&self) -> Option<&str> {
        self.0.remedy.as_deref()
    }

    pub(crate) fn place(&self) -> Option<&str> {
        self.0.place.as_deref()
    }

    pub(crate) fn statement(&self) -> Option<&str> {
        self.0.statement.as_deref()
    }

    pub(crate) fn drift(&self) -> Option<&str> {
        self.0.drift.as_deref()
    }

    /// The steps that this call completed before it failed. They stay applied.
    pub fn completed(&self) -> &[Record] {
        &self.0.completed
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: crate::schema::shown(&message.into()),
            fault: None,
            code: None,
            step: None,
            place: None,
            origin: None,
            statement: None,
            committed: None,
            drift: None,
            remedy: None,
            completed: Vec::new(),
            cause: None,
        }))
    }

    pub(crate) fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let text =
            payload.downcast_ref::<String>().map(String::as_str).or_else(|| payload.downcast_ref::<&str>().copied());
        Self::new(ErrorKind::Host, format!("the function panicked: {}", text.unwrap_or("no message")))
    }

    pub(crate) fn in_source(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Source, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn fault(&self) -> Option<Fault> {
        self.0.fault
    }

    pub(crate) fn code(&self) -> Option<&str> {
        self.0.code.as_deref()
    }

    pub(crate) fn with_code(mut self, code: impl ToString) -> Self {
        self.0.code = Some(code.to_string());
        self
    }

    /// Whether a statement that may fail has simply failed, so that its step can go on.
    pub(crate) fn is_ignorable(&self) -> bool {
        self.kind() == ErrorKind::Sql && !self.fault().is_some_and(Fault::is_fatal)
    }

    pub(crate) fn with_fault(mut self, fault: Option<Fault>) -> Self {
        self.0.fault = fault;
        self
    }

    /// Makes it an error that no step can go on after.
    pub(crate) fn into_fatal(self) -> Self {
        let fault = self.fault().filter(|fault| fault.is_fatal()).unwrap_or(Fault::RolledBack);
        self.with_fault(Some(fault))
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn caused_by(mut self, cause: impl Into<Cause>) -> Self {
        self.0.cause = Some(cause.into());
        self
    }

    // An error gathers its context on the way up, and the innermost word on each point is the most exact.

    pub(crate) fn in_step(mut self, step: &Step) -> Self {
        self.0.step.get_or_insert_with(|| step.clone());
        match self.0.origin {
            Some(origin) => self.at(origin),
            None => self,
        }
    }

    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        let place: &dyn fmt::Display = self.0.origin.map_or(&place, |origin| origin);
        self.0.place.get_or_insert_with(|| crate::schema::shown(&place.to_string()));
        self
    }

    pub(crate) fn remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy.get_or_insert_with(|| remedy.into());
        self
    }

    /// For a caller that knows better than the place where the error arose.
    pub(crate) fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(remedy.into());
        self
    }

    pub(crate) fn with_committed(mut self, part: String) -> Self {
        self.0.committed = Some(part);
        self
    }

    pub(crate) fn with_drift(mut self, drift: String) -> Self {
        self.0.drift = Some(drift);
        self
    }

    /// Names the statement. The engine's answer may quote its passwords, as may the cause, which then goes.
    pub(crate) fn in_sql(mut self, statement: &str, dialect: Dialect) -> Self {
        for secret in sql::secrets(statement, dialect).filter(|secret| !secret.is_empty()) {
            self.0.message = sql::redact_secret(&self.0.message, &secret);
            self.0.cause = None;
        }
        self.0.statement.get_or_insert_with(|| sql::excerpt(statement, dialect));
        self
    }

    /// Rewords the engine's answer and the statement.
    pub(crate) fn map_texts(mut self, change: impl Fn(&str) -> String) -> Self {
        self.0.message = change(&self.0.message);
        self.0.statement = self.0.statement.as_deref().map(change);
        self
    }

    /// Takes something out of every text that may repeat an argument.
    #[cfg(feature = "cli")]
    pub(crate) fn redacted(mut self, redact: impl Fn(&str) -> String) -> Self {
        self.0.place = self.0.place.as_deref().map(&redact);
        self.0.remedy = self.0.remedy.as_deref().map(&redact);
        self.map_texts(redact)
    }

    pub(crate) fn with_message(mut self, message: String) -> Self {
        self.0.message = message;
        self
    }

    /// Says more of the cause.
    pub(crate) fn with_hint(mut self, hint: &str) -> Self {
        self.0.message = format!("{}. {hint}", self.0.message.trim_end_matches('.'));
        self
    }

    /// Takes out of the engine's answer each value of `statement`, and does not name it.
    pub(crate) fn without_values_of(mut self, statement: &str, dialect: Dialect) -> Self {
        for value in sql::values(statement, dialect).filter(|value| !value.is_empty()) {
            self.0.message = sql::redact_secret(&self.0.message, &value);
        }
        self.0.cause = None;
        self
    }

    /// The same kind, step, place and drift, with other texts and none that the engine or a step has worded.
    pub(crate) fn with_only(&self, message: String, statement: Option<String>) -> Self {
        let mut error = Self::new(self.kind(), message);
        (error.0.step, error.0.place, error.0.statement) = (self.0.step.clone(), self.0.place.clone(), statement);
        error.0.drift.clone_from(&self.0.drift);
        error
    }

    pub(crate) fn after(mut self, completed: Vec<Record>) -> Self {
        self.0.completed = completed;
        self
    }

    /// The same error again, but for its cause.
    pub(crate) fn copy(&self) -> Self {
        let Details {
            kind,
            message,
            fault,
            code,
            step,
            place,
            origin,
            statement,
            committed,
            drift,
            remedy,
            completed,
            cause: _,
        } = &*self.0;
        Self(Box::new(Details {
            kind: *kind,
            message: message.clone(),
            fault: *fault,
            code: code.clone(),
            step: step.clone(),
            place: place.clone(),
            origin: *origin,
            statement: statement.clone(),
            committed: committed.clone(),
            drift: drift.clone(),
            remedy: remedy.clone(),
            completed: completed.clone(),
            cause: None,
        }))
    }
}

/// An error's text followed by that of its causes, where it does not quote them already.
pub(crate) fn with_causes(error: &dyn StdError) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |&cause| cause.source()).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(step) = &self.step {
            write!(f, "{step}: ")?;
        }
        f.write_str(&self.message)?;
        let mut line = |label: &str, text: &str| write!(f, "\n  {label}: {}", text.replace('\n', "\n    "));
        if let Some(place) = &self.place {
            line("at", place)?;
        }
        if let Some(statement) = &self.statement {
            line("statement", statement)?;
        }
        if let Some(committed) = &self.committed {
            line("committed", committed)?;
        }
        if let Some(drift) = &self.drift {
            line("drift", drift)?;
        }
        match self.completed.as_slice() {
            [] => {}
            [only] => line("completed", &only.step().to_string())?,
            [first, .., last] => {
                line("completed", &format!("{} steps, {} to {}", self.completed.len(), first.step(), last.step()))?;
            }
        }
        self.remedy.as_ref().map_or(Ok(()), |remedy| line("next", remedy))
    }
}

/// The same text as `Display`, because that is what `main` and `unwrap` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

macro_rules! from_host_errors {
    ($($(#[$gate:meta])* $error:ty),*) => {$(
        $(#[$gate])*
        impl From<$error> for Error {
            #[track_caller]
            fn from(error: $error) -> Self {
                Self::other(error)
            }
        }
    )*};
}

from_host_errors!(
    Cause,
    std::io::Error,
    std::num::ParseIntError,
    std::num::ParseFloatError,
    std::num::TryFromIntError,
    std::str::Utf8Error,
    std::string::FromUtf8Error
);

#[cfg(test)]
mod tests {
    use super::ErrorKind;

    /// The names of the kinds. It does not compile unless they are all there.
    macro_rules! all_kinds {
        ($($kind:ident)*) => {
            [$(ErrorKind::$kind),*].map(|kind| match kind { $(ErrorKind::$kind => stringify!($kind)),* })
        };
    }

    #[test]
    fn the_manual_gives_each_kind_a_meaning_and_a_way_out() {
        let kinds = all_kinds!(
            Source Usage Connection Sql Conversion Host Edited OutOfOrder Ahead TooOld Ledger Lock Unresolved DataLoss
            OtherTool Differs Warnings Unrecorded
        );
        let entries = include_str!("../docs/errors.md").lines().filter_map(|line| line.strip_prefix("| `"));
        let complete = entries.filter_map(|entry| {
            let (kind, rest) = entry.split_once("` |")?;
            let filled_cells = rest.split('|').filter(|cell| !cell.trim().is_empty());
            (filled_cells.count() == 2).then_some(kind)
        });
        assert_eq!(complete.collect::<Vec<_>>(), kinds);
    }
}
