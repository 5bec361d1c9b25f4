//! What a step is handed.

use std::fmt;
use std::panic::Location;
use std::time::Instant;

use super::work::{Order, Work};
use super::{Progress, Updater};
use crate::engine::{Access, Call, Connection};
use crate::sql::{Script, Statement, render};
use crate::value::Answer;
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
        Self { updater, links, at, step, started: Instant::now(), releases: Vec::new(), pieces: Vec::new() }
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

    /// Runs each statement of `script`, and gives their counts and rows together.
    pub(super) fn run(&mut self, script: &Script<'_>, params: &[Value], wants_rows: bool) -> Result<Answer> {
        let mut all = Answer::default();
        let mut statements = script.statements(self.connection().dialect()).peekable();
        while let Some(statement) = statements.next().transpose()? {
            let place = Place(script.name, statement.line);
            let located = |error: Error| error.in_sql(statement.text, statement.dialect).at(&place);
            if !params.is_empty() && statements.peek().is_some() {
                return Err(located(
                    Error::usage("a text with parameters holds several statements").remedy("run them one by one"),
                ));
            }
            match self.send(&statement, &place, params, wants_rows).map_err(located) {
                Ok(answer) => {
                    all.count += answer.count;
                    all.rows.extend(answer.rows);
                }
                Err(error) if statement.can_fail && error.is_forgivable() => {
                    self.message(format!("{place}: may fail, and did: {}", error.message()))
                }
                Err(error) => return Err(error),
            }
        }
        Ok(all)
    }

    fn send(
        &mut self,
        statement: &Statement<'_>,
        place: &Place<'_>,
        params: &[Value],
        wants_rows: bool,
    ) -> Result<Answer> {
        let sql = render(statement.text, statement.dialect, &self.updater.prefix, !params.is_empty());
        let call = Call { sql: &sql, params, input: statement.rows, wants_rows };
        let order = Order { call, text: statement.text, place, can_fail: statement.can_fail };
        let is_read = wants_rows && self.connection().is_read(&sql);
        let skipping = self.is_skipping();
        if !is_read {
            self.commit_others()?;
        }
        let Link::Step(work) = &mut self.links[self.at].1 else { return self.connection_mut().call(&call) };
        let was_sound = work.state.poison.is_none();
        let answer = if is_read { work.read(&order, skipping) } else { work.write(&order) };
        if was_sound {
            work.state.poison =
                work.state.poison.take().map(|error| error.in_sql(statement.text, statement.dialect).at(place));
        }
        answer
    }

    /// Keeps effects in the order in which the step made them: rows are safe in one database before they leave another.
    pub(super) fn commit_others(&mut self) -> Result<()> {
        if self.links.len() == 1 || self.is_skipping() {
            return Ok(());
        }
        let own = self.at;
        for (_, work) in self.works().enumerate().filter(|(at, _)| *at != own) {
            if work.state.in_batch {
                return Err(Error::usage("a backfill's batch cannot write to another database")
                    .remedy("walk the table of the database that is written"));
            }
            if work.has_uncommitted() && (work.ledger.home.has("journal") || work.state.mark.done > 0) {
                work.guarded(|work| work.checkpoint(None, ""))?;
            }
        }
        Ok(())
    }

    pub(super) fn is_skipping(&self) -> bool {
        self.links.iter().any(|(_, link)| matches!(link, Link::Step(work) if work.state.replay.is_active()))
    }

    pub(super) fn works(&mut self) -> impl Iterator<Item = &mut Work<'a>> {
        self.links.iter_mut().filter_map(|(_, link)| if let Link::Step(work) = link { Some(&mut **work) } else { None })
    }

    /// The step's work on the current database, for a method that makes sense only in a step.
    pub(super) fn work(&mut self, method: &str) -> Result<&mut Work<'a>> {
        match &mut self.links[self.at].1 {
            Link::Step(work) => Ok(work),
            Link::Plain(_) => Err(Error::usage(format!("`{method}` works only inside an update or a task"))),
        }
    }

    pub(super) fn connection(&self) -> &dyn Connection {
        match &self.links[self.at].1 {
            Link::Plain(connection) => *connection,
            Link::Step(work) => work.connection,
        }
    }

    pub(super) fn connection_mut(&mut self) -> &mut dyn Connection {
        match &mut self.links[self.at].1 {
            Link::Plain(connection) => *connection,
            Link::Step(work) => work.connection,
        }
    }
}

impl fmt::Debug for Db<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db").field("engine", &self.engine()).field("step", &self.step).finish_non_exhaustive()
    }
}

/// SQL that stands in the host's source, at the line of the call.
#[track_caller]
pub(super) fn script_here(sql: &str) -> Script<'_> {
    let caller = Location::caller();
    Script { first_line: caller.line() as usize, ..Script::new(caller.file(), sql) }
}

/// `file:line`.
struct Place<'a>(&'a str, usize);

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.0, self.1)
    }
}
