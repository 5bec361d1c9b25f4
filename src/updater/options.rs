//! The options.

use std::any::Any;
use std::fmt::{self, Display};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::cautions::warn_of_unmatched;
use super::rehearse::RehearsalOptions;
use crate::engine::{Access, Engines};
use crate::options::Options;
use crate::plan::{DEFAULT_CHAIN, Request};
use crate::run::Run;
use crate::schema::Schema;
use crate::source::{Loaded, Sources, Steps, UFiles};
use crate::{Db, OtherTools, Progress, Tool};
use crate::{Result, Target};

/// Options, and the calls that use them. It starts with every step that is compiled in.
///
/// ```
/// # use schema_chain::{Db, Result, Updater, schema_update};
/// # #[schema_update(1)]
/// # fn notes(db: &mut Db) -> Result<()> { db.execute_script("CREATE TABLE #__notes (body TEXT)") }
/// let updater = Updater::new().prefix("site_").on_progress(|progress| eprintln!("{progress}"));
/// let report = updater.ensure_current("sqlite::memory:")?;
/// assert_eq!(report.applied().len(), 1);
/// # Ok::<(), schema_chain::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Updater {
    pub(crate) sources: Sources,
    pub(super) request: Request,
    pub(crate) options: Options,
    pub(super) drop_unlisted: bool,
    pub(super) excluded: Vec<String>,
    pub(super) deny_warnings: bool,
    pub(super) other_tools: OtherTools,
    pub(super) adopt_from: Option<Tool>,
    pub(super) history_table: Option<String>,
    pub(super) expected: Option<Schema>,
    pub(super) base: Option<Schema>,
    pub(super) ddl_commits: bool,
    pub(super) rows: Vec<Rows>,
    pub(super) rehearsal: RehearsalOptions,
}

impl Default for Updater {
    fn default() -> Self {
        Self::new()
    }
}

