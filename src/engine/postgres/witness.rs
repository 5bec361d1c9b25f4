//! Tells from the catalog whether a statement outside a transaction has run, and clears away what a failed one left.

use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::{Driver, Verdict, Witness};
use crate::sql::{Name, Words};

/// The subject of any `REINDEX … CONCURRENTLY`.
const REINDEX: &str = "reindex";

impl Postgres<'_> {
    /// The note has three lines: a subject, its members, and its invalid indexes. Other members mean that it ran.
    pub(super) fn note_catalog(&mut self, mut words: Words<'_>) -> Result<Witness> {
        let subject = if let Some(build) = IndexBuild::parse(words.clone()) {
            self.oid(&build.table)?.map(|table| format!("indexes {table}"))
        } else if words.eat("DROP INDEX") {
            words.pass(&["CONCURRENTLY", "IF EXISTS"]);
            words.name().map(|index| self.oid(&index)).transpose()?.flatten().map(|index| format!("relation {index}"))
        } else if let Some(phrase) =
            words.eat_any(&["CREATE DATABASE", "DROP DATABASE", "CREATE TABLESPACE", "DROP TABLESPACE"])
        {
            words.eat("IF EXISTS");
            let name = words.name().map(|name| folded(&name)).unwrap_or_default();
            Some(format!("{} {name}", if phrase.ends_with("DATABASE") { "database" } else { "tablespace" }))
        } else if is_concurrent_reindex(&words) {
            Some(REINDEX.to_owned())
        } else if words.at(&["VACUUM", "REINDEX", "CLUSTER"])
            || words.eat_any(&["ALTER SYSTEM", "ALTER DATABASE"]).is_some()
        {
            None
        } else {
            return Ok(Witness::None);
        };
        let Some(subject) = subject else { return Ok(Witness::Repeatable) };
        let invalid = self.invalid_indexes_of(&subject)?.join(" ");
        Ok(Witness::Catalog(format!("{subject}\n{}\n{invalid}", self.members(&subject)?)))
    }

    pub(super) fn compare_catalog(&mut self, noted: &str) -> Result<Verdict> {
        let [subject, members, invalid] = noted.split('\n').collect::<Vec<_>>()[..] else {
            return Ok(Verdict::Unknown);
        };
        if self.members(subject)? != members {
            return Ok(Verdict::Ran { count: 0 });
        }
        self.drop_new_invalid_indexes(subject, invalid).map(|()| Verdict::DidNotRun)
    }

    fn drop_new_invalid_indexes(&mut self, subject: &str, old: &str) -> Result<()> {
        for index in self.invalid_indexes_of(subject)?.iter().filter(|index| !old.split(' ').any(|old| old == *index)) {
            self.drop_indexes(&format!("indexrelid = {index}"))?;
        }
        Ok(())
    }

    /// After a statement outside a transaction has failed.
    pub(super) fn may_have_left_part(&mut self, mut words: Words<'_>) -> Result<bool> {
        let is_detach = words.at(&["ALTER"]) && words.clone().seek("DETACH PARTITION");
        let Some(partition) = is_detach.then(|| words.seek("PARTITION").then(|| words.name())).flatten().flatten()
        else {
            return Ok(words.at(&["DO", "CALL"]));
        };
        let partition = DIALECT.literal(&partition.sql);
        let sql = format!(
            "SELECT FROM pg_inherits i WHERE inhrelid = to_regclass({partition}) AND to_jsonb(i) ->> 'inhdetachpending' = 'true'"
        );
        Ok(!self.select(&sql)?.is_empty())
    }

    /// The object ids that stand for a subject.
    fn members(&mut self, subject: &str) -> Result<String> {
        // It may run twice.
        if subject == REINDEX {
            return Ok(String::new());
        }
        let (kind, which) = subject.split_once(' ').unwrap_or_default();
        let which = DIALECT.literal(which);
        let rows = self.select(&match kind {
            "indexes" => {
                format!("SELECT indexrelid FROM pg_index WHERE indrelid = {which}::oid AND indisvalid ORDER BY 1")
            }
            "relation" => format!("SELECT oid FROM pg_class WHERE oid = {which}::oid"),
            "database" => format!("SELECT oid FROM pg_database WHERE datname = {which}"),
            _ => format!("SELECT oid FROM pg_tablespace WHERE spcname = {which}"),
        })?;
        Ok(rows.iter().map(|row| row.text(0)).collect::<Vec<_>>().join(" "))
    }

    fn invalid_indexes_of(&mut self, subject: &str) -> Result<Vec<String>> {
        let condition = match subject.strip_prefix("indexes ") {
            Some(table) => format!("indrelid = {}::oid", DIALECT.literal(table)),
            // Not those that someone else is building, nor those of TOAST tables, which few users may drop.
            None if subject == REINDEX => "indexrelid::regclass::text ~ '_cc(new|old)[0-9]*\"?$'
                AND has_schema_privilege((SELECT relnamespace FROM pg_class WHERE oid = indexrelid), 'USAGE')
                AND indrelid NOT IN (SELECT relid FROM pg_stat_progress_create_index WHERE relid IS NOT NULL)"
                .to_owned(),
            None => return Ok(Vec::new()),
        };
        let rows = self.select(&format!("SELECT indexrelid FROM pg_index WHERE NOT indisvalid AND {condition}"))?;
        Ok(rows.iter().map(|row| row.text(0).to_owned()).collect())
    }

    /// A concurrent build that fails leaves an invalid index, which slows every write, may still enforce
    /// uniqueness, and passes for the real one under IF NOT EXISTS.
    pub(super) fn clearing_invalid_indexes<T>(
        &mut self,
        words: Words<'_>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if is_concurrent_reindex(&words) {
            let others = self.invalid_indexes_of(REINDEX)?.join(" ");
            return work(self).inspect_err(|_| drop(self.drop_new_invalid_indexes(REINDEX, &others)));
        }
        let Some(build) = IndexBuild::parse(words) else { return work(self) };
        let Some(table) = self.oid(&build.table)? else { return work(self) };
        if let Some(index) = &build.index {
            self.drop_indexes(&format!("indrelid = {table} AND relname = {}::name", DIALECT.literal(&folded(index))))?;
        }
        let others = self.invalid_indexes_of(&format!("indexes {table}"))?.join(",");
        work(self).inspect_err(|_| {
            // If this fails too, the next attempt clears it away.
            let _ = self.drop_indexes(&format!("indrelid = {table} AND indexrelid <> ALL ('{{{others}}}'::oid[])"));
        })
    }

    fn drop_indexes(&mut self, condition: &str) -> Result<()> {
        let sql = format!(
            "SELECT indexrelid::regclass FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE NOT indisvalid AND {condition}"
        );
        for row in self.select(&sql)? {
            log::warn!("dropping the invalid index {} that a failed build left", row.text(0));
            self.batch(&format!("DROP INDEX CONCURRENTLY IF EXISTS {}", row.text(0)))?;
        }
        Ok(())
    }

    fn oid(&mut self, relation: &Name) -> Result<Option<u32>> {
        let rows = self.select(&format!("SELECT to_regclass({})::oid", DIALECT.literal(&relation.sql)))?;
        rows.first().map_or(Ok(None), |row| row.get(0))
    }
}

fn is_concurrent_reindex(words: &Words<'_>) -> bool {
    words.at(&["REINDEX"]) && words.mentions(&["CONCURRENTLY"])
}

struct IndexBuild {
    index: Option<Name>,
    table: Name,
}

impl IndexBuild {
    fn parse(mut words: Words<'_>) -> Option<Self> {
        words.eat_any(&["CREATE INDEX CONCURRENTLY", "CREATE UNIQUE INDEX CONCURRENTLY"])?;
        words.eat("IF NOT EXISTS");
        let index = if words.at(&["ON"]) { None } else { words.name() };
        words.pass(&["ON", "ONLY"]);
        Some(Self { index, table: words.name()? })
    }
}

/// A name as the catalog has it.
pub(super) fn folded(name: &Name) -> String {
    if name.sql.ends_with('"') { name.bare().to_owned() } else { name.bare().to_ascii_lowercase() }
}
