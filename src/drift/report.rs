//! Drift, as a host is told of it.

use std::fmt;

use super::deviation::Deviation;
use super::inventory::Inventory;
use super::live::Live;
use super::part::Part;
use crate::schema::{column_definition, shown};

/// How a database differs from what its updates have made. [`Updater::drift`](crate::Updater::drift) gives it.
#[derive(Clone, Debug)]
pub struct Drift {
    differences: Vec<Difference>,
    basis: DriftBasis,
    unchecked: Vec<String>,
}

/// What a database was compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DriftBasis {
    /// The ledger's record, which goes back to an empty database or to an acceptance.
    Record,
    /// The schema that was given to [`Updater::expect_schema`](crate::Updater::expect_schema).
    Snapshot,
    /// A record that took the tables as it found them at some time. It does not know of drift from before that.
    InheritedRecord,
}

/// One thing that is not as the updates have made it. It is shown as `column users.bio is missing`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    database: Option<String>,
    table: Option<String>,
    object: String,
    kind: DifferenceKind,
    /// The end of its sentence.
    verdict: String,
}

/// The way in which a thing differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DifferenceKind {
    /// The updates have made it, and the database lacks it.
    Missing,
    /// The database has it, and no update has made it.
    Extra,
    /// It is there, with another definition.
    Changed,
}

/// What [`Updater::repair_drift`](crate::Updater::repair_drift) did.
#[derive(Clone, Debug)]
pub struct DriftRepair {
    repaired: Vec<Difference>,
    statements: Vec<String>,
    remaining: Drift,
}

impl Drift {
    pub(crate) fn none() -> Self {
        Self { differences: Vec::new(), basis: DriftBasis::Record, unchecked: Vec::new() }
    }

    /// Whether nothing differs.
    pub fn is_empty(&self) -> bool {
        self.differences.is_empty()
    }

    /// What differs, by database and table. The parts of a missing or extra table are not listed beside it.
    pub fn differences(&self) -> &[Difference] {
        &self.differences
    }

    /// What the database was compared with. Of several databases, the one with the weakest evidence counts.
    pub fn basis(&self) -> DriftBasis {
        self.basis
    }

    /// What could not be compared, because the server hides it from this user or hid it from the updates' user.
    pub fn unchecked(&self) -> &[String] {
        &self.unchecked
    }

    /// Adds what was found in one database.
    pub(crate) fn add(&mut self, differences: Vec<Difference>, basis: DriftBasis, unchecked: Vec<String>) {
        self.differences.extend(differences);
        if self.basis == DriftBasis::Record || basis == DriftBasis::InheritedRecord {
            self.basis = basis;
        }
        for gap in unchecked {
            if !self.unchecked.contains(&gap) {
                self.unchecked.push(gap);
            }
        }
    }
}

impl Difference {
    /// The name that [`Target::with_database`](crate::Target::with_database) gave its database, unless that is the main one.
    pub fn database(&self) -> Option<&str> {
        self.database.as_deref()
    }

    /// The table that it is, or is part of.
    pub fn table(&self) -> Option<&str> {
        self.table.as_deref()
    }

    /// The thing in words, such as `column users.bio` or `index by_name of users`.
    pub fn object(&self) -> &str {
        &self.object
    }

    /// How it differs.
    pub fn kind(&self) -> DifferenceKind {
        self.kind
    }

    pub(crate) fn list(deviations: &[Deviation], live: &Live<'_>, database: Option<&str>) -> Vec<Self> {
        let missing = Inventory::new(deviations.iter().filter_map(Deviation::missing), live.rules);
        let extra = Inventory::new(deviations.iter().filter_map(Deviation::extra), live.rules);
        let goes_with_parent = |part: &Part| missing.has_parent_of(part) || extra.has_parent_of(part);
        let listed = deviations.iter().filter(|deviation| !goes_with_parent(deviation.part()));
        let mut differences: Vec<Self> = listed.map(|deviation| Self::new(deviation, database)).collect();
        differences.sort_by(|one, other| (one.table.is_none(), &one.table).cmp(&(other.table.is_none(), &other.table)));
        differences
    }

    fn new(deviation: &Deviation, database: Option<&str>) -> Self {
        let part = deviation.part();
        let (kind, verdict) = match deviation {
            Deviation::Missing(_) => (DifferenceKind::Missing, "is missing".to_owned()),
            Deviation::Extra(_) => (DifferenceKind::Extra, "is extra".to_owned()),
            Deviation::Changed { expected, found } => (DifferenceKind::Changed, change(expected, found)),
        };
        let table = if matches!(part, Part::Table(_)) { Some(part.name()) } else { part.parent() };
        Self { database: database.map(str::to_owned), table: table.map(shown), object: part.label(), kind, verdict }
    }
}

impl DriftRepair {
    pub(crate) fn new(before: Drift, statements: Vec<String>, remaining: Drift) -> Self {
        let mut repaired = before.differences;
        let is_same = |one: &Difference, other: &Difference| {
            (&one.database, &one.object, one.kind) == (&other.database, &other.object, other.kind)
        };
        repaired.retain(|difference| !remaining.differences.iter().any(|left| is_same(left, difference)));
        Self { repaired, statements, remaining }
    }

    /// The differences that it has ended. A column that was missing may now differ in another way.
    pub fn repaired(&self) -> &[Difference] {
        &self.repaired
    }

    /// The DDL that it ran.
    pub fn statements(&self) -> &[String] {
        &self.statements
    }

    /// What still differs.
    pub fn remaining(&self) -> &Drift {
        &self.remaining
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.object, self.verdict)?;
        self.database.iter().try_for_each(|name| write!(f, " (database {name})"))
    }
}

impl fmt::Display for DifferenceKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Missing => "missing",
            Self::Extra => "extra",
            Self::Changed => "changed",
        })
    }
}

fn change(expected: &Part, found: &Part) -> String {
    let definition = |part: &Part| match part {
        Part::Column(column) => column_definition(column),
        Part::Index(_, index) => {
            format!("{}({})", if index.unique { "UNIQUE " } else { "" }, index.keys().collect::<Vec<_>>().join(", "))
        }
        Part::Table(table) => {
            table.options.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
        }
        Part::Enum(kind) => kind.values.join(", "),
        _ => String::new(),
    };
    match (definition(found), definition(expected)) {
        (found, expected) if found == expected || found.is_empty() || expected.is_empty() => "has changed".to_owned(),
        (found, expected) => format!("is `{found}`, not `{expected}`"),
    }
}
