//! The command: arguments in, calls on [`Updater`], text or JSON out.

mod args;
mod commands;
mod dotenv;
mod drift;
mod global;
mod json;
mod new;
mod terminal;
mod text;

use std::ffi::OsString;
use std::process::ExitCode;

use crate::{ErrorKind, Updater};

/// The exit codes.
#[derive(Clone, Copy)]
enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Pending = 3,
}

/// What a command has to say, in both forms.
struct Output {
    text: String,
    json: serde_json::Value,
    exit: Exit,
}

/// Runs the `schema-chain` command over the steps and options of `updater`, which flags can add to.
///
/// The first argument is the program's name. So a host gets the whole command over its own chain:
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     schema_chain::run_command(schema_chain::Updater::new(), std::env::args_os())
/// }
/// ```
pub fn run_command(updater: Updater, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let arguments: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
    let args = match args::parse(arguments.clone()) {
        Ok(args) => args,
        Err(exit) => return ExitCode::from(exit as u8),
    };
    let terminal = terminal::Terminal::open();
    let result = commands::run(&args, terminal.watch(updater));
    terminal.close();
    let output = result.unwrap_or_else(|error| {
        let error = error.redacted(|text| args::without_urls(text, &arguments));
        terminal::error(&error.to_string());
        let exit = if error.kind() == ErrorKind::Usage && args.lacks_database() { Exit::Usage } else { Exit::Failed };
        Output { text: String::new(), json: serde_json::json!({ "error": json::error(&error) }), exit }
    });
    let written = terminal::print(&if args.global.json { format!("{:#}\n", output.json) } else { output.text });
    ExitCode::from(if written { output.exit } else { Exit::Failed } as u8)
}
