//! Logging in, which is where the chain runs.

use axum::Form;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect, Response};
use schema_chain::{Login, Role};
use serde::Deserialize;

use crate::error::Result;
use crate::routes::Site;
use crate::{accounts, pages};

#[derive(Deserialize)]
pub struct Credentials {
    name: String,
    password: String,
}

/// A session starts only on a current schema, so the pages behind the login need to know no other.
pub async fn log_in(State(site): State<Site>, Form(form): Form<Credentials>) -> Result<Response> {
    let Site { database, sessions } = site;
    let account = database.blocking(move |database| accounts::authenticate(database, &form.name, &form.password));
    let Some(account) = account.await? else {
        return Ok(pages::login::refused());
    };

    Ok(match database.updater.on_login_async(&database.url, account.role).await {
        Ok(Login::Current) => (sessions.start(&account.name)?, Redirect::to("/")).into_response(),
        Ok(Login::Updated(report)) => {
            (sessions.start(&account.name)?, pages::update::applied(&account.name, &report)).into_response()
        }
        Ok(Login::Maintenance(_)) => pages::update::maintenance(),
        Err(error) if account.role == Role::Admin => pages::update::failed(&error),
        Err(error) => return Err(error.into()),
    })
}

pub async fn log_out(State(site): State<Site>, headers: HeaderMap) -> impl IntoResponse {
    (site.sessions.end(&headers), Redirect::to("/login"))
}
