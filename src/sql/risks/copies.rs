//! `INSERT … SELECT` from an old table, as a rebuild has it before it drops that table.

use super::tables::{Age, Copy, OldTable};
use super::{Risk, Watch};
use crate::sql::{Name, Words};

const TWO_RELEASES: &str = "stop using it in one release, and drop it in a later one";

impl Watch {
    /// `words` follow the target's name. `filter` is a clause that came before it.
    pub(super) fn note_copy(&mut self, target: &Name, mut words: Words<'_>, filter: Option<&'static str>) {
        while words.at(&["("]) || words.eat_any(&["AS", "OVERRIDING SYSTEM VALUE"]).is_some() {
            if let Some(inner) = words.inside().map(|inner| words.like(inner)).filter(|inner| inner.at(&["SELECT"])) {
                words = inner;
            }
        }
        if !words.seek("SELECT") {
            return;
        }
        let distinct = words.eat_any(&["DISTINCT"]);
        let selected = words.like(words.clone().until(&["FROM"]));
        let Some(source) = words.seek("FROM").then(|| words.name()).flatten() else { return };
        let target = self.tables.key(target);
        let Some(table) = self.tables.old(&source) else { return };
        let takes_all = selected.clone().parts().any(|part| part.last().is_some_and(|last| last.is("*")));
        let is_read =
            |name: &&String| takes_all || selected.clone().any(|word| word.unquoted().eq_ignore_ascii_case(name));
        let columns = table.columns.iter().map(|column| &column.name).filter(is_read).cloned().collect();
        table.copies.push(Copy { target, columns, filter: filter.or(distinct).or_else(|| row_filter(words)) });
    }

    pub(super) fn drop_table(&mut self, name: &Name) {
        let Some(table) = self.tables.remove(name) else { return };
        let (name, copies) = (name.bare(), &table.copies);
        if copies.is_empty() {
            return self.warn(Risk::DataLoss, format!("dropping the table {name} loses its rows"), TWO_RELEASES);
        }
        if let Some(filter) = copies.iter().map(|copy| copy.filter).min().flatten() {
            let message = format!("dropping the table {name} loses the rows that its copy leaves out with {filter}");
            self.warn(
                Risk::DataLoss,
                message,
                "copy every row, and delete those that are meant by a statement of their own",
            );
        }
        let is_copied = |column: &String| copies.iter().any(|copy| copy.columns.contains(column));
        let behind = table.columns.iter().filter(|column| !column.is_generated && !is_copied(&column.name));
        let behind: Vec<&str> = behind.map(|column| column.name.as_str()).collect();
        if !behind.is_empty() {
            self.warn(
                Risk::DataLoss,
                format!("dropping the table {name} loses what was not copied: {}", behind.join(", ")),
                TWO_RELEASES,
            );
        }
        for copy in copies {
            let columns = table.columns.iter().filter(|column| copy.columns.contains(&column.name)).cloned().collect();
            self.tables.inherit(
                &copy.target,
                OldTable { age: Age::Heir, ..OldTable::new(columns, table.unique_keys.clone()) },
            );
        }
    }

    pub(super) fn drop_column(&mut self, table: &Name, column: &str) {
        let Some(old) = self.tables.old(table) else { return };
        let loses = old.has_old(column) && !old.column(column).is_some_and(|own| own.is_generated);
        old.columns.retain(|own| own.name != column);
        old.new_columns.retain(|own| own != column);
        if loses {
            self.warn(
                Risk::DataLoss,
                format!("dropping the column {}.{column} loses its values", table.bare()),
                TWO_RELEASES,
            );
        }
    }
}

/// In what follows the source's name.
fn row_filter(mut words: Words<'_>) -> Option<&'static str> {
    while words.peek().is_some() {
        // SQLite needs a WHERE before an upsert clause.
        let keeps_all = ["LEFT JOIN", "OUTER JOIN", "FULL JOIN", "CROSS JOIN", "WHERE true", "WHERE 1 = 1"];
        if words.eat_any(&keeps_all).is_some() {
            if words.at(&["AND"]) {
                return Some("WHERE");
            }
            continue;
        }
        let filters =
            ["WHERE", "JOIN", "GROUP BY", "LIMIT", "FETCH", "EXCEPT", "INTERSECT", "ON CONFLICT", "ON DUPLICATE KEY"];
        if let Some(filter) = words.eat_any(&filters) {
            return Some(filter);
        }
        if words.group().is_none() {
            words.next();
        }
    }
    None
}
