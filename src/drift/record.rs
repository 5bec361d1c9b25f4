//! What the ledger keeps of a schema. `docs/ledger.md` has the format.

use super::carry::carry;
use super::deviation::{Deviation, undo};
use super::evidence::Evidence;
use super::exclusions::Exclusions;
use super::live::Live;
use super::part::Part;
use super::report::Difference;
use super::spelling::Printer;
use crate::Result;
use crate::engine::Connection;
use crate::schema::bare;
use crate::sql::has_word;
use crate::value::stored::stored;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SchemaRecord {
    /// The schema when it was last looked at.
    seen: Vec<Part>,
    /// How that differed from what the updates have made.
    deviations: Vec<Deviation>,
    /// The kinds of things that no run has been shown.
    unseen: Vec<String>,
    server: String,
    start: Start,
    /// Of the ledger's steps. Where theirs is another, code that keeps no record has run since.
    stamp: String,
}

/// What a record goes back to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Start {
    /// An empty database, or a schema that someone has accepted.
    #[default]
    Known,
    /// Tables that were taken as they were found.
    Inherited,
}

stored!(struct SchemaRecord { seen, deviations, unseen, server, start, stamp });
stored!(
    enum Start {
        Known,
        Inherited,
    }
);

impl SchemaRecord {
    /// The record before the first run that keeps one.
    pub fn first(start: Start) -> Self {
        Self { start, ..Self::default() }
    }

    /// Takes `live` as right, but for the `kept` deviations.
    pub fn accepting(live: &Live<'_>, kept: Vec<Deviation>, stamp: String) -> Self {
        let (seen, unseen, server) = (live.parts.clone(), live.schema.unseen.clone(), live.server.clone());
        Self { seen, deviations: kept, unseen, server, start: Start::Known, stamp }
    }

    pub fn start(&self) -> Start {
        self.start
    }

    pub fn is_outdated(&self, stamp: &str) -> bool {
        self.stamp != stamp
    }

    /// Whatever has changed since it was written will be taken as it is found.
    pub fn inheriting(self) -> Self {
        Self { start: Start::Inherited, ..self }
    }

    /// How `live` differs from what the updates have made, as far as this record knows that.
    pub fn deviations_of(&self, connection: &mut dyn Connection, live: &Live<'_>) -> Result<Vec<Deviation>> {
        let printer = if self.server == live.server { Printer::Same } else { Printer::Other };
        let mut deviations = live.against(connection, undo(&self.deviations, &self.seen, live.rules), printer)?;
        deviations.retain(|deviation| match deviation {
            Deviation::Missing(_) => true,
            Deviation::Extra(part) => !self.unseen.iter().any(|kind| kind == part.kind()),
            Deviation::Changed { expected, .. } => !expected.is_unread(),
        });
        Ok(deviations)
    }

    /// Takes all that has changed since it was written for drift.
    pub fn before_run(&self, connection: &mut dyn Connection, live: &Live<'_>) -> Result<Self> {
        let deviations = self.deviations_of(connection, live)?;
        Ok(self.with(live, deviations, self.stamp.clone()))
    }

    /// Takes all that has changed since it was written for the updates' work.
    pub fn after_run(&self, live: &Live<'_>, evidence: &Evidence, stamp: String) -> Self {
        self.with(live, carry(&self.deviations, &self.seen, &live.parts, evidence, live.rules), stamp)
    }

    /// The known differences of the tables and other things that `text` names.
    pub fn differences_named_in(&self, text: &str, live: &Live<'_>) -> Vec<Difference> {
        let is_named = |part: &Part| {
            let has_own_name = !matches!(part, Part::Column(_));
            has_word(text, bare(part.owner())) || (has_own_name && has_word(text, bare(part.name())))
        };
        let exclusions = Exclusions::default();
        let named = self.deviations.iter().filter(|own| exclusions.admit(own, live) && is_named(own.part()));
        Difference::list(&named.cloned().collect::<Vec<_>>(), live, None)
    }

    fn with(&self, live: &Live<'_>, deviations: Vec<Deviation>, stamp: String) -> Self {
        let is_first = self.seen.is_empty() && self.deviations.is_empty();
        let mut record = Self { start: self.start, ..Self::accepting(live, deviations, stamp) };
        record.unseen.retain(|kind| is_first || self.unseen.contains(kind));
        record
    }
}

/// What cannot be compared, because it is hidden now or was hidden from the runs, in words.
pub(crate) fn gaps(live: &Live<'_>, record: Option<&SchemaRecord>, exclusions: &Exclusions) -> Vec<String> {
    let kinds = live.schema.unseen.iter().chain(record.iter().flat_map(|record| &record.unseen));
    let parts = live.parts.iter().chain(record.iter().flat_map(|record| &record.seen));
    let unread = parts.filter(|part| part.is_unread() && !exclusions.cover(part));
    let kinds = kinds.map(|kind| format!("any {kind} that the server hides for lack of a privilege"));
    kinds.chain(unread.map(|part| format!("the definition of the {}", part.label()))).collect()
}
