//! The address `/admin`: what has run on the database, and what was changed by hand since.

use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use schema_chain::Error;

use crate::accounts::Account;
use crate::error::Result;
use crate::site::Site;
use crate::visitors::Administrator;
use crate::{pages, update};

/// Changes nothing.
pub async fn show(State(site): State<Site>, Administrator(admin): Administrator) -> Result<Response> {
    page(&site, &admin, None).await
}

/// Redirects, so that a reload does not send the form again.
pub async fn repair(State(site): State<Site>, Administrator(admin): Administrator) -> Result<Response> {
    let pool = site.pool.clone();
    // On a task of its own, the repair outlives a request that is given up.
    let repair = tokio::spawn(async move {
        update::updater().call_async(&pool, |updater, target| updater.repair_drift(target)).await
    });
    match repair.await? {
        Ok(_) => Ok(Redirect::to("/admin").into_response()),
        Err(failure) => page(&site, &admin, Some(&failure)).await,
    }
}

async fn page(site: &Site, admin: &Account, failed_repair: Option<&Error>) -> Result<Response> {
    let updater = update::updater();
    let history = updater.call_async(&site.pool, |updater, target| updater.history(target)).await?;
    let drift = updater.call_async(&site.pool, |updater, target| updater.drift(target)).await;
    Ok(pages::admin::page(admin, &history, &drift, failed_repair))
}
