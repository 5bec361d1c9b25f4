//! `sqlite:PATH`.

use std::path::Path;

use rusqlite::{Connection, OpenFlags};

use super::Sqlite;
use crate::engine::Access;
use crate::engine::target::Held;
use crate::{Error, ErrorKind, Result};

/// Takes `PATH` or `//PATH`, with SQLite's own URI options after a `?`.
pub(in crate::engine) fn connect(address: &str, access: Access) -> Result<Sqlite<'static>> {
    let address = address.strip_prefix("//").unwrap_or(address);
    let (path, options) = address.split_once('?').unwrap_or((address, ""));
    if path.is_empty() {
        return Err(Error::usage("the database URL names no file").remedy("write sqlite:PATH, or sqlite::memory:"));
    }
    let name = match options {
        // A file that does not exist reads as an empty database, and is not created for that.
        _ if access == Access::Read && !Path::new(path).exists() && !options.contains("mode=memory") => {
            ":memory:".to_owned()
        }
        "" => path.to_owned(),
        _ => format!("file:{}?{options}", path.replace('%', "%25").replace('#', "%23")),
    };
    let connection = Connection::open_with_flags(name, OpenFlags::default()).map_err(|error| {
        Error::new(ErrorKind::Connection, format!("cannot open {path}: {error}"))
            .remedy("check that its folder exists, and that this user may write there")
    })?;
    Ok(Sqlite::new(Held::Owned(Box::new(connection))))
}
