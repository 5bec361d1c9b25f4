//! The flags that every command takes.

use std::env::VarError;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;

use super::dotenv::Dotenv;
use crate::engine::url;
use crate::plan::DEFAULT_CHAIN;
use crate::{Error, OtherTools, Result, Target, Tool, UFiles, Updater};

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(super) struct Global {
    /// sqlite:PATH, postgres://… or mysql://…; NAME=URL is for updates marked `database NAME` [default: $DATABASE_URL,
    /// also from .env]
    #[arg(long, global = true, value_name = "[NAME=]URL")]
    database: Vec<String>,
    /// A folder of updates, or a Joomla manifest; may be repeated [default: updates]
    #[arg(long, global = true, value_name = "[CHAIN=]PATH")]
    dir: Vec<PathBuf>,
    /// An empty database for `verify`, `rehearse` and `new --goal`, which leave it empty; SQLite needs none
    #[arg(long, global = true, value_name = "[NAME=]URL")]
    scratch: Vec<String>,
    /// The table prefix: it replaces #__ in SQL, and has a ledger of its own
    #[arg(long, global = true)]
    prefix: Option<String>,
    /// SQL to run on connecting
    #[arg(long, global = true, value_name = "SQL", allow_hyphen_values = true)]
    init_sql: Vec<String>,
    /// PostgreSQL: the schema for the ledger, first on the search path; it is created if absent
    #[arg(long, global = true, value_name = "NAME")]
    schema: Option<String>,
    /// Fills ${NAME} in SQL files; may be repeated
    #[arg(long, global = true, value_name = "NAME=VALUE", value_parser = placeholder)]
    placeholder: Vec<(String, String)>,
    /// Go on with a server that only speaks the engine's protocol, such as CockroachDB or TiDB
    #[arg(long, global = true, hide_short_help = true)]
    allow_unknown_server: bool,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// How long to wait while another process is updating the database [default: 600]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, hide_short_help = true)]
    lock_wait: Option<Duration>,
    /// How long to go on trying while a table is locked [default: 60]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, hide_short_help = true)]
    table_wait: Option<Duration>,
    /// Behind PgBouncer or on Galera: how long this run may commit nothing before another takes over [default: 20]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, hide_short_help = true)]
    lease: Option<Duration>,
    /// Refuse larger SQL files: bytes, or a number with KiB, MiB or GiB [default: 256MiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, hide_short_help = true)]
    max_file_size: Option<u64>,
    /// How to read files named U1__name.sql, which are otherwise refused
    #[arg(long, global = true, value_name = "MEANING", hide_short_help = true)]
    u_files: Option<UMeaning>,
    /// What to do on first finding another migration tool's history [default: refuse]
    #[arg(long, global = true, value_name = "POLICY", hide_short_help = true)]
    other_tools: Option<Policy>,
    /// The tool to adopt from: sqlx, refinery, diesel, flyway, goose, golang-migrate, dbmate, sql-migrate, prisma,
    /// drizzle, supabase, rusqlite_migration or joomla:ID
    #[arg(long, global = true, value_name = "TOOL", value_parser = tool, hide_short_help = true)]
    from: Option<Tool>,
    /// The table that holds the other tool's history
    #[arg(long, global = true, value_name = "TABLE", hide_short_help = true)]
    history_table: Option<String>,
    /// SQLite: copy the file to FILE.before-CHAIN-VERSION.bak before anything runs
    #[arg(long, global = true, hide_short_help = true)]
    backup: bool,
    #[arg(skip = Dotenv::read())]
    dotenv: Dotenv,
}

#[derive(Clone, Copy, ValueEnum)]
enum UMeaning {
    /// A down migration, as in Flyway
    Undo,
    /// An update that may run out of order, as in refinery
    Unordered,
}

#[derive(Clone, Copy, ValueEnum)]
enum Policy {
    /// Stop with an error
    Refuse,
    /// Record its migrations as applied, and go on
    Adopt,
    /// Apply all updates: the history is another application's
    Ignore,
}

impl Global {
    /// `.env` does not count: it names the database that is in use, not an empty one.
    fn names_main_database(&self) -> bool {
        let has_flag = self.database.iter().any(|given| matches!(labelled_url(given), (None, _)));
        has_flag || std::env::var_os("DATABASE_URL").is_some_and(|url| !url.is_empty())
    }

    pub fn names_a_scratch(&self) -> bool {
        self.main_scratch().is_some()
    }

    fn main_scratch(&self) -> Option<&str> {
        let mut all = self.scratch.iter().map(|given| labelled_url(given));
        all.rfind(|(name, _)| name.is_none()).map(|(_, url)| url)
    }

