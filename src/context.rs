//! The host's own values, which its updates can ask for by type.

use std::any::{Any, type_name};
use std::fmt;
use std::sync::Arc;

use crate::{Error, Result};

/// Each with the name of its type.
#[derive(Clone, Default)]
pub(crate) struct Context(Vec<(&'static str, Arc<dyn Any + Send + Sync>)>);

impl Context {
    pub fn set<T: Any + Send + Sync>(&mut self, value: T) {
        self.0.retain(|(_, own)| !own.is::<T>());
        self.0.push((type_name::<T>(), Arc::new(value)));
    }

    pub fn get<T: Any>(&self) -> Result<&T> {
        self.0.iter().find_map(|(_, own)| own.downcast_ref()).ok_or_else(|| {
            let others = if self.0.is_empty() { String::new() } else { format!(", only {self:?}") };
            Error::usage(format!("the host has given no context of the type {}{others}", type_name::<T>()))
                .with_remedy("pass it with Updater::context")
        })
    }
}

/// Names only the types, since a value may be a key.
impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|(name, _)| name)).finish()
    }
}
