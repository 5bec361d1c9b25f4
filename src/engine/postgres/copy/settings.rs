//! The settings under which a copy is made, and those under which the updates then run on it.

use std::collections::HashSet;
use std::time::Duration;

use crate::engine::postgres::reader::SETTINGS;
use crate::engine::postgres::settings::set;
use crate::engine::postgres::{DIALECT, Postgres};
use crate::engine::{Connection, CopyJob, Driver};
use crate::{Error, Result, Row};

/// What a user may set, and what the database or the role has been given. The search path is apart.
const OF_SESSION: &str = "
    SELECT name, current_setting(name) FROM (
        SELECT name FROM pg_settings WHERE context = 'user' AND source <> 'default'
        UNION SELECT split_part(unnest(setconfig), '=', 1) FROM pg_db_role_setting
               WHERE setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
                 AND setrole IN (0, (SELECT oid FROM pg_roles WHERE rolname = session_user))) named
     WHERE name !~ '^(transaction_|tcp_)|tablespace' AND current_setting(name, true) IS NOT NULL
       AND name NOT IN ('search_path', 'role', 'application_name', 'client_encoding', 'synchronous_commit')";

/// The options of CREATE DATABASE on which comparing and storing text depend.
const LOCALE: &str = "
    SELECT format('ENCODING %L LC_COLLATE %L LC_CTYPE %L', pg_encoding_to_char(encoding), datcollate, datctype)
           || coalesce(CASE own ->> 'datlocprovider' WHEN 'i' THEN ' LOCALE_PROVIDER icu ICU_LOCALE ' WHEN 'b' THEN ' LOCALE_PROVIDER builtin BUILTIN_LOCALE ' END
                       || quote_literal(coalesce(own ->> 'datlocale', own ->> 'daticulocale')), '')
      FROM pg_database d, to_jsonb(d) own WHERE datname = current_database()";

/// Beside the reader's, while rows are read and loaded.
const FOR_COPYING: [(&str, &str); 4] = [
    ("statement_timeout", "0"),
    ("idle_in_transaction_session_timeout", "0"),
    // Rather an error than a copy that lacks rows.
    ("row_security", "off"),
    ("xmloption", "content"),
];

/// Names and values for the copy's connection.
pub(super) struct SessionSettings {
    values: Vec<(String, String)>,
    /// That of `--schema`.
    schema: Option<String>,
}

impl SessionSettings {
    pub fn apply(self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
        let mut refused = Vec::new();
        for (name, value) in self.values {
            match copy.batch(&set(&name, &value)) {
                Err(error) if error.is_ignorable() => refused.push(format!("the setting {name}")),
                other => drop(other?),
            }
        }
        job.note_lacking(&refused, ", which the scratch server refuses");
        self.schema.iter().for_each(|name| copy.use_schema(name));
        Ok(())
    }
}

impl Postgres<'_> {
    pub(super) fn refuse_other_locale(&mut self, copy: &mut dyn Connection) -> Result<()> {
        let first = |rows: Vec<Row>| rows.first().map_or("", |row| row.text(0)).to_owned();
        let (own, scratch) = (first(self.select(LOCALE)?), first(copy.select(LOCALE)?));
        if own == scratch {
            return Ok(());
        }
        Err(Error::usage(format!("the scratch database would sort and store text differently, since it has {scratch}"))
            .remedy(format!("make it anew: CREATE DATABASE … TEMPLATE template0 {own}")))
    }

    /// To be called before the copying changes any.
    pub(super) fn settings_for(&mut self, copy: &mut dyn Connection) -> Result<SessionSettings> {
        let pair = |row: &Row| (row.text(0).to_owned(), row.text(1).to_owned());
        let scratch: HashSet<(String, String)> = copy.select(OF_SESSION)?.iter().map(pair).collect();
        let mut values: Vec<_> =
            self.select(OF_SESSION)?.iter().map(pair).filter(|own| !scratch.contains(own)).collect();
        for (name, _) in SETTINGS.into_iter().chain(FOR_COPYING).chain([("check_function_bodies", "")]) {
            values.push((name.to_owned(), self.value(&format!("current_setting('{name}')"))?));
        }
        let (in_force, user) = (self.value("current_setting('search_path')")?, self.value("current_user")?);
        let path = self.pinned.own_path().unwrap_or(&in_force).replace("\"$user\"", &DIALECT.name(&user));
        values.push(("search_path".to_owned(), path));
        Ok(SessionSettings { values, schema: self.pinned.schema.clone() })
    }

    /// Here they last until the transaction ends. The names in a schema are relative to the current one.
    pub(super) fn set_for_copying(&mut self, copy: &mut dyn Connection, table_wait: Duration) -> Result<()> {
        let all = || SETTINGS.into_iter().chain(FOR_COPYING);
        let local: String = all().map(|(name, value)| format!("SET LOCAL {name} = '{value}';")).collect();
        self.batch(&format!("{local} SET LOCAL lock_timeout = {}", table_wait.as_millis().clamp(1, i32::MAX as u128)))?;

        let here = self.value("quote_ident(current_schema())")?;
        if !here.is_empty() {
            copy.batch(&format!("CREATE SCHEMA IF NOT EXISTS {here}"))?;
        }
        let own = [("search_path", here.as_str()), ("synchronous_commit", "off"), ("check_function_bodies", "off")];
        let session: Vec<String> = all().chain(own).map(|(name, value)| set(name, value)).collect();
        copy.batch(&session.join(";")).map(drop)
    }
}