impl Updater {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            sources: Sources::default(),
            request: Request::default(),
            options: Options::default(),
            drop_unlisted: false,
            excluded: Vec::new(),
            deny_warnings: false,
            other_tools: OtherTools::Refuse,
            adopt_from: None,
            history_table: None,
            expected: None,
            base: None,
            ddl_commits: false,
            rows: Vec::new(),
            rehearsal: RehearsalOptions::default(),
        }
    }

    /// Adds a folder of update files, or a Joomla manifest, to the chain `app`. It is read at every call.
    pub fn dir(self, path: impl Into<PathBuf>) -> Self {
        self.chain_dir(DEFAULT_CHAIN, path)
    }

    /// Adds a folder of update files, or a Joomla manifest, to the named chain.
    pub fn chain_dir(mut self, chain: &str, path: impl Into<PathBuf>) -> Self {
        self.sources.folders.push((chain.to_owned(), path.into()));
        self
    }

    /// Makes it an error if any of these chains has no step, as when the linker has left its crate out.
    pub fn expect_chains(mut self, chains: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.sources.expected.extend(chains.into_iter().map(Into::into));
        self
    }

    /// Expects these chains, and skips every other.
    pub fn only_chains(mut self, chains: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.sources.only = Some(chains.into_iter().map(Into::into).collect());
        self
    }

    /// Says what files named `U1__name.sql` are. Until then they are refused.
    pub fn u_files(mut self, meaning: UFiles) -> Self {
        self.sources.u_files = Some(meaning);
        self
    }

    /// Fills `${name}` in SQL files, in any letter case. The value goes in as it is, also inside strings.
    ///
    /// Once any value is given, a pending file with a placeholder that has none is refused.
    pub fn placeholder(mut self, name: &str, value: impl Into<String>) -> Self {
        self.sources.placeholders.set(name, value.into());
        self
    }

    /// The size above which a file is refused unread. The default is 256 MiB.
    pub fn max_file_size(mut self, bytes: u64) -> Self {
        self.sources.max_file_size = bytes;
        self
    }

    /// What `#__` stands for, and what the ledger's tables start with: up to 42 ASCII letters, digits and `_`.
    pub fn prefix(mut self, prefix: impl Into<String>) -> Self {
        self.options.prefix = prefix.into();
        self
    }

    /// Adds SQL to run on connecting to a URL. A lent connection is used as it is.
    pub fn init_sql(mut self, sql: impl Into<String>) -> Self {
        self.options.setup.init_sql.push(sql.into());
        self
    }

    /// On PostgreSQL: keeps the ledger in this schema, and puts it first on the search path. It is created if it is absent.
    pub fn schema(mut self, name: impl Into<String>) -> Self {
        self.options.setup.schema = Some(name.into());
        self
    }

    /// Goes on with a server that only speaks an engine's protocol, such as CockroachDB or TiDB. No guarantee holds there.
    pub fn allow_unknown_server(mut self, on: bool) -> Self {
        self.options.setup.allows_unknown_server = on;
        self
    }

    /// Stops after this version: `42`, `"1.2.0"` or `"core:42"`.
    pub fn to(mut self, version: impl Display) -> Self {
        self.request.to = Some(version.to_string());
        self
    }

    /// Runs only this task, even if it has not changed, and the steps that it depends on.
    pub fn task(mut self, name: impl Into<String>) -> Self {
        self.request.task = Some(name.into());
        self
    }

    /// Also runs the tasks that are marked `site = "…"` with this name.
    pub fn site(mut self, site: impl Into<String>) -> Self {
        self.request.site = Some(site.into());
        self
    }

    /// Runs every task, even those that have not changed.
    pub fn recheck(mut self, on: bool) -> Self {
        self.request.recheck = on;
        self
    }

    /// Applies a missing update even if a later one has been applied.
    pub fn allow_out_of_order(mut self, on: bool) -> Self {
        self.request.allow_out_of_order = on;
        self
    }

    /// Accepts a database that is newer than the code, even by updates that are not `compatible`. No task runs on it.
    pub fn allow_ahead(mut self, on: bool) -> Self {
        self.request.allow_ahead = on;
        self
    }

    /// Lets `remove` run, and lets computed changes drop tables and columns and narrow types.
    pub fn allow_data_loss(mut self, on: bool) -> Self {
        self.options.allow_data_loss = on;
        self
    }

    /// Makes `diff` and `sync` drop the tables and other objects that the given schema lacks. With a prefix, only those
    /// that have it.
    pub fn drop_unlisted(mut self, on: bool) -> Self {
        self.drop_unlisted = on;
        self
    }

    /// Keeps `snapshot`, `diff`, `sync` and `drift` away from a name, as [`Schema::exclude`](crate::schema::Schema::exclude) does.
    pub fn exclude(mut self, name: impl Into<String>) -> Self {
        self.excluded.push(name.into());
        self
    }

    /// Makes `plan` fail if it has warnings.
    pub fn deny_warnings(mut self, on: bool) -> Self {
        self.deny_warnings = on;
        self
    }

    /// What to do with a database that has another tool's history and no ledger. The default is to refuse.
    pub fn other_tools(mut self, policy: OtherTools) -> Self {
        self.other_tools = policy;
        self
    }

    /// Looks for this tool's history alone. Some are looked for only when they are named.
    pub fn adopt_from(mut self, tool: Tool) -> Self {
        self.adopt_from = Some(tool);
        self
    }

    /// Looks for another tool's history in this table alone: `name`, or on PostgreSQL also `schema.name`.
    pub fn history_table(mut self, name: impl Into<String>) -> Self {
        self.history_table = Some(name.into());
        self
    }

    /// Makes `verify` start from these tables, such as a snapshot of the host that an extension's chain builds on.
    pub fn base_schema(mut self, schema: Schema) -> Self {
        self.base = Some(schema);
        self
    }

    /// Makes `verify` compare its result with this schema, such as a committed snapshot. `drift` falls back on it.
    pub fn expect_schema(mut self, schema: Schema) -> Self {
        self.expected = Some(schema);
        self
    }

    /// Makes `verify` call `insert` once `version` is applied, so that later updates meet rows.
    pub fn rows_at(
        mut self,
        version: impl Display,
        insert: impl Fn(&mut Db<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.rows.push(Rows { version: version.to_string(), insert: Arc::new(insert) });
        self
    }

    /// Makes `verify` also test resuming after each DDL statement, which on MySQL commits.
    pub fn as_if_ddl_commits(mut self, on: bool) -> Self {
        self.ddl_commits = on;
        self
    }

    /// Copies a SQLite file to `FILE.before-CHAIN-VERSION.bak` before anything runs. Servers are not copied.
    pub fn backup(mut self, on: bool) -> Self {
        self.options.backup = on;
        self
    }

    /// Applies nothing unless all that is pending has passed a [rehearsal](Self::rehearse). The error of one that has
    /// failed is the one that the real run would have given, with its values.
    pub fn rehearse_first(mut self, on: bool) -> Self {
        self.rehearsal.comes_first = on;
        self
    }

    /// The URL of an empty database, in which a [rehearsal](Self::rehearse) makes its copy. It is left empty.
    ///
    /// SQLite needs none, and then uses the system's folder for temporary files.
    pub fn scratch(mut self, url: impl Into<String>) -> Self {
        self.rehearsal.set_scratch(None, url.into());
        self
    }

    /// The same for the database that is [mapped to `name`](Target::with_database).
    pub fn scratch_for(mut self, name: &str, url: impl Into<String>) -> Self {
        self.rehearsal.set_scratch(Some(name), url.into());
        self
    }

    /// How long to wait while another run has the lock. The default is 10 minutes.
    pub fn lock_wait(mut self, limit: Duration) -> Self {
        self.options.limits.lock_wait = limit;
        self
    }

    /// How long to go on trying while a table is locked by the site's own traffic. The default is 1 minute.
    pub fn table_wait(mut self, limit: Duration) -> Self {
        self.options.limits.table_wait = limit;
        self
    }

    /// Behind a pooler or on a cluster: how long the holder of the lock may show no sign of life before another
    /// run takes over. The default is 20 seconds.
    pub fn lease(mut self, limit: Duration) -> Self {
        self.options.limits.lease = limit;
        self
    }

    /// Hands the updates a value of the host's, such as its configuration, in place of any of that type. They ask
    /// for it with [`Db::context`].
    pub fn context<T: Any + Send + Sync>(mut self, value: T) -> Self {
        self.options.context.set(value);
        self
    }

    /// Calls `callback` with each event of a run.
    pub fn on_progress(mut self, callback: impl Fn(&Progress<'_>) + Send + Sync + 'static) -> Self {
        self.options.listener.callback = Some(Arc::new(callback));
        self
    }

    /// The code's steps for the engines of `target`. Any fault in them shows before a database is touched.
    pub(super) fn steps(&self, target: &Target<'_>) -> Result<Arc<Steps>> {
        self.load(target.engines()?)?.steps()
    }

    /// The same, for a caller that may need only their heads.
    pub(super) fn load(&self, engines: Engines) -> Result<Arc<Loaded>> {
        let loaded = Loaded::of(&self.sources, engines)?;
        if self.request.to.is_some() || self.request.site.is_some() {
            warn_of_unmatched(&*loaded.steps()?, &self.request);
        }
        Ok(loaded)
    }

    /// Does `work` under the lock.
    pub(super) fn locked<T: Send>(
        &self,
        target: Target<'_>,
        work: impl FnOnce(&mut Run<'_>, &Steps) -> Result<T> + Send,
    ) -> Result<T> {
        let steps = self.steps(&target)?;
        target.open(Access::Write, &self.options.setup, |databases| {
            work(&mut Run::lock(&self.options, databases)?, &steps)
        })
    }
}

type Insert = dyn Fn(&mut Db<'_>) -> Result<()> + Send + Sync;

/// Rows that the host inserts once a version is reached.
#[derive(Clone)]
pub(super) struct Rows {
    pub version: String,
    pub insert: Arc<Insert>,
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rows at {}", self.version)
    }
}
