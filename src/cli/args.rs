//! The commands and flags, and their twins on `Updater`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{CommandFactory, Parser, ValueEnum};

use super::Exit;
use crate::plan::DEFAULT_CHAIN;
use crate::{Error, OtherTools, Resolution, Result, Target, Tool, UFiles, Updater};

const EXAMPLES: &str = "\
Examples:
  schema-chain new add_tags                        write updates/N_add_tags.sql
  schema-chain plan --database sqlite:app.db       see what would run
  schema-chain apply --database postgres://app@localhost/app
  schema-chain apply --dir core=core --dir shop=plugins/shop --prefix site_

Exit codes: 0 done or current, 1 failed or refused, 2 wrong usage, 3 something is pending or differs.";

/// Keeps a database current: applies each missing update exactly once.
#[derive(Parser)]
#[command(name = "schema-chain", version, after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(super) struct Global {
    /// sqlite:PATH, postgres://… or mysql://…; NAME=URL maps a chain's database [default: $DATABASE_URL]
    #[arg(long, global = true, value_name = "[NAME=]URL")]
    database: Vec<String>,
    /// A folder of updates, or a Joomla manifest; may be repeated [default: updates]
    #[arg(long, global = true, value_name = "[CHAIN=]PATH")]
    dir: Vec<PathBuf>,
    /// What #__ stands for in table names
    #[arg(long, global = true)]
    prefix: Option<String>,
    /// SQL to run on connecting
    #[arg(long, global = true, value_name = "SQL", allow_hyphen_values = true)]
    init_sql: Vec<String>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// How long to wait for another run [default: 600]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, hide_short_help = true)]
    lock_wait: Option<Duration>,
    /// How long to go on trying while a table is locked [default: 60]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, hide_short_help = true)]
    table_wait: Option<Duration>,
    /// Behind a pooler or on a cluster: how long this run may be silent before another takes over [default: 20]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, hide_short_help = true)]
    lease: Option<Duration>,
    /// Refuse larger files: bytes, or a number with KiB, MiB or GiB [default: 256MiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, hide_short_help = true)]
    max_file_size: Option<u64>,
    /// What files named U1__name.sql are
    #[arg(long, global = true, value_name = "MEANING", hide_short_help = true)]
    u_files: Option<UMeaning>,
    /// What to do with a database that has another tool's history and no ledger [default: refuse]
    #[arg(long, global = true, value_name = "POLICY", hide_short_help = true)]
    other_tools: Option<Policy>,
    /// The tool to adopt from: sqlx, refinery, diesel, flyway, goose, golang-migrate, rusqlite_migration or joomla:ID
    #[arg(long, global = true, value_name = "TOOL", value_parser = tool, hide_short_help = true)]
    from: Option<Tool>,
    /// Copy a SQLite file before anything runs
    #[arg(long, global = true, hide_short_help = true)]
    backup: bool,
}

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Tell whether the database is current (0), pending (3) or at odds with the code (1)
    #[command(after_help = "Example:\n  schema-chain status --database sqlite:app.db || echo 'not current'")]
    Status(Selection),
    /// Show the pending steps and their SQL and warnings, without running them
    #[command(after_help = "Example:\n  schema-chain plan --to 42")]
    Plan {
        #[command(flatten)]
        selection: Selection,
        /// Exit with 1 if there is a warning
        #[arg(long)]
        deny_warnings: bool,
    },
    /// Bring the database up to date
    #[command(
        after_help = "Examples:\n  schema-chain apply\n  schema-chain apply --to 42\n  schema-chain apply --site demo --task seed"
    )]
    Apply {
        #[command(flatten)]
        selection: Selection,
        /// Let declared tables drop columns and narrow types
        #[arg(long)]
        allow_data_loss: bool,
    },
    /// List what ran, when and for how long
    #[command(after_help = "Example:\n  schema-chain history --json")]
    History,
    /// Print the release notes
    #[command(after_help = "Example:\n  schema-chain releases --markdown > RELEASE_NOTES.md")]
    Releases {
        /// As an HTML fragment
        #[arg(long, conflicts_with = "markdown")]
        html: bool,
        /// As Markdown
        #[arg(long)]
        markdown: bool,
    },
    /// Write the next update's file
    #[command(after_help = "Examples:\n  schema-chain new add_tags\n  schema-chain new split_names --rust")]
    New {
        /// A few words on what it does
        name: String,
        /// A Rust function instead of SQL
        #[arg(long)]
        rust: bool,
    },
    /// Accept the edits to applied updates
    #[command(after_help = "Example:\n  schema-chain repair && schema-chain apply")]
    Repair,
    /// Settle a half-applied update, after looking at the database
    #[command(after_help = "Example:\n  schema-chain resolve --did-not-run && schema-chain apply")]
    Resolve(Verdict),
    /// Uninstall a chain
    #[command(after_help = "Example:\n  schema-chain remove --dir shop=plugins/shop --allow-data-loss")]
    Remove {
        /// The chain, where there are several
        chain: Option<String>,
        /// Confirm that its tables and rows are to go
        #[arg(long)]
        allow_data_loss: bool,
    },
    /// Print the live schema as TOML
    #[command(after_help = "Examples:\n  schema-chain snapshot > schema.toml\n  schema-chain snapshot posts tags")]
    Snapshot {
        /// Only these tables and views
        tables: Vec<String>,
        /// Leave out what has this name; * stands for any text
        #[arg(long, value_name = "NAME")]
        exclude: Vec<String>,
    },
    /// Show the DDL that leads to a snapshot; exits with 3 if there is any
    #[command(after_help = "Example:\n  schema-chain diff schema.toml --drop-unlisted")]
    Diff(Goal),
    /// Make the database match a snapshot
    #[command(after_help = "Example:\n  schema-chain sync schema.toml --exclude 'cache_*'")]
    Sync(Goal),
    /// Record every update up to a version as applied, and run none
    #[command(after_help = "Example:\n  schema-chain baseline 41 && schema-chain apply")]
    Baseline {
        /// The last update that the tables already have
        #[arg(id = "last", value_name = "[CHAIN:]VERSION")]
        version: String,
    },
    /// Take the database over from another tool
    #[command(
        after_help = "Examples:\n  schema-chain adopt --dir migrations --dry-run\n  schema-chain adopt --from joomla:10042 --prefix jos_"
    )]
    Adopt {
        /// The chain, where there are several
        chain: Option<String>,
        /// Only show what would be recorded
        #[arg(long)]
        dry_run: bool,
    },
    /// Go back to a version, through the updates' down files and functions
    #[command(after_help = "Example:\n  schema-chain revert --to 41")]
    Revert {
        /// The last update that is to stay, or 0
        #[arg(long, value_name = "[CHAIN:]VERSION")]
        to: String,
    },
    /// Test the steps on an empty database; with none given, on SQLite in memory
    #[command(after_help = "Example:\n  schema-chain verify --snapshot schema.toml")]
    Verify {
        /// Cut updates short after each DDL statement too, as if it committed as it does on MySQL
        #[arg(long)]
        as_if_ddl_commits: bool,
        /// A snapshot that the result must match
        #[arg(long, value_name = "FILE")]
        snapshot: Option<PathBuf>,
        /// Also run the tasks that are for this site
        #[arg(long)]
        site: Option<String>,
    },
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(schema-chain completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(clap::Args)]
pub(super) struct Selection {
    /// Stop after this version
    #[arg(long, value_name = "[CHAIN:]VERSION")]
    to: Option<String>,
    /// Apply a missing update even if a later one is applied
    #[arg(long)]
    allow_out_of_order: bool,
    /// Accept a database that is newer than the code
    #[arg(long)]
    allow_ahead: bool,
    /// Run every task, due or not
    #[arg(long)]
    recheck: bool,
    /// Also run the tasks that are for this site
    #[arg(long)]
    site: Option<String>,
    /// Run this task, with only what it needs
    #[arg(long)]
    task: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct Goal {
    /// A file that `snapshot` wrote
    pub file: PathBuf,
    /// Also drop the tables, views, triggers and types that it lacks
    #[arg(long)]
    drop_unlisted: bool,
    /// Let tables and columns be dropped, and types be narrowed
    #[arg(long)]
    allow_data_loss: bool,
    /// Never touch what has this name; * stands for any text
    #[arg(long, value_name = "NAME")]
    exclude: Vec<String>,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(super) struct Verdict {
    /// The statement in doubt took effect
    #[arg(long)]
    ran: bool,
    /// The statement in doubt took no effect
    #[arg(long)]
    did_not_run: bool,
    /// The part that has run was edited, harmlessly
    #[arg(long)]
    accept_edits: bool,
    /// The part that has run was corrected: run the statements that differ from those that ran
    #[arg(long)]
    run_edits: bool,
    /// The whole update has been undone by hand
    #[arg(long)]
    undone: bool,
    /// The whole update has been finished by hand
    #[arg(long)]
    finished: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum UMeaning {
    /// The way back from an update, as in Flyway
    Undo,
    /// An update that may run out of order, as in refinery
    Unordered,
}

#[derive(Clone, Copy, ValueEnum)]
enum Policy {
    /// Point to `adopt`
    Refuse,
    /// Adopt it and go on
    Adopt,
    /// It is another application's
    Ignore,
}

/// Prints help and usage errors itself, and then gives the exit code.
pub(super) fn parse(mut arguments: Vec<OsString>) -> Result<Args, Exit> {
    command_first(&mut arguments);
    Args::try_parse_from(&arguments).map_err(|error| {
        let mut text = error.render().ansi().to_string();
        // clap repeats what it does not understand, and that may be a URL with a password.
        for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
            if let Some((_, secret)) =
                argument.split_once("://").filter(|(_, rest)| rest.contains('@') || rest.contains("password"))
            {
                text = text.replace(secret, "***");
            }
        }
        if error.use_stderr() {
            super::terminal::say(text.trim_end());
            return Exit::Usage;
        }
        if super::terminal::print(&text) { Exit::Done } else { Exit::Failed }
    })
}

/// Where a repeated option stands on both sides of the command, clap keeps only one side. So the command moves up.
fn command_first(arguments: &mut [OsString]) {
    let definition = Args::command();
    let takes_value = |word: &OsString| {
        let name = word.to_str().and_then(|word| word.strip_prefix("--"));
        definition.get_arguments().any(|option| option.get_long() == name && option.get_action().takes_values())
    };
    let mut at = 1;
    while let Some(word) = arguments.get(at).filter(|word| word.to_string_lossy().starts_with("--")) {
        at += 1 + usize::from(takes_value(word));
    }
    if arguments.get(at).is_some_and(|word| definition.find_subcommand(word).is_some()) {
        arguments[1..=at].rotate_right(1);
    }
}

impl Args {
    pub fn lacks_database(&self) -> bool {
        !matches!(self.command, Command::New { .. } | Command::Verify { .. }) && self.global.target().is_err()
    }
}

impl Global {
    pub fn names_a_database(&self) -> bool {
        !self.database.is_empty() || std::env::var_os("DATABASE_URL").is_some_and(|url| !url.is_empty())
    }

    pub fn target(&self) -> Result<Target<'static>> {
        let (named, main): (Vec<_>, Vec<_>) =
            self.database.iter().map(|given| labelled(given)).partition(|(name, _)| name.is_some());
        let main = match main[..] {
            [(_, url)] => Some(url.to_owned()),
            [] => std::env::var("DATABASE_URL").ok().filter(|url| !url.is_empty()),
            _ => return Err(Error::usage("--database names two main databases").remedy("write the others as NAME=URL")),
        };
        let main = main
            .ok_or_else(|| Error::usage("no database is given").remedy("pass --database URL, or set DATABASE_URL"))?;
        Ok(named
            .into_iter()
            .fold(Target::new(main), |target, (name, url)| target.with_database(name.unwrap_or_default(), url)))
    }

    /// Each `--dir`, with its chain.
    pub fn folders(&self) -> Vec<(&str, PathBuf)> {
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

impl Selection {
    pub fn configure(&self, mut updater: Updater) -> Updater {
        updater = self.to.iter().fold(updater, Updater::to);
        updater = self.site.iter().fold(updater, Updater::site);
        updater = self.task.iter().fold(updater, Updater::task);
        updater = switch(updater, self.allow_out_of_order, Updater::allow_out_of_order);
        updater = switch(updater, self.allow_ahead, Updater::allow_ahead);
        switch(updater, self.recheck, Updater::recheck)
    }
}

impl Goal {
    pub fn configure(&self, mut updater: Updater) -> Updater {
        updater = self.exclude.iter().fold(updater, Updater::exclude);
        updater = switch(updater, self.drop_unlisted, Updater::drop_unlisted);
        switch(updater, self.allow_data_loss, Updater::allow_data_loss)
    }
}

impl Verdict {
    pub fn resolution(&self) -> Resolution {
        match self {
            Self { ran: true, .. } => Resolution::Ran,
            Self { did_not_run: true, .. } => Resolution::DidNotRun,
            Self { accept_edits: true, .. } => Resolution::AcceptEdits,
            Self { run_edits: true, .. } => Resolution::RunEdits,
            Self { undone: true, .. } => Resolution::Undone,
            Self { .. } => Resolution::Finished,
        }
    }
}

/// A flag that is absent leaves the host's own choice as it is.
pub(super) fn switch(updater: Updater, flag: bool, set: fn(Updater, bool) -> Updater) -> Updater {
    if flag { set(updater, true) } else { updater }
}

/// Splits `NAME=REST`. An `=` inside a path or a URL comes after a `/` or `:`.
fn labelled(given: &str) -> (Option<&str>, &str) {
    match given.split_once('=') {
        Some((name, rest)) if !name.contains(['/', '\\', ':']) && !rest.contains(" password=") => (Some(name), rest),
        _ => (None, given),
    }
}

fn tool(text: &str) -> Result<Tool, &'static str> {
    let tools = [
        Tool::Sqlx,
        Tool::Refinery,
        Tool::Diesel,
        Tool::Flyway,
        Tool::Goose,
        Tool::GolangMigrate,
        Tool::RusqliteMigration,
    ];
    let joomla = || text.strip_prefix("joomla:")?.parse().ok().map(Tool::Joomla);
    let named =
        tools.into_iter().find(|tool| tool.to_string().replace('_', "-").eq_ignore_ascii_case(&text.replace('_', "-")));
    named.or_else(joomla).ok_or(
        "expected sqlx, refinery, diesel, flyway, goose, golang-migrate, rusqlite_migration or joomla:EXTENSION_ID",
    )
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
