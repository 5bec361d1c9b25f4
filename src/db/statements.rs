//! From a text of SQL to the transaction on the right database.

use std::fmt::Display;
use std::time::Instant;

use super::decimals::as_numbers;
use super::handle::{Binding, Db, Named};
use super::place::Place;
use crate::engine::{Call, Connection, Notice};
use crate::recovery::{Reading, StepStatement, Transaction, Uncommitted};
use crate::source::SqlFile;
use crate::sql::{Dialect, Lexer, Script, Statement, hint, redact_secret, render, secrets};
use crate::value::Answer;
use crate::{Error, ErrorKind, Outcome, Progress, Result, Row, Value};

impl<'a> Db<'a> {
    /// Runs each statement of `script`, and gives their counts and rows together.
    pub(crate) fn run(&mut self, script: &Script<'_>, params: &[Value], wants_rows: bool) -> Result<Answer> {
        self.connection_mut().learn_dialect()?;
        let dialect = self.connection().dialect();
        let Some(looped) = self.loops.read(script, params, dialect, &self.options.prefix) else {
            return self.run_as(script, dialect, params, wants_rows);
        };
        let (statement, reading) = (looped.statement(script), &looped.reading);
        let place = Place(script.name, statement.line);
        let call = Call { params, wants_rows, ..Call::new(reading.sql()) };
        self.send_rendered(call, Some(reading), &statement, &place)
            .map_err(|error| explained(error, &statement).at(&place))
    }

    fn run_as(&mut self, script: &Script<'_>, dialect: Dialect, params: &[Value], wants_rows: bool) -> Result<Answer> {
        let mut all = Answer::default();
        let mut statements = script.statements(dialect).peekable();
        while let Some(statement) = statements.next() {
            let statement = match statement {
                Err(error) if script.can_fail => {
                    self.message(format!("may fail, and did: {error}"));
                    break;
                }
                other => other?,
            };
            let place = Place(script.name, statement.line);
            let located = |error: Error| explained(error, &statement).at(&place);
            if !params.is_empty() && statements.peek().is_some() {
                return Err(located(
                    Error::usage("a text with parameters holds several statements").remedy("run them one by one"),
                ));
            }
            match self.send(&statement, &place, params, wants_rows).map_err(located) {
                Ok(answer) => {
                    all.count += answer.count;
                    all.rows.extend(answer.rows);
                    self.send_followers(script.name, &statement, &mut statements)?;
                }
                Err(error) if statement.can_fail && error.is_ignorable() => {
                    self.message(format!("{place}: may fail, and did: {}", error.message()))
                }
                Err(error) => return Err(error),
            }
        }
        Ok(all)
    }

    /// `dialect` is the connection's before the step, which a resumption may have changed since.
    pub(crate) fn run_files(&mut self, files: &[SqlFile], dialect: Dialect) -> Result<Outcome> {
        files.iter().try_for_each(|file| self.run_as(&file.script(), dialect, &[], false).map(drop)).map(Outcome::from)
    }

    pub(crate) fn send(
        &mut self,
        statement: &Statement<'_>,
        place: &Place<'_>,
        params: &[Value],
        wants_rows: bool,
    ) -> Result<Answer> {
        self.send_to(None, statement, place, params, wants_rows)
    }

    /// Runs one query. Rows that do not come straight from the database, as when an update resumes, are in the answer.
    pub(super) fn run_into(&mut self, script: &Script<'_>, params: &[Value], sink: &dyn Fn(Row)) -> Result<Answer> {
        self.connection_mut().learn_dialect()?;
        let statements: Vec<Statement<'_>> = script.statements(self.connection().dialect()).collect::<Result<_>>()?;
        let [statement] = &statements[..] else {
            return Err(Error::usage("for_each_row takes one statement").remedy("run them one by one"));
        };
        let place = Place(script.name, statement.line);
        self.send_to(Some(sink), statement, &place, params, true)
            .map_err(|error| explained(error, statement).at(&place))
    }

    fn send_to(
        &mut self,
        sink: Option<&dyn Fn(Row)>,
        statement: &Statement<'_>,
        place: &Place<'_>,
        params: &[Value],
        wants_rows: bool,
    ) -> Result<Answer> {
        let numbers = as_numbers(statement.text, params, statement.dialect, self.connection().rules().enforces_sizes)?;
        let (text, params) = numbers.as_ref().map_or((statement.text, params), |(text, params)| (text, params));
        let sql = render(text, statement.dialect, &self.options.prefix, !params.is_empty());
        self.send_rendered(Call { sql: &sql, params, input: statement.rows, wants_rows, sink }, None, statement, place)
    }

