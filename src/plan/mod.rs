//! Steps against a ledger: what must run, and in which order. Values only; nothing here touches a database.

mod backward;
mod chain;
mod compare;
mod fingerprint;
mod graph;
mod history;
mod passed_over;
mod planner;
mod prerequisite;
mod reference;
mod request;
mod rounds;
mod step;
mod timing;
mod version;

pub(crate) use backward::{plan_redo, plan_revert, refuse_dependents};
pub(crate) use chain::{Chain, Deleted, Install, Node, Placement, Stage};
pub(crate) use compare::{LedgerEdit, edited_functions, edits, incompatible};
pub(crate) use fingerprint::{Expected, Fingerprint, is_half_applied};
pub(crate) use graph::in_order;
pub(crate) use history::{Entry, History};
pub use history::{Origin, Outcome, Record};
pub(crate) use planner::{Action, Plan, plan};
pub(crate) use prerequisite::Prerequisite;
pub(crate) use reference::{chain_named, is_known, nearest, version_of};
pub(crate) use request::Request;
pub use step::Step;
pub(crate) use step::StepKind;
pub(crate) use timing::{Conflict, Party, Timing};
pub(crate) use version::{Order, Version};

/// The head of a chain that was removed. It stays, so that the ledger is never again taken for a new one.
pub(crate) const REMOVED: &str = "removed";

/// The name of the step that is unfinished in each chain while `reset` drops the tables.
pub(crate) const RESET: &str = "reset";

/// The chain of steps that name none.
pub(crate) const DEFAULT_CHAIN: &str = "app";
