//! What the server says beside an answer: warnings, and the rows in which OPTIMIZE TABLE and its kin report a failure.

use mysql::Column;

use super::Mysql;
use crate::engine::{Call, Notice};
use crate::error::Fault;
use crate::{Error, ErrorKind, Result, Row};

/// Whether these are the columns of such a report, and not of a table that looks like one.
pub(super) fn is_report(columns: &[Column]) -> bool {
    let names = columns.iter().map(Column::name_ref);
    names.eq([&b"Table"[..], b"Op", b"Msg_type", b"Msg_text"])
        && columns.iter().all(|own| own.org_table_ref().is_empty())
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

impl Mysql<'_> {
    /// To be called right after a statement of the step's.
    pub(super) fn collect_warnings(&mut self) -> Result<()> {
        let count = usize::from(self.conn.warnings());
        if count == 0 {
            return Ok(());
        }
        let rows = self.warnings()?;
        for row in &rows {
            let text = String::from_utf8_lossy(&row.get::<Vec<u8>>(2).unwrap_or_default()).into_owned();
            self.notices.push(Notice { text, is_warning: row.get::<String>(0).ok().as_deref() != Some("Note") });
        }
        let more = count.saturating_sub(rows.len());
        self.notices.extend((more > 0).then(|| Notice { text: format!("and {more} more"), is_warning: true }));
        Ok(())
    }

    /// Any other statement before it, a SET included, would clear them.
    pub(super) fn warnings(&mut self) -> Result<Vec<Row>> {
        Ok(self.request(&Call { wants_rows: true, ..Call::new("SHOW WARNINGS") })?.rows)
    }
}
