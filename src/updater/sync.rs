//! Snapshots, and making a database match a schema.

use super::Updater;
use crate::db::{SyncOptions, statements};
use crate::engine::{Access, Database, whole_schema};
use crate::plan::{Action, Chain, Node, Order, Plan, Step, StepKind, Timing};
use crate::run::Run;
use crate::schema::{Diff, Leniency, Schema};
use crate::source::{Body, Code, SCHEMA_CHAIN};
use crate::sql::{PREFIX_MARK, STAND_IN, with_marks};
use crate::{Db, Error, Result, Target};

impl Updater {
    /// The live schema of the main database: all under the prefix, without the ledger and what is [excluded](Self::exclude).
    ///
    /// With names in `tables`, it holds only those tables and views, with what belongs to them and what they need.
    pub fn snapshot<'a>(&self, target: impl Into<Target<'a>>, tables: &[&str]) -> Result<Schema> {
        self.plain_db(target.into(), Access::Read, |db| self.read_snapshot(db, tables))
    }

    fn read_snapshot(&self, db: &mut Db<'_>, tables: &[&str]) -> Result<Schema> {
        let excluded: Vec<String> = self.excluded.iter().map(|name| db.prefixed(name)).collect();
        let wanted: Vec<String> = tables.iter().map(|name| db.prefixed(name)).collect();
        let connection = db.connection_mut();
        let (mut live, rules) = (whole_schema(connection)?, connection.rules());
        live.keep_only(&wanted, &self.options.prefix, &rules)?;
        let snapshot = live.under_prefix(&self.options.prefix, &excluded, &rules);
        let with_prefix = |error: Error| error.map_texts(|text| text.replace(PREFIX_MARK, &self.options.prefix));
        snapshot.refuse_unread(&|_| true).map_err(with_prefix)?;
        // Such a file could not be read back.
        snapshot.refuse_deep_nesting(rules.dialect).map_err(|error| {
            with_prefix(error)
                .with_remedy("simplify it, or leave it or its table out with --exclude (Updater::exclude)")
        })?;
        Ok(snapshot)
    }

    /// The [`snapshot`](Self::snapshot) as SQL that creates it: a goal for a new update, or an `install.sql`.
    ///
    /// Names have `#__` if there is a prefix, or if the updates' files use that mark. What is left out goes to `log`.
    pub fn snapshot_sql<'a>(&self, target: impl Into<Target<'a>>, tables: &[&str]) -> Result<String> {
        let target = target.into();
        let has_marks = !self.options.prefix.is_empty() || self.steps(&target).is_ok_and(|steps| steps.use_prefix());
        self.plain_db(target, Access::Read, |db| {
            let snapshot = self.read_snapshot(db, tables)?;
            snapshot.warnings().iter().for_each(|warning| log::warn!("{warning}"));
            let connection = db.connection_mut();
            let rules = connection.rules();
            let mut schema = snapshot.with_prefix(if has_marks { STAND_IN } else { "" }, &rules);
            schema.excluded.clear();
            let sql =
                connection.file_ddl(&Diff::new(&Schema::new(), &schema, rules)).to_text(connection, &[&schema])?;
            Ok(if has_marks { with_marks(&sql) } else { sql })
        })
    }

    /// The DDL that [`sync`](Self::sync) would run. It changes nothing. What that would lose goes to `log` as warnings.
    pub fn diff<'a>(&self, target: impl Into<Target<'a>>, schema: &Schema) -> Result<Vec<String>> {
        let sync = SyncOptions::preview(&self.options.prefix, Leniency::None, &Timing::Usual);
        self.plain_db(target.into(), Access::Read, |db| statements(db.connection_mut(), &self.goal(schema), sync))
    }

    /// Makes the main database match `schema`, under the lock, and gives the DDL that it ran. It writes no ledger.
    ///
    /// Listed tables are made to match, and the rest stays. A change that could lose data is refused before anything runs.
    pub fn sync<'a>(&self, target: impl Into<Target<'a>>, schema: &Schema) -> Result<Vec<String>> {
        target.into().open(Access::Write, &self.options.setup, |databases| self.sync_on(databases, self.goal(schema)))
    }

    pub(super) fn sync_on(&self, databases: &mut [Database<'_>], goal: Schema) -> Result<Vec<String>> {
        let step = Step::new(StepKind::Sync, SCHEMA_CHAIN, "sync", "sync");
        synchronize(&mut Run::lock(&self.options, databases)?, 0, step, "the schema", goal)
    }

    fn goal(&self, schema: &Schema) -> Schema {
        schema.left_out().inspect(|line| log::warn!("{line}"));
        let mut goal = schema.clone();
        goal.drops_unlisted |= self.drop_unlisted;
        goal.excluded.extend_from_slice(&self.excluded);
        goal
    }
}

/// Makes one database of a run match `goal`, and gives the DDL that it ran. Errors name `step` and `place`.
pub(super) fn synchronize(
    run: &mut Run<'_>,
    database: usize,
    step: Step,
    place: &str,
    goal: Schema,
) -> Result<Vec<String>> {
    let chains = [Chain::new(SCHEMA_CHAIN, database, Order::Parts)];
    let node = Node::new(step, place.to_owned(), Body::new(Code::Schema { goal, declared_by: Vec::new() }));
    run.execute(&chains, |_, _| Ok(Plan { edits: Vec::new(), actions: vec![Action::new(0, &node)] }))?;
    Ok(std::mem::take(&mut run.synchronized))
}
