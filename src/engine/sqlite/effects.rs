//! What a step's statement does to the transaction.

use super::session::PRAGMAS;
use super::{DIALECT, Sqlite};
use crate::engine::effect::is_query;
use crate::engine::{Call, Driver, Effect, Effects, Session, Verdict, Witness};
use crate::error::Fault;
use crate::sql::{Words, has_word};
use crate::value::Answer;
use crate::{Error, Result};

/// Pragmas that fail, or do nothing, inside a transaction.
const OUTSIDE_TRANSACTION: &[&str] =
    &["journal_mode", "synchronous", "temp_store", "wal_checkpoint", "page_size", "auto_vacuum"];

impl Effects for Sqlite<'_> {
    fn is_read(&self, sql: &str) -> bool {
        let words = Words::new(sql, DIALECT);
        match Pragma::parse(words.clone()) {
            Some(pragma) => pragma.value.is_none() && pragma.name != "wal_checkpoint",
            None => is_query(words),
        }
    }

    fn effect(&mut self, sql: &str) -> Result<Effect> {
        let words = Words::new(sql, DIALECT);
        Ok(match Pragma::parse(words.clone()) {
            Some(pragma) if OUTSIDE_TRANSACTION.contains(&pragma.name.as_str()) => Effect::SelfCommitting,
            _ if self.file_apart(sql)?.is_some() => Effect::SelfCommitting,
            Some(_) => Effect::Session,
            None if words.at(&["VACUUM", "DETACH"]) => Effect::SelfCommitting,
            None if words.at(&["ATTACH"]) => Effect::Session,
            None => Effect::of_control(&words).unwrap_or(Effect::Transactional),
        })
    }

    fn may_write_beyond(&mut self) -> Result<bool> {
        Ok(!self.files_apart()?.is_empty())
    }

    fn needs_checkpoint_before_end(&self) -> bool {
        self.attached.has_mark()
    }

    fn witness(&mut self, sql: &str) -> Result<Witness> {
        Ok(self.file_apart(sql)?.map_or(Witness::Repeatable, |file| self.choose_mark(&file)))
    }

    fn verdict(&mut self, noted: &str) -> Result<Verdict> {
        self.find_mark(noted)
    }

    fn send(&mut self, call: &Call<'_>, effect: Effect) -> Result<Answer> {
        self.db.refuse_abandoned()?;
        let words = Words::new(call.sql, DIALECT);
        if effect == Effect::SelfCommitting {
            self.flush()?;
            if let Some(file) = self.file_apart(call.sql)? {
                let sql = self.with_changes(call.sql);
                return self.call_apart(&file, &Call { sql: &sql, ..*call }, words);
            }
        }
        if matches!(effect, Effect::Session | Effect::SelfCommitting)
            || (words.at(&["CREATE"]) && (has_word(call.sql, "TEMP") || has_word(call.sql, "TEMPORARY")))
        {
            self.touch_settings()?;
        }
        if let Some(Pragma { name, value: Some(value), is_whole }) = Pragma::parse(words.clone()) {
            self.session.note_pragma(&name);
            match name.as_str() {
                "foreign_keys" if is_whole => return self.obey_foreign_keys_pragma(&value).map(|()| Answer::default()),
                // Inside a transaction SQLite would pass over it.
                "foreign_keys" => {
                    self.db.prepare(call.sql)?;
                    return Err(
                        Error::in_source("this value of foreign_keys is not understood").remedy("write ON or OFF")
                    );
                }
                "journal_mode" => {
                    let answer = self.call(call)?;
                    return self.keep_journals(&["off", "memory"]).map(|_| answer);
                }
                _ => {}
            }
        }
        self.temporary.note(words.clone());
        let sql = self.with_changes(call.sql);
        let call = &Call { sql: &sql, ..*call };
        let in_transaction = !self.db.is_autocommit();
        self.call_guarded(call, words).map_err(|error| match in_transaction && self.db.is_autocommit() {
            true => error.with_fault(Some(Fault::RolledBack)),
            false => error,
        })
    }

    fn set_native(&mut self, on: bool) -> Result<()> {
        if self.is_copy {
            self.allow_attaching(!on);
        }
        Ok(())
    }

    fn set_unobserved(&mut self, on: bool) -> Result<()> {
        self.touch_settings()?;
        self.temporary.touch();
        self.suspend_foreign_keys(on)?;
        if !on && !self.db.is_autocommit() && !self.files_apart()?.is_empty() {
            let cause = "this has attached a file that SQLite cannot commit together with the main one";
            return Err(Error::usage(cause).into_fatal().remedy("run the ATTACH with `db.execute`, before this"));
        }
        Ok(())
    }
}

struct Pragma {
    name: String,
    /// What it is set to.
    value: Option<String>,
    /// Nothing follows the value.
    is_whole: bool,
}

impl Pragma {
    fn parse(mut words: Words<'_>) -> Option<Self> {
        let name = words.eat("PRAGMA").then(|| words.name())??.bare().to_ascii_lowercase();
        // Parentheses hold a value in `foreign_keys(0)`, but an argument in `table_info(t)`.
        let settable =
            PRAGMAS.contains(&name.as_str()) || OUTSIDE_TRANSACTION.contains(&name.as_str()) || name == "user_version";
        let is_set = words.eat("=") || (settable && words.eat("("));
        let value = words.next().filter(|_| is_set).map(|value| value.unquoted());
        words.eat(")");
        Some(Self { name, value, is_whole: words.peek().is_none() })
    }
}
