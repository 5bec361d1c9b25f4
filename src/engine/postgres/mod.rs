//! PostgreSQL, through any of the drivers in `transport/`.
//!
//! All of it works through a pooler in transaction mode, so no statement is prepared by name and nothing is left
//! on a server connection between two transactions unless that connection is known to be ours.

mod bulk;
mod canonical;
mod catalog;
mod confinement;
mod connect;
mod conninfo;
mod copy;
mod counters;
mod custom;
mod ddl;
mod defaults;
mod driver;
mod effects;
mod encoding;
mod errors;
mod handlers;
mod heads;
mod inspect;
mod left_out;
mod location;
mod lock;
mod notices;
mod objects;
mod passfile;
mod pinned;
mod pooler;
mod printed;
mod reader;
mod restore;
mod sequences;
mod session;
mod settings;
mod temporary;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod values;
mod witness;

pub(super) use connect::connect;
#[cfg(all(any(test, fuzzing), feature = "_sqlite", feature = "postgres", feature = "mysql"))]
pub(super) use connect::password_in;

use transport::Transport;

use crate::sql::{Bodies, Client, Dialect};

pub(crate) const DIALECT: Dialect = Dialect {
    backslash_escapes: false,
    double_quoted_strings: false,
    backticks: false,
    brackets: false,
    dollar_quotes: true,
    nested_comments: true,
    hash_comments: false,
    hash_operators: true,
    executable_comments: false,
    server: None,
    numbered_parameters: true,
    bodies: Bodies::Atomic,
    client: Client::Backslashes,
    name_quote: '"',
};

pub(super) struct Postgres<'a> {
    client: Box<dyn Transport + 'a>,
    route: pooler::Route,
    pinned: pinned::Pinned,
    notices: notices::Notices,
    text: encoding::TextRules,
    handlers: handlers::Handlers,
    defaults: defaults::Defaults,
    /// The key of the advisory lock, while the run has it.
    lock: Option<i64>,
    /// The ledger's schema, once the run has found it under its lock. A step may change the path.
    home: Option<String>,
    /// Set for a rehearsal's copy alone: the schema of the original's ledger.
    original_home: Option<String>,
    /// The latest queries whose columns' types the driver knows.
    described: Vec<String>,
    /// Behind a pooler: the statements by which the driver looks types up, which it believes to be prepared.
    lookups: Vec<String>,
    session: session::State,
    temporary: temporary::Temporary,
    counters: counters::Counters,
}

impl<'a> Postgres<'a> {
    fn new(client: impl Transport + 'a) -> Self {
        Self {
            client: Box::new(client),
            route: Default::default(),
            pinned: Default::default(),
            notices: Default::default(),
            text: Default::default(),
            handlers: Default::default(),
            defaults: Default::default(),
            lock: None,
            home: None,
            original_home: None,
            described: Vec::new(),
            lookups: Vec::new(),
            session: Default::default(),
            temporary: Default::default(),
            counters: Default::default(),
        }
    }
}
