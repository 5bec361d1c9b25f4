//! The pages for when no update is running.

use std::time::Duration;

use axum::http::StatusCode;
use axum::response::Response;
use maud::{Markup, PreEscaped, html};
use schema_chain::{Error, Report, Status};

use super::steps;
use crate::accounts::Account;
use crate::pages::format::{count, duration};
use crate::pages::layout;

const UP_TO_DATE: &str = "The database is up to date";

pub fn report(admin: &Account, report: &Report, time: Duration) -> Response {
    if report.applied().is_empty() {
        return current(admin);
    }
    let updates = count(report.applied().len() as u64, "update");
    let content = html! {
        h1 { (UP_TO_DATE) }
        p.lead { "Applied " (updates) " in " (duration(time)) ". The site is open to members again." }
        ol.card.rows.steps { (steps::done(report.applied())) }
        @if let Some(path) = report.backup() {
            p.faint { "The database as it was before: " code { (path.display()) } }
        }
        (links_to_the_site())
        @if let Some(rehearsal) = report.rehearsal() {
            h2 { "The rehearsal before it" }
            (PreEscaped(rehearsal.to_html()))
        }
    };
    layout(StatusCode::OK, UP_TO_DATE, Some(admin), content)
}

pub fn current(admin: &Account) -> Response {
    let content = html! {
        h1 { (UP_TO_DATE) }
        p.lead { "There is nothing to apply." }
        (links_to_the_site())
    };
    layout(StatusCode::OK, UP_TO_DATE, Some(admin), content)
}

pub fn failed(admin: &Account, error: &Error) -> Response {
    let title = "The update stopped";
    let content = html! {
        h1 { (title) }
        p.lead { "Fix the cause and try again: the update goes on from where the database stands." }
        pre.error role="alert" { (error) }
        p.faint { "If a table was changed by hand, " a href="/admin" { "the Database page" } " can put back what is missing." }
        (start_button("Try again"))
        @if !error.completed().is_empty() {
            h2 { "Applied before it stopped" }
            ol.card.rows.steps { (steps::done(error.completed())) }
        }
    };
    layout(StatusCode::INTERNAL_SERVER_ERROR, title, Some(admin), content)
}

/// The database has fallen behind since this administrator logged in.
pub fn pending(admin: &Account, status: &Status) -> Response {
    let title = "The database needs an update";
    let content = html! {
        h1 { (title) }
        p.lead { "Members see the maintenance page until it has run." }
        @if let Some(problem) = status.problem() {
            pre.error role="alert" { (problem) }
        } @else {
            ol.card.rows.steps { (steps::pending(status.pending())) }
        }
        (start_button("Start the update"))
    };
    layout(StatusCode::OK, title, Some(admin), content)
}

fn start_button(label: &str) -> Markup {
    html! { form.actions method="post" action="/update" { button { (label) } } }
}

fn links_to_the_site() -> Markup {
    html! {
        p.actions {
            a.button href="/" { "Go to the publications" }
            a href="/about" { "Read the release notes" }
        }
    }
}
