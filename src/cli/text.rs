//! Results for people. The styles show only on a terminal.

use super::terminal::{BOLD, DIM, GOOD, NOTICE};
use crate::wording::{count, duration};
use crate::{Origin, PlannedStep, Record, Releases, Report, Status, Step};

pub(super) fn status(status: &Status) -> String {
    let mut text: String =
        status.versions().map(|(chain, version)| format!("{chain} is at version {version}.\n")).collect();
    if status.is_current() {
        text += &format!("{GOOD}The database is current.{GOOD:#}\n");
    } else if status.problem().is_none() {
        text += &format!("{NOTICE}{} pending:{NOTICE:#}\n", count(status.pending().len(), "step"));
        let note = |step| if status.half_applied.contains(step) { " (half applied)" } else { "" };
        text.extend(status.pending().iter().map(|step| format!("  {step}{}\n", note(step))));
    }
    text
}

/// The statements, with all else in comments.
pub(super) fn plan(plan: &[PlannedStep]) -> String {
    if plan.is_empty() {
        return "-- The database is current.\n".to_owned();
    }
    let planned = |planned: &PlannedStep| {
        let mut text = format!("{BOLD}-- {}{BOLD:#} {DIM}({}){DIM:#}\n", planned.step(), planned.place());
        text.extend(planned.step().description().lines().map(|line| format!("-- {line}\n")));
        match planned.statements() {
            Some(statements) => text.extend(statements.iter().map(|sql| format!("{sql};\n"))),
            None => text += &format!("{DIM}-- Its SQL is not known until it runs.{DIM:#}\n"),
        }
        text
    };
    plan.iter().map(planned).collect::<Vec<_>>().join("\n")
}

pub(super) fn ddl(statements: &[String]) -> String {
    match statements {
        [] => "-- The database matches.\n".to_owned(),
        _ => statements.iter().map(|sql| format!("{sql};\n")).collect(),
    }
}

pub(super) fn reset_warning(database: &str, tables: &[String]) -> String {
    const NAMED: usize = 8;
    let mut names = tables.iter().take(NAMED).cloned().collect::<Vec<_>>();
    names.extend((tables.len() > NAMED).then(|| format!("and {} more", tables.len() - NAMED)));
    let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
    format!("This deletes {}{names} of {BOLD}{database}{BOLD:#}, with all rows.", count(tables.len(), "table"))
}

pub(super) fn report(report: &Report, verb: &str, if_nothing: &str) -> String {
    let backup = report.backup().map(|path| format!("The database was copied to {} first.\n", path.display()));
    let summary = match report.applied() {
        [] => if_nothing.to_owned(),
        all => format!("{verb} {} in {}.", count(all.len(), "step"), duration(all.iter().map(Record::duration).sum())),
    };
    let rehearsal = report.rehearsal().map(|rehearsal| rehearsal.verdict() + "\n");
    format!("{}{}{GOOD}{summary}{GOOD:#}\n", rehearsal.unwrap_or_default(), backup.unwrap_or_default())
}

pub(super) fn history(history: &[Record]) -> String {
    if history.is_empty() {
        return "Nothing has been applied.\n".to_owned();
    }
    let width = history.iter().map(|record| record.step().to_string().chars().count()).max().unwrap_or(0);
    let line = |record: &Record| {
        let how = if record.origin() == Origin::Ran {
            format!("{} in {}", record.outcome(), duration(record.duration()))
        } else {
            record.origin().to_string()
        };
        format!("{DIM}{}{DIM:#}  {:width$}  {how}\n", record.applied_at(), record.step())
    };
    history.iter().map(line).collect()
}

pub(super) fn releases(releases: &Releases) -> String {
    if releases.is_empty() {
        return "No release has been recorded.\n".to_owned();
    }
    let blocks = releases.iter().map(|release| {
        let notes: String = release.notes().lines().map(|line| format!("  {line}\n")).collect();
        format!(
            "{BOLD}{}{BOLD:#}  {DIM}{}{DIM:#}  {}\n{notes}",
            release.title(),
            release.date(),
            release.type_list(", ")
        )
    });
    blocks.collect::<Vec<_>>().join("\n")
}

pub(super) fn steps(steps: &[Step], verb: &str, if_none: &str) -> String {
    if steps.is_empty() {
        format!("{if_none}\n")
    } else {
        steps.iter().map(|step| format!("{verb} {step}.\n")).collect()
    }
}
