//! What a schema has beside tables. These are kept as SQL.

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct View {
    pub name: String,
    pub query: String,
    /// The engine's own clauses, as SQL: a list of columns, `WITH (…)`, or `ALGORITHM = …`.
    pub options: Option<String>,
    pub comment: Option<String>,
    /// Gives a view that is made anew its owner and grants back. It belongs to the database, not to the schema.
    pub rights: Vec<String>,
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
