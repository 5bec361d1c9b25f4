//! The open transaction's statements, kept so that it can be rolled back and made again while its function waits.
//!
//! Calling the function again instead would be a resumption, which one that reads the clock does not survive.

use std::sync::Arc;

use super::entry::{Reply, StepStatement};
use super::machine::Action;
use crate::engine::{Call, Connection, Effect};
use crate::error::Fault;
use crate::value::Answer;
use crate::{Result, Value};

/// A larger transaction is not kept.
const LARGEST: usize = 32 << 20;

pub(super) enum Sent {
    Statement(SentStatement),
    Action(Action),
}

pub(super) struct SentStatement {
    sql: Arc<str>,
    params: Vec<Value>,
    input: Option<String>,
    wants_rows: bool,
    effect: Effect,
    reply: Reply,
}

impl SentStatement {
    /// Whether it has the same answer again.
    pub fn resend(&self, connection: &mut dyn Connection) -> Result<bool> {
        let call = Call {
            sql: &self.sql,
            params: &self.params,
            input: self.input.as_deref(),
            wants_rows: self.wants_rows,
            sink: None,
        };
        let result = match self.reply {
            Reply::Failed(_) => send_in_savepoint(connection, &call, self.effect),
            _ => connection.send(&call, self.effect),
        };
        match result {
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => Err(error),
            result => Ok(Reply::of(&result) == self.reply),
        }
    }
}

#[derive(Default)]
pub(super) enum Redo {
    #[default]
    Impossible,
    Possible {
        sent: Vec<Sent>,
        bytes: usize,
    },
}

impl Redo {
    /// For a transaction that has sent nothing yet.
    pub fn empty() -> Self {
        Self::Possible { sent: Vec::new(), bytes: 0 }
    }

    pub fn sent(&self) -> Option<&[Sent]> {
        if let Self::Possible { sent, .. } = self { Some(sent) } else { None }
    }

    pub fn give_up(&mut self) {
        *self = Self::Impossible;
    }

    pub fn add_action(&mut self, action: Action) {
        if let Self::Possible { sent, .. } = self {
            sent.push(Sent::Action(action));
        }
    }

    pub fn add(&mut self, statement: &StepStatement<'_>, effect: Effect, reply: impl FnOnce() -> Reply) {
        let Self::Possible { sent, bytes } = self else { return };
        let Call { sql, params, input, wants_rows, .. } = statement.call;
        let reply = reply();
        *bytes += size_of::<SentStatement>() + sql.len() + input.map_or(0, str::len);
        *bytes += Value::bytes(params) + reply.bytes();
        if *bytes > LARGEST {
            *self = Self::Impossible;
            return;
        }
        let (sql, params, input) = (statement.shared_sql(), params.to_vec(), input.map(str::to_owned));
        sent.push(Sent::Statement(SentStatement { sql, params, input, wants_rows, effect, reply }));
    }
}

/// A savepoint keeps a failure that is ignored from spoiling the rest of the transaction.
pub(super) fn send_in_savepoint(connection: &mut dyn Connection, call: &Call<'_>, effect: Effect) -> Result<Answer> {
    connection.batch("SAVEPOINT schema_chain_try")?;
    let answer = connection.send(call, effect);
    match &answer {
        Ok(_) => drop(connection.batch("RELEASE SAVEPOINT schema_chain_try")?),
        Err(error) if error.fault().is_some_and(Fault::is_fatal) => {}
        Err(error) => {
            let undo = "ROLLBACK TO SAVEPOINT schema_chain_try; RELEASE SAVEPOINT schema_chain_try";
            // Where the savepoint is gone, the engine has rolled back more than the statement.
            connection.batch(undo).map_err(|undoing| match undoing.fault() {
                Some(Fault::Disconnected) => undoing,
                _ => error.copy().with_fault(Some(Fault::RolledBack)),
            })?;
        }
    }
    answer
}
