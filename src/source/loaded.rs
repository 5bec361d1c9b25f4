//! The code's steps for one target's engines, built no sooner than they are needed.

use std::sync::{Arc, Mutex, OnceLock};

use super::{Body, Engines, Sources, plain};
use crate::Result;
use crate::plan::{Chain, Expected};
use crate::runtime::locked;
use crate::sql::PREFIX_MARK;

/// All steps, as they are for one target's engines.
#[derive(Debug)]
pub(crate) struct Steps {
    /// By name.
    pub chains: Vec<Chain<Body>>,
    /// One for each chain.
    pub heads: Arc<[Expected]>,
}

impl Steps {
    /// Whether any file has `#__`.
    pub fn use_prefix(&self) -> bool {
        let mut files = self.chains.iter().flat_map(Chain::nodes).filter_map(|node| node.body.written.as_ref());
        files.any(|text| text.as_str().contains(PREFIX_MARK))
    }
}

/// Sources that are known to have no fault.
pub(crate) struct Loaded {
    sources: Sources,
    engines: Engines,
    heads: Arc<[Expected]>,
    steps: OnceLock<Arc<Steps>>,
}

impl Loaded {
    /// What is compiled in cannot change, so it is read once for each process.
    pub fn of(sources: &Sources, engines: Engines) -> Result<Arc<Self>> {
        static COMPILED_IN: Mutex<Vec<Arc<Loaded>>> = Mutex::new(Vec::new());
        if !sources.folders.is_empty() {
            return Self::with_steps(sources, engines).map(Arc::new);
        }
        let mut known = locked(&COMPILED_IN);
        if let Some(loaded) = known.iter().find(|own| own.sources == *sources && own.engines == engines) {
            return Ok(Arc::clone(loaded));
        }
        let loaded = Arc::new(match plain::heads(sources, &engines) {
            Some(heads) => Self { sources: sources.clone(), engines, heads: heads.into(), steps: OnceLock::new() },
            None => Self::with_steps(sources, engines)?,
        });
        known.push(Arc::clone(&loaded));
        Ok(loaded)
    }

    fn with_steps(sources: &Sources, engines: Engines) -> Result<Self> {
        let chains = sources.chains(&engines)?;
        let heads: Arc<[Expected]> = chains.iter().map(Expected::of).collect();
        let steps = Arc::new(Steps { chains, heads: Arc::clone(&heads) });
        Ok(Self { sources: sources.clone(), engines, heads, steps: steps.into() })
    }

    /// One for each chain, by name.
    pub fn heads(&self) -> &[Expected] {
        &self.heads
    }

    pub fn steps(&self) -> Result<Arc<Steps>> {
        if let Some(steps) = self.steps.get() {
            return Ok(Arc::clone(steps));
        }
        let steps = Steps { chains: self.sources.chains(&self.engines)?, heads: Arc::clone(&self.heads) };
        Ok(Arc::clone(self.steps.get_or_init(|| Arc::new(steps))))
    }
}
