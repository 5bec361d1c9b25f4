//! A step on a rehearsal's copy.

use std::fmt::Display;
use std::time::Instant;

use super::handle::Db;
use crate::Result;
use crate::engine::beyond_copy;
use crate::rehearsal::RehearsedStatement;
use crate::sql::masked;
use crate::value::Answer;

impl Db<'_> {
    /// Whether this is a [rehearsal](crate::Updater::rehearse), on a copy of the database.
    ///
    /// The update will run again on the real one. So whatever else it does, such as sending mail or moving files, it
    /// should leave out now.
    pub fn is_rehearsal(&self) -> bool {
        self.options.stage.is_some()
    }

    /// To be called before a statement is sent.
    pub(super) fn keep_inside_copy(&mut self, sql: &str) -> Result<()> {
        let Some(stage) = &self.options.stage else { return Ok(()) };
        let rules = self.connection().rules();
        let outside = stage.outside.get(self.at).into_iter().flatten().find(|name| rules.mentions(sql, name));
        let reach = match outside {
            Some(name) => Some(format!("where {name} leads")),
            None => self.connection_mut().reach_beyond(sql)?,
        };
        reach.map_or(Ok(()), |reach| Err(beyond_copy(&reach)))
    }

    /// To be called before the driver's own connection is lent.
    pub(super) fn keep_native_inside_copy(&mut self) -> Result<()> {
        let reach = if self.is_rehearsal() { self.connection_mut().native_reach()? } else { None };
        reach.map_or(Ok(()), |reach| Err(beyond_copy(reach)))
    }

    pub(super) fn transcribe(&self, sql: &str, place: &dyn Display, started: Instant, answer: &Result<Answer>) {
        self.options.transcribe(|transcript| {
            transcript.add(RehearsedStatement {
                duration: started.elapsed(),
                place: place.to_string(),
                sql: masked(sql, self.connection().dialect()),
                times: 1,
                rows_changed: answer.as_ref().map_or(0, |answer| answer.count),
                warning: None,
            });
        });
    }
}
