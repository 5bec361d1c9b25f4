//! The schema's version and the release notes.

use axum::http::StatusCode;
use axum::response::Response;
use maud::{PreEscaped, html};
use schema_chain::{Releases, Status};

use super::{fact, layout};
use crate::accounts::Account;

pub fn page(visitor: Option<&Account>, status: &Status, releases: &Releases) -> Response {
    let state = if status.is_current() { "Up to date" } else { "Needs attention" };
    let content = html! {
        h1 { "About this site" }
        dl.facts {
            (fact("Release", releases.iter().next().map_or("none", |release| release.version())))
            (fact("Schema version", status.version().unwrap_or("none")))
            (fact("Database", state))
        }
        h2 { "Release notes" }
        // `to_html` has escaped the notes.
        (PreEscaped(releases.to_html()))
    };
    layout(StatusCode::OK, "About", visitor, content)
}