    /// `call` is `statement` as the engine is to get it.
    fn send_rendered(
        &mut self,
        mut call: Call<'_>,
        reading: Option<&Reading>,
        statement: &Statement<'_>,
        place: &Place<'_>,
    ) -> Result<Answer> {
        let sql = call.sql;
        self.options.confinements.get(self.at).map_or(Ok(()), |scratch| scratch.admit(sql, statement.dialect))?;
        self.keep_inside_copy(sql).map_err(|error| self.abort(explained(error, statement).at(place)))?;
        self.options.note_roles_of(sql);
        self.evidence.note(sql, statement.dialect);
        let is_read = call.wants_rows && self.connection().is_read(sql);
        let sink = call.sink.take().filter(|_| is_read);
        let is_beside_batch = self.others().any(|other| other.is_in_batch());
        if !is_read {
            self.commit_others()?;
        }
        let Binding::Step(transaction) = &mut self.bindings[self.at].binding else {
            return self.connection_mut().call(&Call { sink, ..call });
        };
        if is_beside_batch {
            // A batch that is committed is never run again, so what it reads need not be kept.
            return transaction.look(|connection| connection.call(&Call { sink, ..call }));
        }
        if !transaction.is_behind() {
            transaction.parts().0.learn_dialect()?;
            refuse_misread(statement, transaction.connection().dialect())?;
        }
        let own = StepStatement { call, text: statement.text, place, can_fail: statement.can_fail, reading };
        let (was_sound, sent, started) = (transaction.fatal().is_none(), transaction.sent(), Instant::now());
        let answer = if is_read { transaction.query(&own, sink) } else { transaction.write(&own) };
        if was_sound {
            transaction.map_fatal(|error| explained(error, statement).at(place));
        }
        if transaction.sent() > sent {
            self.transcribe(sql, place, started, &answer);
        }
        self.tell_notices(place, std::slice::from_ref(statement));
        answer
    }

    /// Passes on what the server has said, without the passwords of `statements`.
    pub(crate) fn tell_notices(&mut self, place: &dyn Display, statements: &[Statement<'_>]) {
        let notices = self.connection_mut().take_notices();
        self.tell_these(&notices, place, statements);
    }

    pub(super) fn tell_these(&self, notices: &[Notice], place: &dyn Display, statements: &[Statement<'_>]) {
        let Some(step) = self.step.filter(|_| !notices.is_empty()) else { return };
        let place = &place.to_string();
        let secrets = statements.iter().flat_map(|own| secrets(own.text, own.dialect));
        let secrets: Vec<_> = secrets.filter(|secret| !secret.is_empty()).collect();
        for Notice { text, is_warning } in notices {
            let text = &secrets.iter().fold(text.clone(), |text, secret| redact_secret(&text, secret));
            if *is_warning {
                self.options.transcribe(|transcript| transcript.warn(place, text));
            }
            self.options.listener.tell(Progress::Notice { step, place, text, is_warning: *is_warning });
        }
    }

    /// Keeps effects in the order in which the step made them: rows are safe in one database before they leave another.
    pub(crate) fn commit_others(&mut self) -> Result<()> {
        if self.others().any(|other| other.is_in_batch()) {
            return Err(Error::usage("a backfill's batch cannot write to another database")
                .remedy("walk the table of the database that is written"));
        }
        if matches!(&self.bindings[self.at].binding, Binding::Step(own) if own.is_behind()) {
            return Ok(());
        }
        for other in self.others() {
            other.catch_up()?;
            // Where the step has only read, and there is no ledger, nothing of its own can change the answers.
            let must_commit = match other.uncommitted() {
                Uncommitted::Nothing => false,
                Uncommitted::Answers => other.parts().1.location.has("journal"),
                Uncommitted::Writes => true,
            };
            if must_commit {
                other.checkpoint()?;
            }
        }
        Ok(())
    }

    /// The step's transactions on the databases but the current one.
    pub(crate) fn others(&mut self) -> impl Iterator<Item = &mut Transaction<'a>> {
        let own = self.at;
        self.transactions().enumerate().filter(move |(at, _)| *at != own).map(|(_, other)| other)
    }

    pub(crate) fn transactions(&mut self) -> impl Iterator<Item = &mut Transaction<'a>> {
        self.bindings.iter_mut().filter_map(|Named { binding, .. }| {
            if let Binding::Step(transaction) = binding { Some(&mut **transaction) } else { None }
        })
    }

    /// The step's transaction on the current database, for a method that makes sense only in a step.
    pub(crate) fn transaction(&mut self, method: &str) -> Result<&mut Transaction<'a>> {
        match &mut self.bindings[self.at].binding {
            Binding::Step(transaction) => Ok(transaction),
            Binding::Direct(_) => Err(Error::usage(format!("{method} works only inside an update or a task"))),
        }
    }

    pub(crate) fn connection(&self) -> &dyn Connection {
        match &self.bindings[self.at].binding {
            Binding::Direct(connection) => *connection,
            Binding::Step(transaction) => transaction.connection(),
        }
    }

    pub(crate) fn connection_mut(&mut self) -> &mut dyn Connection {
        match &mut self.bindings[self.at].binding {
            Binding::Direct(connection) => *connection,
            Binding::Step(transaction) => transaction.parts().0,
        }
    }
}

/// Names the statement, and a likely cause that the engine does not name.
pub(super) fn explained(error: Error, statement: &Statement<'_>) -> Error {
    let is_new = error.kind() == ErrorKind::Sql && error.statement().is_none();
    let hint = is_new.then(|| hint(statement.text, statement.line, statement.dialect)).flatten();
    hint.iter().fold(error, |error, hint| error.with_hint(hint)).in_sql(statement.text, statement.dialect)
}

/// The splitter tells from the words of a SET whether backslashes escape. Where it is wrong, it may cut elsewhere than the server.
fn refuse_misread(statement: &Statement<'_>, actual: Dialect) -> Result<()> {
    if statement.dialect.backslash_escapes == actual.backslash_escapes || !statement.text.contains('\\') {
        return Ok(());
    }
    let strings = |dialect| Lexer::new(statement.text, dialect).map(|token| (token.kind, token.text));
    if strings(statement.dialect).eq(strings(actual)) {
        return Ok(());
    }
    Err(Error::in_source(
        "an earlier statement has changed what a backslash means, in a way that cannot be told from its text",
    )
    .remedy("give that SET a plain string as its value, or write a quote inside a string as ''"))
}
