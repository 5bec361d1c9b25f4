//! `ROW_COUNT()` and `FOUND_ROWS()`. Statements of ours change them, and they cannot be set, so the step's next
//! statement gets the numbers in place of the calls.

use std::borrow::Cow;

use crate::engine::SessionState;
use crate::sql::{Words, has_word, with_constant};

#[derive(Default)]
pub(super) struct Counts {
    /// Of the step's last statement.
    changed: i64,
    is_changed_covered: bool,
    found: Found,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Found {
    /// The step has run no query.
    #[default]
    Nothing,
    OnServer,
    Covered(i64),
}

impl Counts {
    pub fn after_steps_statement(&mut self, changed: u64, is_query: bool) {
        self.changed = if is_query { -1 } else { changed.cast_signed() };
        self.is_changed_covered = false;
        if is_query {
            self.found = Found::OnServer;
        }
    }

    pub fn cover_changed(&mut self) {
        self.is_changed_covered = true;
    }

    /// Whether `FOUND_ROWS()` must be read before a query of ours.
    pub fn is_found_on_server(&self) -> bool {
        self.found == Found::OnServer
    }

    pub fn cover_found(&mut self, found: i64) {
        self.found = Found::Covered(found);
    }

    pub fn put_into<'s>(&self, sql: &'s str, words: &Words<'s>) -> Cow<'s, str> {
        let mut sql = Cow::Borrowed(sql);
        if self.is_changed_covered && has_word(&sql, "ROW_COUNT") {
            sql = with_constant(sql, words.clone(), "ROW_COUNT", self.changed);
        }
        if let Found::Covered(found) = self.found
            && has_word(&sql, "FOUND_ROWS")
        {
            return with_constant(Cow::Borrowed(&sql), Words::new(&sql, words.dialect()), "FOUND_ROWS", found)
                .into_owned()
                .into();
        }
        sql
    }

    pub fn save(&self, saved: &mut SessionState) {
        saved.add("row_count", self.changed);
        if let Found::Covered(found) = self.found {
            saved.add("found_rows", found);
        }
    }

    pub fn restore(&mut self, session: &SessionState) {
        let found = session.get("found_rows").map_or(Found::Nothing, Found::Covered);
        *self = Self { changed: session.get("row_count").unwrap_or(0), is_changed_covered: true, found };
    }
}
