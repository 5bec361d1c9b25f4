//! A table's rows, from a query of the original to COPY, and the large objects.

use crate::engine::copy::{BATCH, stream};
use crate::engine::postgres::{DIALECT, Postgres};
use crate::engine::{Call, Catalog, Connection, CopyJob, Driver};
use crate::error::Fault;
use crate::schema::{Table, shown};
use crate::wording::count;
use crate::{Result, Row, Value};

impl Postgres<'_> {
    pub(super) fn copy_rows_of(&mut self, table: &Table, copy: &mut dyn Connection, job: &CopyJob<'_>) -> Result<()> {
        (job.on_table)(&shown(&table.name));
        let name = DIALECT.qualified(&table.name);
        let stored = table.columns.iter().filter(|column| column.generated.is_none());
        let columns: Vec<String> = stored.map(|column| DIALECT.name(&column.name)).collect();
        // A cast to text may change a value, and IS NULL is also true of a row of NULLs.
        let printed = |column| format!("CASE num_nulls({column}) WHEN 0 THEN concat({column}) END");
        let query = format!("SELECT {} FROM ONLY {name}", columns.iter().map(printed).collect::<Vec<_>>().join(", "));
        let list = if columns.is_empty() { String::new() } else { format!("({})", columns.join(", ")) };
        let statement = format!("COPY {name} {list} FROM STDIN");

        let mut load = |lines: &mut String| {
            copy.call(&Call { input: Some(lines), ..Call::new(&statement) })?;
            lines.clear();
            Ok(())
        };
        let mut lines = String::new();
        let streamed = stream(self, &query, |row| {
            push_line(&mut lines, &row);
            if lines.len() < BATCH { Ok(()) } else { load(&mut lines) }
        });
        streamed.and_then(|()| if lines.is_empty() { Ok(()) } else { load(&mut lines) }).map_err(|error| {
            let is_hidden = error.fault() == Some(Fault::Denied);
            let error = error.at(format!("the rows of {}", table.name));
            if is_hidden {
                error.remedy("rehearse as a user who sees all rows, such as one with BYPASSRLS")
            } else {
                error
            }
        })
    }

    pub(super) fn copy_large_objects(&mut self, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
        let (mut last, mut unreadable) = ("0".to_owned(), 0);
        loop {
            let ids = self
                .select(&format!("SELECT oid FROM pg_largeobject_metadata WHERE oid > {last} ORDER BY 1 LIMIT 1000"))?;
            let Some(newest) = ids.last() else { break };
            last = newest.text(0).to_owned();
            for id in &ids {
                unreadable += usize::from(!self.copy_large_object(id.text(0), copy)?);
            }
        }
        let lacking = (unreadable > 0).then(|| count(unreadable, "large object"));
        job.note_lacking(lacking.as_slice(), ", which this user may not read");
        Ok(())
    }

    /// Says whether this user may read it.
    fn copy_large_object(&mut self, id: &str, copy: &mut dyn Connection) -> Result<bool> {
        copy.batch(&format!("SELECT lo_create({id})"))?;
        for offset in (0_u64..).step_by(BATCH) {
            let Some(rows) = self.probe(&format!("SELECT encode(lo_get({id}, {offset}, {BATCH}), 'hex')"))? else {
                return Ok(false);
            };
            let digits = rows.first().map_or("", |row| row.text(0));
            copy.batch(&format!("SELECT lo_put({id}, {offset}, decode('{digits}', 'hex'))"))?;
            if digits.len() < 2 * BATCH {
                break;
            }
        }
        Ok(true)
    }
}

/// In COPY's text format.
fn push_line(lines: &mut String, row: &Row) {
    for (at, value) in row.values().iter().enumerate() {
        lines.extend((at > 0).then_some('\t'));
        let Value::Text(text) = value else {
            lines.push_str("\\N");
            continue;
        };
        let mut rest = text.as_str();
        while let Some(end) = rest.bytes().position(|byte| matches!(byte, b'\\' | b'\t' | b'\n' | b'\r')) {
            lines.push_str(&rest[..end]);
            lines.push_str(match rest.as_bytes()[end] {
                b'\t' => "\\t",
                b'\n' => "\\n",
                b'\r' => "\\r",
                _ => "\\\\",
            });
            rest = &rest[end + 1..];
        }
        lines.push_str(rest);
    }
    lines.push('\n');
}
