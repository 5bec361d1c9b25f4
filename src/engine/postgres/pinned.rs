//! Settings that hold for all that we send: the host's `init_sql`, and the path that `--schema` makes.
//!
//! On a direct connection they are simply set. Behind a pooler each transaction sets them for itself alone.

use super::settings::set;
use super::{DIALECT, Postgres};
use crate::engine::held::Owner;
use crate::engine::{Call, Driver, InitSql};
use crate::error::Fault;
use crate::sql::Words;
use crate::{Error, Result};

/// The settings that decide what a name means, and what may be done to it.
const DECISIVE: [&str; 3] = ["search_path", "session_authorization", "role"];

#[derive(Default)]
pub(super) struct Pinned {
    /// Behind a pooler: names and values.
    settings: Vec<(String, String)>,
    /// A statement is running that no transaction may hold.
    is_suspended: bool,
    pub schema: Option<String>,
    /// The search path without that schema, once the schema has been put before it.
    path: Option<Path>,
}

struct Path {
    own: String,
    is_hosts: bool,
    /// With the schema before it.
    current: String,
}

impl Pinned {
    pub fn set(&mut self, name: &str, value: &str) {
        self.settings.retain(|(own, _)| own != name);
        self.settings.push((name.to_owned(), value.to_owned()));
        // A role may lack the right to make the others.
        self.settings.sort_by_key(|(name, _)| DECISIVE.iter().position(|own| own == name));
    }

    /// Statements that give no row.
    pub fn statements(&self) -> String {
        let set = |(name, value): &(String, String)| {
            format!(
                "SELECT WHERE pg_catalog.set_config({}, {}, true) IS NULL;",
                DIALECT.literal(name),
                DIALECT.literal(value)
            )
        };
        self.settings.iter().map(set).collect()
    }

    /// Statements for a transaction's end, so that nothing lasts of what a step has set for the same names.
    pub fn resets(&self) -> String {
        self.settings.iter().rev().map(|(name, _)| format!("RESET {};", DIALECT.name(name))).collect()
    }

    pub fn is_decisive(&self) -> bool {
        self.settings.iter().any(|(name, _)| DECISIVE.contains(&name.as_str()))
    }

    pub fn is_empty(&self) -> bool {
        self.settings.is_empty() || self.is_suspended
    }

    pub fn suspend(&mut self, on: bool) {
        self.is_suspended = on;
    }

    /// For a request that is not inside a transaction of ours.
    pub fn around(&self, sql: &str) -> String {
        let words = Words::new(sql, DIALECT);
        if words.at(&["BEGIN", "START"]) {
            format!("{sql}\n;{}", self.statements())
        } else if words.at(&["ROLLBACK", "ABORT", "COMMIT", "END"]) {
            sql.to_owned()
        } else {
            self.statements() + sql
        }
    }

    /// The path under `--schema`.
    pub fn current_path(&self) -> Option<&str> {
        self.path.as_ref().map(|path| path.current.as_str())
    }

    /// The path that `--schema` has put its schema before.
    pub fn own_path(&self) -> Option<&str> {
        self.path.as_ref().map(|path| path.own.as_str())
    }

    /// The path under `--schema`, if the database's own becomes `path` and the host has set none.
    pub fn path_for_default(&self, path: &str) -> Option<String> {
        let schema = self.schema.as_ref().filter(|_| self.path.as_ref().is_some_and(|path| !path.is_hosts))?;
        Some(format!("{}, {path}", DIALECT.name(schema)))
    }
}

