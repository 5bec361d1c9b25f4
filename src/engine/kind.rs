//! The engines by name. This much is known of an engine even where its feature is off.

use std::fmt;

use crate::sql::Dialect;
use crate::{Error, ErrorKind, Result};

/// A kind of database server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// SQLite.
    Sqlite,
    /// PostgreSQL.
    Postgres,
    /// MySQL and MariaDB.
    Mysql,
}

impl Engine {
    /// Reads the names that URLs, files, folders, manifests and XML schemas give the engines.
    pub(crate) fn from_word(word: &str) -> Option<Self> {
        match word.trim().to_ascii_lowercase().as_str() {
            "sqlite" | "sqlite3" => Some(Self::Sqlite),
            "postgres" | "postgresql" | "pgsql" => Some(Self::Postgres),
            "mysql" | "mariadb" | "mysqli" | "pdomysql" => Some(Self::Mysql),
            _ => None,
        }
    }

    /// Its SQL under the usual settings.
    pub(crate) fn dialect(self) -> Result<Dialect> {
        match self {
            #[cfg(feature = "_sqlite")]
            Self::Sqlite => Ok(super::sqlite::DIALECT),
            #[cfg(feature = "postgres")]
            Self::Postgres => Ok(super::postgres::DIALECT),
            #[cfg(feature = "mysql")]
            Self::Mysql => Ok(super::mysql::DIALECT),
            #[allow(unreachable_patterns, reason = "every feature may be on")]
            _ => Err(self.not_built_in()),
        }
    }

    pub(super) fn not_built_in(self) -> Error {
        Error::new(ErrorKind::Connection, format!("this build has no driver for {self}"))
            .remedy(format!("turn on the feature `{self}` of schema-chain"))
    }
}

/// The name of its Cargo feature.
impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::Mysql => "mysql",
        })
    }
}
