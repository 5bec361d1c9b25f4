#![cfg_attr(feature = "_sqlite", doc = include_str!("../README.md"))]
#![cfg_attr(not(feature = "_sqlite"), doc = "Keeps an application's database current.")]
#![warn(missing_docs, missing_debug_implementations)]
// Shared code serves every engine and feature, so part of it is idle unless all are on.
#![cfg_attr(
    not(all(
        feature = "_sqlite",
        feature = "postgres",
        feature = "mysql",
        feature = "sqlx",
        feature = "deadpool-postgres",
        feature = "tls",
        feature = "xml",
        feature = "cli",
        feature = "chrono"
    )),
    allow(dead_code, unused_imports)
)]

mod backoff;
#[cfg(feature = "cli")]
mod cli;
mod clock;
mod context;
mod db;
mod drift;
mod engine;
mod error;
mod ledger;
mod options;
mod plan;
mod progress;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
mod properties;
mod recovery;
mod rehearsal;
mod release;
mod run;
mod runtime;
pub mod schema;
mod source;
mod sql;
mod updater;
mod value;
mod wording;

#[doc(hidden)]
#[allow(missing_docs, missing_debug_implementations)]
#[path = "private.rs"]
pub mod __private;

#[cfg(feature = "mysql")]
pub use mysql;
#[cfg(feature = "postgres")]
pub use postgres;
#[cfg(feature = "_sqlite")]
pub use rusqlite;

#[cfg(feature = "cli")]
pub use cli::run_command;
pub use db::Db;
pub use drift::{Difference, DifferenceKind, Drift, DriftBasis, DriftRepair};
pub use engine::{AsyncTarget, Engine, Target};
pub use error::{Error, ErrorKind, Result};
pub use plan::{Origin, Outcome, Record, Step};
pub use progress::Progress;
pub use rehearsal::{Rehearsal, TableRows};
pub use release::{Release, Releases, UpdateType};
pub use run::Report;
pub use source::UFiles;
#[cfg(feature = "snapshot")]
pub use updater::NewUpdate;
pub use updater::{Gate, Login, OtherTools, PlannedStep, Resolution, Role, Status, Tool, Updater, Warning};
#[cfg(feature = "tower")]
pub use updater::{GateLayer, GateService};
pub use value::{ColumnIndex, FromValue, Params, Row, Value};

/// Compiles in every function and file of a folder, so that a new update is one new file.
///
/// ```ignore
/// schema_chain::include_updates!("updates");
/// schema_chain::include_updates!("shop", chain = "shop", database = "product");
/// ```
///
/// The path starts at the crate's `Cargo.toml`. Each `.rs` file becomes a module of its own. Cargo notices a new
/// file only if `build.rs` watches the folder, so without this the macro refuses to compile:
///
/// ```
/// println!("cargo::rerun-if-changed=updates");
/// ```
pub use schema_chain_macros::include_updates;

/// Registers a function that declares tables. It gets the schema that the others have built so far.
///
/// The task `tables` makes the database match the result. Other steps can run `before = "tables"`, to rename or
/// convert, or `after = "tables"`. The chain `app` declares first; `after` and `before` name other chains, and within a
/// chain the functions go by name. `chain` and `database` are as for [`schema_update`].
///
/// ```
/// use schema_chain::schema::{Column, Schema, Table, Type};
/// use schema_chain::{Result, schema_tables};
///
/// #[schema_tables]
/// fn core(schema: &mut Schema) -> Result<()> {
///     schema.set_table(Table::new("#__users").with_column(Column::new("name", Type::Varchar(50))));
///     Ok(())
/// }
///
/// #[schema_tables(chain = "avatars")]
/// fn avatars(schema: &mut Schema) -> Result<()> {
///     schema.table_mut("#__users")?.set_column(Column::new("avatar", Type::Blob));
///     Ok(())
/// }
///
/// let report = schema_chain::ensure_schema_current("sqlite::memory:")?;
/// assert_eq!(report.applied()[0].step().name(), "tables");
/// # Ok::<(), schema_chain::Error>(())
/// ```
pub use schema_chain_macros::schema_tables;

/// Registers a function as a task: a step that checks for itself what is left to do.
///
/// It runs when it is new or its body has changed, whenever an update runs, and on [`Updater::recheck`]. It returns
/// `()` ("done"), a `u64` (a count of rows) or an [`Outcome`]. Its options are those of [`schema_update`] but for
/// `down` and `deleted_up_to`, and `site = "…"` or `site = ["…", "…"]`, which keeps it to [those sites](Updater::site).
///
/// ```
/// use schema_chain::{Db, Result, schema_task};
///
/// /// Every shop has a default currency.
/// #[schema_task(site = "default")]
/// fn currencies(db: &mut Db) -> Result<u64> {
///     db.execute("INSERT INTO currencies (code) SELECT 'EUR' WHERE NOT EXISTS (SELECT 1 FROM currencies)", ())
/// }
/// ```
pub use schema_chain_macros::schema_task;

