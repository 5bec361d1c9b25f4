//! Each tool with its defaults and a compiled-in chain, on a connection that is open already.

use std::cell::LazyCell;

use bench::database::{Driver, engine_of, with_sqlx};
use bench::with_diesel;
use diesel_migrations::{EmbeddedMigrations, embed_migrations};
use rusqlite_migration::{M, Migrations};
use schema_chain::{Engine, Updater, include_updates};

include_updates!("chains/generated/check/plain", chain = "check");
include_updates!("chains/generated/check10/plain", chain = "check10");
include_updates!("chains/generated/check10000/plain", chain = "check10000");
include_updates!("chains/generated/apply/plain", chain = "apply");

static SQLX: [sqlx::migrate::Migrator; 2] =
    [sqlx::migrate!("chains/generated/check/plain"), sqlx::migrate!("chains/generated/apply/plain")];
const DIESEL_CHECK: EmbeddedMigrations = embed_migrations!("chains/generated/check/diesel");
const DIESEL_APPLY: EmbeddedMigrations = embed_migrations!("chains/generated/apply/diesel");
static TEXTS: [&[&str]; 2] =
    [include!("../chains/generated/check/texts.rs"), include!("../chains/generated/apply/texts.rs")];

pub const US: &str = "schema-chain";
pub const FLOOR: &str = "floor";
pub const GUARDED: &str = "floor with our guard";
pub const DDL: &str = "the DDL alone";
pub const SELECT: &str = "SELECT fingerprint FROM head";

pub fn peers(engine: Engine) -> Vec<&'static str> {
    ["refinery", "sqlx", "diesel"]
        .into_iter()
        .chain((engine == Engine::Sqlite).then_some("rusqlite_migration"))
        .collect()
}

/// A call that brings the database to the end of `chain`. Whatever a tool sets up in memory, it does in the first call.
pub fn connect(tool: &str, url: &str, chain: &str) -> Box<dyn FnMut()> {
    let applies = chain == "apply";
    let at = usize::from(applies);
    match tool {
        US => {
            let (mut driver, updater) = (Driver::open(url), Updater::new().only_chains([chain]));
            Box::new(move || drop(updater.ensure_current(driver.lend()).unwrap()))
        }
        "refinery" => {
            let runner = LazyCell::new(if applies {
                ::chains::apply::migrations::runner
            } else {
                ::chains::check::migrations::runner
            });
            let mut driver = Driver::open(url);
            Box::new(move || driver.run_refinery(&runner))
        }
        "sqlx" => with_sqlx(url, &SQLX[at]),
        "diesel" => with_diesel!(url, if applies { DIESEL_APPLY } else { DIESEL_CHECK }),
        "rusqlite_migration" => {
            let Driver::Sqlite(mut connection) = Driver::open(url) else { unreachable!("it is for SQLite alone") };
            let migrations = LazyCell::new(move || Migrations::new(TEXTS[at].iter().map(|sql| M::up(sql)).collect()));
            Box::new(move || migrations.to_latest(&mut connection).unwrap())
        }
        DDL => ddl_alone(url),
        _ if applies => floor_of_apply(url),
        _ => floor_of_check(url, tool == GUARDED),
    }
}

/// What the floor of a check reads.
pub fn create_head(driver: &mut Driver) {
    driver.run("CREATE TABLE IF NOT EXISTS head (chain VARCHAR(100) PRIMARY KEY, format INTEGER, fingerprint TEXT)");
    driver.run("DELETE FROM head");
    driver.run("INSERT INTO head VALUES ('app', 1, '0123456789abcdef0123456789abcdef')");
}

/// With what our check adds: the server says whether a transaction is open, and PostgreSQL what its search path is.
pub fn guarded_select(engine: Engine) -> &'static str {
    match engine {
        Engine::Sqlite => "SELECT fingerprint, chain, format FROM head",
        Engine::Postgres => {
            "SELECT fingerprint, chain, format, now() = statement_timestamp(), current_setting('search_path') FROM head"
        }
        _ => "SELECT fingerprint, chain, format, NOT @@autocommit OR @@in_transaction AS o FROM head",
    }
}

/// One SELECT of one row, as text.
fn floor_of_check(url: &str, is_guarded: bool) -> Box<dyn FnMut()> {
    let mut driver = Driver::open(url);
    create_head(&mut driver);
    let sql = if is_guarded { guarded_select(engine_of(url)) } else { SELECT };
    Box::new(move || assert_eq!(driver.text(sql).len(), 32))
}

/// Each update with one row in a log: on SQLite all in one transaction, on PostgreSQL in one each.
fn floor_of_apply(url: &str) -> Box<dyn FnMut()> {
    let (mut driver, engine) = (Driver::open(url), engine_of(url));
    Box::new(move || {
        let mut run_on =
            |wanted: Option<Engine>, sql: &str| wanted.is_none_or(|wanted| wanted == engine).then(|| driver.run(sql));
        run_on(Some(Engine::Sqlite), "BEGIN");
        run_on(None, "CREATE TABLE log (version INTEGER PRIMARY KEY)");
        for (version, sql) in TEXTS[1].iter().enumerate() {
            run_on(Some(Engine::Postgres), "BEGIN");
            run_on(None, sql);
            run_on(None, &format!("INSERT INTO log VALUES ({version})"));
            run_on(Some(Engine::Postgres), "COMMIT");
        }
        run_on(Some(Engine::Sqlite), "COMMIT");
    })
}

/// What no tool can beat: no log, and as few waits for the disk as the engine allows.
fn ddl_alone(url: &str) -> Box<dyn FnMut()> {
    let mut driver = Driver::open(url);
    Box::new(move || {
        driver.run("BEGIN");
        TEXTS[1].iter().for_each(|sql| driver.run(sql));
        driver.run("COMMIT");
    })
}
