//! The ways out for code that is older than its database.

use std::path::{Path, PathBuf};

use super::Updater;
use crate::engine::Connection;
use crate::ledger::Ledger;
use crate::plan::{History, incompatible};
use crate::source::Steps;
use crate::{Error, ErrorKind, Step};

impl Updater {
    /// Names the release that the database needs, and a backup that this code can use.
    pub(super) fn with_ways_out(
        &self,
        error: Error,
        steps: &Steps,
        histories: &[History],
        databases: &mut [(&mut dyn Connection, &Ledger)],
    ) -> Error {
        let name = error.step().filter(|_| error.kind() == ErrorKind::Ahead).map(Step::chain);
        let Some((chain, history)) = steps.chains.iter().zip(histories).find(|(own, _)| Some(&*own.name) == name)
        else {
            return error;
        };
        let (connection, ledger) = &mut databases[chain.database];
        let lacking = incompatible(chain, history);
        let release = lacking.iter().rev().find_map(|step| ledger.release_with(*connection, step).ok()?);
        let backup = self.backup_without(&lacking, connection.backups());
        let mut advice = error.advice().unwrap_or_default().to_owned();
        advice.extend(backup.map(|file| {
            format!(";\nor go back to the backup {}, and lose what was written since it was made", file.display())
        }));
        let hint = release.map(|release| format!("The database needs release {release} or a later one"));
        hint.iter().fold(error, |error, hint| error.with_hint(hint)).with_remedy(advice)
    }

    fn backup_without(&self, lacking: &[&Step], backups: Vec<PathBuf>) -> Option<PathBuf> {
        let is_before = |file: &Path| {
            let has = |own: &Step| lacking.iter().any(|step| step.key() == own.key());
            self.history(file).is_ok_and(|history| !history.iter().any(|record| has(record.step())))
        };
        backups.into_iter().find(|file| is_before(file))
    }
}
