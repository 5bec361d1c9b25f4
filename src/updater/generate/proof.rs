//! Proves a change before it is written: up reaches the goal, down returns, and rows survive both.

use std::collections::HashSet;

use super::notes::unproven;
use super::renames::Renames;
use super::samples::{Kept, insert_samples};
use super::ways::Change;
use super::workbench::{Extent, Workbench};
use crate::schema::{Schema, shown};
use crate::{Error, ErrorKind, Result};

impl Change {
    /// Gives what could not be proven. `goal` includes what is foreign.
    pub fn prove(
        &self,
        bench: &mut Workbench<'_, '_>,
        before: &Schema,
        goal: &Schema,
        renames: &Renames,
    ) -> Result<Vec<String>> {
        let mut proof = Proof { change: self, bench, before, goal, renames };
        let demanding = [&self.up.demanding[..], &self.down.demanding].concat();
        let is_demanding =
            |name: &str| demanding.contains(&renames.table(name)) || demanding.iter().any(|own| own == name);
        let mut doubts = Vec::new();
        let empty = match proof.with_samples(&|_| true) {
            Err(error) if matches!(error.kind(), ErrorKind::Sql | ErrorKind::DataLoss) && !demanding.is_empty() => {
                let place = error.place().and_then(|place| place.split(':').next()).unwrap_or("the new update");
                doubts.push(format!(
                    "sample rows did not pass {place}, and real ones may not either: {}",
                    error.message()
                ));
                proof.with_samples(&|name| !is_demanding(name))
            }
            other => other,
        };
        let mut empty =
            empty.map_err(|error| if error.kind() == ErrorKind::Differs { error } else { unproven(error) })?;
        empty.retain(|name| before.table(name) != goal.table(name) && goal.table(&renames.table(name)).is_some());
        doubts.extend(
            (!empty.is_empty()).then(|| shown(&format!("this was proven with no row in {}", empty.join(", ")))),
        );
        Ok(doubts)
    }
}

struct Proof<'p, 'a, 'd> {
    change: &'p Change,
    bench: &'p mut Workbench<'a, 'd>,
    before: &'p Schema,
    goal: &'p Schema,
    renames: &'p Renames,
}

impl Proof<'_, '_, '_> {
    /// Gives the tables that had no row.
    fn with_samples(&mut self, is_chosen: &dyn Fn(&str) -> bool) -> Result<Vec<String>> {
        self.bench.replay(Extent::WithTasks)?;
        let goal = self.bench.own_part(self.goal.clone());
        insert_samples(self.bench.connection(), self.before, is_chosen)?;
        let kept = Kept::read(self.bench.connection(), self.before, &goal, self.renames)?;

        self.change.up.run(self.bench, "the new update")?;
        self.expect("does not reach the goal", &goal)?;
        self.expect_foreign_part()?;
        refuse_any("loses rows", &kept.changes_after_up(self.bench.connection())?)?;

        self.change.down.run(self.bench, "its down migration")?;
        self.expect("has a down migration that does not restore the schema", self.before)?;
        refuse_any("has a down migration that loses rows", &kept.changes_after_down(self.bench.connection())?)?;
        Ok(kept.empty_tables())
    }

    fn expect(&mut self, fault: &str, schema: &Schema) -> Result<()> {
        let found = self.bench.inspect()?;
        refuse_any(fault, &self.bench.differences(&found, schema)?)
    }

    /// The goal may leave out what tasks and other chains make, but it cannot change that.
    fn expect_foreign_part(&mut self) -> Result<()> {
        let wanted: HashSet<String> = self.goal.names().iter().map(|name| name.to_lowercase()).collect();
        let filter = self.bench.exclusions();
        let is_out = |name: &str| filter.excludes(name);
        let found = self.bench.inspect_whole()?;
        let mut left_out = found.names();
        left_out.retain(|name| !wanted.contains(&name.to_lowercase()));
        let found = found.without(&|name| is_out(name) || left_out.contains(name));
        match &self.bench.differences(&found, &self.goal.clone().without(&is_out))?[..] {
            [] => Ok(()),
            lines => Err(Error::new(
                ErrorKind::Differs,
                format!(
                    "the goal differs in what a task or another chain makes, so nothing was written:\n    {}",
                    lines.join("\n    ")
                ),
            )
            .remedy("change it in that task or chain, or leave it out of the goal")),
        }
    }
}

fn refuse_any(fault: &str, lines: &[String]) -> Result<()> {
    if lines.is_empty() {
        return Ok(());
    }
    let message =
        format!("the update that would be written {fault}, so nothing was written:\n    {}", lines.join("\n    "));
    Err(Error::new(ErrorKind::Differs, message)
        .remedy("write that part by hand with `new NAME`, and then ask for the rest"))
}
