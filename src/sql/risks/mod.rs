//! Statements that may hurt a database that is in use, known by their text.

mod alter;
mod copies;
mod tables;

use tables::Key;
pub(crate) use tables::{OldColumn, OldTable, Tables};

use super::{Name, Words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Risk {
    DataLoss,
    ExistingRows,
    BlocksWrites,
    Rename,
    Placeholder,
}

impl Risk {
    pub const ALL: [Self; 5] =
        [Self::DataLoss, Self::ExistingRows, Self::BlocksWrites, Self::Rename, Self::Placeholder];

    /// The word that acknowledges it.
    pub fn word(self) -> &'static str {
        match self {
            Self::DataLoss => "data-loss",
            Self::ExistingRows => "existing-rows",
            Self::BlocksWrites => "blocks-writes",
            Self::Rename => "rename",
            Self::Placeholder => "placeholder",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Finding {
    pub risk: Risk,
    pub place: String,
    /// What the statement does.
    pub message: String,
    /// The safer way.
    pub advice: &'static str,
}

/// It does no harm if the old name is back by the end of its step.
struct Rename {
    table: Key,
    column: Option<String>,
    /// Its place among the findings.
    at: usize,
}

/// Follows a run's statements.
pub(crate) struct Watch {
    tables: Tables,
    /// The engine builds indexes, checks constraints and changes types with writes locked out.
    ddl_blocks_writes: bool,
    /// Of the current statement.
    place: String,
    found: Vec<Finding>,
    renames: Vec<Rename>,
}

impl Watch {
    pub fn new(tables: Tables, ddl_blocks_writes: bool) -> Self {
        Self { tables, ddl_blocks_writes, place: String::new(), found: Vec::new(), renames: Vec::new() }
    }

    pub fn follow(&mut self, words: Words<'_>, place: String) {
        self.place = place;
        self.statement(words);
    }

    /// All that the step's statements have given.
    pub fn end_step(&mut self) -> Vec<Finding> {
        self.tables.set_path(&[]);
        let is_back = |rename: &Rename| match (&rename.column, self.tables.by_key(&rename.table)) {
            (Some(column), Some(table)) => table.column(column).is_some() || table.new_columns.contains(column),
            (Some(_), None) => false,
            (None, _) => self.tables.exists(&rename.table),
        };
        let harmless: Vec<usize> =
            std::mem::take(&mut self.renames).iter().filter(|own| is_back(own)).map(|own| own.at).collect();
        let found = std::mem::take(&mut self.found).into_iter().enumerate();
        found.filter(|(at, _)| !harmless.contains(at)).map(|(_, finding)| finding).collect()
    }

    fn warn_of_rename(&mut self, table: &Name, column: Option<&str>, message: String, advice: &'static str) {
        self.renames.push(Rename {
            table: self.tables.key(table),
            column: column.map(str::to_owned),
            at: self.found.len(),
        });
        self.warn(Risk::Rename, message, advice);
    }

    pub fn warn(&mut self, risk: Risk, message: String, advice: &'static str) {
        self.found.push(Finding { risk, place: self.place.clone(), message, advice });
    }

    fn statement(&mut self, mut words: Words<'_>) {
        if words.at(&["WITH"]) {
            while !words.until(&["(", "DELETE", "SELECT", "INSERT", "UPDATE"]).is_empty() || words.at(&["("]) {
                let Some(inner) = words.inside() else { break };
                self.statement(words.like(inner));
            }
        }
        match words.eat_any(&[
            "CREATE",
            "DROP",
            "TRUNCATE",
            "DELETE",
            "INSERT",
            "REPLACE",
            "RENAME TABLE",
            "ALTER",
            "SET",
            "USE",
        ]) {
            Some("CREATE") => self.create(words),
            Some("DROP") => self.drop(words),
            Some(verb @ ("TRUNCATE" | "DELETE")) if verb == "TRUNCATE" || !words.mentions(&["WHERE", "JOIN"]) => {
                words.pass(&["TABLE", "LOW_PRIORITY", "QUICK", "IGNORE", "FROM", "ONLY"]);
                for table in words.names() {
                    if self.tables.old(&table).is_some() {
                        let message = format!("this deletes every row of {}", table.bare());
                        self.warn(Risk::DataLoss, message, "say which rows with WHERE, or copy them first");
                    }
                }
            }
            Some(verb @ ("INSERT" | "REPLACE")) => {
                let filter =
                    words.eat_any(&["OR IGNORE", "OR REPLACE", "IGNORE"]).or((verb == "REPLACE").then_some("REPLACE"));
                words.pass(&["OR ABORT", "OR FAIL", "OR ROLLBACK", "INTO"]);
                words.name().inspect(|target| self.note_copy(target, words, filter));
            }
            Some("RENAME TABLE") => {
                while let Some((from, to)) = words.name().filter(|_| words.eat("TO")).zip(words.name()) {
                    self.rename_table(&from, self.tables.key(&to));
                    words.eat(",");
                }
            }
            Some("ALTER") => {
                words.pass(&["ONLINE", "IGNORE"]);
                let is_table = words.eat("TABLE");
                words.pass(&["IF EXISTS", "ONLY"]);
                if let Some(table) = words.name().filter(|_| is_table) {
                    words.parts().for_each(|change| self.alter(&table, change));
                }
            }
            Some("SET") => {
                words.pass(&["LOCAL", "SESSION"]);
                if words.eat_any(&["search_path TO", "search_path =", "SCHEMA"]).is_some() {
                    self.tables.set_path(&words.names());
                }
            }
            Some("USE") => self.tables.set_path(&words.names()),
            _ => {}
        }
    }

    fn create(&mut self, mut words: Words<'_>) {
        words.pass(&["OR REPLACE", "UNLOGGED", "VIRTUAL"]);
        let (is_unique, is_temporary) = (words.eat("UNIQUE"), words.eat_any(&["TEMPORARY", "TEMP"]).is_some());
        let kind = words.eat_any(&["TABLE", "VIEW", "INDEX", "SCHEMA", "DATABASE"]);
        if kind == Some("INDEX") {
            return self.create_index(words, is_unique);
        }
        let may_exist = words.eat("IF NOT EXISTS");
        match (kind, words.name()) {
            (Some("TABLE" | "VIEW"), Some(name)) => {
                self.tables.create(&name, is_temporary);
                if kind == Some("TABLE") {
                    self.note_copy(&name, words, None);
                }
            }
            (Some(_), Some(name)) if !may_exist => self.tables.create_schema(&name),
            _ => {}
        }
    }

    fn drop(&mut self, mut words: Words<'_>) {
        words.eat("TEMPORARY");
        let kind = words.eat_any(&["TABLE", "SCHEMA", "DATABASE", "TYPE", "DOMAIN"]);
        words.eat("IF EXISTS");
        for name in words.names() {
            match kind {
                Some("TABLE") => self.drop_table(&name),
                Some("SCHEMA" | "DATABASE") if self.tables.remove_schema(&name) => {
                    self.warn(
                        Risk::DataLoss,
                        "this drops every table in it".to_owned(),
                        "drop the tables that are meant by name",
                    );
                }
                Some("TYPE" | "DOMAIN") if words.has("CASCADE") && self.tables.has_column_of_type(&name) => {
                    let advice = "leave CASCADE out, and drop the columns that are meant by name";
                    self.warn(Risk::DataLoss, "this drops every column of that type".to_owned(), advice);
                }
                _ => {}
            }
        }
    }
}
