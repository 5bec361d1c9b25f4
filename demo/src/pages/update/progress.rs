//! The page of a running update.

use axum::http::StatusCode;
use axum::http::header::REFRESH;
use axum::response::{IntoResponse, Response};
use maud::html;

use super::steps;
use crate::accounts::Account;
use crate::pages::format::{duration, number};
use crate::pages::{fact, layout};
use crate::update::{Activity, Timeline};

const REFRESH_SECONDS: u64 = 1;

/// The `Refresh` header makes the browser load it again, with no script, until the answer is another page.
pub fn page(admin: &Account, timeline: &Timeline) -> Response {
    let title = "Updating the database";
    let current = timeline.current_step();
    let rows = current.and_then(|current| current.rows).map_or_else(|| "–".to_owned(), number);
    let content = html! {
        h1 { (title) }
        p.lead { "The update goes on if you close this page. Members see the maintenance page until it ends." }
        progress aria-label="Steps done" value=(timeline.done().len()) max=(timeline.total_steps().max(1)) {}
        dl.facts {
            (fact("Step", &step(timeline)))
            (fact("Rows in this step", &rows))
            (fact("Time", &duration(timeline.elapsed())))
        }
        @if let Some(note) = note(timeline.activity()) { p.note { (note) } }
        @if timeline.total_steps() > 0 {
            ol.card.rows.steps {
                (steps::done(timeline.done()))
                @if let Some(current) = current { (steps::running(current)) }
                (steps::pending(timeline.upcoming()))
            }
        }
    };
    ([(REFRESH, REFRESH_SECONDS)], layout(StatusCode::OK, title, Some(admin), content)).into_response()
}

fn step(timeline: &Timeline) -> String {
    match timeline.activity() {
        Activity::Preparing => "Preparing".to_owned(),
        Activity::WaitingForLock { .. } => "Waiting".to_owned(),
        Activity::Rehearsing { .. } => "Rehearsal".to_owned(),
        Activity::InStep(_) | Activity::BetweenSteps => {
            format!("{} of {}", timeline.steps_begun(), timeline.total_steps())
        }
    }
}

fn note(activity: &Activity) -> Option<String> {
    match activity {
        Activity::WaitingForLock { holder } => Some(format!("Another update has the lock: {holder}.")),
        Activity::Rehearsing { doing } => Some(format!("{doing}. The database is not changed unless all steps pass.")),
        Activity::InStep(current) => current.message.clone(),
        Activity::Preparing | Activity::BetweenSteps => None,
    }
}
