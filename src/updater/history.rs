//! `history` and `releases`. They neither lock, write nor create a file.

use super::Updater;
use crate::engine::{Access, Connection};
use crate::ledger::Ledger;
use crate::plan::StepKind;
use crate::{Record, Releases, Result, Target};

impl Updater {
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
        let base = self.options.ledger_base()?;
        target.open(Access::Read, &self.options.setup, |databases| {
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
