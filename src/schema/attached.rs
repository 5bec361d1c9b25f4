//! What a database has attached to an object.

use std::hash::{Hash, Hasher};

/// Statements that give an object which is made anew its grants, rules, comments and state back. They belong to the
/// database, not to the schema, and so make no difference.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attached(Vec<String>);

impl Attached {
    pub fn new(statements: Vec<String>) -> Self {
        Self(statements)
    }

    pub fn statements(&self) -> &Vec<String> {
        &self.0
    }
}

impl PartialEq for Attached {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Attached {}

impl Hash for Attached {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}
