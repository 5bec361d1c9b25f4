//! The check for every request: what the process knows, and who asks the database next.

mod knowledge;
#[cfg(feature = "tower")]
mod layer;

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use knowledge::Knowledge;
#[cfg(feature = "tower")]
pub use layer::{GateLayer, GateService};

use super::{Login, Role, Updater};
use crate::runtime::{Turns, locked};
use crate::{AsyncTarget, Result};

const USUAL_INTERVAL: Duration = Duration::from_secs(5);

/// [`Updater::on_login_async`] for every request. Its clones share what it knows.
///
/// While the database is known to be current, a check reads the clock and one atomic. Requests that arrive while it
/// is being asked share the answer. Errors are shared too, but not kept.
///
/// ```
/// # use schema_chain::{Login, Role, Updater};
/// # #[schema_chain::schema_update(1)]
/// # fn notes(db: &mut schema_chain::Db) -> schema_chain::Result<()> { db.execute_script("CREATE TABLE notes (body TEXT)") }
/// # #[tokio::main] async fn main() -> schema_chain::Result<()> {
/// # let folder = tempfile::tempdir()?;
/// # let pool = folder.path().join("site.db");
/// let gate = Updater::new().gate(pool);
/// assert!(matches!(gate.check(Role::User).await?, Login::Maintenance(_)));
/// assert!(matches!(gate.check(Role::Admin).await?, Login::Updated(_)));
/// assert!(matches!(gate.check(Role::User).await?, Login::Current));
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Gate {
    shared: Arc<Shared>,
    interval: Duration,
}

struct Shared {
    updater: Updater,
    target: Mutex<AsyncTarget<'static>>,
    knowledge: Knowledge,
    asking: Turns,
    updating: Turns,
}

impl Updater {
    /// A check that is cheap enough for every request, on a pool or a URL.
    pub fn gate(&self, target: impl Into<AsyncTarget<'static>>) -> Gate {
        let shared = Shared {
            updater: self.clone(),
            target: Mutex::new(target.into()),
            knowledge: Knowledge::new(),
            asking: Turns::default(),
            updating: Turns::default(),
        };
        Gate { shared: Arc::new(shared), interval: USUAL_INTERVAL }
    }
}

impl Gate {
    /// How long "current" is believed before the database is asked again. The default is 5 seconds.
    ///
    /// "Not current" is believed for a second, or for this time if it is shorter.
    pub fn recheck_after(mut self, interval: Duration) -> Self {
        self.interval = interval;
        self
    }

    /// For an administrator, applies what is missing. For anyone else, never writes and never waits for an update.
    ///
    /// On a pool, dropping the future stops the update. To let it outlive a request, spawn it.
    pub async fn check(&self, role: Role) -> Result<Login> {
        if self.is_known_to_be_current() {
            return Ok(Login::Current);
        }
        // Boxed, so that the usual check's future stays small.
        match Box::pin(self.ask()).await? {
            Login::Maintenance(_) if role == Role::Admin => Box::pin(self.update()).await,
            login => Ok(login),
        }
    }

    fn is_known_to_be_current(&self) -> bool {
        self.shared.knowledge.is_current(self.interval)
    }

    async fn ask(&self) -> Result<Login> {
        let Shared { updater, knowledge, asking, .. } = &*self.shared;
        let arrival = Instant::now();
        if let Some(answer) = knowledge.answer_for(arrival, self.interval) {
            return answer;
        }
        let _turn = asking.take().await;
        if let Some(answer) = knowledge.answer_for(arrival, self.interval) {
            return answer;
        }
        let answer = updater.on_login_async(self.target()?, Role::User).await;
        knowledge.learn(&answer);
        answer
    }

    async fn update(&self) -> Result<Login> {
        let Shared { updater, knowledge, updating, .. } = &*self.shared;
        let _turn = updating.take().await;
        if self.is_known_to_be_current() {
            return Ok(Login::Current);
        }
        let _update = knowledge.start_update();
        let login = updater.on_login_async(self.target()?, Role::Admin).await?;
        // An answer that is still on its way is older than this one.
        let _asking = self.shared.asking.take().await;
        knowledge.learn(&Ok(Login::Current));
        Ok(login)
    }

    fn target(&self) -> Result<AsyncTarget<'static>> {
        locked(&self.shared.target).again()
    }
}

impl fmt::Debug for Gate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gate").field("interval", &self.interval).finish_non_exhaustive()
    }
}
