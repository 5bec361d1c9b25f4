//! The copy's views, triggers, routines and events. None of them may lead out of it, or start by itself.

use crate::Result;
use crate::engine::copy::run_in_any_order;
use crate::engine::mysql::errors::code;
use crate::engine::mysql::settings::set;
use crate::engine::mysql::{DIALECT, Mysql};
use crate::engine::{Call, Catalog, Connection, CopyJob};
use crate::schema::{Diff, Object, ObjectKind, Schema, Trigger};
use crate::sql::Words;

const UNKNOWN_COLUMN: u16 = 1054;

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
        schema.warnings.iter().for_each(|warning| job.note_lacking(std::slice::from_ref(warning), ""));
        keep_inside(&mut schema, copy, job)?;
        let Schema { views, triggers, objects, coverage, .. } = schema;
        let statements =
            |schema: Schema| self.ddl(&Diff::new(&Schema::new(), &Schema { coverage, ..schema }, self.rules()));

        // The statements change the mode from this one.
        let usual_mode = set("sql_mode", if self.server.is_strict { "STRICT_TRANS_TABLES" } else { "" });
        let mut run = |schema: Schema| {
            let mut all = [usual_mode.clone()].into_iter().chain(statements(schema));
            all.try_for_each(|sql| copy.call(&Call::new(&sql)).map(drop).map_err(|error| error.in_sql(&sql, DIALECT)))
        };
        run(Schema { objects, ..Schema::default() })?;
        // The server keeps a trigger whose column is gone, and a view whose table is, but makes neither.
        for mut trigger in triggers {
            match run(Schema { triggers: vec![trigger.clone()], ..Schema::default() }) {
                Err(error) if code(&error) == Some(UNKNOWN_COLUMN) => {
                    job.stubs.push(format!("trigger {} names a column that is gone", trigger.name));
                    stub_trigger(&mut trigger, job.stubs.last().map_or("", String::as_str));
                    run(Schema { triggers: vec![trigger], ..Schema::default() })?;
                }
                other => other?,
            }
        }
        run(Schema::default())?;
        for (sql, _) in run_in_any_order(copy, statements(Schema { views, ..Schema::default() }))? {
            let mut words = Words::new(&sql, DIALECT);
            let Some(name) = words.seek("VIEW").then(|| words.name()).flatten() else { continue };
            job.notes
                .push(format!("The server would not make the view {}, so the copy's lacks its columns.", name.bare()));
            copy.call(&Call::new(&format!("CREATE VIEW {} AS SELECT NULL AS broken", name.sql)))?;
        }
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
