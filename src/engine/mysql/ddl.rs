//! Writes a diff: one ALTER for each table, in an order that leaves a whole schema after each statement.
//!
//! A foreign key gets an ALTER of its own only where the server demands it: when it must go before its parent
//! changes, come back under the same name, or wait for a parent in a cycle.

use std::collections::HashSet;

use super::DIALECT;
use super::Server;
use super::programs::NOT_STRICT;
use crate::engine::ddl::{generated, is_simple, parenthesised, spaced, when};
use crate::engine::file_ddl::Style;
use crate::schema::{
    Column, Constraint, Coverage, Diff, Index, Object, ObjectKind, Rule, Table, TableDiff, in_dependency_order,
};
use crate::sql::Dialect;

pub(super) fn write(diff: &Diff<'_>, server: &Server, style: Style) -> Vec<String> {
    let writer = Writer { diff, server, style, dialect: diff.rules.dialect };
    let name = |name: &str| writer.dialect.name(name);
    let mut out: Vec<String> =
        diff.dropped_triggers.iter().map(|trigger| format!("DROP TRIGGER {}", name(&trigger.name))).collect();
    let gone = diff.dropped_views.iter().filter(|old| !diff.added_views.iter().any(|new| new.name == old.name));
    out.extend(gone.map(|view| format!("DROP VIEW {}", name(&view.name))));
    if !server.is_strict && diff.changed_tables.iter().any(|table| !table.changed_columns.is_empty()) {
        // Otherwise a value that does not fit is changed to one that does.
        out.push("SET SESSION sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')".to_owned());
    }
    let mut changes = diff.changed_tables.iter().flat_map(|table| &table.changed_columns);
    if changes.any(|(was, now)| now.auto_increment && !was.auto_increment) {
        // Otherwise a row whose id is 0 gets a new one.
        out.push("SET SESSION sql_mode = CONCAT(@@sql_mode, ',NO_AUTO_VALUE_ON_ZERO')".to_owned());
    }
    writer.tables(&mut out);
    // A view may call a function. A routine's body is not looked at before it runs.
    writer.objects(&mut out, ObjectKind::is_routine);
    for view in &diff.added_views {
        out.push(spaced([
            when(true, "CREATE OR REPLACE"),
            view.options.clone(),
            Some(format!("VIEW {} AS {}", name(&view.name), view.query)),
        ]));
    }
    out.extend(
        diff.added_triggers.iter().flat_map(|trigger| writer.under_mode(trigger.sql.clone(), trigger.mode.as_ref())),
    );
    writer.objects(&mut out, |kind| !kind.is_routine());
    out
}

struct Writer<'a> {
    diff: &'a Diff<'a>,
    server: &'a Server,
    style: Style,
    dialect: Dialect,
}

fn parents<'a>(keys: impl IntoIterator<Item = &'a Constraint>) -> Vec<String> {
    keys.into_iter().filter_map(Constraint::parent).map(str::to_owned).collect()
}

/// The clause comes last, with no comma before it. The server moves each row, or refuses.
fn with_partitions(mut changes: Vec<String>, table: &TableDiff<'_>) -> Vec<String> {
    if table.old.partition_by != table.new.partition_by {
        let clause = table
            .new
            .partition_by
            .as_ref()
            .map_or("REMOVE PARTITIONING".to_owned(), |own| format!("PARTITION BY {own}"));
        let last = changes.pop().map(|last| last + "\n    ").unwrap_or_default();
        changes.push(last + &clause);
    }
    changes
}

impl<'a> Writer<'a> {
    /// A stored program keeps the mode under which it was made.
    fn under_mode(&self, sql: String, mode: Option<&String>) -> Vec<String> {
        let (lenient, mut added): (Vec<&str>, Vec<&str>) =
            mode.iter().flat_map(|own| own.split(',')).partition(|own| *own == NOT_STRICT);
        let knows_strictness = self.diff.after.coverage == Coverage::Whole;
        added.extend(
            (lenient.is_empty() && knows_strictness && !self.server.is_strict).then_some("STRICT_TRANS_TABLES"),
        );
        if lenient.is_empty() && added.is_empty() {
            return vec![sql];
        }
        let strict = ["TRADITIONAL", "STRICT_TRANS_TABLES", "STRICT_ALL_TABLES"].iter().filter(|_| !lenient.is_empty());
        let kept = strict.fold("@@sql_mode".to_owned(), |mode, own| format!("REPLACE({mode}, '{own}', '')"));
        let set = format!(
            "SET @schema_chain_mode = @@sql_mode, sql_mode = CONCAT({kept}, {})",
            DIALECT.string(&format!(",{}", added.join(",")))
        );
        vec![set, sql, "SET sql_mode = @schema_chain_mode".to_owned()]
    }

