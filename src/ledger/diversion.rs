//! The journal while a step has switched replication off, as MySQL's `sql_log_bin = 0` does.
//!
//! A checkpoint commits with the step's rows, so it is not replicated either. A replica halts when it is later told to
//! delete a row that it never got, or to insert one that it still has. So the journal is diverted meanwhile: copied to
//! higher row numbers, which no replica ever hears of. Where such rows exist, they are the ones that count.

use super::Ledger;
use crate::Result;
use crate::engine::Connection;

const OFFSET: u64 = 1 << 50;

impl Ledger {
    /// What is added to the number of each of the journal's rows.
    pub(crate) fn journal_offset(&self) -> u64 {
        if self.is_diverted { OFFSET } else { 0 }
    }

    /// Diverts the journal or brings it back, if the connection now needs that, and says so. That commits.
    pub(crate) fn follow_replication(&mut self, connection: &mut dyn Connection) -> Result<bool> {
        let has_switched = connection.has_switched_replication()?;
        if has_switched == self.is_diverted || !self.location.has("journal") {
            return Ok(false);
        }
        if has_switched { self.divert(connection) } else { self.bring_back(connection) }?;
        self.is_diverted = has_switched;
        Ok(true)
    }

    /// Brings back what a killed run has left diverted.
    pub(crate) fn end_diversion(&mut self, connection: &mut dyn Connection) -> Result<()> {
        self.is_diverted = false;
        if self.unfinished.is_empty() { Ok(()) } else { self.bring_back(connection) }
    }

    /// The first release's notes, whose `digest` is no word, stay behind. The next checkpoint stands in for them.
    fn divert(&mut self, connection: &mut dyn Connection) -> Result<()> {
        let table = self.table("journal");
        connection.begin()?;
        connection.commit(&format!(
            "INSERT INTO {table} SELECT chain, kind, step, n + {OFFSET}, 0, digest, '', answers, '', '', '', '', '' \
             FROM {table} WHERE LENGTH(digest) BETWEEN 1 AND 9"
        ))
    }

    /// Row by row, since a replica that is sent statements has nothing to select them from.
    fn bring_back(&mut self, connection: &mut dyn Connection) -> Result<()> {
        let (table, diverted) = (self.table("journal"), format!("WHERE n >= {OFFSET}"));
        let rows = self.select(
            connection,
            "chain, kind, step, n, digest, answers",
            "journal",
            &format!("{diverted} ORDER BY 1, 2, 3, 4"),
        )?;
        if rows.is_empty() {
            return Ok(());
        }
        connection.begin()?;
        for rows in rows.chunk_by(|one, other| one.values()[..3] == other.values()[..3]) {
            let step = self.step(&rows[0], "", "journal")?;
            connection.write_ledger(&format!("{} AND n < {OFFSET}", self.remove_journal(&step)))?;
            for row in rows {
                let (key, number) = (self.key(&step), row.get::<u64>(3)? - OFFSET);
                let [part, piece] = [4, 5].map(|at| self.dialect.literal(row.text(at)));
                connection.write_ledger(&format!(
                    "INSERT INTO {table} VALUES ({key}, {number}, 0, {part}, '', {piece}, '', '', '', '', '')"
                ))?;
            }
        }
        connection.commit("")?;
        connection.commit_switched(&format!("DELETE FROM {table} {diverted}"))
    }
}
