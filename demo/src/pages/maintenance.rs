//! What everyone but the administrators sees while the database is not current.

use maud::html;

use super::document;

/// The gate's layer sends the same page to everyone, so it names no account.
pub fn html() -> String {
    let title = "Down for maintenance";
    let content = html! {
        section.card.narrow {
            h1 { (title) }
            p.lead { "The site's database needs an update. Please come back in a few minutes." }
            a.button href="/" { "Try again" }
            p.faint.actions { span { "Administrators can " a href="/login" { "log in" } " to run or watch it." } }
        }
    };
    document(title, html! {}, content)
}