impl Postgres<'_> {
    pub(super) fn run_init_sql(&mut self, statements: &mut InitSql<'_>) -> Result<()> {
        self.detect_pooler()?;
        if !self.is_pooled() {
            return statements(DIALECT, &mut |sql| self.call(&Call::new(sql)).map(drop));
        }
        self.begin_unlocked()?;
        statements(DIALECT, &mut |sql| {
            self.note_custom_settings(sql, &[])?;
            self.call(&Call::new(sql)).map(drop)
        })?;
        let (values, has_objects) = self.settings_since_baseline()?;
        if has_objects {
            return Err(Error::usage(
                "behind a connection pooler, --init-sql cannot make temporary objects or prepare statements",
            )
            .remedy("make them in the update that needs them, or connect to the server directly"));
        }
        values.iter().for_each(|(name, value)| self.pinned.set(name, value));
        self.commit_unlocked()
    }

    /// Puts the schema first on the search path, if that has not been done.
    pub(super) fn pin_schema(&mut self) -> Result<()> {
        if self.pinned.schema.is_none() || self.pinned.path.is_some() {
            return Ok(());
        }
        self.detect_pooler()?;
        let rows =
            self.request_rows("SELECT setting, source FROM pg_catalog.pg_settings WHERE name = 'search_path'")?;
        let (own, source) = rows.first().map(|row| (row.text(0), row.text(1))).unwrap_or_default();
        self.pinned.path = Some(Path {
            own: own.to_owned(),
            is_hosts: ["client", "session"].contains(&source),
            current: String::new(),
        });
        self.set_path().map(drop)
    }

    pub(super) fn create_schema(&mut self) -> Result<()> {
        self.pin_schema()?;
        let Some(schema) = self.pinned.schema.clone() else { return Ok(()) };
        if self.set_path()? {
            return Ok(());
        }
        match self.batch(&format!("CREATE SCHEMA IF NOT EXISTS {}", DIALECT.name(&schema))) {
            // Another run has been quicker.
            Err(error) if error.fault() != Some(Fault::Duplicate) => {
                Err(error.remedy("create the schema, or let this user do so"))
            }
            _ => self.set_path().map(drop),
        }
    }

    /// Says whether the schema exists. While it does not, it is alone on the path, or the next one would pass for it.
    fn set_path(&mut self) -> Result<bool> {
        let (Some(schema), Some(Path { own, .. })) = (&self.pinned.schema, &self.pinned.path) else { return Ok(false) };
        let (name, own) = (DIALECT.name(schema), own.clone());
        let sql = format!("SELECT FROM pg_catalog.pg_namespace WHERE nspname = {}", DIALECT.literal(schema));
        let exists = !self.request_rows(&sql)?.is_empty();
        let path = if exists && !own.trim().trim_matches('"').is_empty() { format!("{name}, {own}") } else { name };
        if self.is_pooled() {
            self.pinned.set("search_path", &path);
        } else {
            self.request(&Call::new(&set("search_path", &path)))?;
        }
        self.pinned.path.iter_mut().for_each(|own| own.current.clone_from(&path));
        Ok(exists)
    }

    /// Under `--schema`, a bare name that the schema lacks may reach the table of another ledger, further down the path.
    pub(super) fn refuse_anothers_table(&mut self, mut words: Words<'_>) -> Result<()> {
        let Some(schema) = self.pinned.schema.clone() else { return Ok(()) };
        let Some(verb) = words.eat_any(&["DROP", "ALTER", "TRUNCATE"]) else { return Ok(()) };
        if words.eat_any(&["TABLE", "VIEW", "MATERIALIZED VIEW", "INDEX", "SEQUENCE"]).is_none() && verb != "TRUNCATE" {
            return Ok(());
        }
        words.pass(&["CONCURRENTLY", "IF EXISTS", "ONLY"]);
        for name in words.names().iter().filter(|name| name.qualifier().is_none()) {
            let rows = self.select(&format!(
                "SELECT relnamespace::regnamespace FROM pg_catalog.pg_class c
                  WHERE oid = to_regclass({}) AND relnamespace <> to_regnamespace(quote_ident(current_schema()))
                    AND current_schema() = {} AND relnamespace IN (SELECT relnamespace FROM pg_catalog.pg_class WHERE relname LIKE '%schema_chain_heads')",
                DIALECT.literal(&name.sql),
                DIALECT.literal(&schema)
            ))?;
            if let Some(other) = rows.first().map(|row| row.text(0)) {
                return Err(Error::usage(format!("{schema} has no {}, and this would change that of {other}, which has a ledger of its own", name.sql))
                    .remedy(format!("if that is meant, write {other}.{}. If not, take {other} off the path: --init-sql \"SET search_path = ''\"", name.sql)));
            }
        }
        Ok(())
    }
}

/// A lent connection gets its own search path back.
impl Drop for Postgres<'_> {
    fn drop(&mut self) {
        let Some(path) = self.pinned.path.take().filter(|_| self.client.owner() == Owner::Host && !self.is_pooled())
        else {
            return;
        };
        let sql = if path.is_hosts { set("search_path", &path.own) } else { "RESET search_path".to_owned() };
        if let Err(error) = self.request(&Call::new(&sql)) {
            log::warn!("could not put the search path back: {}", error.message());
        }
    }
}
