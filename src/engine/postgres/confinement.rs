//! What would lead from a rehearsal's copy to the server, or to another.
//!
//! No name reaches another database here. Roles and databases are shared, but change only with a commit, so the server
//! is asked before each. What no rollback undoes must be told from its words.

use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::{Driver, beyond_copy};
use crate::schema::parse::dollar_quoted;
use crate::sql::{Kind, Token, Words, has_word};

const ROLES: &str = "the server's roles";
const DATABASES: &str = "a database as a whole";
const OTHER_SERVER: &str = "another server";
const FILES: &str = "the server's files";
const SERVER: &str = "the server as a whole";

/// What may follow CREATE, ALTER, DROP, COMMENT ON or a GRANT's ON.
const SHARED: &[(&str, &str)] = &[
    ("USER MAPPING", OTHER_SERVER),
    ("SERVER", OTHER_SERVER),
    ("SUBSCRIPTION", OTHER_SERVER),
    ("ROLE", ROLES),
    ("USER", ROLES),
    ("GROUP", ROLES),
    ("OWNED", ROLES),
    ("DATABASE", DATABASES),
    ("TABLESPACE", FILES),
    ("SYSTEM", SERVER),
    ("PARAMETER", SERVER),
];

/// The starts of functions' names.
const FUNCTIONS: &[(&str, &str)] = &[
    ("dblink", OTHER_SERVER),
    ("http_post", OTHER_SERVER),
    ("http_put", OTHER_SERVER),
    ("http_patch", OTHER_SERVER),
    ("http_delete", OTHER_SERVER),
    ("lo_export", FILES),
    ("pg_file_", FILES),
    ("pg_terminate_backend", SERVER),
    ("pg_cancel_backend", SERVER),
    ("pg_reload_conf", SERVER),
    ("pg_promote", SERVER),
    ("pg_stat_reset_", SERVER),
    ("pg_create_logical_", SERVER),
    ("pg_create_physical_", SERVER),
    ("pg_drop_replication_", SERVER),
    ("pg_replication_slot_", SERVER),
];

/// The words after which a statement starts inside a block.
const BEFORE_STATEMENT: &[&str] = &[";", "BEGIN", "THEN", "ELSE", "LOOP"];

/// Code in strings is searched to this depth. Deeper strings are taken to reach the server.
const DEEPEST: usize = 16;

pub(super) fn reach(sql: &str) -> Option<&'static str> {
    let words = Words::new(sql, DIALECT);
    let has_code = words.at(&["DO"]) || (words.at(&["CREATE"]) && words.mentions(&["FUNCTION", "PROCEDURE"]));
    let search = Search { may_commit: has_word(sql, "COMMIT"), depth: has_code.then_some(0) };
    shared_reach(words).or_else(|| search.through(sql))
}

#[derive(Clone, Copy)]
struct Search {
    /// The code may commit where we cannot ask the server first.
    may_commit: bool,
    /// How many strings enclose the text, if its strings may hold code.
    depth: Option<usize>,
}

impl Search {
    fn through(self, sql: &str) -> Option<&'static str> {
        let (mut words, mut starts_statement, mut is_in_message) = (Words::new(sql, DIALECT), true, false);
        loop {
            let of_statement = || {
                let shared = self.may_commit.then(|| shared_reach(words.clone())).flatten();
                shared.or_else(|| lasting_reach(words.clone()))
            };
            if let Some(reach) = starts_statement.then(of_statement).flatten() {
                return Some(reach);
            }
            let token = words.next()?;
            starts_statement = token.is_any(BEFORE_STATEMENT);
            is_in_message = token.is("RAISE") || (is_in_message && !token.is(";"));
            let reach = match token.kind {
                Kind::Word | Kind::Quoted if words.at(&["("]) => function_reach(&token.unquoted().to_lowercase()),
                Kind::String | Kind::Dollar if !is_in_message => self.inside(token),
                _ => None,
            };
            if reach.is_some() {
                return reach;
            }
        }
    }

    fn inside(self, string: Token<'_>) -> Option<&'static str> {
        let depth = self.depth? + 1;
        if depth > DEEPEST {
            return Some(SERVER);
        }
        let text = match string.kind {
            Kind::Dollar => {
                let (_, body) = dollar_quoted(string.text);
                body.to_owned()
            }
            _ => string.unquoted(),
        };
        Self { depth: Some(depth), ..self }.through(&text)
    }
}

