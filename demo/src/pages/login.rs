//! The login form.

use axum::http::StatusCode;
use axum::response::Response;
use maud::html;

use super::layout;

pub fn form() -> Response {
    page(StatusCode::OK, None)
}

pub fn refused() -> Response {
    page(StatusCode::FORBIDDEN, Some("The name or the password is wrong."))
}

fn page(status: StatusCode, error: Option<&str>) -> Response {
    let content = html! {
        form.card.narrow method="post" action="/login" {
            h1 { "Log in" }
            p.lead { "The demo printed the names and passwords when it started." }
            @if let Some(error) = error {
                p.error role="alert" { (error) }
            }
            label { "Name" input name="name" autocomplete="username" autocapitalize="none" required autofocus; }
            label { "Password" input name="password" type="password" autocomplete="current-password" required; }
            button { "Log in" }
        }
    };
    layout(status, "Log in", None, content)
}
