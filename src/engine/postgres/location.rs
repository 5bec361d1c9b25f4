//! Finds the ledger. It is the first on the search path, unless `--schema` names its schema.

use super::{DIALECT, Postgres};
use crate::engine::{Driver, LedgerLocation, inside_transaction};
use crate::sql::Words;
use crate::{Error, ErrorKind, Result};

/// The two times are equal only in the first statement of a transaction. The driver does not tell.
pub(super) const IS_FIRST: &str = "now() = statement_timestamp()";

pub(super) fn qualified(schema: Option<&str>, name: &str) -> String {
    format!("{}\"{name}\"", schema.map(|schema| DIALECT.name(schema) + ".").unwrap_or_default())
}

impl Postgres<'_> {
    pub(super) fn find_ledger(&mut self, base: &str) -> Result<LedgerLocation> {
        let start = DIALECT.literal(base);
        // An update that has altered the database's or the role's path may have taken `public` off it. A path that is
        // set for one connection is taken as meant. A schema that the user may not use is on no path, but counts.
        let known = self.pinned.schema.clone().or(self.original_home.clone()).or(self.home.clone());
        let home = known.as_ref().map(|schema| format!("{}::name", DIALECT.literal(schema))).unwrap_or(format!(
            "(SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass(quote_ident({start} || 'steps'))),
             (SELECT 'public'::name WHERE source IN ('database', 'user', 'database user')
                 AND EXISTS (SELECT FROM pg_tables WHERE schemaname = 'public' AND tablename = {start} || 'steps' AND tableowner = current_user)),
             (SELECT min(schemaname::text)::name FROM pg_tables WHERE tablename = {start} || 'steps' AND NOT has_schema_privilege(schemaname, 'USAGE')
                 AND quote_ident(schemaname) = ANY (regexp_split_to_array(setting, ' *, *')) AND NOT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)),
             current_schema()"
        ));
        let rows = self.select(&format!(
            "SELECT home, concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), home), {IS_FIRST},
                    tables, is_hidden, setting, source, note, current_setting('standard_conforming_strings')
               FROM pg_settings, coalesce({home}) home,
                    LATERAL (SELECT string_agg(substr(relname, length({start}) + 1), ' ') AS tables, max(obj_description(c.oid, 'pg_class')) AS note,
                                    bool_or(row_security_active(c.oid) OR NOT has_schema_privilege(n.oid, 'USAGE')) AS is_hidden
                               FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
                              WHERE nspname = home AND relname = ANY (ARRAY[{}]::name[])) found
              WHERE name = 'search_path'",
            ["heads", "steps", "releases", "journal", "lease"].map(|table| DIALECT.literal(&format!("{base}{table}"))).join(", ")
        ))?;
        let Some(row) = rows.first().filter(|row| !row.text(0).is_empty()) else {
            return Err(Error::usage("the search path has no schema that exists, so there is no place for the ledger")
                .remedy("create the schema or name it with --schema (Updater::schema), or correct search_path"));
        };
        let [home, identity, is_first, tables, is_hidden, path, source, note, conforms] =
            std::array::from_fn(|at| row.text(at));
        if is_first == "f" && self.lock.is_none() {
            return Err(inside_transaction());
        }
        if is_hidden == "t" {
            self.refuse_hidden(home, base)?;
        }
        let qualifier = DIALECT.name(home);
        let is_connections = known.is_none() && ["client", "session"].contains(&source);
        let first = schema_before(path, home).filter(|_| is_connections);
        // A chain may create the first schema of its path itself. The ledger then says under which path it began.
        let own_note = format!("search_path = {path}");
        if let Some(first) = first.as_ref().filter(|_| tables.contains("steps") && note != own_note) {
            return Err(anothers_ledger(first, home, base));
        }
        self.home = self.lock.map(|_| home.to_owned());
        self.text.set_usual(conforms);
        Ok(LedgerLocation {
            base: base.to_owned(),
            note: first
                .map(|_| format!("COMMENT ON TABLE {qualifier}.\"{base}heads\" IS {}", DIALECT.literal(&own_note))),
            qualifier,
            tables: Some(tables.split_whitespace().map(str::to_owned).collect()),
            identity: identity.to_owned(),
            upsert_clause: "ON CONFLICT (chain) DO UPDATE SET",
            long_text: "TEXT",
            table_options: "",
        })
    }

    /// Some hosts put row security on every table, with a policy that lets their own user see all.
    fn refuse_hidden(&mut self, home: &str, base: &str) -> Result<()> {
        let rows = self.select(&format!(
            "SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
              WHERE nspname = {} AND starts_with(relname, {}) AND relkind = 'r' AND (NOT has_schema_privilege(n.oid, 'USAGE')
                 OR row_security_active(c.oid) AND (
                    SELECT NOT coalesce(bool_or(polpermissive AND is_all), false) OR bool_or(NOT polpermissive AND NOT is_all)
                      FROM pg_policy, LATERAL (SELECT pg_get_expr(polqual, polrelid) = 'true') q (is_all)
                     WHERE polrelid = c.oid AND polcmd IN ('r', '*')
                       AND EXISTS (SELECT FROM unnest(polroles) r WHERE CASE r WHEN 0 THEN true ELSE pg_has_role(r, 'USAGE') END)))",
            DIALECT.literal(home),
            DIALECT.literal(base)
        ))?;
        if rows.is_empty() {
            return Ok(());
        }
        let cause = format!(
            "this user may not read the ledger in {home}: row security hides its rows, or the schema is closed"
        );
        Err(Error::new(ErrorKind::Sql, cause).remedy(format!(
            "grant the user USAGE on the schema, and disable row security on the tables {base}*, or give them a policy USING (true)"
        )))
    }
}

/// The first schema that `path` names, unless that is `home`, which may be in quotes.
pub(super) fn schema_before(path: &str, home: &str) -> Option<String> {
    let name = |mut words: Words<'_>| words.name().map(|name| super::witness::folded(&name));
    let home = if home.starts_with('"') { name(Words::new(home, DIALECT))? } else { home.to_owned() };
    let listed: Vec<String> = Words::new(path, DIALECT).parts().filter_map(name).collect();
    let first = listed.iter().find(|name| !["$user", "pg_catalog", "pg_temp"].contains(&name.as_str()))?;
    // A home that is not listed is the user's own schema.
    Some(first.clone()).filter(|first| *first != home && listed.contains(&home))
}

fn anothers_ledger(first: &str, home: &str, base: &str) -> Error {
    Error::usage(format!("this connection puts the schema {first} first, but the ledger that it finds is that of {home}")).remedy(
        format!(
            "to update {first} with a ledger of its own, pass --schema {first} (Updater::schema);\nor if the ledger in {home} \
             is the one for {first}, move each of its tables: ALTER TABLE {home}.{base}heads SET SCHEMA {first}, and so on"
        ),
    )
}
