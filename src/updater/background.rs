//! The async calls. A run has a thread of its own, and so suits any runtime.

use std::sync::Arc;

use super::{Login, Role, Updater};
use crate::engine::Pools;
use crate::options::Sighting;
use crate::run::heads_are_current;
use crate::runtime::{Errands, locked, on_a_thread};
use crate::{AsyncTarget, Report, Result, Target};

impl Updater {
    /// [`ensure_current`](Self::ensure_current) for async hosts.
    ///
    /// On a pool or a connection, dropping the future counts as a lost connection: the next call goes on from the last
    /// commit. On a URL, the run goes on, until it ends or an update [waits for a future](crate::Db::block_on).
    pub async fn ensure_current_async<'a>(&self, target: impl Into<AsyncTarget<'a>>) -> Result<Report> {
        Ok(match self.on_login_async(target, Role::Admin).await? {
            Login::Updated(report) => report,
            Login::Current | Login::Maintenance(_) => Report::default(),
        })
    }

    /// [`on_login`](Self::on_login) for async hosts. To ask on every request, use a [`gate`](Self::gate).
    pub async fn on_login_async<'a>(&self, target: impl Into<AsyncTarget<'a>>, role: Role) -> Result<Login> {
        let mut target = target.into();
        let (pools, sighting) = (Pools::of(&target), Arc::default());
        let mut updater = self.clone();
        updater.options.sighting = Some(Arc::clone(&sighting));
        let login = if updater.is_plainly_current(&mut target, role).await? {
            drop(target);
            Login::Current
        } else {
            updater.call_async(target, move |updater, target| updater.on_login(target, role)).await?
        };
        let Some(Sighting { ledger, heads }) = *locked(&sighting) else { return Ok(login) };
        match login {
            Login::Updated(_) => pools.forget(ledger),
            // Another process may have changed the schema under this one's connections.
            Login::Current if !pools.are_fresh_for(ledger, heads) => {
                let refresh = move || {
                    pools.refresh_for(ledger, heads);
                    Ok(())
                };
                on_a_thread(Vec::new(), refresh).await?;
            }
            Login::Maintenance(_) => pools.expect_change(ledger),
            Login::Current => {}
        }
        Ok(login)
    }

    /// Makes any blocking call of this type's from an async host, on its pool or connection.
    ///
    /// ```
    /// # async fn about(pool: &str) -> schema_chain::Result<String> {
    /// let releases = schema_chain::Updater::new().call_async(pool, |updater, target| updater.releases(target)).await?;
    /// # Ok(releases.to_html()) }
    /// ```
    pub async fn call_async<'a, T: Send + 'static>(
        &self,
        target: impl Into<AsyncTarget<'a>>,
        call: impl FnOnce(&Self, Target<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (target, mut services) = target.into().lend().await?;
        let (mut updater, errands) = (self.clone(), Errands::default());
        updater.options.runtime = errands.runtime();
        services.push(Box::pin(errands.serve()));
        on_a_thread(services, move || call(&updater, target)).await
    }

    /// The check, with no thread. Where this says no, the blocking call looks again and explains.
    async fn is_plainly_current(&self, target: &mut AsyncTarget<'_>, role: Role) -> Result<bool> {
        let reads_files = !self.sources.folders.is_empty();
        if target.blocks() || reads_files || self.request.forces_tasks() {
            return Ok(false);
        }
        let loaded = self.load(target.engines()?)?;
        let table = self.options.heads_table()?;
        match target.heads(&table, &self.options.setup).await? {
            Some(heads) if role == Role::Admin => self.has_nothing_to_do(loaded.heads(), &heads),
            Some(heads) => heads_are_current(&self.options, loaded.heads(), self.request.site.as_deref(), &heads),
            None => Ok(false),
        }
    }
}
