//! Tests a chain on an empty database, by running it in every way that a customer's database might see it.

mod compatible;
mod contents;
mod keys;
mod resuming;

use contents::Contents;

use super::Updater;
use super::options::Rows;
use super::trial::Trial;
use crate::plan::{Action, Chain, Request, version_of};
use crate::schema::Schema;
use crate::source::Body;
use crate::{Error, ErrorKind, Result, Target};

impl Updater {
    /// Tests the steps on an empty database, and leaves it empty. Any other database is refused.
    ///
    /// The error lists each of these that does not hold:
    ///
    /// - The chain applies, the result is the [expected schema](Self::expect_schema), and each foreign key has a parent.
    /// - Stopping at any version and going on gives the same schema, and `install.sql` the same schema and rows.
    /// - Each `down` restores the schema before it, and tasks change no schema when they run again.
    /// - An update that is cut short after any of its commits resumes, and gives the same schema and rows.
    /// - An update that says it is `compatible` changes nothing in the schema that older code may rely on.
    pub fn verify<'a>(&self, target: impl Into<Target<'a>>) -> Result<()> {
        let target = target.into();
        let steps = self.steps(&target)?;
        self.rows.iter().try_for_each(|Rows { version, .. }| {
            let (at, parsed) = version_of(&steps.chains, version)?;
            steps.chains[at].find(&parsed).map(drop).ok_or_else(|| {
                Error::usage(format!("rows are to be inserted at version {version}, which has no update"))
            })
        })?;
        self.quiet().on_scratch(target, &steps, |trial| {
            let result = trial.run_all();
            if trial.findings.is_empty() {
                return result;
            }
            trial.findings.extend(result.err().map(|error| error.to_string()));
            Err(Error::new(ErrorKind::Differs, format!("verify found faults:\n  {}", trial.findings.join("\n  "))))
        })
    }
}

impl<'a> Trial<'a, '_> {
    fn run_all(&mut self) -> Result<()> {
        let chains = &self.steps.chains;
        let needs_install = self.needs_install();
        let request = Request { no_install: !needs_install, ..self.updater.request.clone() };
        self.lay_base()?;
        self.execute(&request).map_err(|error| self.with_advice_on_start(error, &request))?;
        let whole = self.schemas()?;
        self.check_keys(&whole);
        if let Some(expected) = &self.updater.expected {
            self.compare_with_expected(expected, &whole[0])?;
        }
        self.execute(&Request { recheck: true, ..request.clone() })?;
        self.compare("running the tasks again changes the schema", &whole)?;
        self.check_compatible(&request)?;
        if needs_install {
            return Ok(());
        }

        self.each_update(&request, |trial, action| trial.execute_alone(action).map(|()| true))?;
        self.compare("stopping at each version and going on gives another schema", &whole)?;
        if chains.iter().flat_map(|chain| chain.nodes()).any(|node| node.down.is_some()) {
            self.each_update(&request, Self::there_and_back)?;
        }
        self.check_resuming(&request)?;
        if chains.iter().any(|chain| chain.install.is_some()) {
            self.check_install(&request, &whole)?;
        }
        Ok(())
    }

    /// The updates run before and after it, so that a time which is the same in both is the same in between.
    fn check_install(&mut self, updates: &Request, whole: &[Schema]) -> Result<()> {
        let earlier = self.contents_after(updates)?;
        let installed = self.contents_after(&self.updater.request)?;
        if self.compare("install.sql gives another schema than the updates", whole)? && installed != earlier {
            let later = self.contents_after(updates)?;
            let each = installed.iter().zip(earlier.iter().zip(&later));
            let differences: Vec<String> = each.flat_map(|(own, (one, other))| own.differences(one, other)).collect();
            self.note("install.sql leaves other rows than the updates", &differences);
        }
        Ok(())
    }

    fn contents_after(&mut self, request: &Request) -> Result<Vec<Contents>> {
        self.wipe()?;
        self.execute(request)?;
        let schemas = self.schemas()?;
        self.contents(&schemas)
    }

    fn contents(&mut self, schemas: &[Schema]) -> Result<Vec<Contents>> {
        let each = self.databases.iter_mut().zip(schemas);
        each.map(|(database, schema)| Contents::read(&mut *database.connection, schema)).collect()
    }

    /// A project's updates may begin with the tables that an older install script made.
    fn with_advice_on_start(&self, error: Error, request: &Request) -> Error {
        let is_first =
            |chain: &&Chain<Body>| chain.updates.first().is_some_and(|(_, node)| Some(&node.step) == error.step());
        let chain = self.steps.chains.iter().find(is_first).filter(|chain| chain.install.is_some());
        match chain.filter(|_| request.no_install && error.kind() == ErrorKind::Sql) {
            Some(_) => error.with_remedy(
                "verify also runs the updates without install.sql. If they start from the tables of an older one, say so \
                 at the top of install.sql: `-- schema-chain: deleted-up-to 0 upgrade-through RELEASE`",
            ),
            None => error,
        }
    }

    /// Applies an update, and if it has a way down, reverts it and applies it again.
    fn there_and_back(&mut self, action: &Action<'a, Body>) -> Result<bool> {
        if let Some(down) = action.node.down.as_deref() {
            let before = self.capture()?;
            self.execute_alone(action)?;
            self.execute_alone(&Action::new(action.chain, down))?;
            let title = format!("{} does not restore the schema ({})", down.step, down.place);
            if !self.compare_with_captured(&title, before)? {
                // What it left behind would only make the later steps fail.
                return Ok(false);
            }
        }
        self.execute_alone(action).map(|()| true)
    }
}