    fn objects(&self, out: &mut Vec<String>, is_chosen: fn(ObjectKind) -> bool) {
        let diff = self.diff;
        let drop = |old: &Object| format!("DROP {} {}", old.kind.word().to_uppercase(), self.dialect.name(&old.name));
        let gone = diff.dropped_objects.iter().filter(|old| is_chosen(old.kind) && diff.successor(old).is_none());
        out.extend(gone.map(|old| drop(old)));
        let made = diff.added_objects.iter().chain(diff.changed_objects.iter().map(|(_, new)| new));
        for new in made.filter(|new| is_chosen(new.kind)) {
            let mut sql = new.sql.clone();
            match diff.before.objects.iter().find(|old| old.identity() == new.identity()) {
                Some(_) if self.server.is_mariadb => sql = sql.replacen("CREATE", "CREATE OR REPLACE", 1),
                old => out.extend(old.map(drop)),
            }
            out.extend(self.under_mode(sql, new.mode.as_ref()));
        }
    }

    fn tables(&self, out: &mut Vec<String>) {
        let diff = self.diff;
        let mut work: Vec<(&Table, Option<&TableDiff<'_>>)> =
            diff.added_tables.iter().map(|table| (*table, None)).collect();
        work.extend(diff.changed_tables.iter().map(|changed| (changed.new, Some(changed))));
        let new_keys = |(table, changed): &(&'a Table, Option<&TableDiff<'a>>)| -> Vec<&'a Constraint> {
            table
                .foreign_keys()
                .filter(|key| changed.is_none_or(|changed| changed.added_constraints.contains(key)))
                .collect()
        };
        let added = diff
            .added_tables
            .iter()
            .flat_map(|table| &table.constraints)
            .chain(diff.changed_tables.iter().flat_map(|table| table.added_constraints.clone()));
        let reused: HashSet<String> = added.filter_map(|key| key.name().map(str::to_lowercase)).collect();
        let goes_early = |key: &Constraint, own: Option<&TableDiff<'_>>| {
            key.name().is_some_and(|name| reused.contains(&name.to_lowercase()))
                || key
                    .parent()
                    .and_then(|parent| diff.changed(parent))
                    .is_some_and(|parent| parent.disturbs(key, &diff.rules))
                || own.is_some_and(|own| {
                    own.disturbed.iter().any(|column| {
                        key.uses(column, &diff.rules) && own.new.find_column(column, &diff.rules).is_some()
                    })
                })
        };

        let dropped = in_dependency_order(diff.dropped_tables.clone(), |table| &table.name, |table| table.parents());
        for (at, table) in dropped.iter().enumerate() {
            let is_in_cycle =
                |key: &Constraint| dropped[at + 1..].iter().any(|later| key.parent() == Some(&later.name));
            out.extend(
                self.alter(
                    table,
                    table
                        .foreign_keys()
                        .filter(|key| goes_early(key, None) || is_in_cycle(key))
                        .map(|key| self.drop_constraint(key))
                        .collect(),
                ),
            );
        }
        for table in &diff.changed_tables {
            let early =
                table.dropped_constraints.iter().filter(|key| key.parent().is_some() && goes_early(key, Some(table)));
            out.extend(self.alter(table.old, early.map(|key| self.drop_constraint(key)).collect()));
        }

