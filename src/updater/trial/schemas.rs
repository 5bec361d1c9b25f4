//! Reads the schemas of a trial's databases, and compares them.

use super::Trial;
use crate::Result;
use crate::engine::{CatalogText, Database, adapt, whole_schema};
use crate::schema::{Diff, Leniency, NAMES_OF_NOT_NULL, Rules, Schema};

/// A database's schema at one moment, in the form that is the cheapest to read.
pub(in crate::updater) enum Capture {
    Text(CatalogText),
    Schema(Box<Schema>),
}

impl Capture {
    fn of(database: &mut Database<'_>) -> Result<Self> {
        Ok(match database.connection.catalog_text()? {
            Some(text) => Self::Text(text),
            None => Self::Schema(Box::new(whole_schema(&mut *database.connection)?)),
        })
    }

    /// If not, the two may still say the same in other words.
    fn is_identical(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(one), Self::Text(other)) => one.text == other.text,
            (Self::Schema(one), Self::Schema(other)) => one == other,
            _ => false,
        }
    }

    fn into_schema(self, rules: Rules) -> Schema {
        let schema = match self {
            Self::Text(CatalogText { text, parse }) => parse(&text),
            Self::Schema(schema) => *schema,
        };
        comparable(schema, rules)
    }
}

/// Without what differs between any two runs.
fn comparable(mut schema: Schema, rules: Rules) -> Schema {
    drop(schema.set_ledgers_aside("", rules));
    schema.warnings.retain(|warning| warning != NAMES_OF_NOT_NULL);
    schema.objects.iter_mut().for_each(|object| object.forget_moments(&rules));
    schema
}

impl Trial<'_, '_> {
    pub fn schemas(&mut self) -> Result<Vec<Schema>> {
        let read = |Database { connection, .. }: &mut Database<'_>| {
            Ok(comparable(whole_schema(&mut **connection)?, connection.rules()))
        };
        self.databases.iter_mut().map(read).collect()
    }

    /// For [`compare_with_captured`](Self::compare_with_captured).
    pub fn capture(&mut self) -> Result<Vec<Capture>> {
        self.databases.iter_mut().map(Capture::of).collect()
    }

    /// Whether the databases are as `expected`.
    pub fn compare(&mut self, title: &str, expected: &[Schema]) -> Result<bool> {
        let mut differences = Vec::new();
        for (database, (found, expected)) in self.schemas()?.iter().zip(expected).enumerate() {
            differences.extend(self.schema_differences(database, found, expected)?);
        }
        self.note(title, &differences);
        Ok(differences.is_empty())
    }

    /// Whether the databases are as they were.
    pub fn compare_with_captured(&mut self, title: &str, earlier: Vec<Capture>) -> Result<bool> {
        let mut differences = Vec::new();
        for (database, (now, earlier)) in self.capture()?.into_iter().zip(earlier).enumerate() {
            if !now.is_identical(&earlier) {
                let rules = self.databases[database].connection.rules();
                let (found, expected) = (now.into_schema(rules), earlier.into_schema(rules));
                differences.extend(self.schema_differences(database, &found, &expected)?);
            }
        }
        self.note(title, &differences);
        Ok(differences.is_empty())
    }

    pub fn schema_differences(&mut self, database: usize, found: &Schema, expected: &Schema) -> Result<Vec<String>> {
        let connection = &mut *self.databases[database].connection;
        let mut expected = expected.clone();
        adapt(connection, &mut expected, found)?;
        let lacking = |from: &Schema, other: &Schema, state: &str| {
            let objects = from.warnings.iter().filter(|object| !other.warnings.contains(object));
            objects.map(|object| format!("{object} is {state}")).collect::<Vec<_>>()
        };
        let changes = Diff::new(found, &expected, connection.rules()).in_words();
        Ok([changes, lacking(&expected, found, "missing"), lacking(found, &expected, "extra")].concat())
    }

    pub fn compare_with_expected(&mut self, expected: &Schema, found: &Schema) -> Result<()> {
        let (connection, prefix) = (&mut *self.databases[0].connection, &self.updater.options.prefix);
        let rules = connection.rules();
        let mut goal = Schema { drops_unlisted: true, ..expected.clone() }.with_prefix(prefix, &rules);
        goal.validate(&rules)?;
        goal.objects.iter_mut().for_each(|object| object.forget_moments(&rules));
        adapt(connection, &mut goal, found)?;
        let base = self.updater.base.clone().unwrap_or_default().with_prefix(prefix, &rules);
        let is_ours = |name: &str| rules.after_prefix(name, prefix).is_some() && !base.has(name, &rules);
        let expected = goal.merged_into(found, &is_ours, Leniency::None, &rules)?;
        self.note("the result differs from the expected schema", &Diff::new(found, &expected, rules).in_words());
        Ok(())
    }
}
