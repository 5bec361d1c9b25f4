//! Takes a database over from another tool. Nothing runs, and that tool's table stays as it is.

mod checksums;
mod lookalikes;
mod matching;
mod past;
mod policy;
mod search;
mod tools;

pub use policy::OtherTools;
use search::Found;
pub use tools::Tool;

use super::Updater;
use crate::engine::{Access, Connection};
use crate::ledger::Ledger;
use crate::plan::{Chain, History, LedgerEdit, Plan, chain_named, plan};
use crate::run::{Report, read_histories};
use crate::source::{Body, Code, Steps};
use crate::sql::{Words, render};
use crate::{Error, ErrorKind, Origin, Result, Step, Target};

impl Updater {
    /// Records the updates that another tool has run. With no name, the chain is the only one, or `app`.
    ///
    /// A history that is dirty, has a version that the chain lacks, or has another checksum is refused.
    pub fn adopt<'a>(&self, target: impl Into<Target<'a>>, chain: Option<&str>) -> Result<Report> {
        self.locked(target.into(), |run, steps| {
            let at = chain_named(&steps.chains, chain)?;
            run.execute(&steps.chains, |run, histories| {
                let database = &mut run.databases[steps.chains[at].database];
                let edits = self.adoption(database.connection, &database.ledger, &steps.chains[at], &histories[at])?;
                Ok(Plan { edits: vec![(at, edits)], actions: Vec::new() })
            })
        })
    }

    /// The steps that [`adopt`](Self::adopt) would record. It never writes.
    pub fn plan_adopt<'a>(&self, target: impl Into<Target<'a>>, chain: Option<&str>) -> Result<Vec<Step>> {
        let target = target.into();
        let steps = self.steps(&target)?;
        let at = chain_named(&steps.chains, chain)?;
        target.open(Access::Read, &self.options.setup, |databases| {
            let (histories, ledgers) = read_histories(&self.options, &steps, databases, true)?;
            let chain = &steps.chains[at];
            let connection = &mut *databases[chain.database].connection;
            let edits = self.adoption(connection, &ledgers[chain.database], chain, &histories[at])?;
            Ok(edits.iter().map(|edit| edit.step().clone()).collect())
        })
    }

    fn adoption(
        &self,
        connection: &mut dyn Connection,
        ledger: &Ledger,
        chain: &Chain<Body>,
        history: &History,
    ) -> Result<Vec<LedgerEdit>> {
        // The other tool's history stopped when ours began, and says nothing of what happened since.
        if has_begun(history) {
            log::warn!("schema-chain already keeps the history of chain {}, so nothing is adopted", chain.name);
            return Ok(Vec::new());
        }
        let past = match self.find_history(connection, &[chain])? {
            Found::History(past) => past,
            Found::Lookalike(table) => return Err(search::unreadable(&table)),
            Found::Nothing => return Err(nothing_to_adopt()),
        };
        let tool = past.tool;
        let adopters =
            ledger.select(connection, "chain", "steps", &format!("WHERE origin = '{}' LIMIT 1", Origin::Adopted))?;
        if let Some(adopter) = adopters.first().filter(|_| self.adopt_from.is_none()) {
            return Err(Error::new(ErrorKind::OtherTool, format!("chain {} has adopted the history of {tool} already", adopter.text(0)))
                .remedy("`apply` runs a new chain. If that history is this chain's too, name it with --from (Updater::adopt_from)"));
        }
        past.edits(chain)
    }

    /// The planner's plan, once any database that has no ledger yet has been checked for another tool's history.
    pub(super) fn plan_after_others<'s>(
        &self,
        steps: &'s Steps,
        histories: &[History],
        databases: &mut [(&mut dyn Connection, &Ledger)],
    ) -> Result<Plan<'s, Body>> {
        let mut adopted = Vec::new();
        for (database, (connection, ledger)) in databases.iter_mut().enumerate() {
            let own: Vec<usize> = (0..steps.chains.len()).filter(|&at| steps.chains[at].database == database).collect();
            let is_new = |at: usize| !has_begun(&histories[at]);
            // Joomla keeps a history for each extension, so another may have been adopted before this one.
            let is_extension = matches!(self.adopt_from, Some(Tool::Joomla(_)));
            let is_due = (ledger.is_new || is_extension) && own.iter().any(|&at| is_new(at));
            if !is_due || self.other_tools == OtherTools::Ignore {
                continue;
            }
            let chains: Vec<_> = own.iter().map(|&at| &steps.chains[at]).collect();
            let past = match self.find_history(*connection, &chains)? {
                Found::History(past) => past,
                Found::Lookalike(table) => return Err(search::unreadable(&table)),
                Found::Nothing => {
                    let mut fresh = own.iter().filter(|&&at| is_extension && is_new(at));
                    fresh.try_for_each(|&at| self.refuse_reinstalling(*connection, &steps.chains[at]))?;
                    continue;
                }
            };
            if self.other_tools == OtherTools::Refuse {
                past.refuse_dirty()?;
                let history = format!("a history of {} in {}", past.tool, past.table);
                return Err(Error::new(ErrorKind::OtherTool, format!("this database has {history}, which is not adopted yet, so its migrations would run twice"))
                    .remedy("run `adopt` (Updater::adopt, or OtherTools::Adopt). If that history is another application's, pass --other-tools ignore"));
            }
            let at = if let [only] = own[..] { only } else { chain_named(&steps.chains, None)? };
            if !own.contains(&at) {
                let message = format!("several chains share the database that has the history of {}", past.tool);
                return Err(Error::new(ErrorKind::OtherTool, message)
                    .at(&past.table)
                    .remedy("say whose history it is, with `adopt CHAIN` (Updater::adopt)"));
            }
            if is_new(at) {
                adopted.push((at, past.edits(&steps.chains[at])?));
            }
        }
        if adopted.is_empty() {
            let planned = plan(&steps.chains, histories, &self.request);
            return planned.map_err(|error| self.with_ways_out(error, steps, histories, databases));
        }
        let mut histories = histories.to_vec();
        for (at, edits) in &adopted {
            histories[*at].entries.extend(edits.iter().filter_map(LedgerEdit::added).cloned());
        }
        let mut planned = plan(&steps.chains, &histories, &self.request)?;
        planned.edits.splice(..0, adopted);
        Ok(planned)
    }

    /// An extension's id may be mistyped, and many install scripts start by dropping their tables.
    fn refuse_reinstalling(&self, connection: &mut dyn Connection, chain: &Chain<Body>) -> Result<()> {
        let Some(Code::Sql(files)) = chain.install.as_ref().map(|install| &install.node.body.code) else {
            return Ok(());
        };
        let mut dropped = Vec::new();
        for statement in files.iter().flat_map(|file| file.script().statements(connection.dialect())).flatten() {
            let sql = render(statement.text, statement.dialect, &self.options.prefix, false);
            let mut words = Words::new(&sql, statement.dialect);
            if words.eat_any(&["DROP TABLE IF EXISTS", "DROP TABLE"]).is_some() {
                dropped.extend(words.names().iter().map(|name| name.bare().to_owned()));
            }
        }
        let tables = connection.outlines()?;
        match dropped.iter().find(|name| tables.iter().any(|table| table.is_called(name))) {
            Some(table) => Err(Error::new(
                ErrorKind::OtherTool,
                format!(
                    "that extension has no history here, and installing chain {} would drop the table {table}",
                    chain.name
                ),
            )
            .remedy("check the extension's id, or use `baseline`. To install afresh, pass --other-tools ignore")),
            None => Ok(()),
        }
    }
}

fn has_begun(history: &History) -> bool {
    history.head.is_some() || !history.unfinished.is_empty()
}

fn nothing_to_adopt() -> Error {
    Error::new(ErrorKind::OtherTool, "no other tool has recorded anything in this database").remedy(
        "name rusqlite_migration or Joomla with --from (Updater::adopt_from), or a table with --history-table. \
         For tables that were made by hand, use `baseline`",
    )
}
