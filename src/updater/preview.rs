//! What a run would do, from the planner and the splitter that would do it.

use std::fmt;

use super::Updater;
use super::survey::{Journal, survey};
use super::watch::watch;
use crate::db::{SyncOptions, leniency, statements};
use crate::engine::{Access, Connection};
use crate::ledger::Ledger;
use crate::plan::Action;
use crate::source::{Body, Code, SqlFile, placeholders_in};
use crate::sql::{Finding, Risk, Watch, Words, render};
use crate::{Error, ErrorKind, Result, Step, Target};

/// A step that would run.
#[derive(Clone, Debug)]
pub struct PlannedStep {
    step: Step,
    place: String,
    statements: Option<Vec<String>>,
    warnings: Vec<Warning>,
}

/// A statement that may lose data, fail on existing rows, or block writes. It is shown with its place and the safer way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(Finding);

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

    /// The warnings that its file has not acknowledged.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl Warning {
    /// `data-loss`, `existing-rows`, `blocks-writes`, `rename` or `placeholder`: the word with which
    /// `-- schema-chain: allow …` silences it.
    pub fn code(&self) -> &str {
        self.0.risk.word()
    }

    /// `file:line`.
    pub fn place(&self) -> &str {
        &self.0.place
    }

    /// What the statement does.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The safer way.
    pub fn advice(&self) -> &str {
        self.0.advice
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {}\n  safer: {}; if it is intended, start the file with `-- schema-chain: allow {}`",
            self.0.place,
            self.0.message,
            self.0.advice,
            self.code()
        )
    }
}

impl Updater {
    /// The steps that [`ensure_current`](Self::ensure_current) would run, in order, with their warnings. It never writes.
    pub fn plan<'a>(&self, target: impl Into<Target<'a>>) -> Result<Vec<PlannedStep>> {
        let target = target.into();
        let steps = self.steps(&target)?;
        let planned = target.open(Access::Read, &self.options.setup, |databases| {
            let (actions, mut planned) = (survey(self, &steps, databases, Journal::Read)?.plan?.actions, Vec::new());
            let mut watches = Vec::new();
            for database in databases.iter_mut().filter(|_| !actions.is_empty()) {
                watches.push(watch(&mut *database.connection)?);
            }
            for action in actions {
                let at = steps.chains[action.chain].database;
                let step = self.preview(&action, &mut *databases[at].connection, &mut watches[at], planned.is_empty());
                planned.push(step.map_err(|error| error.in_step(&action.node.step))?);
            }
            Ok(planned)
        })?;
        let warnings: Vec<String> = planned.iter().flat_map(PlannedStep::warnings).map(ToString::to_string).collect();
        if self.deny_warnings && !warnings.is_empty() {
            return Err(Error::new(ErrorKind::Warnings, format!("the plan has warnings:\n{}", warnings.join("\n"))));
        }
        Ok(planned)
    }

    fn preview(
        &self,
        action: &Action<'_, Body>,
        connection: &mut dyn Connection,
        watch: &mut Watch,
        is_first: bool,
    ) -> Result<PlannedStep> {
        let node = action.node;
        let mut planned =
            PlannedStep { step: node.step.clone(), place: node.place.clone(), statements: None, warnings: Vec::new() };
        node.body.validate(connection.dialect(), &self.options.prefix)?;
        match &node.body.code {
            Code::Sql(files) => self.preview_files(files, &node.body, connection, watch, &mut planned)?,
            // After another step, the schema that it would start from is not known.
            Code::Schema { goal, declared_by } if is_first => {
                let earlier =
                    Ledger::find(connection, &self.options.ledger_base()?)?.declarers(connection, &node.step.chain)?;
                let leniency = leniency(&self.options, &earlier, declared_by, &action.timing);
                let sync = SyncOptions::preview(&self.options.prefix, leniency, &action.timing);
                planned.statements = Some(statements(connection, goal, sync)?);
            }
            _ => {}
        }
        Ok(planned)
    }

    fn preview_files(
        &self,
        files: &[SqlFile],
        body: &Body,
        connection: &dyn Connection,
        watch: &mut Watch,
        planned: &mut PlannedStep,
    ) -> Result<()> {
        let statements = planned.statements.insert(Vec::new());
        for file in files {
            for statement in file.script().statements(connection.dialect()) {
                let statement = statement?;
                let sql = render(statement.text, statement.dialect, &self.options.prefix, false).into_owned();
                watch.follow(Words::new(&sql, statement.dialect), format!("{}:{}", file.name, statement.line));
                if let Some((_, name)) = placeholders_in(&sql).next().filter(|_| body.lacks_placeholders) {
                    let message = format!("Flyway would fill in ${{{name}}}, and here it stays as it is");
                    watch.warn(Risk::Placeholder, message, "give its value with --placeholder NAME=VALUE");
                }
                statements.push(sql);
            }
        }
        planned.warnings =
            watch.end_step().into_iter().filter(|own| !body.allowed.contains(&own.risk)).map(Warning).collect();
        Ok(())
    }
}
