//! Cuts each update short after each of its commits, resumes it, and compares the result with an uninterrupted run's.

use std::sync::Arc;
use std::time::Duration;

use super::contents::Contents;
use crate::options::Options;
use crate::plan::{Action, Request};
use crate::recovery::{Cut, Interruption, SESSION_LOST, USES_DRIVER};
use crate::schema::Schema;
use crate::source::{Body, Code};
use crate::updater::trial::Trial;
use crate::{Error, ErrorKind, Result};

/// Longer than the second to which a function may round the clock.
const A_TICK: Duration = Duration::from_millis(1_050);

/// What the databases held after one update that commits in its middle.
struct Outcome {
    step: String,
    schemas: Vec<Schema>,
    contents: Vec<Contents>,
}

const STATE_OUTSIDE: &str = "a function that resumes does not run a finished `db.step`, `db.remember` or batch of a \
    backfill for real again. Keep nothing that these compute, such as a counter, in the function's variables: read it \
    from the table, or return it from `db.remember`";

impl<'a> Trial<'a, '_> {
    pub(super) fn check_resuming(&mut self, request: &Request) -> Result<()> {
        let (mut cut, mut places) = (Vec::new(), Vec::new());
        let ended = self.each_update(request, |trial, action| {
            let Some(cuts) = trial.run_with_cuts(action)? else { return Ok(false) };
            if !cuts.is_empty() {
                let backfills =
                    cuts.iter().filter(|cut| cut.is_in_backfill).map(|cut| format!("the backfill at {}", cut.place));
                let mut suspects: Vec<String> = [action.node.place.clone()].into_iter().chain(backfills).collect();
                suspects.dedup();
                places.push(suspects.join(", "));
                cut.push(trial.outcome(action)?);
            }
            Ok(true)
        });
        if !ended? || cut.is_empty() {
            return Ok(());
        }
        let whole = self.uninterrupted(request, &cut)?;
        let are_same = |(cut, whole): (&Outcome, &Outcome)| cut.contents == whole.contents;
        // A second uninterrupted run, a tick later, shows which values differ in any case.
        let again = if cut.iter().zip(&whole).all(are_same) {
            None
        } else {
            std::thread::sleep(A_TICK);
            Some(self.uninterrupted(request, &cut)?)
        };
        for (at, (cut, whole)) in cut.iter().zip(&whole).enumerate() {
            let again = again.as_ref().and_then(|again| again.get(at)).unwrap_or(whole);
            let mut differences = Vec::new();
            for (database, own) in cut.contents.iter().enumerate() {
                if whole.schemas[database] == again.schemas[database] {
                    differences.extend(self.schema_differences(
                        database,
                        &cut.schemas[database],
                        &whole.schemas[database],
                    )?);
                }
                differences.extend(own.differences(&whole.contents[database], &again.contents[database]));
            }
            differences.extend((!differences.is_empty()).then(|| format!("next: {STATE_OUTSIDE}")));
            self.note(
                &format!("{} gives another result when it is cut short and resumes ({})", cut.step, places[at]),
                &differences,
            );
            if !differences.is_empty() {
                // The later ones have inherited the difference.
                break;
            }
        }
        Ok(())
    }

    /// Where the update was cut short. `None` if it could not resume.
    fn run_with_cuts(&mut self, action: &Action<'a, Body>) -> Result<Option<Vec<Cut>>> {
        let interruption = Arc::new(Interruption::default());
        let options = Options {
            interruption: Some(interruption.clone()),
            ddl_commits: self.updater.ddl_commits,
            ..self.updater.options.clone()
        };
        let (mut cuts, mut has_waited) = (Vec::new(), false);
        loop {
            let Err(error) = self.execute_alone_with(&options, action) else { return Ok(Some(cuts)) };
            match (interruption.take_cut(), cuts.last()) {
                (Some(cut), _) => cuts.push(cut),
                (None, Some(Cut { place, .. })) if error.kind() != ErrorKind::Connection => {
                    self.note_failure(action, place, &error);
                    return Ok(None);
                }
                (None, _) => return Err(error),
            }
            if !has_waited && matches!(action.node.body.code, Code::Function(_)) && interruption.take_clock() {
                std::thread::sleep(A_TICK);
                has_waited = true;
            }
        }
    }

    fn note_failure(&mut self, action: &Action<'a, Body>, cut: &str, error: &Error) {
        let remedy = match error.kind() {
            ErrorKind::Edited => {
                "a function must send the same statements each time it runs: take the clock and random values from \
                 `db.remember`, and sort what comes out of a HashMap"
            }
            _ if error.message().contains(USES_DRIVER) => "put that code inside `db.step`, with nothing after it there",
            _ if error.message().contains(SESSION_LOST) => "use an ordinary table, and drop it at the end",
            _ => STATE_OUTSIDE,
        };
        let mut lines = vec![error.message().to_owned()];
        lines.extend(error.place().map(|place| format!("at: {place}")));
        lines.extend(error.statement().map(|statement| format!("statement: {statement}")));
        lines.push(format!("next: {remedy}"));
        self.note(&format!("{} cannot resume when it is cut short after {cut}", action.node.step), &lines);
    }

    /// The outcomes of the same updates as in `cut`.
    fn uninterrupted(&mut self, request: &Request, cut: &[Outcome]) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::new();
        self.each_update(request, |trial, action| {
            trial.execute_alone(action)?;
            if cut.get(outcomes.len()).is_some_and(|next| next.step == action.node.step.to_string()) {
                outcomes.push(trial.outcome(action)?);
            }
            Ok(outcomes.len() < cut.len())
        })?;
        Ok(outcomes)
    }

    fn outcome(&mut self, action: &Action<'a, Body>) -> Result<Outcome> {
        let schemas = self.schemas()?;
        Ok(Outcome { step: action.node.step.to_string(), contents: self.contents(&schemas)?, schemas })
    }
}
