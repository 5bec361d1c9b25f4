//! All that differs by engine. Each engine's folder implements the traits below, in files of the same names.

mod adapt;
mod async_target;
mod bulk;
mod call;
mod catalog;
mod control;
mod copy;
mod ddl;
mod effect;
mod file_ddl;
mod held;
mod kind;
#[cfg(feature = "mysql")]
pub(crate) mod mysql;
mod outline;
#[cfg(feature = "_pools")]
pub(crate) mod pools;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
mod saved;
#[cfg(any(feature = "postgres", feature = "mysql"))]
mod server_url;
mod settings;
mod setup;
#[cfg(feature = "_sqlite")]
pub(crate) mod sqlite;
mod staleness;
mod target;
pub(crate) mod url;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(crate) mod url_properties;

use std::any::Any;
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use adapt::adapt;
pub use async_target::AsyncTarget;
pub(crate) use bulk::{BulkAnswer, Located};
pub(crate) use call::{Call, Visit};
pub(crate) use catalog::{
    Cast, Catalog, CatalogText, SchemaObject, refuse_dropping_unseen_partitions, whole_schema, with_standard_settings,
};
pub(crate) use control::{Control, Modes, Then};
pub(crate) use copy::{CopyJob, Copying, beyond_copy, is_disk_full};
pub(crate) use ddl::without_drafts;
pub(crate) use effect::{Effect, Verdict, Witness};
pub(crate) use file_ddl::FileDdl;
pub use kind::Engine;
pub(crate) use outline::Outline;
pub(crate) use saved::{Lost, Restore, SessionState};
pub(crate) use setup::Setup;
pub(crate) use staleness::Pools;
pub use target::Target;
pub(crate) use target::{Access, Database, Engines, open_alone};

use crate::sql::{Dialect, Words};
use crate::value::Answer;
use crate::{Error, Result, Row};

/// An open connection, ours or lent.
pub(crate) trait Connection: Driver + Locking + Session + Restore + Effects + Catalog + Copying + Send {}

impl<T: Driver + Locking + Session + Restore + Effects + Catalog + Copying + Send> Connection for T {}

/// `driver.rs`: statements in, rows and errors out.
pub(crate) trait Driver {
    fn engine(&self) -> Engine;

    fn dialect(&self) -> Dialect;

    /// Makes [`Driver::dialect`] true, where the driver does not follow the server's settings by itself.
    fn learn_dialect(&mut self) -> Result<()> {
        Ok(())
    }

    /// Runs statements of our own. Gives the number of rows that the last one changed.
    fn batch(&mut self, sql: &str) -> Result<u64>;

    /// Runs one query of our own.
    fn select(&mut self, sql: &str) -> Result<Vec<Row>>;

    /// Runs one statement of the host's, with none of the care that [`Effects::send`] takes.
    fn call(&mut self, call: &Call<'_>) -> Result<Answer>;

    /// Runs one query of our own, and holds none of its rows.
    fn scan(&mut self, sql: &str, sink: &dyn Fn(Row)) -> Result<()> {
        self.call(&Call { sink: Some(sink), ..Call::query(sql) }).map(drop)
    }

    /// How many bytes of SQL one request may hold.
    fn largest_request(&mut self) -> Result<usize> {
        Ok(usize::MAX)
    }

    /// The name of the async driver that carries the statements, if one does.
    fn async_driver(&self) -> Option<&'static str> {
        None
    }

    /// The blocking driver's own connection.
    fn native(&mut self) -> Result<Option<&mut dyn Any>>;

    /// Runs `statements`, the host's `init_sql`, so that they hold for all that follows.
    fn initialize(&mut self, statements: &mut InitSql<'_>) -> Result<()>;

    /// Puts the ledger into this schema, and that first on the search path, where the engine has schemas.
    fn use_schema(&mut self, _name: &str) {}

    /// How the server describes itself.
    fn product(&mut self) -> Result<String> {
        Ok(String::new())
    }

    /// What the server has said of the step's statements since this was last asked.
    fn take_notices(&mut self) -> Vec<Notice> {
        Vec::new()
    }

    /// The one SELECT of the up-to-date check: `chain, format, fingerprint`, or nothing if there is no such table.
    /// It also refuses a connection that is inside a transaction.
    fn heads(&mut self, table: &str) -> Result<Vec<Row>>;

    /// Finds where the tables whose names start with `base` are, or will be.
    fn locate_ledger(&mut self, base: &str) -> Result<LedgerLocation>;

    /// Runs one query of the ledger's tables, whatever the step has set.
    fn read_ledger(&mut self, sql: &str) -> Result<Vec<Row>> {
        self.select(sql)
    }

    /// Fails if a table that the catalog does not list may only be hidden from this user.
    fn confirm_absent(&mut self, _table: &str) -> Result<()> {
        Ok(())
    }

    /// While on, a read that a writer blocks gives up at once. Readers are blocked on SQLite only.
    fn set_no_wait(&mut self, _on: bool) -> Result<()> {
        Ok(())
    }

    /// Copies the database to a file named after `label`, where it is a file that holds anything.
    fn backup(&mut self, _label: &str, _replace: bool) -> Result<Option<PathBuf>> {
        Ok(None)
    }

    /// The files that [`Driver::backup`] has made, newest first.
    fn backups(&self) -> Vec<PathBuf> {
        Vec::new()
    }
}

/// `lock.rs`: the engine's own lock on one ledger.
pub(crate) trait Locking {
    /// The engine's own lock may not hold, so a lease is needed as well.
    fn distrust_lock(&mut self) {}

