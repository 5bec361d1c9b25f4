//! What every request can reach.

use crate::pool::Pool;
use crate::sessions::Sessions;
use crate::settings::Rehearsal;
use crate::update::Runner;

#[derive(Clone)]
pub struct Site {
    pub pool: Pool,
    pub runner: Runner,
    pub sessions: Sessions,
}

impl Site {
    pub fn new(pool: Pool, rehearsal: &Rehearsal) -> Self {
        Self { runner: Runner::new(&pool, rehearsal), pool, sessions: Sessions::default() }
    }
}
