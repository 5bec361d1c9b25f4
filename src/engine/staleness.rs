//! Pools whose cached statements another process may have outdated.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::async_target::{AsyncTarget, LifeSign, Pool};
use crate::runtime::locked;

/// By pool and ledger.
static FRESH_FOR: Mutex<BTreeMap<(usize, u64), Refresh>> = Mutex::new(BTreeMap::new());

struct Refresh {
    /// A hash of those that the pool has last been refreshed for.
    heads: u64,
    pool_exists: LifeSign,
}

fn last_heads(pool: &dyn Pool, ledger: u64) -> Option<u64> {
    locked(&FRESH_FOR).get(&(pool.identity(), ledger)).filter(|last| (last.pool_exists)()).map(|last| last.heads)
}

fn note_heads(pool: &dyn Pool, ledger: u64, heads: u64) {
    let mut known = locked(&FRESH_FOR);
    known.retain(|_, last| (last.pool_exists)());
    known.insert((pool.identity(), ledger), Refresh { heads, pool_exists: pool.life_sign() });
}

pub(crate) struct Pools(Vec<Arc<dyn Pool>>);

impl Pools {
    pub fn of(target: &AsyncTarget<'_>) -> Self {
        Self(target.pools())
    }

    pub fn are_fresh_for(&self, ledger: u64, heads: u64) -> bool {
        self.0.iter().all(|pool| last_heads(&**pool, ledger) == Some(heads))
    }

    /// This blocks. A pool that is seen for the first time has most likely seen no other schema.
    pub fn refresh_for(&self, ledger: u64, heads: u64) {
        for pool in &self.0 {
            match last_heads(&**pool, ledger) {
                Some(earlier) if earlier == heads => {}
                Some(_) => pool.refresh(),
                None => pool.refresh_cheaply(),
            }
            note_heads(&**pool, ledger, heads);
        }
    }

    /// The database is behind, so whatever is found current later is another schema.
    pub fn expect_change(&self, ledger: u64) {
        self.0.iter().for_each(|pool| note_heads(&**pool, ledger, 0));
    }

    /// A run of our own has refreshed them.
    pub fn forget(&self, ledger: u64) {
        let mut known = locked(&FRESH_FOR);
        for pool in &self.0 {
            known.remove(&(pool.identity(), ledger));
        }
    }
}
