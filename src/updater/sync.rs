//! Snapshots, and making a database match a schema.

use super::Updater;
use crate::db::{SyncOptions, statements};
use crate::engine::Access;
use crate::plan::{Action, Chain, Node, Order, Plan, Step, StepKind};
use crate::run::Run;
use crate::schema::{Leniency, Schema};
use crate::source::{Body, Code};
use crate::{Result, Target};

impl Updater {
    /// The live schema of the main database: all under the prefix, without the ledger and what is [excluded](Self::exclude).
    ///
    /// With names in `tables`, it holds only those tables and views, with their triggers and types.
    pub fn snapshot<'a>(&self, target: impl Into<Target<'a>>, tables: &[&str]) -> Result<Schema> {
        self.plain_db(target.into(), Access::Read, |db| {
            let excluded: Vec<String> = self.excluded.iter().map(|name| db.prefixed(name)).collect();
            let wanted: Vec<String> = tables.iter().map(|name| db.prefixed(name)).collect();
            let connection = db.connection_mut();
            let (mut live, rules) = (connection.inspect(None)?, connection.rules());
            live.keep_only(&wanted, &self.options.prefix, &rules)?;
            Ok(live.under_prefix(&self.options.prefix, &excluded, &rules))
        })
    }

    /// The DDL that [`sync`](Self::sync) would run. It changes nothing. What that would lose goes to `log` as warnings.
    pub fn diff<'a>(&self, target: impl Into<Target<'a>>, schema: &Schema) -> Result<Vec<String>> {
        let sync = SyncOptions {
            prefix: &self.options.prefix,
            leniency: Leniency::None,
            allows_data_loss: true,
            is_journalled: false,
            is_preview: true,
        };
        self.plain_db(target.into(), Access::Read, |db| statements(db.connection_mut(), &self.goal(schema), sync))
    }

    /// Makes the main database match `schema`, under the lock, and gives the DDL that it ran. It writes no ledger.
    ///
    /// Listed tables are made to match, and the rest stays. A change that could lose data is refused before anything runs.
    pub fn sync<'a>(&self, target: impl Into<Target<'a>>, schema: &Schema) -> Result<Vec<String>> {
        let chains = [Chain::new(crate::source::SCHEMA_CHAIN, 0, Order::Parts)];
        let step = Step::new(StepKind::Sync, &chains[0].name, "sync", "sync");
        let node = Node::new(
            step,
            "the schema".to_owned(),
            Body::new(Code::Schema { goal: self.goal(schema), declared_by: Vec::new() }),
        );
        target.into().open(Access::Write, &self.options.setup, |databases| {
            let mut run = Run::lock(&self.options, databases)?;
            run.execute(&chains, |_, _| Ok(Plan { edits: Vec::new(), actions: vec![Action::new(0, &node)] }))?;
            Ok(std::mem::take(&mut run.synchronized))
        })
    }

    fn goal(&self, schema: &Schema) -> Schema {
        let mut goal = schema.clone();
        goal.drops_unlisted |= self.drop_unlisted;
        goal.excluded.extend_from_slice(&self.excluded);
        goal
    }
}
