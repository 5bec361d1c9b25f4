//! What the server says beside an answer: warnings, and the rows in which OPTIMIZE TABLE and its kin report a failure.

use super::Mysql;
use crate::engine::{Call, Driver, Notice};
use crate::error::Fault;
use crate::sql::Words;
use crate::{Error, ErrorKind, Result, Row};

/// MariaDB keeps its list of warnings until a statement uses a table, as these do.
const USE_TABLES: &[&str] = &["INSERT", "UPDATE", "DELETE", "REPLACE", "CREATE", "ALTER", "DROP"];
const CLEAR_WARNINGS: &str = "DO (SELECT 1 FROM (SELECT 1) one)";
/// `sql_select_limit` would cut the list short.
pub(super) const LIST_WARNINGS: &str = "SHOW WARNINGS LIMIT 65535";
const NOT_COMPLETE_ROLLBACK: u16 = 1196;

/// Whether these are the names of such a report's columns. A table may have them too.
pub(super) fn is_report(columns: &[String]) -> bool {
    columns == ["Table", "Op", "Msg_type", "Msg_text"]
}

/// A repair lists the errors that it has fixed, and then says OK.
pub(super) fn refuse_failure(report: &[Row]) -> Result<()> {
    let text = |row: &Row, at: usize| String::from_utf8_lossy(&row.get::<Vec<u8>>(at).unwrap_or_default()).into_owned();
    for rows in report.chunk_by(|one, other| one.values().first() == other.values().first()) {
        let is_ok = rows.last().is_some_and(|last| text(last, 2) == "status" && text(last, 3) == "OK");
        let is_failure = |row: &&Row| text(row, 2).eq_ignore_ascii_case("error") || text(row, 3) == "Operation failed";
        if let Some(failure) = rows.iter().find(is_failure).filter(|_| !is_ok) {
            let [table, operation, cause] = [0, 1, 3].map(|at| text(failure, at));
            let is_blocked = cause.starts_with("Lock wait timeout") || cause.starts_with("Deadlock");
            let error = Error::new(ErrorKind::Sql, format!("{operation} has failed for {table}: {cause}"));
            return Err(error.with_fault(is_blocked.then_some(Fault::LockTimeout)));
        }
    }
    Ok(())
}

/// Takes the rows of SHOW WARNINGS, and how many there were, if the driver tells.
pub(super) fn notices(listed: &[Row], count: Option<u16>) -> impl Iterator<Item = Notice> {
    let notice = |row: &Row| Notice {
        text: String::from_utf8_lossy(&row.get::<Vec<u8>>(2).unwrap_or_default()).into_owned(),
        is_warning: row.get::<String>(0).ok().as_deref() != Some("Note"),
    };
    let more = usize::from(count.unwrap_or(0)).saturating_sub(listed.len());
    listed.iter().map(notice).chain((more > 0).then(|| Notice { text: format!("and {more} more"), is_warning: true }))
}

impl Mysql<'_> {
    /// To be called right after a statement of the step's.
    pub(super) fn collect_warnings(&mut self, words: &Words<'_>) -> Result<()> {
        let count = self.conn.status().map(|status| status.warnings);
        if count == Some(0) {
            return Ok(());
        }
        let mut rows = self.warnings()?;
        let is_repeated = rows == std::mem::replace(&mut self.last_warnings, rows.clone());
        if count.is_none() && !words.at(USE_TABLES) {
            rows.retain(|row| !is_repeated && row.text(0) != "Error");
        }
        self.notices.extend(notices(&rows, count));
        Ok(())
    }

    /// Runs a ROLLBACK, and says whether it has left changes behind.
    pub(super) fn roll_back(&mut self, sql: &str) -> Result<bool> {
        let warnings = if self.conn.status().is_some() {
            self.batch(sql)?;
            if self.conn.status().is_some_and(|status| status.warnings == 0) {
                return Ok(false);
            }
            self.warnings()?
        } else {
            self.cover_found_rows()?;
            let asked = format!("{CLEAR_WARNINGS}; {sql}; {LIST_WARNINGS}; SELECT @@warning_count LIMIT 1");
            let mut rows = self.request(&Call::query(&asked))?.rows;
            if rows.pop().is_some_and(|count| count.get(0).ok() == Some(0)) {
                return Ok(false);
            }
            rows
        };
        // With `max_error_count = 0` the server counts them and lists none.
        Ok(warnings.is_empty() || warnings.iter().any(|row| row.get(1).ok() == Some(NOT_COMPLETE_ROLLBACK)))
    }

    /// Any other statement before it, a SET included, would clear them.
    pub(super) fn warnings(&mut self) -> Result<Vec<Row>> {
        Ok(self.request(&Call::query(LIST_WARNINGS))?.rows)
    }
}
