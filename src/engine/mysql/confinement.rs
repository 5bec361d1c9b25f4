//! What would lead from a rehearsal's copy to another database, or to the server.
//!
//! Nothing here can be rolled back, so it is all told from the words. Where those cannot be seen, only an account that
//! has no rights elsewhere is safe.

use super::inspect::cell;
use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::{Catalog, Driver, LedgerLocation};
use crate::sql::{Kind, Token, Words};

const ACCOUNTS: &str = "the server's accounts";
const FILES: &str = "the server's files";
const SERVER: &str = "the server as a whole";
pub(super) const ANYWHERE: &str = "wherever the scratch database's account has rights (SQL that cannot be seen \
                                   beforehand is rehearsed only under an account that has none elsewhere)";

/// The starts of statements.
const VERBS: &[(&[&str], &str)] = &[
    (&["GRANT", "REVOKE", "SET PASSWORD", "SET DEFAULT ROLE", "RENAME USER"], ACCOUNTS),
    (&["FLUSH", "RESET", "PURGE", "KILL", "SHUTDOWN", "RESTART", "INSTALL", "UNINSTALL", "CLONE", "BINLOG"], SERVER),
    (&["XA", "BACKUP", "LOCK INSTANCE", "CHANGE MASTER", "CHANGE REPLICATION", "STOP"], SERVER),
    (&["START SLAVE", "START REPLICA", "START ALL", "START GROUP_REPLICATION"], SERVER),
];

/// What may follow CREATE, ALTER or DROP.
const SHARED: &[(&[&str], &str)] = &[
    (&["USER", "ROLE"], ACCOUNTS),
    (&["TABLESPACE", "UNDO TABLESPACE", "LOGFILE GROUP"], FILES),
    (&["SERVER", "INSTANCE", "RESOURCE GROUP", "SPATIAL REFERENCE"], SERVER),
];

/// Anywhere in a statement.
const CLAUSES: &[(&[&str], &str)] = &[
    (&["INTO OUTFILE", "INTO DUMPFILE", "DATA DIRECTORY", "INDEX DIRECTORY"], FILES),
    (&["@ @ GLOBAL .", "@ @ PERSIST .", "@ @ PERSIST_ONLY ."], SERVER),
];

/// Their tables' rows lie elsewhere.
pub(super) const REMOTE_ENGINES: &[&str] = &["FEDERATED", "CONNECT", "SPIDER", "SPHINX", "S3", "OQGRAPH"];

/// Reading these does no harm, and gives what it would give on the original.
const SYSTEM_DATABASES: &[&str] = &["mysql", "sys", "performance_schema"];

/// The words after which a statement may start inside a program.
const BEFORE_STATEMENT: &[&str] = &[";", "BEGIN", "ATOMIC", "THEN", "ELSE", "DO", "LOOP", "REPEAT", "FOR"];

/// A program's or a handler's body may be one statement. These, or a string, may stand before it.
const BEFORE_BODY: &[&str] =
    &[")", "ROW", "DETERMINISTIC", "DATA", "SQL", "DEFINER", "INVOKER", "SQLEXCEPTION", "SQLWARNING", "FOUND"];

const AFTER_OPERAND: &[&str] =
    &["END", "ELSE", "WHEN", "THEN", "FROM", "WHERE", "AS", "AND", "OR", "IS", "IN", "NOT", "LIKE", "BETWEEN"];

/// The server around a copy.
#[derive(Default)]
pub(super) struct Surroundings {
    own: String,
    original: String,
    /// The other databases, each with the names of its tables and routines.
    neighbours: Vec<(String, Vec<String>)>,
    /// The server itself keeps this account inside the copy.
    pub is_fenced: bool,
}

impl Mysql<'_> {
    pub(super) fn learn_surroundings(&mut self, original: &LedgerLocation) -> Result<()> {
        let (own, mut neighbours) = (self.database_name()?, self.neighbours()?);
        let original: String = Words::new(&original.qualifier, DIALECT).map(|name| name.unquoted()).collect();
        // This account may not be shown them.
        let hidden = SYSTEM_DATABASES.iter().map(|name| (*name).to_owned()).chain([original.clone()]);
        neighbours.extend(hidden.filter(|name| *name != own).map(|name| (name, Vec::new())));
        let stays_inside = |grant: String| {
            let target = grant.split_once(" ON ").and_then(|(_, rest)| rest.split_once(".* TO "));
            let database = target.map(|(database, _)| database.trim_matches('`').replace("\\_", "_"));
            grant.starts_with("GRANT USAGE ON *.* TO ") || database.is_some_and(|database| database == own)
        };
        let is_fenced = self.select("SHOW GRANTS")?.iter().all(|row| stays_inside(cell(row, 0)));
        self.surroundings = Surroundings { own, original, neighbours, is_fenced };
        Ok(())
    }

    /// The text that a statement prepares is asked of the server.
    pub(super) fn reach_of_statement(&mut self, sql: &str) -> Result<Option<String>> {
        let mut words = self.all_words(sql);
        let prepares = words.eat("EXECUTE IMMEDIATE") || (words.eat("PREPARE") && words.seek("FROM"));
        if !prepares {
            return Ok(self.surroundings.reach(self.all_words(sql)));
        }
        let expression = words.until(&["USING"]);
        if let Some(reach) = self.surroundings.reach(self.all_words(expression)) {
            return Ok(Some(reach));
        }
        Ok(self.evaluate(expression)?.and_then(|text| self.surroundings.reach(self.all_words(&text))))
    }

    fn all_words<'s>(&self, sql: &'s str) -> Words<'s> {
        Words::new(sql, self.dialect())
    }
}

