//! An update that `new` has written, and its author has not filled in yet.

use crate::Error;
use crate::sql::{Dialect, Script};

/// Files that are empty on purpose lack this line.
pub(crate) const BLANK: &str = "-- Write the update's SQL here.";

pub(crate) fn is_blank(script: &Script<'_>, dialect: Dialect) -> bool {
    script.text[script.part.clone()].contains(BLANK) && script.statements(dialect).next().is_none()
}

pub(crate) fn blank_update() -> Error {
    Error::in_source("this update is still blank, so it is not applied")
        .remedy(format!("fill it in. If it is to do nothing, delete the line `{BLANK}`"))
}
