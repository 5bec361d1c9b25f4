//! Extractors that let only certain visitors reach a handler.

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};

use crate::accounts::Account;
use crate::site::Site;
use crate::update::Schema;
use crate::{maintenance, pages};

/// Whoever is logged in. Everyone else is sent to the login page.
pub struct Visitor(pub Account);

/// An administrator who is logged in.
pub struct Administrator(pub Account);

impl FromRequestParts<Site> for Visitor {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, site: &Site) -> Result<Self, Response> {
        site.sessions.visitor(&request.headers).map(Self).ok_or_else(|| Redirect::to("/login").into_response())
    }
}

impl FromRequestParts<Site> for Administrator {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, site: &Site) -> Result<Self, Response> {
        let Visitor(account) = Visitor::from_request_parts(request, site).await?;
        if account.is_admin() {
            return Ok(Self(account));
        }
        Err(match site.runner.schema().await {
            Ok(Schema::Current) => pages::notice(StatusCode::FORBIDDEN, "Refused", "This page is for administrators."),
            Ok(Schema::Behind(_)) | Err(_) => maintenance::response(),
        })
    }
}
