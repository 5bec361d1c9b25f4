//! Saves a step's session, and brings it back.

use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::{Driver, Lost, Restore, Session, SessionState, beyond_copy};
use crate::error::Fault;
use crate::sql::{Kind, Words};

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
        let carried = self.carry_to_copy(session, temporary)?;
        let (session, temporary) = carried.as_ref().map_or((session, temporary), |(saved, made)| (saved, made));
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

impl Mysql<'_> {
    /// A session that was saved on the original names it. On a copy, it must name the copy and lead nowhere else.
    fn carry_to_copy(
        &mut self,
        session: &SessionState,
        temporary: &[String],
    ) -> Result<Option<(SessionState, Vec<String>)>> {
        let Some((original, own)) = self.surroundings.original_and_own() else { return Ok(None) };
        let mut carried = session.clone();
        let mut statements = session.settings.clone();
        for (name, value) in &mut carried.values {
            match (name.as_str(), &value.splitn(3, '\0').collect::<Vec<_>>()[..]) {
                ("prepared", &[statement, database, text]) => {
                    let database = if database == original { &own } else { database };
                    statements.extend([format!("USE {}", DIALECT.name(database)), text.to_owned()]);
                    *value = format!("{statement}\0{database}\0{text}");
                }
                ("lock", _) => {
                    *value = requalified(value, &original, &own);
                    statements.push(value.clone());
                }
                _ => {}
            }
        }
        for sql in &statements {
            if let Some(reach) = self.reach_of_statement(sql)? {
                return Err(beyond_copy(&reach));
            }
        }
        Ok(Some((carried, temporary.iter().map(|sql| requalified(sql, &original, &own)).collect())))
    }
}

/// Only the quoted form, in which we write a database's name.
fn requalified(sql: &str, from: &str, to: &str) -> String {
    let mut words = Words::new(sql, DIALECT);
    let (mut out, mut copied) = (String::new(), 0);
    while let Some(name) = words.next() {
        if name.kind == Kind::Quoted && name.unquoted() == from && words.at(&["."]) {
            out += &sql[copied..name.start];
            out += &DIALECT.name(to);
            copied = name.end();
        }
    }
    out + &sql[copied..]
}
