//! Our own tables. `docs/ledger.md` has their format.

mod diversion;
mod lease;
mod schema_record;
mod tables;

pub(crate) use lease::Watch;
pub(crate) use schema_record::RecordState;
pub(crate) use tables::{Ledger, Tally, refuse_later_format, unreadable};