    /// Never waits.
    fn try_lock(&mut self, location: &LedgerLocation, holder: &str) -> Result<LockGrant>;

    /// Ends the turn that [`LockGrant::NeedsLease`] began, keeping the lease that was written in it.
    fn lease_written(&mut self) -> Result<()> {
        Ok(())
    }

    fn unlock(&mut self) -> Result<()>;

    /// Who has the lock, as far as the engine tells.
    fn holder(&mut self, location: &LedgerLocation) -> Option<String>;
}

/// `session.rs`: transactions, and the connection's settings around each step.
pub(crate) trait Session {
    /// Remembers the connection's settings, and makes those that a run needs.
    fn open_run(&mut self, location: &LedgerLocation, limits: &Limits) -> Result<()>;

    /// Gives the connection back as it was.
    fn close_run(&mut self) -> Result<()>;

    /// Between two steps: takes up the defaults that earlier ones have changed, as a new connection would.
    fn follow_defaults(&mut self) -> Result<()> {
        Ok(())
    }

    fn begin(&mut self) -> Result<()>;

    /// Begins a transaction as the step has asked. We can write the ledger in it all the same.
    fn begin_with(&mut self, _modes: &Modes) -> Result<()> {
        self.begin()
    }

    /// Whether the step has changed the modes with which transactions begin, since the open one began.
    fn has_new_default_modes(&self) -> bool {
        false
    }

    /// Begins a transaction in which not even a function that a query calls can write.
    fn begin_read_only(&mut self) -> Result<()>;

    /// Runs `record`, which is ours, inside a step's transaction, whatever the step has set.
    /// Gives the number of rows that its last statement changed.
    fn write_ledger(&mut self, record: &str) -> Result<u64>;

    /// Whether the step has switched the replication of its writes off, or on.
    fn has_switched_replication(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// Runs and commits `record` with replication switched. No transaction is open, and no step has switched it.
    fn commit_switched(&mut self, record: &str) -> Result<()> {
        self.begin()?;
        self.commit(record)
    }

    /// Runs `record`, which is ours, and commits in the middle of a step. The step's settings stay.
    fn commit(&mut self, record: &str) -> Result<()>;

    /// Runs `record` and `head`, commits, and undoes the step's settings.
    fn finish(&mut self, record: &str, head: Head<'_>) -> Result<()>;

    /// Rolls back to the last commit. The step's settings may stay.
    fn rollback(&mut self) -> Result<()>;

    /// Rolls back a transaction that has only read. Finished steps may go on waiting for their commit.
    fn end_reading(&mut self) -> Result<()> {
        self.rollback()
    }

    /// Rolls back and undoes the step's settings.
    fn abandon(&mut self) -> Result<()>;

    /// Whether a rollback has left changes behind that no statement was known to make.
    fn has_left_changes(&self) -> bool {
        false
    }

    /// The same, and forgets it.
    fn take_left_changes(&mut self) -> bool {
        false
    }

    /// Whether a commit now would come between statements that must be undone together.
    fn is_mid_change(&self) -> bool {
        false
    }

    /// While on, finished steps may share one wait for the disk. A step is never lost without its row, nor its row
    /// without the rows of all later steps.
    fn set_group_commit(&mut self, _on: bool) {}

    /// In place of [`Session::finish`], for a step whose work is committed and shows in the catalog: keeps `record` for
    /// the next commit. False if it does not.
    fn put_off(&mut self, _record: &str) -> Result<bool> {
        Ok(false)
    }

    /// Begins a transaction that is to commit an intent at once, and so may take along what was put off.
    fn begin_for_intent(&mut self, modes: &Modes) -> Result<()> {
        self.begin_with(modes)
    }

    /// Makes all finished steps durable. No step is under way.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// How many finished transactions were lost with a shared commit since this was last asked.
    fn take_rolled_back(&mut self) -> usize {
        0
    }
}

/// `effects.rs`: what a step's statement does to the transaction, and how to tell later whether it ran.
pub(crate) trait Effects: Driver {
    /// Whether a statement only reads, by its text alone.
    fn is_read(&self, sql: &str) -> bool;

    /// Whether such a statement writes all the same, by what the catalog says of the functions that it calls.
    fn query_writes(&mut self, _sql: &str) -> Result<bool> {
        Ok(false)
    }

    fn control(&self, sql: &str) -> Option<Control> {
        Control::parse(self.words(sql), self.engine())
    }

    /// The words of a statement that this server heeds.
    fn words<'s>(&self, sql: &'s str) -> Words<'s> {
        Words::new(sql, self.dialect())
    }

