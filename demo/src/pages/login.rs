//! The login form.

use axum::http::StatusCode;
use axum::response::Response;
use maud::{Markup, html};

use super::layout;

pub fn form() -> Response {
    page(StatusCode::OK, html! {})
}

pub fn form_during_maintenance() -> Response {
    let note = "The database needs an update. An administrator's login starts it, or resumes it if it was interrupted.";
    page(StatusCode::OK, html! { p.note { (note) } })
}

pub fn refused() -> Response {
    page(StatusCode::FORBIDDEN, html! { p.error role="alert" { "The name or the password is wrong." } })
}

fn page(status: StatusCode, message: Markup) -> Response {
    let content = html! {
        form.card.narrow method="post" action="/login" {
            h1 { "Log in" }
            p.lead { "The demo printed the names and passwords when it started." }
            (message)
            label { "Name" input name="name" autocomplete="username" autocapitalize="none" required autofocus; }
            label { "Password" input name="password" type="password" autocomplete="current-password" required; }
            button { "Log in" }
        }
    };
    layout(status, "Log in", None, content)
}
