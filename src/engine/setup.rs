//! The host's options for its connections.

use std::fmt;

use super::Connection;
use crate::sql::{Dialect, Script, Words};
use crate::{Error, ErrorKind, Result};

/// Servers that speak an engine's protocol, and whose locks or transactions are not that engine's. Each is known by a
/// word in its version.
const LOOKALIKES: &[&str] = &[
    "CockroachDB",
    "TiDB",
    "Vitess",
    "PlanetScale",
    "-YB-",
    "Redshift",
    "CrateDB",
    "Materialize",
    "SingleStore",
    "OceanBase",
];

#[derive(Clone, Default)]
pub(crate) struct Setup {
    pub init_sql: Vec<String>,
    pub schema: Option<String>,
    pub allows_unknown_server: bool,
    /// What the command has read from `.env`.
    pub variables: Vec<(String, String)>,
}

impl Setup {
    /// A variable of the environment, unless it is empty.
    #[cfg(feature = "postgres")]
    pub fn variable(&self, name: &str) -> Option<String> {
        let listed = || self.variables.iter().find(|(own, _)| own == name).map(|(_, value)| value.clone());
        std::env::var(name).ok().or_else(listed).filter(|value| !value.is_empty())
    }

    /// Runs `init_sql`. That is where a database's key is given, so no error shows any of its values.
    pub(super) fn initialize(&self, connection: &mut dyn Connection) -> Result<()> {
        if self.init_sql.is_empty() {
            return Ok(());
        }
        connection.initialize(&mut |dialect, run| {
            let statements = self.init_sql.iter().flat_map(|sql| Script::new("--init-sql", sql).statements(dialect));
            for (number, statement) in (1..).zip(statements) {
                let statement = statement?;
                let place = format!("--init-sql, statement {number}");
                run(statement.text).map_err(|error| error.without_values_of(statement.text, dialect).at(place))?;
            }
            Ok(())
        })
    }

    /// For a rehearsal's copy. Of `init_sql` it keeps what sets the connection up, and nothing that leads to a database.
    pub fn for_copy(&self, dialect: Dialect) -> Self {
        let is_setting = |sql: &&str| {
            let mut words = Words::new(sql, dialect);
            let is_global = words.mentions(&["GLOBAL", "PERSIST", "PERSIST_ONLY", "PASSWORD"]);
            !is_global && words.eat_any(&["SET", "PRAGMA", "SELECT set_config"]).is_some()
        };
        let statements = self.init_sql.iter().flat_map(|sql| Script::new("--init-sql", sql).statements(dialect));
        let settings = statements.flatten().map(|statement| statement.text).filter(is_setting);
        Self { init_sql: settings.map(str::to_owned).collect(), schema: None, ..self.clone() }
    }

    /// To be called before the lock is taken.
    pub fn admit(&self, connection: &mut dyn Connection) -> Result<()> {
        let product = connection.product()?.to_ascii_lowercase();
        let Some(name) = LOOKALIKES.iter().find(|name| product.contains(&name.to_ascii_lowercase())) else {
            return Ok(());
        };
        if self.allows_unknown_server {
            connection.distrust_lock();
            return Ok(());
        }
        let message = format!(
            "this server is {}, which only speaks the protocol of {}: its locks and transactions may let an update run twice",
            name.replace("-YB-", "YugabyteDB"),
            connection.engine()
        );
        Err(Error::new(ErrorKind::Usage, message).remedy(
            "to go on at your own risk, with one run at a time, pass --allow-unknown-server (Updater::allow_unknown_server)",
        ))
    }

    /// Such a server may refuse even our first queries, and its name then says more than its error.
    pub(super) fn explain(&self, error: Error, connection: &mut dyn Connection) -> Error {
        let is_our_query = error.kind() == ErrorKind::Sql && error.step().is_none() && error.statement().is_none();
        match is_our_query.then(|| self.admit(connection)) {
            Some(Err(refusal)) if refusal.kind() == ErrorKind::Usage => refusal,
            _ => error,
        }
    }
}

/// Shows neither `init_sql` nor the variables, which may hold a key.
impl fmt::Debug for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Setup").field("schema", &self.schema).finish_non_exhaustive()
    }
}
