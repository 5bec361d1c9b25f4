//! The address `/update`. It is for administrators only, since an error may quote SQL and data.

use axum::extract::State;
use axum::response::{Redirect, Response};
use schema_chain::Status;

use super::Schema;
use super::run::Run;
use crate::pages::update::{outcome, progress};
use crate::site::Site;
use crate::visitors::Administrator;

/// Changes nothing, so any number of tabs may load it at any time.
pub async fn show(State(site): State<Site>, Administrator(admin): Administrator) -> Response {
    let run = site.runner.latest_run();
    if let Run::Running(timeline) = &run {
        return progress::page(&admin, timeline);
    }
    // Another process may have changed the database since the run ended.
    match (run, site.runner.schema().await) {
        (Run::Finished { report, duration }, Ok(Schema::Current)) => outcome::report(&admin, &report, duration),
        (_, Ok(Schema::Current)) => outcome::current(&admin),
        (Run::Failed(error), _) => outcome::failed(&admin, &error),
        (_, Ok(Schema::Behind(status))) => outcome::pending(&admin, &status),
        (_, Err(error)) => outcome::failed(&admin, &error),
    }
}

/// Redirects, so that a reload does not send the form again.
pub async fn start(State(site): State<Site>, _: Administrator) -> Redirect {
    match site.runner.schema().await {
        Ok(Schema::Current) => {}
        Ok(Schema::Behind(status)) => site.runner.start(&status),
        // The run meets the same error, and keeps it for the page.
        Err(_) => site.runner.start(&Status::default()),
    }
    Redirect::to("/update")
}
