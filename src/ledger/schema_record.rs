//! Where the record of the schema is kept: in rows that the first release passes over. A table of its own would be
//! taken for the application's.

use super::Ledger;
use crate::engine::Connection;
use crate::plan::StepKind;
use crate::{Origin, Outcome, Result, Row, clock};

/// No chain of the code's can have this name. It has a head only while the record is open.
pub(super) const RECORD_CHAIN: &str = "schema-chain:schema";

/// Room for the rest of a piece's INSERT.
const OVERHEAD: usize = 500;

/// Whether the record tells of the schema as the last run left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecordState {
    Closed,
    /// A run is under way, or was cut short. The record tells of the schema before it.
    Open,
}

impl RecordState {
    /// From the rows of the heads.
    pub fn of(heads: &[Row]) -> Self {
        if heads.iter().any(|head| head.text(0) == RECORD_CHAIN) { Self::Open } else { Self::Closed }
    }
}

impl Ledger {
    /// Empty if there is none.
    pub(crate) fn schema_record(&self, connection: &mut dyn Connection) -> Result<String> {
        let mut pieces = self.select(connection, "step, name", "steps", &format!("WHERE chain = '{RECORD_CHAIN}'"))?;
        pieces.sort_by_key(|piece| piece.text(0).trim_start_matches("piece ").parse::<u64>().ok());
        Ok(pieces.iter().map(|piece| piece.text(1)).collect())
    }

    /// A text that changes whenever a step runs, is left half applied, or is taken back.
    pub(crate) fn stamp(&self, connection: &mut dyn Connection) -> Result<String> {
        let (ran, installed, declares) = (Origin::Ran, Origin::Installed, StepKind::Declares.word());
        let chosen = format!("WHERE origin IN ('{ran}', '{installed}') AND kind <> '{declares}'");
        let rows = self.select(connection, "count(*), sum(seq), max(applied_at)", "steps", &chosen)?;
        let cell = |at: usize| rows.first().and_then(|row| row.get::<String>(at).ok()).unwrap_or_default();
        let half_applied = self.select(connection, "DISTINCT chain, kind, step", "journal", "")?.len();
        Ok([cell(0), cell(1), cell(2), half_applied.to_string()].join(" "))
    }

    /// One transaction. `text` is plain ASCII that needs no quoting; with none, the stored one stays.
    pub(crate) fn write_schema_record(
        &mut self,
        connection: &mut dyn Connection,
        text: Option<&str>,
        state: RecordState,
    ) -> Result<()> {
        let [remove_pieces, remove_head] = self.remove_schema_record();
        let size = connection.largest_request()?.min(1 << 20).saturating_sub(OVERHEAD).max(100);
        connection.begin()?;
        if let Some(text) = text {
            connection.write_ledger(&remove_pieces)?;
            for (number, piece) in text.as_bytes().chunks(size).enumerate() {
                connection.write_ledger(&self.insert_piece(number, &String::from_utf8_lossy(piece)))?;
            }
        }
        let head = match state {
            RecordState::Open => self.set_head(RECORD_CHAIN, "open"),
            RecordState::Closed => remove_head,
        };
        self.finish(connection, &head, None)?;
        self.record_state = state;
        Ok(())
    }

    pub(crate) fn remove_schema_record(&self) -> [String; 2] {
        ["steps", "heads"].map(|table| format!("DELETE FROM {} WHERE chain = '{RECORD_CHAIN}'", self.table(table)))
    }

    fn insert_piece(&self, number: usize, piece: &str) -> String {
        let (table, kind, now) = (self.table("steps"), StepKind::Declares.word(), clock::now());
        let (origin, outcome) = (Origin::Ran, Outcome::Done);
        format!(
            "INSERT INTO {table} VALUES ('{RECORD_CHAIN}', '{kind}', 'piece {number}', 0, '{piece}', '', '{now}', 0, '{origin}', '{outcome}')"
        )
    }
}
