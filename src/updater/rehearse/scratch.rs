//! The place for a rehearsal's copy: claimed by one process at a time, and emptied again, also after a kill.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::backoff::Backoff;
use crate::engine::{Connection, LedgerLocation, LockGrant, Setup, open_alone, url};
use crate::error::Fault;
use crate::options::Options;
use crate::{Engine, Error, ErrorKind, Progress, Result};

/// The table that says that all else in a server's database is a copy. It comes first, and goes last.
const MARKER: &str = "schema_chain_rehearsal";

pub(super) struct Scratch {
    place: Place,
    setup: Setup,
}

enum Place {
    /// A file that the system removes.
    Temporary,
    /// A file beside the scratch database, which is only locked.
    File {
        _claim: Box<dyn Connection>,
        path: PathBuf,
    },
    Server {
        claim: Box<dyn Connection>,
        url: String,
        marker: String,
        defaults: Option<String>,
    },
}

impl Scratch {
    /// `in_use` has the identities of the databases that this one must not be, and gets its own.
    pub fn claim(
        url: Option<&str>,
        original: &dyn Connection,
        options: &Options,
        in_use: &mut Vec<String>,
    ) -> Result<Self> {
        let setup = options.setup.for_copy(original.dialect());
        let Some(url) = url else { return Ok(Self { place: Place::Temporary, setup }) };
        let mut claim = open_alone(Some(url), &Setup { init_sql: Vec::new(), ..setup.clone() }).map_err(of_scratch)?;
        let identity = claim.database_identity()?;
        if in_use.contains(&identity) {
            return Err(Error::usage("the scratch database is the real one, or is given for two databases")
                .remedy("create an empty database for each copy"));
        }
        in_use.push(identity);
        let location = claim.locate_ledger(MARKER).map_err(of_scratch)?;
        lock(&mut *claim, &location, options)?;
        let place = match claim.file() {
            Some(file) => {
                refuse_contents(&mut *claim)?;
                let mut path = file.into_os_string();
                path.push("-rehearsal");
                if fs::canonicalize(&path).is_ok_and(|real| in_use.contains(&real.display().to_string())) {
                    return Err(Error::usage("the copy would be made in a file that this run uses as a database")
                        .at(Path::new(&path).display())
                        .remedy("give the scratch database another name"));
                }
                Place::File { _claim: claim, path: path.into() }
            }
            None if claim.engine() == Engine::Sqlite => Place::Temporary,
            None => {
                let (marker, defaults) = (location.table("", claim.dialect()), claim.own_defaults()?);
                Place::Server { claim, url: url.to_owned(), marker, defaults }
            }
        };
        let mut scratch = Self { place, setup };
        scratch.clear(options)?;
        Ok(scratch)
    }

    /// A connection to the empty database that is to become the copy.
    pub fn open(&mut self) -> Result<Box<dyn Connection>> {
        let url = match &mut self.place {
            Place::Temporary => None,
            Place::File { path, .. } => {
                create_private(path).map_err(|error| unusable(path, &error))?;
                Some(url::of_file(path))
            }
            Place::Server { claim, url, marker, .. } => {
                mark(&mut **claim, marker).map_err(of_scratch)?;
                Some(url.clone())
            }
        };
        open_alone(url.as_deref(), &self.setup).map_err(of_scratch)
    }

    /// Removes the copy, if there is one. Its connection must be closed.
    pub fn clear(&mut self, options: &Options) -> Result<()> {
        match &mut self.place {
            Place::Temporary => Ok(()),
            Place::File { path, .. } => remove_database(path).map_err(|error| unusable(path, &error)),
            Place::Server { claim, marker, defaults, .. } => {
                // A killed rehearsal's last statement may still be running.
                let mut backoff = Backoff::for_table(options.limits.lock_wait);
                loop {
                    match drop_copy(&mut **claim, marker, defaults.as_deref()) {
                        Err(error) if error.fault() == Some(Fault::LockTimeout) && backoff.pause().is_some() => {}
                        other => {
                            return other
                                .map_err(|error| of_scratch(error).remedy("the next rehearsal removes the copy"));
                        }
                    }
                }
            }
        }
    }
}

