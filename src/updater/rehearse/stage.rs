//! The copies of a target's databases, and the run on them.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::scratch::Scratch;
use crate::engine::{Connection, CopyJob, Database, is_disk_full};
use crate::options::{Options, Stage};
use crate::rehearsal::{Censor, RowCounts};
use crate::runtime::locked;
use crate::schema::ledger_prefix;
use crate::source::Steps;
use crate::{Error, ErrorKind, Progress, Rehearsal, Result, TableRows, Updater};

const SEE_VALUES: &str = "fix the cause and rehearse again. To see the whole message, run `apply --rehearse-first` \
                          (Updater::rehearse_first), which changes nothing while the rehearsal fails";

pub(super) struct Outcome {
    pub rehearsal: Rehearsal,
    /// The rehearsal's failure, with its values.
    pub error: Option<Error>,
}

#[derive(Default)]
pub(super) struct Stages {
    copies: Vec<Database<'static>>,
    outside: Vec<Vec<String>>,
    stubs: Vec<String>,
    notes: Vec<String>,
    /// Those of the schemas, before and after.
    names: Vec<String>,
    copying_time: Duration,
}

impl Stages {
    pub fn set_up(updater: &Updater, scratches: &mut [Scratch], databases: &mut [Database<'_>]) -> Result<Self> {
        let (mut stages, started) = (Self::default(), Instant::now());
        for (scratch, database) in scratches.iter_mut().zip(databases) {
            let added = stages.add(database, scratch.open()?, &updater.options);
            added.map_err(|error| not_copied(error, &mut *database.connection))?;
        }
        Ok(Self { copying_time: started.elapsed(), ..stages })
    }

    fn add(&mut self, database: &mut Database<'_>, mut copy: Box<dyn Connection>, options: &Options) -> Result<()> {
        let (original, base) = (&mut *database.connection, options.ledger_base()?);
        let tell = |table: Option<&str>| options.listener.tell(Progress::Copying { table });
        let on_table = |table: &str| tell(Some(table));
        let own_ledger = original.locate_ledger(&base)?;
        let mut job = CopyJob::new(&on_table, options.limits.table_wait, &own_ledger);
        tell(None);
        let (product, scratch_product) = (original.product()?, copy.product()?);
        job.notes
            .extend((product != scratch_product).then(|| format!("The copy is on {scratch_product}, not {product}.")));
        copy.become_copy(&own_ledger)?;
        original.copy_into(&mut *copy, &mut job)?;

        let ledger = copy.locate_ledger(&base)?;
        if own_ledger.has("steps") && !ledger.has("steps") {
            return Err(Error::new(ErrorKind::Ledger, "the copy lacks the ledger"));
        }
        // Whoever holds it does not run on the copy.
        if ledger.has("lease") {
            let lease = ledger.table("lease", copy.dialect());
            copy.batch(&format!("DELETE FROM {lease} WHERE id = 1"))?;
        }
        self.copies.push(Database { names: database.names.clone(), connection: copy, is_lent: false });
        self.outside.push(job.outside);
        self.stubs.append(&mut job.stubs);
        self.notes.append(&mut job.notes);
        Ok(())
    }

    pub fn run(mut self, updater: &Updater, steps: &Steps) -> Result<Outcome> {
        let stage = Arc::new(Stage { outside: std::mem::take(&mut self.outside), transcript: Mutex::default() });
        let mut on_copy = updater.clone();
        on_copy.options = Options {
            listener: updater.options.listener.of_copy(),
            backup: false,
            sighting: None,
            stage: Some(Arc::clone(&stage)),
            ..on_copy.options
        };
        let before = self.take_stock()?;
        let error = match on_copy.run_pending(steps, &mut self.copies) {
            Err(error) if is_disk_full(&error) || error.kind() == ErrorKind::Connection => return Err(error),
            other => other.err(),
        };
        let after = self.take_stock()?;

        let mut steps = std::mem::take(&mut *locked(&stage.transcript)).into_steps();
        let mut censor = Censor::new(self.names, self.stubs, self.copies[0].connection.dialect());
        censor.learn_names(&steps);
        steps.iter_mut().for_each(|step| censor.step(step));
        let failure = error.as_ref().map(|error| {
            censor.error(error).remedy(error.advice().filter(|_| is_of_code(error)).unwrap_or(SEE_VALUES))
        });
        self.notes.sort();
        self.notes.dedup();
        let tables = TableRows::compare(&before, &after);
        let rehearsal = Rehearsal { copying_time: self.copying_time, steps, tables, notes: self.notes, failure };
        Ok(Outcome { rehearsal, error })
    }

    /// Counts the rows, and notes the names.
    fn take_stock(&mut self) -> Result<RowCounts> {
        let mut counts = RowCounts::new();
        for (at, Database { names, connection, .. }) in self.copies.iter_mut().enumerate() {
            let start = names.first().filter(|_| at > 0).map(|name| format!("{name}: ")).unwrap_or_default();
            let mut queries = connection.counting_queries()?;
            queries.retain(|(table, _)| ledger_prefix(table).is_none());
            for (table, query) in queries {
                match connection.probe(&query)?.as_deref() {
                    Some([row]) => drop(counts.insert(format!("{start}{table}"), row.get(0)?)),
                    _ => self.notes.push(format!("The rows of {start}{table} could not be counted.")),
                }
            }
            self.names.push(connection.database_name()?);
            self.names.extend(connection.inspect_whole()?.all_names().map(str::to_owned));
        }
        Ok(counts)
    }
}

/// A customer may send this on in place of a report, so it holds no value either.
fn not_copied(error: Error, original: &mut dyn Connection) -> Error {
    let advice = error.advice().unwrap_or("fix the cause and run again; the database is unchanged").to_owned();
    let error = if error.kind() == ErrorKind::Sql && !is_disk_full(&error) {
        let schema = original.inspect_whole().unwrap_or_default();
        Censor::new(schema.all_names().map(str::to_owned), Vec::new(), original.dialect()).error(&error)
    } else {
        error
    };
    let message = format!("the database could not be copied for a rehearsal: {}", error.message());
    error.with_message(message).remedy(advice)
}

/// Whether an error is about the code or the options, so that its advice holds for the real database too.
pub(super) fn is_of_code(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Source | ErrorKind::Usage | ErrorKind::DataLoss | ErrorKind::Warnings)
}
