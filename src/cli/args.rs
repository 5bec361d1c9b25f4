//! The commands and their flags.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, Parser};

use super::Exit;
use super::global::{Global, switch};
use super::new::New;
use crate::{Resolution, Updater};

const AFTER_HELP: &str = "\
Terms:
  update  a numbered migration, which runs once
  task    a migration that runs again when it changes
  step    an update or a task
  chain   one sequence of steps: `app`, or an extension's
  ledger  the tables schema_chain_*, which record what has run

Examples:
  schema-chain new add_tags                        write updates/N_add_tags.sql
  schema-chain plan --database sqlite:app.db       see what would run
  schema-chain apply --database postgres://app@localhost/app
  schema-chain apply --dir core=core --dir shop=plugins/shop --prefix site_

Exit codes: 0 done or current, 1 failed or refused, 2 wrong usage, 3 something is pending or differs.";

/// Database migrations for SQLite, PostgreSQL and MySQL: applies each missing update exactly once.
#[derive(Parser)]
#[command(name = "schema-chain", version, after_help = AFTER_HELP)]
pub(super) struct Args {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Show what is pending; exits with 3 if anything is, and 1 if the database conflicts with the updates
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
        /// Let schema changes that are made from Rust drop columns and narrow types
        #[arg(long)]
        allow_data_loss: bool,
        /// Try the pending steps on a copy of the database first, and apply none if they fail there
        #[arg(long)]
        rehearse_first: bool,
    },
    /// Run the pending steps on a copy of the database; exits with 1 if they fail there
    #[command(after_help = "Examples:\n  schema-chain rehearse --database sqlite:app.db\n  \
                      schema-chain rehearse --scratch postgres://app@localhost/scratch --html > report.html")]
    Rehearse {
        #[command(flatten)]
        selection: Selection,
        /// Let schema changes that are made from Rust drop columns and narrow types
        #[arg(long)]
        allow_data_loss: bool,
        /// Print the report as an HTML fragment
        #[arg(long)]
        html: bool,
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
    /// Create the next update: blank, or generated from the schema that you want
    #[command(after_help = "Examples:\n  schema-chain new add_tags\n  schema-chain new split_names --rust\n  \
                            schema-chain new logins --goal schema.sql --rename users.name=login")]
    New(New),
    /// Revert the update that was applied last, edited or not, and apply it again
    #[command(after_help = "Example:\n  schema-chain redo")]
    Redo {
        /// Redo the newest update of this chain
        chain: Option<String>,
        /// Also run the tasks that are marked `site SITE`
        #[arg(long)]
        site: Option<String>,
    },
    /// Drop every table (with --prefix: those that have it), and apply all updates again
    #[command(after_help = "Example:\n  schema-chain reset --allow-data-loss")]
    Reset {
        /// Delete all rows without asking
        #[arg(long)]
        allow_data_loss: bool,
        /// Stop after this version
        #[arg(long, value_name = "[CHAIN:]VERSION")]
        to: Option<String>,
        /// Also run the tasks that are marked `site SITE`
        #[arg(long)]
        site: Option<String>,
        /// Keep the tables and other objects with this name; * matches any text
        #[arg(long, value_name = "NAME")]
        exclude: Vec<String>,
    },
    /// Accept edits to applied updates by storing their new checksums; runs none of them
    #[command(after_help = "Example:\n  schema-chain repair && schema-chain apply")]
    Repair,
    /// Say what became of a half-applied update, when an error asks for that
    #[command(after_help = "Example:\n  schema-chain resolve --did-not-run && schema-chain apply")]
    Resolve(Verdict),
    /// Uninstall a chain, through its uninstall.sql or its down migrations
    #[command(after_help = "Example:\n  schema-chain remove --dir shop=plugins/shop --allow-data-loss")]
    Remove {
        /// Which chain, if there are several
        chain: Option<String>,
        /// Confirm that its tables and rows may be deleted
        #[arg(long)]
        allow_data_loss: bool,
    },
    /// Print the live schema, as TOML or as SQL
    #[command(
        after_help = "Examples:\n  schema-chain snapshot > schema.toml\n  schema-chain snapshot --sql posts tags"
    )]
    Snapshot {
        /// Only these tables and views
        tables: Vec<String>,
        /// Print SQL that creates it, for use with `new --goal` or as install.sql
        #[arg(long)]
        sql: bool,
        /// Leave out the tables and other objects with this name; * matches any text
        #[arg(long, value_name = "NAME")]
        exclude: Vec<String>,
    },
    /// Show the SQL that would make the database match a snapshot; exits with 3 if there is any
    #[command(after_help = "Example:\n  schema-chain diff schema.toml --drop-unlisted")]
    Diff(Goal),
    /// Make the database match a snapshot
    #[command(after_help = "Example:\n  schema-chain sync schema.toml --exclude 'cache_*'")]
    Sync(Goal),
    /// List changes to the schema that no update made; exits with 3 if there are any
    #[command(after_help = "Examples:\n  schema-chain drift --exclude 'cache_*'\n  schema-chain drift --repair")]
    Drift(super::drift::Flags),
    /// Record every update up to a version as applied, and run none
    #[command(after_help = "Example:\n  schema-chain baseline 41 && schema-chain apply")]
    Baseline {
        /// The last update whose changes the database already has
        #[arg(id = "last", value_name = "[CHAIN:]VERSION")]
        version: String,
    },
    /// Record the migrations that another tool has run as applied, and run none
    #[command(
        after_help = "Examples:\n  schema-chain adopt --dir migrations --dry-run\n  schema-chain adopt --from joomla:10042 --prefix jos_"
    )]
    Adopt {
        /// Which chain, if there are several
        chain: Option<String>,
        /// Only show what would be recorded
        #[arg(long)]
        dry_run: bool,
    },
    /// Go back to a version by running down migrations
    #[command(after_help = "Example:\n  schema-chain revert --to 41")]
    Revert {
        /// The last update to keep; 0 reverts all
        #[arg(long, value_name = "[CHAIN:]VERSION")]
        to: String,
    },
    /// Test the updates on an empty database (--scratch, --database or DATABASE_URL); with none, on SQLite in memory
    #[command(after_help = "Example:\n  schema-chain verify --snapshot schema.toml")]
    Verify {
        /// Also test resuming after each DDL statement, which on MySQL commits
        #[arg(long)]
        as_if_ddl_commits: bool,
        /// A snapshot that the result must match
        #[arg(long, value_name = "FILE")]
        snapshot: Option<PathBuf>,
        /// A snapshot to start from, such as the application's tables when testing an extension
        #[arg(long, value_name = "FILE")]
        base: Option<PathBuf>,
        /// Also run the tasks that are marked `site SITE`
        #[arg(long)]
        site: Option<String>,
    },
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(schema-chain completions bash)")]
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
}

