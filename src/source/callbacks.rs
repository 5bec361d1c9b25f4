//! Flyway's callbacks: files that are named after an event, such as `afterMigrate.sql`.

use super::{Body, Code};
use crate::Error;
use crate::plan::Stage;
use crate::sql::{Dialect, Words};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Callback {
    /// It becomes a task.
    Around(Stage),
    /// Flyway runs it in the middle of `migrate`, so the database would differ without it.
    Unsupported,
    /// It belongs to another of Flyway's commands, or to a failure.
    Unrelated,
}

const UNSUPPORTED: &[&str] = &[
    "beforeEachMigrate",
    "beforeEachMigrateStatement",
    "afterEachMigrate",
    "afterEachMigrateStatement",
    "beforeRepeatables",
    "afterVersioned",
    "beforeConnect",
    "afterConnect",
    "beforeValidate",
    "afterValidate",
    "createSchema",
    "beforeCreateSchema",
];
const COMMANDS: &[&str] = &["Migrate", "Undo", "Clean", "Info", "Validate", "Baseline", "Repair"];

impl Callback {
    /// `stem` is `EVENT` or `EVENT__description`.
    pub fn named(stem: &str) -> Option<Self> {
        let event = stem.split("__").next()?;
        let command = event.strip_prefix("before").or_else(|| event.strip_prefix("after")).unwrap_or_default();
        match event {
            "beforeMigrate" => Some(Self::Around(Stage::Before)),
            "afterMigrateApplied" => Some(Self::Around(Stage::After)),
            "afterMigrate" => Some(Self::Around(Stage::Last)),
            _ if UNSUPPORTED.contains(&event) => Some(Self::Unsupported),
            _ => COMMANDS
                .iter()
                .any(|own| command.trim_start_matches("Each").starts_with(own))
                .then_some(Self::Unrelated),
        }
    }
}

pub(super) fn unsupported() -> Error {
    Error::in_source("this callback of Flyway's is not run here").remedy(
        "move its statements to beforeMigrate.sql or afterMigrate.sql, or settings to --init-sql (Updater::init_sql)",
    )
}

/// What a file sets ends with it, and a `beforeMigrate` may mean it for the updates that follow.
pub(super) fn lasting_setting(body: &Body, dialect: Dialect) -> Option<Error> {
    let Code::Sql(files) = &body.code else { return None };
    let is_lasting = |mut words: Words<'_>| words.eat_any(&["SET", "USE", "PRAGMA"]).is_some() && !words.at(&["LOCAL"]);
    files.iter().find_map(|file| {
        let found =
            file.script().statements(dialect).flatten().find(|own| is_lasting(Words::new(own.text, dialect)))?;
        let error = Error::in_source("this setting would end with its file, and not hold for the updates");
        Some(error.at(format_args!("{}:{}", file.name, found.line)).remedy("move it to --init-sql (Updater::init_sql)"))
    })
}
