//! The HTML. `html!` escapes every value that is not wrapped in `PreEscaped`.

pub mod about;
pub mod login;
pub mod publications;
pub mod update;

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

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

fn layout(status: StatusCode, title: &str, visitor: Option<&str>, content: Markup) -> Response {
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
                        @if let Some(name) = visitor {
                            form method="post" action="/logout" { button { "Log out " (name) } }
                        } @else {
                            a href="/login" { "Log in" }
                        }
                    }
                }
                main { (content) }
            }
        }
    };
    (status, Html(page.into_string())).into_response()
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
