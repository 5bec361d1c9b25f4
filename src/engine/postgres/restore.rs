//! Saves a step's session, and brings it back.

use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::{Driver, Lost, Restore, Session, SessionState};
use crate::error::Fault;
use crate::sql::{Words, has_word};

/// A statement that the step has prepared.
#[derive(Clone)]
pub(super) struct Prepared {
    name: String,
    /// The whole PREPARE.
    sql: String,
}

impl Restore for Postgres<'_> {
    fn save_temporary(&mut self) -> Result<Option<Vec<String>>> {
        self.dump_temporary()
    }

    fn temporary_names(&mut self) -> Result<Vec<String>> {
        self.list_temporary()
    }

    fn save_session(&mut self) -> Result<SessionState> {
        let mut saved = SessionState { settings: self.step_settings()?, ..SessionState::default() };
        saved.lost = self.temporary.lost().to_vec();
        if self.session.has_unnamed_setting {
            saved.lost.push(Lost::counter("current_setting", "set_config"));
        }
        for cursor in self.session.step_objects("CLOSE ") {
            saved.lost.push(Lost::Name(cursor.trim_matches('"').to_owned()));
        }
        for Prepared { name, sql } in self.prepared_statements()? {
            saved.add("prepared", format!("{}\n{sql}", DIALECT.name(&name)));
        }
        self.temporary.save(&mut saved);
        self.text.save(&mut saved);
        self.save_counters(&mut saved)?;
        Ok(saved)
    }

    fn restore_session(&mut self, session: &SessionState, temporary: &[String]) -> Result<Vec<Lost>> {
        self.resume_settings(&session.settings)?;
        self.temporary.restore(session);
        let prepared = session.all("prepared").filter_map(|text| text.split_once('\n'));
        let prepared = prepared
            .map(|(name, sql)| Prepared { name: name.trim_matches('"').replace("\"\"", "\""), sql: sql.to_owned() });
        self.session.to_make = ToMake { temporary: temporary.to_vec(), prepared: prepared.collect() };
        self.begin()?;
        self.restore_text_rules(session)?;
        let lost = self.restore_counters(session)?;
        self.commit("").map(|()| lost)
    }
}

/// What the next transaction must make first: once after a resumption, and each time behind a pooler.
#[derive(Default)]
pub(super) struct ToMake {
    temporary: Vec<String>,
    prepared: Vec<Prepared>,
}

impl Postgres<'_> {
    /// To be called at a transaction's start, once the step's settings are made.
    pub(super) fn make_objects(&mut self) -> Result<()> {
        let ToMake { temporary, prepared } = std::mem::take(&mut self.session.to_make);
        self.load_temporary(&temporary)?;
        for statement in &prepared {
            self.session.unprepared.retain(|other| other.name != statement.name);
            self.session.prepared_names.insert(statement.name.clone());
            if !self.try_batch(&statement.sql)? {
                // What it names is gone. It can still be deallocated, and may be prepared again when it is needed.
                self.try_batch(&format!("PREPARE {} AS SELECT 1 / 0", DIALECT.name(&statement.name)))?;
                self.session.unprepared.push(statement.clone());
            }
        }
        if self.is_pooled() {
            self.session.to_make = ToMake { temporary, prepared };
            self.forget_connections_counters()?;
        }
        Ok(())
    }

    /// Behind a pooler the next transaction may reach another connection, so all must be made there again.
    pub(super) fn carry_objects(&mut self) -> Result<()> {
        self.temporary.touch();
        let temporary = self.dump_temporary()?.unwrap_or_default();
        self.session.to_make = ToMake { temporary, prepared: self.prepared_statements()? };
        Ok(())
    }

    /// Prepares what `sql` executes, if only its name could be restored.
    pub(super) fn prepare_for(&mut self, sql: &str) -> Result<()> {
        let is_named = |statement: &mut Prepared| has_word(sql, &statement.name) || has_word(sql, "ALL");
        let words = Words::new(sql, DIALECT);
        if words.at(&["DEALLOCATE"]) {
            self.session.unprepared.retain_mut(|statement| !is_named(statement));
        } else if words.mentions(&["EXECUTE"]) {
            let needed: Vec<Prepared> = self.session.unprepared.extract_if(.., is_named).collect();
            for Prepared { name, sql } in needed {
                self.batch(&format!("DEALLOCATE {}; {sql}", DIALECT.name(&name)))?;
            }
        }
        Ok(())
    }

    fn prepared_statements(&mut self) -> Result<Vec<Prepared>> {
        let own = self.session.step_objects("DEALLOCATE ");
        if own.is_empty() {
            return Ok(Vec::new());
        }
        let rows = self.select(
            "SELECT name, statement, quote_ident(name) FROM pg_catalog.pg_prepared_statements WHERE from_sql",
        )?;
        let prepared = rows.iter().filter(|row| own.iter().any(|name| name == row.text(2))).map(|row| {
            let unprepared = self.session.unprepared.iter().find(|statement| statement.name == row.text(0));
            unprepared
                .cloned()
                .unwrap_or_else(|| Prepared { name: row.text(0).to_owned(), sql: row.text(1).to_owned() })
        });
        Ok(prepared.collect())
    }

    /// Whether `sql` worked. If not, the transaction is as it was.
    pub(super) fn try_batch(&mut self, sql: &str) -> Result<bool> {
        self.batch("SAVEPOINT schema_chain_attempt")?;
        match self.batch(sql) {
            Ok(_) => self.batch("RELEASE schema_chain_attempt").map(|_| true),
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => Err(error),
            Err(_) => self.batch("ROLLBACK TO schema_chain_attempt; RELEASE schema_chain_attempt").map(|_| false),
        }
    }
}
