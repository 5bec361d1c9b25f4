//! What a run would do, from the planner and the splitter that would do it.

use super::Updater;
use super::check::look;
use crate::engine::Access;
use crate::source::{Body, Code};
use crate::sql::{Dialect, render};
use crate::{Result, Step, Target};

/// A step that would run.
#[derive(Clone, Debug)]
pub struct PlannedStep {
    step: Step,
    place: String,
    statements: Option<Vec<String>>,
}

impl PlannedStep {
    /// The step.
    pub fn step(&self) -> &Step {
        &self.step
    }

    /// Its file, or its function's file and line.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// Its statements as the engine would get them, or `None` where they are not known beforehand.
    pub fn statements(&self) -> Option<&[String]> {
        self.statements.as_deref()
    }
}

impl Updater {
    /// The steps that [`ensure_current`](Self::ensure_current) would run, in order. It never writes.
    pub fn plan<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<PlannedStep>> {
        let target = target.into();
        let steps = self.steps(&target)?;
        target.open(Access::Read, &self.init_sql, |databases| {
            let mut planned = Vec::new();
            for action in look(self, &steps, databases, true)?.plan?.actions {
                let (node, dialect) =
                    (action.node, databases[steps.chains[action.chain].database].connection.dialect());
                let statements = self.statements(&node.body, dialect).map_err(|error| error.in_step(&node.step))?;
                planned.push(PlannedStep { step: node.step.clone(), place: node.place.clone(), statements });
            }
            Ok(planned)
        })
    }

    fn statements(&self, body: &Body, dialect: Dialect) -> Result<Option<Vec<String>>> {
        let Code::Sql(files) = &body.code else { return Ok(None) };
        let statements = files.iter().flat_map(|file| file.script().statements(dialect));
        statements
            .map(|found| {
                found.map(|statement| render(statement.text, statement.dialect, &self.prefix, false).into_owned())
            })
            .collect::<Result<_>>()
            .map(Some)
    }
}
