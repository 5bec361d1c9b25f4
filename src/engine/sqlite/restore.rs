//! Saves a step's session, and brings it back.

use std::borrow::Cow;

use super::{DIALECT, Sqlite, confinement};
use crate::Result;
use crate::engine::effect::is_query;
use crate::engine::{Driver, Lost, Restore, Session, SessionState, beyond_copy};
use crate::sql::{Words, with_constant};

impl Restore for Sqlite<'_> {
    fn save_temporary(&mut self) -> Result<Option<Vec<String>>> {
        self.dump_temporary()
    }

    fn temporary_names(&mut self) -> Result<Vec<String>> {
        self.list_temporary()
    }

    fn save_session(&mut self) -> Result<SessionState> {
        let mut saved = SessionState { settings: self.step_settings()?, ..SessionState::default() };
        saved.lost = self.temporary.lost().to_vec();
        saved.add("last_insert_rowid", self.db.last_insert_rowid());
        // The checkpoint is about to change it.
        saved.add("changes", *self.changes.get_or_insert(self.db.changes()));
        self.keys.save(&mut saved);
        Ok(saved)
    }

    fn restore_session(&mut self, session: &SessionState, temporary: &[String]) -> Result<Vec<Lost>> {
        self.flush()?;
        self.touch_settings()?;
        for sql in &session.settings {
            // The step may have attached a file before the copy was taken.
            if let Some(reach) = confinement::reach(sql).filter(|_| self.is_copy) {
                return Err(beyond_copy(&reach));
            }
            self.batch(sql)?;
            self.session.note_pragma(sql.split(' ').nth(1).unwrap_or_default());
        }
        self.load_temporary(temporary)?;
        if let Some(id) = session.get::<i64>("last_insert_rowid").filter(|id| *id != self.db.last_insert_rowid()) {
            let table = "temp.schema_chain_rowid";
            self.batch(&format!(
                "CREATE TABLE {table} (n); INSERT INTO {table} (rowid) VALUES ({id}); DROP TABLE {table}"
            ))?;
        }
        self.changes = session.get("changes");
        self.keys.restore(session);
        self.attached.outdate();
        if !self.files_apart()?.is_empty() {
            self.attached.expect_mark();
        }
        Ok(Vec::new())
    }
}

impl Sqlite<'_> {
    /// After a checkpoint, `changes()` would speak of our statements, and it cannot be set.
    pub(super) fn with_changes<'s>(&mut self, sql: &'s str) -> Cow<'s, str> {
        let Some(changes) = self.changes else { return sql.into() };
        let words = Words::new(sql, DIALECT);
        if words.at(&["INSERT", "REPLACE", "UPDATE", "DELETE"]) || (words.at(&["WITH"]) && !is_query(words.clone())) {
            self.changes = None;
        }
        // A trigger or a view keeps its text, and must keep the call.
        let keeps_text = words.at(&["CREATE"]) && words.clone().take(4).any(|word| word.is_any(&["TRIGGER", "VIEW"]));
        if keeps_text { sql.into() } else { with_constant(sql.into(), words, "changes", changes.cast_signed()) }
    }
}
