//! The HTML. `html!` escapes every value that is not wrapped in `PreEscaped`.

pub mod about;
pub mod admin;
mod format;
pub mod login;
pub mod maintenance;
pub mod publications;
pub mod update;

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use crate::accounts::Account;

pub fn not_found() -> Response {
    notice(StatusCode::NOT_FOUND, "Not found", "There is no page at this address.")
}

pub fn notice(status: StatusCode, title: &str, text: &str) -> Response {
    let content = html! {
        section.card.narrow {
            h1 { (title) }
            p.lead { (text) }
            a.button href="/" { "Back to the site" }
        }
    };
    layout(status, title, None, content)
}

fn layout(status: StatusCode, title: &str, visitor: Option<&Account>, content: Markup) -> Response {
    (status, Html(document(title, account_links(visitor), content))).into_response()
}

fn document(title: &str, account_links: Markup, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Bibliography" }
                link rel="stylesheet" href="/style.css";
            }
            body {
                header {
                    nav {
                        a.brand href="/" { "Bibliography" }
                        a href="/" { "Publications" }
                        a href="/about" { "About" }
                        (account_links)
                    }
                }
                main { (content) }
            }
        }
    };
    page.into_string()
}

fn account_links(visitor: Option<&Account>) -> Markup {
    html! {
        @if let Some(account) = visitor {
            @if account.is_admin() {
                a href="/update" { "Update" }
                a href="/admin" { "Database" }
            }
            form method="post" action="/logout" { button { "Log out " (account.name) } }
        } @else {
            a href="/login" { "Log in" }
        }
    }
}

/// One entry of a `dl.facts`.
fn fact(name: &str, value: &str) -> Markup {
    html! {
        div.card {
            dt.faint { (name) }
            dd { (value) }
        }
    }
}
