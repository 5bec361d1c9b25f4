//! A database's schema as it is now, and which of its parts are watched.

use std::collections::HashSet;

use super::deviation::{Deviation, compare};
use super::inventory::take_apart;
use super::part::Part;
use super::spelling::{Printer, without_respellings};
use crate::Result;
use crate::engine::{Connection, adapt, whole_schema, with_standard_settings};
use crate::schema::{Leniency, ObjectKind, Rules, Schema, bare, ledger_prefix, schema_of};
use crate::sql::Words;

pub(crate) struct Live<'p> {
    /// All of it, but for the ledgers.
    pub(super) schema: Schema,
    /// Those that are watched.
    pub(super) parts: Vec<Part>,
    pub(super) rules: Rules,
    /// How the server describes itself.
    pub(super) server: String,
    prefix: &'p str,
    is_ours: Box<dyn Fn(&str) -> bool + 'p>,
}

impl<'p> Live<'p> {
    pub fn inspect(connection: &mut dyn Connection, prefix: &'p str) -> Result<Self> {
        let mut schema = whole_schema(connection)?;
        let (rules, server) = (connection.rules(), connection.product()?);
        let is_ours = Box::new(schema.set_ledgers_aside(prefix, rules));
        let mut live = Self { schema, parts: Vec::new(), rules, server, prefix, is_ours };
        live.parts = live.watched(take_apart(live.schema.clone()));
        Ok(live)
    }

    /// How it differs from a snapshot.
    pub fn against_snapshot(&self, connection: &mut dyn Connection, snapshot: &Schema) -> Result<Vec<Deviation>> {
        let mut goal = Schema { drops_unlisted: true, ..snapshot.clone() }.with_prefix(self.prefix, &self.rules);
        goal.validate(&self.rules)?;
        with_standard_settings(connection, |own, _| adapt(own, &mut goal, &self.schema))?;
        let expected = goal.merged_into(&self.schema, &self.is_ours, Leniency::None, &self.rules)?;
        self.against(connection, take_apart(expected), Printer::Other)
    }

    pub(super) fn against(
        &self,
        connection: &mut dyn Connection,
        expected: Vec<Part>,
        printer: Printer,
    ) -> Result<Vec<Deviation>> {
        let expected = self.watched(expected);
        let mut deviations = compare(&expected, &self.parts, self.rules);
        // Anyone who shares the database may install one.
        deviations.retain(|own| !own.extra().is_some_and(|part| part.is_object_of(ObjectKind::Extension)));
        if deviations.iter().filter_map(Deviation::missing).any(|part| other_schema(part).is_some()) {
            let sites = schemas_with_ledgers(connection)?;
            deviations.retain(|own| !own.missing().and_then(other_schema).is_some_and(|schema| sites.contains(schema)));
        }
        without_respellings(connection, deviations, expected, &self.schema, printer)
    }

    /// Whether the user who read it is shown nothing of this part's kind.
    pub(super) fn is_blind_to(&self, part: &Part) -> bool {
        self.schema.unseen.iter().any(|kind| kind == part.kind())
    }

    fn watched(&self, mut parts: Vec<Part>) -> Vec<Part> {
        let is_ours = |part: &Part| (self.is_ours)(part.owner()) && ledger_prefix(bare(part.owner())).is_none();
        let used_schemas: HashSet<String> =
            parts.iter().filter(|part| is_ours(part)).filter_map(other_schema).map(str::to_owned).collect();
        parts.retain(|part| match part {
            Part::Object(own) if own.kind == ObjectKind::Extension => true,
            Part::Object(own) if own.kind == ObjectKind::Schema => used_schemas.contains(&own.name),
            Part::Object(own) if own.kind == ObjectKind::Event => is_ours(part) && !expires(&own.sql, &self.rules),
            _ => is_ours(part),
        });
        parts
    }
}

/// Whether there are tables under the prefix. An empty database costs one query.
pub(crate) fn has_tables(connection: &mut dyn Connection, prefix: &str) -> Result<bool> {
    if !connection.outlines()?.iter().any(|table| table.is_on_path && ledger_prefix(&table.name).is_none()) {
        return Ok(false);
    }
    let live = Live::inspect(connection, prefix)?;
    Ok(live.parts.iter().any(|part| matches!(part, Part::Table(_)) && other_schema(part).is_none()))
}

/// The schema that a part is, or is in, unless that is the current one.
fn other_schema(part: &Part) -> Option<&str> {
    if part.is_object_of(ObjectKind::Schema) { Some(part.name()) } else { schema_of(part.owner()) }
}

/// A schema that gets a ledger of its own is no longer read.
fn schemas_with_ledgers(connection: &mut dyn Connection) -> Result<HashSet<String>> {
    let ledgers = connection.outlines()?.into_iter().filter(|table| ledger_prefix(&table.name).is_some());
    Ok(ledgers.filter_map(|table| table.schema).collect())
}

/// The server itself drops or disables an event whose schedule has ended.
fn expires(event: &str, rules: &Rules) -> bool {
    Words::new(event, rules.dialect).take_while(|word| !word.is("DO")).any(|word| word.is_any(&["AT", "ENDS"]))
}
