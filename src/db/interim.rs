//! Declared tables that are made ahead of a step which may have to rename or convert first.

use super::handle::{Binding, Db};
use crate::Result;
use crate::plan::{Conflict, Timing};
use crate::schema::{Diff, Hold, Mentions, Rules, Schema, Table};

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
    let [earlier, later] = [&conflict.earlier, &conflict.later]
        .map(|parties| Mentions::new(parties.iter().map(|party| party.text), prefix));
    Hold { earlier, later }.apply(goal, live, rules);
    Ok(())
}

impl Db<'_> {
    /// An update has found that `name` is absent. If its own release might have had it, it must not act on that.
    pub(super) fn refuse_if_lacking(&mut self, name: &str) -> Result<()> {
        let (Timing::AfterPartial(conflict), Binding::Step(transaction)) = (self.timing, &mut self.bindings[self.at].1)
        else {
            return Ok(());
        };
        Err(transaction.abort(conflict.refusal(&format!("it asks for {name}, which is not there"))))
    }
}