    /// Of any statement that is no [`Control`].
    fn effect(&mut self, sql: &str) -> Result<Effect>;

    /// Whether a BEGIN inside the step's own transaction commits that. Otherwise it does nothing.
    fn commits_at_begin(&self) -> bool {
        false
    }

    /// Whether an [`Effect::SelfCommitting`] is known to end the step's own transaction in the engine's own client too.
    fn ends_own_transaction(&mut self, _sql: &str) -> Result<bool> {
        Ok(false)
    }

    /// Whether code that we cannot see may write where a commit is not atomic with the journal's.
    fn may_write_beyond(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// Whether a witness must be cleared away before the step's end is recorded.
    fn needs_checkpoint_before_end(&self) -> bool {
        false
    }

    /// Whether a statement works only once the step's earlier ones are committed.
    fn needs_commit_before(&self, _sql: &str) -> bool {
        false
    }

    /// Whether the step has switched autocommit off, so that its ROLLBACK needs no BEGIN.
    fn has_implicit_begin(&self) -> bool {
        false
    }

    /// The step has said COMMIT, which may be carried out later. What was to last until then ends now.
    fn end_own_transaction(&mut self) -> Result<()> {
        Ok(())
    }

    /// Runs a step's statement.
    fn send(&mut self, call: &Call<'_>, effect: Effect) -> Result<Answer>;

    /// How many bytes [`Effects::send_in_bulk`] may take after `last`.
    fn bulk_limit(&mut self, _last: &str) -> Result<usize> {
        Ok(0)
    }

    /// Runs INSERTs in as few requests as it can. They differ only in their constants from the statement that was sent
    /// last, which was [`Effect::Transactional`].
    fn send_in_bulk(&mut self, statements: &[&str]) -> BulkAnswer {
        BulkAnswer::one_by_one(self, statements)
    }

    /// Brackets an [`Effect::MayCommit`], or the host's use of the driver's own connection: anything may happen inside.
    fn set_unobserved(&mut self, on: bool) -> Result<()>;

    /// Also brackets the latter, of which not even the text is known.
    fn set_native(&mut self, _on: bool) -> Result<()> {
        Ok(())
    }

    /// What to note before a statement that runs [`Effect::SelfCommitting`].
    fn witness(&mut self, _sql: &str) -> Result<Witness> {
        Ok(Witness::Repeatable)
    }

    /// Compares the catalog with what [`Witness::Catalog`] noted.
    fn verdict(&mut self, _noted: &str) -> Result<Verdict> {
        Ok(Verdict::Unknown)
    }

    /// A statement of the step's kind that must come before its end can be recorded.
    fn closing_statement(&self) -> Option<&'static str> {
        None
    }
}

/// A warning or a notice of the server's.
#[derive(Clone, Debug)]
pub(crate) struct Notice {
    pub text: String,
    pub is_warning: bool,
}

/// Hands each statement of the host's `init_sql` to the function that it is given.
pub(crate) type InitSql<'a> = dyn FnMut(Dialect, &mut dyn FnMut(&str) -> Result<()>) -> Result<()> + 'a;

/// The statements that write one chain's head. Of several for one chain in one commit, only the last need run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Head<'a> {
    pub chain: &'a str,
    pub sql: &'a str,
}

/// Where a ledger lives.
#[derive(Clone, Debug)]
pub(crate) struct LedgerLocation {
    /// The start of its tables' names.
    pub base: String,
    /// Quoted, so that no setting of a step can hide the tables.
    pub qualifier: String,
    /// The tables that exist, without `base`. `None` if a writer kept us from looking.
    pub tables: Option<Vec<String>>,
    /// Equal for two connections to one database.
    pub identity: String,
    pub long_text: &'static str,
    pub table_options: &'static str,
    /// What makes an INSERT into the heads update the chain's row, if it has one.
    pub upsert_clause: &'static str,
    /// A statement to run once the tables are created.
    pub note: Option<String>,
}

impl LedgerLocation {
    pub fn has(&self, table: &str) -> bool {
        self.tables.iter().flatten().any(|found| found == table)
    }

    /// The full name of one of the ledger's tables.
    pub fn table(&self, table: &str, dialect: Dialect) -> String {
        format!("{}.{}", self.qualifier, dialect.name(&format!("{}{table}", self.base)))
    }

    /// A number that differs between ledgers on one server.
    pub fn lock_key(&self) -> u64 {
        crate::value::digest(0, &[&self.qualifier, &self.base]) as u64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockGrant {
    Refused,
    /// It is ours until we unlock or die.
    Held,
    /// It is ours, but will not keep everyone out for the whole run: behind a pooler, or on one node of a cluster.
    NeedsLease,
}

/// How long a run waits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// For another run.
    pub lock_wait: Duration,
    /// For a table, in all attempts together.
    pub table_wait: Duration,
    /// For a sign of life from the holder of a lease.
    pub lease: Duration,
}

fn inside_transaction() -> Error {
    Error::usage("the connection is inside a transaction, and updates must commit their own")
        .remedy("commit or roll back first, or pass another connection")
}
