//! The calls that only read. None of them locks, writes or creates a file.

use super::check::look;
use super::ledger::Ledger;
use super::{Status, Updater};
use crate::engine::{Access, Connection};
use crate::plan::StepKind;
use crate::{ErrorKind, Record, Releases, Result, Target};

impl Updater {
    /// How the database stands to the code. It reads the whole ledger.
    pub fn status<'a>(&self, target: impl Into<Target<'a>>) -> Result<Status> {
        let target = target.into();
        let steps = self.steps(&target)?;
        let mut status = target
            .open(Access::Read, &self.init_sql, |databases| Ok(look(self, &steps, databases, true)?.status(&steps)))?;
        // A fault in the code or the options is none of the database's.
        status
            .problem
            .take_if(|problem| matches!(problem.kind(), ErrorKind::Source | ErrorKind::Usage))
            .map_or(Ok(status), Err)
    }

    /// Every step in the ledger, of any chain, in the order of recording. It needs no steps in the code.
    pub fn history<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<Record>> {
        self.read_each(target.into(), |ledger, connection| {
            Ok(ledger
                .entries(connection)?
                .into_iter()
                .map(|entry| entry.record)
                .filter(|record| record.step.kind != StepKind::Declares)
                .collect())
        })
    }

    /// The releases that the applied updates have recorded. It needs no steps in the code.
    pub fn releases<'a>(&self, target: impl Into<Target<'a>>) -> Result<Releases> {
        self.read_each(target.into(), |ledger, connection| ledger.releases(connection)).map(Releases::new)
    }

    fn read_each<T: Send>(
        &self,
        target: Target<'_>,
        read: fn(&mut Ledger, &mut dyn Connection) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let base = self.ledger_base()?;
        target.open(Access::Read, &self.init_sql, |databases| {
            let mut all = Vec::new();
            for database in databases {
                let connection = &mut *database.connection;
                let mut ledger = Ledger::find(connection, &base)?;
                ledger.heads(connection)?;
                all.extend(read(&mut ledger, connection)?);
            }
            Ok(all)
        })
    }
}
