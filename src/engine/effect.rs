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
    /// The statements that steer transactions, which are much the same everywhere.
    pub fn of_control(words: &Words<'_>) -> Option<Self> {
        if !words.at(&["BEGIN", "START", "SAVEPOINT", "COMMIT", "END", "ROLLBACK", "ABORT"]) {
            return None;
        }
        let mut words = words.clone();
        if words.eat("BEGIN NOT ATOMIC") || words.has("PREPARED") || words.has("TO") {
            return None;
        }
        match words.eat_any(&["BEGIN", "START TRANSACTION", "SAVEPOINT", "COMMIT", "END", "ROLLBACK", "ABORT"])? {
            "BEGIN" | "START TRANSACTION" => Some(Self::Begin),
            "SAVEPOINT" => Some(Self::Savepoint),
            "COMMIT" | "END" => Some(Self::Commit),
            _ => Some(Self::Rollback),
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
