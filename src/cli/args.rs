//! The commands and flags, and their twins on `Updater`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, Parser};

use super::Exit;
use super::global::{Global, switch};
use super::new::New;
use crate::{Resolution, Updater};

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

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Tell whether the database is current (0), pending (3) or in conflict with the code (1)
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
        /// Apply nothing unless all of it has passed on a copy
        #[arg(long)]
        rehearse_first: bool,
    },
    /// Run the pending steps on a copy of the database; exits with 1 if they fail there
    #[command(after_help = "Examples:\n  schema-chain rehearse --database sqlite:app.db\n  \
                      schema-chain rehearse --scratch postgres://app@localhost/scratch --html > report.html")]
    Rehearse {
        #[command(flatten)]
        selection: Selection,
        /// Let declared tables drop columns and narrow types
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
    /// Write the next update: blank, or from the schema that is wanted
    #[command(after_help = "Examples:\n  schema-chain new add_tags\n  schema-chain new split_names --rust\n  \
                            schema-chain new logins --goal schema.sql --rename users.name=login")]
    New(New),
    /// Revert the update that was applied last, edited or not, and apply it again
    #[command(after_help = "Example:\n  schema-chain redo")]
    Redo {
        /// Take the newest update of this chain
        chain: Option<String>,
        /// Also run the tasks that are for this site
        #[arg(long)]
        site: Option<String>,
    },
    /// Drop all that is under the prefix, and apply the updates anew
    #[command(after_help = "Example:\n  schema-chain reset --allow-data-loss")]
    Reset {
        /// Do not ask; all rows are to go
        #[arg(long)]
        allow_data_loss: bool,
        /// Stop after this version
        #[arg(long, value_name = "[CHAIN:]VERSION")]
        to: Option<String>,
        /// Also run the tasks that are for this site
        #[arg(long)]
        site: Option<String>,
        /// Spare what has this name; * stands for any text
        #[arg(long, value_name = "NAME")]
        exclude: Vec<String>,
    },
    /// Accept the edits to applied updates; this changes no table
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
    /// Print the live schema, as TOML or as SQL
    #[command(
        after_help = "Examples:\n  schema-chain snapshot > schema.toml\n  schema-chain snapshot --sql posts tags"
    )]
    Snapshot {
        /// Only these tables and views
        tables: Vec<String>,
        /// As SQL that creates it: a goal for `new`, or an install.sql
        #[arg(long)]
        sql: bool,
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
    /// Name what was changed outside the updates; exits with 3 if anything was
    #[command(after_help = "Examples:\n  schema-chain drift --exclude 'cache_*'\n  schema-chain drift --repair")]
    Drift(super::drift::Flags),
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
        /// A snapshot to start from: the host's tables, for an extension's chain
        #[arg(long, value_name = "FILE")]
        base: Option<PathBuf>,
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
    /// Also drop the tables and other objects that it lacks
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

/// Prints help and usage errors itself, and then gives the exit code.
pub(super) fn parse(mut arguments: Vec<OsString>) -> Result<Args, Exit> {
    command_first(&mut arguments);
    Args::try_parse_from(&arguments).map_err(|error| {
        let mut text = error.render().ansi().to_string();
        // clap repeats what it does not understand, and that may be a URL with a password.
        for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
            let in_url = argument.split_once("://").filter(|(_, rest)| rest.contains('@') || rest.contains("password"));
            let is_setting = ["password", "key"].iter().any(|word| argument.to_ascii_lowercase().contains(word));
            if let Some((_, secret)) = in_url
                .or(argument.split_once('='))
                .filter(|(_, rest)| !rest.is_empty() && (is_setting || in_url.is_some()))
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
            Self { undone: true, .. } => Resolution::Undone,
            Self { .. } => Resolution::Finished,
        }
    }
}
