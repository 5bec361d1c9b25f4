//! What a host hands us: a connection or a URL, or one for each of several databases.

use std::fmt;
use std::path::{Path, PathBuf};

use super::{Connection, Engine, Setup, url};
use crate::{Error, Result};

/// The database to work on. Every call that takes a target takes any of these directly:
///
/// - `&mut` of `rusqlite::Connection`, `postgres::Client`, `mysql::Conn` or `mysql::PooledConn`. It comes back
///   as it was lent: same settings, no lock, no transaction.
/// - A URL: `sqlite:PATH`, `postgres://…`, `postgresql://…`, `mysql://…` or `mariadb://…`. Also PostgreSQL's
///   `host=… dbname=…`, and SQLite's `file:PATH`.
/// - The `Path` of a SQLite file.
///
/// The type itself is needed only for several databases:
///
/// ```
/// # use schema_chain::Target;
/// let target = Target::new("sqlite:shop.db").with_database("product", "postgres://shop@localhost/products");
/// ```
pub struct Target<'a> {
    pub(super) links: Links<Link<'a>>,
}

pub(super) enum Link<'a> {
    Url(String),
    Lent(Box<dyn Connection + 'a>),
}

/// The ways to a target's databases: the main one first, each with the names that the host gave it.
pub(super) struct Links<L>(pub Vec<(Vec<String>, L)>);

/// The names and the engine of each database of a target.
pub(crate) type Engines = Vec<(Vec<String>, Engine)>;

impl<L> Links<L> {
    pub fn one(link: L) -> Self {
        Self(vec![(Vec::new(), link)])
    }

    /// Gives `name` to the first of `more`. A link that is known already only gets more names.
    pub fn add(&mut self, name: &str, more: Self, is_same: fn(&L, &L) -> bool) {
        for (at, (mut names, link)) in more.0.into_iter().enumerate() {
            names.extend((at == 0).then(|| name.to_owned()));
            match self.0.iter_mut().find(|(_, other)| is_same(other, &link)) {
                Some((known, _)) => known.extend(names),
                None => self.0.push((names, link)),
            }
        }
    }

    pub fn engines(&self, engine: fn(&L) -> Result<Engine>) -> Result<Engines> {
        let names: Vec<&String> = self.0.iter().flat_map(|(names, _)| names).collect();
        if let Some(at) = (1..names.len()).find(|&at| names[..at].contains(&names[at])) {
            return Err(Error::usage(format!("the database `{}` is mapped twice", names[at])));
        }
        self.0.iter().map(|(names, link)| Ok((names.clone(), engine(link)?))).collect()
    }
}

/// An open database. The first of a run is the main one.
pub(crate) struct Database<'a> {
    pub names: Vec<String>,
    pub connection: Box<dyn Connection + 'a>,
    pub is_lent: bool,
}

/// Whether opening may create a database file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

impl<'a> Target<'a> {
    /// The main database, which holds every chain that names no other.
    pub fn new(main: impl Into<Self>) -> Self {
        main.into()
    }

    /// Maps the name that some chains give with `database = "…"`. A name that is not mapped means the main one.
    #[must_use]
    pub fn with_database(mut self, name: &str, target: impl Into<Self>) -> Self {
        self.links.add(name, target.into().links, Link::is_same);
        self
    }

    pub(super) fn lent(connection: impl Connection + 'a) -> Self {
        Self { links: Links::one(Link::Lent(Box::new(connection))) }
    }

    /// In the order in which [`Target::open`] gives the databases.
    pub(crate) fn engines(&self) -> Result<Engines> {
        self.links.engines(Link::engine)
    }

