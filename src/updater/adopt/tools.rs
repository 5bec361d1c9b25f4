//! Other tools' histories: where each is, and what it says has run.

use std::fmt;

use super::checksums::Checksum;
use crate::engine::{Call, Connection};
use crate::plan::{Order, Version};
use crate::{Error, ErrorKind, Result, Row};

/// Another tool whose history can be taken over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tool {
    /// `_sqlx_migrations`.
    Sqlx,
    /// `refinery_schema_history`.
    Refinery,
    /// `__diesel_schema_migrations`.
    Diesel,
    /// `flyway_schema_history`.
    Flyway,
    /// `goose_db_version`.
    Goose,
    /// `schema_migrations`.
    GolangMigrate,
    /// SQLite's `user_version`. Others use that field too, so it is read only when this is named.
    RusqliteMigration,
    /// `#__schemas`, for the extension with this id.
    Joomla(u64),
}

/// What a history says has run.
#[derive(Default)]
pub(super) struct Past {
    pub versions: Vec<(String, Option<Checksum>)>,
    /// Everything up to this version, and whether an update must have exactly that version.
    pub up_to: Option<(String, bool)>,
    /// This many of the first updates.
    pub count: usize,
}

impl Past {
    pub fn is_empty(&self) -> bool {
        self.versions.is_empty() && self.up_to.is_none() && self.count == 0
    }

    fn set(&mut self, version: String, checksum: Option<Checksum>, is_applied: bool) {
        self.versions.retain(|(other, _)| *other != version);
        self.versions.extend(is_applied.then_some((version, checksum)));
    }
}

impl Tool {
    /// Those that are known by their table alone.
    pub(super) const DETECTED: [Self; 6] =
        [Self::Sqlx, Self::Refinery, Self::Diesel, Self::Flyway, Self::Goose, Self::GolangMigrate];

    /// Its table without the prefix, and the rest of the query that reads it.
    fn layout(self) -> (&'static str, &'static str, String) {
        let (table, columns, rest) = match self {
            Self::Sqlx => ("_sqlx_migrations", "version, success, checksum", ""),
            Self::Refinery => ("refinery_schema_history", "version, name, checksum", ""),
            Self::Diesel => ("__diesel_schema_migrations", "version", ""),
            Self::Flyway => {
                ("flyway_schema_history", "version, success, checksum, type, script", "ORDER BY installed_rank")
            }
            Self::Goose => ("goose_db_version", "version_id, is_applied", "ORDER BY id"),
            Self::GolangMigrate => ("schema_migrations", "version, dirty", ""),
            Self::RusqliteMigration => ("pragma_user_version", "user_version", ""),
            Self::Joomla(id) => return ("#__schemas", "version_id", format!("WHERE extension_id = {id}")),
        };
        (table, columns, rest.to_owned())
    }

    pub(super) fn table(self, prefix: &str) -> String {
        self.layout().0.replace(crate::sql::PREFIX_MARK, prefix)
    }

    /// Its rows. Rails has a `schema_migrations` too, with no `dirty`; that is none of ours, and reads as empty.
    pub(super) fn rows(self, connection: &mut dyn Connection, prefix: &str) -> Result<Vec<Row>> {
        let (table, (_, columns, rest)) = (self.table(prefix), self.layout());
        if self == Self::GolangMigrate
            && connection.inspect(Some(&table))?.tables.iter().all(|table| table.column("dirty").is_none())
        {
            return Ok(Vec::new());
        }
        let sql = format!("SELECT {columns} FROM {} {rest}", connection.dialect().name(&table));
        let answer = connection.call(&Call { wants_rows: true, ..Call::new(&sql) });
        Ok(answer.map_err(|error| error.at(format_args!("the history of {self}")))?.rows)
    }

    pub(super) fn past(self, rows: &[Row]) -> Result<Past> {
        let (mut past, mut failed) = (Past::default(), Vec::new());
        for row in rows {
            // Flyway's repeatable migrations have no version, and become tasks.
            let Some(version) = row.get::<Option<String>>(0)? else { continue };
            match self {
                Self::Sqlx if !row.get::<bool>(1)? => failed.push(version),
                Self::Sqlx => past.versions.push((version, Some(Checksum::Sqlx(row.get(2)?)))),
                Self::Refinery => past.versions.push((
                    version,
                    Some(Checksum::Refinery { name: row.get(1)?, version: row.get(0)?, sum: row.get(2)? }),
                )),
                Self::Diesel => past.versions.push((version, None)),
                Self::Flyway => {
                    let (kind, succeeded): (String, bool) = (row.get(3)?, row.get(1)?);
                    failed.retain(|other| *other != version);
                    match kind.as_str() {
                        _ if !succeeded => failed.push(version),
                        "SCHEMA" => {}
                        _ if kind.contains("BASELINE") => past.up_to = Some((version, false)),
                        _ => past.set(
                            version,
                            row.get::<Option<i64>>(2)?.map(Checksum::Flyway),
                            kind != "DELETE" && !kind.starts_with("UNDO"),
                        ),
                    }
                }
                // goose starts each history with version 0.
                Self::Goose if version == "0" => {}
                Self::Goose => past.set(version, None, row.get(1)?),
                Self::GolangMigrate if row.get::<bool>(1)? => failed.push(version),
                Self::GolangMigrate => past.up_to = Some((version, true)),
                Self::RusqliteMigration => past.count = row.get(0)?,
                Self::Joomla(_) => past.up_to = Some((version, false)),
            }
        }
        match failed.iter().min_by_key(|version| Version::new(version, Order::Parts)) {
            Some(version) => Err(Error::new(
                ErrorKind::OtherTool,
                format!("the history of {self} is dirty: version {version} failed, and may be half applied"),
            )
            .remedy(format!("finish or undo that version, clear the mark with {self}, and adopt again"))),
            None => Ok(past),
        }
    }
}

impl fmt::Display for Tool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sqlx => "sqlx",
            Self::Refinery => "refinery",
            Self::Diesel => "diesel",
            Self::Flyway => "Flyway",
            Self::Goose => "goose",
            Self::GolangMigrate => "golang-migrate",
            Self::RusqliteMigration => "rusqlite_migration",
            Self::Joomla(_) => "Joomla",
        })
    }
}
