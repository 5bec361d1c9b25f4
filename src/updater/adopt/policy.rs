//! What to do about another tool's history.

/// What `ensure_current` does with a database that has another tool's history and no ledger.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OtherTools {
    /// It refuses, and points to `adopt`.
    #[default]
    Refuse,
    /// It adopts that history and goes on. This is for hosts whose customers run no command.
    Adopt,
    /// It applies the whole chain: the history is another application's.
    Ignore,
}
