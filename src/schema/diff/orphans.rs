//! What a goal keeps, because it is excluded or not ours, must not lose what it rests on.

use std::collections::HashSet;

use super::Diff;
use crate::schema::{Column, Constraint, Rule, Table, Trigger, bare};
use crate::sql::{Name, Words, has_word, relations};
use crate::{Error, ErrorKind, Result};

impl Diff<'_> {
    pub fn refuse_orphans(&self) -> Result<()> {
        self.refuse_orphaned_tables()?;
        self.refuse_orphaned_keys()?;
        self.refuse_orphaned_expressions()?;
        self.refuse_orphaned_sql()
    }

    /// A partition goes with its parent. So, on SQLite, do the rows of a table whose foreign key cascades.
    pub fn refuse_orphaned_tables(&self) -> Result<()> {
        for gone in self.dropped_tables.iter().map(|table| &table.name) {
            let is_gone = |name: &String| self.rules.same_table(name, gone);
            for kept in &self.after.tables {
                let (bond, way) = if kept.partition.as_ref().is_some_and(|partition| is_gone(&partition.parent)) {
                    ("is a partition of", "detach the partition")
                } else if kept.parents().iter().any(is_gone) {
                    ("refers to", "drop that foreign key")
                } else {
                    continue;
                };
                let message = format!("{} is to be kept, but {bond} {gone}, which is to be dropped", kept.name);
                return Err(
                    Error::new(ErrorKind::DataLoss, message).remedy(format!("{way} first; nothing was changed"))
                );
            }
        }
        Ok(())
    }

    /// Values that must be rounded are updated first, which fires triggers and cascades.
    pub fn refuse_updating_excluded(&self, table: &Table, column: &Column) -> Result<()> {
        let rules = &self.rules;
        let is_fired = |own: &&Trigger| rules.same_table(&own.table, &table.name) && has_word(&own.sql, "UPDATE");
        let mut code: Vec<&String> = Vec::new();
        for trigger in self.before.triggers.iter().filter(is_fired) {
            code.push(&trigger.sql);
            code.extend(self.before.objects.iter().filter(|own| trigger.executes(own)).map(|own| &own.sql));
        }
        let cascades = |key: &Constraint| {
            let Rule::ForeignKey { table: parent, to, on_update: Some(_), .. } = &key.rule else { return false };
            let is_its_column = to.is_empty() || to.iter().any(|name| rules.same_column(name, &column.name));
            rules.same_table(parent, &table.name) && is_its_column
        };
        let is_reached = |own: &&Table| {
            own.constraints.iter().any(cascades) || code.iter().any(|sql| has_word(sql, bare(&own.name)))
        };
        let mut excluded = self.before.tables.iter().filter(|own| self.after.excludes(&own.name));
        excluded.find(is_reached).map_or(Ok(()), |excluded| {
            let message = format!(
                "converting {}.{} may change {}, which is excluded, through a trigger or a foreign key",
                table.name, column.name, excluded.name
            );
            Err(Error::new(ErrorKind::DataLoss, message)
                .remedy("convert those values yourself first; nothing was changed"))
        })
    }

    /// SQLite would take the missing column's name for a string, and index that.
    fn refuse_orphaned_keys(&self) -> Result<()> {
        let changed = self.changed_tables.iter().filter(|table| table.old.missing_key_column(&self.rules).is_none());
        for table in self.added_tables.iter().copied().chain(changed.map(|table| table.new)) {
            if let Some(column) = table.missing_key_column(&self.rules).filter(|_| table.beyond.is_none()) {
                return Err(Error::usage(format!(
                    "{} would lack the column {column}, which an index or key names",
                    table.name
                ))
                .remedy("exclude both the column and its keys, or neither"));
            }
        }
        Ok(())
    }

    /// The same goes for a column that an excluded expression names. A trigger fails only when it fires.
    fn refuse_orphaned_expressions(&self) -> Result<()> {
        let rules = &self.rules;
        for table in &self.changed_tables {
            let indexes = table.new.indexes.iter().filter(|index| self.after.excludes(&index.name));
            let is_excluded = |column: &&Column| self.after.excludes(&format!("{}.{}", table.new.name, column.name));
            let columns = table.new.columns.iter().filter(is_excluded);
            let triggers = self.after.triggers.iter().filter(|own| rules.same_table(&own.table, &table.new.name));
            for gone in table.dropped_columns.iter().filter(|own| table.new.find_column(&own.name, rules).is_none()) {
                let is_generated_from =
                    |own: &&Column| own.generated.iter().any(|own| rules.mentions(&own.expression, &gone.name));
                let user = (indexes.clone().find(|index| index.uses(&gone.name, rules)).map(|index| &index.name))
                    .or_else(|| columns.clone().find(is_generated_from).map(|column| &column.name))
                    .or_else(|| {
                        triggers.clone().find(|own| self.names_cell(&own.sql, &gone.name)).map(|own| &own.name)
                    });
                if let Some(user) = user {
                    return Err(Error::usage(format!(
                        "{}.{} is to be dropped, but {user} uses it",
                        table.new.name, gone.name
                    ))
                    .remedy(format!("list or exclude that column, or change or drop {user} first")));
                }
            }
        }
        Ok(())
    }

    /// Whether a trigger has `NEW.column` or `OLD.column`.
    fn names_cell(&self, sql: &str, column: &str) -> bool {
        let mut words = Words::new(sql, self.rules.dialect);
        while words.any(|word| word.is_any(&["NEW", "OLD"])) {
            if words.eat(".") && words.name().is_some_and(|name| self.rules.same_column(name.bare(), column)) {
                return true;
            }
        }
        false
    }

    /// SQLite and MySQL let a table or view go that other SQL still names, and fail only when that is used.
    fn refuse_orphaned_sql(&self) -> Result<()> {
        let kept: HashSet<String> = self.after.relation_names().map(|name| name.to_lowercase()).collect();
        let gone: HashSet<String> =
            self.before.relation_names().map(|name| name.to_lowercase()).filter(|name| !kept.contains(name)).collect();
        if self.rules.views_hold_columns || gone.is_empty() {
            return Ok(());
        }
        let views = self.after.views.iter().map(|own| ("view", &own.name, &own.query));
        let triggers = self.after.triggers.iter().map(|own| ("trigger", &own.name, &own.sql));
        for (what, name, sql) in views.chain(triggers) {
            // MySQL's views name only the other databases. A trigger's text is as it was written.
            let may_be_here =
                |name: &Name| what == "trigger" || name.qualifier().is_none_or(|database| database == "main");
            let named = relations(Words::new(sql, self.rules.dialect)).into_iter().filter(may_be_here);
            if let Some(gone) = named.map(|name| name.bare().to_lowercase()).find(|name| gone.contains(name)) {
                return Err(Error::usage(format!("{gone} is to be dropped, but the {what} {name} uses it"))
                    .remedy(format!("list or exclude {gone}, or change or drop the {what} first")));
            }
        }
        Ok(())
    }
}
