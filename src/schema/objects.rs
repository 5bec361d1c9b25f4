//! What a schema has beside tables. These are kept as SQL.

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct View {
    pub name: String,
    pub query: String,
    /// The engine's own clauses, as SQL: a list of columns, `WITH (…)`, or `ALGORITHM = …`.
    pub options: Option<String>,
    pub comment: Option<String>,
    pub attached: Attached,
}

/// Statements that give an object which is made anew its grants, rules, comments and state back. They belong to the
/// database, not to the schema, and so make no difference.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attached(pub Vec<String>);

impl PartialEq for Attached {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Trigger {
    pub name: String,
    /// A table or a view.
    pub table: String,
    /// The statement that creates it.
    pub sql: String,
    /// On PostgreSQL, the statement that creates or replaces its function.
    pub function: Option<String>,
    pub attached: Attached,
}

impl Trigger {
    /// Its function's name, as SQL.
    pub fn function_name(&self) -> Option<&str> {
        Some(self.function.as_ref()?.split_once("FUNCTION ")?.1.split_once("()")?.0)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EnumType {
    pub name: String,
    pub values: Vec<String>,
    pub comment: Option<String>,
}

impl EnumType {
    /// Whether adding values is enough to get here from `old`.
    pub fn extends(&self, old: &Self) -> bool {
        self.values.iter().filter(|value| old.values.contains(value)).eq(&old.values)
    }
}
