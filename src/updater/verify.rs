//! Tests a chain on an empty database, by running it in every way that a customer's database might see it.

use super::Updater;
use super::options::Rows;
use crate::Db;
use crate::engine::{Access, Database, SchemaObject, adapt};
use crate::options::Options;
use crate::plan::{Action, Plan, Request, StepKind, plan, version_of};
use crate::run::Run;
use crate::schema::{Diff, Leniency, Schema};
use crate::source::{Body, Steps};
use crate::{Error, ErrorKind, Result, Target};

impl Updater {
    /// Tests the steps on an empty database, and leaves it empty. Any other database is refused.
    ///
    /// It checks that the chain applies; that stopping at any version and going on, and `install.sql`, give the same
    /// schema; that each `down` restores the schema before it; that tasks change no schema when they run again; and
    /// that the result is the [expected schema](Self::expect_schema). The error lists all that differs.
    pub fn verify<'a>(&self, target: impl Into<Target<'a>>) -> Result<()> {
        let target = target.into();
        let steps = self.steps(&target)?;
        self.rows.iter().try_for_each(|Rows(version, _)| {
            let (at, parsed) = version_of(&steps.chains, version)?;
            steps.chains[at].find(&parsed).map(drop).ok_or_else(|| {
                Error::usage(format!("rows are to be inserted at version {version}, which has no update"))
            })
        })?;
        let request = Request { site: self.request.site.clone(), ..Request::default() };
        let options = Options { listener: Default::default(), backup: false, ..self.options.clone() };
        let quiet = Self { request, options, ..self.clone() };
        target.open(Access::Write, &self.init_sql, |databases| {
            let mut trial = Trial {
                updater: &quiet,
                steps: &steps,
                kept: refuse_unless_empty(databases)?,
                databases,
                findings: Vec::new(),
            };
            let result = trial.run_all().and(trial.wipe());
            match &trial.findings[..] {
                [] => result,
                found => Err(Error::new(
                    ErrorKind::Differs,
                    format!(
                        "verify found faults:\n  {}",
                        found
                            .iter()
                            .cloned()
                            .chain(result.err().map(|error| error.to_string()))
                            .collect::<Vec<_>>()
                            .join("\n  ")
                    ),
                )),
            }
        })
    }
}

/// What each database has that is no data and may stay: schemas and extensions.
fn refuse_unless_empty(databases: &mut [Database<'_>]) -> Result<Vec<Vec<SchemaObject>>> {
    let contents: Vec<Vec<SchemaObject>> =
        databases.iter_mut().map(|database| database.connection.contents()).collect::<Result<_>>()?;
    match contents.iter().flatten().find(|object| !object.is_container) {
        Some(object) => Err(Error::usage(format!(
            "verify drops all that it finds, so it needs an empty database, and this one has {}",
            object.name
        ))
        .remedy("create a scratch database, or use sqlite::memory:")),
        None => Ok(contents),
    }
}

struct Trial<'a, 'd> {
    updater: &'a Updater,
    steps: &'a Steps,
    databases: &'a mut [Database<'d>],
    kept: Vec<Vec<SchemaObject>>,
    findings: Vec<String>,
}

