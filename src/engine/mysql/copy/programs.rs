//! The copy's views, triggers, routines and events. None of them may lead out of it, or start by itself.

use crate::Result;
use crate::engine::copy::run_in_any_order;
use crate::engine::mysql::settings::set;
use crate::engine::mysql::{DIALECT, Mysql};
use crate::engine::{Call, Catalog, Connection, CopyJob};
use crate::schema::{Diff, Object, ObjectKind, Schema, Trigger};
use crate::sql::Words;

impl Mysql<'_> {
    pub(super) fn copy_programs(
        &mut self,
        schema: Schema,
        copy: &mut dyn Connection,
        job: &mut CopyJob<'_>,
    ) -> Result<()> {
        let mut schema = Schema { tables: Vec::new(), ..schema };
        schema.warnings.retain(|warning| !warning.starts_with("any emoji") && !warning.starts_with("the time zone"));
        set_unreadable_aside(&mut schema);
        job.note_lacking(&schema.warnings, "");
        keep_inside(&mut schema, copy, job)?;
        let views = Schema { views: std::mem::take(&mut schema.views), ..Schema::default() };
        let statements = |schema: &Schema| self.ddl(&Diff::new(&Schema::new(), schema, self.rules()));

        // The statements change the mode from this one.
        copy.call(&Call::new(&set("sql_mode", if self.server.is_strict { "STRICT_TRANS_TABLES" } else { "" })))?;
        for sql in statements(&schema) {
            copy.call(&Call::new(&sql)).map_err(|error| error.in_sql(&sql, DIALECT))?;
        }
        // The server keeps a view whose table is gone, but makes none.
        let broken = run_in_any_order(copy, statements(&views))?;
        let name = |sql: &str| {
            let mut words = Words::new(sql, DIALECT);
            words.seek("VIEW").then(|| words.name()).flatten().map(|name| format!("the view {}", name.bare()))
        };
        let broken: Vec<String> = broken.iter().filter_map(|(sql, _)| name(sql)).collect();
        job.note_lacking(&broken, ", which the server would not make");
        Ok(())
    }
}

fn set_unreadable_aside(schema: &mut Schema) {
    let views = schema.views.extract_if(.., |own| own.query.is_empty()).map(|own| format!("view {}", own.name));
    let triggers = schema.triggers.extract_if(.., |own| own.sql.is_empty()).map(|own| format!("trigger {}", own.name));
    let objects = schema.objects.extract_if(.., |own| own.sql.is_empty()).map(|own| own.label());
    let labels = views.chain(triggers).chain(objects);
    schema.warnings.extend(labels.map(|label| format!("the {label}, whose text this user may not read")));
}

fn keep_inside(schema: &mut Schema, copy: &mut dyn Connection, job: &mut CopyJob<'_>) -> Result<()> {
    for view in std::mem::take(&mut schema.views) {
        let Some(reach) = copy.reach_beyond(&view.query)? else {
            schema.views.push(view);
            continue;
        };
        job.notes.push(format!("The copy lacks the view {}, which reads {reach}.", view.name));
        job.outside.push(view.name);
    }
    schema.triggers.retain(|trigger| !job.outside.contains(&trigger.table));
    for trigger in &mut schema.triggers {
        if let Some(reach) = copy.reach_beyond(&trigger.sql)? {
            stub_trigger(trigger, &job.stub_for(&format!("trigger {}", trigger.name), &reach));
        }
    }
    for object in &mut schema.objects {
        if object.kind == ObjectKind::Event {
            idle_event(object);
        } else if let Some(reach) = copy.reach_beyond(&object.sql)? {
            stub_routine(object, &job.stub_for(&object.label(), &reach));
        }
    }
    Ok(())
}

fn signal(message: &str) -> String {
    format!("SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = {}", DIALECT.string(message))
}

/// The text up to the point that `words` have reached.
fn start_of(sql: &str, words: &Words<'_>) -> String {
    sql[..words.peek().map_or(sql.len(), |next| next.start)].to_owned()
}

fn stub_trigger(trigger: &mut Trigger, message: &str) {
    let mut words = Words::new(&trigger.sql, DIALECT);
    words.seek("FOR EACH ROW");
    trigger.sql = start_of(&trigger.sql, &words) + &signal(message);
}

fn stub_routine(routine: &mut Object, message: &str) {
    let mut words = Words::new(&routine.sql, DIALECT);
    words.until(&["("]);
    words.group();
    let body = match routine.kind {
        ObjectKind::Function => format!("RETURNS INT NO SQL BEGIN {}; RETURN 0; END", signal(message)),
        _ => signal(message),
    };
    routine.sql = format!("{} {body}", start_of(&routine.sql, &words));
}

/// An update can still alter or drop it, and it does nothing even if that enables it.
fn idle_event(event: &mut Object) {
    event.sql = format!("CREATE EVENT {} ON SCHEDULE EVERY 1 YEAR DISABLE DO DO 0", DIALECT.name(&event.name));
}
