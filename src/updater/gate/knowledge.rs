//! What a gate has last heard from the database, and for how long that holds.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::runtime::locked;
use crate::{Error, Login, Result, Status};

/// How long "not current" is believed at most.
const MAINTENANCE_INTERVAL: Duration = Duration::from_secs(1);
const NEVER: u64 = 0;

pub(super) struct Knowledge {
    start: Instant,
    /// When the database was last found current, in nanoseconds since `start`.
    found_current: AtomicU64,
    latest: Mutex<Latest>,
}

#[derive(Default)]
struct Latest {
    answer: Option<(Instant, Answer)>,
    /// What was last found missing, until the database is found current.
    behind: Option<Status>,
    is_updating: bool,
}

enum Answer {
    Current,
    Behind,
    Failed(Error),
}

/// While it lives, this process is updating, and so need not ask.
pub(super) struct Update<'a>(&'a Knowledge);

impl Knowledge {
    pub fn new() -> Self {
        Self { start: Instant::now(), found_current: AtomicU64::new(NEVER), latest: Mutex::default() }
    }

    pub fn is_current(&self, interval: Duration) -> bool {
        let found = self.found_current.load(Ordering::Acquire);
        found != NEVER && self.start.elapsed().saturating_sub(Duration::from_nanos(found)) < interval
    }

    /// What a request that came at `arrival` can be told without asking.
    pub fn answer_for(&self, arrival: Instant, interval: Duration) -> Option<Result<Login>> {
        let latest = locked(&self.latest);
        let maintenance = || latest.behind.as_ref().map(|status| Ok(Login::Maintenance(status.copy())));
        match latest.answer.as_ref() {
            _ if latest.is_updating && latest.behind.is_some() => maintenance(),
            Some((at, Answer::Behind)) if *at > arrival || at.elapsed() < interval.min(MAINTENANCE_INTERVAL) => {
                maintenance()
            }
            Some((at, Answer::Current)) if *at > arrival => Some(Ok(Login::Current)),
            Some((at, Answer::Failed(error))) if *at > arrival => Some(Err(error.copy())),
            _ => None,
        }
    }

    pub fn learn(&self, login: &Result<Login>) {
        let mut latest = locked(&self.latest);
        let answer = match login {
            Ok(Login::Maintenance(status)) => {
                latest.behind = Some(status.copy());
                self.found_current.store(NEVER, Ordering::Release);
                Answer::Behind
            }
            Ok(Login::Current | Login::Updated(_)) => {
                latest.behind = None;
                self.found_current.store((self.start.elapsed().as_nanos() as u64).max(1), Ordering::Release);
                Answer::Current
            }
            Err(error) => Answer::Failed(error.copy()),
        };
        latest.answer = Some((Instant::now(), answer));
    }

    pub fn start_update(&self) -> Update<'_> {
        locked(&self.latest).is_updating = true;
        Update(self)
    }
}

impl Drop for Update<'_> {
    fn drop(&mut self) {
        locked(&self.0.latest).is_updating = false;
    }
}