    pub fn scratch_or_memory(&self) -> Result<Target<'static>> {
        if self.names_a_scratch() && self.main_scratch() == self.main_url().ok().flatten().as_deref() {
            return Err(Error::usage("--scratch names the real database")
                .remedy("create an empty database, and pass its URL instead"));
        }
        Ok(Target::new(self.main_scratch().unwrap_or("sqlite::memory:")))
    }

    pub fn target(&self) -> Result<Target<'static>> {
        let main = self
            .main_url()?
            .ok_or_else(|| Error::usage("no database is given").remedy("pass --database URL, or set DATABASE_URL"))?;
        Ok(with_named(Target::new(main), &self.database))
    }

    /// With no `--scratch`, the databases that are named are taken for empty ones.
    pub fn verify_target(&self) -> Result<Target<'static>> {
        if self.names_main_database() && !self.names_a_scratch() {
            return self.target();
        }
        let named = if self.scratch.is_empty() { &self.database } else { &self.scratch };
        Ok(with_named(self.scratch_or_memory()?, named))
    }

    fn main_url(&self) -> Result<Option<String>> {
        let main: Vec<_> =
            self.database.iter().map(|given| labelled_url(given)).filter(|(name, _)| name.is_none()).collect();
        Ok(match main[..] {
            [(_, url)] => Some(url.to_owned()),
            [] => match std::env::var("DATABASE_URL") {
                Ok(url) => Some(url).filter(|url| !url.is_empty()),
                Err(VarError::NotPresent) => self.dotenv.database_url()?,
                Err(VarError::NotUnicode(_)) => {
                    return Err(
                        Error::usage("DATABASE_URL is not valid UTF-8").remedy("percent-encode the other bytes")
                    );
                }
            },
            _ => return Err(Error::usage("--database names two main databases").remedy("write the others as NAME=URL")),
        })
    }

    /// Each `--dir`, with its chain.
    fn folders(&self) -> Vec<(&str, PathBuf)> {
        let folders = self.dir.iter().map(|given| match given.to_str().map(labelled) {
            Some((Some(chain), path)) => (chain, PathBuf::from(path)),
            _ => (DEFAULT_CHAIN, given.clone()),
        });
        folders.collect()
    }

    pub fn configure(&self, mut updater: Updater) -> Updater {
        updater = self.folders().into_iter().fold(updater, |updater, (chain, path)| updater.chain_dir(chain, path));
        if updater.sources.is_empty() {
            updater = updater.dir("updates");
        }
        updater = self.init_sql.iter().fold(updater, Updater::init_sql);
        updater.options.setup.variables = self.dotenv.variables().to_vec();
        updater = self.schema.iter().fold(updater, Updater::schema);
        updater = self.scratch.iter().fold(updater, |updater, given| match labelled_url(given) {
            (Some(name), url) => updater.scratch_for(name, url),
            (None, url) => updater.scratch(url),
        });
        updater = switch(updater, self.allow_unknown_server, Updater::allow_unknown_server);
        updater = self.prefix.iter().fold(updater, Updater::prefix);
        updater = self.lock_wait.into_iter().fold(updater, Updater::lock_wait);
        updater = self.table_wait.into_iter().fold(updater, Updater::table_wait);
        updater = self.lease.into_iter().fold(updater, Updater::lease);
        updater = self.max_file_size.into_iter().fold(updater, Updater::max_file_size);
        updater = match self.u_files {
            Some(UMeaning::Undo) => updater.u_files(UFiles::Undo),
            Some(UMeaning::Unordered) => updater.u_files(UFiles::Unordered),
            None => updater,
        };
        updater = self.placeholder.iter().fold(updater, |updater, (name, value)| updater.placeholder(name, value));
        updater = self.history_table.iter().fold(updater, Updater::history_table);
        updater = self.from.into_iter().fold(updater, Updater::adopt_from);
        updater = match self.other_tools {
            Some(Policy::Refuse) => updater.other_tools(OtherTools::Refuse),
            Some(Policy::Adopt) => updater.other_tools(OtherTools::Adopt),
            Some(Policy::Ignore) => updater.other_tools(OtherTools::Ignore),
            None => updater,
        };
        switch(updater, self.backup, Updater::backup)
    }
}

fn with_named(main: Target<'static>, given: &[String]) -> Target<'static> {
    let named = given.iter().map(|given| labelled_url(given)).filter_map(|(name, url)| Some((name?, url)));
    named.fold(main, |target, (name, url)| target.with_database(name, url))
}

/// A flag that is absent leaves the host's own choice as it is.
pub(super) fn switch(updater: Updater, flag: bool, set: fn(Updater, bool) -> Updater) -> Updater {
    if flag { set(updater, true) } else { updater }
}

/// Splits `NAME=REST`. An `=` inside a path or a URL comes after a `/` or `:`.
fn labelled(given: &str) -> (Option<&str>, &str) {
    match given.split_once('=') {
        Some((name, rest)) if !name.contains(['/', '\\', ':']) => (Some(name), rest),
        _ => (None, given),
    }
}

/// PostgreSQL's `host=… dbname=…` has no name before it, though `user=postgres://…` has.
fn labelled_url(given: &str) -> (Option<&str>, &str) {
    match labelled(given) {
        (Some(_), rest) if url::is_key_values(given) && url::engine(rest).is_none() => (None, given),
        other => other,
    }
}

fn placeholder(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(name, _)| !name.is_empty());
    pair.map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("expected NAME=VALUE")
}

fn tool(text: &str) -> Result<Tool, String> {
    let tools = || Tool::DETECTED.into_iter().chain([Tool::RusqliteMigration]);
    let joomla = || text.strip_prefix("joomla:")?.parse().ok().map(Tool::Joomla);
    let named = tools().find(|tool| tool.to_string().replace('_', "-").eq_ignore_ascii_case(&text.replace('_', "-")));
    named.or_else(joomla).ok_or_else(|| {
        let names: Vec<String> = tools().map(|tool| tool.to_string().to_lowercase()).collect();
        format!("expected {} or joomla:EXTENSION_ID", names.join(", "))
    })
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let shift = ["", "KiB", "MiB", "GiB"].iter().position(|known| known.eq_ignore_ascii_case(unit.trim()));
    let bytes = number.parse::<u64>().ok().zip(shift).and_then(|(number, shift)| number.checked_mul(1 << (10 * shift)));
    bytes.ok_or("expected a size such as 1000000 or 512MiB")
}
