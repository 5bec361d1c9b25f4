//! Our own tables. `docs/ledger.md` has their format.

mod diversion;
mod lease;
mod tables;

pub(crate) use lease::Watch;
pub(crate) use tables::{Ledger, refuse_later_format, unreadable};
