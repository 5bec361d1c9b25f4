//! Errors that a visitor can do nothing about.

use std::fmt;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use crate::pages;

pub type Result<T> = std::result::Result<T, Error>;

pub struct Error(Box<dyn std::error::Error + Send + Sync>);

impl<E: Into<Box<dyn std::error::Error + Send + Sync>>> From<E> for Error {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        // The cause may quote SQL, so it goes to the log and not to the visitor.
        eprintln!("error: {self}");
        pages::notice(StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong", "The server's log has the cause.")
    }
}
