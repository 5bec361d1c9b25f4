//! Both directions of the new update, written from what differs.

use super::function::{self, Operation};
use super::goal::{Goal, Language};
use super::notes::{
    lost_values, needs_a_value, notes, refuse_possible_renames, refuse_what_cannot_be_written, unproven,
};
use super::renames::{self, Renames};
use super::workbench::Workbench;
use crate::Result;
use crate::engine::{FileDdl, adapt};
use crate::schema::{Column, Diff, Domain, Index, MemberKind, Rules, Schema, TableDiff};
use crate::source::layout::Way;
use crate::source::next::{NewFile, Slot};
use crate::sql::{Text, with_marks};

pub(super) struct Change {
    pub up: Direction,
    pub down: Direction,
}

pub(super) struct Direction {
    content: Content,
    notes: Vec<String>,
    /// The tables that it asks something of, which sample rows may fail to meet.
    pub demanding: Vec<String>,
}

enum Content {
    Sql { text: String, commits_each: bool },
    Function(Vec<Operation>),
}

#[derive(Clone, Copy, PartialEq)]
enum Heading {
    Up,
    Down,
}

impl Change {
    pub fn is_empty(&self) -> bool {
        match &self.up.content {
            Content::Sql { text, .. } => text.is_empty(),
            Content::Function(operations) => operations.is_empty(),
        }
    }

    pub fn notes(&self) -> &[String] {
        &self.up.notes
    }

    pub fn files(&self, slot: &Slot) -> Result<Vec<NewFile>> {
        match (&self.up.content, &self.down.content) {
            (Content::Function(up), Content::Function(down)) => Ok(vec![function::file(slot, up, down, self.notes())?]),
            _ => Ok(slot.sql_files(&self.up.way(), Some(&self.down.way()))),
        }
    }
}

impl Direction {
    /// Runs what will be written, as it will be read.
    pub fn run(&self, bench: &mut Workbench<'_, '_>, place: &str) -> Result<()> {
        match &self.content {
            Content::Function(operations) => function::run(bench, operations),
            Content::Sql { text, commits_each } => {
                let directive = if *commits_each { "-- schema-chain: no-transaction" } else { "" };
                bench.run_file(place, Text::decode(with_marks(&format!("{directive}\n{text}")).into_bytes().into()))
            }
        }
    }

    fn way(&self) -> Way {
        let (sql, commits_each) = match &self.content {
            Content::Sql { text, commits_each } => (text.clone(), *commits_each),
            Content::Function(_) => (String::new(), false),
        };
        Way { notes: self.notes.clone(), sql, commits_each }
    }
}

pub(super) struct Writer<'w, 'a, 'd> {
    pub bench: &'w mut Workbench<'a, 'd>,
    pub goal: &'w Goal,
    pub language: Language,
    pub allows_data_loss: bool,
}

impl Writer<'_, '_, '_> {
    /// The scratch database has the schema `before`.
    pub fn change(&mut self, before: &Schema, wanted: &Schema, renames: &Renames) -> Result<Change> {
        let up = self.direction(Heading::Up, renames, wanted)?;
        let down = self.direction(Heading::Down, &renames.reversed(), before)?;
        Ok(Change { up, down })
    }

    /// Writes the way from the scratch database's schema to `end`, and goes it. How an engine renames is not modelled:
    /// the renames run, and the rest is compared with what they leave.
    fn direction(&mut self, heading: Heading, renames: &Renames, end: &Schema) -> Result<Direction> {
        let rules = self.bench.rules();
        renames.perform(self.bench)?;
        let mut renaming = renames.statements(rules.dialect);
        if self.language == Language::Sql {
            renaming.extend(self.rename_members(end)?);
        }
        let (start, end) = self.comparable(end)?;
        let diff = Diff::new(&start, &end, rules);
        if heading == Heading::Up && !self.allows_data_loss {
            refuse_possible_renames(&diff)?;
        }
        refuse_what_cannot_be_written(&diff)?;

        let filled = if heading == Heading::Down { with_fillers(&diff) } else { end.clone() };
        let [first, second] = [Diff::new(&start, &filled, rules), Diff::new(&filled, &end, rules)];
        let (whole, rest) = match self.goal.portable().filter(|_| self.language == Language::Rust) {
            Some(goal) => {
                let goal = goal.clone().with_prefix(self.bench.prefix(), &rules);
                let definitions = |schema: &Schema| match heading {
                    Heading::Up => goal.clone(),
                    Heading::Down => function::portable(schema, &goal, &rules),
                };
                let mut rest = function::operations(&first, &definitions(&filled))?;
                rest.extend(function::operations(&second, &definitions(&end))?);
                let renames = renames.iter().cloned().map(Operation::Rename);
                (Content::Function(renames.chain(rest.clone()).collect()), Content::Function(rest))
            }
            None => {
                let mut rest = self.ddl(&first, heading)?;
                rest.append(self.ddl(&second, heading)?);
                let mut whole = rest.clone();
                whole.main.splice(..0, renaming);
                (self.sql(&whole, &diff)?, self.sql(&rest, &diff)?)
            }
        };
        let mut direction = Direction { content: rest, notes: Vec::new(), demanding: demanding(&diff) };
        direction
            .run(self.bench, if heading == Heading::Up { "the new update" } else { "its down migration" })
            .map_err(unproven)?;
        direction.content = whole;
        direction.notes = if heading == Heading::Up { notes(&diff) } else { lost_values(&diff) };
        Ok(direction)
    }

    /// The scratch database's schema, and `end` in the same words.
    fn comparable(&mut self, end: &Schema) -> Result<(Schema, Schema)> {
        let (start, mut end) = (self.bench.inspect()?, end.clone());
        adapt(self.bench.connection(), &mut end, &start)?;
        Ok((start, end))
    }

    /// An index or a key that only gets another name need not be built again.
    fn rename_members(&mut self, end: &Schema) -> Result<Vec<String>> {
        let (start, end) = self.comparable(end)?;
        let diff = Diff::new(&start, &end, self.bench.rules());
        let is_free = |name: &str| {
            let mut indexes = start.tables.iter().flat_map(|table| &table.indexes);
            let mut keys = start.tables.iter().flat_map(|table| &table.constraints);
            !indexes.any(|own| own.name == name) && !keys.any(|own| own.name() == Some(name))
        };
        let mut statements = Vec::new();
        for table in diff.changed_tables.iter().filter(|table| table.new.is_plain()) {
            for RenamedMember { kind, from, to } in renamed_members(table).into_iter().filter(|own| is_free(own.to)) {
                statements.extend(self.bench.connection().rename_member(&table.old.name, kind, from, to));
            }
        }
        renames::perform(&statements, self.bench).map(|()| statements)
    }

    /// A new table takes its collation from each customer's database, unless the goal names one.
    fn ddl(&mut self, diff: &Diff<'_>, heading: Heading) -> Result<FileDdl> {
        let connection = self.bench.connection();
        let is_implied = heading == Heading::Down || !self.goal.names_collations();
        let Some(inherited) = connection.inherited_collation()?.filter(|_| is_implied) else {
            return Ok(connection.file_ddl(diff));
        };
        let mut end = diff.after.clone();
        let is_new = |name: &str| diff.added_tables.iter().any(|table| table.name == name);
        for table in
            end.tables.iter_mut().filter(|own| is_new(&own.name) && own.options.get("collation") == Some(&inherited))
        {
            table.options.remove("collation");
            table.columns.iter_mut().for_each(|column| drop(column.collation.take_if(|own| *own == inherited)));
        }
        Ok(connection.file_ddl(&Diff::new(diff.before, &end, diff.rules)))
    }

    fn sql(&mut self, ddl: &FileDdl, diff: &Diff<'_>) -> Result<Content> {
        let text = ddl.to_text(self.bench.connection(), &[diff.before, diff.after])?;
        Ok(Content::Sql { text, commits_each: ddl.commits_each() })
    }
}

