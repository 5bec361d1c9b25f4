//! Which database a URL names.

use std::fmt;

use sqlx::mysql::MySqlConnectOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

use crate::error::Result;

const SQLITE_ENDINGS: [&str; 4] = [".db", ".db3", ".sqlite", ".sqlite3"];

pub enum Database {
    SqliteFile(SqliteConnectOptions),
    SqliteMemory,
    Postgres(PgConnectOptions),
    MySql(MySqlConnectOptions),
}

impl Database {
    pub fn from_url(url: &str) -> Result<Self> {
        match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres(url.parse()?)),
            Some(("mysql" | "mariadb", _)) => Ok(Self::MySql(url.parse()?)),
            Some(("sqlite" | "file", path)) => Self::sqlite(path.strip_prefix("//").unwrap_or(path)),
            None if SQLITE_ENDINGS.iter().any(|ending| url.ends_with(ending)) => Self::sqlite(url),
            _ => Err("DATABASE_URL must start with sqlite:, postgres://, mysql:// or mariadb://".into()),
        }
    }

    fn sqlite(address: &str) -> Result<Self> {
        let (path, options) = address.split_once('?').unwrap_or((address, ""));
        if path == ":memory:" || options.contains("mode=memory") {
            Ok(Self::SqliteMemory)
        } else if path.is_empty() {
            Err("DATABASE_URL names no file: write sqlite:PATH, or sqlite::memory:".into())
        } else {
            Ok(Self::SqliteFile(address.parse()?))
        }
    }
}

/// Names the database without its URL's password.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SqliteFile(options) => write!(f, "{0} (delete {0}* to start over)", options.get_filename().display()),
            Self::SqliteMemory => f.write_str("in memory, until the demo stops"),
            Self::Postgres(_) => f.write_str("postgres, from DATABASE_URL"),
            Self::MySql(_) => f.write_str("mysql, from DATABASE_URL"),
        }
    }
}
