//! What a step's session holds, in a form that outlives its connection.

use std::fmt;

use crate::Result;
use crate::sql::{Dialect, Words, has_word};
use crate::value::stored::stored;

/// `restore.rs` and `temporary.rs`: saving a step's session at a checkpoint, and bringing it back.
pub(crate) trait Restore {
    /// Statements that make the step's temporary tables again, rows and all. `None` if they are as when this was last
    /// called. It is called inside the transaction that is about to commit, before [`Restore::save_session`].
    fn save_temporary(&mut self) -> Result<Option<Vec<String>>>;

    /// The names of the temporary tables that the step may have.
    fn temporary_names(&mut self) -> Result<Vec<String>>;

    fn save_session(&mut self) -> Result<SessionState>;

    /// Gives what it could not bring back. No transaction is open, before or after.
    fn restore_session(&mut self, session: &SessionState, temporary: &[String]) -> Result<Vec<Lost>>;
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SessionState {
    /// Statements that make its settings again.
    pub settings: Vec<String>,
    /// What no plain statement brings back, by the engine's own names.
    pub values: Vec<(String, String)>,
    pub lost: Vec<Lost>,
}

impl SessionState {
    pub(super) fn add(&mut self, name: &str, value: impl ToString) {
        self.values.push((name.to_owned(), value.to_string()));
    }

    pub(super) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.values.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn get<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.all(name).next()?.parse().ok()
    }
}

/// Something that a session held and that cannot be brought back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Lost {
    /// An object, by its name.
    Name(String),
    /// What the function `function` answers, until a statement with the word `renewed_by` has run.
    Counter { function: String, renewed_by: String },
    /// Something that has no name which we know, in words.
    Unknown(String),
}

stored!(struct SessionState { settings, values, lost });
stored!(enum Lost { Name(name), Counter { function, renewed_by }, Unknown(what) });

impl Lost {
    pub fn counter(function: &str, renewed_by: &str) -> Self {
        Self::Counter { function: function.to_owned(), renewed_by: renewed_by.to_owned() }
    }

    /// A statement that names a lost table would fail, or worse, reach a real table of that name.
    pub fn may_be_missed_by(&self, sql: &str, dialect: Dialect) -> bool {
        let mut words = Words::new(sql, dialect);
        match self {
            Self::Name(_) if words.eat("DROP TEMPORARY TABLE IF EXISTS") => false,
            Self::Name(name) => has_word(sql, name) || words.at(&["CALL", "EXECUTE"]),
            Self::Counter { function, .. } => has_word(sql, function),
            Self::Unknown(_) => true,
        }
    }

    pub fn name(&self) -> Option<&str> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }

    pub fn is_renewed_by(&self, sql: &str) -> bool {
        matches!(self, Self::Counter { renewed_by, .. } if has_word(sql, renewed_by))
    }
}

impl fmt::Display for Lost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(f, "its temporary table or other object {name}"),
            Self::Counter { function, .. } => write!(f, "the value that {function} gave"),
            Self::Unknown(what) => f.write_str(what),
        }
    }
}

/// INSERT statements of about `size` bytes each. Each of `rows` is a list of literals.
pub(super) fn inserts(start: &str, rows: impl IntoIterator<Item = String>, size: usize) -> Vec<String> {
    let mut statements: Vec<String> = Vec::new();
    for row in rows {
        match statements.last_mut().filter(|last| last.len() + row.len() < size) {
            Some(last) => last.extend([",(", &row, ")"]),
            None => statements.push(format!("{start} VALUES ({row})")),
        }
    }
    statements
}
