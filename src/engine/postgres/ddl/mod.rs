//! Writes a diff. It all runs in one transaction, so whatever is in the way simply goes first and comes back last.

mod columns;
mod objects;
mod online;
mod order;
mod tables;

use std::collections::HashMap;

pub(super) use objects::designation;
use online::Online;
use order::{Creation, Removal};

use super::DIALECT;
use crate::engine::FileDdl;
use crate::engine::file_ddl::Style;
use crate::schema::{Constraint, Diff, ObjectKind};

pub(super) fn write(diff: &Diff<'_>, style: Style) -> FileDdl {
    let mut writer = Writer::new(diff, style);
    let (first, last) = order::removals(diff);
    writer.clear_the_way(&first);
    let creations = order::creations(diff);
    writer.create(&creations);
    writer.build_on_top(&creations);
    writer.clear_up(&last);
    if style == Style::File { writer.into_file() } else { FileDdl::plain(writer.out) }
}

/// For a diff from nothing: the statements to run before the rows are loaded, and those to run after.
pub(super) fn write_around_rows(diff: &Diff<'_>) -> (Vec<String>, Vec<String>) {
    let creations = order::creations(diff);
    let (late, early): (Vec<_>, Vec<_>) = creations.iter().copied().partition(Creation::rests_on_rows);
    let mut writer = Writer::new(diff, Style::Copy);
    writer.create(&early);
    let before = std::mem::take(&mut writer.out);
    writer.create(&late);
    writer.build_on_top(&creations);
    (before, writer.out)
}

struct Writer<'a> {
    diff: &'a Diff<'a>,
    style: Style,
    out: Vec<String>,
    online: Online,
    /// The new tables that have all their keys by now.
    created: Vec<String>,
    /// By table, the constraints that stand inside its CREATE TABLE.
    inline: HashMap<String, Vec<Constraint>>,
}

fn quoted(name: &str) -> String {
    DIALECT.qualified(name)
}

impl<'a> Writer<'a> {
    fn new(diff: &'a Diff<'a>, style: Style) -> Self {
        Self { diff, style, out: Vec::new(), online: Online::default(), created: Vec::new(), inline: HashMap::new() }
    }

    fn alter(&mut self, table: &str, change: String) {
        self.out.push(format!("ALTER TABLE {} {change}", quoted(table)));
    }

    fn comment(&mut self, object: &str, text: Option<&str>) {
        let text = text.map_or_else(|| "NULL".to_owned(), |text| DIALECT.string(text));
        self.out.push(format!("COMMENT ON {object} IS {text}"));
    }

    fn new_comment(&mut self, object: &str, old: Option<&String>, new: Option<&String>) {
        if old != new {
            self.comment(object, new.map(String::as_str));
        }
    }

    fn clear_the_way(&mut self, removals: &[Removal<'_>]) {
        let diff = self.diff;
        for trigger in &diff.dropped_triggers {
            self.out.push(format!("DROP TRIGGER {} ON {}", quoted(&trigger.name), quoted(&trigger.table)));
        }
        diff.changed_objects.iter().for_each(|(old, new)| self.undo_additions(old, new));
        self.drop_expressions();
        removals.iter().for_each(|removal| self.remove(removal));
        self.drop_from_tables();
    }

    fn create(&mut self, creations: &[Creation<'_>]) {
        let has_body = |creation: &Creation<'_>| matches!(creation, Creation::Object(_, new) if matches!(new.kind, ObjectKind::Function | ObjectKind::Procedure));
        if creations.iter().any(has_body) {
            // A body may name what comes later.
            self.out.push("SET check_function_bodies = off".to_owned());
        }
        for creation in creations {
            match *creation {
                Creation::Enum(old, new) => self.enum_type(old, new),
                Creation::Object(old, new) => self.object(old, new),
                Creation::Additions(old, new) => self.additions(old, new),
                Creation::Table(table) => self.create_table(table),
                Creation::Members(table) => self.create_members(table),
                Creation::Columns(table) => self.alter_table(table),
                Creation::NewMembers(table) => self.add_members(table),
                Creation::View(view) => self.view(view),
            }
        }
    }

    fn build_on_top(&mut self, creations: &[Creation<'_>]) {
        self.join_tables();
        self.diff.added_triggers.iter().for_each(|trigger| self.trigger(trigger));
        for creation in creations {
            if let Creation::Object(None, view) = creation
                && view.kind == ObjectKind::MaterializedView
            {
                self.out.push(format!("REFRESH MATERIALIZED VIEW {}", quoted(&view.name)));
            }
        }
    }

    /// What goes for good, and was in use until now.
    fn clear_up(&mut self, removals: &[Removal<'_>]) {
        removals.iter().for_each(|removal| self.remove(removal));
        let diff = self.diff;
        let gone = diff.enums.iter().filter(|(_, new)| new.is_none()).filter_map(|(old, _)| Some((*old)?.name.clone()));
        let set_aside = diff.replaced_enums().into_iter().map(objects::set_aside);
        self.out.extend(gone.chain(set_aside).map(|name| format!("DROP TYPE {}", quoted(&name))));
    }
}
