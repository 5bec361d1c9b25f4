//! Puts a goal into an engine's own words.

use std::collections::HashMap;

use super::catalog::{Catalog, Subject};
use crate::Result;
use crate::schema::parse::same_words;
use crate::schema::{
    Addition, Constraint, Coverage, Index, Object, ObjectKind, Rule, Rules, Schema, Table, Trigger, Type,
};
use crate::sql::Words;

/// Words `goal` as the engine would. Where a text means the same as the live one, it becomes the live one, so
/// that the diff can compare plainly.
pub(crate) fn adapt(catalog: &mut dyn Catalog, goal: &mut Schema, live: &Schema) -> Result<()> {
    let (rules, is_exact) = (catalog.rules(), goal.engine.is_some());
    let (live_tables, live_views) = (live.tables_by_key(&rules), live.views_by_key(&rules));
    let mut adapter = Adapter { catalog, rules, retyped: Vec::new() };
    for table in &mut goal.tables {
        let old = live_tables.get(&rules.table_key(&table.name)).copied();
        if old == Some(table) {
            continue;
        }
        choose_for_engine(table, old.filter(|_| !is_exact), &rules);
        adapter
            .catalog
            .localize(table, old, is_exact)
            .map_err(|error| error.at(format_args!("table {}", table.name)))?;
        old.map_or(Ok(()), |old| adapter.table(table, old))?;
    }
    for view in &mut goal.views {
        if let Some(old) = live_views.get(&rules.table_key(&view.name)) {
            adapter.text(Subject::Query, &mut view.query, &old.query)?;
        }
    }
    let live_triggers: HashMap<&str, &Trigger> = live.triggers.iter().map(|old| (old.sql.as_str(), old)).collect();
    for trigger in &mut goal.triggers {
        let is_same = |old: &&Trigger| {
            (goal.coverage == Coverage::Tables || old.mode == trigger.mode)
                && same_words(&old.sql, &trigger.sql, rules.dialect, rules.folds_tables)
        };
        let verbatim = live_triggers.get(trigger.sql.as_str()).copied();
        if let Some(old) = verbatim.into_iter().chain(&live.triggers).find(is_same) {
            *trigger = old.clone();
        }
    }
    let live_objects: HashMap<_, &Object> = live.objects.iter().map(|object| (object.identity(), object)).collect();
    for object in &mut goal.objects {
        if let Some(old) = live_objects.get(&object.identity()).copied() {
            adapter.object(object, old)?;
        }
    }
    Ok(())
}

/// A portable table leaves the options that it does not name as they are in `live`.
fn choose_for_engine(table: &mut Table, live: Option<&Table>, rules: &Rules) {
    let own = std::mem::take(&mut table.own_options)
        .into_iter()
        .filter(|(engine, ..)| *engine == rules.engine)
        .map(|(_, name, value)| (name, value));
    table.options = live
        .map(|live| live.options.clone())
        .into_iter()
        .flatten()
        .chain(std::mem::take(&mut table.options))
        .chain(own)
        .collect();
    table.options.retain(|_, value| !value.is_empty());
    table.indexes.retain_mut(|index| {
        let engines = std::mem::take(&mut index.engines);
        engines.is_empty() || engines.contains(&rules.engine)
    });
    let key = table.key_columns();
    for column in &mut table.columns {
        let is_portable = !matches!(column.kind, Type::Native(_));
        column.nullable &= !(is_portable && key.contains(&column.name));
        if let Some((_, sql)) =
            std::mem::take(&mut column.own_types).into_iter().find(|(engine, _)| *engine == rules.engine)
        {
            column.kind = Type::Native(sql);
        }
    }
}

struct Adapter<'a> {
    catalog: &'a mut dyn Catalog,
    rules: Rules,
    /// The current table's columns that get another type. Under that, an old text may mean something else.
    retyped: Vec<String>,
}

