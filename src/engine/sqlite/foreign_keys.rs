//! Keeps a rebuild from deleting child rows.
//!
//! With foreign keys on, DROP TABLE first deletes every row, and the deletion cascades. So they are switched
//! off for just the statements of a rebuild. `PRAGMA foreign_keys` does nothing inside a transaction, but
//! `sqlite3_db_config` does. What was not enforced is then checked before the commit, against the violations
//! that were there already. A step with no such statement scans nothing.

use std::collections::BTreeMap;

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY as ENFORCE;

use super::{DIALECT, Sqlite};
use crate::engine::{Call, Driver, SessionState};
use crate::sql::Words;
use crate::value::{Answer, digest};
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Guard {
    /// The violations from before enforcement first lapsed.
    before: Option<Violations>,
    /// Tables with foreign keys that this step created.
    created: Vec<String>,
    /// Whether keys were enforced before they were suspended.
    suspended: Option<bool>,
    /// The step has switched enforcement off.
    switched_off: bool,
}

/// By a hash of the orphaned key: how many rows have it, and in which tables. A rebuild renames tables and
/// renumbers rows, so neither can tell an old violation from a new one.
type Violations = BTreeMap<u128, (u64, Vec<String>)>;

/// Two tables with a foreign key between them.
struct Reference {
    schema: String,
    child: String,
    parent: String,
}

impl Guard {
    pub fn is_watching(&self) -> bool {
        self.before.is_some()
    }

    pub fn save(&self, saved: &mut SessionState) {
        self.created.iter().for_each(|table| saved.add("new_child", table));
        saved.add("keys_off", self.switched_off);
    }

    pub fn restore(&mut self, session: &SessionState) {
        self.created = session.all("new_child").map(str::to_owned).collect();
        self.switched_off = session.get("keys_off") == Some(true);
    }

    pub fn forget_watch(&mut self) {
        self.before = None;
    }
}