impl<'a> Trial<'a, '_> {
    fn run_all(&mut self) -> Result<()> {
        let chains = &self.steps.chains;
        // Where old updates are gone, or were never kept, the install script is the only way to start.
        let needs_install = chains.iter().any(|chain| {
            chain.install.is_some() && (chain.deleted.is_some() || chain.newest_only || chain.updates.is_empty())
        });
        let request = Request { no_install: !needs_install, ..self.updater.request.clone() };
        self.execute(&request, |_| {})?;
        let whole = self.schemas()?;
        if let Some(expected) = &self.updater.expected {
            self.compare_with_expected(expected, &whole[0])?;
        }
        self.execute(&Request { recheck: true, ..request.clone() }, |_| {})?;
        self.compare("running the tasks again changes the schema", &whole)?;
        if needs_install {
            return Ok(());
        }

        self.one_by_one(&request, false)?;
        self.compare("stopping at each version and going on gives another schema", &whole)?;
        if chains.iter().flat_map(|chain| chain.nodes()).any(|node| node.down.is_some()) {
            self.one_by_one(&request, true)?;
        }
        if chains.iter().any(|chain| chain.install.is_some()) {
            self.wipe()?;
            self.execute(&self.updater.request, |_| {})?;
            self.compare("install.sql gives another schema than the updates", &whole)?;
        }
        Ok(())
    }

    /// Plans as any run does, lets `narrow` cut the actions down, and runs them. Gives the first update that was planned.
    fn execute(
        &mut self,
        request: &Request,
        narrow: impl Fn(&mut Vec<Action<'a, Body>>),
    ) -> Result<Option<Action<'a, Body>>> {
        let (chains, first) = (&self.steps.chains, std::cell::Cell::new(None));
        Run::lock(&self.updater.options, self.databases)?.execute(chains, |_, histories| {
            let mut planned = plan(chains, histories, request)?;
            first.set(
                planned
                    .actions
                    .iter()
                    .find(|action| is_update(action))
                    .map(|action| Action::new(action.chain, action.node)),
            );
            narrow(&mut planned.actions);
            Ok(planned)
        })?;
        Ok(first.take())
    }

    fn execute_alone(&mut self, action: Action<'a, Body>) -> Result<()> {
        let planner = |_: &mut Run<'_>, _: &[_]| {
            Ok(Plan { edits: Vec::new(), actions: vec![Action::new(action.chain, action.node)] })
        };
        Run::lock(&self.updater.options, self.databases)?.execute(&self.steps.chains, planner).map(drop)
    }

    /// From an empty database, a run for each update. With `and_back`, each is also reverted and applied again.
    fn one_by_one(&mut self, request: &Request, and_back: bool) -> Result<()> {
        self.wipe()?;
        // This runs the tasks that come before the next update, and at the end all that are left.
        while let Some(Action { chain, node, .. }) =
            self.execute(request, |actions| actions.truncate(actions.iter().position(is_update).unwrap_or(usize::MAX)))?
        {
            if let Some(down) = node.down.as_deref().filter(|_| and_back) {
                let before = self.schemas()?;
                self.execute_alone(Action::new(chain, node))?;
                self.execute_alone(Action::new(chain, down))?;
                if !self.compare(&format!("{} does not restore the schema ({})", down.step, down.place), &before)? {
                    // What it left behind would only make the later steps fail.
                    return Ok(());
                }
            }
            self.execute_alone(Action::new(chain, node))?;
            for Rows(version, insert) in &self.updater.rows {
                if version_of(&self.steps.chains, version)? == (chain, self.steps.chains[chain].version(&node.step.id))
                {
                    let at = self.steps.chains[chain].database;
                    insert(&mut Db::outside_step(&self.updater.options, self.databases, at))?;
                }
            }
        }
        Ok(())
    }

    fn schemas(&mut self) -> Result<Vec<Schema>> {
        let read = |database: &mut Database<'_>| {
            let mut schema = database.connection.inspect(None)?;
            drop(schema.set_ledgers_aside(""));
            Ok(schema)
        };
        self.databases.iter_mut().map(read).collect()
    }

    /// Whether the databases are as `expected`.
    fn compare(&mut self, title: &str, expected: &[Schema]) -> Result<bool> {
        let (mut differences, found) = (Vec::new(), self.schemas()?);
        for ((database, found), expected) in self.databases.iter_mut().zip(&found).zip(expected) {
            let mut expected = expected.clone();
            adapt(&mut *database.connection, &mut expected, found)?;
            differences.extend(Diff::new(found, &expected, database.connection.rules()).in_words());
            differences.extend(
                expected
                    .warnings
                    .iter()
                    .filter(|object| !found.warnings.contains(object))
                    .map(|object| format!("{object} is missing")),
            );
            differences.extend(
                found
                    .warnings
                    .iter()
                    .filter(|object| !expected.warnings.contains(object))
                    .map(|object| format!("{object} is extra")),
            );
        }
        Ok(self.note(title, &differences))
    }

    fn compare_with_expected(&mut self, expected: &Schema, found: &Schema) -> Result<()> {
        let (connection, prefix) = (&mut *self.databases[0].connection, &self.updater.options.prefix);
        let rules = connection.rules();
        let mut goal = Schema { drops_unlisted: true, ..expected.clone() }.with_prefix(prefix, &rules);
        goal.validate(&rules)?;
        adapt(connection, &mut goal, found)?;
        let expected = goal.merged_into(found, &|name| name.starts_with(prefix), Leniency::None, &rules)?;
        self.note("the result differs from the expected schema", &Diff::new(found, &expected, rules).in_words());
        Ok(())
    }

    fn note(&mut self, title: &str, differences: &[String]) -> bool {
        self.findings
            .extend((!differences.is_empty()).then(|| format!("{title}:\n    {}", differences.join("\n    "))));
        differences.is_empty()
    }

    fn wipe(&mut self) -> Result<()> {
        for (database, kept) in self.databases.iter_mut().zip(&self.kept) {
            let objects = database.connection.contents()?.into_iter().filter(|object| !kept.contains(object));
            objects.into_iter().try_for_each(|object| database.connection.batch(&object.drop).map(drop))?;
        }
        Ok(())
    }
}

fn is_update(action: &Action<'_, Body>) -> bool {
    action.node.step.kind == StepKind::Update
}
