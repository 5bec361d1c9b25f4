//! Where a file may be cut into its ways. A line inside a string, a comment or a routine's body is no such place.

use std::cell::OnceCell;

use crate::sql::{Dialect, Script, Statement};

pub(super) struct Cuts<'a> {
    /// What a backslash means depends on the server.
    readings: [Reading<'a>; 2],
}

struct Reading<'a> {
    text: &'a str,
    dialect: Dialect,
    /// Up to the first fault.
    statements: OnceCell<Vec<Statement<'a>>>,
}

impl<'a> Cuts<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        let reading = |backslash_escapes| Reading {
            text,
            dialect: Dialect { backslash_escapes, ..dialect },
            statements: OnceCell::new(),
        };
        Self { readings: [true, false].map(reading) }
    }

    /// This may read all that stands before `at`, so ask only where the answer matters.
    pub fn allows(&self, at: usize) -> bool {
        self.readings.iter().any(|reading| reading.allows(at))
    }
}

impl<'a> Reading<'a> {
    /// A statement is read by itself, since under a file's own DELIMITER an open body would be no fault.
    fn allows(&self, at: usize) -> bool {
        match self.statement_around(at) {
            Some(statement) => is_complete(&self.text[statement.start..at], statement.dialect),
            None => is_complete(&self.text[..at], self.dialect),
        }
    }

    fn statement_around(&self, at: usize) -> Option<&Statement<'a>> {
        let read = || Script::new("", self.text).statements(self.dialect).flatten().collect();
        let statements = self.statements.get_or_init(read);
        let begun = &statements[..statements.partition_point(|own| own.start < at)];
        begun.last().filter(|last| last.span().contains(&at))
    }
}

fn is_complete(text: &str, dialect: Dialect) -> bool {
    Script::new("", text).statements(dialect).all(|statement| statement.is_ok())
}
