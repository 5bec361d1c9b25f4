//! Saves a step's session, and brings it back.

use super::Mysql;
use crate::Result;
use crate::engine::{Driver, Lost, Restore, Session, SessionState};
use crate::error::Fault;

impl Restore for Mysql<'_> {
    fn save_temporary(&mut self) -> Result<Option<Vec<String>>> {
        self.dump_temporary()
    }

    fn temporary_names(&mut self) -> Result<Vec<String>> {
        Ok(self.temporary.tables().map(|table| table.name.clone()).collect())
    }

    fn save_session(&mut self) -> Result<SessionState> {
        let mut saved = SessionState { settings: self.step_settings()?, ..SessionState::default() };
        self.prepared.save(&mut saved);
        self.step.save(&mut saved);
        self.counts.save(&mut saved);
        if self.step.has_set_clock {
            // The clock is the step's own if it stands still.
            let [first, second] = [
                self.select("SELECT @@timestamp + 0e0, @@insert_id LIMIT 1")?,
                self.select("SELECT @@timestamp + 0e0 LIMIT 1")?,
            ];
            for (first, second) in first.iter().zip(&second) {
                let clock: f64 = first.get(0)?;
                saved.settings.extend((clock == second.get::<f64>(0)?).then(|| format!("SET timestamp = {clock}")));
                saved.settings.push(format!("SET insert_id = {}", first.get::<u64>(1)?));
            }
        }
        if self.temporary.has_unnamed() {
            saved
                .lost
                .push(Lost::Unknown("a temporary table that was created under a name which we never saw".to_owned()));
        }
        Ok(saved)
    }

    fn restore_session(&mut self, session: &SessionState, temporary: &[String]) -> Result<Vec<Lost>> {
        self.begin()?;
        self.load_temporary(temporary)?;
        self.resume_settings(&session.settings)?;
        self.restore_prepared(session)?;
        self.step.restore(session);
        if let Some(lock) = self.step.table_lock.clone() {
            // A table that it locked may have been dropped since.
            match self.lock_tables(&lock) {
                Err(error) if error.fault() == Some(Fault::Absent) => {}
                other => drop(other?),
            }
        }
        self.counts.restore(session);
        Ok(Vec::new())
    }
}
