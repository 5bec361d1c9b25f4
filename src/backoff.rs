//! Pauses between attempts.

use std::time::{Duration, Instant};

pub(crate) struct Backoff {
    limit: Duration,
    next: Duration,
    longest: Duration,
    since: Option<Instant>,
}

impl Backoff {
    /// For polling a lock, which costs others nothing.
    pub fn for_lock(limit: Duration) -> Self {
        Self { limit, next: Duration::from_millis(2), longest: Duration::from_millis(100), since: None }
    }

    /// For a statement that holds up readers while it waits, so they get long turns in between.
    pub fn for_table(limit: Duration) -> Self {
        Self { limit, next: Duration::from_millis(200), longest: Duration::from_secs(2), since: None }
    }

    pub fn has_time_left(&self) -> bool {
        self.since.map_or(Duration::ZERO, |since| since.elapsed()) < self.limit
    }

    /// Sleeps, and gives for how long, unless the limit has passed since the first pause.
    pub fn pause(&mut self) -> Option<Duration> {
        let left = self
            .limit
            .checked_sub(self.since.get_or_insert_with(Instant::now).elapsed())
            .filter(|left| !left.is_zero())?;
        let pause = self.next.min(left);
        std::thread::sleep(pause);
        self.next = (self.next * 2).min(self.longest);
        Some(pause)
    }
}
