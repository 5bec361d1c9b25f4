//! What a goal keeps, because it is excluded or not ours, must not lose what it rests on.

use std::collections::HashSet;

use super::Diff;
use crate::schema::{bare, shown};
use crate::sql::{Kind, Token, Words};
use crate::{Error, ErrorKind, Result};

impl Diff<'_> {
    pub fn refuse_orphans(&self) -> Result<()> {
        self.refuse_orphaned_tables()?;
        self.refuse_orphaned_keys()?;
        self.refuse_orphaned_sql()
    }

    /// A partition goes with its parent. So, on SQLite, do the rows of a table whose foreign key cascades.
    pub fn refuse_orphaned_tables(&self) -> Result<()> {
        for gone in self.dropped_relations() {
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
                return Err(Error::new(ErrorKind::DataLoss, message)
                    .remedy(format!("{way} first, or exclude {} too; nothing was changed", shown(gone))));
            }
        }
        Ok(())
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

    /// SQLite and MySQL let a table or view go that a view or a trigger still names, and fail only when that is used.
    fn refuse_orphaned_sql(&self) -> Result<()> {
        if self.rules.views_hold_columns {
            return Ok(());
        }
        for gone in self.dropped_relations() {
            let views = self.after.views.iter().map(|view| ("view", &view.name, &view.query));
            let triggers = self.after.triggers.iter().map(|trigger| ("trigger", &trigger.name, &trigger.sql));
            if let Some((what, name, _)) = views.chain(triggers).find(|(_, _, sql)| self.uses_relation(sql, gone)) {
                return Err(Error::usage(format!("{gone} is to be dropped, but the {what} {name} uses it"))
                    .remedy(format!("list or exclude {gone}, or change or drop the {what} first")));
            }
        }
        Ok(())
    }

    /// The tables and views that go for good.
    fn dropped_relations(&self) -> impl Iterator<Item = &String> {
        let kept: HashSet<String> = self.after.relation_names().map(|name| self.rules.table_key(name)).collect();
        self.before.relation_names().filter(move |name| !kept.contains(&self.rules.table_key(name)))
    }

    /// A column, an alias or a common table expression may have the same name.
    fn uses_relation(&self, sql: &str, name: &str) -> bool {
        let words: Vec<_> = Words::new(sql, self.rules.dialect).collect();
        let is_name =
            |word: &Token<'_>| word.kind != Kind::String && self.rules.same_table(&word.unquoted(), bare(name));
        let follows = |any: &[&str]| words.windows(2).any(|pair| pair[0].is_any(any) && is_name(&pair[1]));
        let is_defined = || words.windows(3).any(|three| is_name(&three[0]) && three[1].is("AS") && three[2].is("("));
        let may_be_column = || self.after.tables.iter().any(|table| table.find_column(name, &self.rules).is_some());
        let is_used = follows(&["FROM", "JOIN", "INTO", "UPDATE"])
            || (follows(&[",", "("]) && !follows(&["AS"]) && !may_be_column());
        is_used && !is_defined()
    }
}
