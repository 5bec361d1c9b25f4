//! Statements that may hurt a database that is in use, known by their text.

use std::collections::{HashMap, HashSet};

use super::{Name, Words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Risk {
    DataLoss,
    ExistingRows,
    BlocksWrites,
}

impl Risk {
    pub const ALL: [Self; 3] = [Self::DataLoss, Self::ExistingRows, Self::BlocksWrites];

    /// The word that acknowledges it.
    pub fn word(self) -> &'static str {
        match self {
            Self::DataLoss => "data-loss",
            Self::ExistingRows => "existing-rows",
            Self::BlocksWrites => "blocks-writes",
        }
    }
}

/// A risk, what the statement does, and the safer way.
pub(crate) type Finding = (Risk, String, &'static str);

/// Follows a run's statements, to know which tables may hold rows from before it.
pub(crate) struct Watch {
    /// Those tables by their present names, each with its columns that refuse NULL. All in lower case.
    old_tables: HashMap<String, Vec<String>>,
    /// The engine builds indexes, checks constraints and changes types with writes locked out.
    ddl_blocks_writes: bool,
    created: HashSet<String>,
    /// Tables whose every row has been copied, as a rebuild does before it drops one.
    copied: HashSet<String>,
}

/// In a new column's definition: a constraint that is built or checked at once, or a default that differs by row.
const VISITS_ROWS: &[&str] = &[
    "UNIQUE",
    "PRIMARY",
    "CHECK",
    "STORED",
    "IDENTITY",
    "SERIAL",
    "BIGSERIAL",
    "SMALLSERIAL",
    "nextval",
    "random",
    "clock_timestamp",
    "gen_random_uuid",
    "uuid_generate_v4",
    "uuidv4",
    "uuidv7",
];
const TWO_RELEASES: &str = "stop using it in one release, and drop it in a later one";

impl Watch {
    pub fn new(old_tables: HashMap<String, Vec<String>>, ddl_blocks_writes: bool) -> Self {
        Self { old_tables, ddl_blocks_writes, created: HashSet::new(), copied: HashSet::new() }
    }

    pub fn findings(&mut self, mut words: Words<'_>) -> Vec<Finding> {
        let mut found = Vec::new();
        if words.at(&["WITH"]) {
            while !words.until(&["(", "DELETE", "SELECT", "INSERT", "UPDATE"]).is_empty() || words.at(&["("]) {
                let Some(inner) = words.inside() else { break };
                found.extend(self.findings(words.like(inner)));
            }
        }
        if words.at(&["INSERT"]) && words.has("SELECT") && !words.mentions(&["WHERE", "LIMIT"]) {
            let mut rest = words.clone();
            self.copied.extend(rest.seek("FROM").then(|| rest.name()).flatten().as_ref().map(key));
        }
        match words.eat_any(&[
            "CREATE",
            "DROP TABLE",
            "DROP SCHEMA",
            "DROP DATABASE",
            "DROP TYPE",
            "DROP DOMAIN",
            "TRUNCATE",
            "DELETE",
            "RENAME TABLE",
            "ALTER",
        ]) {
            Some("CREATE") => self.create(words, &mut found),
            Some("DROP TABLE") => {
                words.eat("IF EXISTS");
                for table in words.names() {
                    found.extend((self.is_old(&table) && !self.copied.remove(&key(&table))).then(|| {
                        (Risk::DataLoss, format!("dropping the table {} loses its rows", table.bare()), TWO_RELEASES)
                    }));
                    self.old_tables.remove(&key(&table));
                }
            }
            Some("DROP TYPE" | "DROP DOMAIN") if words.has("CASCADE") && !self.old_tables.is_empty() => found.push((
                Risk::DataLoss,
                "this drops every column of that type".to_owned(),
                "leave CASCADE out, and drop the columns that are meant by name",
            )),
            Some("DROP SCHEMA" | "DROP DATABASE") => found.push((
                Risk::DataLoss,
                "this drops every table in it".to_owned(),
                "drop the tables that are meant by name",
            )),
            Some(verb @ ("TRUNCATE" | "DELETE")) if verb == "TRUNCATE" || !words.mentions(&["WHERE", "JOIN"]) => {
                words.pass(&["TABLE", "LOW_PRIORITY", "QUICK", "IGNORE", "FROM", "ONLY"]);
                let emptied = words.names().into_iter().filter(|table| self.is_old(table));
                found.extend(emptied.map(|table| {
                    (
                        Risk::DataLoss,
                        format!("this deletes every row of {}", table.bare()),
                        "say which rows with WHERE, or copy them first",
                    )
                }));
            }
            Some("RENAME TABLE") => {
                while let Some((from, to)) = words.name().filter(|_| words.eat("TO")).zip(words.name()) {
                    self.rename(&from, &to);
                    words.eat(",");
                }
            }
            Some("ALTER") => {
                words.pass(&["ONLINE", "IGNORE"]);
                let is_table = words.eat("TABLE");
                words.pass(&["IF EXISTS", "ONLY"]);
                if let Some(table) = words.name().filter(|_| is_table) {
                    words.parts().for_each(|change| self.alter(&table, change, &mut found));
                }
            }
            _ => {}
        }
        found
    }

    /// A table in another schema is not among those that we know, and may have rows all the same.
    fn is_old(&self, table: &Name) -> bool {
        self.old_tables.contains_key(&key(table))
            || (table.qualifier().is_some() && !self.created.contains(&key(table)))
    }

    fn rename(&mut self, from: &Name, to: &Name) {
        match self.old_tables.remove(&key(from)) {
            Some(columns) => drop(self.old_tables.insert(key(to), columns)),
            None => drop(self.created.insert(key(to))),
        }
    }

    fn create(&mut self, mut words: Words<'_>, found: &mut Vec<Finding>) {
        words.pass(&["UNIQUE", "UNLOGGED", "TEMPORARY", "TEMP"]);
        if words.eat("TABLE") {
            words.eat("IF NOT EXISTS");
            self.created.extend(words.name().as_ref().map(key));
        } else if words.eat("INDEX") && !words.at(&["CONCURRENTLY"]) && words.seek("ON") && !words.at(&["ONLY"]) {
            let table = words.name().filter(|table| self.ddl_blocks_writes && self.is_old(table));
            found.extend(table.map(|table| {
                (
                    Risk::BlocksWrites,
                    format!("building this index blocks writes to {}", table.bare()),
                    "use CREATE INDEX CONCURRENTLY",
                )
            }));
        }
    }

    fn alter(&mut self, table: &Name, mut words: Words<'_>, found: &mut Vec<Finding>) {
        const NO_COLUMN: &[&str] = &[
            "CONSTRAINT",
            "INDEX",
            "KEY",
            "PRIMARY",
            "FOREIGN",
            "UNIQUE",
            "CHECK",
            "FULLTEXT",
            "SPATIAL",
            "EXCLUDE",
            "SYSTEM",
            "PERIOD",
            "PARTITION",
        ];
        if words.eat("RENAME") {
            if words.eat_any(&["TO", "AS"]).is_some() || !words.has("TO") {
                words.name().inspect(|to| self.rename(table, to));
            }
            return;
        }
        let Some(verb) =
            words.eat_any(&["DROP", "ADD", "ALTER", "MODIFY", "CHANGE", "TRUNCATE"]).filter(|_| self.is_old(table))
        else {
            return;
        };
        let (name, blocks) = (table.bare(), self.ddl_blocks_writes);
        let mut add =
            |is_so: bool, risk, message: String, advice| found.extend(is_so.then_some((risk, message, advice)));
        // In `DROP key` it is a column's name.
        if words.at(NO_COLUMN) && !matches!(words.clone().nth(1).map(|next| next.is("CASCADE")), None | Some(true)) {
            let checks =
                verb == "ADD" && blocks && (words.has("CHECK") || words.has("FOREIGN KEY")) && !words.has("NOT VALID");
            let builds = verb == "ADD"
                && blocks
                && ["UNIQUE", "PRIMARY KEY", "EXCLUDE"].iter().any(|kind| words.has(kind))
                && (!words.has("USING INDEX") || words.has("TABLESPACE"));
            add(
                checks,
                Risk::BlocksWrites,
                format!("checking this constraint blocks writes to {name}"),
                "add it NOT VALID, and VALIDATE CONSTRAINT in the next update",
            );
            add(
                builds,
                Risk::BlocksWrites,
                format!("building this key blocks writes to {name}"),
                "build a unique index CONCURRENTLY, and add the key USING INDEX",
            );
            return add(
                verb != "ADD" && words.at(&["PARTITION"]),
                Risk::DataLoss,
                format!("this deletes the rows of a partition of {name}"),
                "copy them first",
            );
        }
        words.pass(&["COLUMN", "IF EXISTS", "IF NOT EXISTS"]);
        let Some(column) = words.name().map(|column| column.bare().to_owned()) else { return };
        let refuses_null = words.has("NOT NULL") && !words.has("DROP NOT NULL");
        let has_default =
            words.has("DEFAULT") && !words.has("DEFAULT NULL") && (verb != "ADD" || !words.has("SET DEFAULT"));
        let fills =
            has_default || words.mentions(&["GENERATED", "AUTO_INCREMENT", "SERIAL", "BIGSERIAL", "SMALLSERIAL"]);
        let refused_before =
            self.old_tables.get(&key(table)).is_some_and(|columns| columns.contains(&column.to_lowercase()));
        match verb {
            "DROP" => {
                add(true, Risk::DataLoss, format!("dropping the column {name}.{column} loses its values"), TWO_RELEASES)
            }
            "ADD" => {
                add(
                    refuses_null && !fills,
                    Risk::ExistingRows,
                    format!("{name}.{column} is NOT NULL with no default, which existing rows cannot meet"),
                    "give it a default",
                );
                add(
                    blocks && words.mentions(VISITS_ROWS),
                    Risk::BlocksWrites,
                    format!("filling or checking {name}.{column} visits every row, and blocks the table meanwhile"),
                    "add the bare column, backfill it, and add its default or constraint in a statement of its own",
                );
            }
            _ => {
                add(
                    refuses_null && !refused_before,
                    Risk::ExistingRows,
                    format!("{name}.{column} becomes NOT NULL, which fails if a row has NULL"),
                    "fill those rows first",
                );
                let retypes = blocks && words.eat_any(&["TYPE", "SET DATA TYPE"]).is_some();
                add(
                    retypes,
                    Risk::BlocksWrites,
                    format!("changing the type of {name}.{column} may rewrite the table, and blocks it meanwhile"),
                    "add a new column, backfill it, and switch",
                );
            }
        }
    }
}

fn key(table: &Name) -> String {
    table.bare().to_lowercase()
}
