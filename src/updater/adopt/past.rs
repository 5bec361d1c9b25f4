//! What another tool's history says has run.

use super::Tool;
use super::checksums::Checksum;
use crate::engine::{Call, Connection, Outline};
use crate::plan::{Order, Version};
use crate::{Error, ErrorKind, Result, Row};

pub(super) struct Past {
    pub tool: Tool,
    /// For messages.
    pub table: String,
    pub applied: Vec<Applied>,
    /// Everything up to this version.
    pub up_to: Option<String>,
    /// This many of the first updates.
    pub count: usize,
    failed: Vec<String>,
}

pub(super) struct Applied {
    pub key: Key,
    pub checksum: Option<Checksum>,
}

/// How a history names an update.
#[derive(PartialEq)]
pub(super) enum Key {
    Version(String),
    FileName(String),
    /// By the time in Drizzle's journal, or else by the checksum.
    Time(Option<i64>),
}

impl Past {
    pub fn read(connection: &mut dyn Connection, tool: Tool, table: &Outline) -> Result<Self> {
        let rest = match tool {
            Tool::Flyway => "ORDER BY installed_rank".to_owned(),
            Tool::Goose => "ORDER BY id".to_owned(),
            Tool::Joomla(id) => format!("WHERE extension_id = {id}"),
            _ => String::new(),
        };
        let sql = format!("SELECT {} FROM {} {rest}", tool.layout().read, table.quoted(connection.dialect()));
        let in_history = |error: Error| error.at(format_args!("{table}, the history of {tool}"));
        let rows = connection.call(&Call { wants_rows: true, ..Call::new(&sql) }).map_err(in_history)?.rows;
        let mut past =
            Self { tool, table: table.to_string(), applied: Vec::new(), up_to: None, count: 0, failed: Vec::new() };
        rows.iter().try_for_each(|row| past.add(row)).map_err(in_history)?;
        Ok(past)
    }

    pub fn is_empty(&self) -> bool {
        self.applied.is_empty() && self.up_to.is_none() && self.count == 0 && self.failed.is_empty()
    }

    pub fn refuse_dirty(&self) -> Result<()> {
        let Some(version) = self.failed.iter().min_by_key(|version| Version::new(version, Order::Parts)) else {
            return Ok(());
        };
        let tool = self.tool;
        let message = format!("the history of {tool} is dirty: version {version} failed, and may be half applied");
        Err(Error::new(ErrorKind::OtherTool, message)
            .remedy(format!("finish or undo that version, clear its failure with {tool}, and adopt again")))
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        // Flyway's repeatable migrations have no version, and become tasks.
        let Some(name) = row.get::<Option<String>>(0)? else { return Ok(()) };
        match self.tool {
            Tool::Sqlx if !row.get::<bool>(1)? => self.failed.push(name),
            Tool::Sqlx => self.push(Key::Version(name), Some(Checksum::Sqlx(row.get(2)?))),
            Tool::Refinery => {
                let checksum = Checksum::Refinery { name: row.get(1)?, version: row.get(0)?, sum: row.get(2)? };
                self.push(Key::Version(name), Some(checksum));
            }
            Tool::Diesel | Tool::Dbmate | Tool::Supabase => self.push(Key::Version(name), None),
            Tool::Flyway => self.add_flyway(name, row)?,
            // goose starts each history with version 0.
            Tool::Goose if name == "0" => {}
            Tool::Goose => self.set(name, None, row.get(1)?),
            Tool::GolangMigrate if row.get::<bool>(1)? => self.failed.push(name),
            Tool::GolangMigrate => {
                self.up_to = Some(name.clone());
                self.push(Key::Version(name), None);
            }
            Tool::RusqliteMigration => self.count = row.get(0)?,
            Tool::Joomla(_) => self.up_to = Some(name),
            Tool::SqlMigrate => self.push(Key::FileName(name), None),
            Tool::Prisma if row.get::<bool>(3)? => {}
            Tool::Prisma if !row.get::<bool>(2)? => self.failed.push(name),
            Tool::Prisma => {
                let checksum = Some(row.get::<String>(1)?).filter(|sum| sum.len() == 64);
                self.push(Key::Version(name), checksum.map(Checksum::Sha256));
            }
            Tool::Drizzle => self.push(Key::Time(row.get(1)?), Some(Checksum::Sha256(name))),
        }
        Ok(())
    }

    fn add_flyway(&mut self, version: String, row: &Row) -> Result<()> {
        let (kind, succeeded): (String, bool) = (row.get(3)?, row.get(1)?);
        self.failed.retain(|other| *other != version);
        match kind.as_str() {
            _ if !succeeded => self.failed.push(version),
            "SCHEMA" => {}
            _ if kind.contains("BASELINE") => self.up_to = Some(version),
            _ => {
                let is_applied = kind != "DELETE" && !kind.starts_with("UNDO");
                self.set(version, row.get::<Option<i64>>(2)?.map(Checksum::Flyway), is_applied);
            }
        }
        Ok(())
    }

    fn push(&mut self, key: Key, checksum: Option<Checksum>) {
        self.applied.push(Applied { key, checksum });
    }

    /// Where a later row overrules an earlier one.
    fn set(&mut self, version: String, checksum: Option<Checksum>, is_applied: bool) {
        let key = Key::Version(version);
        self.applied.retain(|other| other.key != key);
        if is_applied {
            self.push(key, checksum);
        }
    }
}