fn function_reach(name: &str) -> Option<&'static str> {
    FUNCTIONS.iter().find(|(start, _)| name.starts_with(start)).map(|(_, reach)| *reach)
}

/// A statement on what all databases of the server share.
fn shared_reach(mut words: Words<'_>) -> Option<&'static str> {
    match words.eat_any(&["CREATE", "ALTER", "DROP", "REASSIGN", "COMMENT ON", "GRANT", "REVOKE"])? {
        "GRANT" | "REVOKE" if !words.seek("ON") => Some(ROLES),
        _ => {
            let (_, reach) = SHARED.iter().find(|(phrase, _)| words.eat(phrase))?;
            // In `GRANT SELECT ON role TO …` it is a table's name.
            (!words.at(&["TO", "FROM", ",", "."])).then_some(*reach)
        }
    }
}

/// A statement whose effect no rollback undoes.
fn lasting_reach(mut words: Words<'_>) -> Option<&'static str> {
    match words.eat_any(&["COPY", "PREPARE TRANSACTION", "CREATE SERVER", "CREATE SUBSCRIPTION"])? {
        "COPY" => {
            words.until(&["TO", "FROM"]);
            // In a string, the file's name may still be to come.
            let is_file = |next: Token<'_>| next.kind != Kind::Word || next.is("PROGRAM");
            let writes = words.next()?.is("TO") && words.peek().is_none_or(is_file);
            (writes || words.at(&["PROGRAM"])).then_some(FILES)
        }
        "PREPARE TRANSACTION" => Some(SERVER),
        _ => Some(OTHER_SERVER),
    }
}

impl Postgres<'_> {
    /// To be called before a commit on a copy. `pg_shdepend` only says who owns what in this database.
    pub(super) fn refuse_shared_changes(&mut self) -> Result<()> {
        let changed = self.select(
            "SET CONSTRAINTS ALL IMMEDIATE;
             SELECT relname FROM pg_catalog.pg_class WHERE oid < 16384 AND relisshared AND relkind = 'r' AND relname <> 'pg_shdepend'
                AND pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid) + pg_stat_get_xact_tuples_deleted(oid) > 0",
        )?;
        let Some(row) = changed.first() else { return Ok(()) };
        let reach = if row.text(0).starts_with("pg_auth") { ROLES } else { SERVER };
        Err(beyond_copy(reach).into_fatal())
    }
}

#[cfg(test)]
mod tests {
    use super::reach;

    #[test]
    fn what_leads_out_is_found_at_any_depth() {
        for sql in [
            "CREATE ROLE app",
            "ALTER DATABASE shop SET timezone = 'UTC'",
            "ALTER SYSTEM SET work_mem = '1GB'",
            "GRANT admin TO app",
            "GRANT CONNECT ON DATABASE shop TO app",
            "COPY (SELECT 1 FROM t) TO '/tmp/t'",
            "COPY t FROM PROGRAM 'ls'",
            "SELECT public.dblink_exec('dbname=shop', 'DELETE FROM t')",
            "DO $$ BEGIN EXECUTE 'SELECT dblink_exec(''x'', ''y'')'; END $$",
            "DO $b$ BEGIN CREATE ROLE app; COMMIT; END $b$",
        ] {
            assert!(reach(sql).is_some(), "{sql}");
        }
    }

    #[test]
    fn the_same_words_as_names_and_values_stay_inside() {
        for sql in [
            "ALTER TABLE t DROP role",
            "GRANT SELECT ON role TO app",
            "GRANT SELECT ON t TO app",
            "INSERT INTO notes VALUES ('CREATE ROLE x; SELECT dblink(1); COMMIT')",
            "COPY t FROM stdin",
            "DO $$ BEGIN RAISE NOTICE 'Copy rows to %', 1; INSERT INTO log VALUES ('Copy rows to the archive'); END $$",
            "CREATE EXTENSION dblink",
            "CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN 1; END $$",
        ] {
            assert_eq!(reach(sql), None, "{sql}");
        }
    }
}