impl Sqlite<'_> {
    pub(super) fn call_guarded(&mut self, call: &Call<'_>, mut words: Words<'_>) -> Result<Answer> {
        if self.keys.switched_off
            && !self.db.is_autocommit()
            && words.at(&["INSERT", "REPLACE", "UPDATE", "DELETE", "WITH"])
        {
            self.watch()?;
        }
        if self.is_part_of_rebuild(&mut words)? {
            return self.call_unenforced(call);
        }
        match self.call(call) {
            // Between the DROP and the RENAME, a child has no parent table to be checked against.
            Err(error) if self.keys.is_watching() && !self.db.is_autocommit() && is_about_keys(&error) => {
                self.call_unenforced(call)
            }
            other => other,
        }
    }

    /// Dropping a parent table, or copying rows, old orphans among them, into a new child table.
    fn is_part_of_rebuild(&mut self, words: &mut Words<'_>) -> Result<bool> {
        let Some(verb) = words.eat_any(&["DROP TABLE", "CREATE TABLE", "INSERT"]) else { return Ok(false) };
        if verb == "INSERT" && (self.keys.created.is_empty() || !words.seek("INTO")) {
            return Ok(false);
        }
        words.pass(&["IF EXISTS", "IF NOT EXISTS"]);
        let Some(table) = words.name().map(|name| name.bare().to_ascii_lowercase()) else { return Ok(false) };
        match verb {
            "DROP TABLE" => self.is_parent(&table),
            "INSERT" => Ok(self.keys.created.contains(&table) && words.has("SELECT") && self.db.db_config(ENFORCE)?),
            _ => {
                self.keys.created.extend(words.mentions(&["REFERENCES"]).then_some(table));
                Ok(false)
            }
        }
    }

    fn call_unenforced(&mut self, call: &Call<'_>) -> Result<Answer> {
        self.suspend_foreign_keys(true)?;
        let answer = self.call(call);
        self.suspend_foreign_keys(false)?;
        answer
    }

    pub(super) fn suspend_foreign_keys(&mut self, on: bool) -> Result<()> {
        if on {
            self.watch()?;
            self.keys.suspended = Some(self.db.db_config(ENFORCE)?);
            self.db.set_db_config(ENFORCE, false)?;
        } else if let Some(enforced) = self.keys.suspended.take() {
            self.db.set_db_config(ENFORCE, enforced)?;
        }
        Ok(())
    }

    /// Does what the step's own `PRAGMA foreign_keys` would do outside a transaction.
    pub(super) fn obey_foreign_keys_pragma(&mut self, value: &str) -> Result<()> {
        let on = ["on", "yes", "true"].iter().any(|word| value.eq_ignore_ascii_case(word))
            || value.parse().is_ok_and(|number: i64| number != 0);
        self.keys.switched_off = !on && (self.keys.switched_off || self.db.db_config(ENFORCE)?);
        self.db.set_db_config(ENFORCE, on)?;
        Ok(())
    }

    fn watch(&mut self) -> Result<()> {
        if self.keys.before.is_none() {
            self.keys.before = Some(self.violations()?);
        }
        Ok(())
    }

    pub(super) fn check_foreign_keys(&mut self) -> Result<()> {
        let Some(before) = self.keys.before.take() else { return Ok(()) };
        let (mut rows, mut places) = (0, Vec::new());
        for (key, (count, found_in)) in self.violations()? {
            let (old_count, old_places) = before.get(&key).cloned().unwrap_or_default();
            if count > old_count {
                rows += count - old_count;
                let new: Vec<String> = found_in.iter().filter(|place| !old_places.contains(place)).cloned().collect();
                places.extend(if new.is_empty() { found_in } else { new });
            }
        }
        places.sort();
        places.dedup();
        if rows == 0 {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Sql, format!("this step would leave {rows} row(s) with no parent: {}", places.join("; "))).remedy(
            "to rebuild a table: create the new one, copy every row, drop the old one, and rename the new one, in that order",
        ))
    }

    pub(super) fn may_defer_keys(&mut self) -> Result<bool> {
        Ok(self.db.db_config(ENFORCE)? && !self.references("deferred")?.is_empty())
    }

    /// Whether another table has a foreign key to `table`, which is in lower case.
    fn is_parent(&mut self, table: &str) -> Result<bool> {
        // A child's statement holds its parent's name, but a quote in that name may be doubled there.
        let start = table.split(|own: char| !own.is_ascii_alphanumeric() && own != '_').next().unwrap_or_default();
        let refers_to_it = |own: &Reference| own.parent.eq_ignore_ascii_case(table) && own.child != own.parent;
        Ok(self.references(start)?.iter().any(refers_to_it))
    }

    /// Those of the tables whose statements, in lower case, hold `text`.
    fn references(&mut self, text: &str) -> Result<Vec<Reference>> {
        let mut references = Vec::new();
        for row in self.select("PRAGMA database_list")? {
            let schema = row.text(1);
            let found = self.select(&format!(
                "SELECT DISTINCT t.name, k.\"table\" FROM {}.sqlite_master t, pragma_foreign_key_list(t.name, {}) k \
                 WHERE t.type = 'table' AND instr(lower(t.sql), {}) AND instr(upper(t.sql), 'REFERENCES')",
                DIALECT.name(schema),
                DIALECT.literal(schema),
                DIALECT.literal(text)
            ))?;
            references.extend(found.iter().map(|row| Reference {
                schema: schema.to_owned(),
                child: row.text(0).to_owned(),
                parent: row.text(1).to_owned(),
            }));
        }
        Ok(references)
    }

    fn violations(&mut self) -> Result<Violations> {
        let mut children = self.references("")?;
        children.dedup_by(|next, first| (&next.schema, &next.child) == (&first.schema, &first.child));
        let mut violations = Violations::new();
        for Reference { schema, child, .. } in children {
            let table = format!("{}.{}", DIALECT.name(&schema), DIALECT.name(&child));
            let arguments = format!("{}, {}", DIALECT.literal(&child), DIALECT.literal(&schema));
            if self.select(&format!("SELECT 1 FROM {table} LIMIT 1"))?.is_empty() {
                continue;
            }
            let mut add = |key: &str, count: u64, place: String| {
                let (total, places) = violations.entry(digest(0, &[key])).or_default();
                *total += count;
                places.push(place);
            };
            let broken = match self.select(&format!(
                "SELECT fkid, parent, count(*), count(\"rowid\") FROM pragma_foreign_key_check({arguments}) GROUP BY 1"
            )) {
                Err(error) if is_about_keys(&error) => {
                    add("\0mismatch", 1, error.message().to_owned());
                    continue;
                }
                other => other?,
            };
            for key in broken {
                let (id, place) = (key.get::<i64>(0)?, format!("{child} refers to {}", key.text(1)));
                if key.get::<u64>(3)? == 0 {
                    add("\0without rowid", key.get(2)?, place);
                    continue;
                }
                let columns = self.select(&format!(
                    "SELECT \"from\" FROM pragma_foreign_key_list({arguments}) WHERE id = {id} ORDER BY seq"
                ))?;
                let columns: Vec<String> =
                    columns.iter().map(|column| format!("hex({})", DIALECT.name(column.text(0)))).collect();
                let orphans = self.select(&format!(
                    "SELECT {}, count(*) FROM {table} WHERE _rowid_ IN (SELECT \"rowid\" FROM pragma_foreign_key_check({arguments}) WHERE fkid = {id}) GROUP BY 1",
                    columns.join(" || ',' || ")
                ))?;
                for orphan in orphans {
                    add(orphan.text(0), orphan.get(1)?, place.clone());
                }
            }
        }
        Ok(violations)
    }
}

fn is_about_keys(error: &Error) -> bool {
    let message = error.message().to_ascii_lowercase();
    message.contains("foreign key") || message.starts_with("no such table: main.")
}
