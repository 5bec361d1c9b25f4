//! The changes of ALTER TABLE, and new indexes.

use super::tables::Age;
use super::{Risk, Watch};
use crate::sql::{Kind, Name, Words};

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

impl Watch {
    /// Whether the site's own traffic would wait for a change of this table.
    fn blocks(&mut self, table: &Name) -> bool {
        self.ddl_blocks_writes && self.tables.old(table).is_some_and(|old| old.age != Age::Heir)
    }

    /// `words` follow `INDEX`.
    pub(super) fn create_index(&mut self, mut words: Words<'_>, is_unique: bool) {
        let is_concurrent = words.at(&["CONCURRENTLY"]);
        let is_only = words.seek("ON") && words.eat("ONLY");
        let Some(table) = words.name() else { return };
        if !is_concurrent && !is_only && self.blocks(&table) {
            self.warn(
                Risk::BlocksWrites,
                format!("building this index blocks writes to {}", table.bare()),
                "use CREATE INDEX CONCURRENTLY",
            );
        }
        if is_unique {
            self.add_unique_key(&table, words);
        }
    }

    /// Its columns are in the next parentheses.
    fn add_unique_key(&mut self, table: &Name, mut words: Words<'_>) {
        words.until(&["("]);
        let Some((old, keys)) = self.tables.old(table).zip(words.inside()) else { return };
        let is_plain = |key: &Words<'_>| key.clone().all(|word| word.kind != Kind::Mark && !word.is("COLLATE"));
        let names = |key: Words<'_>| key.map(|word| word.unquoted().to_lowercase()).collect::<Vec<_>>();
        let plain: Vec<String> =
            words.like(keys).parts().filter(is_plain).flat_map(|key| names(key).into_iter().take(1)).collect();
        let is_unique_already = old.unique_keys.iter().any(|key| key.iter().all(|column| plain.contains(column)));
        let is_on_old_values = names(words.like(keys)).iter().any(|name| old.has_old(name));
        let has_new_column = plain.iter().any(|name| !old.has_old(name));
        if !is_unique_already && is_on_old_values && !has_new_column {
            let message = format!("a unique key on {} ({keys}) fails if two rows have the same values", table.bare());
            self.warn(Risk::ExistingRows, message, "remove or change the duplicates first");
        }
    }

    pub(super) fn rename_table(&mut self, from: &Name, to: super::tables::Key) {
        if self.tables.old(from).is_some_and(|old| matches!(old.age, Age::InUse | Age::Unknown)) {
            let message = format!("renaming the table {} breaks the code that still uses that name", from.bare());
            self.warn_of_rename(from, None, message, "leave a view of the old name for one release");
        }
        self.tables.rename(from, to);
    }

    fn rename_column(&mut self, table: &Name, from: &str, to: &str) {
        let Some(old) = self.tables.old(table).filter(|_| from != to) else { return };
        let is_in_use = old.has_old(from) && old.age != Age::Heir;
        old.rename_column(from, to);
        if is_in_use {
            let message =
                format!("renaming the column {}.{from} breaks the code that still uses that name", table.bare());
            let advice = "add the new column, fill both for one release, and drop the old one later";
            self.warn_of_rename(table, Some(from), message, advice);
        }
    }

    pub(super) fn alter(&mut self, table: &Name, mut words: Words<'_>) {
        let (schema, bare) = self.tables.key(table);
        if words.eat("RENAME") {
            if words.eat_any(&["TO", "AS"]).is_some() || !words.has("TO") {
                let Some(to) = words.name() else { return };
                self.rename_table(table, (to.qualifier().map_or(schema, str::to_lowercase), to.bare().to_lowercase()));
            } else if !words.at(&["CONSTRAINT", "INDEX", "KEY"]) {
                words.eat("COLUMN");
                let Some((from, to)) = lower(&mut words).filter(|_| words.eat("TO")).zip(lower(&mut words)) else {
                    return;
                };
                self.rename_column(table, &from, &to);
            }
            return;
        }
        if words.eat("SET SCHEMA") {
            return lower(&mut words).into_iter().for_each(|to| self.rename_table(table, (to, bare.clone())));
        }
        let verb = words.eat_any(&["DROP", "ADD", "ALTER", "MODIFY", "CHANGE", "TRUNCATE"]);
        let Some(verb) = verb.filter(|_| self.tables.old(table).is_some()) else { return };
        // In `DROP key` it is a column's name.
        if words.at(NO_COLUMN) && words.clone().nth(1).is_some_and(|next| !next.is("CASCADE")) {
            return self.alter_member(table, verb, words);
        }
        words.pass(&["COLUMN", "IF EXISTS", "IF NOT EXISTS"]);
        let Some(column) = lower(&mut words) else { return };
        match verb {
            "DROP" => self.drop_column(table, &column),
            "ADD" => self.add_column(table, column, &words),
            _ => {
                self.alter_column(table, &column, words.clone());
                lower(&mut words).filter(|_| verb == "CHANGE").inspect(|to| self.rename_column(table, &column, to));
            }
        }
    }

