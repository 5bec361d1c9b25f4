//! The async calls. A run has a thread of its own, and so suits any runtime.

use super::{Login, Role, Updater};
use crate::run::heads_are_current;
use crate::runtime::{Errands, on_a_thread};
use crate::{AsyncTarget, Report, Result, Target};

impl Updater {
    /// [`ensure_current`](Self::ensure_current) for async hosts.
    ///
    /// On a pool or a connection, dropping the future counts as a lost connection: the next call goes on from the last
    /// commit. On a URL, the run goes on to its end.
    pub async fn ensure_current_async<'a>(&self, target: impl Into<AsyncTarget<'a>>) -> Result<Report> {
        let mut target = target.into();
        if self.is_plainly_current(&mut target).await? {
            return Ok(Report::default());
        }
        self.call_async(target, |updater, target| updater.ensure_current(target)).await
    }

    /// [`on_login`](Self::on_login) for async hosts. To ask on every request, use a [`gate`](Self::gate).
    pub async fn on_login_async<'a>(&self, target: impl Into<AsyncTarget<'a>>, role: Role) -> Result<Login> {
        let mut target = target.into();
        if self.is_plainly_current(&mut target).await? {
            return Ok(Login::Current);
        }
        self.call_async(target, move |updater, target| updater.on_login(target, role)).await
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
    async fn is_plainly_current(&self, target: &mut AsyncTarget<'_>) -> Result<bool> {
        let reads_files = !self.sources.folders.is_empty();
        if target.blocks() || reads_files || self.request.forces_tasks() {
            return Ok(false);
        }
        let steps = self.sources.load(target.engines()?)?;
        let table = self.options.ledger_base()? + "heads";
        match target.heads(&table, &self.options.setup).await? {
            Some(heads) => heads_are_current(&steps, self.request.site.as_deref(), &heads),
            None => Ok(false),
        }
    }
}
