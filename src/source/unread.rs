//! Files that look like updates, and that we cannot run: code, templates, and SQL in no known layout.

use std::path::Path;

use super::registry::Function;
use crate::plan::Chain;
use crate::{Error, Result};

/// Notes, data, pictures, and what editors and tools leave behind. Any other ending may be code.
const HARMLESS: &[&str] = &[
    "adoc",
    "bak",
    "backup",
    "conf",
    "csv",
    "dat",
    "db",
    "diff",
    "doc",
    "docx",
    "drawio",
    "gif",
    "gz",
    "htm",
    "html",
    "identifier",
    "ini",
    "jpeg",
    "jpg",
    "json",
    "jsonl",
    "lock",
    "log",
    "map",
    "markdown",
    "md",
    "ods",
    "odt",
    "old",
    "org",
    "orig",
    "out",
    "patch",
    "pdf",
    "png",
    "pyc",
    "rej",
    "rst",
    "sample",
    "save",
    "sha256",
    "sig",
    "snap",
    "sqlite",
    "sum",
    "svg",
    "swp",
    "tmp",
    "toml",
    "tsv",
    "txt",
    "xls",
    "xlsx",
    "xml",
    "zip",
];
/// What a file has been renamed with, to take it out.
const SWITCHED_OFF: &[&str] = &["disabled", "off", "skip", "ignore", "ignored", "draft", "wip", "example", "dist"];
/// After `.sql`, these hold SQL that another tool would unpack.
const WRAPPED: &[&str] =
    &["erb", "gz", "hbs", "j2", "jinja", "jinja2", "php", "template", "tmpl", "tpl", "xz", "zip", "zst"];

/// Whether a file of this name, which is no `.sql` file, may change a database.
pub(super) fn may_be_code(file: &str) -> bool {
    let file = file.to_ascii_lowercase();
    let (stem, ending) = file.rsplit_once('.').unwrap_or((&file, ""));
    if file.ends_with('~') {
        false
    } else if stem.ends_with(".sql") {
        WRAPPED.contains(&ending)
    } else {
        !HARMLESS.contains(&ending) && !SWITCHED_OFF.contains(&ending)
    }
}

pub(super) struct Unread {
    /// Within its folder.
    pub path: String,
    pub place: String,
    pub version: String,
}

impl Unread {
    /// It may stay where a step of its version stands in for it.
    pub fn refuse_unless_replaced<B>(&self, chain: &Chain<B>, functions: &[&Function]) -> Result<()> {
        let is_replaced = !self.version.is_empty() && chain.knows(&chain.version_meant(&self.version));
        if is_replaced || functions.iter().any(|function| Path::new(function.file).ends_with(&self.path)) {
            return Ok(());
        }
        let remedy = match self.path.rsplit('.').next() {
            Some("json") => {
                log::warn!("{} has a number that no step has, and is passed over as data", self.place);
                return Ok(());
            }
            _ if self.version.is_empty() => {
                "write it as a SQL file or a `#[schema_task]`, and move it out of the folder"
            }
            Some("rs") => "run the program into which it is compiled, with `include_updates!`, as a `#[schema_update]`",
            Some("sql") => "name it up.sql or migration.sql, or move it out of the folder",
            _ => {
                "add a SQL file or a `#[schema_update]` of that version which does the same, or move it out of the folder"
            }
        };
        let message = match self.version.as_str() {
            "" => "this file looks like a task, but cannot be run".to_owned(),
            version => {
                format!("this file looks like update {version}, but cannot be run, and no step has that version")
            }
        };
        Err(Error::in_source(message).at(&self.place).remedy(remedy))
    }
}