    fn alter_member(&mut self, table: &Name, verb: &str, words: Words<'_>) {
        let name = table.bare();
        if verb != "ADD" {
            if words.at(&["PARTITION"]) {
                self.warn(Risk::DataLoss, format!("this deletes the rows of a partition of {name}"), "copy them first");
            }
            return;
        }
        let (blocks, is_key) = (self.blocks(table), words.has("UNIQUE") || words.has("PRIMARY KEY"));
        let has_index = words.has("USING INDEX") && !words.has("TABLESPACE");
        if blocks && (words.has("CHECK") || words.has("FOREIGN KEY")) && !words.has("NOT VALID") {
            let advice = "add it NOT VALID, and VALIDATE CONSTRAINT in the next update";
            self.warn(Risk::BlocksWrites, format!("checking this constraint blocks writes to {name}"), advice);
        }
        if blocks && (is_key || words.has("EXCLUDE")) && !has_index {
            let advice = "build a unique index CONCURRENTLY, and add the key USING INDEX";
            self.warn(Risk::BlocksWrites, format!("building this key blocks writes to {name}"), advice);
        }
        if is_key && !has_index {
            self.add_unique_key(table, words);
        }
    }

    fn add_column(&mut self, table: &Name, column: String, words: &Words<'_>) {
        let (place, blocks) = (format!("{}.{column}", table.bare()), self.blocks(table));
        let Some(old) = self.tables.old(table).filter(|old| old.column(&column).is_none()) else { return };
        old.new_columns.push(column);
        let has_default = words.has("DEFAULT") && !words.has("DEFAULT NULL") && !words.has("SET DEFAULT");
        let is_filled =
            has_default || words.mentions(&["GENERATED", "AUTO_INCREMENT", "SERIAL", "BIGSERIAL", "SMALLSERIAL"]);
        if words.has("NOT NULL") && !is_filled {
            self.warn(
                Risk::ExistingRows,
                format!("{place} is NOT NULL with no default, which existing rows cannot meet"),
                "give it a default",
            );
        }
        if blocks && words.mentions(VISITS_ROWS) {
            let advice =
                "add the bare column, backfill it, and add its default or constraint in a statement of its own";
            self.warn(
                Risk::BlocksWrites,
                format!("filling or checking {place} visits every row, and blocks the table meanwhile"),
                advice,
            );
        }
    }

    fn alter_column(&mut self, table: &Name, column: &str, mut words: Words<'_>) {
        let place = format!("{}.{column}", table.bare());
        let was_required = self.tables.old(table).and_then(|old| old.column(column)).is_some_and(|own| own.is_required);
        if words.has("NOT NULL") && !words.has("DROP NOT NULL") && !was_required {
            self.warn(
                Risk::ExistingRows,
                format!("{place} becomes NOT NULL, which fails if a row has NULL"),
                "fill those rows first",
            );
        }
        if words.eat_any(&["TYPE", "SET DATA TYPE"]).is_some() && self.blocks(table) {
            let message = format!("changing the type of {place} may rewrite the table, and blocks it meanwhile");
            self.warn(Risk::BlocksWrites, message, "add a new column, backfill it, and switch");
        }
    }
}

/// The next name.
fn lower(words: &mut Words<'_>) -> Option<String> {
    words.name().map(|name| name.bare().to_lowercase())
}
