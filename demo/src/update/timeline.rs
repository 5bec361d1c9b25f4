//! Turns a run's events into what is done, what is happening, and what is to come.

use std::time::{Duration, Instant};

use schema_chain::{Progress, Record, Step};

#[derive(Clone)]
pub struct Timeline {
    started: Instant,
    done: Vec<Record>,
    activity: Activity,
    upcoming: Vec<Step>,
}

#[derive(Clone)]
pub enum Activity {
    /// Reading the ledger, and copying a SQLite file.
    Preparing,
    WaitingForLock {
        holder: String,
    },
    /// Copying the database, or trying a step on the copy.
    Rehearsing {
        doing: String,
    },
    InStep(CurrentStep),
    BetweenSteps,
}

#[derive(Clone)]
pub struct CurrentStep {
    pub step: Step,
    pub started: Instant,
    /// `None` until the step reports any.
    pub rows: Option<u64>,
    /// The last thing that the step or the server has said.
    pub message: Option<String>,
}

impl Timeline {
    pub fn new(pending: &[Step]) -> Self {
        Self { started: Instant::now(), done: Vec::new(), activity: Activity::Preparing, upcoming: pending.to_vec() }
    }

    pub fn record(&mut self, progress: &Progress<'_>) {
        match (*progress, &mut self.activity) {
            (Progress::Waiting { holder, .. }, _) => {
                self.activity = Activity::WaitingForLock { holder: holder.to_owned() };
            }
            (Progress::Copying { table, .. }, _) => {
                self.activity = Activity::Rehearsing { doing: format!("Copying {}", table.unwrap_or("the database")) };
            }
            (Progress::Rehearsing { step, number, total, .. }, _) => {
                self.activity =
                    Activity::Rehearsing { doing: format!("Trying {step} on a copy ({number} of {total})") };
            }
            (Progress::StepStarted { step, .. }, _) => self.start_step(step),
            (Progress::RowsDone { rows, .. }, Activity::InStep(current)) => {
                current.rows = Some(rows);
                current.message = None;
            }
            (Progress::Message { text, .. } | Progress::Notice { text, .. }, Activity::InStep(current)) => {
                current.message = Some(text.to_owned());
            }
            (Progress::StepFinished { record, .. }, _) => {
                self.done.push(record.clone());
                self.activity = Activity::BetweenSteps;
            }
            _ => {}
        }
    }

    fn start_step(&mut self, step: &Step) {
        // On SQLite, finished steps run again if they shared a commit with one that failed.
        if let Some(place) = self.done.iter().position(|record| record.step() == step) {
            let mut again: Vec<Step> = self.done.drain(place..).map(|record| record.step().clone()).collect();
            again.extend(self.current_step().map(|current| current.step.clone()));
            self.upcoming.splice(..0, again);
        }
        // Any steps before this one were applied by the process that had the lock.
        if let Some(place) = self.upcoming.iter().position(|upcoming| upcoming == step) {
            self.upcoming.drain(..=place);
        }
        let current = CurrentStep { step: step.clone(), started: Instant::now(), rows: None, message: None };
        self.activity = Activity::InStep(current);
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn done(&self) -> &[Record] {
        &self.done
    }

    pub fn activity(&self) -> &Activity {
        &self.activity
    }

    pub fn current_step(&self) -> Option<&CurrentStep> {
        match &self.activity {
            Activity::InStep(current) => Some(current),
            _ => None,
        }
    }

    pub fn upcoming(&self) -> &[Step] {
        &self.upcoming
    }

    /// The steps that are done, and the one that is running.
    pub fn steps_begun(&self) -> usize {
        self.done.len() + usize::from(self.current_step().is_some())
    }

    pub fn total_steps(&self) -> usize {
        self.steps_begun() + self.upcoming.len()
    }
}
