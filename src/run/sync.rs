//! Snapshots, and making a database match a schema.

use std::panic::Location;

use super::runner::Run;
use super::{Db, Updater};
use crate::engine::{Access, Connection, adapt};
use crate::plan::{Action, Chain, Entry, Node, Order, Plan, Step, StepKind};
use crate::schema::{Diff, Leniency, Schema};
use crate::source::{Body, Code};
use crate::{Error, Origin, Outcome, Record, Result, Target};

/// How a goal is to be reached.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    pub prefix: &'a str,
    pub leniency: Leniency,
    pub allows_data_loss: bool,
    /// The journal will finish these very statements. Without it, each must leave a schema from which a new diff does.
    pub is_journalled: bool,
}

impl Updater {
    /// The live schema of the main database: all under the prefix, without the ledger and what is [excluded](Self::exclude).
    ///
    /// With names in `tables`, it holds only those tables and views, with their triggers and types.
    pub fn snapshot<'a>(&self, target: impl Into<Target<'a>>, tables: &[&str]) -> Result<Schema> {
        self.plain_db(target.into(), Access::Read, |db| {
            let excluded: Vec<String> = self.excluded.iter().map(|name| db.prefixed(name)).collect();
            let wanted: Vec<String> = tables.iter().map(|name| db.prefixed(name)).collect();
            let connection = db.connection_mut();
            let (mut live, rules) = (connection.inspect(None)?, connection.rules());
            live.keep_only(&wanted, &self.prefix, &rules)?;
            Ok(live.under_prefix(&self.prefix, &excluded, &rules))
        })
    }

    /// The DDL that [`sync`](Self::sync) would run. It changes nothing. What that would lose goes to `log` as warnings.
    pub fn diff<'a>(&self, target: impl Into<Target<'a>>, schema: &Schema) -> Result<Vec<String>> {
        let terms =
            Terms { prefix: &self.prefix, leniency: Leniency::None, allows_data_loss: true, is_journalled: false };
        self.plain_db(target.into(), Access::Read, |db| statements(db.connection_mut(), &self.goal(schema), terms))
    }

    /// Makes the main database match `schema`, under the lock, and gives the DDL that it ran. It writes no ledger.
    ///
    /// Listed tables are made to match, and the rest stays. A change that could lose data is refused before anything runs.
    pub fn sync<'a>(&self, target: impl Into<Target<'a>>, schema: &Schema) -> Result<Vec<String>> {
        let chains = [Chain::new(crate::source::SCHEMA_CHAIN, 0, Order::Parts)];
        let step = Step::new(StepKind::Sync, &chains[0].name, "sync", "sync");
        let node = Node::new(
            step,
            "the schema".to_owned(),
            Body::new(Code::Schema { goal: self.goal(schema), declared_by: Vec::new() }),
        );
        target.into().open(Access::Write, &self.init_sql, |databases| {
            let mut run = Run::lock(self, databases)?;
            run.execute(&chains, |_, _| Ok(Plan { mends: Vec::new(), actions: vec![Action::new(0, &node)] }))?;
            Ok(std::mem::take(&mut run.synchronized))
        })
    }

    /// Declared tables keep what they may not own, until data loss is allowed.
    pub(super) fn leniency(&self, earlier: &[String], declared_by: &[String]) -> Leniency {
        match (self.allow_data_loss, earlier.iter().all(|chain| declared_by.contains(chain))) {
            (true, _) => Leniency::None,
            (false, true) => Leniency::KeepsColumns,
            (false, false) => Leniency::KeepsWidths,
        }
    }

    fn goal(&self, schema: &Schema) -> Schema {
        let mut goal = schema.clone();
        goal.drops_unlisted |= self.drop_unlisted;
        goal.excluded.extend_from_slice(&self.excluded);
        goal
    }
}

impl Db<'_> {
    /// Makes the database match `schema`, as [`Updater::sync`] does, and gives the number of statements that it took.
    ///
    /// Renames and conversions are the lines before it: to a diff, a rename is a drop and an add.
    #[track_caller]
    pub fn synchronize(&mut self, schema: &Schema) -> Result<u64> {
        let caller = Location::caller();
        self.converge(schema, Leniency::None).map_err(|error| error.at(caller))
    }

    /// `sync`, or with `declared_by` the task `tables`, whose ledger remembers which chains have declared any.
    pub(super) fn run_schema(&mut self, goal: &Schema, declared_by: &[String]) -> Result<Outcome> {
        let (updater, work) = (self.updater, self.work("tables")?);
        let (mut leniency, mut rows) = (Leniency::None, Vec::new());
        if !declared_by.is_empty() {
            let earlier = work.ledger.declarers(work.connection, &work.step.chain)?;
            leniency = updater.leniency(&earlier, declared_by);
            let row = |name: &String| Step::new(StepKind::Declares, &work.step.chain, name, name);
            let gone = earlier.iter().filter(|name| leniency == Leniency::None && !declared_by.contains(name));
            rows.extend(gone.flat_map(|name| work.ledger.remove(&row(name))));
            for name in declared_by.iter().filter(|name| !earlier.contains(name)) {
                rows.extend(
                    work.ledger
                        .add(&Entry { record: Record::new(&row(name), Origin::Ran), checksum: String::new() }, &[]),
                );
            }
        }
        self.ledger_rows = rows;
        Ok(if self.converge(goal, leniency)? == 0 { Outcome::Unchanged } else { Outcome::Done })
    }

    fn converge(&mut self, goal: &Schema, leniency: Leniency) -> Result<u64> {
        let updater = self.updater;
        let is_journalled = self.work("synchronize")?.manner.resumes;
        let terms = Terms {
            prefix: &updater.prefix,
            leniency,
            allows_data_loss: updater.allow_data_loss || goal.allows_data_loss,
            is_journalled,
        };
        let planned = self.remember(&["synchronize"], |connection| statements(connection, goal, terms))?;
        self.run_each(&planned)?;
        self.synchronized.extend_from_slice(&planned);
        Ok(planned.len() as u64)
    }
}

/// The one way from a goal to DDL: inspect, adapt, merge, diff, write.
pub(super) fn statements(connection: &mut dyn Connection, goal: &Schema, terms: Terms<'_>) -> Result<Vec<String>> {
    let (mut live, rules) = (connection.inspect(None)?, connection.rules());
    let is_ours = live.set_ledgers_aside(terms.prefix);
    let mut goal = goal.clone().with_prefix(terms.prefix, &rules);
    goal.validate(&rules)?;
    adapt(connection, &mut goal, &live)?;
    let after = goal.merged_into(&live, &is_ours, terms.leniency, &rules)?;
    let diff = Diff::new(&live, &after, rules);
    diff.refuse_breaking()?;
    if terms.allows_data_loss {
        diff.losses().iter().for_each(|loss| log::warn!("data may be lost: {loss}"));
    } else {
        diff.refuse_losses()?;
    }
    let is_listed =
        |name: &str| !goal.excludes(name) && goal.tables.iter().any(|table| rules.same_table(&table.name, name));
    for table in diff.changed_tables.iter().filter(|table| !is_listed(&table.old.name)) {
        if goal.excludes(&table.old.name) || !(terms.is_journalled || rules.has_transactional_ddl) {
            let keys: Vec<String> = table.dropped_constraints.iter().map(|key| key.label()).collect();
            return Err(Error::usage(format!(
                "{} is not listed, but would have to be changed for a while: {}",
                table.old.name,
                keys.join(", ")
            ))
            .remedy("list that table too, or make this change in an update"));
        }
    }
    Ok(connection.ddl(&diff))
}
