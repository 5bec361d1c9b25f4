//! What a step does when it runs.

use std::ops::Range;
use std::sync::Arc;

use super::registry::Run;
use crate::Result;
use crate::schema::Schema;
use crate::sql::{Dialect, Script, Text};

#[derive(Debug)]
pub(crate) struct Body {
    pub code: Code,
    pub no_transaction: bool,
}

#[derive(Debug)]
pub(crate) enum Code {
    Function(Run),
    /// One file, as a rule. A Joomla manifest may list several.
    Sql(Vec<SqlFile>),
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
        Self { code, no_transaction: false }
    }

    /// Finds the mistakes that show without running anything.
    pub fn validate(&self, dialect: Dialect) -> Result<()> {
        match &self.code {
            Code::Sql(files) => files
                .iter()
                .flat_map(|file| file.script().statements(dialect))
                .try_for_each(|statement| statement.map(drop)),
            _ => Ok(()),
        }
    }
}
