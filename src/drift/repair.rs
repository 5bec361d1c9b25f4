//! The goal of a repair: the live schema, and what is missing from it.

use super::deviation::Deviation;
use super::inventory::assemble;
use super::live::Live;
use super::part::Part;
use crate::Result;
use crate::engine::Connection;
use crate::schema::{Column, Constraint, EnumType, Rule, Schema, Table, schema_of};
use crate::sql::has_word;

/// It lists only what gains something, so that synchronising leaves all else alone. `None` if nothing can be put back.
pub(crate) fn repair_goal(
    connection: &mut dyn Connection,
    deviations: &[Deviation],
    live: &Live<'_>,
) -> Result<Option<Schema>> {
    let rules = &live.rules;
    let missing = || deviations.iter().filter_map(Deviation::missing).filter(|part| can_be_made(part, live));
    let mut goal = assemble(missing().cloned(), rules);
    let made: Vec<String> = goal.relation_names().cloned().collect();
    let is_made = |table: &str| made.iter().any(|name| rules.same_table(name, table));
    goal.triggers.retain(|trigger| live.schema.has(&trigger.table, rules) || is_made(&trigger.table));
    for old in live.schema.tables.iter().filter(|table| table.beyond.is_none()) {
        let mut repair = TableRepair { connection, old, table: old.clone(), left_out: Vec::new(), live };
        for deviation in deviations.iter().filter(|own| rules.same_table(own.part().owner(), &old.name)) {
            repair.put_back(deviation)?;
        }
        let table = repair.table;
        if table != *old {
            // A listed table loses the policies that are not listed.
            let is_its_own = |table: &Option<String>| table.as_ref() == Some(&old.name);
            goal.objects.extend(live.schema.objects.iter().filter(|own| is_its_own(&own.table)).cloned());
            goal.tables.push(table);
        }
    }
    for deviation in deviations {
        if let Deviation::Changed { expected, found: Part::Enum(found) } = deviation
            && let Part::Enum(expected) = &**expected
            && expected.values != found.values
            && expected.extends(found)
        {
            goal.enums.push(EnumType { comment: found.comment.clone(), ..expected.clone() });
        }
    }
    goal.put_own_tables_first();
    Ok((goal != assemble([], rules)).then_some(goal))
}

/// What has taken a missing thing's name would be dropped for it.
fn can_be_made(part: &Part, live: &Live<'_>) -> bool {
    let (schema, rules) = (&live.schema, &live.rules);
    let is_named = |name: &String| rules.same_table(name, part.name());
    let is_relation = || schema.relation_names().any(is_named);
    match part {
        _ if part.is_unread() => false,
        Part::Table(table) => table.beyond.is_none() && !is_relation(),
        Part::View(_) => !is_relation(),
        Part::Trigger(_) => rules.names_triggers_per_table || !schema.triggers.iter().any(|own| is_named(&own.name)),
        // An event that was given an end is no longer watched, but is still there.
        Part::Object(object) => !schema.objects.iter().any(|own| own.identity() == object.identity()),
        _ => true,
    }
}

/// A live table, and what it gets back.
struct TableRepair<'a> {
    connection: &'a mut dyn Connection,
    old: &'a Table,
    table: Table,
    /// The columns that stay missing.
    left_out: Vec<String>,
    live: &'a Live<'a>,
}

impl TableRepair<'_> {
    /// Columns come before the keys that use them.
    fn put_back(&mut self, deviation: &Deviation) -> Result<()> {
        let rules = &self.live.rules;
        match deviation {
            // New ids would pass for the lost ones, and join rows that never belonged together.
            Deviation::Missing(Part::Column(column)) if uses_counter(column) && self.has_any_row()? => {
                self.left_out.push(column.name.clone());
            }
            Deviation::Missing(Part::Column(column)) => {
                let nullable = column.nullable || (!column.fills_itself() && self.has_any_row()?);
                self.table.columns.push(Column { nullable, ..column.clone() });
            }
            Deviation::Missing(Part::Index(_, index)) if !self.left_out.iter().any(|own| index.uses(own, rules)) => {
                // Any index of this name is an invalid one.
                self.table.indexes.retain(|own| own.name != index.name);
                self.table.indexes.push(index.clone());
            }
            Deviation::Missing(Part::Constraint(_, constraint)) if !self.must_wait(constraint)? => {
                self.table.constraints.push(constraint.clone());
            }
            Deviation::Missing(Part::Setting(_, setting)) => self.table.settings.push(setting.clone()),
            Deviation::Changed { expected, found: Part::Column(found) } => {
                if let Part::Column(expected) = &**expected {
                    let column = self.completed(found, expected)?;
                    let own = self.table.columns.iter_mut().filter(|own| own.name == found.name);
                    own.for_each(|own| own.clone_from(&column));
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether someone must first bring values back: those of a primary key, or those that a foreign key refers to.
    fn must_wait(&mut self, constraint: &Constraint) -> Result<bool> {
        let Live { schema, rules, .. } = self.live;
        if self.left_out.iter().any(|column| constraint.uses(column, rules)) {
            return Ok(true);
        }
        match &constraint.rule {
            Rule::PrimaryKey(_) => {
                let is_empty = |name: &&str| match self.old.find_column(name, rules) {
                    Some(_) => format!("{} IS NULL", rules.dialect.name(name)),
                    None => "1 = 1".to_owned(),
                };
                let conditions: Vec<String> = constraint.columns().iter().map(is_empty).collect();
                self.has_row(&conditions.join(" OR "))
            }
            Rule::ForeignKey { table, to, .. } => {
                let parent = schema.tables.iter().find(|own| rules.same_table(&own.name, table));
                let is_whole =
                    parent.is_some_and(|parent| to.iter().all(|name| parent.find_column(name, rules).is_some()));
                Ok(!is_whole && schema_of(table).is_none() && self.has_any_row()?)
            }
            _ => Ok(false),
        }
    }

    /// `found`, with the default and the check that it has lost, and with NOT NULL if every row has a value.
    fn completed(&mut self, found: &Column, expected: &Column) -> Result<Column> {
        let mut column = found.clone();
        if found.kind != expected.kind || found.generated.is_some() || found.auto_increment {
            return Ok(column);
        }
        // A sequence that starts again would give the ids that the rows have.
        if !(uses_counter(expected) && self.has_any_row()?) {
            column.default = found.default.clone().or(expected.default.clone());
        }
        column.check = found.check.clone().or(expected.check.clone());
        if found.nullable && !expected.nullable {
            column.nullable = self.has_row(&format!("{} IS NULL", self.live.rules.dialect.name(&found.name)))?;
        }
        Ok(column)
    }

    fn has_any_row(&mut self) -> Result<bool> {
        self.has_row("1 = 1")
    }

    fn has_row(&mut self, condition: &str) -> Result<bool> {
        let sql =
            format!("SELECT 1 FROM {} WHERE {condition} LIMIT 1", self.live.rules.dialect.qualified(&self.old.name));
        Ok(!self.connection.select(&sql)?.is_empty())
    }
}

fn uses_counter(column: &Column) -> bool {
    column.auto_increment || column.default.as_ref().is_some_and(|sql| has_word(sql, "nextval"))
}