    /// Opens the databases and hands them to `work`, on a thread on which their drivers may block.
    pub(crate) fn open<T: Send>(
        self,
        access: Access,
        setup: &Setup,
        work: impl FnOnce(&mut [Database<'a>]) -> Result<T> + Send,
    ) -> Result<T> {
        let has_postgres =
            self.links.0.iter().any(|(_, link)| link.engine().is_ok_and(|engine| engine == Engine::Postgres));
        if setup.schema.as_ref().is_some_and(|name| name.is_empty() || name.len() > 63 || !has_postgres) {
            return Err(Error::usage(
                "--schema (Updater::schema) takes a name of 1 to 63 bytes, and is for PostgreSQL alone",
            )
            .remedy("on the other engines, name the database in the URL, or use --prefix"));
        }
        let connect_and_work = || {
            let mut databases = self.connect(access, setup)?;
            work(&mut databases).map_err(|error| {
                databases.iter_mut().fold(error, |error, database| setup.explain(error, &mut *database.connection))
            })
        };
        #[cfg(feature = "postgres")]
        if has_postgres {
            return crate::runtime::outside_runtime(connect_and_work);
        }
        connect_and_work()
    }

    fn connect(self, access: Access, setup: &Setup) -> Result<Vec<Database<'a>>> {
        let open = |(names, link): (_, Link<'a>)| {
            Ok(Database { names, is_lent: matches!(link, Link::Lent(_)), connection: link.connect(access, setup)? })
        };
        self.links.0.into_iter().map(open).collect()
    }
}

impl<'a> Link<'a> {
    pub fn is_same(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Url(own), Self::Url(other)) if own == other)
    }

    pub fn engine(&self) -> Result<Engine> {
        match self {
            Self::Lent(connection) => Ok(connection.engine()),
            // The URL is not repeated: where it is malformed, any part of it may be the password.
            Self::Url(url) => url::engine(url).ok_or_else(|| {
                Error::usage("the database URL names no engine")
                    .remedy("start it with sqlite:, postgres://, mysql:// or mariadb://")
            }),
        }
    }

    fn connect(self, access: Access, setup: &Setup) -> Result<Box<dyn Connection + 'a>> {
        let engine = self.engine()?;
        let mut connection = match self {
            Self::Lent(connection) => connection,
            Self::Url(url) => {
                let mut connection = connect(engine, &url, access, setup)?;
                setup.initialize(&mut *connection)?;
                connection
            }
        };
        setup.schema.iter().for_each(|name| connection.use_schema(name));
        Ok(connection)
    }
}

/// A connection of our own. With no URL it leads to a new SQLite file, which the system removes when it is closed.
pub(crate) fn open_alone(url: Option<&str>, setup: &Setup) -> Result<Box<dyn Connection>> {
    match url {
        Some(url) => Link::Url(url.to_owned()).connect(Access::Write, setup),
        #[cfg(feature = "_sqlite")]
        None => {
            let mut connection = Box::new(super::sqlite::temporary_file()?);
            setup.initialize(&mut *connection).map(|()| connection as _)
        }
        #[cfg(not(feature = "_sqlite"))]
        None => Err(Engine::Sqlite.not_built_in()),
    }
}

#[allow(unused_variables, unreachable_patterns, reason = "which arms exist depends on the features")]
fn connect(engine: Engine, url: &str, access: Access, setup: &Setup) -> Result<Box<dyn Connection>> {
    #[cfg(feature = "_pools")]
    if let Some(connection) = super::pools::detour(url, access) {
        return connection;
    }
    match engine {
        #[cfg(feature = "_sqlite")]
        Engine::Sqlite => Ok(Box::new(super::sqlite::connect(url, access)?)),
        #[cfg(feature = "postgres")]
        Engine::Postgres => Ok(Box::new(super::postgres::connect(url, setup)?)),
        #[cfg(feature = "mysql")]
        Engine::Mysql => Ok(Box::new(super::mysql::connect(url)?)),
        _ => Err(engine.not_built_in()),
    }
}

impl From<&Path> for Target<'_> {
    fn from(path: &Path) -> Self {
        url::of_file(path).into()
    }
}

impl From<&PathBuf> for Target<'_> {
    fn from(path: &PathBuf) -> Self {
        path.as_path().into()
    }
}

impl From<PathBuf> for Target<'_> {
    fn from(path: PathBuf) -> Self {
        path.as_path().into()
    }
}

impl From<String> for Target<'_> {
    fn from(url: String) -> Self {
        Self { links: Links::one(Link::Url(url)) }
    }
}

impl From<&str> for Target<'_> {
    fn from(url: &str) -> Self {
        url.to_owned().into()
    }
}

impl From<&String> for Target<'_> {
    fn from(url: &String) -> Self {
        url.clone().into()
    }
}

/// Shows no URL, since it may hold a password.
impl fmt::Debug for Target<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Target").field("engines", &self.engines().ok()).finish()
    }
}
