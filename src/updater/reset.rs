//! `reset`: starting again from an empty database.

use std::collections::BTreeSet;

use super::Updater;
use crate::engine::{Connection, refuse_dropping_unseen_partitions, whole_schema};
use crate::plan::{Chain, History, RESET, StepKind, plan};
use crate::run::LockedDatabase;
use crate::schema::{Coverage, Diff, Leniency, ObjectKind, Schema, Table};
use crate::source::{Body, Code};
use crate::sql::{Dialect, PREFIX_MARK, Words};
use crate::{Error, ErrorKind, Report, Result, Step, Target};

impl Updater {
    /// Drops all that is under the prefix, with its rows, and applies the chains anew. It needs
    /// [`allow_data_loss`](Self::allow_data_loss).
    ///
    /// A longer prefix that has a ledger of its own is spared, and so is what is [excluded](Self::exclude).
    pub fn reset<'a>(&self, target: impl Into<Target<'a>>) -> Result<Report> {
        if !self.options.allow_data_loss {
            return Err(Error::new(
                ErrorKind::DataLoss,
                "a reset deletes all tables under the prefix, with their rows",
            )
            .remedy("if that is meant, pass --allow-data-loss (Updater::allow_data_loss)"));
        }
        self.reset_confirmed(target.into())
    }

    /// Confirming a reset does not set `allow_data_loss` for the updates that follow.
    pub(crate) fn reset_confirmed(&self, target: Target<'_>) -> Result<Report> {
        self.locked(target, |run, steps| {
            let chains = &steps.chains;
            // A fault in the code must show while the rows are still there.
            for action in plan(chains, &vec![History::default(); chains.len()], &self.request)?.actions {
                let dialect = run.databases[chains[action.chain].database].connection.dialect();
                let body = &action.node.body;
                body.validate(dialect, &self.options.prefix).map_err(|error| error.in_step(&action.node.step))?;
            }
            let mut scripts = Vec::new();
            for (at, database) in run.databases.iter_mut().enumerate() {
                let own: Vec<&Chain<Body>> = chains.iter().filter(|chain| chain.database == at).collect();
                scripts.push(self.emptying(database, &own)?);
            }
            if self.options.backup {
                run.back_up(RESET, None)?;
            }
            for (LockedDatabase { connection, ledger, .. }, script) in run.databases.iter_mut().zip(scripts) {
                let Some(script) = script else { continue };
                ledger.create(*connection)?;
                ledger
                    .write(*connection, &script, None)
                    .map_err(|error| error.remedy("fix the cause, and run `reset` again"))?;
            }
            run.execute(chains, |_, histories| plan(chains, histories, &self.request))
        })
    }

    /// The SQL that empties one database. Where its DDL commits, the journal keeps any run off a half-empty one.
    fn emptying(&self, database: &mut LockedDatabase<'_>, chains: &[&Chain<Body>]) -> Result<Option<String>> {
        let LockedDatabase { connection, ledger, .. } = database;
        let mut names: BTreeSet<String> = ledger.read(*connection, true)?.into_keys().collect();
        names.extend(chains.iter().map(|chain| chain.name.clone()));
        if names.is_empty() {
            return Ok(None);
        }
        let marks: Vec<Step> = names.iter().map(|name| Step::new(StepKind::Uninstall, name, RESET, RESET)).collect();
        let mut statements: Vec<String> = names.iter().flat_map(|name| ledger.remove_chain(name)).collect();
        statements.extend(ledger.remove_schema_record());
        statements.extend(marks.iter().map(|mark| ledger.mark_unfinished(mark)));
        let (live, emptied) = self.live_and_emptied(*connection, chains)?;
        let diff = Diff::new(&live, &emptied, connection.rules());
        diff.refuse_orphaned_tables()?;
        refuse_dropping_unseen_partitions(*connection, &diff)?;
        statements.extend(connection.ddl(&diff));
        statements.extend(marks.iter().map(|mark| ledger.remove_journal(mark)));
        connection.rollback()?;
        Ok(Some(statements.join(";\n")))
    }

    /// The name of each database, with the tables that a reset would drop there.
    #[cfg(feature = "cli")]
    pub(crate) fn tables_to_reset(&self, target: Target<'_>) -> Result<Vec<(String, Vec<String>)>> {
        let steps = self.steps(&target)?;
        target.open(crate::engine::Access::Read, &self.options.setup, |databases| {
            let mut all = Vec::new();
            for (at, database) in databases.iter_mut().enumerate() {
                let own: Vec<&Chain<Body>> = steps.chains.iter().filter(|chain| chain.database == at).collect();
                let (live, emptied) = self.live_and_emptied(&mut *database.connection, &own)?;
                let dropped = live.tables.iter().filter(|table| emptied.table(&table.name).is_none());
                let names = dropped.map(|table| crate::schema::shown(&table.name)).collect();
                all.push((database.connection.database_name()?, names));
            }
            Ok(all)
        })
    }

    /// Other schemas and extensions may be anyone's, so they go only if the chains create them.
    fn live_and_emptied(&self, connection: &mut dyn Connection, chains: &[&Chain<Body>]) -> Result<(Schema, Schema)> {
        let mut live = whole_schema(connection)?;
        let (rules, prefix) = (connection.rules(), self.options.prefix.as_str());
        let is_ours = live.set_ledgers_aside(prefix, rules);
        live.tables.iter_mut().for_each(|table| drop(table.beyond.take_if(|what| what != Table::PART_OF_ANOTHER)));
        let created = created(chains, rules.dialect, prefix);
        let find =
            |kind, name: &str| created.iter().find(|own| own.kind == kind && own.name.eq_ignore_ascii_case(name));

        let mut goal = Schema { coverage: Coverage::Whole, drops_unlisted: true, ..Schema::new() };
        goal.excluded = self.excluded.iter().map(|name| name.replace(PREFIX_MARK, prefix)).collect();
        goal.objects = live.objects.clone();
        goal.objects.retain(|own| match own.kind {
            ObjectKind::Schema => find(own.kind, &own.name).is_some(),
            ObjectKind::Extension => find(own.kind, &own.name).is_none_or(|creation| creation.may_exist),
            _ => false,
        });
        let mut after = goal.merged_into(&live, &is_ours, Leniency::None, &rules)?;
        let is_made_again = |kind, name: &str| find(kind, name).is_some_and(|own| !own.may_exist) && is_ours(name);
        after.objects.retain(|own| own.kind != ObjectKind::Schema || !is_made_again(own.kind, &own.name));
        Ok((live, after))
    }
}

/// A statement that creates a schema or an extension.
struct Creation {
    kind: ObjectKind,
    name: String,
    may_exist: bool,
}

fn created(chains: &[&Chain<Body>], dialect: Dialect, prefix: &str) -> Vec<Creation> {
    let creation = |sql: &str| {
        let mut words = Words::new(sql, dialect);
        let kind = match words.eat_any(&["CREATE SCHEMA", "CREATE EXTENSION"])? {
            "CREATE SCHEMA" => ObjectKind::Schema,
            _ => ObjectKind::Extension,
        };
        let may_exist = words.eat("IF NOT EXISTS");
        Some(Creation { kind, may_exist, name: words.name()?.bare().replace(PREFIX_MARK, prefix) })
    };
    let nodes = chains.iter().flat_map(|chain| chain.nodes().chain(chain.install.iter().map(|install| &install.node)));
    let files = nodes.flat_map(|node| if let Code::Sql(files) = &node.body.code { &files[..] } else { &[] });
    let statements = files.flat_map(|file| file.script().statements(dialect)).flatten();
    statements.filter_map(|statement| creation(statement.text)).collect()
}
