//! Where a statement was written.

use std::fmt;
use std::panic::Location;

use crate::sql::Script;

/// SQL that stands in the host's source, at the line of the call.
#[track_caller]
pub(crate) fn script_here(sql: &str) -> Script<'_> {
    let caller = Location::caller();
    Script { first_line: caller.line() as usize, ..Script::new(caller.file(), sql) }
}

/// `file:line`, or with the line 0 a place that has no lines.
pub(crate) struct Place<'a>(pub &'a str, pub usize);

impl Place<'static> {
    #[track_caller]
    pub fn of_caller() -> Self {
        let caller = Location::caller();
        Self(caller.file(), caller.line() as usize)
    }
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self(name, 0) => f.write_str(name),
            Self(file, line) => write!(f, "{file}:{line}"),
        }
    }
}