/// Registers a function as the update with the given serial. Its doc comment is its description.
///
/// ```
/// use schema_chain::{Db, Result, UpdateType, schema_update};
///
/// /// Publications can carry tags.
/// #[schema_update(42)]
/// fn add_tags(db: &mut Db) -> Result<()> {
///     db.execute("ALTER TABLE #__publications ADD COLUMN tags TEXT", ())?;
///     db.set_release_version("2.1.0", [UpdateType::Features], "Publications can be tagged.")
/// }
/// ```
///
/// In the function's body, `?` takes any error. It may also return a `Result<(), E>` with an error type of its own.
///
/// | Option | Means |
/// | --- | --- |
/// | `chain = "shop"` | its chain; the default is that of its folder, or `app` |
/// | `name = "old_name"` | the name that the ledger knows it by, after the function was renamed |
/// | `after = "core:3"`, `before = ["core:4", "?seed"]` | its place among other chains' steps; `?` marks one that may be absent |
/// | `no_transaction` | each statement commits by itself |
/// | `compatible` | code that lacks this update may go on using the database |
/// | `down = undo_tags` | the function that `revert` runs |
/// | `database = "product"` | the [database](Target::with_database) of its whole chain |
/// | `deleted_up_to = 41, upgrade_through = "2.9"` | the chain's updates up to 41 are gone, and release 2.9 was the last to have them |
pub use schema_chain_macros::schema_update;

/// Applies what is missing, in order. If nothing is, this costs one SELECT. [`Updater`] has the options.
pub fn ensure_schema_current<'a>(target: impl Into<Target<'a>>) -> Result<Report> {
    Updater::new().ensure_current(target)
}

/// [`ensure_schema_current`] for async hosts, on any runtime. The target is [a pool, a connection or a URL](AsyncTarget).
pub async fn ensure_schema_current_async<'a>(target: impl Into<AsyncTarget<'a>>) -> Result<Report> {
    Updater::new().ensure_current_async(target).await
}

/// For an administrator, applies what is missing. For anyone else, never writes and never waits.
///
/// ```
/// use schema_chain::{Login, Role, on_login};
/// # #[schema_chain::schema_update(1)]
/// # fn notes(db: &mut schema_chain::Db) -> schema_chain::Result<()> { db.execute_script("CREATE TABLE notes (body TEXT)") }
///
/// let mut connection = schema_chain::rusqlite::Connection::open_in_memory()?;
/// assert!(matches!(on_login(&mut connection, Role::User)?, Login::Maintenance(_)));
/// assert!(matches!(on_login(&mut connection, Role::Admin)?, Login::Updated(_)));
/// assert!(matches!(on_login(&mut connection, Role::User)?, Login::Current));
/// # Ok::<(), schema_chain::Error>(())
/// ```
pub fn on_login<'a>(target: impl Into<Target<'a>>, role: Role) -> Result<Login> {
    Updater::new().on_login(target, role)
}

/// [`on_login`] for async hosts, on any runtime. The target is [a pool, a connection or a URL](AsyncTarget).
pub async fn on_login_async<'a>(target: impl Into<AsyncTarget<'a>>, role: Role) -> Result<Login> {
    Updater::new().on_login_async(target, role).await
}

/// Tests the compiled-in steps on an in-memory SQLite database. [`Updater::verify`] says how, and has the options.
///
/// ```
/// # #[schema_chain::schema_update(1)]
/// # fn notes(db: &mut schema_chain::Db) -> schema_chain::Result<()> { db.execute_script("CREATE TABLE notes (body TEXT)") }
/// schema_chain::verify().unwrap();
/// ```
#[cfg(feature = "_sqlite")]
pub fn verify() -> Result<()> {
    Updater::new().verify("sqlite::memory:")
}

/// The releases that the applied updates have recorded, newest first.
pub fn releases<'a>(target: impl Into<Target<'a>>) -> Result<Releases> {
    Updater::new().releases(target)
}

/// The manual's pages whose examples are tests.
#[cfg(all(doctest, feature = "sqlx-sqlite", feature = "tower", feature = "cli"))]
mod manual {
    #[doc = include_str!("../docs/converting.md")]
    struct Converting;
    #[doc = include_str!("../docs/desktop.md")]
    struct Desktop;
    #[doc = include_str!("../docs/failed-update.md")]
    struct FailedUpdate;
    #[doc = include_str!("../docs/rehearsal.md")]
    struct Rehearsal;
    #[doc = include_str!("../docs/switching.md")]
    struct Switching;
    #[doc = include_str!("../docs/testing.md")]
    struct Testing;
    #[doc = include_str!("../docs/web.md")]
    struct Web;
    #[doc = include_str!("../docs/writing-an-extension.md")]
    struct WritingAnExtension;
}