impl Surroundings {
    /// The two databases' names, if this is a copy.
    pub fn original_and_own(&self) -> Option<(String, String)> {
        (!self.own.is_empty()).then(|| (self.original.clone(), self.own.clone()))
    }

    fn reach(&self, all: Words<'_>) -> Option<String> {
        let is_program =
            all.mentions(&["BEGIN", "PROCEDURE", "FUNCTION", "TRIGGER", "EVENT", "THEN", "STATEMENT", ";"]);
        let (mut words, mut starts_statement) = (all.clone(), true);
        while let Some(token) = words.peek() {
            let of_statement = starts_statement.then(|| self.of_statement(words.clone())).flatten();
            if let Some(reach) = of_statement.or_else(|| self.of_clause(words.clone())) {
                return Some(reach);
            }
            let ends_head = token.is_any(BEFORE_BODY) || token.kind == Kind::String;
            starts_statement = is_program && (token.is_any(BEFORE_STATEMENT) || ends_head);
            words.next();
        }
        self.qualified_name(all.clone()).or_else(|| self.catalog_of_original(all))
    }

    /// The answer would not be about the copy.
    fn catalog_of_original(&self, mut words: Words<'_>) -> Option<String> {
        let asks = self.own != self.original
            && words.mentions(&["information_schema"])
            && words.any(|token| token.kind == Kind::String && token.unquoted() == self.original);
        asks.then(|| format!("the catalog of {} (DATABASE() names whichever is in use)", self.original))
    }

    fn of_statement(&self, mut words: Words<'_>) -> Option<String> {
        // In `THEN reset END` and `THEN stop - start` it is a column's name.
        let is_operand =
            |next: Token<'_>| next.is_any(AFTER_OPERAND) || (next.kind == Kind::Mark && !next.is_any(&[";", "@", "("]));
        if let Some(reach) = eat_any_of(&mut words, VERBS) {
            return (!words.peek().is_some_and(is_operand)).then(|| reach.to_owned());
        }
        let verb = words.eat_any(&["USE", "CREATE OR REPLACE", "CREATE", "DROP", "ALTER"])?;
        if words.eat_any(&["TABLE", "TEMPORARY TABLE"]).is_some() {
            return has_remote_engine(words).then(|| "another server".to_owned());
        }
        if verb != "USE" && words.eat_any(&["DATABASE", "SCHEMA"]).is_none() {
            return eat_any_of(&mut words, SHARED).map(str::to_owned);
        }
        words.pass(&["IF NOT EXISTS", "IF EXISTS"]);
        let names_none = words.at(&["DEFAULT", "CHARACTER", "CHARSET", "COLLATE", "COMMENT", "INDEX", "KEY"]);
        let name = words.next().filter(|_| !names_none)?.unquoted();
        (name != self.own || !["USE", "ALTER"].contains(&verb)).then(|| format!("the database {name}"))
    }

