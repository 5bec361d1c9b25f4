//! The statements that a step prepares. Preparing DDL from a string is the usual way to make it conditional.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::{DIALECT, Mysql};
use crate::Result;
use crate::engine::{Driver, Lost, SessionState};
use crate::error::Fault;
use crate::sql::Words;

#[derive(Default)]
pub(super) struct Prepared {
    /// By name, in lower case.
    statements: BTreeMap<String, Statement>,
}

#[derive(Clone)]
enum Statement {
    Known {
        database: String,
        text: String,
    },
    /// Only its name could be restored, since what it names was gone.
    Pending {
        database: String,
        text: String,
    },
    /// A routine has prepared it.
    Unknown,
}

impl Prepared {
    /// Statements that remove them. Each may fail, where a routine has done that.
    pub fn removal(&self) -> impl Iterator<Item = String> {
        self.statements.keys().map(|name| format!("DEALLOCATE PREPARE {}", DIALECT.name(name)))
    }

    pub fn save(&self, saved: &mut SessionState) {
        for (name, statement) in &self.statements {
            match statement {
                Statement::Known { database, text } | Statement::Pending { database, text } => {
                    saved.add("prepared", format!("{name}\0{database}\0{text}"));
                }
                Statement::Unknown => saved.lost.push(Lost::counter("EXECUTE", "PREPARE")),
            }
        }
    }

    /// Notes what a routine's body leaves prepared.
    pub fn note_body(&mut self, mut words: Words<'_>) {
        while words.peek().is_some() {
            match verb_and_name(&mut words) {
                Some(("PREPARE", name)) => drop(self.statements.insert(name, Statement::Unknown)),
                Some((_, name)) => drop(self.statements.remove(&name)),
                None => drop(words.next()),
            }
        }
    }
}

fn verb_and_name(words: &mut Words<'_>) -> Option<(&'static str, String)> {
    let verb = words.eat_any(&["PREPARE", "DEALLOCATE PREPARE", "DROP PREPARE"])?;
    Some((verb, words.next()?.unquoted().to_lowercase()))
}

fn executed(words: &mut Words<'_>) -> Option<String> {
    words.eat("EXECUTE").then(|| words.next())?.map(|name| name.unquoted().to_lowercase())
}

impl Mysql<'_> {
    /// The statement that an EXECUTE runs, or else `sql` itself.
    pub(super) fn meant_by<'s>(&mut self, sql: &'s str) -> Result<Cow<'s, str>> {
        let mut words = Words::new(sql, self.dialect());
        let meant = if words.eat("EXECUTE IMMEDIATE") {
            let expression = words.until(&["USING"]);
            self.evaluate(expression)?
        } else {
            match executed(&mut words).and_then(|name| self.prepared.statements.get(&name)) {
                Some(Statement::Known { text, .. } | Statement::Pending { text, .. }) => Some(text.clone()),
                _ => None,
            }
        };
        Ok(meant.map_or(Cow::Borrowed(sql), Cow::Owned))
    }

    /// To be called before `sql` is sent.
    pub(super) fn note_prepared(&mut self, sql: &str) -> Result<()> {
        let mut words = Words::new(sql, self.dialect());
        if let Some(name) = executed(&mut words)
            && let Some(Statement::Pending { database, text }) = self.prepared.statements.get(&name).cloned()
        {
            return self.prepare(name, database, text);
        }
        let Some((verb, name)) = verb_and_name(&mut words) else { return Ok(()) };
        self.prepared.statements.remove(&name);
        if verb == "PREPARE"
            && words.eat("FROM")
            && let Some(text) = self.evaluate(words.until(&[]))?
        {
            let database = self.current_database()?;
            self.prepared.statements.insert(name, Statement::Known { database, text });
        }
        Ok(())
    }

    pub(super) fn restore_prepared(&mut self, session: &SessionState) -> Result<()> {
        for saved in session.all("prepared") {
            let [name, database, text] = saved.splitn(3, '\0').collect::<Vec<_>>()[..] else { continue };
            let (name, database, text) = (name.to_owned(), database.to_owned(), text.to_owned());
            match self.prepare(name.clone(), database.clone(), text.clone()) {
                Err(error) if !error.fault().is_some_and(Fault::is_fatal) => {
                    self.batch(&format!("PREPARE {} FROM 'DO 0'", DIALECT.name(&name)))?;
                    self.prepared.statements.insert(name, Statement::Pending { database, text });
                }
                other => other?,
            }
        }
        Ok(())
    }

    /// Its names mean what they meant in the database that was current when it was first prepared.
    fn prepare(&mut self, name: String, database: String, text: String) -> Result<()> {
        let current = self.current_database()?;
        let prepare = format!("PREPARE {} FROM {}", DIALECT.name(&name), self.dialect().string(&text));
        if database == current {
            self.batch(&prepare)?;
        } else {
            let prepared = self.batch(&format!("USE {}; {prepare}", DIALECT.name(&database)));
            self.batch(&format!("USE {}", DIALECT.name(&current))).and(prepared)?;
        }
        self.prepared.statements.insert(name, Statement::Known { database, text });
        Ok(())
    }

    /// The value of an expression. If it has none, running its statement will say why.
    pub(super) fn evaluate(&mut self, expression: &str) -> Result<Option<String>> {
        match self.select_as_step(&format!("SELECT CAST(CONVERT(({expression}) USING utf8mb4) AS BINARY) LIMIT 1")) {
            Ok(rows) => Ok(rows.first().and_then(|row| row.get(0).ok())),
            Err(error) if error.fault().is_some_and(Fault::is_fatal) => Err(error),
            Err(_) => Ok(None),
        }
    }
}
