//! Standard output and standard error: colour and a progress bar on a terminal, plain lines elsewhere.

use std::io::{ErrorKind, IsTerminal, Write};
use std::time::Duration;

use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};

use crate::progress::SERVER_WARNINGS;
use crate::wording::duration;
use crate::{Progress, Updater};

pub(super) const BOLD: Style = Style::new().bold();
pub(super) const DIM: Style = Style::new().dimmed();
pub(super) const GOOD: Style = AnsiColor::Green.on_default();
pub(super) const NOTICE: Style = AnsiColor::Yellow.on_default();
pub(super) const BAD: Style = AnsiColor::Red.on_default();

pub(super) struct Terminal(ProgressBar);

impl Terminal {
    pub fn open() -> Self {
        // A host that has a logger of its own gets the warnings there.
        if log::set_logger(&Warnings).is_ok() {
            log::set_max_level(log::LevelFilter::Warn);
        }
        let style = ProgressStyle::with_template("{spinner:.green} [{bar:24.cyan/blue}] {pos}/{len} {wide_msg}");
        Self(
            ProgressBar::no_length()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ")),
        )
    }

    /// Shows the progress of `updater`, beside any callback that the host gave it.
    pub fn watch(&self, updater: Updater) -> Updater {
        let (bar, hosts) = (self.0.clone(), updater.options.listener.callback.clone());
        updater.on_progress(move |progress| {
            show(&bar, progress);
            hosts.iter().for_each(|callback| callback(progress));
        })
    }

    pub fn close(&self) {
        self.0.finish_and_clear();
    }
}

fn show(bar: &ProgressBar, progress: &Progress<'_>) {
    match progress {
        Progress::StepStarted { step, number, total } => {
            bar.set_length(*total as u64);
            bar.set_position(*number as u64 - 1);
            bar.set_message(step.to_string());
            if *number == 1 && !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(100));
            }
        }
        Progress::RowsDone { step, rows, .. } if !bar.is_hidden() => bar.set_message(format!("{step}: {rows} rows")),
        Progress::Copying { .. } | Progress::Rehearsing { .. } => bar.set_message(progress.to_string()),
        Progress::StepFinished { record } => {
            let line = format!(
                "{}: {GOOD}{}{GOOD:#} {DIM}in {}{DIM:#}",
                record.step(),
                record.outcome(),
                duration(record.duration())
            );
            bar.suspend(|| say(&line));
        }
        Progress::Notice { is_warning: true, .. } => bar.suspend(|| warn(&progress.to_string())),
        other => bar.suspend(|| say(&other.to_string())),
    }
}

/// Writes a result. A reader that has seen enough, such as `head`, is no failure; a full disk is.
pub(super) fn print(text: &str) -> bool {
    let mut out = anstream::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            self::error(&format!("cannot write the result: {error}"));
            false
        }
        _ => true,
    }
}

pub(super) fn say(line: &str) {
    // There is nowhere left to report that this failed.
    let _ = anstream::stderr().write_all(format!("{line}\n").as_bytes());
}

pub(super) fn can_ask() -> bool {
    std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
}

/// Anything but a yes is a no.
pub(super) fn ask(question: &str) -> bool {
    let mut answer = String::new();
    write!(anstream::stderr(), "{question} [y/N] ").is_ok()
        && std::io::stdin().read_line(&mut answer).is_ok()
        && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}

pub(super) fn error(text: &str) {
    let style = BAD.bold();
    say(&format!("{style}error:{style:#} {text}"));
}

pub(super) fn warn(text: &str) {
    let style = NOTICE.bold();
    say(&format!("{style}warning:{style:#} {text}"));
}

struct Warnings;

impl log::Log for Warnings {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        // The server's warnings come as progress too.
        let is_ours = metadata.target().starts_with("schema_chain") && metadata.target() != SERVER_WARNINGS;
        metadata.level() <= log::Level::Warn && is_ours
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            warn(&record.args().to_string());
        }
    }

    fn flush(&self) {}
}
