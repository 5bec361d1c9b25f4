//! The site's addresses.

use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Router, middleware};

use crate::error::Result;
use crate::publications::{self, Selection};
use crate::site::Site;
use crate::visitors::Visitor;
use crate::{admin, login, maintenance, pages, protection, update};

pub fn router(site: Site) -> Router {
    Router::new()
        .route("/", get(index))
        .route("/authors/{id}", get(author))
        .route("/about", get(about))
        .route("/login", get(login::form).post(login::log_in))
        .route("/logout", post(login::log_out))
        .route("/update", get(update::show).post(update::start))
        .route("/admin", get(admin::show))
        .route("/admin/repair", post(admin::repair))
        .route("/style.css", get(([(CONTENT_TYPE, "text/css")], include_str!("../assets/style.css"))))
        .fallback(async || pages::not_found())
        .layer(maintenance::layer(site.runner.gate()))
        .layer(middleware::from_fn_with_state(site.clone(), maintenance::redirect_administrators))
        .layer(middleware::from_fn(protection::refuse_foreign_forms))
        .layer(middleware::map_response(protection::add_headers))
        .with_state(site)
}

async fn index(State(site): State<Site>, Visitor(visitor): Visitor) -> Result<Response> {
    let listing = publications::list(&site.pool, Selection::All).await?;
    Ok(pages::publications::list(&visitor, "Publications", &listing))
}

async fn author(State(site): State<Site>, Visitor(visitor): Visitor, Path(id): Path<i64>) -> Result<Response> {
    let listing = publications::list(&site.pool, Selection::ByAuthor(id)).await?;
    Ok(match listing.newest.first().and_then(|publication| publication.author(id)) {
        Some(author) => pages::publications::list(&visitor, &author.name, &listing),
        None => pages::not_found(),
    })
}

/// Needs no login.
async fn about(State(site): State<Site>, headers: HeaderMap) -> Result<Response> {
    let updater = update::updater();
    let status = updater.call_async(&site.pool, |updater, target| updater.status(target)).await?;
    let releases = updater.call_async(&site.pool, |updater, target| updater.releases(target)).await?;
    Ok(pages::about::page(site.sessions.visitor(&headers).as_ref(), &status, &releases))
}
