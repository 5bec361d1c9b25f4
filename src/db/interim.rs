//! Declared tables that are made ahead of a step which may have to rename or convert first.

use super::Db;
use crate::Result;
use crate::engine::Connection;
use crate::plan::{Conflict, Party, Timing};
use crate::recovery::Question;
use crate::schema::{Column, Diff, Hold, Mentions, Rules, Schema, Table};

/// A new chain may add to another's table, unless a column there may be an addition's old name.
pub(super) fn refuse_stranding(mut diff: Diff<'_>, goal: &Schema, conflict: &Conflict<'_>) -> Result<()> {
    let rules = diff.rules;
    let has_undeclared = |old: &Table| {
        let declared = goal.tables.iter().find(|own| rules.same_table(&own.name, &old.name));
        declared.is_some_and(|own| old.columns.iter().any(|column| own.find_column(&column.name, &rules).is_none()))
    };
    diff.changed_tables.retain(|table| {
        let may_rename = !table.added_columns.is_empty() && has_undeclared(table.old);
        may_rename || !table.changed_columns.is_empty() || !table.dropped_columns.is_empty()
    });
    if diff.changed_tables.is_empty() && diff.dropped_tables.is_empty() {
        return Ok(());
    }
    Err(conflict.refusal(&format!("today's could strand rows ({})", diff.in_words().join("; "))))
}

/// Takes from `goal` what the later steps are about. Each must say what that is.
pub(super) fn hold_back(
    goal: &mut Schema,
    live: &Schema,
    conflict: &Conflict<'_>,
    prefix: &str,
    rules: &Rules,
) -> Result<()> {
    for later in &conflict.later {
        let mentions = Mentions::new([later.text], prefix);
        if !live.tables.iter().chain(&goal.tables).any(|table| mentions.has(&table.name)) {
            let reason =
                format!("{} names no table in its own body, so any of today's could be in its way", later.step);
            return Err(conflict.refusal(&reason));
        }
    }
    hold_of(conflict, prefix).apply(goal, live, rules);
    Ok(())
}

impl Db<'_> {
    /// An update has found that a table or column is absent. If its own release might have had it, it must not act on that.
    pub(super) fn refuse_if_lacking(&mut self, table: &str, column: Option<&str>) -> Result<()> {
        let Timing::AfterPartial(conflict) = self.timing else { return Ok(()) };
        let (table, prefix) = (self.prefixed(table), self.options.prefix.as_str());
        let hold = hold_of(conflict, prefix);
        let question = Question { words: &["heir", &table, column.unwrap_or_default()], detail: "" };
        let answer = self
            .ask_catalog(question, |connection| Ok(vec![has_heir(connection, &hold, &table, column)?.to_string()]))?;
        if answer == ["true"] {
            return Ok(());
        }
        let name = column.map_or(table.clone(), |column| format!("{table}.{column}"));
        Err(self.transaction("an update")?.abort(conflict.refusal(&format!("it asks for {name}, which is not there"))))
    }
}

/// Whether the update knows the absent thing by a later name too, under which it is there and still holds nothing.
fn has_heir(connection: &mut dyn Connection, hold: &Hold<'_>, table: &str, column: Option<&str>) -> Result<bool> {
    let (live, rules) = (connection.inspect(column.map(|_| table))?, connection.rules());
    let is_shared = |name: &str| hold.earlier.has(name) && hold.later.has(name);
    let rows_of = |table: &Table| format!("SELECT 1 FROM {}", rules.dialect.qualified(&table.name));
    let values_of = |table: &Table, heir: &Column| {
        let name = rules.dialect.name(&heir.name);
        let test = heir.default().map_or("IS NOT NULL".to_owned(), |default| format!("<> {default}"));
        format!("{} WHERE {name} {test}", rows_of(table))
    };
    let queries: Vec<String> = match column {
        None => live.tables.iter().filter(|own| is_shared(&own.name)).map(rows_of).collect(),
        Some(_) => {
            let own = live.tables.iter().filter(|own| rules.same_table(&own.name, table));
            let heirs = own.flat_map(|own| own.columns.iter().map(move |heir| (own, heir)));
            heirs.filter(|(_, heir)| is_shared(&heir.name)).map(|(own, heir)| values_of(own, heir)).collect()
        }
    };
    for query in queries.iter().filter(|_| hold.later.has(column.unwrap_or(table))) {
        if connection.probe(&format!("{query} LIMIT 1"))?.is_some_and(|rows| rows.is_empty()) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn hold_of<'a>(conflict: &Conflict<'_>, prefix: &'a str) -> Hold<'a> {
    let mentions = |parties: &[Party<'_>]| Mentions::new(parties.iter().map(|party| party.text), prefix);
    Hold { earlier: mentions(&conflict.earlier), later: mentions(&conflict.later) }
}
