//! How the server reads the step's text: `client_encoding` and `standard_conforming_strings`.
//!
//! The driver speaks UTF-8 alone. So another encoding holds only while a statement of the step's runs.

use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::{Call, Driver, SessionState};
use crate::sql::{Words, has_word};
use crate::value::Answer;

#[derive(Default)]
pub(super) struct TextRules {
    /// The step's, if it is not UTF-8.
    encoding: Option<String>,
    pub backslash_escapes: bool,
    escapes_between_steps: bool,
}

impl TextRules {
    /// Takes the value of `standard_conforming_strings` between steps.
    pub fn set_usual(&mut self, conforms: &str) {
        self.escapes_between_steps = conforms == "off";
        self.end_step();
    }

    pub fn end_step(&mut self) {
        self.encoding = None;
        self.backslash_escapes = self.escapes_between_steps;
    }

    pub fn is_utf8(&self) -> bool {
        self.encoding.is_none()
    }

    pub fn save(&self, saved: &mut SessionState) {
        self.encoding.iter().for_each(|name| saved.add("encoding", name));
    }
}

impl Postgres<'_> {
    pub(super) fn restore_text_rules(&mut self, session: &SessionState) -> Result<()> {
        self.read_text_rules()?;
        self.text.encoding = self.text.encoding.take().or(session.get("encoding"));
        Ok(())
    }

    /// Runs a statement of the step's under the step's encoding, and notes what it makes of these two settings.
    pub(super) fn call_as_step(&mut self, call: &Call<'_>, words: &Words<'_>) -> Result<Answer> {
        let names = |name: &&str| has_word(call.sql, name);
        let may_change = words.at(&["RESET", "ROLLBACK"])
            || (words.at(&["SET", "SELECT", "DO"])
                && ["client_encoding", "NAMES", "standard_conforming_strings"].iter().any(names));
        let has_own_bytes = !call.wants_rows && call.params.is_empty() && (!call.sql.is_ascii() || words.at(&["COPY"]));
        let encoding = self.text.encoding.clone().filter(|_| has_own_bytes || (may_change && !call.wants_rows));
        if let Some(name) = &encoding {
            self.batch(&format!("SET client_encoding = {}", DIALECT.literal(name)))?;
        }
        self.notices.set_open(true);
        let answer = self.call(call);
        self.notices.set_open(false);
        match answer {
            Ok(_) if may_change || encoding.is_some() => self.read_text_rules().and(answer),
            // Inside a transaction, the rollback puts it back.
            Err(_) if encoding.is_some() && !self.session.open => self.read_text_rules().and(answer),
            _ => answer,
        }
    }

    pub(super) fn read_text_rules(&mut self) -> Result<()> {
        let rows =
            self.select("SELECT current_setting('client_encoding'), current_setting('standard_conforming_strings')")?;
        let Some(row) = rows.first() else { return Ok(()) };
        self.text.backslash_escapes = row.text(1) == "off";
        self.text.encoding = Some(row.text(0).to_owned()).filter(|name| name != "UTF8");
        if self.text.encoding.is_some() {
            self.batch("SET client_encoding = 'UTF8'")?;
        }
        Ok(())
    }
}
