//! What the updates have made of a schema, and how a database differs from that.
//!
//! A schema is taken apart into parts. The ledger keeps those that the last run saw, and the [`Deviation`]s that
//! were known by then. Undoing the latter gives what the updates have made.
//!
//! Before a run, the deviations are found anew. After it, they are carried over what the run has changed.

mod carry;
mod deviation;
mod evidence;
mod exclusions;
mod inventory;
mod live;
mod part;
mod record;
mod renames;
mod repair;
mod report;
mod spelling;

pub(crate) use deviation::Deviation;
pub(crate) use evidence::Evidence;
pub(crate) use exclusions::Exclusions;
pub(crate) use live::{Live, has_tables};
pub(crate) use record::{SchemaRecord, Start, gaps};
pub(crate) use repair::repair_goal;
pub use report::{Difference, DifferenceKind, Drift, DriftBasis, DriftRepair};
