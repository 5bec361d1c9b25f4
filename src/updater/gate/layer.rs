//! The gate as a layer of tower's, for axum and its kin.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderValue, Request, Response, StatusCode};
use tower_layer::Layer;
use tower_service::Service;

use super::Gate;
use crate::{Login, Role};

const USUAL_PAGE: &str = "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>Maintenance</title>\
    <h1>This site is being updated</h1><p>Please try again in a moment.</p></html>\n";

/// Answers 503, with `Retry-After`, while the database is not current or cannot be asked.
#[derive(Clone)]
#[must_use]
pub struct GateLayer {
    gate: Gate,
    allowed: Vec<String>,
    retry_after: Duration,
    page: String,
}

/// What a [`GateLayer`] makes of a service.
#[derive(Clone, Debug)]
pub struct GateService<S> {
    inner: S,
    layer: Arc<GateLayer>,
}

impl Gate {
    /// A tower layer that keeps requests out during maintenance. It lets through only `login`, the path at which an
    /// administrator's [`check`](Self::check) is made, and what [`GateLayer::allow`] adds.
    pub fn layer(&self, login: &str) -> GateLayer {
        let (retry_after, page) = (Duration::from_secs(30), USUAL_PAGE.to_owned());
        GateLayer { gate: self.clone(), allowed: Vec::new(), retry_after, page }.allow(login)
    }
}

impl GateLayer {
    /// Lets requests for this path through. One that ends in `/*`, such as `/assets/*`, stands for all below it.
    pub fn allow(mut self, path: &str) -> Self {
        self.allowed.push(path.to_owned());
        self
    }

    /// When clients are told to come back. The default is 30 seconds.
    pub fn retry_after(mut self, wait: Duration) -> Self {
        self.retry_after = wait;
        self
    }

    /// The HTML of the answer.
    pub fn page(mut self, html: impl Into<String>) -> Self {
        self.page = html.into();
        self
    }

    fn allows(&self, path: &str) -> bool {
        self.allowed.iter().any(|allowed| match allowed.strip_suffix('*') {
            Some(folder) if folder.ends_with('/') => path.starts_with(folder),
            _ => path == allowed,
        })
    }

    async fn is_open(&self) -> bool {
        match self.gate.check(Role::User).await {
            Ok(login) => !matches!(login, Login::Maintenance(_)),
            Err(error) => {
                log::error!("answering 503, because the database could not be checked: {error}");
                false
            }
        }
    }

    fn unavailable<B: From<String>>(&self) -> Response<B> {
        let mut response = Response::new(self.page.clone().into());
        *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
        let headers = response.headers_mut();
        headers.insert(RETRY_AFTER, self.retry_after.as_secs().max(1).into());
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response
    }
}

impl<S> Layer<S> for GateLayer {
    type Service = GateService<S>;

    fn layer(&self, inner: S) -> GateService<S> {
        GateService { inner, layer: Arc::new(self.clone()) }
    }
}

impl<S, In, Out> Service<Request<In>> for GateService<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send + 'static> + Clone + Send + 'static,
    In: Send + 'static,
    Out: From<String>,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Out>, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        if self.layer.gate.is_known_to_be_current() || self.layer.allows(request.uri().path()) {
            return Box::pin(self.inner.call(request));
        }
        // It is this one that has said it is ready, not its clone.
        let (clone, layer) = (self.inner.clone(), Arc::clone(&self.layer));
        let mut ready = std::mem::replace(&mut self.inner, clone);
        Box::pin(async move { if layer.is_open().await { ready.call(request).await } else { Ok(layer.unavailable()) } })
    }
}

impl fmt::Debug for GateLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GateLayer").field("gate", &self.gate).field("allowed", &self.allowed).finish_non_exhaustive()
    }
}
