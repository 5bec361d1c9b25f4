//! Runs the update on a task of its own, so that it outlives the request that started it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use schema_chain::{Error, Gate, Login, Result, Role, Status};

use super::run::Run;
use super::{Timeline, updater};
use crate::pool::Pool;
use crate::settings::Rehearsal;

/// How soon the site notices that another process has changed the schema.
const RECHECK_INTERVAL: Duration = Duration::from_secs(1);

/// How the database stands to the code.
pub enum Schema {
    Current,
    Behind(Status),
}

/// Its clones share one gate and one run.
#[derive(Clone)]
pub struct Runner {
    gate: Gate,
    run: Arc<Mutex<Run>>,
}

impl Runner {
    pub fn new(pool: &Pool, rehearsal: &Rehearsal) -> Self {
        let run: Arc<Mutex<Run>> = Arc::default();
        let watched = Arc::clone(&run);
        let updater = match rehearsal {
            Rehearsal::Nowhere => updater(),
            Rehearsal::InTemporaryFile => updater().rehearse_first(true),
            Rehearsal::InScratchDatabase(url) => updater().rehearse_first(true).scratch(url),
        };
        let updater = updater.on_progress(move |progress| {
            eprintln!("{progress}");
            lock(&watched).record(progress);
        });
        Self { gate: updater.gate(pool).recheck_after(RECHECK_INTERVAL), run }
    }

    pub fn gate(&self) -> &Gate {
        &self.gate
    }

    /// Asks as a user, whose check never writes and never waits for an update.
    pub async fn schema(&self) -> Result<Schema> {
        Ok(match self.gate.check(Role::User).await? {
            Login::Current | Login::Updated(_) => Schema::Current,
            Login::Maintenance(status) => Schema::Behind(status),
        })
    }

    pub fn latest_run(&self) -> Run {
        lock(&self.run).clone()
    }

    pub fn is_running(&self) -> bool {
        matches!(*lock(&self.run), Run::Running(_))
    }

    /// Starts the first run only, so that a later login does not replace an error that nobody has read.
    pub fn start_once(&self, status: &Status) {
        let mut run = lock(&self.run);
        if matches!(*run, Run::NotStarted) {
            *run = self.spawn(status);
        }
    }

    /// Starts a run, unless one is under way.
    pub fn start(&self, status: &Status) {
        let mut run = lock(&self.run);
        if !matches!(*run, Run::Running(_)) {
            *run = self.spawn(status);
        }
    }

    /// The caller holds the lock on the run, so the task records nothing before the new state is in place.
    fn spawn(&self, status: &Status) -> Run {
        let Self { gate, run } = self.clone();
        let update = tokio::spawn(async move { gate.check(Role::Admin).await });
        // A second task waits for the first, so that even a panic ends the run.
        tokio::spawn(async move {
            let outcome = update.await.unwrap_or_else(|panic| Err(Error::other(panic)));
            if let Err(error) = &outcome {
                eprintln!("error: {error}");
            }
            lock(&run).end(outcome);
        });
        Run::Running(Box::new(Timeline::new(status.pending())))
    }
}

fn lock(run: &Mutex<Run>) -> MutexGuard<'_, Run> {
    run.lock().unwrap_or_else(PoisonError::into_inner)
}
