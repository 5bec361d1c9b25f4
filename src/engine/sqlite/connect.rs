//! `sqlite:PATH` and `file:PATH`.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags};

use super::{Sqlite, math};
use crate::engine::held::Held;
use crate::engine::url::{percent_decoded, percent_encoded};
use crate::engine::{Access, Engine};
use crate::{Error, ErrorKind, Result};

const MEMORY: &str = ":memory:";

/// After a `?` come SQLite's own URI options.
pub(in crate::engine) fn connect(url: &str, access: Access) -> Result<Sqlite<'static>> {
    let (path, options) = locate(url)?;
    let failed = |error: &dyn std::fmt::Display| {
        Error::new(ErrorKind::Connection, format!("cannot open {}: {error}", path.display()))
            .remedy("check that its folder exists, and that this user may write there")
    };
    let is_memory = path == Path::new(MEMORY) || options.contains("mode=memory");
    if path.as_os_str().is_empty() && !is_memory {
        return Err(Error::usage("the database URL names no file").remedy("write sqlite:PATH, or sqlite::memory:"));
    }
    // A file that does not exist reads as an empty database, and is not created for that.
    let name = match access == Access::Read && !is_memory && !path.try_exists().map_err(|error| failed(&error))? {
        true => MEMORY.to_owned(),
        false => format!("file:{}?{options}", percent_encoded(path.as_os_str().as_encoded_bytes())),
    };
    let connection = Connection::open_with_flags(name, OpenFlags::default()).map_err(|error| failed(&error))?;
    owned(connection)
}

/// SQLite makes it in its folder for temporary files, and leaves nothing behind even if the process is killed.
pub(in crate::engine) fn temporary_file() -> Result<Sqlite<'static>> {
    owned(Connection::open("")?)
}

fn owned(connection: Connection) -> Result<Sqlite<'static>> {
    math::add_functions(&connection, &[])?;
    Ok(Sqlite::new(Held::Owned(Box::new(connection))))
}

/// The file, and the options after the `?`.
pub(super) fn locate(url: &str) -> Result<(PathBuf, &str)> {
    let address = match url.split_once(':') {
        Some((scheme, rest)) if Engine::from_word(scheme).is_some() => rest.strip_prefix("//").unwrap_or(rest),
        Some(("file", _)) => url,
        _ => return Ok((url.into(), "")),
    };
    let (path, options) = address.split_once('?').unwrap_or((address, ""));
    if let Some(path) = path.strip_prefix("file:") {
        let local = path.strip_prefix("//localhost").or(path.strip_prefix("//")).unwrap_or(path);
        return Ok((decoded(local), options));
    }
    // Release 0.1.0 took a percent sign as it stood.
    match (Path::new(path), decoded(path)) {
        (literal, meant) if literal == meant || !literal.exists() => Ok((meant, options)),
        (literal, meant) if !meant.exists() => Ok((literal.into(), options)),
        (_, meant) => Err(Error::usage(format!("the URL may mean {path} or {}, and both exist", meant.display()))
            .remedy("start it with file: for the second, and also write % as %25 for the first")),
    }
}

#[cfg(unix)]
fn decoded(path: &str) -> PathBuf {
    <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(percent_decoded(path)).into()
}

#[cfg(not(unix))]
fn decoded(path: &str) -> PathBuf {
    String::from_utf8_lossy(&percent_decoded(path)).into_owned().into()
}
