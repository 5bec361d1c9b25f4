//! What a step is handed.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt;
use std::panic::Location;
use std::time::Instant;

use super::loops::Loops;
use super::place::{Place, script_here};
use crate::Progress;
use crate::drift::Evidence;
use crate::engine::{Connection, Database};
use crate::options::Options;
use crate::plan::Timing;
use crate::recovery::{Transaction, Uncommitted};
use crate::source::{blank_update, is_blank};
use crate::{Engine, Error, ErrorKind, FromValue, Params, Release, Result, Row, Step, UpdateType, Value};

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
    pub(crate) options: &'a Options,
    /// One for each database.
    pub(crate) bindings: Vec<Named<'a>>,
    /// The database that statements go to.
    pub(crate) at: usize,
    /// The database of the step's chain.
    pub(crate) home: usize,
    pub(crate) step: Option<&'a Step>,
    pub(crate) timing: &'a Timing<'a>,
    pub(crate) started: Instant,
    pub(crate) releases: Vec<Release>,
    /// The names that `step` and `remember` have been given.
    pub(crate) sections: HashSet<String>,
    /// Statements for the ledger, to be committed with the step's own row.
    pub(crate) ledger_rows: Vec<String>,
    /// The DDL that synchronising has run.
    pub(crate) synchronized: Vec<String>,
    /// For the record of the schema.
    pub(crate) evidence: Evidence,
    pub(super) loops: Loops,
}

pub(crate) struct Named<'a> {
    /// Those that the host has given the database.
    pub names: &'a [String],
    pub binding: Binding<'a>,
}

