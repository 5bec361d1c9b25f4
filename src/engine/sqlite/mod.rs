//! SQLite, through rusqlite.

mod attached;
mod busy;
mod catalog;
mod confinement;
mod connect;
mod copy;
mod ddl;
mod driver;
mod effects;
mod foreign_keys;
mod inspect;
mod lock;
mod math;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(crate) mod properties;
mod restore;
mod session;
mod temporary;
mod transport;

pub(super) use connect::{connect, temporary_file};

use transport::Transport;

use crate::sql::{Bodies, Client, Dialect};

pub(crate) const DIALECT: Dialect = Dialect {
    backslash_escapes: false,
    double_quoted_strings: false,
    backticks: true,
    brackets: true,
    dollar_quotes: false,
    nested_comments: false,
    hash_comments: false,
    hash_operators: false,
    executable_comments: false,
    server: None,
    numbered_parameters: false,
    bodies: Bodies::Triggers,
    client: Client::Dots,
    name_quote: '"',
};

pub(super) struct Sqlite<'a> {
    db: Box<dyn Transport + 'a>,
    patience: busy::Patience,
    lock: Option<lock::Lock>,
    session: session::State,
    keys: foreign_keys::Guard,
    attached: attached::Attached,
    temporary: temporary::Temporary,
    /// What `changes()` should answer, once a statement of ours has changed it.
    changes: Option<u64>,
    /// The database is a rehearsal's copy.
    is_copy: bool,
}

impl<'a> Sqlite<'a> {
    fn new(db: impl Transport + 'a) -> Self {
        Self {
            db: Box::new(db),
            patience: Default::default(),
            lock: None,
            session: Default::default(),
            keys: Default::default(),
            attached: Default::default(),
            temporary: Default::default(),
            changes: None,
            is_copy: false,
        }
    }

    /// The database's file, unless it is in memory or temporary.
    fn path(&self) -> Option<&str> {
        self.db.path().filter(|path| !path.is_empty() && std::path::Path::new(path).is_file())
    }
}
