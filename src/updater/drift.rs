//! `drift`: how the live schema differs from what the updates have made; repairing that, and accepting it.

use super::Updater;
use super::survey::{Journal, survey};
use super::sync::synchronize;
use crate::drift::{
    Deviation, Difference, Drift, DriftBasis, DriftRepair, Exclusions, Live, SchemaRecord, Start, gaps, repair_goal,
};
use crate::engine::{Access, Connection, Database};
use crate::ledger::{Ledger, RecordState};
use crate::options::Options;
use crate::plan::{History, Step, StepKind};
use crate::run::{LockedDatabase, Run, looking};
use crate::schema::Schema;
use crate::source::{SCHEMA_CHAIN, Steps};
use crate::value::Stored;
use crate::{Error, ErrorKind, Result, Target};

/// Whether the host's snapshot can stand in for a record.
#[derive(Clone, Copy)]
enum Snapshot<'a> {
    None,
    /// The database is at another version than the code.
    OtherVersion,
    Usable(&'a Schema),
}

/// One database against what is expected of it.
struct Comparison<'p> {
    live: Live<'p>,
    deviations: Vec<Deviation>,
    /// `None` if it was compared with the snapshot.
    record: Option<SchemaRecord>,
}

impl Updater {
    /// How the live schema differs from what the updates have made, in each database that has a ledger. It takes no
    /// lock and changes nothing. What is [excluded](Self::exclude) is passed over.
    ///
    /// Each run records its schema in the ledger. Where that record is lacking, outdated or
    /// [inherited](DriftBasis::InheritedRecord), a current database is compared with the snapshot that was given to
    /// [`expect_schema`](Self::expect_schema). With nothing to go by, the error is [`ErrorKind::Unrecorded`].
    ///
    /// ```
    /// # #[schema_chain::schema_update(1)]
    /// # fn notes(db: &mut schema_chain::Db) -> schema_chain::Result<()> { db.execute_script("CREATE TABLE notes (id INT, body TEXT)") }
    /// let mut connection = schema_chain::rusqlite::Connection::open_in_memory()?;
    /// let updater = schema_chain::Updater::new();
    /// updater.ensure_current(&mut connection)?;
    /// connection.execute_batch("ALTER TABLE notes DROP COLUMN body")?;
    ///
    /// let drift = updater.drift(&mut connection)?;
    /// assert_eq!(drift.differences()[0].to_string(), "column notes.body is missing");
    /// assert!(updater.repair_drift(&mut connection)?.remaining().is_empty());
    /// # Ok::<(), schema_chain::Error>(())
    /// ```
    pub fn drift<'a>(&self, target: impl Into<Target<'a>>) -> Result<Drift> {
        self.with_snapshot(target.into(), Access::Read, |databases, snapshot| {
            let mut drift = Drift::none();
            for (at, Database { connection, names, .. }) in databases.iter_mut().enumerate() {
                let ledger = Ledger::find(&mut **connection, &self.options.ledger_base()?)?;
                if let Some(comparison) = self.compare(&mut **connection, &ledger, at, snapshot)? {
                    self.add_to(&mut drift, &comparison, name_of(at, names));
                }
            }
            Ok(drift)
        })
    }

    /// Puts back what [`drift`](Self::drift) finds missing, under the lock. It drops nothing, and brings back no rows.
    ///
    /// A required column with no default comes back nullable if its table has rows. Once they all have a value, another
    /// repair makes it required. Where rows stand in the way of a key or a check, it stops and says so.
    pub fn repair_drift<'a>(&self, target: impl Into<Target<'a>>) -> Result<DriftRepair> {
        let options = Options { allow_data_loss: false, ..self.options.clone() };
        self.with_snapshot(target.into(), Access::Write, |databases, snapshot| {
            let mut run = Run::lock(&options, databases)?;
            settle(&mut run)?;
            let (before, goals) = self.plan_repair(&mut run, snapshot)?;
            let mut statements = Vec::new();
            for (database, goal) in goals {
                statements.extend(repair(&mut run, database, goal)?);
            }
            let (after, _) = self.plan_repair(&mut run, snapshot)?;
            Ok(DriftRepair::new(before, statements, after))
        })
    }

    /// Records the live schema as right, under the lock, and gives the differences that this has ended. It needs no
    /// earlier record, and changes no table. What is [excluded](Self::exclude) keeps its drift.
    pub fn accept_drift<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<Difference>> {
        let (options, exclusions) = (&self.options, self.exclusions());
        target.into().open(Access::Write, &options.setup, |databases| {
            let mut run = Run::lock(options, databases)?;
            settle(&mut run)?;
            let mut accepted = Vec::new();
            for (at, LockedDatabase { connection, ledger, names }) in run.databases.iter_mut().enumerate() {
                if at > 0 && !ledger.location.has("heads") {
                    continue;
                }
                ledger.create(*connection)?;
                let (record, differences) = looking(*connection, options, |connection| {
                    let (live, stamp) = (Live::inspect(connection, &options.prefix)?, ledger.stamp(connection)?);
                    let old = SchemaRecord::from_stored(&ledger.schema_record(connection)?);
                    let old = old.filter(|record| !record.is_outdated(&stamp));
                    let deviations = old.map_or(Ok(Vec::new()), |old| old.deviations_of(connection, &live))?;
                    let (ended, kept): (Vec<_>, _) =
                        deviations.into_iter().partition(|own| exclusions.admit(own, &live));
                    let differences = Difference::list(&ended, &live, name_of(at, names));
                    Ok((SchemaRecord::accepting(&live, kept, stamp), differences))
                })??;
                ledger.write_schema_record(*connection, Some(&record.to_stored()), RecordState::Closed)?;
                accepted.extend(differences);
            }
            Ok(accepted)
        })
    }

    /// The drift, and a goal for each database in which something can be put back.
    fn plan_repair(&self, run: &mut Run<'_>, snapshot: Snapshot<'_>) -> Result<(Drift, Vec<(usize, Schema)>)> {
        let (mut drift, mut goals) = (Drift::none(), Vec::new());
        for (at, LockedDatabase { connection, ledger, names }) in run.databases.iter_mut().enumerate() {
            looking(*connection, &self.options, |connection| {
                let Some(found) = self.compare(connection, ledger, at, snapshot)? else { return Ok(()) };
                goals.extend(repair_goal(connection, &self.admitted(&found), &found.live)?.map(|goal| (at, goal)));
                self.add_to(&mut drift, &found, name_of(at, names));
                Ok(())
            })??;
        }
        Ok((drift, goals))
    }

    /// The code's steps are needed only to tell whether its snapshot is of the database's version.
    fn with_snapshot<T: Send>(
        &self,
        target: Target<'_>,
        access: Access,
        work: impl FnOnce(&mut [Database<'_>], Snapshot<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        let shipped =
            self.expected.as_ref().map(|schema| self.steps(&target).map(|steps| (schema, steps))).transpose()?;
        target.open(access, &self.options.setup, |databases| {
            let Some((schema, steps)) = &shipped else { return work(databases, Snapshot::None) };
            let found = survey(self, steps, databases, Journal::Read)?;
            let is_at_codes_version = !is_ahead(steps, &found.histories) && found.status(steps).is_current();
            work(databases, if is_at_codes_version { Snapshot::Usable(schema) } else { Snapshot::OtherVersion })
        })
    }

    /// `None` for a database other than the main one that no chain lives in.
    fn compare(
        &self,
        connection: &mut dyn Connection,
        ledger: &Ledger,
        database: usize,
        snapshot: Snapshot<'_>,
    ) -> Result<Option<Comparison<'_>>> {
        let heads = ledger.heads(connection)?;
        if RecordState::of(&heads) == RecordState::Open {
            return Err(unfinished());
        }
        let (text, stamp) = (ledger.schema_record(connection)?, ledger.stamp(connection)?);
        if database > 0 && heads.is_empty() && text.is_empty() {
            return Ok(None);
        }
        let live = Live::inspect(connection, &self.options.prefix)?;
        // Without the lock, a run may have begun meanwhile.
        if RecordState::of(&ledger.heads(connection)?) == RecordState::Open || ledger.stamp(connection)? != stamp {
            return Err(unfinished());
        }
        let snapshot = if database == 0 { snapshot } else { Snapshot::None };
        let record = match SchemaRecord::from_stored(&text) {
            Some(record) if !record.is_outdated(&stamp) => Ok(record),
            Some(_) => {
                Err("the record of the schema is outdated: updates have run since, and have not recorded theirs")
            }
            None if text.is_empty() => Err("this database has no record of its schema yet"),
            None => Err("the record of the schema is damaged, or was written by a later release"),
        };
        let (deviations, record) = match (record, snapshot) {
            (Ok(record), Snapshot::Usable(schema))
                if record.start() == Start::Inherited && schema.engine.is_none_or(|own| own == connection.engine()) =>
            {
                (self.against_snapshot(connection, &live, schema)?, None)
            }
            (Ok(record), _) => (record.deviations_of(connection, &live)?, Some(record)),
            (Err(_), Snapshot::Usable(schema)) => (self.against_snapshot(connection, &live, schema)?, None),
            (Err(cause), _) => return Err(unrecorded(cause, snapshot).at(ledger.table("steps"))),
        };
        Ok(Some(Comparison { live, deviations, record }))
    }

    fn against_snapshot(
        &self,
        connection: &mut dyn Connection,
        live: &Live<'_>,
        of: &Schema,
    ) -> Result<Vec<Deviation>> {
        let mut snapshot = of.clone();
        snapshot.excluded.extend_from_slice(&self.excluded);
        live.against_snapshot(connection, &snapshot)
    }

    fn exclusions(&self) -> Exclusions {
        Exclusions::new(&self.excluded, &self.options.prefix)
    }

    fn admitted(&self, comparison: &Comparison<'_>) -> Vec<Deviation> {
        let exclusions = self.exclusions();
        comparison.deviations.iter().filter(|own| exclusions.admit(own, &comparison.live)).cloned().collect()
    }

    fn add_to(&self, drift: &mut Drift, comparison: &Comparison<'_>, database: Option<&str>) {
        let Comparison { live, record, .. } = comparison;
        let basis = match record.as_ref().map(SchemaRecord::start) {
            Some(Start::Known) => DriftBasis::Record,
            Some(Start::Inherited) => DriftBasis::InheritedRecord,
            None => DriftBasis::Snapshot,
        };
        let unchecked = gaps(live, record.as_ref(), &self.exclusions());
        drift.add(Difference::list(&self.admitted(comparison), live, database), basis, unchecked);
    }
}

