//! A list of publications.

use axum::http::StatusCode;
use axum::response::Response;
use maud::{Markup, html};

use super::format::count;
use super::layout;
use crate::accounts::Account;
use crate::publications::{Listing, Publication};

pub fn list(visitor: &Account, title: &str, listing: &Listing) -> Response {
    let shown = listing.newest.len() as u64;
    let content = html! {
        h1 { (title) }
        p.lead {
            (count(listing.total, "publication")) ", newest first."
            @if shown < listing.total { " These are the first " (shown) "." }
        }
        ol.card.rows {
            @for publication in &listing.newest { (entry(publication)) }
        }
    };
    layout(StatusCode::OK, title, Some(visitor), content)
}

fn entry(publication: &Publication) -> Markup {
    html! {
        li {
            span.number { (publication.year) }
            div {
                h2 { (publication.title) }
                p {
                    @for (place, author) in publication.authors.iter().enumerate() {
                        @if place > 0 { ", " }
                        a href={ "/authors/" (author.id) } { (author.name) }
                    }
                }
                p.faint {
                    (publication.venue)
                    @if let Some(doi) = &publication.doi {
                        " · " a href={ "https://doi.org/" (doi) } { "doi:" (doi) }
                    }
                }
            }
            span.kind { (publication.kind) }
        }
    }
}