        let work = in_dependency_order(work, |(table, _)| &table.name, |item| parents(new_keys(item)));
        let mut waiting: HashSet<&str> = work.iter().map(|(table, _)| table.name.as_str()).collect();
        let mut late = Vec::new();
        for item @ (table, changed) in &work {
            // A new table may refer to itself at once, but a changed one may be changing the very key.
            let is_ready = |key: &&Constraint| {
                key.parent().is_some_and(|parent| {
                    !waiting.contains(parent)
                        || (parent == table.name
                            && changed.is_none_or(|own| {
                                own.disturbed.is_empty() && own.added_columns.is_empty() && own.added_indexes.is_empty()
                            }))
                })
            };
            let (now, later): (Vec<_>, Vec<_>) = new_keys(item).into_iter().partition(is_ready);
            match changed {
                None => out.push(self.create_table(table, &now)),
                Some(changed) => {
                    let changes = self.changes(changed, &now, &|key| goes_early(key, Some(changed)));
                    out.extend(self.alter(table, with_partitions(changes, changed)));
                }
            }
            late.extend(self.alter(table, self.add_foreign_keys(*changed, &later)));
            waiting.remove(table.name.as_str());
        }
        out.extend(late);
        out.extend(dropped.iter().rev().map(|table| format!("DROP TABLE {}", self.dialect.name(&table.name))));
    }

    fn alter(&self, table: &Table, changes: Vec<String>) -> Option<String> {
        (!changes.is_empty())
            .then(|| format!("ALTER TABLE {}\n    {}", self.dialect.name(&table.name), changes.join(",\n    ")))
    }

    fn create_table(&self, table: &Table, foreign_keys: &[&Constraint]) -> String {
        let constraints =
            table.constraints.iter().filter(|own| own.parent().is_none()).map(|own| self.dialect.constraint(own));
        let parts = table
            .columns
            .iter()
            .map(|column| self.column(column, table.options.get("collation")))
            .chain(constraints)
            .chain(table.indexes.iter().map(|index| self.index(index)));
        let parts = parenthesised(parts.chain(foreign_keys.iter().map(|key| self.dialect.constraint(key))));
        spaced([
            Some(format!("CREATE TABLE {} {parts}", self.dialect.name(&table.name))),
            Some(self.options(&Table::default(), table).join(" ")),
            table.partition_by.as_ref().map(|partitions| format!("PARTITION BY {partitions}")),
        ])
    }

    fn changes(
        &self,
        table: &TableDiff<'_>,
        foreign_keys: &[&Constraint],
        is_gone: &dyn Fn(&Constraint) -> bool,
    ) -> Vec<String> {
        let name = |name: &str| self.dialect.name(name);
        let mut changes: Vec<String> = table
            .dropped_constraints
            .iter()
            .filter(|own| own.parent().is_none() || !is_gone(own))
            .map(|own| self.drop_constraint(own))
            .collect();
        changes.extend(table.dropped_indexes.iter().map(|index| format!("DROP INDEX {}", name(&index.name))));
        changes.extend(table.dropped_columns.iter().map(|column| format!("DROP COLUMN {}", name(&column.name))));
        let collation =
            table.new.options.get("collation").filter(|own| table.old.options.get("collation") == Some(own));
        changes.extend(table.changed_columns.iter().map(|(was, now)| match self.style {
            Style::File if was.name == now.name => format!("MODIFY COLUMN {}", self.column(now, collation)),
            _ => format!("CHANGE COLUMN {} {}", name(&was.name), self.column(now, collation)),
        }));
        changes
            .extend(table.added_columns.iter().map(|column| format!("ADD COLUMN {}", self.column(column, collation))));
        changes.extend(table.added_indexes.iter().map(|index| format!("ADD {}", self.index(index))));
        let constraints = table.added_constraints.iter().filter(|own| own.parent().is_none());
        changes.extend(constraints.map(|own| format!("ADD {}", self.dialect.constraint(own))));
        changes.extend(self.add_foreign_keys(Some(table), foreign_keys));
        changes.extend(self.options(table.old, table.new));
        changes
    }

    /// An index that the server once made for a key would give way to one with the new key's name, unless it is made anew.
    fn add_foreign_keys(&self, table: Option<&TableDiff<'_>>, keys: &[&Constraint]) -> Vec<String> {
        let is_at_risk = |index: &&Index| {
            let serves = |key: &&Constraint| key.name() != Some(&index.name) && index.keys().eq(key.columns());
            !index.unique && keys.iter().any(serves) && table.is_some_and(|table| !table.added_indexes.contains(index))
        };
        let indexes = table.iter().flat_map(|table| &table.new.indexes).filter(is_at_risk);
        let anew = indexes.flat_map(|index| {
            [format!("DROP INDEX {}", self.dialect.name(&index.name)), format!("ADD {}", self.index(index))]
        });
        anew.chain(keys.iter().map(|key| format!("ADD {}", self.dialect.constraint(key)))).collect()
    }

    fn options(&self, old: &Table, new: &Table) -> Vec<String> {
        const COUNTS: &[&str] =
            &["key_block_size", "max_rows", "min_rows", "avg_row_length", "checksum", "delay_key_write"];
        let set =
            new.options.iter().filter(|(name, value)| old.options.get(*name) != Some(value)).map(|(name, value)| {
                let takes_string = ["compression", "encryption"].contains(&name.as_str());
                let value = if takes_string { self.dialect.string(value) } else { self.dialect.option_value(value) };
                format!("{} = {value}", if name == "collation" { "COLLATE".to_owned() } else { name.to_uppercase() })
            });
        let gone = old
            .options
            .keys()
            .filter(|name| !new.options.contains_key(*name) && !["engine", "collation"].contains(&name.as_str()));
        let reset = gone.map(|name| {
            let usual = match name.as_str() {
                "compression" => "'None'",
                "encryption" => "'N'",
                name if COUNTS.contains(&name) => "0",
                _ => "DEFAULT",
            };
            format!("{} = {usual}", name.to_uppercase())
        });
        let comment = (old.comment != new.comment)
            .then(|| format!("COMMENT = {}", self.dialect.string(new.comment.as_deref().unwrap_or_default())));
        set.chain(reset).chain(comment).collect()
    }

    fn column(&self, column: &Column, table_collation: Option<&String>) -> String {
        let default = column.default.as_ref().map(|sql| {
            if self.takes_bare(column, sql) { format!("DEFAULT {sql}") } else { format!("DEFAULT ({sql})") }
        });
        // MariaDB lets a computed column say nothing of NULL, and a timestamp that says nothing may be NOT NULL.
        let is_silent = column.generated.is_some() && (column.nullable || self.server.is_mariadb);
        let is_brief = self.style == Style::File;
        let is_silent = is_silent || (is_brief && column.nullable && column.type_name() != "timestamp");
        let collation = column.collation.as_ref().filter(|own| !is_brief || Some(*own) != table_collation);
        spaced([
            Some(format!("{} {}", self.dialect.name(&column.name), column.kind)),
            collation.map(|collation| format!("COLLATE {}", self.dialect.option_value(collation))),
            generated(column),
            when(!is_silent, if column.nullable { "NULL" } else { "NOT NULL" }),
            default,
            when(column.auto_increment, "AUTO_INCREMENT"),
            column.extra.clone(),
            column.comment.as_ref().map(|text| format!("COMMENT {}", self.dialect.string(text))),
            column.check.as_ref().map(|sql| format!("CHECK ({sql})")),
        ])
    }

    /// MySQL wants parentheses around any default of a long type, and around any function but the time of a time.
    fn takes_bare(&self, column: &Column, default: &str) -> bool {
        let (kind, default) = (column.type_name(), default.to_uppercase());
        let is_now = default.starts_with("CURRENT_TIMESTAMP");
        if self.server.is_mariadb {
            return is_now || is_simple(&default, self.dialect);
        }
        let is_long = ["text", "blob", "json"].iter().any(|ending| kind.ends_with(ending));
        let is_function = ["CURRENT_", "UTC_", "LOCALTIME"].iter().any(|start| default.starts_with(start));
        (is_now && ["datetime", "timestamp"].contains(&kind.as_str()))
            || (is_simple(&default, self.dialect) && !is_long && !is_function)
    }

    fn index(&self, index: &Index) -> String {
        let method = index.method.as_ref().map(|method| self.dialect.option_value(&method.to_uppercase()));
        let (kind, using) = if matches!(index.method.as_deref(), Some("fulltext" | "spatial")) {
            (method, None)
        } else {
            (when(index.unique, "UNIQUE"), method)
        };
        let keys = format!("INDEX {} ({})", self.dialect.name(&index.name), self.dialect.keys(&index.keys));
        spaced([kind, Some(keys), using.map(|method| format!("USING {method}")), index.options.clone()])
    }

    fn drop_constraint(&self, constraint: &Constraint) -> String {
        let name = self.dialect.name(constraint.name().unwrap_or_default());
        match constraint.rule {
            Rule::PrimaryKey(_) => "DROP PRIMARY KEY".to_owned(),
            Rule::ForeignKey { .. } => format!("DROP FOREIGN KEY {name}"),
            _ => format!("DROP CONSTRAINT {name}"),
        }
    }
}
