//! Finds another tool's history among a database's tables.

use super::Tool;
use super::lookalikes::{has_telling_name, is_lookalike, is_under};
use super::past::Past;
use crate::engine::{Connection, Outline};
use crate::plan::Chain;
use crate::schema::ledger_prefix;
use crate::source::Body;
use crate::sql::PREFIX_MARK;
use crate::{Error, ErrorKind, Result, Updater};

pub(super) enum Found {
    Nothing,
    History(Past),
    /// The name of a table that we cannot read.
    Lookalike(String),
}

/// A schema that is not on the search path holds no more than this if it is there for a history.
const MOST_TABLES: usize = 2;

impl Updater {
    pub(super) fn find_history(&self, connection: &mut dyn Connection, chains: &[&Chain<Body>]) -> Result<Found> {
        let tables = self.candidates(connection)?;
        if let Some(tool @ (Tool::RusqliteMigration | Tool::Joomla(_))) = self.adopt_from {
            let table = Outline::named(&tool.layout().table.replace(PREFIX_MARK, &self.options.prefix));
            let is_there =
                tool == Tool::RusqliteMigration || tables.iter().any(|own| own.name.eq_ignore_ascii_case(&table.name));
            let past = is_there.then(|| Past::read(connection, tool, &table)).transpose()?;
            match past.filter(|past| !past.is_empty()) {
                Some(past) => return Ok(Found::History(past)),
                // The other tables of a Joomla site are its other extensions'.
                None if is_there && tool != Tool::RusqliteMigration => return Ok(Found::Nothing),
                None => {}
            }
        }
        let (mut pasts, mut lookalike) = (Vec::new(), None);
        for table in &tables {
            match self.examine(connection, table, chains)? {
                Found::Nothing => {}
                Found::History(past) => pasts.push(past),
                Found::Lookalike(name) => lookalike = lookalike.or(Some(name)),
            }
        }
        let is_ours = |past: &Past| chains.iter().any(|chain| past.concerns(chain));
        if pasts.iter().any(is_ours) {
            pasts.retain(is_ours);
        }
        if let [one, other, ..] = &pasts[..] {
            let both = format!("{} and {}, in {} and {}", one.tool, other.tool, one.table, other.table);
            return Err(Error::new(ErrorKind::OtherTool, format!("this database has the histories of both {both}"))
                .remedy(
                    "name the current one with --from or --history-table (Updater::adopt_from, Updater::history_table)",
                ));
        }
        Ok(pasts.pop().map(Found::History).or(lookalike.map(Found::Lookalike)).unwrap_or(Found::Nothing))
    }

    /// Other schemas may be other tenants', or the hosting platform's, with histories of their own.
    fn candidates(&self, connection: &mut dyn Connection) -> Result<Vec<Outline>> {
        let mut tables = connection.outlines()?;
        if let Some(name) = self.named_history_table() {
            if tables.iter().any(|table| table.is_called(&name)) {
                tables.retain(|table| table.is_called(&name));
                return Ok(tables);
            }
            log::warn!("there is no history table {name}, so the other tables are searched");
        }
        let is_for_history = |schema: &str| {
            let is_small = tables.iter().filter(|own| own.schema.as_deref() == Some(schema)).nth(MOST_TABLES).is_none();
            schema == "drizzle" || has_telling_name(schema) || is_small
        };
        let is_candidate = |table: &&Outline| {
            ledger_prefix(&table.name).is_none()
                && (table.is_on_path || table.schema.as_deref().is_some_and(is_for_history))
        };
        Ok(tables.iter().filter(is_candidate).cloned().collect())
    }

    fn named_history_table(&self) -> Option<String> {
        self.history_table.as_ref().map(|name| name.replace(PREFIX_MARK, &self.options.prefix))
    }

    fn examine(&self, connection: &mut dyn Connection, table: &Outline, chains: &[&Chain<Body>]) -> Result<Found> {
        let is_named = self.named_history_table().is_some_and(|name| table.is_called(&name));
        let tools: Vec<Tool> =
            Tool::DETECTED.into_iter().filter(|tool| self.adopt_from.is_none_or(|named| named == *tool)).collect();
        let owner = tools.iter().find(|tool| tool.owns(table));
        let has_telling_columns = |tool: &Tool| tool.has_telling_columns() && tool.could_own(table);
        let is_known =
            owner.is_some() || (is_under(table, &self.options.prefix) && tools.iter().any(has_telling_columns));
        if !is_known && !is_named && !is_lookalike(connection, table, &self.options.prefix, chains)? {
            return Ok(Found::Nothing);
        }
        let Some(&tool) = owner.or_else(|| tools.iter().find(|tool| tool.could_own(table))) else {
            return Ok(Found::Lookalike(table.to_string()));
        };
        let past = Past::read(connection, tool, table)?;
        // A table of one column `version` may as well hold only the last one.
        let is_guess = tool == Tool::Dbmate && owner.is_none() && self.adopt_from.is_none();
        Ok(match past {
            past if past.is_empty() => Found::Nothing,
            past if is_guess && !chains.iter().any(|chain| past.has_no_gap(chain)) => Found::Lookalike(past.table),
            past => Found::History(past),
        })
    }
}

pub(super) fn unreadable(table: &str) -> Error {
    let message = format!("the table {table} looks like the history of another tool, so updates might run twice");
    Error::new(ErrorKind::OtherTool, message).remedy(
        "record what has run with `baseline VERSION` (Updater::baseline). If that table is another application's, or no \
         history at all, pass --other-tools ignore (OtherTools::Ignore)",
    )
}
