//! The site's addresses.

use axum::extract::{FromRequestParts, Path, State};
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::response::{Redirect, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};

use crate::database::Database;
use crate::error::Result;
use crate::sessions::Sessions;
use crate::{login, pages, protection, publications};

#[derive(Clone)]
pub struct Site {
    pub database: Database,
    pub sessions: Sessions,
}

pub fn router(database: Database) -> Router {
    Router::new()
        .route("/", get(index))
        .route("/authors/{id}", get(author))
        .route("/about", get(about))
        .route("/login", get(async || pages::login::form()).post(login::log_in))
        .route("/logout", post(login::log_out))
        .route("/style.css", get(([(CONTENT_TYPE, "text/css")], include_str!("../assets/style.css"))))
        .fallback(async || pages::not_found())
        .layer(middleware::from_fn(protection::refuse_foreign_forms))
        .layer(middleware::map_response(protection::add_headers))
        .with_state(Site { database, sessions: Sessions::default() })
}

/// The name of whoever is logged in. A handler that takes this sends everyone else to the login page.
struct Visitor(String);

impl FromRequestParts<Site> for Visitor {
    type Rejection = Redirect;

    async fn from_request_parts(request: &mut Parts, site: &Site) -> std::result::Result<Self, Redirect> {
        site.sessions.visitor(&request.headers).map(Self).ok_or_else(|| Redirect::to("/login"))
    }
}

async fn index(State(site): State<Site>, Visitor(visitor): Visitor) -> Result<Response> {
    let list = site.database.blocking(|database| database.with_db(publications::all)).await?;
    Ok(pages::publications::list(&visitor, "Publications", &list))
}

async fn author(State(site): State<Site>, Visitor(visitor): Visitor, Path(id): Path<i64>) -> Result<Response> {
    let mut list = site.database.blocking(|database| database.with_db(publications::all)).await?;
    list.retain(|publication| publication.author(id).is_some());
    Ok(match list.first().and_then(|publication| publication.author(id)) {
        Some(author) => pages::publications::list(&visitor, &author.name, &list),
        None => pages::not_found(),
    })
}

/// Needs no login: it reads only the ledger, so it works on an old schema too.
async fn about(State(site): State<Site>, headers: HeaderMap) -> Result<Response> {
    let ledger = site.database.blocking(|Database { url, updater }| Ok((updater.status(url)?, updater.releases(url)?)));
    let (status, releases) = ledger.await?;
    Ok(pages::about::page(site.sessions.visitor(&headers).as_deref(), &status, &releases))
}
