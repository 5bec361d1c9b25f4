//! `drift`: its flags, and what it says.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::terminal::{self, GOOD, NOTICE};
use super::{Exit, Output};
use crate::source::read_snapshot;
use crate::wording::count;
use crate::{Difference, Drift, DriftBasis, Result, Target, Updater};

#[derive(clap::Args)]
pub(super) struct Flags {
    /// Create again what is missing; nothing is dropped
    #[arg(long)]
    repair: bool,
    /// Accept the present schema as correct, and compare with it from now on
    #[arg(long, conflicts_with_all = ["repair", "snapshot"])]
    accept: bool,
    /// This release's snapshot, to compare with if the database has no reliable record of its schema
    #[arg(long, value_name = "FILE")]
    snapshot: Option<PathBuf>,
    /// Ignore the tables and other objects with this name; * matches any text
    #[arg(long, value_name = "NAME")]
    exclude: Vec<String>,
}

impl Flags {
    pub fn run(&self, updater: Updater, target: Target<'_>) -> Result<Output> {
        let snapshot = self.snapshot.as_deref().map(read_snapshot).transpose()?;
        let updater = snapshot.into_iter().fold(updater, Updater::expect_schema);
        let updater = self.exclude.iter().fold(updater, Updater::exclude);
        if self.accept {
            let accepted = updater.accept_drift(target)?;
            let text = format!("{}{GOOD}The schema is recorded as it is now.{GOOD:#}\n", list("Accepted", &accepted));
            return Ok(Output { text, json: json!({ "accepted": differences(&accepted) }), exit: Exit::Done });
        }
        if !self.repair {
            return Ok(self.report(&updater.drift(target)?, "Found"));
        }
        let repair = updater.repair_drift(target)?;
        let Output { text, mut json, .. } = self.report(repair.remaining(), "Left");
        json["repaired"] = differences(repair.repaired());
        json["statements"] = json!(repair.statements());
        Ok(Output { text: list("Repaired", repair.repaired()) + &text, json, exit: Exit::Done })
    }

    fn report(&self, drift: &Drift, verb: &str) -> Output {
        let (basis, note) = match drift.basis() {
            DriftBasis::Snapshot => ("snapshot", "It was compared with the snapshot.\n"),
            DriftBasis::InheritedRecord => (
                "inherited_record",
                "The record of the schema is inherited from tables that existed already, so older changes are not detected.\n",
            ),
            DriftBasis::Record if self.snapshot.is_some() => {
                ("record", "It was compared with the database's own record, so the snapshot was not needed.\n")
            }
            DriftBasis::Record => ("record", ""),
        };
        drift.unchecked().iter().for_each(|gap| terminal::warn(&format!("not compared: {gap}")));
        let (text, exit) = match drift.differences() {
            [] => (format!("{GOOD}The schema has not drifted.{GOOD:#}\n"), Exit::Done),
            all => (list(verb, all), Exit::Pending),
        };
        let json = json!({
            "drifted": !drift.is_empty(),
            "basis": basis,
            "differences": differences(drift.differences()),
            "unchecked": drift.unchecked(),
        });
        Output { text: text + note, json, exit }
    }
}

fn list(verb: &str, differences: &[Difference]) -> String {
    if differences.is_empty() {
        return String::new();
    }
    let lines: String = differences.iter().map(|difference| format!("  {difference}\n")).collect();
    format!("{NOTICE}{verb} {}:{NOTICE:#}\n{lines}", count(differences.len(), "difference"))
}

fn differences(differences: &[Difference]) -> Value {
    let difference = |difference: &Difference| {
        json!({
            "database": difference.database(),
            "table": difference.table(),
            "object": difference.object(),
            "kind": difference.kind().to_string(),
            "message": difference.to_string(),
        })
    };
    differences.iter().map(difference).collect()
}
