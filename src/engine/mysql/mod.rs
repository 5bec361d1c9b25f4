//! MySQL and MariaDB, through any of the drivers in `transport/`.

mod bulk;
mod catalog;
mod confinement;
mod connect;
mod copy;
mod counts;
mod ddl;
mod defaults;
mod driver;
mod effects;
mod errors;
mod globals;
mod inspect;
mod location;
mod lock;
mod overrides;
mod prepared;
mod printed;
mod programs;
mod reach;
mod reports;
mod restore;
mod session;
mod settings;
mod targets;
mod temporary;
mod transport;
mod verbs;
mod witness;

pub(super) use connect::connect;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(super) use connect::password_in;

use transport::Transport;

use super::Notice;
use crate::Row;
use crate::sql::{Bodies, Client, Dialect, ServerVersion};

pub(crate) const DIALECT: Dialect = Dialect {
    backslash_escapes: true,
    double_quoted_strings: true,
    backticks: true,
    brackets: false,
    dollar_quotes: false,
    nested_comments: false,
    hash_comments: true,
    hash_operators: false,
    executable_comments: true,
    server: None,
    numbered_parameters: false,
    bodies: Bodies::Compound,
    client: Client::Delimiters,
    name_quote: '`',
};

pub(super) struct Mysql<'a> {
    conn: Box<dyn Transport + 'a>,
    /// The lock's name, while the run has it.
    lock: Option<String>,
    counts: counts::Counts,
    max_allowed_packet: Option<usize>,
    /// As of the last statement that worked: the driver forgets it after an error. `None` until it is known.
    backslash_escapes: Option<bool>,
    /// Known from the start of a run.
    version: Option<ServerVersion>,
    /// `None` if the settings may have changed since they were read.
    overrides: Option<overrides::Overrides>,
    notices: Vec<Notice>,
    /// As they were last listed.
    last_warnings: Vec<Row>,
    server: Server,
    session: session::State,
    step: effects::State,
    prepared: prepared::Prepared,
    temporary: temporary::Temporary,
    facts: reach::Facts,
    /// Known for a rehearsal's copy alone.
    surroundings: confinement::Surroundings,
}

/// What `inspect` has learnt of the server.
#[derive(Clone, Default)]
struct Server {
    is_mariadb: bool,
    is_strict: bool,
    folds_tables: bool,
    lowers_tables: bool,
}

impl<'a> Mysql<'a> {
    fn new(conn: impl Transport + 'a) -> Self {
        Self {
            conn: Box::new(conn),
            lock: None,
            counts: Default::default(),
            max_allowed_packet: None,
            backslash_escapes: None,
            version: None,
            overrides: None,
            notices: Vec::new(),
            last_warnings: Vec::new(),
            server: Default::default(),
            session: Default::default(),
            step: Default::default(),
            prepared: Default::default(),
            temporary: Default::default(),
            facts: Default::default(),
            surroundings: Default::default(),
        }
    }
}