/// Closes the record that a killed run has left open. A half-applied step may still ask the catalog what has run.
fn settle(run: &mut Run<'_>) -> Result<()> {
    run.histories(&[])?;
    let is_in_doubt = |ledger: &Ledger| ledger.record_state == RecordState::Open && !ledger.unfinished.is_empty();
    if run.databases.iter().any(|database| is_in_doubt(&database.ledger)) {
        return Err(unfinished());
    }
    run.close_records(None).map(drop)
}

/// Gives the DDL that it ran.
fn repair(run: &mut Run<'_>, database: usize, goal: Schema) -> Result<Vec<String>> {
    let step = Step::new(StepKind::Sync, SCHEMA_CHAIN, "repair", "repair");
    synchronize(run, database, step, "the repair", goal).map_err(|error| {
        let advice = error.advice().map(|advice| format!("{advice};\nor ")).unwrap_or_default();
        error.with_remedy(advice + "repair the rest, and leave this as it is with --exclude NAME (Updater::exclude)")
    })
}

fn name_of(database: usize, names: &[String]) -> Option<&str> {
    names.first().filter(|_| database > 0).map(String::as_str)
}

/// Compatible updates that the code lacks leave a database current, but with another schema.
fn is_ahead(steps: &Steps, histories: &[History]) -> bool {
    steps.chains.iter().zip(histories).any(|(chain, history)| {
        let mut applied = history.of_kind(StepKind::Update).map(|entry| chain.version(&entry.record.step.id));
        applied.any(|version| chain.updates.last().is_some_and(|(last, _)| version > *last))
    })
}

fn unfinished() -> Error {
    Error::new(ErrorKind::Unrecorded, "a run is under way, or was cut short before it had recorded its schema")
        .remedy("let it end, or run `apply` (Updater::ensure_current), and ask again")
}

fn unrecorded(cause: &str, snapshot: Snapshot<'_>) -> Error {
    let accept = "take the schema as it is with `drift --accept` (Updater::accept_drift)";
    Error::new(ErrorKind::Unrecorded, cause).remedy(match snapshot {
        Snapshot::OtherVersion => {
            format!("the snapshot is of another version than the database: bring that to the code's, or {accept}")
        }
        _ => {
            format!("compare with this release's snapshot, with --snapshot FILE (Updater::expect_schema), or {accept}")
        }
    })
}
