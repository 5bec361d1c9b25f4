//! The state of this process's latest run.
//!
//! ```text
//! NotStarted ──▶ Running ──▶ Finished or Failed
//!                   ▲                │
//!                   └── try again ───┘
//! ```
//!
//! It is kept in memory only. After a restart the ledger in the database knows where to go on.

use std::sync::Arc;
use std::time::Duration;

use schema_chain::{Error, Login, Progress, Report, Result};

use super::Timeline;

#[derive(Clone, Default)]
pub enum Run {
    #[default]
    NotStarted,
    Running(Box<Timeline>),
    Finished {
        report: Report,
        duration: Duration,
    },
    Failed(Arc<Error>),
}

impl Run {
    pub fn record(&mut self, progress: &Progress<'_>) {
        if let Self::Running(timeline) = self {
            timeline.record(progress);
        }
    }

    pub fn end(&mut self, outcome: Result<Login>) {
        let Self::Running(timeline) = self else { return };
        let duration = timeline.elapsed();
        *self = match outcome {
            Ok(Login::Updated(report)) => Self::Finished { report, duration },
            // Another process was quicker.
            Ok(Login::Current) => Self::Finished { report: Report::default(), duration },
            Ok(Login::Maintenance(_)) => Self::Failed(Arc::new(Error::other("the database is still not current"))),
            Err(error) => Self::Failed(Arc::new(error)),
        };
    }
}