impl Adapter<'_> {
    fn text(&mut self, subject: Subject<'_>, wanted: &mut String, found: &str) -> Result<()> {
        if matches!(subject, Subject::Expression(_))
            && self.retyped.iter().any(|column| self.rules.mentions(found, column))
        {
            return Ok(());
        }
        let folds_quoted = self.rules.folds_columns && (self.rules.folds_tables || !matches!(subject, Subject::Query));
        if wanted != found
            && (same_words(wanted, found, self.rules.dialect, folds_quoted)
                || self.catalog.stores_as(subject, wanted, found)?)
        {
            found.clone_into(wanted);
        }
        Ok(())
    }

    fn optional(&mut self, subject: Subject<'_>, wanted: Option<&mut String>, found: Option<&String>) -> Result<()> {
        wanted.zip(found).map_or(Ok(()), |(wanted, found)| self.text(subject, wanted, found))
    }

    /// For texts that the engine cannot be asked about.
    fn respell(&self, wanted: &mut String, found: &str) {
        if same_words(wanted, found, self.rules.dialect, self.rules.folds_tables) {
            found.clone_into(wanted);
        }
    }

    fn additions(&self, wanted: &mut [Addition], found: &[Addition]) {
        wanted.iter_mut().for_each(|own| found.iter().for_each(|was| self.respell(&mut own.sql, &was.sql)));
    }

    fn object(&mut self, object: &mut Object, old: &Object) -> Result<()> {
        self.respell(&mut object.sql, &old.sql);
        self.additions(&mut object.additions, &old.additions);
        if object.kind == ObjectKind::MaterializedView && object.sql != old.sql {
            let [(head, query), (old_head, old_query)] = [&object.sql, &old.sql].map(|sql| {
                let mut words = Words::new(sql, self.rules.dialect);
                let head = words.until(&["AS"]);
                words.next();
                (head, words.until(&[]))
            });
            if head == old_head && self.catalog.stores_as(Subject::Query, query, old_query)? {
                object.sql.clone_from(&old.sql);
            }
        }
        Ok(())
    }

    fn table(&mut self, table: &mut Table, old: &Table) -> Result<()> {
        for (wanted, found) in [(&mut table.module, &old.module), (&mut table.partition_by, &old.partition_by)] {
            wanted.iter_mut().zip(found).for_each(|(wanted, found)| self.respell(wanted, found));
        }
        self.additions(&mut table.settings, &old.settings);
        let subject = Subject::Expression(&old.name);
        self.retyped.clear();
        for column in &mut table.columns {
            if let (Some(was), Type::Native(sql)) = (old.find_column(&column.name, &self.rules), &mut column.kind) {
                self.text(Subject::Type, sql, &was.sql_type())?;
                self.retyped.extend((was.kind != column.kind).then(|| was.name.clone()));
            }
        }
        for column in &mut table.columns {
            let Some(was) = old.find_column(&column.name, &self.rules) else { continue };
            let old_default = was.default.as_ref().filter(|_| was.kind == column.kind);
            self.optional(Subject::Default(was), column.default.as_mut(), old_default)?;
            self.optional(subject, column.check.as_mut(), was.check.as_ref())?;
            self.optional(
                subject,
                column.generated.as_mut().map(|own| &mut own.expression),
                was.generated.as_ref().map(|own| &own.expression),
            )?;
        }
        for index in &mut table.indexes {
            if let Some(was) = old.indexes.iter().find(|was| was.name == index.name) {
                self.index(index, was, subject)?;
            }
        }
        // A constraint with no name is the one that says the same and that no other has claimed.
        let mut unclaimed: Vec<&Constraint> = old
            .constraints
            .iter()
            .filter(|was| was.name.is_none() || !table.constraints.iter().any(|own| own.name == was.name))
            .collect();
        for constraint in &mut table.constraints {
            if let Some(was) = old.constraints.iter().find(|was| was.name.is_some() && was.name == constraint.name) {
                self.constraint(constraint, was, subject)?;
                continue;
            }
            if constraint.name.is_some() {
                continue;
            }
            for at in 0..unclaimed.len() {
                self.constraint(constraint, unclaimed[at], subject)?;
                if (&constraint.rule, &constraint.options) == (&unclaimed[at].rule, &unclaimed[at].options) {
                    constraint.name.clone_from(&unclaimed.remove(at).name);
                    break;
                }
            }
        }
        Ok(())
    }

    fn index(&mut self, index: &mut Index, was: &Index, subject: Subject<'_>) -> Result<()> {
        for (key, found) in index.keys.iter_mut().zip(&was.keys) {
            if key.is_expression && found.is_expression {
                self.text(subject, &mut key.target, &found.target)?;
            }
        }
        self.optional(subject, index.predicate.as_mut(), was.predicate.as_ref())
    }

    fn constraint(&mut self, constraint: &mut Constraint, was: &Constraint, subject: Subject<'_>) -> Result<()> {
        match (&mut constraint.rule, &was.rule) {
            (Rule::Check(wanted), Rule::Check(found)) => self.text(subject, wanted, found),
            _ => Ok(()),
        }
    }
}