pub(crate) enum Binding<'a> {
    /// In `Updater::with_db`.
    Direct(&'a mut dyn Connection),
    Step(Box<Transaction<'a>>),
}

impl<'a> Db<'a> {
    pub(crate) fn new(options: &'a Options, bindings: Vec<Named<'a>>, at: usize, step: Option<&'a Step>) -> Self {
        Self {
            options,
            bindings,
            at,
            home: at,
            step,
            timing: &Timing::Usual,
            started: Instant::now(),
            releases: Vec::new(),
            sections: HashSet::new(),
            ledger_rows: Vec::new(),
            synchronized: Vec::new(),
            evidence: Evidence::default(),
            loops: Loops::default(),
        }
    }

    pub(crate) fn outside_step(options: &'a Options, databases: &'a mut [Database<'_>], at: usize) -> Self {
        let bindings = databases
            .iter_mut()
            .map(|database| Named { names: &database.names, binding: Binding::Direct(&mut *database.connection) });
        Self::new(options, bindings.collect(), at, None)
    }

    /// Runs a statement, and gives the number of rows that it changed.
    #[track_caller]
    pub fn execute(&mut self, sql: &str, params: impl Params) -> Result<u64> {
        Ok(self.run(&script_here(sql), &params.into_values(), false)?.count)
    }

    /// Runs any number of statements, read as an update file's are.
    #[track_caller]
    pub fn execute_script(&mut self, sql: &str) -> Result<()> {
        let script = script_here(sql);
        if is_blank(&script, self.connection().dialect()) {
            return Err(blank_update().at(Place::of_caller()));
        }
        self.run(&script, &[], false).map(drop)
    }

    /// Runs a query, and gives all its rows. Where they may not fit in memory, see
    /// [`for_each_row`](Self::for_each_row) to read them, and [`backfill`](Self::backfill) to change them.
    #[track_caller]
    pub fn query(&mut self, sql: &str, params: impl Params) -> Result<Vec<Row>> {
        Ok(self.run(&script_here(sql), &params.into_values(), true)?.rows)
    }

    /// Runs a query, hands each row to `visit` as it comes, and gives their number.
    ///
    /// The rows are not held, unless the update commits after this and before its end: it could not resume without them.
    ///
    /// ```
    /// # use schema_chain::{Db, Result};
    /// # fn update(db: &mut Db) -> Result<()> {
    /// let mut longest = 0;
    /// db.for_each_row("SELECT body FROM posts", (), |row| {
    ///     longest = longest.max(row.get::<String>(0)?.lines().count());
    ///     Ok(())
    /// })?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn for_each_row(
        &mut self,
        sql: &str,
        params: impl Params,
        mut visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<u64> {
        let mut visited: Result<u64> = Ok(0);
        // After an error of `visit`'s, the rest of the rows must still be read.
        let sink = RefCell::new(|row| {
            if let Ok(count) = visited {
                visited = visit(row).map(|()| count + 1);
            }
        });
        let answer = self.run_into(&script_here(sql), &params.into_values(), &|row| sink.borrow_mut()(row))?;
        answer.rows.into_iter().for_each(sink.into_inner());
        visited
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
        &self.options.prefix
    }

    /// The value of this type that the host has given to [`Updater::context`](crate::Updater::context).
    #[track_caller]
    pub fn context<T: Any>(&self) -> Result<&'a T> {
        let caller = Place::of_caller();
        self.options.context.get().map_err(|error| error.at(caller))
    }

    /// Waits for a future on the host's runtime, such as a request to another service.
    ///
    /// The step's transaction stays open meanwhile, so the future must not use the same database. An update that
    /// resumes waits for it again, unless this is called inside [`remember`](Self::remember).
    ///
    /// ```
    /// # use schema_chain::{Db, Result};
    /// # async fn fetch_rate() -> f64 { 1.1 }
    /// # fn update(db: &mut Db) -> Result<()> {
    /// let rate: f64 = db.remember("rate", |db| db.block_on(fetch_rate()))?;
    /// db.execute("UPDATE prices SET euros = dollars / ?", (rate,))?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn block_on<T: Send + 'static>(&mut self, future: impl Future<Output = T> + Send + 'static) -> Result<T> {
        let caller = Place::of_caller();
        // The future has not run to its end, so the step must not go on as if it had merely failed.
        self.options.runtime.wait_for(future).map_err(|error| self.abort(error.at(caller)))
    }

    /// Makes the step fail even if it ignores the error.
    pub(super) fn abort(&mut self, error: Error) -> Error {
        match &mut self.bindings[self.at].binding {
            Binding::Step(transaction) => transaction.abort(error),
            Binding::Direct(_) => error,
        }
    }

    /// Records a release, together with this step. The notes are plain text; their indentation is removed.
    pub fn set_release_version(
        &mut self,
        version: &str,
        types: impl IntoIterator<Item = UpdateType>,
        notes: &str,
    ) -> Result<()> {
        self.transaction("set_release_version")?;
        self.releases.push(Release::new(version, types, notes)?);
        Ok(())
    }

    /// Tells the log and the progress callback something.
    pub fn message(&self, text: impl AsRef<str>) {
        match self.step {
            Some(step) => self.options.listener.tell(Progress::Message {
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
            self.options.listener.tell(Progress::RowsDone { step, rows, elapsed: self.started.elapsed() });
        }
    }

    /// Runs `work` on another of the target's databases. A name that is not mapped means the main one.
    ///
    /// No transaction spans two databases. So before one is written, the step's earlier work on the others is
    /// committed, and what `work` writes is committed when it returns. An update resumes from there.
    pub fn database<T>(&mut self, name: &str, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let other = self.bindings.iter().position(|own| own.names.iter().any(|known| known == name)).unwrap_or(0);
        let own = std::mem::replace(&mut self.at, other);
        let result = work(self);
        self.at = own;
        let value = result?;
        if let Binding::Step(transaction) = &mut self.bindings[other].binding
            && other != own
            && transaction.uncommitted() == Uncommitted::Writes
            && !transaction.is_in_batch()
        {
            transaction.checkpoint()?;
        }
        Ok(value)
    }
}

impl fmt::Debug for Db<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db").field("engine", &self.engine()).field("step", &self.step).finish_non_exhaustive()
    }
}
