//! Making a database match a schema.

use super::existing_rows::{self, Loss};
use super::place::Place;
use super::{Db, interim, obstacles};
use crate::engine::{Connection, adapt, refuse_dropping_unseen_partitions, with_standard_settings};
use crate::options::Options;
use crate::plan::{Entry, Step, StepKind, Timing};
use crate::recovery::Question;
use crate::schema::{Coverage, Diff, Leniency, Schema};
use crate::value::Stored;
use crate::{Error, Origin, Outcome, Record, Result};

/// How a goal is to be reached.
#[derive(Clone, Copy)]
pub(crate) struct SyncOptions<'a> {
    pub prefix: &'a str,
    pub leniency: Leniency,
    pub allows_data_loss: bool,
    /// The journal will finish these very statements. Without it, each must leave a schema from which a new diff does.
    pub is_journalled: bool,
    /// The statements are only to be shown.
    pub is_preview: bool,
    pub timing: &'a Timing<'a>,
}

impl<'a> SyncOptions<'a> {
    pub fn preview(prefix: &'a str, leniency: Leniency, timing: &'a Timing<'a>) -> Self {
        Self { prefix, leniency, allows_data_loss: true, is_journalled: false, is_preview: true, timing }
    }
}

impl Db<'_> {
    /// Makes the database match `schema`, as [`Updater::sync`](crate::Updater::sync) does, and gives the number of statements that it took.
    ///
    /// Renames and conversions are the lines before it: to a diff, a rename is a drop and an add.
    #[track_caller]
    pub fn synchronize(&mut self, schema: &Schema) -> Result<u64> {
        let caller = Place::of_caller();
        self.converge(schema, Leniency::None, &Timing::Usual, &caller).map_err(|error| error.at(caller))
    }

    /// `sync`, or with `declared_by` the task `tables`, whose ledger remembers which chains have declared any.
    pub(crate) fn run_schema(&mut self, goal: &Schema, declared_by: &[String]) -> Result<Outcome> {
        let (options, timing, transaction) = (self.options, self.timing, self.transaction("tables")?);
        let chain = &transaction.step().chain;
        let (connection, ledger) = transaction.parts();
        let (mut leniency, mut rows) = (Leniency::None, Vec::new());
        if !declared_by.is_empty() {
            let earlier = ledger.declarers(connection, chain)?;
            leniency = self::leniency(options, &earlier, declared_by, timing);
            let row = |name: &String| Step::new(StepKind::Declares, chain, name, name);
            let gone = earlier.iter().filter(|name| leniency == Leniency::None && !declared_by.contains(name));
            rows.extend(gone.flat_map(|name| ledger.remove(&row(name))));
            for name in declared_by.iter().filter(|name| !earlier.contains(name)) {
                rows.extend(ledger.add(&Entry::blank(Record::new(&row(name), Origin::Ran)), &[]));
            }
        }
        self.ledger_rows = rows;
        Ok(if self.converge(goal, leniency, timing, &Place("the schema", 0))? == 0 {
            Outcome::Unchanged
        } else {
            Outcome::Done
        })
    }

    fn converge(&mut self, goal: &Schema, leniency: Leniency, timing: &Timing<'_>, place: &Place<'_>) -> Result<u64> {
        let options = self.options;
        let is_journalled = self.transaction("synchronize")?.resumes();
        let sync = SyncOptions {
            prefix: &options.prefix,
            leniency,
            allows_data_loss: options.allow_data_loss || goal.allows_data_loss,
            is_journalled,
            is_preview: false,
            timing,
        };
        let planned = self
            .ask_catalog(Question { words: &["synchronize"], detail: &goal.to_stored() }, |connection| {
                statements(connection, goal, sync)
            })?;
        self.run_each_at(&planned, place)?;
        self.synchronized.extend_from_slice(&planned);
        Ok(planned.len() as u64)
    }
}