    fn of_clause(&self, mut words: Words<'_>) -> Option<String> {
        if let Some(reach) = eat_any_of(&mut words, CLAUSES) {
            // Reading a global variable does no harm.
            let only_reads = reach == SERVER && words.name().is_some() && !words.at(&["=", ":"]);
            return (!only_reads).then(|| reach.to_owned());
        }
        let reach = match words.eat_any(&["SET", ",", "SONAME", "PREPARE", "EXECUTE IMMEDIATE"])? {
            "SET" | "," => {
                let is_global = words.eat_any(&["GLOBAL", "PERSIST", "PERSIST_ONLY"]).is_some();
                let is_assigned = |mut words: Words<'_>| {
                    words.at(&["TRANSACTION"]) || (words.name().is_some() && words.at(&["=", ":"]))
                };
                (is_global && is_assigned(words)).then_some(SERVER)
            }
            "SONAME" => words.peek().filter(|library| library.kind == Kind::String).map(|_| SERVER),
            verb => return self.of_prepared(verb, words),
        };
        reach.map(str::to_owned)
    }

    /// Inside a program, only a text that stands there whole can be seen.
    fn of_prepared(&self, verb: &str, mut words: Words<'_>) -> Option<String> {
        if self.is_fenced || (verb == "PREPARE" && !(words.next().is_some() && words.eat("FROM"))) {
            return None;
        }
        let text = words.next().filter(|text| text.kind == Kind::String && !text.text.contains('\\'));
        match text.filter(|_| words.peek().is_none() || words.at(&[";", "USING"])) {
            Some(text) => self.reach(Words::new(&text.unquoted(), words.dialect())),
            None => Some(ANYWHERE.to_owned()),
        }
    }

    /// `shop.id` may also be a column of a table or an alias `shop`. Then that name stands alone somewhere.
    fn qualified_name(&self, words: Words<'_>) -> Option<String> {
        let tokens: Vec<Token<'_>> = words.collect();
        let is_at =
            |at: Option<usize>, marks: &[&str]| at.and_then(|at| tokens.get(at)).is_some_and(|own| own.is_any(marks));
        let is_named = |token: &Token<'_>, name: &str| {
            matches!(token.kind, Kind::Word | Kind::Quoted) && token.unquoted().eq_ignore_ascii_case(name)
        };
        let changes_sources = tokens.iter().any(|token| token.is_any(&["DELETE", "UPDATE"]));
        for at in (0..tokens.len().saturating_sub(2)).filter(|&at| is_at(Some(at + 1), &["."])) {
            let (before, name) = (at.checked_sub(1), tokens[at + 2].unquoted());
            let found = self.neighbours.iter().find(|(database, _)| is_named(&tokens[at], database));
            let Some((database, names)) = found.filter(|_| !is_at(before, &[".", "@"])) else { continue };
            let is_read = is_at(before, &["FROM", "JOIN"]) && !changes_sources;
            if is_read && SYSTEM_DATABASES.contains(&database.as_str()) {
                continue;
            }
            let stands_alone = |at: usize| is_named(&tokens[at], database) && !is_at(Some(at + 1), &["."]);
            let names_a_table = is_at(before, &["TABLE", "EXISTS", "TO", "AS", "RENAME", "INTO", "VIEW"]);
            let is_its_own = names_a_table || names.iter().any(|own| own.eq_ignore_ascii_case(&name));
            if is_its_own || !(0..tokens.len()).any(stands_alone) {
                return Some(format!("{database}.{name}"));
            }
        }
        None
    }
}

/// Of the rest of a CREATE TABLE or an ALTER TABLE.
fn has_remote_engine(mut words: Words<'_>) -> bool {
    let mut options = Words::new(words.until(&[";", "SELECT"]), words.dialect());
    while options.seek("ENGINE") {
        options.eat("=");
        if options.next().is_some_and(|engine| REMOTE_ENGINES.contains(&engine.unquoted().to_uppercase().as_str())) {
            return true;
        }
    }
    false
}

fn eat_any_of(words: &mut Words<'_>, groups: &[(&[&str], &'static str)]) -> Option<&'static str> {
    groups.iter().find(|(phrases, _)| words.eat_any(phrases).is_some()).map(|(_, reach)| *reach)
}

#[cfg(test)]
mod tests {
    use super::{DIALECT, Surroundings, Words};

    fn reach(sql: &str) -> Option<String> {
        let neighbours = vec![("shop".to_owned(), vec!["orders".to_owned()]), ("mysql".to_owned(), Vec::new())];
        Surroundings { own: "scratch".to_owned(), original: "shop".to_owned(), neighbours, is_fenced: false }
            .reach(Words::new(sql, DIALECT))
    }

    #[test]
    fn what_leads_out_is_found_at_any_depth() {
        for sql in [
            "UPDATE shop.orders SET n = 2",
            "INSERT INTO t SELECT * FROM `shop` . `orders` AS shop",
            "ALTER TABLE shop RENAME shop.t",
            "CREATE TABLE shop.t (n INT)",
            "UPDATE mysql.user SET host = '%'",
            "USE shop",
            "SELECT 1 FROM information_schema.tables WHERE table_schema = 'shop'",
            "DROP DATABASE scratch",
            "ALTER DATABASE shop CHARACTER SET utf8mb4",
            "GRANT ALL ON t TO app",
            "/*!50001 CREATE USER app */",
            "SET @a = 1, GLOBAL max_connections = 9",
            "SET @@global.sql_mode = ''",
            "SELECT 1 INTO OUTFILE '/tmp/t'",
            "CREATE TABLE t (n INT) ENGINE = FEDERATED",
            "CREATE PROCEDURE p() FLUSH PRIVILEGES",
            "CREATE PROCEDURE p() BEGIN PREPARE s FROM @sql; END",
            "BEGIN NOT ATOMIC EXECUTE IMMEDIATE 'DROP TABLE shop.orders'; END",
        ] {
            assert!(reach(sql).is_some(), "{sql}");
        }
    }

    #[test]
    fn the_same_words_as_names_and_values_stay_inside() {
        for sql in [
            "UPDATE shop SET shop.name = 'shop.orders'",
            "SELECT count(*) FROM mysql.user",
            "ALTER DATABASE CHARACTER SET utf8mb4",
            "ALTER TABLE t DROP user",
            "UPDATE t SET engine = 'sphinx', n = CASE WHEN n THEN stop - start END",
            "UPDATE t SET global = 1, n = CASE WHEN n THEN reset ELSE 0 END",
            "SET sql_mode = @@global.sql_mode",
            "CREATE PROCEDURE p() BEGIN PREPARE s FROM 'DROP TABLE t'; DEALLOCATE PREPARE s; END",
        ] {
            assert_eq!(reach(sql), None, "{sql}");
        }
    }
}
