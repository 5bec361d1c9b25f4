//! Updates that say that older code can go on without them.

use std::collections::BTreeMap;

use crate::Result;
use crate::engine::Database;
use crate::plan::{Action, Request};
use crate::schema::{Diff, Schema, shown};
use crate::source::Body;
use crate::updater::trial::Trial;

impl<'a> Trial<'a, '_> {
    pub(super) fn check_compatible(&mut self, request: &Request) -> Result<()> {
        let nodes = self.steps.chains.iter().flat_map(|chain| chain.nodes());
        let mut unchecked: Vec<_> = nodes.filter(|node| node.is_compatible).collect();
        if !unchecked.is_empty() {
            self.each_update(request, |trial, action| {
                unchecked.retain(|node| node.step != action.node.step);
                trial.apply_and_check_claim(action).map(|()| true)
            })?;
        }
        for node in unchecked {
            log::warn!("install.sql stands in for {}, so it is not checked whether that is compatible", node.step);
        }
        Ok(())
    }

    fn apply_and_check_claim(&mut self, action: &Action<'a, Body>) -> Result<()> {
        let node = action.node;
        if !node.is_compatible {
            return self.execute_alone(action);
        }
        let before = self.schemas()?;
        let view_columns = self.view_columns(&before)?;
        self.execute_alone(action)?;
        let after = self.schemas()?;
        let each = before.iter().zip(&after).zip(self.databases.iter());
        let mut faults: Vec<String> = each
            .flat_map(|((before, after), own)| Diff::new(before, after, own.connection.rules()).incompatibilities())
            .collect();
        for (view, now) in self.view_columns(&after)? {
            let (_, name) = &view;
            let lost = view_columns.get(&view).into_iter().flatten().filter(|column| !now.contains(column));
            faults.extend(lost.map(|column| format!("view {} loses the column {column}", shown(name))));
        }
        self.note(
            &format!("{} ({}) says that it is compatible, but older code may fail", node.step, node.place),
            &faults,
        );
        Ok(())
    }

    /// By the place of its database, and its name. A schema has only each view's query.
    fn view_columns(&mut self, schemas: &[Schema]) -> Result<BTreeMap<(usize, String), Vec<String>>> {
        let mut columns = BTreeMap::new();
        for (at, (schema, Database { connection, .. })) in schemas.iter().zip(self.databases.iter_mut()).enumerate() {
            for view in &schema.views {
                let name = connection.dialect().qualified(&view.name);
                let rows = connection.probe(&format!("SELECT v.* FROM (SELECT 1) one LEFT JOIN {name} v ON 1 = 0"))?;
                let names = rows.iter().flatten().flat_map(|row| row.columns().to_vec());
                columns.insert((at, view.name.clone()), names.collect());
            }
        }
        Ok(columns)
    }
}
