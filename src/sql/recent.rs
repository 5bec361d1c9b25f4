//! What has been worked out about the latest few statements, which a loop will send again.

use super::Dialect;

/// More than the statements of any usual loop.
const MOST: usize = 16;

/// A longer text is a dump's, and comes only once.
const LONGEST: usize = 1 << 14;

pub(crate) struct Recent<T> {
    /// The newest first.
    known: Vec<Known<T>>,
}

struct Known<T> {
    sql: Box<str>,
    dialect: Dialect,
    value: T,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self { known: Vec::new() }
    }
}

impl<T: Clone> Recent<T> {
    pub fn get(&self, sql: &str, dialect: Dialect) -> Option<T> {
        self.known.iter().find(|own| *own.sql == *sql && own.dialect == dialect).map(|own| own.value.clone())
    }

    pub fn add(&mut self, sql: &str, dialect: Dialect, value: &T) {
        if sql.len() <= LONGEST {
            self.known.truncate(MOST - 1);
            self.known.insert(0, Known { sql: sql.into(), dialect, value: value.clone() });
        }
    }
}
