//! A `Db` outside any step.

use super::Updater;
use crate::engine::Access;
use crate::{Db, Result, Target};

impl Updater {
    /// Lends a [`Db`] outside any step, for a host's own portable queries, such as finding who is logging in.
    ///
    /// There is no lock, no ledger and no transaction: each statement commits by itself.
    pub fn with_db<'a, T: Send>(
        &self,
        target: impl Into<Target<'a>>,
        work: impl FnOnce(&mut Db<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        self.plain_db(target.into(), Access::Write, work)
    }

    pub(super) fn plain_db<T: Send>(
        &self,
        target: Target<'_>,
        access: Access,
        work: impl FnOnce(&mut Db<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        self.options.ledger_base()?;
        target.open(access, &self.options.setup, |databases| work(&mut Db::outside_step(&self.options, databases, 0)))
    }
}
