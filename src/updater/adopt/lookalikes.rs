//! Tables that look like the history of a tool that we cannot read, or of a project's own script.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::Path;

use crate::engine::{Cast, Connection, Outline};
use crate::plan::Chain;
use crate::source::Body;
use crate::{FromValue, Result};

/// These are histories whatever their columns.
const KNOWN: &[&str] = &[
    "__efmigrationshistory",
    "alembic_version",
    "atlas_schema_revisions",
    "databasechangelog",
    "django_migrations",
    "doctrine_migration_versions",
    "knex_migrations",
    "kysely_migration",
    "pgmigrations",
    "phinxlog",
    "play_evolutions",
    "schema_migration",
    "schema_migrations",
    "schema_version",
    "schemaversions",
    "seaql_migrations",
    "sequelizemeta",
    "_yoyo_migration",
];

/// In a name without its underscores.
const IN_NAMES: &[&str] = &[
    "migrat",
    "evolution",
    "changelog",
    "schemavers",
    "schemahist",
    "schemainfo",
    "schemachange",
    "schemaupdate",
    "schemarev",
    "dbvers",
    "databasevers",
    "versioninfo",
    "patches",
    "applied",
    "dbupgrade",
    "schemaupgrade",
];

/// The words of which a history's column names are made.
const IN_COLUMNS: &[&str] = &[
    "app",
    "applied",
    "apply",
    "at",
    "batch",
    "by",
    "change",
    "checksum",
    "created",
    "current",
    "date",
    "description",
    "dirty",
    "down",
    "duration",
    "error",
    "executed",
    "execution",
    "file",
    "filename",
    "hash",
    "id",
    "inserted",
    "installed",
    "is",
    "key",
    "md5",
    "migrated",
    "migration",
    "ms",
    "name",
    "num",
    "number",
    "on",
    "patch",
    "path",
    "ran",
    "rank",
    "revision",
    "run",
    "schema",
    "script",
    "sql",
    "state",
    "status",
    "success",
    "time",
    "timestamp",
    "tstamp",
    "type",
    "up",
    "updated",
    "value",
    "version",
];

/// No history has more.
const MOST_COLUMNS: usize = 12;
const MOST_ROWS: usize = 10_000;
/// Of a file's path, a version or a checksum.
const MOST_CHARACTERS: usize = 500;

pub(super) fn has_telling_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    KNOWN.contains(&name.as_str()) || IN_NAMES.iter().any(|part| name.replace('_', "").contains(part))
}

/// Whether `table` has rows, and its name and columns, or else its rows, are those of a history.
pub(super) fn is_lookalike(
    connection: &mut dyn Connection,
    table: &Outline,
    prefix: &str,
    chains: &[&Chain<Body>],
) -> Result<bool> {
    let is_known = KNOWN.contains(&table.name.to_ascii_lowercase().as_str());
    let (usual, all) = (table.columns.iter().filter(|column| is_usual(column)).count(), table.columns.len());
    let is_just_version =
        table.name.get(prefix.len()..).is_some_and(|own| own.eq_ignore_ascii_case("version")) && table.has("version");
    let has_telling_name = has_telling_name(&table.name) || is_just_version;
    let is_small_and_ours = is_under(table, prefix) && all <= MOST_COLUMNS;
    let is_suggestive = has_telling_name || usual * 2 >= all;
    let may_be_one = is_known || (is_small_and_ours && is_suggestive);
    if !may_be_one || all == 0 {
        return Ok(false);
    }
    let dialect = connection.dialect();
    let cell = |column: &String| {
        format!("substr({}, 1, {MOST_CHARACTERS})", connection.cast(&dialect.name(column), Cast::Text))
    };
    let cells: Vec<String> = table.columns.iter().map(cell).collect();
    let is_one_if_used = is_known || (has_telling_name && usual * 4 >= all * 3);
    let limit = if is_one_if_used { 1 } else { MOST_ROWS };
    let sql = format!("SELECT {} FROM {} LIMIT {limit}", cells.join(", "), table.quoted(dialect));
    let Some(rows) = connection.probe(&sql)? else { return Ok(is_one_if_used) };
    if is_one_if_used {
        return Ok(!rows.is_empty());
    }
    let cells: HashSet<String> = rows.iter().flat_map(|row| row.values()).filter_map(String::from_value).collect();
    Ok(chains.iter().any(|chain| names_an_update(&cells, chain)))
}

/// Tables under another prefix are another site's.
pub(super) fn is_under(table: &Outline, prefix: &str) -> bool {
    table.name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// Whether it is made of those words, as `applied_at`, `appliedAt` or `appliedat`.
fn is_usual(column: &str) -> bool {
    let letters = column.to_ascii_lowercase().replace('_', "");
    let mut is_word_start = vec![false; letters.len() + 1];
    is_word_start[0] = true;
    for at in 0..letters.len() {
        if is_word_start[at] {
            let words = IN_COLUMNS.iter().filter(|word| letters.as_bytes()[at..].starts_with(word.as_bytes()));
            words.for_each(|word| is_word_start[at + word.len()] = true);
        }
    }
    is_word_start[letters.len()]
}

/// A short number may be anything.
fn names_an_update(cells: &HashSet<String>, chain: &Chain<Body>) -> bool {
    let is_long_version = |cell: &String| cell.len() >= 8 && chain.find(&chain.version(cell)).is_some();
    let files: HashSet<&OsStr> =
        cells.iter().filter(|cell| cell.ends_with(".sql")).filter_map(|cell| Path::new(cell).file_name()).collect();
    let is_named = |place: &str| {
        let path = Path::new(place);
        let stem = path.file_stem().and_then(OsStr::to_str).filter(|stem| stem.contains(['_', '-']));
        stem.is_some_and(|stem| cells.contains(stem)) || path.file_name().is_some_and(|name| files.contains(name))
    };
    cells.iter().any(is_long_version)
        || chain.updates.iter().any(|(_, node)| is_named(&node.place) || cells.contains(&node.checksum))
}
