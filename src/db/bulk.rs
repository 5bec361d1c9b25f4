//! A file's run of INSERTs into one table, many to a request.
//!
//! The first of them goes the usual way, which prepares the transaction and the session for all that are like it.

use std::borrow::Cow;
use std::iter::Peekable;
use std::ops::Range;

use super::handle::Db;
use super::place::Place;
use super::statements::explained;
use crate::engine::{BulkAnswer, Call, Located};
use crate::recovery::StepStatement;
use crate::sql::{Statement, insert_head, is_constant_after, render};
use crate::{Error, Result};

/// Room in a request for what the engine adds to each statement.
const OVERHEAD: usize = 32;

impl Db<'_> {
    /// Once `first` has worked: takes the statements like it from the start of `rest`, and runs them.
    pub(super) fn send_followers<'s>(
        &mut self,
        file: &str,
        first: &Statement<'s>,
        rest: &mut Peekable<impl Iterator<Item = Result<Statement<'s>>>>,
    ) -> Result<()> {
        let Some(Ok(next)) = rest.peek() else { return Ok(()) };
        let Some(head) = insert_head(first.text, first.dialect).filter(|head| next.text.starts_with(head)) else {
            return Ok(());
        };
        let is_alike = |statement: &Statement<'_>| {
            !statement.can_fail && is_constant_after(head, statement.text, statement.dialect)
        };
        let mut room = self.bulk_limit(first)?;
        if room == 0 || !is_alike(first) {
            return Ok(());
        }
        let (mut followers, mut texts) = (Vec::new(), Vec::new());
        while let Some(Ok(next)) = rest.peek().filter(|next| next.as_ref().is_ok_and(is_alike)) {
            let sql = render(next.text, next.dialect, &self.options.prefix, false);
            let Some(left) = room.checked_sub(sql.len() + OVERHEAD) else { break };
            if self.connection().needs_commit_before(&sql) {
                break;
            }
            room = left;
            followers.push(*next);
            texts.push(sql);
            rest.next();
        }
        if followers.is_empty() { Ok(()) } else { self.send_in_bulk(file, &followers, &texts) }
    }

    fn bulk_limit(&mut self, first: &Statement<'_>) -> Result<usize> {
        // A rehearsal reports each statement's time.
        let is_watched = self.is_rehearsal() || self.step.is_none();
        if is_watched || first.dialect.backslash_escapes != self.connection().dialect().backslash_escapes {
            return Ok(0);
        }
        let sql = render(first.text, first.dialect, &self.options.prefix, false);
        self.transaction("a file")?.bulk_limit(&sql)
    }

    fn send_in_bulk(&mut self, file: &str, statements: &[Statement<'_>], texts: &[Cow<'_, str>]) -> Result<()> {
        let places: Vec<Place<'_>> = statements.iter().map(|statement| Place(file, statement.line)).collect();
        let own = |at: usize| StepStatement {
            call: Call::new(&texts[at]),
            text: statements[at].text,
            place: &places[at],
            can_fail: false,
            reading: None,
        };
        let own: Vec<StepStatement<'_>> = (0..statements.len()).map(own).collect();
        let BulkAnswer { notices, failure } = self.transaction("a file")?.write_in_bulk(&own);

        let place = |range: &Range<usize>| match &statements[range.clone()] {
            [first, .., last] => format!("{file}:{}-{}", first.line, last.line),
            _ => places[range.start].to_string(),
        };
        for same in notices.chunk_by(|one, next| one.statements == next.statements) {
            let (range, said): (_, Vec<_>) = (&same[0].statements, same.iter().map(|own| own.said.clone()).collect());
            self.tell_these(&said, &place(range), &statements[range.clone()]);
        }
        let Some(Located { statements: range, said }) = failure else { return Ok(()) };
        let located = |error: Error| explained(error, &statements[range.start]).at(place(&range));
        self.transaction("a file")?.map_fatal(located);
        Err(located(said))
    }
}
