//! What an async host hands us: its pool or its connection, or anything that a blocking call takes.

use std::fmt;
use std::sync::Arc;

use super::target::{Link, Links};
use super::{Connection, Engine, Engines, Setup, Target};
use crate::runtime::BoxFuture;
use crate::{Error, Result, Row};

/// The database that an async call works on. Each takes any of these directly:
///
/// - A pool of sqlx or deadpool-postgres, or a reference to one. A run takes one of its connections.
/// - A connection of sqlx's, by value: only closing it can end a run whose future is dropped.
/// - `&mut tokio_postgres::Client`.
/// - A URL, or any other [`Target`] that borrows nothing.
///
/// The type itself is needed only for several databases:
///
/// ```
/// # use schema_chain::AsyncTarget;
/// let target = AsyncTarget::new("sqlite:shop.db").with_database("product", "postgres://shop@localhost/products");
/// ```
pub struct AsyncTarget<'a> {
    links: Links<Source<'a>>,
}

#[cfg_attr(not(feature = "_pools"), allow(dead_code))]
enum Source<'a> {
    Blocking(Link<'static>),
    Pool(Arc<dyn Pool>),
    Loan(Box<dyn Loan + 'a>),
}

/// A pool of the host's.
pub(super) trait Pool: Send + Sync {
    fn engine(&self) -> Engine;

    /// Equal for all clones of one pool.
    fn identity(&self) -> usize;

    /// Tells later whether this pool still exists. Once it does not, another may get its identity.
    fn life_sign(&self) -> LifeSign;

    fn acquire(&self) -> BoxFuture<'_, Result<Box<dyn Loan>>>;

    /// Makes its connections forget what they have prepared for an earlier schema. This blocks.
    fn refresh(&self);

    /// As much of that as needs next to no waiting, for the connections that have cached anything.
    fn refresh_cheaply(&self);
}

pub(super) type LifeSign = Box<dyn Fn() -> bool + Send>;

/// A connection of an async driver's. Until it is lent on, dropping it gives it back.
pub(super) trait Loan: Send {
    fn engine(&self) -> Engine;

    /// The check's one SELECT, with no thread. `None` where more must be asked, or something is wrong.
    fn heads<'s>(&'s mut self, table: &'s str, setup: &'s Setup) -> BoxFuture<'s, Option<Vec<Row>>>;

    fn lend<'a>(self: Box<Self>) -> BoxFuture<'a, Result<Lent<'a>>>
    where
        Self: 'a;
}

/// The two ends of a loan.
pub(super) struct Lent<'a> {
    /// For the run's thread.
    pub connection: Box<dyn Connection>,
    /// For the caller to poll. Dropping it cuts the connection.
    pub service: BoxFuture<'a, ()>,
}

impl<'a> AsyncTarget<'a> {
    /// The main database, which holds every chain that names no other.
    pub fn new(main: impl Into<Self>) -> Self {
        main.into()
    }

    /// Maps the name that some chains give with `database = "…"`. A name that is not mapped means the main one.
    #[must_use]
    pub fn with_database(mut self, name: &str, target: impl Into<Self>) -> Self {
        self.links.add(name, target.into().links, Source::is_same);
        self
    }

    #[cfg(feature = "_pools")]
    pub(super) fn of_pool(pool: impl Pool + 'static) -> Self {
        Self { links: Links::one(Source::Pool(Arc::new(pool))) }
    }

    #[cfg(feature = "_pools")]
    pub(super) fn of_loan(loan: impl Loan + 'a) -> Self {
        Self { links: Links::one(Source::Loan(Box::new(loan))) }
    }

    pub(crate) fn engines(&self) -> Result<Engines> {
        self.links.engines(Source::engine)
    }

    /// Another target for the same databases. One connection cannot serve twice.
    pub(crate) fn again(&self) -> Result<AsyncTarget<'static>> {
        let again = |(names, source): &(Vec<String>, Source<'_>)| match source {
            Source::Blocking(Link::Url(url)) => Ok((names.clone(), Source::Blocking(Link::Url(url.clone())))),
            Source::Pool(pool) => Ok((names.clone(), Source::Pool(Arc::clone(pool)))),
            _ => Err(Error::usage("a gate cannot keep one connection").remedy("give it a pool or a URL")),
        };
        Ok(AsyncTarget { links: Links(self.links.0.iter().map(again).collect::<Result<_>>()?) })
    }

    /// Whether any of its databases is reached through a blocking driver.
    pub(crate) fn blocks(&self) -> bool {
        self.links.0.iter().any(|(_, source)| matches!(source, Source::Blocking(_)))
    }

    /// The heads of each database, if one SELECT on the caller's own task can tell.
    pub(crate) async fn heads(&mut self, table: &str, setup: &Setup) -> Result<Option<Vec<Vec<Row>>>> {
        let mut all = Vec::new();
        for (_, source) in &mut self.links.0 {
            if let Source::Pool(pool) = source {
                *source = Source::Loan(pool.acquire().await?);
            }
            let Source::Loan(loan) = source else { return Ok(None) };
            let Some(heads) = loan.heads(table, setup).await else { return Ok(None) };
            all.push(heads);
        }
        Ok(Some(all))
    }

    /// A target for a run's thread, and what the caller must poll meanwhile.
    pub(crate) async fn lend(self) -> Result<(Target<'static>, Vec<BoxFuture<'a, ()>>)> {
        let (mut links, mut services) = (Vec::new(), Vec::new());
        for (names, source) in self.links.0 {
            let loan = match source {
                Source::Blocking(link) => {
                    links.push((names, link));
                    continue;
                }
                Source::Pool(pool) => pool.acquire().await?,
                Source::Loan(loan) => loan,
            };
            let Lent { connection, service } = loan.lend().await?;
            links.push((names, Link::Lent(connection)));
            services.push(service);
        }
        Ok((Target { links: Links(links) }, services))
    }

    pub(super) fn pools(&self) -> Vec<Arc<dyn Pool>> {
        let pool = |(_, source): &(Vec<String>, Source<'_>)| match source {
            Source::Pool(pool) => Some(Arc::clone(pool)),
            Source::Blocking(_) | Source::Loan(_) => None,
        };
        self.links.0.iter().filter_map(pool).collect()
    }
}

impl Source<'_> {
    fn engine(&self) -> Result<Engine> {
        match self {
            Self::Blocking(link) => link.engine(),
            Self::Pool(pool) => Ok(pool.engine()),
            Self::Loan(loan) => Ok(loan.engine()),
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Blocking(own), Self::Blocking(other)) => own.is_same(other),
            (Self::Pool(own), Self::Pool(other)) => own.identity() == other.identity(),
            _ => false,
        }
    }
}

impl<T: Into<Target<'static>>> From<T> for AsyncTarget<'_> {
    fn from(target: T) -> Self {
        let links = target.into().links.0.into_iter().map(|(names, link)| (names, Source::Blocking(link)));
        Self { links: Links(links.collect()) }
    }
}

/// Shows no URL, since it may hold a password.
impl fmt::Debug for AsyncTarget<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncTarget").field("engines", &self.engines().ok()).finish()
    }
}
