//! Finds the ledger. It is the first on the search path, unless `--schema` names its schema.

use super::{DIALECT, Postgres};
use crate::engine::held::Owner;
use crate::engine::{Driver, LedgerLocation, inside_transaction};
use crate::error::Fault;
use crate::sql::Words;
use crate::{Error, ErrorKind, Result, Row};

/// The two times are equal only in the first statement of a transaction. The driver does not tell.
pub(super) const IS_FIRST: &str = "now() = statement_timestamp()";

const USUAL_PATH: &str = r#""$user", public"#;

thread_local! {
    /// The address of the lent client that last showed us a ledger, and a hash of that ledger's name.
    static HAS_LEDGER: std::cell::Cell<(usize, u128)> = const { std::cell::Cell::new((0, 0)) };
}

/// The check's one SELECT. Each row has a head, then [`IS_FIRST`], and then the ledger's [`whereabouts`].
pub(super) struct HeadsQuery {
    pub sql: String,
    names_schema: bool,
}

impl HeadsQuery {
    pub fn plain(schema: Option<&str>, name: &str) -> Self {
        let (table, whereabouts) = (qualified(schema, name), whereabouts("tableoid"));
        let sql = format!("SELECT chain, format, fingerprint, {IS_FIRST}, {whereabouts} FROM {table}");
        Self { sql, names_schema: schema.is_some() }
    }

    pub fn without_failing(schema: Option<&str>, name: &str) -> Self {
        Self { sql: heads_without_failing(&qualified(schema, name)), names_schema: schema.is_some() }
    }

    /// The heads, unless more must be asked or refused.
    #[cfg(feature = "_pools")]
    pub fn if_plain(&self, rows: Vec<Row>) -> Option<Vec<Row>> {
        let heads = Self::heads(rows).ok()?;
        (!self.may_be_anothers(&heads)).then_some(heads)
    }

    fn heads(mut rows: Vec<Row>) -> Result<Vec<Row>> {
        if rows.iter().any(|row| row.text(3) == "f") {
            return Err(inside_transaction());
        }
        rows.retain(|row| !row.text(0).is_empty());
        Ok(rows)
    }

    fn may_be_anothers(&self, heads: &[Row]) -> bool {
        !self.names_schema && heads.first().is_some_and(|row| schema_before(row.text(4), row.text(5)).is_some())
    }
}

fn qualified(schema: Option<&str>, name: &str) -> String {
    format!("{}\"{name}\"", schema.map(|schema| DIALECT.name(schema) + ".").unwrap_or_default())
}

impl Postgres<'_> {
    pub(super) fn read_heads(&mut self, name: &str) -> Result<Vec<Row>> {
        let schema = self.pinned.schema.as_deref();
        let address = self.client.address().filter(|_| self.client.owner() == Owner::Host);
        let known = address.map(|address| (address, crate::value::digest(0, &[&qualified(schema, name)])));
        let may_fail = self.client.owner() == Owner::Us || known == Some(HAS_LEDGER.get());
        let query = if may_fail { HeadsQuery::plain(schema, name) } else { HeadsQuery::without_failing(schema, name) };
        let heads = match self.request_rows(&query.sql) {
            Err(error) if error.fault() == Some(Fault::Absent) => Vec::new(),
            Err(error) if error.fault() == Some(Fault::RolledBack) => return Err(inside_transaction()),
            other => HeadsQuery::heads(other?)?,
        };
        if query.may_be_anothers(&heads) {
            self.find_ledger(name.trim_end_matches("heads"))?;
        }
        if let Some(known) = known {
            HAS_LEDGER.set(if heads.is_empty() { (0, 0) } else { known });
        }
        Ok(heads)
    }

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

/// Two columns: the search path, and unless that is the usual one, the schema of the table whose id is `table`.
fn whereabouts(table: &str) -> String {
    let path = "current_setting('search_path')";
    format!(
        "{path}, CASE WHEN {path} = '{USUAL_PATH}' THEN 'public' ELSE (pg_identify_object(1259, {table}, 0)).schema END"
    )
}

/// The first schema that `path` names, unless that is `home`, which may be in quotes.
fn schema_before(path: &str, home: &str) -> Option<String> {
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

/// Naming a table that does not exist would abort a transaction that the host has open, before we could refuse it.
/// `ts_stat` is the one built-in function of every build that runs a query given as text, so this is still one
/// SELECT. It is slower, and so is used only until a client has shown that it has the table.
fn heads_without_failing(table: &str) -> String {
    let id = format!("to_regclass({})", DIALECT.literal(table));
    let query = format!(
        "SELECT array_to_tsvector(ARRAY[concat_ws(' ', chain, format, lpad(n::text, 9, '0'), hash)])
           FROM {table} LEFT JOIN unnest(string_to_array(fingerprint, ' ')) WITH ORDINALITY h (hash, n) ON true"
    );
    format!(
        "SELECT split_part(word, ' ', 1), split_part(word, ' ', 2), string_agg(split_part(word, ' ', 4), ' ' ORDER BY word COLLATE \"C\"), {IS_FIRST}, {}
           FROM ts_stat(CASE WHEN {id} IS NULL THEN $$SELECT 'none'::tsvector WHERE false$$ ELSE {} END)
          RIGHT JOIN (SELECT) one ON true GROUP BY 1, 2",
        whereabouts(&id),
        DIALECT.literal(&query)
    )
}
