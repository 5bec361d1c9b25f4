//! Logging in, which is where the update starts.

use std::time::{Duration, Instant};

use axum::Form;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect, Response};
use schema_chain::Role;
use serde::Deserialize;

use crate::accounts::{self, Account};
use crate::error::Result;
use crate::site::Site;
use crate::update::Schema;
use crate::{maintenance, pages};

const LOCK_WAIT: Duration = Duration::from_secs(30);
const RETRY_PAUSE: Duration = Duration::from_millis(50);

#[derive(Deserialize)]
pub struct Credentials {
    name: String,
    password: String,
}

pub async fn form(State(site): State<Site>) -> Response {
    match site.runner.schema().await {
        Ok(Schema::Behind(_)) => pages::login::form_during_maintenance(),
        Ok(Schema::Current) | Err(_) => pages::login::form(),
    }
}

pub async fn log_in(State(site): State<Site>, Form(form): Form<Credentials>) -> Result<Response> {
    let Some(account) = authenticate(&site, &form).await? else {
        return Ok(pages::login::refused());
    };
    let destination = match (site.runner.schema().await, account.role) {
        (Ok(Schema::Current), _) => "/",
        (Ok(Schema::Behind(status)), Role::Admin) => {
            site.runner.start_once(&status);
            "/update"
        }
        // That page shows the error.
        (Err(_), Role::Admin) => "/update",
        (Ok(Schema::Behind(_)), Role::User) => return Ok(maintenance::response()),
        (Err(error), Role::User) => return Err(error.into()),
    };
    Ok((site.sessions.start(account)?, Redirect::to(destination)).into_response())
}

pub async fn log_out(State(site): State<Site>, headers: HeaderMap) -> impl IntoResponse {
    (site.sessions.end(&headers), Redirect::to("/login"))
}

/// Tries again while an update runs: in memory, SQLite refuses readers during DDL instead of making them wait.
async fn authenticate(site: &Site, form: &Credentials) -> Result<Option<Account>> {
    let started = Instant::now();
    loop {
        let was_running = site.runner.is_running();
        let account = accounts::authenticate(&site.pool, &form.name, form.password.clone()).await;
        let met_an_update = was_running || site.runner.is_running();
        if account.is_ok() || !met_an_update || started.elapsed() > LOCK_WAIT {
            return account;
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}
