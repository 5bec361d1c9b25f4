//! Enum types, views, triggers, and the objects that are kept as SQL.

use super::order::Removal;
use super::{Writer, quoted};
use crate::engine::ddl::spaced;
use crate::engine::postgres::DIALECT;
use crate::schema::{EnumType, Object, ObjectKind, Trigger, View, bare, in_schema, schema_of};
use crate::sql::Words;

/// How DROP and COMMENT name an object.
pub(in crate::engine::postgres) fn designation(object: &Object) -> String {
    let name = match (object.kind, &object.table) {
        (ObjectKind::Operator, _) => {
            schema_of(&object.name).map(|schema| quoted(schema) + ".").unwrap_or_default() + bare(&object.name)
        }
        (ObjectKind::Statistics, Some(table)) => quoted(&in_schema(schema_of(table), &object.name)),
        (_, Some(table)) => format!("{} ON {}", quoted(&object.name), quoted(table)),
        (kind, None) => {
            // A routine's own text has its name in quotes only where those are needed.
            let mut words = Words::new(&object.sql, DIALECT);
            let written = (kind.is_routine() && words.seek(kind.word())).then(|| words.name()).flatten();
            written.map_or_else(|| quoted(&object.name), |name| name.sql)
        }
    };
    let arguments = match object.arguments.as_deref() {
        Some("") if object.kind == ObjectKind::Aggregate => "(*)".to_owned(),
        Some(types) if object.kind == ObjectKind::Operator => format!(" ({types})"),
        Some(types) => format!("({types})"),
        None => String::new(),
    };
    format!("{} {name}{arguments}", object.kind.word().to_uppercase())
}

impl Writer<'_> {
    pub(super) fn remove(&mut self, removal: &Removal<'_>) {
        self.out.push(match removal {
            Removal::View(view) => format!("DROP VIEW {}", quoted(&view.name)),
            // It may have gone with the column that owned it.
            Removal::Object(own) if own.kind == ObjectKind::Sequence => {
                format!("DROP SEQUENCE IF EXISTS {}", quoted(&own.name))
            }
            Removal::Object(object) => format!("DROP {}", designation(object)),
        });
    }

    pub(super) fn object(&mut self, old: Option<&Object>, new: &Object) {
        let rules = &self.diff.rules;
        match (old, new.kind) {
            (None, ObjectKind::MaterializedView) => self.out.push(format!("{}\nWITH NO DATA", new.sql)),
            (Some(_), ObjectKind::Sequence) => self.out.push(new.sql.replacen("CREATE", "ALTER", 1)),
            (Some(old), ObjectKind::Type) => {
                let added = new.attributes(rules).into_iter().skip(old.attributes(rules).len());
                self.out.extend(
                    added.map(|attribute| format!("ALTER TYPE {} ADD ATTRIBUTE {attribute}", quoted(&new.name))),
                );
            }
            _ => self.out.push(new.sql.clone()),
        }
        let predecessor = self.diff.dropped_objects.iter().find(|old| old.identity() == new.identity());
        self.out.extend(predecessor.iter().flat_map(|old| old.attached.statements().clone()));
    }

    pub(super) fn undo_additions(&mut self, old: &Object, new: &Object) {
        let gone = old.additions.iter().rev().filter(|own| !new.additions.contains(own));
        self.out.extend(gone.flat_map(|own| own.undo.statements().clone()));
    }

    pub(super) fn additions(&mut self, old: Option<&Object>, new: &Object) {
        let added = new.additions.iter().filter(|own| old.is_none_or(|old| !old.additions.contains(own)));
        self.out.extend(added.map(|own| own.sql.clone()));
    }

    pub(super) fn view(&mut self, view: &View) {
        let name = quoted(&view.name);
        self.out.push(spaced([
            Some(format!("CREATE VIEW {name}")),
            view.options.clone(),
            Some(format!("AS {}", view.query)),
        ]));
        self.new_comment(&format!("VIEW {name}"), None, view.comment.as_ref());
        if let Some(old) = self.diff.dropped_views.iter().find(|old| old.name == view.name) {
            // Another query may have other columns.
            let still_fits = |sql: &&String| old.query == view.query || !sql.starts_with("COMMENT");
            self.out.extend(old.attached.statements().iter().filter(still_fits).cloned());
        }
    }

    pub(super) fn trigger(&mut self, trigger: &Trigger) {
        self.out.push(trigger.sql.clone());
        let old =
            self.diff.dropped_triggers.iter().find(|old| (&old.name, &old.table) == (&trigger.name, &trigger.table));
        self.out.extend(old.iter().flat_map(|old| old.attached.statements().clone()));
    }

    pub(super) fn enum_type(&mut self, old: Option<&EnumType>, new: &EnumType) {
        let name = quoted(&new.name);
        let kept = old.filter(|old| new.extends(old));
        if let Some(old) = kept {
            // From the end, so that the value which each goes before is there.
            for (at, value) in new.values.iter().enumerate().rev().filter(|(_, value)| !old.values.contains(value)) {
                let place = new.values.get(at + 1).map(|next| format!("BEFORE {}", DIALECT.string(next)));
                self.out.push(spaced([Some(format!("ALTER TYPE {name} ADD VALUE {}", DIALECT.string(value))), place]));
            }
        } else {
            self.out
                .extend(old.map(|_| format!("ALTER TYPE {name} RENAME TO {}", quoted(bare(&set_aside(&new.name))))));
            let values: Vec<String> = new.values.iter().map(|value| DIALECT.string(value)).collect();
            self.out.push(format!("CREATE TYPE {name} AS ENUM ({})", values.join(", ")));
        }
        self.new_comment(&format!("TYPE {name}"), kept.and_then(|old| old.comment.as_ref()), new.comment.as_ref());
    }
}

/// The name under which a type waits to be dropped while its successor takes over.
pub(super) fn set_aside(name: &str) -> String {
    let start: String = bare(name).char_indices().take_while(|(at, _)| *at < 40).map(|(_, own)| own).collect();
    in_schema(schema_of(name), &format!("{start} (old, {:04x})", crate::value::digest(0, &[name]) as u16))
}