fn of_scratch(error: Error) -> Error {
    let message = format!("the scratch database: {}", error.message());
    error.with_message(message)
}

/// The lock lasts as long as the connection.
fn lock(claim: &mut dyn Connection, location: &LedgerLocation, options: &Options) -> Result<()> {
    const HOLDER: &str = "another rehearsal";
    claim.product()?;
    claim.open_run(location, &options.limits)?;
    let (mut backoff, mut has_told) = (Backoff::for_lock(options.limits.lock_wait), false);
    loop {
        match claim.try_lock(location, HOLDER)? {
            LockGrant::Held => return Ok(()),
            LockGrant::NeedsLease => {
                return Err(Error::usage("the scratch database is behind a connection pooler, or on a cluster")
                    .remedy("connect to it directly, and on a server whose work no other node repeats"));
            }
            LockGrant::Refused if !std::mem::replace(&mut has_told, true) => {
                options.listener.tell(Progress::Waiting { holder: HOLDER });
            }
            LockGrant::Refused if backoff.pause().is_some() => {}
            LockGrant::Refused => {
                return Err(Error::new(ErrorKind::Lock, "another rehearsal is still using the scratch database")
                    .remedy("let it finish, or set a longer --lock-wait (Updater::lock_wait)"));
            }
        }
    }
}

/// Gives the names of what an empty database may have, such as extensions.
fn refuse_contents(claim: &mut dyn Connection) -> Result<Vec<String>> {
    let contents = claim.contents()?;
    if let Some(object) = contents.iter().find(|object| !object.is_container) {
        let message = format!("a scratch database must be empty, and this one has {}", object.name);
        return Err(Error::usage(message).remedy("create an empty database for rehearsals; nothing was changed"));
    }
    Ok(contents.into_iter().map(|object| object.name).collect())
}

/// The marker lists what is to stay.
fn mark(claim: &mut dyn Connection, marker: &str) -> Result<()> {
    let dialect = claim.dialect();
    let mut statements = vec![format!("CREATE TABLE {marker} (n INTEGER PRIMARY KEY, kept TEXT)")];
    let kept = refuse_contents(claim)?.into_iter().enumerate();
    statements.extend(kept.map(|(n, name)| format!("INSERT INTO {marker} VALUES ({n}, {})", dialect.literal(&name))));
    claim.batch(&statements.join(";")).map(drop)
}

fn drop_copy(claim: &mut dyn Connection, marker: &str, defaults: Option<&str>) -> Result<()> {
    let kept = match claim.select(&format!("SELECT kept FROM {marker}")) {
        Err(error) if error.fault() == Some(Fault::Absent) => return refuse_contents(claim).map(drop),
        other => other?,
    };
    for object in claim.contents()? {
        if !object.name.ends_with(MARKER) && !kept.iter().any(|row| row.text(0) == object.name) {
            claim.batch(&object.drop)?;
        }
    }
    defaults.into_iter().chain([format!("DROP TABLE {marker}").as_str()]).try_for_each(|sql| claim.batch(sql).map(drop))
}

/// It will hold the customer's rows.
fn create_private(path: &Path) -> io::Result<()> {
    let mut options = fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path).map(drop)
}

fn remove_database(path: &Path) -> io::Result<()> {
    for ending in ["-journal", "-wal", "-shm", "-schema-chain-lock", ""] {
        let mut file = path.as_os_str().to_owned();
        file.push(ending);
        match fs::remove_file(file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            other => other?,
        }
    }
    Ok(())
}

fn unusable(path: &Path, error: &io::Error) -> Error {
    Error::new(ErrorKind::Connection, format!("cannot use {} for the copy: {error}", path.display()))
        .remedy("check that this user may write in the scratch database's folder")
}
