//! An update as calls on `Db`, which serve every engine. The calls are data, so what is printed is what was proven.

mod operation;
mod portable;
mod print;

pub(super) use operation::{Operation, operations};
pub(super) use portable::portable;
pub(super) use print::file;

use super::workbench::Workbench;
use crate::{Outcome, Result};

pub(super) fn run(bench: &mut Workbench<'_, '_>, operations: &[Operation]) -> Result<()> {
    bench.run_function(operations.to_vec(), |db| {
        let operations: &Vec<Operation> = db.context()?;
        operations.iter().try_for_each(|operation| operation.perform(db)).map(Outcome::from)
    })
}
