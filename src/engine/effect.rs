//! What a statement does to the transaction around it.

use crate::sql::Words;
use crate::value::stored::stored;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// A rollback undoes it.
    Transactional,
    /// It changes the connection, not the database.
    Session,
    /// It commits by itself, or no transaction may hold it.
    SelfCommitting,
    /// It may commit somewhere inside, as a stored procedure can.
    MayCommit,
    Begin,
    Savepoint,
    Commit,
    Rollback,
}

impl Effect {
    /// Of a statement that starts like one that steers transactions, but is no [`Control`](super::Control).
    /// The server may refuse it, or may end the transaction in a way that we do not know.
    pub fn of_control(words: &Words<'_>) -> Option<Self> {
        let mut words = words.clone();
        match words.eat_any(&["BEGIN", "START TRANSACTION", "SAVEPOINT", "COMMIT", "END", "ROLLBACK", "ABORT"])? {
            "SAVEPOINT" => Some(Self::Savepoint),
            "ROLLBACK" if words.take(3).any(|word| word.is("TO")) => Some(Self::Transactional),
            _ => Some(Self::MayCommit),
        }
    }
}

/// Whether a statement is a query that names no way of writing.
pub(super) fn is_query(mut words: Words<'_>) -> bool {
    const QUERIES: &[&str] = &["SELECT", "VALUES", "TABLE", "WITH", "SHOW", "DESCRIBE", "DESC", "EXPLAIN", "("];
    let may_write = words.at(&["WITH", "EXPLAIN"]);
    let writes = |words: &mut Words<'_>| {
        while let Some(word) = words.next() {
            // `FOR UPDATE` only locks. INSERT, REPLACE and MERGE are known by their INTO.
            if word.is("FOR") {
                words.next();
            } else if word.is("INTO") || (may_write && word.is_any(&["UPDATE", "DELETE"])) {
                return true;
            }
        }
        false
    };
    words.at(QUERIES) && !writes(&mut words)
}

/// How to tell, after a crash, whether a statement that commits by itself has run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Witness {
    /// There is no need: twice is the same as once.
    Repeatable,
    /// By the catalog, of which this is the engine's note from before the statement.
    Catalog(String),
    /// There is no way.
    None,
}

stored!(
    enum Witness {
        Repeatable,
        Catalog(noted),
        None,
    }
);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// With the number of rows that it put into a new table.
    Ran {
        count: u64,
    },
    /// It did not run, or left no trace and may run again.
    DidNotRun,
    Unknown,
}
