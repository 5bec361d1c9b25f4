//! What a login shows when the database was behind the code.

use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use maud::{Markup, html};
use schema_chain::{Error, Record, Report};

use super::{count, layout, notice};

pub fn maintenance() -> Response {
    let text = "The site's database is waiting for an update, which runs when an administrator logs in. \
                Please come back a little later.";
    ([(RETRY_AFTER, "60")], notice(StatusCode::SERVICE_UNAVAILABLE, "Down for maintenance", text)).into_response()
}

pub fn applied(visitor: &str, report: &Report) -> Response {
    let title = "The database is up to date";
    let content = html! {
        h1 { (title) }
        p.lead { "Your login applied " (count(report.applied().len(), "update")) ". Members can log in again." }
        (records(report.applied()))
        @if let Some(path) = report.backup() {
            p.faint { "The database as it was before: " code { (path.display()) } }
        }
        p.actions {
            a.button href="/" { "Go to the publications" }
            a href="/about" { "Read the release notes" }
        }
    };
    layout(StatusCode::OK, title, Some(visitor), content)
}

/// For administrators only: the error may quote SQL and data.
pub fn failed(error: &Error) -> Response {
    let title = "The update stopped";
    let content = html! {
        h1 { (title) }
        p.lead { "Remove the cause and log in again: the chain goes on from where it stopped." }
        pre.error role="alert" { (error) }
        @if !error.completed().is_empty() {
            h2 { "Applied before it stopped" }
            (records(error.completed()))
        }
        p.actions { a.button href="/login" { "Log in again" } }
    };
    layout(StatusCode::INTERNAL_SERVER_ERROR, title, None, content)
}

fn records(records: &[Record]) -> Markup {
    html! {
        ol.card.rows {
            @for record in records {
                @let step = record.step();
                li {
                    span.number { (step.version().unwrap_or_default()) }
                    div {
                        p { (step.description()) }
                        code.faint { (step.chain()) " · " (step.name()) }
                    }
                    span.faint { (format!("{:.1} ms", record.duration().as_secs_f64() * 1000.0)) }
                }
            }
        }
    }
}
