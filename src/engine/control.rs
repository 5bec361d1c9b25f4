//! The statements that steer transactions. One is taken over only if each of its words is understood.

use super::Engine;
use crate::sql::{Kind, Words};
use crate::value::stored::stored;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Control {
    Begin(Modes),
    /// `SET TRANSACTION`.
    Set(Modes),
    Commit(Then),
    Rollback(Then),
}

/// What follows a transaction's end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Then {
    Nothing,
    /// `AND CHAIN`: another like it begins.
    Chain,
}

/// What a step asks of its own transaction.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Modes {
    /// In the words of SQL.
    pub isolation: Option<String>,
    pub is_read_only: bool,
    pub is_deferrable: bool,
    pub has_snapshot: bool,
}

stored!(struct Modes { isolation, is_read_only, is_deferrable, has_snapshot });

const LEVELS: &[&str] = &["SERIALIZABLE", "REPEATABLE READ", "READ COMMITTED", "READ UNCOMMITTED"];

impl Control {
    pub fn parse(mut words: Words<'_>, engine: Engine) -> Option<Self> {
        let verbs: &[&str] = match engine {
            Engine::Sqlite => &["BEGIN", "COMMIT", "END", "ROLLBACK"],
            Engine::Postgres => &["BEGIN", "START TRANSACTION", "COMMIT", "END", "ROLLBACK", "ABORT", "SET"],
            Engine::Mysql => &["BEGIN", "START TRANSACTION", "COMMIT", "ROLLBACK", "SET"],
        };
        let verb = words.eat_any(verbs)?;
        if !["SET", "START TRANSACTION"].contains(&verb) {
            pass_noise(&mut words, verb, engine);
        }
        let control = match (verb, engine) {
            ("SET", _) => Self::Set(set_modes(&mut words, engine)?),
            ("BEGIN", Engine::Sqlite | Engine::Mysql) => Self::Begin(Modes::default()),
            ("BEGIN" | "START TRANSACTION", _) => Self::Begin(Modes::parse(&mut words, engine)?),
            ("COMMIT" | "END", _) => Self::Commit(Then::parse(&mut words, engine)),
            _ => Self::Rollback(Then::parse(&mut words, engine)),
        };
        words.peek().is_none().then_some(control)
    }
}

/// Moves past the words that change nothing for us. SQLite's run holds the write lock, whichever BEGIN asks for.
fn pass_noise(words: &mut Words<'_>, verb: &str, engine: Engine) {
    if engine != Engine::Sqlite {
        words.eat_any(if engine == Engine::Postgres { &["WORK", "TRANSACTION"] } else { &["WORK"] });
        return;
    }
    if verb == "BEGIN" {
        words.eat_any(&["DEFERRED", "IMMEDIATE", "EXCLUSIVE"]);
    }
    let is_statement =
        |words: &Words<'_>| words.at(&["VACUUM", "ANALYZE", "REINDEX", "COMMIT", "END", "ROLLBACK", "TO"]);
    if words.eat("TRANSACTION") && !is_statement(words) && words.peek().is_some_and(|name| name.kind != Kind::Mark) {
        words.next();
    }
}

fn set_modes(words: &mut Words<'_>, engine: Engine) -> Option<Modes> {
    if engine == Engine::Postgres && words.eat_any(&["transaction_isolation", "LOCAL transaction_isolation"]).is_some()
    {
        words.eat_any(&["=", "TO"])?;
        let level = words.next()?.unquoted().to_ascii_uppercase();
        return LEVELS.contains(&level.as_str()).then(|| Modes { isolation: Some(level), ..Modes::default() });
    }
    let starts: &[&str] =
        if engine == Engine::Postgres { &["TRANSACTION", "LOCAL TRANSACTION"] } else { &["TRANSACTION"] };
    words.eat_any(starts)?;
    words.peek()?;
    Modes::parse(words, engine)
}

impl Then {
    fn parse(words: &mut Words<'_>, engine: Engine) -> Self {
        let chain = if engine == Engine::Sqlite { None } else { words.eat_any(&["AND CHAIN", "AND NO CHAIN"]) };
        if engine == Engine::Mysql {
            words.eat("NO RELEASE");
        }
        if chain == Some("AND CHAIN") { Self::Chain } else { Self::Nothing }
    }
}

impl Modes {
    fn parse(words: &mut Words<'_>, engine: Engine) -> Option<Self> {
        let mut modes = Self::default();
        while words.peek().is_some() {
            let own: &[&str] = if engine == Engine::Postgres {
                &["DEFERRABLE", "NOT DEFERRABLE"]
            } else {
                &["WITH CONSISTENT SNAPSHOT"]
            };
            match words.eat_any(&["ISOLATION LEVEL", "READ ONLY", "READ WRITE"]).or_else(|| words.eat_any(own))? {
                "ISOLATION LEVEL" => modes.isolation = Some(words.eat_any(LEVELS)?.to_owned()),
                "WITH CONSISTENT SNAPSHOT" => modes.has_snapshot = true,
                access @ ("READ ONLY" | "READ WRITE") => modes.is_read_only = access == "READ ONLY",
                other => modes.is_deferrable = other == "DEFERRABLE",
            }
            words.eat(",");
        }
        Some(modes)
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// These with what `later` asks for as well.
    pub fn with(&self, later: &Self) -> Self {
        Self {
            isolation: later.isolation.clone().or(self.isolation.clone()),
            is_read_only: self.is_read_only || later.is_read_only,
            is_deferrable: self.is_deferrable || later.is_deferrable,
            has_snapshot: self.has_snapshot || later.has_snapshot,
        }
    }
}