#[derive(clap::Args)]
pub(super) struct Selection {
    /// Stop after this version
    #[arg(long, value_name = "[CHAIN:]VERSION")]
    to: Option<String>,
    /// Apply a missing update even if a later one is applied
    #[arg(long)]
    allow_out_of_order: bool,
    /// Accept a database that has newer updates than these
    #[arg(long)]
    allow_ahead: bool,
    /// Run every task, even those that have not changed
    #[arg(long)]
    recheck: bool,
    /// Also run the tasks that are marked `site SITE`
    #[arg(long)]
    site: Option<String>,
    /// Run only this task and the steps that it depends on
    #[arg(long)]
    task: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct Goal {
    /// A file that `snapshot` wrote
    pub file: PathBuf,
    /// Also drop the tables and other objects that the snapshot lacks
    #[arg(long)]
    drop_unlisted: bool,
    /// Let tables and columns be dropped, and types be narrowed
    #[arg(long)]
    allow_data_loss: bool,
    /// Never touch the tables and other objects with this name; * matches any text
    #[arg(long, value_name = "NAME")]
    exclude: Vec<String>,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(super) struct Verdict {
    /// The statement that the error names took effect: go on after it
    #[arg(long)]
    ran: bool,
    /// The statement that the error names had no effect: run it again
    #[arg(long)]
    did_not_run: bool,
    /// What is committed may stay as it is, though the code has changed: do not run it again
    #[arg(long)]
    accept_edits: bool,
    /// The committed part was corrected: run the statements that differ from those that ran
    #[arg(long)]
    run_edits: bool,
    /// The backfill that the error names may meet its rows twice: start it from its first row, and run any other edits
    #[arg(long)]
    walk_again: bool,
    /// You have undone the whole update by hand: start it afresh
    #[arg(long)]
    undone: bool,
    /// You have finished the whole update by hand: record it as applied
    #[arg(long)]
    finished: bool,
}

/// Prints help and usage errors itself, and then gives the exit code.
pub(super) fn parse(mut arguments: Vec<OsString>) -> Result<Args, Exit> {
    command_first(&mut arguments);
    Args::try_parse_from(&arguments).map_err(|error| {
        let mut text = error.render().ansi().to_string();
        // clap repeats what it does not understand, and that may be a URL with a password.
        for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
            if let Some(secret) = secret_in(&argument) {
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

/// An error repeats a name or a path that it cannot find, and that may be a misplaced URL.
pub(super) fn without_urls(text: &str, arguments: &[OsString]) -> String {
    let secrets = arguments.iter().filter_map(|argument| secret_in_url(argument.to_str()?));
    secrets.fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
}

/// All after the scheme of a URL that may have a password.
fn secret_in_url(argument: &str) -> Option<&str> {
    let (_, rest) = argument.split_once("://")?;
    let has_password = rest.rsplit_once('@').is_some_and(|(account, _)| account.contains(':'));
    (has_password || rest.contains("password")).then_some(rest)
}

/// All after the scheme of a URL that names an account, or else the value of a setting such as `password=…`.
fn secret_in(argument: &str) -> Option<&str> {
    let in_url = argument.split_once("://").filter(|(_, rest)| rest.contains('@') || rest.contains("password"));
    let names_a_secret = ["password", "key"].iter().any(|word| argument.to_ascii_lowercase().contains(word));
    let in_setting = argument.split_once('=').filter(|(_, value)| names_a_secret && !value.is_empty());
    in_url.or(in_setting).map(|(_, secret)| secret)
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
        !matches!(self.command, Command::New(_) | Command::Verify { .. }) && self.global.target().is_err()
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
            Self { walk_again: true, .. } => Resolution::WalkAgain,
            Self { undone: true, .. } => Resolution::Undone,
            Self { .. } => Resolution::Finished,
        }
    }
}
