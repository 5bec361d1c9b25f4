//! Tells from the catalog whether DDL has run: by what SHOW CREATE says of the objects that it names, before and now.

use std::collections::BTreeMap;

use super::Mysql;
use crate::Result;
use crate::engine::{Driver, Verdict, Witness};
use crate::error::Fault;
use crate::sql::Words;
use crate::value::digest;

const KINDS: &[&str] = &[
    "TABLE",
    "TABLES",
    "INDEX",
    "VIEW",
    "TRIGGER",
    "PROCEDURE",
    "FUNCTION",
    "EVENT",
    "SEQUENCE",
    "DATABASE",
    "SCHEMA",
    "USER",
];

/// Statements that may run twice.
const REPEATABLE: &[&str] =
    &["TRUNCATE", "LOCK", "UNLOCK", "SET", "FLUSH", "ANALYZE", "OPTIMIZE", "REPAIR", "CHECK", "CHECKSUM", "GRANT"];

/// In place of an object's hash.
const ABSENT: &str = "-";

impl Mysql<'_> {
    /// The note's first line is the verb and a hash of what SHOW CREATE depends on. Each other is a hash and an object.
    pub(super) fn note_catalog(&mut self, mut words: Words<'_>) -> Result<Witness> {
        if words.at(REPEATABLE) {
            return Ok(Witness::Repeatable);
        }
        let Some(verb) = words.eat_any(&["CREATE", "ALTER", "DROP", "RENAME"]) else { return Ok(Witness::None) };
        let is_guarded = words.has("IF EXISTS") && verb == "DROP";
        // This swaps rows, and leaves both definitions as they were.
        if words.has("EXCHANGE PARTITION") {
            return Ok(Witness::None);
        }
        let objects = objects(verb, words);
        if is_guarded || objects.is_empty() {
            return Ok(if is_guarded { Witness::Repeatable } else { Witness::None });
        }
        let mut states = BTreeMap::new();
        for object in &objects {
            let Some(state) = self.state(object)? else { return Ok(Witness::None) };
            states.insert(object.as_str(), state);
        }
        if verb == "RENAME" && renamed(&objects, states.clone()) == states {
            return Ok(Witness::None);
        }
        let lines: String = states.iter().map(|(object, state)| format!("\n{state} {object}")).collect();
        Ok(Witness::Catalog(format!("{verb} {:x}{lines}", digest(0, &[&self.session.flavour]))))
    }

    pub(super) fn compare_catalog(&mut self, noted: &str) -> Result<Verdict> {
        let mut lines = noted.split('\n').map(|line| line.split_once(' ').unwrap_or_default());
        let (verb, flavour) = lines.next().unwrap_or_default();
        let is_comparable = flavour == format!("{:x}", digest(0, &[&self.session.flavour]));
        let (mut changed, mut unchanged, mut new_table) = (0, 0, None);
        for (before, object) in lines {
            new_table = object.strip_prefix("TABLE ").filter(|_| verb == "CREATE" && before == ABSENT);
            match self.state(object)? {
                Some(now) if now == before => unchanged += usize::from(now != ABSENT),
                // OR REPLACE has dropped the old one, and may run again.
                Some(now) if verb == "CREATE" && now == ABSENT => {}
                Some(now) if is_comparable || now == ABSENT || before == ABSENT => changed += 1,
                _ => return Ok(Verdict::Unknown),
            }
        }
        Ok(match (changed, unchanged) {
            (0, _) => Verdict::DidNotRun,
            // MariaDB drops a list of tables one by one.
            (_, 1..) if verb == "DROP" => Verdict::Unknown,
            _ => Verdict::Ran { count: new_table.map_or(Ok(0), |table| self.count_rows(table))? },
        })
    }

    fn count_rows(&mut self, table: &str) -> Result<u64> {
        self.select(&format!("SELECT COUNT(*) FROM {table} LIMIT 1"))?.first().map_or(Ok(0), |row| row.get(0))
    }

    /// A hash of an object's definition without its name, or `None` if we may not see it.
    fn state(&mut self, object: &str) -> Result<Option<String>> {
        let rows = match self.select(&format!("SHOW CREATE {object}")) {
            Ok(rows) => rows,
            Err(error) if error.fault() == Some(Fault::Absent) => return Ok(Some(ABSENT.to_owned())),
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => return Err(error),
            Err(_) => return Ok(None),
        };
        let Some(row) = rows.first() else { return Ok(None) };
        let is_definition =
            |name: &String| ["create", "sql original"].iter().any(|start| name.to_lowercase().starts_with(start));
        let text = row.columns().iter().position(is_definition).and_then(|at| row.get::<Vec<u8>>(at).ok());
        Ok(text.map(|text| format!("{:x}", digest(0, &[&steady(&String::from_utf8_lossy(&text))]))))
    }
}

/// A table's definition without its name, and without the counter that every INSERT moves.
fn steady(definition: &str) -> String {
    let body = definition
        .strip_prefix("CREATE TABLE")
        .and_then(|rest| rest.split_once('\n'))
        .map_or(definition, |(_, body)| body);
    let Some(options) = body.rfind("\n) ") else { return body.to_owned() };
    match body[options..].split_once(" AUTO_INCREMENT=") {
        Some((before, after)) => {
            [&body[..options], before, after.trim_start_matches(|digit: char| digit.is_ascii_digit())].concat()
        }
        None => body.to_owned(),
    }
}

/// What a statement creates, changes or drops, each as it follows SHOW CREATE.
fn objects(verb: &str, mut words: Words<'_>) -> Vec<String> {
    let Some(kind) = words.find(|word| word.is_any(KINDS)).map(|word| word.text.to_ascii_uppercase()) else {
        return Vec::new();
    };
    words.pass(&["IF EXISTS", "IF NOT EXISTS"]);
    let names = match kind.as_str() {
        "USER" => {
            let user = words.name().map(|user| user.sql).unwrap_or_default();
            let host =
                words.eat("@").then(|| words.name()).flatten().map(|host| format!("@{}", host.sql)).unwrap_or_default();
            return vec![format!("USER {user}{host}")];
        }
        "INDEX" => {
            words.seek("ON");
            words.names()
        }
        _ if verb == "RENAME" => std::iter::from_fn(|| words.name().inspect(|_| words.pass(&["TO", ","]))).collect(),
        _ if verb == "DROP" => words.names(),
        // `ALTER DATABASE CHARACTER SET …` names none, and then no state can change: it runs again, harmlessly.
        _ => words.name().into_iter().collect(),
    };
    let kind = if ["INDEX", "TABLES"].contains(&kind.as_str()) { "TABLE" } else { &kind };
    names.iter().map(|name| format!("{kind} {}", name.sql)).collect()
}

/// The states after each object of a pair takes the other's place. Swapping two like tables changes none.
fn renamed<'a>(pairs: &'a [String], mut states: BTreeMap<&'a str, String>) -> BTreeMap<&'a str, String> {
    for [from, to] in pairs.as_chunks().0 {
        let moved = states.insert(from, ABSENT.to_owned()).unwrap_or_default();
        states.insert(to, moved);
    }
    states
}