struct RenamedMember<'a> {
    kind: MemberKind,
    from: &'a str,
    to: &'a str,
}

fn renamed_members<'a>(table: &TableDiff<'a>) -> Vec<RenamedMember<'a>> {
    let mut found: Vec<RenamedMember<'_>> = Vec::new();
    for old in &table.dropped_indexes {
        let is_same = |new: &&&Index| new.same_definition(&Index { name: new.name.clone(), ..(*old).clone() });
        let new = table.added_indexes.iter().filter(is_same).find(|new| found.iter().all(|own| own.to != new.name));
        found.extend(new.map(|new| RenamedMember { kind: MemberKind::Index, from: old.name(), to: new.name() }));
    }
    for old in &table.dropped_constraints {
        let same = table.added_constraints.iter().filter(|new| (&new.rule, &new.options) == (&old.rule, &old.options));
        let new = same.filter_map(|new| new.name()).find(|new| found.iter().all(|own| own.to != *new));
        found.extend(old.name().zip(new).map(|(from, to)| RenamedMember { kind: MemberKind::Constraint, from, to }));
    }
    found
}

/// The end of a way down, with a default for each required column that comes back, so that rows do not stop it.
fn with_fillers(diff: &Diff<'_>) -> Schema {
    let mut filled = diff.after.clone();
    for table in &mut filled.tables {
        let Some(changed) = diff.changed(&table.name) else { continue };
        let comes_back = |column: &&mut Column| changed.old.find_column(&column.name, &diff.rules).is_none();
        for column in table.columns.iter_mut().filter(comes_back).filter(|column| needs_a_value(column)) {
            column.default = filler(column, &diff.rules).map(str::to_owned);
        }
    }
    filled
}

fn filler(column: &Column, rules: &Rules) -> Option<&'static str> {
    Some(match Domain::of(column, rules) {
        Domain::Boolean => "FALSE",
        Domain::Whole | Domain::Decimal(_) | Domain::Single | Domain::Double => "0",
        Domain::Text(_) if column.check.is_none() => "''",
        Domain::Bytes => "''",
        Domain::Date => "'2000-01-01'",
        Domain::Time(_) => "'00:00:00'",
        Domain::Timestamp(_) => "'2000-01-01 00:00:00'",
        Domain::Other if column.type_name() == "timestamp" => "'2000-01-01 00:00:00+00'",
        _ => return None,
    })
}

fn demanding(diff: &Diff<'_>) -> Vec<String> {
    let limits_rows = |column: &&Column| !column.nullable || column.check.is_some() || column.generated.is_some();
    let is_demanding = |table: &&TableDiff<'_>| {
        let gains_key = !table.added_constraints.is_empty() || table.added_indexes.iter().any(|index| index.unique);
        let has_demanding_column = !table.changed_columns.is_empty() || table.added_columns.iter().any(limits_rows);
        let is_stored_otherwise =
            table.old.partition_by != table.new.partition_by || table.old.options != table.new.options;
        gains_key || has_demanding_column || is_stored_otherwise
    };
    diff.changed_tables.iter().filter(is_demanding).map(|table| table.new.name.clone()).collect()
}
