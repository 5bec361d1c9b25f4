//! `ALTER DATABASE … SET` and `ALTER ROLE … SET`. They reach only new connections. A later run would have one, so the
//! later steps of this run get the new values too.

use std::collections::BTreeMap;

use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::Driver;
use crate::sql::{Words, has_word};

#[derive(Default)]
pub(super) struct Defaults {
    /// By name, once they have been read.
    known: Option<BTreeMap<String, String>>,
    /// Those that we have taken up, and that are therefore not the host's though the session has set them.
    followed: BTreeMap<String, String>,
    may_have_changed: bool,
}

impl Defaults {
    pub fn note(&mut self, sql: &str, words: &Words<'_>) {
        let is_direct =
            words.at(&["ALTER"]) && words.clone().nth(1).is_some_and(|kind| kind.is_any(&["DATABASE", "ROLE", "USER"]));
        let runs_code =
            words.at(&["DO", "CALL"]) || (words.at(&["SELECT"]) && (has_word(sql, "ALTER") || !words.has("FROM")));
        self.may_have_changed |= is_direct || runs_code;
    }

    pub fn outdate(&mut self) {
        self.may_have_changed = true;
    }
}

impl Postgres<'_> {
    pub(super) fn take_up_defaults(&mut self) -> Result<()> {
        if self.defaults.known.is_some() && !std::mem::take(&mut self.defaults.may_have_changed) {
            return Ok(());
        }
        let now = self.read_defaults()?;
        // At first any may be newer than the connection. A name with a dot may be the host's, and nothing can tell.
        let earlier = self.defaults.known.replace(now.clone());
        let is_changed = |name: &&String| match &earlier {
            Some(earlier) => earlier.get(*name) != now.get(*name),
            None => !name.contains('.') && *name != "role",
        };
        let names: Vec<&String> =
            now.keys().chain(earlier.iter().flat_map(BTreeMap::keys)).filter(is_changed).collect();
        for name in names {
            if let Some(value) = self.value_to_take(name, now.get(name))? {
                self.defaults.followed.insert(name.clone(), value.clone());
                self.set_for_run(name, &value)?;
            }
        }
        Ok(())
    }

    /// RESET leads back to what this connection began with. A new one would have begun with what we have set since.
    pub(super) fn redo_after_reset(&mut self, sql: &str, words: &Words<'_>) -> Result<()> {
        let path = self.pinned.current_path().filter(|_| !self.defaults.followed.contains_key("search_path"));
        let has_own = path.is_some() || !self.defaults.followed.is_empty();
        if !has_own
            || !words.at(&["SET", "RESET", "DO", "CALL"])
            || !(has_word(sql, "RESET") || has_word(sql, "DEFAULT"))
        {
            return Ok(());
        }
        let is_local = words.clone().eat("SET LOCAL");
        let redo = |(name, value): (&str, &str)| {
            let [name, value] = [name, value].map(|text| DIALECT.literal(text));
            format!(
                "SELECT pg_catalog.set_config(name, {value}, {is_local}) FROM pg_catalog.pg_settings WHERE lower(name) = {name} AND source <> 'session';"
            )
        };
        let followed = self.defaults.followed.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let statements: String = followed.chain(path.map(|path| ("search_path", path))).map(redo).collect();
        self.batch(&statements).map(drop)
    }

    /// A role's own value comes before the database's.
    fn read_defaults(&mut self) -> Result<BTreeMap<String, String>> {
        let rows = self.select(
            "SELECT unnest(setconfig) FROM pg_catalog.pg_db_role_setting
              WHERE setdatabase IN (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database()))
                AND setrole IN (0, (SELECT oid FROM pg_catalog.pg_roles WHERE rolname = session_user))
              ORDER BY setrole, setdatabase",
        )?;
        let pairs = rows.iter().filter_map(|row| row.text(0).split_once('='));
        Ok(pairs.map(|(name, value)| (name.to_ascii_lowercase(), value.to_owned())).collect())
    }

    /// `None` if it is in force, is the host's, or cannot be set by this user. With no `default` any more, the server's holds.
    fn value_to_take(&mut self, name: &str, default: Option<&String>) -> Result<Option<String>> {
        let rows = self.select(&format!(
            "SELECT current_setting({0}, true), source, CASE WHEN source ~ 'database|user' THEN boot_val ELSE reset_val END,
                    coalesce(context = 'user' OR (context = 'superuser' AND current_setting('is_superuser')::boolean), true)
               FROM (SELECT) one LEFT JOIN pg_catalog.pg_settings ON lower(name) = {0}",
            DIALECT.literal(name)
        ))?;
        let Some(row) = rows.first().filter(|row| row.text(3) == "t") else { return Ok(None) };
        let value = default.map_or(if name == "role" { "none" } else { row.text(2) }, String::as_str);
        if let Some(path) = self.pinned.path_for_default(value).filter(|_| name == "search_path") {
            return Ok(Some(path));
        }
        let is_hosts = ["client", "session"].contains(&row.text(1)) && !self.defaults.followed.contains_key(name);
        Ok(Some(value.to_owned()).filter(|value| !is_hosts && value != row.text(0)))
    }
}
