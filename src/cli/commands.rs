//! Each command as a call on `Updater`.

use clap::CommandFactory;
use serde_json::json;

use super::args::{Args, Command};
use super::global::{Global, switch};
use super::{Exit, Output, json, terminal, text};
use crate::source::read_snapshot;
use crate::{Error, ErrorKind, PlannedStep, Report, Result, Updater};

pub(super) fn run(args: &Args, updater: Updater) -> Result<Output> {
    let updater = args.global.configure(updater);
    let target = || args.global.target();
    Ok(match &args.command {
        Command::Status(selection) => {
            let status = selection.configure(updater).status(target()?)?;
            let exit = match status.problem() {
                Some(problem) => {
                    terminal::error(&problem.to_string());
                    Exit::Failed
                }
                None if status.is_current() => Exit::Done,
                None => Exit::Pending,
            };
            Output { text: text::status(&status), json: json::status(&status), exit }
        }
        Command::Plan { selection, deny_warnings } => {
            let plan = selection.configure(updater).plan(target()?)?;
            let warnings: Vec<_> = plan.iter().flat_map(PlannedStep::warnings).collect();
            warnings.iter().for_each(|warning| terminal::warn(&warning.to_string()));
            // Unlike `Updater::deny_warnings`, the flag still shows the plan.
            let exit = if *deny_warnings && !warnings.is_empty() { Exit::Failed } else { Exit::Done };
            Output { text: text::plan(&plan), json: json::plan(&plan), exit }
        }
        Command::Apply { selection, allow_data_loss, rehearse_first } => {
            let updater = switch(selection.configure(updater), *allow_data_loss, Updater::allow_data_loss);
            let updater = switch(updater, *rehearse_first, Updater::rehearse_first);
            reported(&updater.ensure_current(target()?)?, "Applied", "The database is current.")
        }
        Command::Rehearse { selection, allow_data_loss, html } => {
            let updater = switch(selection.configure(updater), *allow_data_loss, Updater::allow_data_loss);
            let rehearsal = updater.rehearse(target()?)?;
            let text = if *html { rehearsal.to_html() } else { rehearsal.to_string() };
            let exit = if rehearsal.passed() { Exit::Done } else { Exit::Failed };
            Output { text, json: json::rehearsal(&rehearsal), exit }
        }
        Command::History => {
            let history = updater.history(target()?)?;
            done(text::history(&history), json!({ "history": json::records(&history) }))
        }
        Command::Releases { html, markdown } => {
            let releases = updater.releases(target()?)?;
            let text = match (html, markdown) {
                (true, _) => releases.to_html(),
                (_, true) => releases.to_markdown(),
                _ => text::releases(&releases),
            };
            done(text, json::releases(&releases))
        }
        Command::New(new) => {
            let paths = new.write(updater, &args.global)?;
            let names: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
            let lines: String = names.iter().map(|name| format!("{name}\n")).collect();
            let text = if names.is_empty() {
                "The updates already produce this schema, so nothing was written.\n".to_owned()
            } else {
                lines
            };
            done(text, json!({ "created": names.first(), "files": names }))
        }
        Command::Redo { chain, site } => {
            let updater = site.iter().fold(updater, Updater::site);
            reported(&updater.redo(target()?, chain.as_deref())?, "Ran", "Nothing was left to do.")
        }
        Command::Reset { allow_data_loss, to, site, exclude } => {
            let updater = to.iter().fold(site.iter().fold(updater, Updater::site), Updater::to);
            let updater = exclude.iter().fold(updater, Updater::exclude);
            if !allow_data_loss {
                confirm_reset(&updater, &args.global)?;
            }
            let report = updater.reset_confirmed(target()?)?;
            reported(&report, "Emptied the database, and applied", "Emptied the database.")
        }
        Command::Repair => {
            let repaired = updater.repair(target()?)?;
            done(
                text::steps(&repaired, "Accepted", "No applied update has been edited."),
                json!({ "repaired": json::steps(&repaired) }),
            )
        }
        Command::Resolve(verdict) => {
            let step = updater.resolve(target()?, verdict.resolution())?;
            done(
                format!("Resolved {step}. The next run goes on from there.\n"),
                json!({ "resolved": json::step(&step) }),
            )
        }
        Command::Remove { chain, allow_data_loss } => {
            let report =
                switch(updater, *allow_data_loss, Updater::allow_data_loss).remove(target()?, chain.as_deref())?;
            reported(&report, "Ran", "The chain is not installed.")
        }
        Command::Snapshot { tables, exclude, sql } => {
            let tables: Vec<&str> = tables.iter().map(String::as_str).collect();
            let updater = exclude.iter().fold(updater, Updater::exclude);
            if *sql {
                let sql = updater.snapshot_sql(target()?, &tables)?;
                return Ok(done(sql.clone(), json!({ "sql": sql })));
            }
            let schema = updater.snapshot(target()?, &tables)?;
            schema.warnings().iter().for_each(|warning| terminal::warn(warning));
            let toml = schema.to_toml();
            done(toml.clone(), json!({ "snapshot": toml, "warnings": schema.warnings() }))
        }
        Command::Diff(goal) => {
            let statements = goal.configure(updater).diff(target()?, &read_snapshot(&goal.file)?)?;
            Output { exit: if statements.is_empty() { Exit::Done } else { Exit::Pending }, ..ddl(&statements) }
        }
        Command::Sync(goal) => ddl(&goal.configure(updater).sync(target()?, &read_snapshot(&goal.file)?)?),
        Command::Drift(flags) => flags.run(updater, target()?)?,
        Command::Baseline { version } => {
            reported(&updater.baseline(target()?, version)?, "Recorded", "Nothing was left to record.")
        }
        Command::Adopt { chain, dry_run: false } => {
            reported(&updater.adopt(target()?, chain.as_deref())?, "Adopted", "Nothing was left to adopt.")
        }
        Command::Adopt { chain, dry_run: true } => {
            let steps = updater.plan_adopt(target()?, chain.as_deref())?;
            done(
                text::steps(&steps, "Would adopt", "Nothing is left to adopt."),
                json!({ "pending": json::steps(&steps) }),
            )
        }
        Command::Revert { to } => {
            reported(&updater.revert(target()?, to)?, "Reverted", "No update above that version is applied.")
        }
        Command::Verify { as_if_ddl_commits, snapshot, base, site } => {
            let updater = switch(updater, *as_if_ddl_commits, Updater::as_if_ddl_commits);
            let updater =
                base.as_deref().map(read_snapshot).transpose()?.into_iter().fold(updater, Updater::base_schema);
            let expected = snapshot.as_deref().map(read_snapshot).transpose()?;
            let updater = expected.into_iter().fold(site.iter().fold(updater, Updater::site), Updater::expect_schema);
            updater.verify(args.global.verify_target()?)?;
            done("No fault was found.\n".to_owned(), json!({ "verified": true }))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Args::command(), "schema-chain", &mut script);
            let script = String::from_utf8_lossy(&script).into_owned();
            done(script.clone(), json!({ "script": script }))
        }
    })
}

fn done(text: String, json: serde_json::Value) -> Output {
    Output { text, json, exit: Exit::Done }
}

fn reported(report: &Report, verb: &str, if_nothing: &str) -> Output {
    done(text::report(report, verb, if_nothing), json::report(report))
}

fn ddl(statements: &[String]) -> Output {
    done(text::ddl(statements), json!({ "statements": statements }))
}

/// Asks, if someone is there to answer. A host's own `allow_data_loss` is meant for its updates, and is no answer.
fn confirm_reset(updater: &Updater, global: &Global) -> Result<()> {
    let refusal = |cause: &str| {
        Error::new(
            ErrorKind::DataLoss,
            format!("a reset deletes all tables (with a prefix: those that have it), {cause}"),
        )
        .remedy("to reset without being asked, pass --allow-data-loss")
    };
    if !terminal::can_ask() {
        return Err(refusal("with their rows"));
    }
    let databases = updater.tables_to_reset(global.target()?)?;
    let warnings: Vec<String> = databases.iter().map(|(name, tables)| text::reset_warning(name, tables)).collect();
    if terminal::ask(&format!("{} Go on?", warnings.join("\n"))) {
        Ok(())
    } else {
        Err(refusal("and that was not confirmed. Nothing was changed"))
    }
}
