//! Runs what is pending on a copy of the database.

mod options;
mod scratch;
mod stage;

pub(super) use options::RehearsalOptions;
use scratch::Scratch;
use stage::{Outcome, Stages};

use super::Updater;
use super::survey::{Journal, Survey, survey};
use crate::backoff::Backoff;
use crate::engine::{Access, Database, is_disk_full};
use crate::error::Fault;
use crate::source::Steps;
use crate::{Error, ErrorKind, Rehearsal, Report, Result, Target};

impl Updater {
    /// Runs all that is pending on a copy of the database, and tells what came of it. The database stays as it is.
    ///
    /// The copy is made in the [scratch database](Self::scratch), and removed again. An update that fails on it gives
    /// a rehearsal that has not [passed](Rehearsal::passed). An error means that there could be no rehearsal.
    ///
    /// ```
    /// # #[schema_chain::schema_update(1)]
    /// # fn notes(db: &mut schema_chain::Db) -> schema_chain::Result<()> { db.execute_script("CREATE TABLE notes (body TEXT)") }
    /// let rehearsal = schema_chain::Updater::new().rehearse("sqlite::memory:")?;
    /// assert!(rehearsal.passed(), "{rehearsal}");
    /// assert_eq!(rehearsal.tables()[0].name(), "notes");
    /// # Ok::<(), schema_chain::Error>(())
    /// ```
    pub fn rehearse<'a>(&self, target: impl Into<Target<'a>>) -> Result<Rehearsal> {
        let target = target.into();
        let steps = self.steps(&target)?;
        target.open(Access::Read, &self.options.setup, |databases| {
            let mut scratches = self.claim_scratches(databases)?;
            Ok(self.rehearse_in(&mut scratches, &steps, databases)?.rehearsal)
        })
    }

    /// The scratch databases stay claimed to the end. So whoever waits for them then finds nothing left to rehearse.
    pub(super) fn rehearse_and_run(&self, steps: &Steps, databases: &mut [Database<'_>]) -> Result<Report> {
        let mut scratches = self.claim_scratches(databases)?;
        match self.rehearse_in(&mut scratches, steps, databases)? {
            Outcome { rehearsal, error: None } => Ok(self.run_pending(steps, databases)?.after(rehearsal)),
            Outcome { error: Some(error), .. } => Err(nothing_applied(&error)),
        }
    }

    fn claim_scratches(&self, databases: &mut [Database<'_>]) -> Result<Vec<Scratch>> {
        let identity = |database: &mut Database<'_>| database.connection.database_identity();
        let mut in_use: Vec<String> = databases.iter_mut().map(identity).collect::<Result<_>>()?;
        let claim = |(at, database): (usize, &Database<'_>)| {
            let url = self.rehearsal.scratch_url(at, database)?;
            Scratch::claim(url, &*database.connection, &self.options, &mut in_use)
        };
        databases.iter().enumerate().map(claim).collect()
    }

    fn rehearse_in(&self, scratches: &mut [Scratch], steps: &Steps, databases: &mut [Database<'_>]) -> Result<Outcome> {
        if !self.has_pending(steps, databases)? {
            return Ok(Outcome { rehearsal: Rehearsal::of_nothing(), error: None });
        }
        let outcome = Stages::set_up(self, scratches, databases).and_then(|stages| stages.run(self, steps));
        let cleared = scratches.iter_mut().try_for_each(|scratch| scratch.clear(&self.options));
        outcome.map_err(explain_full_disk).and_then(|outcome| cleared.map(|()| outcome))
    }

    /// On SQLite another run may keep readers out for as long as it lasts.
    fn has_pending(&self, steps: &Steps, databases: &mut [Database<'_>]) -> Result<bool> {
        let mut backoff = Backoff::for_lock(self.options.limits.lock_wait);
        loop {
            match survey(self, steps, databases, Journal::Unread) {
                Ok(Survey { plan, halfway, .. }) => return Ok(!plan?.actions.is_empty() || halfway.is_some()),
                Err(error) if error.fault() == Some(Fault::LockTimeout) && backoff.pause().is_some() => {}
                Err(error) => return Err(error),
            }
        }
    }
}

/// The error says nothing of what was committed, since that was the copy's.
fn nothing_applied(error: &Error) -> Error {
    let message = format!("the rehearsal on a copy failed, so nothing was applied: {}", error.message());
    let holds = stage::is_of_code(error) || matches!(error.kind(), ErrorKind::Unresolved | ErrorKind::Edited);
    let advice = error.advice().filter(|_| holds).unwrap_or("fix the cause and run again");
    error.with_only(message, error.statement().map(str::to_owned)).remedy(advice)
}

fn explain_full_disk(error: Error) -> Error {
    if !is_disk_full(&error) {
        return error;
    }
    Error::new(ErrorKind::Connection, "there is too little room on the disk for a rehearsal; the database is unchanged")
        .remedy(
            "make room for a whole copy and for what the updates write, or name a scratch database on another disk with \
             --scratch (Updater::scratch)",
        )
        .caused_by(error)
}
