//! Code that can catch the error of our `lock_timeout`, and would then go on as if its statement had been needless.
//! While such code may run, there is no limit.

use super::Postgres;
use super::settings::{AUTOVACUUM_TIMEOUT, LOCK_TIMEOUT, NO_TIMEOUT};
use crate::Result;
use crate::engine::Driver;
use crate::sql::{Words, has_word};

/// The conditions that take in a lock timeout.
const CONDITIONS: [&str; 5] = ["OTHERS", "lock_not_available", "object_not_in_prerequisite_state", "55P03", "55000"];

/// Each routine that may catch it or calls one that may, and what else than a routine depends on it. Of a language that
/// we cannot read, any routine may.
const CATCHERS: &str = "
    WITH RECURSIVE own AS (
        SELECT p.oid, proname, prosrc, lanname FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_language l ON l.oid = prolang
         WHERE p.oid >= 16384 AND lanname NOT IN ('c', 'internal')
    ), catcher AS (
        SELECT oid, proname FROM own WHERE lanname NOT IN ('sql', 'plpgsql')
            OR (prosrc ~* 'exception' AND prosrc ~* 'others|lock_not_available|object_not_in_prerequisite_state|55P03|55000')
        UNION SELECT own.oid, own.proname FROM own JOIN catcher ON strpos(lower(prosrc), lower(catcher.proname)) > 0
            OR (prosrc = '' AND (own.oid, catcher.oid) IN (SELECT objid, refobjid FROM pg_catalog.pg_depend WHERE classid = refclassid))
    )
    SELECT DISTINCT proname, classid::regclass FROM catcher LEFT JOIN pg_catalog.pg_depend
        ON refclassid = 'pg_catalog.pg_proc'::regclass AND refobjid = catcher.oid AND classid <> refclassid";

/// These run only when rows are read or written. Any other, such as an index or a default, also runs in DDL.
const BY_ROWS: [&str; 3] = ["pg_trigger", "pg_rewrite", "pg_policy"];

#[derive(Default)]
pub(super) struct Handlers {
    /// `None` if they may have changed since they were read.
    catchers: Option<Catchers>,
    /// Our limit is lifted in the open transaction, or may be.
    is_lifted: bool,
}

#[derive(Default)]
struct Catchers {
    names: Vec<String>,
    may_run_for_rows: bool,
    may_run_in_ddl: bool,
}

impl Handlers {
    pub fn outdate(&mut self) {
        self.catchers = None;
    }

    pub fn begin(&mut self) {
        self.is_lifted = false;
    }
}

impl Postgres<'_> {
    /// To be called before a statement of the step's, inside its transaction.
    pub(super) fn limit_waiting(&mut self, sql: &str, words: &Words<'_>) -> Result<()> {
        let is_plain_dml = words.at(&["INSERT", "UPDATE", "DELETE", "COPY"]);
        let has_handler =
            !is_plain_dml && has_word(sql, "EXCEPTION") && CONDITIONS.iter().any(|word| has_word(sql, word));
        let is_foreign =
            !is_plain_dml && words.has("LANGUAGE") && !has_word(sql, "plpgsql") && !words.has("LANGUAGE sql");
        let is_ddl = words.at(&["CREATE", "ALTER", "DROP", "LOCK", "COMMENT", "GRANT", "REVOKE"])
            && !words.mentions(&["SELECT"]);

        let catchers = self.catchers()?;
        let is_any = !catchers.names.is_empty();
        let may_catch = (words.at(&["DO"]) && (has_handler || is_foreign))
            || (is_any && words.at(&["DO", "CALL", "EXECUTE", "FETCH"]))
            || (if is_ddl { catchers.may_run_in_ddl } else { catchers.may_run_for_rows })
            || catchers.names.iter().any(|name| has_word(sql, name));
        let may_define = has_handler || is_foreign || words.clone().take(2).any(|word| word.is("EXTENSION"));
        if may_define || (is_any && !is_plain_dml) {
            self.handlers.outdate();
        }
        self.set_waiting_unlimited(may_catch)
    }

    /// To be called before deferred triggers fire.
    pub(super) fn limit_waiting_at_commit(&mut self) -> Result<()> {
        let may_catch = self.catchers()?.may_run_for_rows;
        if may_catch { self.set_waiting_unlimited(true) } else { Ok(()) }
    }

    /// A limit that the step has set itself stays.
    pub(super) fn set_waiting_unlimited(&mut self, on: bool) -> Result<()> {
        // A rollback to a savepoint may have put the limit back, so lifting it is never skipped.
        if !std::mem::replace(&mut self.handlers.is_lifted, on) && !on {
            return Ok(());
        }
        let new = if on { NO_TIMEOUT } else { LOCK_TIMEOUT };
        self.batch(&format!(
            "SELECT pg_catalog.set_config('lock_timeout', '{new}', true)
              WHERE current_setting('lock_timeout') IN ('{LOCK_TIMEOUT}ms', '{AUTOVACUUM_TIMEOUT}ms', '{NO_TIMEOUT}ms')"
        ))
        .map(drop)
    }

    fn catchers(&mut self) -> Result<&Catchers> {
        let catchers = match self.handlers.catchers.take() {
            Some(known) => known,
            None => {
                let rows = self.select(CATCHERS)?;
                let users = || rows.iter().map(|row| row.text(1)).filter(|user| !user.is_empty());
                Catchers {
                    names: rows.iter().map(|row| row.text(0).to_owned()).collect(),
                    may_run_for_rows: users().next().is_some(),
                    may_run_in_ddl: users().any(|user| !BY_ROWS.contains(&user)),
                }
            }
        };
        Ok(self.handlers.catchers.insert(catchers))
    }
}
