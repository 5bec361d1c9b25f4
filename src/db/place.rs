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

/// `file:line`.
pub(crate) struct Place<'a>(pub &'a str, pub usize);

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.0, self.1)
    }
}