/// The one way from a goal to DDL: inspect, adapt, merge, diff, write.
pub(crate) fn statements(connection: &mut dyn Connection, goal: &Schema, sync: SyncOptions<'_>) -> Result<Vec<String>> {
    if goal.coverage == Coverage::Tables {
        let live = connection.inspect(None)?;
        return statements_from(connection, live, goal, sync);
    }
    with_standard_settings(connection, |connection, settings| {
        let live = connection.inspect_whole()?;
        let statements = statements_from(connection, live, goal, sync)?;
        Ok(match settings.filter(|_| !statements.is_empty()) {
            Some([standard, own]) => [vec![standard], statements, vec![own]].concat(),
            None => statements,
        })
    })
}

/// The goal in the engine's words, and the whole schema that the database is to have.
fn merge(
    connection: &mut dyn Connection,
    live: &mut Schema,
    goal: &Schema,
    sync: SyncOptions<'_>,
) -> Result<(Schema, Schema)> {
    let rules = connection.rules();
    let is_ours = live.set_ledgers_aside(sync.prefix, rules);
    let mut goal = goal.clone().with_prefix(sync.prefix, &rules);
    goal.validate(&rules)?;
    adapt(connection, &mut goal, live)?;
    if let Timing::Partial(conflict) = sync.timing {
        interim::hold_back(&mut goal, live, conflict, sync.prefix, &rules)?;
    }
    let after = goal.merged_into(live, &is_ours, sync.leniency, &rules)?;
    Ok((goal, after))
}

fn statements_from(
    connection: &mut dyn Connection,
    mut live: Schema,
    goal: &Schema,
    sync: SyncOptions<'_>,
) -> Result<Vec<String>> {
    let rules = connection.rules();
    let (goal, after) = merge(connection, &mut live, goal, sync)?;
    let diff = Diff::new(&live, &after, rules);
    if let Timing::Installing(conflict) = sync.timing {
        interim::refuse_stranding(Diff::new(&live, &after, rules), &goal, conflict)?;
    }
    diff.refuse_breaking()?;
    diff.refuse_orphans()?;
    refuse_dropping_unseen_partitions(connection, &diff)?;
    diff.exposures().iter().for_each(|exposure| log::warn!("{exposure}"));
    if sync.allows_data_loss {
        diff.losses().iter().for_each(|loss| log::warn!("data may be lost: {loss}"));
    } else {
        diff.refuse_losses()?;
    }
    let is_listed =
        |name: &str| !goal.excludes(name) && goal.tables.iter().any(|table| rules.same_table(&table.name, name));
    for table in diff.changed_tables.iter().filter(|table| !is_listed(&table.old.name)) {
        if goal.excludes(&table.old.name) || !(sync.is_journalled || rules.has_transactional_ddl) {
            let keys = table.dropped_constraints.iter().map(|key| key.label());
            let columns = table.changed_columns.iter().map(|(was, _)| format!("column {}", was.name));
            let parts: Vec<String> = keys.chain(columns).collect();
            return Err(Error::usage(format!(
                "{} is not listed, but would have to be changed for a while: {}",
                table.old.name,
                parts.join(", ")
            ))
            .remedy("list that table too, or make this change in an update"));
        }
    }
    // Any narrower type needs the permission, so giving it does not mean that values may be erased.
    let loss = if sync.allows_data_loss { Loss::Approximate } else { Loss::Refused };
    let prepared = existing_rows::prepare(connection, &diff, loss);
    let first = match prepared.and_then(|first| obstacles::refuse(connection, &diff).map(|()| first)) {
        Err(obstacle) if sync.is_preview && obstacle.fault().is_none() => {
            log::warn!("the existing rows cannot meet this: {}", obstacle.message());
            Vec::new()
        }
        other => other?,
    };
    Ok([first, connection.ddl(&diff)].concat())
}

/// Declared tables keep what they may not own, until data loss is allowed and no later step can want it.
pub(crate) fn leniency(options: &Options, earlier: &[String], declared_by: &[String], timing: &Timing<'_>) -> Leniency {
    let may_drop = options.allow_data_loss && !timing.runs_again();
    match (may_drop, earlier.iter().all(|chain| declared_by.contains(chain))) {
        (true, _) => Leniency::None,
        (false, true) => Leniency::KeepsColumns,
        (false, false) => Leniency::KeepsWidths,
    }
}
