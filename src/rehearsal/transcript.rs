//! The steps and statements of a run on a copy, noted as they run.

use std::time::{Duration, Instant};

use crate::Step;

/// A dump has a statement on each line. Beyond this many of a step's, only the slow ones are listed.
const LISTED: usize = 100;
const SLOW: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
pub(crate) struct Transcript(Vec<RehearsedStep>);

#[derive(Debug)]
pub(crate) struct RehearsedStep {
    pub step: Step,
    started: Instant,
    /// Of all its attempts.
    pub duration: Duration,
    pub statements: Vec<RehearsedStatement>,
    /// How many more statements ran.
    pub unlisted: u64,
}

/// All runs of one text at one place.
#[derive(Debug, Default)]
pub(crate) struct RehearsedStatement {
    pub place: String,
    /// Without its values.
    pub sql: String,
    pub times: u64,
    pub duration: Duration,
    pub rows_changed: u64,
    /// The first that the server has sent for it.
    pub warning: Option<String>,
}

impl Transcript {
    /// A step that was lost with a shared commit starts again, and then counts once.
    pub fn start(&mut self, step: &Step) {
        let earlier = self.0.iter().rposition(|own| own.step == *step && !step.is_task());
        self.0.truncate(earlier.unwrap_or(usize::MAX));
        self.0.push(RehearsedStep {
            step: step.clone(),
            started: Instant::now(),
            duration: Duration::ZERO,
            statements: Vec::new(),
            unlisted: 0,
        });
    }

    pub fn end(&mut self) {
        if let Some(step) = self.0.last_mut() {
            step.duration = step.started.elapsed();
        }
    }

    pub fn add(&mut self, run: RehearsedStatement) {
        let Some(step) = self.0.last_mut() else { return };
        let has_room = step.statements.len() < LISTED || run.duration >= SLOW;
        match step.statements.iter_mut().rev().find(|own| own.place == run.place && own.sql == run.sql) {
            Some(known) => {
                known.times += run.times;
                known.duration += run.duration;
                known.rows_changed += run.rows_changed;
            }
            None if has_room => step.statements.push(run),
            None => step.unlisted += run.times,
        }
    }

    pub fn warn(&mut self, place: &str, text: &str) {
        let mut statements = self.0.last_mut().into_iter().flat_map(|step| step.statements.iter_mut().rev());
        if let Some(statement) = statements.find(|own| own.place == place) {
            statement.warning.get_or_insert_with(|| text.to_owned());
        }
    }

    pub fn into_steps(self) -> Vec<RehearsedStep> {
        self.0
    }
}
