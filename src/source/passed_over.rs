//! Turns the edges into chains that `only_chains` passes over into prerequisites.

use std::collections::BTreeMap;

use super::chain::Parts;
use super::{Body, Engines, Sources};
use crate::Result;
use crate::plan::{Chain, Placement, Prerequisite, is_known};

/// The chains that this program has and does not run.
pub(super) struct PassedOver<'a> {
    parts: BTreeMap<String, Parts>,
    /// Only those that an edge names, since a fault in another is no matter.
    assembled: BTreeMap<String, Chain<Body>>,
    sources: &'a Sources,
    engines: &'a Engines,
}

impl<'a> PassedOver<'a> {
    pub fn new(parts: BTreeMap<String, Parts>, sources: &'a Sources, engines: &'a Engines) -> Self {
        Self { parts, assembled: BTreeMap::new(), sources, engines }
    }

    pub fn replace_edges(&mut self, chains: &mut [Chain<Body>]) -> Result<()> {
        for at in 0..chains.len() {
            let placements = chains[at].nodes().map(|node| self.replaced(chains, at, &node.placement));
            let placements: Vec<Placement> = placements.collect::<Result<_>>()?;
            let Chain { updates, tasks, .. } = &mut chains[at];
            for (node, placement) in updates.iter_mut().map(|(_, node)| node).chain(tasks).zip(placements) {
                node.placement = placement;
            }
        }
        Ok(())
    }

    fn replaced(&mut self, chains: &[Chain<Body>], at: usize, old: &Placement) -> Result<Placement> {
        let mut new = Placement { after: Vec::new(), before: Vec::new(), ..old.clone() };
        for name in &old.after {
            match self.named(chains, at, name)? {
                Some(steps) => new.prerequisites.extend(steps),
                None => new.after.push(name.clone()),
            }
        }
        for name in &old.before {
            match self.named(chains, at, name)? {
                // A step that does not run cannot come too early.
                Some(_) if self.parts.contains_key(chain_of(name)) => {}
                // Only the ledger can show that such a name is no mistake.
                Some(steps) => new.prerequisites.extend(steps),
                None => new.before.push(name.clone()),
            }
        }
        Ok(new)
    }

    /// `None` leaves the name to the graph, which also reports one that is unknown.
    fn named(&mut self, chains: &[Chain<Body>], at: usize, name: &str) -> Result<Option<Vec<Prerequisite>>> {
        let chain = chain_of(name);
        if name.starts_with('?') || is_known(chains, at, name) || chains.iter().any(|own| own.name == chain) {
            return Ok(None);
        }
        let Some(parts) = self.parts.get(chain) else {
            return Ok(name.split_once(':').map(|(chain, id)| vec![Prerequisite::by_name(chain, id)]));
        };
        if !self.assembled.contains_key(chain) {
            self.assembled.insert(chain.to_owned(), parts.assemble(chain, self.sources, self.engines)?);
        }
        Ok(self.assembled.get(chain).and_then(|chain| chain.prerequisites_named(name)))
    }
}

fn chain_of(name: &str) -> &str {
    name.split_once(':').map_or(name, |(chain, _)| chain)
}
