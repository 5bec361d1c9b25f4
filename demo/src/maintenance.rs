//! Keeps visitors out while the database is not current, so that the site's pages need to know only the newest schema.

use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Redirect, Response};
use schema_chain::{Gate, GateLayer};

use crate::pages;
use crate::site::Site;

const RETRY_SECONDS: u64 = 60;

/// Answers every path that is not named here with the maintenance page, whoever asks.
pub fn layer(gate: &Gate) -> GateLayer {
    gate.layer("/login")
        .allow("/logout")
        .allow("/update")
        // An update that fails on drift needs the repair.
        .allow("/admin")
        .allow("/admin/repair")
        .allow("/style.css")
        .page(pages::maintenance::html())
        .retry_after(Duration::from_secs(RETRY_SECONDS))
}

/// The layer's answer, for a member on a path that the layer lets through.
pub fn response() -> Response {
    (StatusCode::SERVICE_UNAVAILABLE, [(RETRY_AFTER, RETRY_SECONDS)], Html(pages::maintenance::html())).into_response()
}

/// An administrator who comes back to any address finds the update, and not the maintenance page.
pub async fn redirect_administrators(State(site): State<Site>, request: Request, next: Next) -> Response {
    let is_admin = site.sessions.visitor(request.headers()).is_some_and(|account| account.is_admin());
    let response = next.run(request).await;
    if is_admin && response.status() == StatusCode::SERVICE_UNAVAILABLE {
        Redirect::to("/update").into_response()
    } else {
        response
    }
}
