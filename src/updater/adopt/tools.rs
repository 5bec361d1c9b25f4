//! The tools whose histories we can read, and how their tables look.

use std::fmt;

use crate::engine::Outline;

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
    /// `schema_migrations`, with the column `dirty`.
    GolangMigrate,
    /// SQLite's `user_version`. Others use that field too, so it is read only when this is named.
    RusqliteMigration,
    /// `#__schemas`, for the extension with this id.
    Joomla(u64),
    /// `schema_migrations`, with only the column `version`.
    Dbmate,
    /// `gorp_migrations`.
    SqlMigrate,
    /// `_prisma_migrations`.
    Prisma,
    /// `__drizzle_migrations`.
    Drizzle,
    /// `supabase_migrations.schema_migrations`.
    Supabase,
}

/// A tool's table.
pub(super) struct Layout {
    /// Its usual name.
    pub table: &'static str,
    /// The columns that we read.
    pub read: &'static str,
    /// Those that it may have besides.
    others: &'static str,
}

impl Tool {
    /// Those that are known by their table alone.
    pub(crate) const DETECTED: [Self; 11] = [
        Self::Sqlx,
        Self::Refinery,
        Self::Diesel,
        Self::Flyway,
        Self::Goose,
        Self::GolangMigrate,
        Self::Dbmate,
        Self::SqlMigrate,
        Self::Prisma,
        Self::Drizzle,
        Self::Supabase,
    ];

    pub(super) fn layout(self) -> Layout {
        let (table, read, others) = match self {
            Self::Sqlx => {
                ("_sqlx_migrations", "version, success, checksum", "description, installed_on, execution_time")
            }
            Self::Refinery => ("refinery_schema_history", "version, name, checksum", "applied_on"),
            Self::Diesel => ("__diesel_schema_migrations", "version", "run_on"),
            Self::Flyway => (
                "flyway_schema_history",
                "version, success, checksum, type, installed_rank",
                "version_rank, description, script, installed_by, installed_on, execution_time",
            ),
            Self::Goose => ("goose_db_version", "version_id, is_applied, id", "tstamp"),
            Self::GolangMigrate => ("schema_migrations", "version, dirty", ""),
            Self::RusqliteMigration => ("pragma_user_version", "user_version", ""),
            Self::Joomla(_) => ("#__schemas", "version_id", "extension_id"),
            Self::Dbmate => ("schema_migrations", "version", ""),
            Self::SqlMigrate => ("gorp_migrations", "id", "applied_at"),
            Self::Prisma => (
                "_prisma_migrations",
                "migration_name, checksum, finished_at IS NOT NULL, rolled_back_at IS NOT NULL",
                "id, logs, started_at, applied_steps_count",
            ),
            Self::Drizzle => ("__drizzle_migrations", "hash, created_at", "id, name, applied_at"),
            Self::Supabase => {
                ("schema_migrations", "version", "statements, name, created_by, idempotency_key, rollback")
            }
        };
        Layout { table, read, others }
    }

    /// Whether `table` is this tool's, under its usual name.
    pub(super) fn owns(self, table: &Outline) -> bool {
        let layout = self.layout();
        let is_told_apart = match self {
            Self::Supabase => table.schema.as_deref() == Some("supabase_migrations"),
            Self::Dbmate => self.could_own(table) && !Self::Supabase.owns(table),
            _ => true,
        };
        table.name.eq_ignore_ascii_case(layout.table) && layout.needed().all(|own| table.has(own)) && is_told_apart
    }

    /// Whether no table but its own would have its columns.
    pub(super) fn has_telling_columns(self) -> bool {
        !matches!(self, Self::Dbmate | Self::SqlMigrate | Self::Drizzle)
    }

    /// Whether `table` has this tool's columns, and no others.
    pub(super) fn could_own(self, table: &Outline) -> bool {
        let layout = self.layout();
        let is_known = |column: &String| {
            layout.needed().chain(layout.others.split(", ")).any(|own| own.eq_ignore_ascii_case(column))
        };
        let telling = match self {
            Self::Diesel => Some("run_on"),
            Self::Refinery => Some("applied_on"),
            Self::SqlMigrate => Some("applied_at"),
            Self::Supabase => Some("statements"),
            _ => None,
        };
        layout.needed().chain(telling).all(|own| table.has(own)) && table.columns.iter().all(is_known)
    }
}

impl Layout {
    fn needed(&self) -> impl Iterator<Item = &'static str> {
        self.read.split(", ").filter_map(|item| item.split(' ').next())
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
            Self::Dbmate => "dbmate",
            Self::SqlMigrate => "sql-migrate",
            Self::Prisma => "Prisma",
            Self::Drizzle => "Drizzle",
            Self::Supabase => "Supabase",
        })
    }
}
