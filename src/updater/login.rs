//! The login gate.

use super::apply::without_waiting;
use super::survey::{Journal, survey};
use super::{Status, Updater};
use crate::engine::{Access, Database};
use crate::error::Fault;
use crate::run::is_current;
use crate::{Report, Result, Target};

/// Who is logging in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Their login applies what is missing.
    Admin,
    /// Their login never writes and never waits.
    User,
}

/// What a login found.
#[derive(Debug)]
#[must_use = "a login must not go on during maintenance"]
pub enum Login {
    /// The database is current.
    Current,
    /// It is current now, because this login brought it up to date.
    Updated(Report),
    /// It is not current, and an administrator must log in first.
    Maintenance(Status),
}

impl Updater {
    /// For an administrator, applies what is missing. For anyone else, never writes and never waits.
    pub fn on_login<'a>(&self, target: impl Into<Target<'a>>, role: Role) -> Result<Login> {
        if role == Role::Admin {
            let report = self.ensure_current(target)?;
            return Ok(if report.applied().is_empty() { Login::Current } else { Login::Updated(report) });
        }
        let target = target.into();
        let loaded = self.load(target.engines()?)?;
        let status = |databases: &mut [Database<'_>]| {
            if is_current(&self.options, loaded.heads(), self.request.site.as_deref(), databases)? {
                Ok(None)
            } else {
                let steps = loaded.steps()?;
                survey(self, &steps, databases, Journal::Unread).map(|found| Some(found.status(&steps)))
            }
        };
        match target.open(Access::Read, &self.options.setup, |databases| without_waiting(databases, |_| true, status)) {
            Ok(Some(status)) if !status.is_current() => Ok(Login::Maintenance(status)),
            Ok(_) => Ok(Login::Current),
            Err(busy) if busy.fault() == Some(Fault::LockTimeout) => {
                Ok(Login::Maintenance(Status { problem: Some(busy), ..Status::default() }))
            }
            Err(error) => Err(error),
        }
    }
}
