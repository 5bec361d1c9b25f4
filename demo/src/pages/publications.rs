//! A list of publications.

use axum::http::StatusCode;
use axum::response::Response;
use maud::{Markup, html};

use super::{count, layout};
use crate::publications::Publication;

pub fn list(visitor: &str, title: &str, publications: &[Publication]) -> Response {
    let content = html! {
        h1 { (title) }
        p.lead { (count(publications.len(), "publication")) ", newest first." }
        ol.card.rows {
            @for publication in publications { (entry(publication)) }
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
