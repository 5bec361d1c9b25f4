//! What a step is handed.

use std::fmt;
use std::panic::Location;
use std::time::Instant;

use super::routing::{Place, script_here};
use super::work::Work;
use super::{Progress, Updater};
use crate::engine::{Access, Connection};
use crate::{Engine, Error, ErrorKind, FromValue, Params, Release, Result, Row, Step, Target, UpdateType, Value};

/// A step's way to the database, the same on every engine.
///
/// `?` is the placeholder, and `#__` in a name is the table prefix. In a statement that has parameters,
/// PostgreSQL's `?` operator is written `??`.
///
/// ```
/// use schema_chain::{Db, Result, schema_update};
///
/// #[schema_update(1)]
/// fn split_names(db: &mut Db) -> Result<()> {
///     db.execute("CREATE TABLE #__people (id INTEGER PRIMARY KEY, name TEXT, surname TEXT)", ())?;
///     db.execute("INSERT INTO #__people (id, name) VALUES (?, ?)", (1, "Ada Lovelace"))?;
///     for row in db.query("SELECT id, name FROM #__people", ())? {
///         let (id, name): (i64, String) = (row.get("id")?, row.get("name")?);
///         db.execute("UPDATE #__people SET surname = ? WHERE id = ?", (name.rsplit(' ').next(), id))?;
///     }
///     assert_eq!(db.query_value::<String>("SELECT surname FROM #__people", ())?, "Lovelace");
///     Ok(())
/// }
/// # schema_chain::ensure_schema_current("sqlite::memory:").unwrap();
/// ```
pub struct Db<'a> {
    pub(super) updater: &'a Updater,
    /// One for each database, with the names that the host gave it.
    pub(super) links: Vec<(&'a [String], Link<'a>)>,
    /// The database that statements go to.
    pub(super) at: usize,
    pub(super) step: Option<&'a Step>,
    pub(super) started: Instant,
    pub(super) releases: Vec<Release>,
    pub(super) pieces: Vec<String>,
    /// Statements for the ledger, to be committed with the step's own row.
    pub(super) ledger_rows: Vec<String>,
    /// The DDL that synchronising has run.
    pub(super) synchronized: Vec<String>,
}

pub(super) enum Link<'a> {
    /// In [`Updater::with_db`].
    Plain(&'a mut dyn Connection),
    Step(Box<Work<'a>>),
}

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
        self.ledger_base()?;
        target.open(access, &self.init_sql, |databases| {
            let links =
                databases.iter_mut().map(|database| (&database.names[..], Link::Plain(&mut *database.connection)));
            work(&mut Db::new(self, links.collect(), 0, None))
        })
    }
}

impl<'a> Db<'a> {
    pub(super) fn new(
        updater: &'a Updater,
        links: Vec<(&'a [String], Link<'a>)>,
        at: usize,
        step: Option<&'a Step>,
    ) -> Self {
        Self {
            updater,
            links,
            at,
            step,
            started: Instant::now(),
            releases: Vec::new(),
            pieces: Vec::new(),
            ledger_rows: Vec::new(),
            synchronized: Vec::new(),
        }
    }

    /// Runs a statement, and gives the number of rows that it changed.
    #[track_caller]
    pub fn execute(&mut self, sql: &str, params: impl Params) -> Result<u64> {
        Ok(self.run(&script_here(sql), &params.into_values(), false)?.count)
    }

    /// Runs any number of statements, read as an update file's are.
    #[track_caller]
    pub fn execute_script(&mut self, sql: &str) -> Result<()> {
        self.run(&script_here(sql), &[], false).map(drop)
    }

    /// Runs a query, and gives all its rows. For a table that may not fit in memory, see [`backfill`](Self::backfill).
    #[track_caller]
    pub fn query(&mut self, sql: &str, params: impl Params) -> Result<Vec<Row>> {
        Ok(self.run(&script_here(sql), &params.into_values(), true)?.rows)
    }

    /// The first cell of a query's first row. No row counts as NULL, so ask for an `Option` where there may be none.
    #[track_caller]
    pub fn query_value<T: FromValue>(&mut self, sql: &str, params: impl Params) -> Result<T> {
        let value = match self.query(sql, params)?.first() {
            Some(row) => row.get(0),
            None => T::from_value(&Value::Null)
                .ok_or_else(|| Error::new(ErrorKind::Conversion, "the query gave no row").remedy("ask for an Option")),
        };
        let caller = Location::caller();
        value.map_err(|error| {
            error.in_sql(sql, self.connection().dialect()).at(Place(caller.file(), caller.line() as usize))
        })
    }

    /// The engine, for the few statements that must differ.
    pub fn engine(&self) -> Engine {
        self.connection().engine()
    }

    /// What `#__` stands for.
    pub fn prefix(&self) -> &str {
        &self.updater.prefix
    }

    /// Records a release, together with this step. The notes are plain text; their indentation is removed.
    pub fn set_release_version(
        &mut self,
        version: &str,
        types: impl IntoIterator<Item = UpdateType>,
        notes: &str,
    ) -> Result<()> {
        self.work("set_release_version")?;
        self.releases.push(Release::new(version, types, notes)?);
        Ok(())
    }

    /// Tells the log and the progress callback something.
    pub fn message(&self, text: impl AsRef<str>) {
        match self.step {
            Some(step) => self.updater.listener.tell(Progress::Message {
                step,
                text: text.as_ref(),
                elapsed: self.started.elapsed(),
            }),
            None => log::info!("{}", text.as_ref()),
        }
    }

    /// Tells the log and the progress callback how many rows are done so far.
    pub fn rows_done(&self, rows: u64) {
        if let Some(step) = self.step {
            self.updater.listener.tell(Progress::RowsDone { step, rows, elapsed: self.started.elapsed() });
        }
    }

    /// Runs `work` on another of the target's databases. A name that is not mapped means the main one.
    ///
    /// No transaction spans two databases. So before one is written, the step's earlier work on the others is
    /// committed, and what `work` writes is committed when it returns. An update resumes from there.
    pub fn database<T>(&mut self, name: &str, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let other = self.links.iter().position(|(names, _)| names.iter().any(|known| known == name)).unwrap_or(0);
        let own = std::mem::replace(&mut self.at, other);
        let result = work(self);
        self.at = own;
        let value = result?;
        if let Link::Step(work) = &mut self.links[other].1
            && other != own
            && work.state.mark.done > work.state.committed.done
        {
            work.guarded(|work| work.checkpoint(None, ""))?;
        }
        Ok(value)
    }
}

impl fmt::Debug for Db<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db").field("engine", &self.engine()).field("step", &self.step).finish_non_exhaustive()
    }
}
