//! From a text of SQL to the work on the right database.

use super::handle::{Binding, Db};
use super::place::Place;
use crate::engine::{Call, Connection};
use crate::recovery::Event;
use crate::recovery::{StepStatement, Transaction};
use crate::source::SqlFile;
use crate::sql::{Script, Statement, render};
use crate::value::Answer;
use crate::{Error, Outcome, Result, Value};

impl<'a> Db<'a> {
    /// Runs each statement of `script`, and gives their counts and rows together.
    pub(crate) fn run(&mut self, script: &Script<'_>, params: &[Value], wants_rows: bool) -> Result<Answer> {
        let mut all = Answer::default();
        let mut statements = script.statements(self.connection().dialect()).peekable();
        while let Some(statement) = statements.next() {
            let statement = match statement {
                Err(error) if script.can_fail => {
                    self.message(format!("may fail, and did: {error}"));
                    break;
                }
                other => other?,
            };
            let place = Place(script.name, statement.line);
            let located = |error: Error| error.in_sql(statement.text, statement.dialect).at(&place);
            if !params.is_empty() && statements.peek().is_some() {
                return Err(located(
                    Error::usage("a text with parameters holds several statements").remedy("run them one by one"),
                ));
            }
            match self.send(&statement, &place, params, wants_rows).map_err(located) {
                Ok(answer) => {
                    all.count += answer.count;
                    all.rows.extend(answer.rows);
                }
                Err(error) if statement.can_fail && error.is_ignorable() => {
                    self.message(format!("{place}: may fail, and did: {}", error.message()))
                }
                Err(error) => return Err(error),
            }
        }
        Ok(all)
    }

    pub(crate) fn run_files(&mut self, files: &[SqlFile]) -> Result<Outcome> {
        files.iter().try_for_each(|file| self.run(&file.script(), &[], false).map(drop)).map(Outcome::from)
    }

    pub(crate) fn send(
        &mut self,
        statement: &Statement<'_>,
        place: &Place<'_>,
        params: &[Value],
        wants_rows: bool,
    ) -> Result<Answer> {
        let sql = render(statement.text, statement.dialect, &self.options.prefix, !params.is_empty());
        let call = Call { sql: &sql, params, input: statement.rows, wants_rows };
        let order = StepStatement { call, text: statement.text, place, can_fail: statement.can_fail };
        let is_read = wants_rows && self.connection().is_read(&sql);
        let skipping = self.is_skipping();
        if !is_read {
            self.commit_others()?;
        }
        let Binding::Step(transaction) = &mut self.bindings[self.at].1 else {
            return self.connection_mut().call(&call);
        };
        let was_sound = transaction.state.fatal.is_none();
        let answer = if is_read { transaction.read(&order, skipping) } else { transaction.write(&order) };
        if was_sound {
            transaction.state.fatal =
                transaction.state.fatal.take().map(|error| error.in_sql(statement.text, statement.dialect).at(place));
        }
        answer
    }

    /// Keeps effects in the order in which the step made them: rows are safe in one database before they leave another.
    pub(crate) fn commit_others(&mut self) -> Result<()> {
        if self.bindings.len() == 1 || self.is_skipping() {
            return Ok(());
        }
        let own = self.at;
        for (_, transaction) in self.transactions().enumerate().filter(|(at, _)| *at != own) {
            if transaction.state.machine.is_in_batch() {
                return Err(Error::usage("a backfill's batch cannot write to another database")
                    .remedy("walk the table of the database that is written"));
            }
            if transaction.has_uncommitted()
                && (transaction.ledger.location.has("journal") || transaction.state.position.done > 0)
            {
                transaction.guarded(|transaction| transaction.on(Event::Checkpoint))?;
            }
        }
        Ok(())
    }

    pub(crate) fn is_skipping(&self) -> bool {
        self.bindings
            .iter()
            .any(|(_, binding)| matches!(binding, Binding::Step(transaction) if transaction.state.replay.is_behind()))
    }

    pub(crate) fn transactions(&mut self) -> impl Iterator<Item = &mut Transaction<'a>> {
        self.bindings.iter_mut().filter_map(|(_, binding)| {
            if let Binding::Step(transaction) = binding { Some(&mut **transaction) } else { None }
        })
    }

    /// The step's work on the current database, for a method that makes sense only in a step.
    pub(crate) fn transaction(&mut self, method: &str) -> Result<&mut Transaction<'a>> {
        match &mut self.bindings[self.at].1 {
            Binding::Step(transaction) => Ok(transaction),
            Binding::Direct(_) => Err(Error::usage(format!("{method} works only inside an update or a task"))),
        }
    }

    pub(crate) fn connection(&self) -> &dyn Connection {
        match &self.bindings[self.at].1 {
            Binding::Direct(connection) => *connection,
            Binding::Step(transaction) => transaction.connection,
        }
    }

    pub(crate) fn connection_mut(&mut self) -> &mut dyn Connection {
        match &mut self.bindings[self.at].1 {
            Binding::Direct(connection) => *connection,
            Binding::Step(transaction) => transaction.connection,
        }
    }
}
