//! A rehearsal's copy: the tables, then their rows as of one snapshot, then all that rests on those.

mod creations;
mod inheritance;
mod not_null;
mod rows;
mod schema;
mod settings;

use schema::Blueprint;

use super::{DIALECT, Postgres, confinement};
use crate::engine::copy::run_in_any_order;
use crate::engine::{Connection, CopyJob, Copying, Driver, LedgerLocation, Session};
use crate::sql::Words;
use crate::{Error, Result};

impl Copying for Postgres<'_> {
    fn database_identity(&mut self) -> Result<String> {
        self.value("concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database())")
    }

    fn copy_into(&mut self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
        self.refuse_other_locale(copy)?;
        let settings = self.settings_for(copy)?;
        self.batch("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")?;
        self.session.open = true;
        let copied = self.copy_snapshot(copy, job);
        let ended = self.rollback();
        let rest = copied.and_then(|rest| ended.map(|()| rest))?;
        let mut failed = run_in_any_order(copy, rest)?;
        for (sql, _) in failed.extract_if(.., |(sql, _)| sql.starts_with("REFRESH")) {
            job.notes.push(format!("On the copy, {sql} fails, so that view has no rows."));
        }
        refuse_failures(failed)?;
        // Without statistics an update could take far longer than on the original.
        copy.batch("ANALYZE")?;
        settings.apply(copy, job)
    }

    fn become_copy(&mut self, ledger: &LedgerLocation) -> Result<()> {
        self.original_home = Words::new(&ledger.qualifier, DIALECT).next().map(|name| name.unquoted());
        if self.value("current_setting('track_counts')")? == "off" {
            return Err(Error::usage(
                "without track_counts, the scratch server cannot tell whether an update changes its roles",
            )
            .remedy("turn track_counts on, as it is by default"));
        }
        Ok(())
    }

    fn reach_beyond(&mut self, sql: &str) -> Result<Option<String>> {
        Ok(confinement::reach(sql).map(str::to_owned))
    }

    fn native_reach(&mut self) -> Result<Option<&'static str>> {
        let has_dblink = !self.select("SELECT FROM pg_catalog.pg_extension WHERE extname = 'dblink'")?.is_empty();
        Ok(has_dblink.then_some("wherever dblink leads"))
    }

    /// A partition's rows count as its parent's. The copy's owner may lift row security for a moment.
    fn counting_queries(&mut self) -> Result<Vec<(String, String)>> {
        let rows = self.select(
            "SELECT CASE WHEN nspname = current_schema() THEN relname::text ELSE nspname || '.' || relname END,
                    CASE WHEN relforcerowsecurity THEN format('ALTER TABLE %s NO FORCE ROW LEVEL SECURITY; %s; ALTER TABLE %1$s FORCE ROW LEVEL SECURITY', name, query)
                         ELSE query END
               FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace, format('%I.%I', nspname, relname) name,
                    format('SELECT count(*) FROM %s%s', CASE relkind WHEN 'r' THEN 'ONLY ' END, name) query
              WHERE relkind IN ('r', 'p') AND NOT relispartition AND relpersistence <> 't' AND c.oid >= 16384
                AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')",
        )?;
        Ok(rows.iter().map(|row| (row.text(0).to_owned(), row.text(1).to_owned())).collect())
    }
}

impl Postgres<'_> {
    fn value(&mut self, expression: &str) -> Result<String> {
        Ok(self.select(&format!("SELECT {expression}"))?.first().map_or("", |row| row.text(0)).to_owned())
    }

    /// All that needs the original. Gives the statements that complete the copy.
    fn copy_snapshot(&mut self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<Vec<String>> {
        self.set_for_copying(copy, job.table_wait)?;
        let Blueprint { before_rows, tables, after_rows } = self.blueprint(job)?;
        let failed = run_in_any_order(copy, before_rows)?;
        // The others, such as a view that needs a key, get another turn.
        if failed.iter().any(|(sql, _)| ["CREATE TABLE", "CREATE UNLOGGED"].iter().any(|start| sql.starts_with(start)))
        {
            return refuse_failures(failed).map(|()| Vec::new());
        }
        tables.iter().try_for_each(|table| self.copy_rows_of(table, copy, job))?;
        self.copy_large_objects(copy, job)?;
        Ok(failed.into_iter().map(|(sql, _)| sql).chain(after_rows).collect())
    }
}

fn refuse_failures(failed: Vec<(String, Error)>) -> Result<()> {
    let Some((sql, error)) = failed.into_iter().next() else { return Ok(()) };
    // The classes of errors in data.
    if error.code().is_some_and(|code| code.starts_with("22") || code.starts_with("23")) {
        return Err(error
            .in_sql(&sql, DIALECT)
            .remedy("correct the rows that break this; a dump could not be restored either"));
    }
    Err(error.in_sql(&sql, DIALECT).remedy(
        "the scratch database's user should own it, and its server needs the original's roles and extensions. \
         An extension that this user may not create can be created there beforehand",
    ))
}
