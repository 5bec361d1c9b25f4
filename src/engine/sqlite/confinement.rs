//! What would lead from a rehearsal's copy to another file, or to the whole process.

use rusqlite::limits::Limit;

use super::{DIALECT, Sqlite};
use crate::sql::{Kind, Words};

const PRAGMAS_OF_PROCESS: &[&str] =
    &["temp_store_directory", "data_store_directory", "soft_heap_limit", "hard_heap_limit"];

pub(super) fn reach(sql: &str) -> Option<String> {
    let mut words = Words::new(sql, DIALECT);
    let reach = match words.eat_any(&["ATTACH DATABASE", "ATTACH", "VACUUM", "PRAGMA"])? {
        "VACUUM" => words.has("INTO").then_some("another file"),
        "PRAGMA" => words.mentions(PRAGMAS_OF_PROCESS).then_some("a setting of the whole process"),
        _ => {
            let file = words.next().filter(|file| file.kind == Kind::String && words.at(&["AS"]));
            let is_no_file = file.is_some_and(|file| ["", ":memory:"].contains(&file.unquoted().as_str()));
            (!is_no_file).then_some("an attached file")
        }
    };
    reach.map(str::to_owned)
}

impl Sqlite<'_> {
    /// SQLite lowers a limit to the highest that it was built with.
    pub(super) fn allow_attaching(&self, on: bool) {
        // It fails only for a negative number, and older releases of rusqlite give no `Result`.
        let _ = self.db.set_limit(Limit::SQLITE_LIMIT_ATTACHED, if on { i32::MAX } else { 0 });
    }
}
