//! What a step does when it runs.

use std::ops::Range;
use std::sync::Arc;

use super::blank::{blank_update, is_blank};
use super::registry::Run;
#[cfg(feature = "xml")]
use super::xml::XmlSchema;
use crate::plan::StepKind;
use crate::schema::Schema;
use crate::sql::{Dialect, Risk, Script, Text, Words, refuse_ledger, refuse_local_file};
use crate::{Error, Result};

#[derive(Debug)]
pub(crate) struct Body {
    pub code: Code,
    pub no_transaction: bool,
    /// The warnings that it acknowledges.
    pub allowed: Vec<Risk>,
    /// Why it cannot run. That is no matter where it has been applied.
    pub fault: Option<Error>,
    /// Its file, before any placeholder is filled.
    pub written: Option<Arc<Text>>,
    /// Flyway would fill its `${…}`, and we have been given no values.
    pub lacks_placeholders: bool,
    /// The time by which Drizzle's history knows it.
    pub drizzle_time: Option<i64>,
}

#[derive(Debug)]
pub(crate) enum Code {
    Function(Run),
    /// One file, as a rule. A Joomla manifest may list several, and dbmate's files may have several parts.
    Sql(Vec<SqlFile>),
    #[cfg(feature = "xml")]
    Xml(Arc<XmlSchema>),
    /// Runs any `uninstall.sql`, then drops what the schemas create.
    #[cfg(feature = "xml")]
    Removal(Vec<SqlFile>, Vec<Arc<XmlSchema>>),
    /// `declared_by` names the chains whose declared tables these are.
    Schema {
        goal: Schema,
        declared_by: Vec<String>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct SqlFile {
    pub name: String,
    pub text: Arc<Text>,
    pub part: Range<usize>,
}

impl SqlFile {
    pub fn script(&self) -> Script<'_> {
        Script { part: self.part.clone(), damage: self.text.damage(), ..Script::new(&self.name, self.text.as_str()) }
    }
}

impl Body {
    pub fn new(code: Code) -> Self {
        Self {
            code,
            no_transaction: false,
            allowed: Vec::new(),
            fault: None,
            written: None,
            lacks_placeholders: false,
            drizzle_time: None,
        }
    }

    /// Takes in the SQL files of `later` with their directives, and its fault if that is the first.
    #[cfg(feature = "xml")]
    pub(super) fn append(&mut self, later: Self) {
        if let (Code::Sql(files), Code::Sql(more)) = (&mut self.code, later.code) {
            files.extend(more);
        }
        self.no_transaction |= later.no_transaction;
        self.allowed.extend(later.allowed);
        self.fault = self.fault.take().or(later.fault);
    }

    /// Whether a step of this kind that was cut short goes on where it stopped. An XML schema checks for itself
    /// only between its actions, so it does even as a task.
    pub fn resumes(&self, kind: StepKind) -> bool {
        match self.code {
            #[cfg(feature = "xml")]
            Code::Xml(_) => true,
            _ => !matches!(kind, StepKind::Task | StepKind::Sync),
        }
    }

    /// Finds the mistakes that show without running anything.
    pub fn validate(&self, dialect: Dialect, prefix: &str) -> Result<()> {
        if let Some(fault) = &self.fault {
            return Err(fault.copy());
        }
        let scripts: Vec<Script<'_>> = match &self.code {
            Code::Sql(files) => files.iter().map(SqlFile::script).collect(),
            #[cfg(feature = "xml")]
            Code::Xml(schema) => {
                schema.queries().filter(|query| !query.can_fail).map(|query| schema.script(query)).collect()
            }
            #[cfg(feature = "xml")]
            Code::Removal(files, _) => files.iter().map(SqlFile::script).collect(),
            Code::Function(_) | Code::Schema { .. } => Vec::new(),
        };
        if let [only] = &scripts[..]
            && is_blank(only, dialect)
        {
            return Err(blank_update().at(only.name));
        }
        for script in &scripts {
            for statement in script.statements(dialect) {
                let statement = statement?;
                let words = Words::new(statement.text, statement.dialect);
                let checked = refuse_local_file(words.clone()).and_then(|()| refuse_ledger(words, prefix));
                checked.map_err(|error| error.at(format_args!("{}:{}", script.name, statement.line)))?;
            }
        }
        Ok(())
    }
}
