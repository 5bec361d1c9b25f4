//! Results for programs. Fields may be added, but none is ever removed or changed.

use serde_json::{Map, Value, json};

use crate::rehearsal::{RehearsedStatement, RehearsedStep};
use crate::{Error, PlannedStep, Record, Rehearsal, Release, Releases, Report, Status, Step, TableRows, Warning};

pub(super) fn step(step: &Step) -> Value {
    json!({
        "kind": step.kind.word(),
        "chain": step.chain(),
        "version": step.version(),
        "name": step.name(),
        "description": step.description(),
    })
}

pub(super) fn steps(steps: &[Step]) -> Value {
    steps.iter().map(step).collect()
}

pub(super) fn records(records: &[Record]) -> Value {
    let record = |record: &Record| {
        let details = json!({
            "applied_at": record.applied_at(),
            "duration_ms": record.duration().as_millis() as u64,
            "origin": record.origin().to_string(),
            "outcome": record.outcome().to_string(),
        });
        step_with(record.step(), details)
    };
    records.iter().map(record).collect()
}

fn step_with(of: &Step, details: Value) -> Value {
    let fields = |object: Value| if let Value::Object(fields) = object { fields } else { Map::new() };
    fields(step(of)).into_iter().chain(fields(details)).collect()
}

pub(super) fn report(report: &Report) -> Value {
    json!({
        "applied": records(report.applied()),
        "backup": report.backup().map(|path| path.to_string_lossy()),
        "rehearsal": report.rehearsal().map(rehearsal),
    })
}

pub(super) fn rehearsal(rehearsal: &Rehearsal) -> Value {
    let statement = |own: &RehearsedStatement| {
        json!({
            "place": own.place,
            "sql": own.sql,
            "times": own.times,
            "duration_ms": own.duration.as_millis() as u64,
            "rows": own.rows_changed,
            "warning": own.warning,
        })
    };
    let rehearsed = |own: &RehearsedStep| {
        let details = json!({
            "duration_ms": own.duration.as_millis() as u64,
            "statements": own.statements.iter().map(statement).collect::<Value>(),
            "unlisted_statements": own.unlisted,
        });
        step_with(&own.step, details)
    };
    let table = |own: &TableRows| json!({ "name": own.name(), "before": own.before(), "after": own.after(), "lost": own.lost() });
    json!({
        "passed": rehearsal.passed(),
        "failure": rehearsal.failure().map(error),
        "copying_ms": rehearsal.copying_time.as_millis() as u64,
        "tables": rehearsal.tables().iter().map(table).collect::<Value>(),
        "steps": rehearsal.steps.iter().map(rehearsed).collect::<Value>(),
        "notes": rehearsal.notes(),
    })
}

pub(super) fn status(status: &Status) -> Value {
    json!({
        "current": status.is_current(),
        "versions": status.versions().collect::<Value>(),
        "pending": steps(status.pending()),
        "problem": status.problem().map(error),
    })
}

pub(super) fn plan(plan: &[PlannedStep]) -> Value {
    let planned = |planned: &PlannedStep| {
        step_with(
            planned.step(),
            json!({ "place": planned.place(), "statements": planned.statements(), "warnings": planned.warnings().iter().map(warning).collect::<Value>() }),
        )
    };
    json!({ "pending": plan.iter().map(planned).collect::<Value>() })
}

fn warning(warning: &Warning) -> Value {
    json!({ "code": warning.code(), "place": warning.place(), "message": warning.message(), "advice": warning.advice() })
}

pub(super) fn releases(releases: &Releases) -> Value {
    let release = |release: &Release| {
        json!({
            "chain": release.chain(),
            "version": release.version(),
            "types": release.types().iter().map(ToString::to_string).collect::<Value>(),
            "notes": release.notes(),
            "date": release.date(),
        })
    };
    json!({ "releases": releases.iter().map(release).collect::<Value>() })
}

pub(super) fn error(error: &Error) -> Value {
    json!({
        "kind": snake_case(&format!("{:?}", error.kind())),
        "message": error.message(),
        "step": error.step().map(step),
        "place": error.place(),
        "statement": error.statement(),
        "completed": records(error.completed()),
        "drift": error.drift(),
        "next": error.advice(),
    })
}

fn snake_case(name: &str) -> String {
    let spaced = name
        .char_indices()
        .flat_map(|(at, letter)| (at > 0 && letter.is_uppercase()).then_some('_').into_iter().chain([letter]));
    spaced.collect::<String>().to_lowercase()
}
