//! What a run tells as it goes.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::{Record, Step};

/// One event of a run, for [`Updater::on_progress`](crate::Updater::on_progress). Each also goes to `log`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// Another run has the lock.
    #[non_exhaustive]
    Waiting {
        /// Who has it, as far as the engine tells.
        holder: &'a str,
    },
    /// A rehearsal copies the database.
    #[non_exhaustive]
    Copying {
        /// The table whose rows come next, where they are copied table by table.
        table: Option<&'a str>,
    },
    /// A step begins on a rehearsal's copy. Nothing more is told of it.
    #[non_exhaustive]
    Rehearsing {
        /// The step.
        step: &'a Step,
        /// Its place in the rehearsal, from 1.
        number: usize,
        /// The number of steps in the rehearsal.
        total: usize,
    },
    /// A step begins.
    #[non_exhaustive]
    StepStarted {
        /// The step.
        step: &'a Step,
        /// Its place in this run, from 1.
        number: usize,
        /// The number of steps in this run.
        total: usize,
    },
    /// A step called [`Db::message`](crate::Db::message), or is being tried again.
    #[non_exhaustive]
    Message {
        /// The step.
        step: &'a Step,
        /// What it says.
        text: &'a str,
        /// The time since it began.
        elapsed: Duration,
    },
    /// The server has sent a warning or a notice for one of the step's statements.
    #[non_exhaustive]
    Notice {
        /// The step.
        step: &'a Step,
        /// The statement's file and line.
        place: &'a str,
        /// What the server says.
        text: &'a str,
        /// Whether the server calls it a warning.
        is_warning: bool,
    },
    /// A step called [`Db::rows_done`](crate::Db::rows_done), or its backfill committed a batch.
    #[non_exhaustive]
    RowsDone {
        /// The step.
        step: &'a Step,
        /// The rows so far.
        rows: u64,
        /// The time since it began.
        elapsed: Duration,
    },
    /// A step has ended well.
    #[non_exhaustive]
    StepFinished {
        /// The step, with its duration and outcome.
        record: &'a Record,
    },
}

impl fmt::Display for Progress<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Waiting { holder } => write!(f, "waiting for the lock, which is held by {holder}"),
            Self::Copying { table } => write!(f, "copying {} for a rehearsal", table.unwrap_or("the database")),
            Self::Rehearsing { step, number, total } => write!(f, "{step}: rehearsing ({number} of {total})"),
            Self::StepStarted { step, number, total } => write!(f, "{step}: started ({number} of {total})"),
            Self::Message { step, text, .. } => write!(f, "{step}: {text}"),
            Self::Notice { step, place, text, is_warning } => {
                write!(f, "{step}: {place}: the server {}: {text}", if *is_warning { "warns" } else { "notes" })
            }
            Self::RowsDone { step, rows, elapsed } => write!(f, "{step}: {rows} rows after {elapsed:.1?}"),
            Self::StepFinished { record } => {
                write!(f, "{}: {} in {:.1?}", record.step(), record.outcome(), record.duration())
            }
        }
    }
}

/// The log's target for them.
pub(crate) const SERVER_WARNINGS: &str = "schema_chain::server";

type Callback = dyn Fn(&Progress<'_>) + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Listener {
    pub callback: Option<Arc<Callback>>,
    /// The run is a rehearsal's. Its events must not pass for real ones, and may quote rows.
    is_of_copy: bool,
}

impl Listener {
    pub fn of_copy(&self) -> Self {
        Self { callback: self.callback.clone(), is_of_copy: true }
    }

    pub fn tell(&self, progress: Progress<'_>) {
        let progress = match progress {
            _ if !self.is_of_copy => progress,
            Progress::StepStarted { step, number, total } => Progress::Rehearsing { step, number, total },
            _ => return,
        };
        match progress {
            Progress::Notice { is_warning: true, .. } => log::warn!(target: SERVER_WARNINGS, "{progress}"),
            _ => log::info!(target: "schema_chain", "{progress}"),
        }
        if let Some(callback) = &self.callback {
            callback(&progress);
        }
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.callback.is_some() { "Some(callback)" } else { "None" })
    }
}
