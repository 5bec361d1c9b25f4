//! Pools whose cached statements another process may have outdated.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::async_target::Pool;
use crate::runtime::locked;

/// By pool and ledger: a hash of the heads that it has last been refreshed for.
static FRESH_FOR: Mutex<BTreeMap<(usize, u64), u64>> = Mutex::new(BTreeMap::new());

pub(crate) struct Pools(Vec<Arc<dyn Pool>>);

impl Pools {
    pub(super) fn new(pools: Vec<Arc<dyn Pool>>) -> Self {
        Self(pools)
    }

    pub fn are_fresh_for(&self, ledger: u64, heads: u64) -> bool {
        let known = locked(&FRESH_FOR);
        self.0.iter().all(|pool| known.get(&(pool.identity(), ledger)) == Some(&heads))
    }

    /// This blocks. A pool that is seen for the first time has most likely seen no other schema.
    pub fn refresh_for(&self, ledger: u64, heads: u64) {
        for pool in &self.0 {
            let key = (pool.identity(), ledger);
            let earlier = locked(&FRESH_FOR).get(&key).copied();
            match earlier {
                Some(earlier) if earlier == heads => {}
                Some(_) => pool.refresh(),
                None => pool.refresh_cheaply(),
            }
            locked(&FRESH_FOR).insert(key, heads);
        }
    }

    /// The database is behind, so whatever is found current later is another schema.
    pub fn expect_change(&self, ledger: u64) {
        locked(&FRESH_FOR).extend(self.0.iter().map(|pool| ((pool.identity(), ledger), 0)));
    }

    /// A run of our own has refreshed them.
    pub fn forget(&self, ledger: u64) {
        let mut known = locked(&FRESH_FOR);
        for pool in &self.0 {
            known.remove(&(pool.identity(), ledger));
        }
    }
}
