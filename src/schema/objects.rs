//! Views, triggers and enum types.

use super::{Attached, Object, ObjectKind, shown};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct View {
    pub name: String,
    /// Empty if this user may not read it.
    pub query: String,
    /// The engine's own clauses, as SQL: a list of columns, `WITH (…)`, or `ALGORITHM = …`.
    pub options: Option<String>,
    pub comment: Option<String>,
    pub attached: Attached,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Trigger {
    pub name: String,
    /// A table or a view.
    pub table: String,
    /// The statement that creates it. Empty if this user may not read it.
    pub sql: String,
    /// As [`Object::mode`].
    pub mode: Option<String>,
    pub attached: Attached,
}

impl Trigger {
    /// On PostgreSQL: whether `function` is its body.
    pub fn executes(&self, function: &Object) -> bool {
        let name = Self::function_after("EXECUTE FUNCTION ", &self.sql);
        function.kind == ObjectKind::Function
            && function.arguments.as_deref() == Some("")
            && name == Some(shown(&function.name))
    }

    /// The name between `words` and a parenthesis, without quotes.
    pub fn function_after(words: &str, sql: &str) -> Option<String> {
        let (_, call) = sql.split_once(words)?;
        let (name, _) = call.split_once('(')?;
        Some(name.trim().replace('"', ""))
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
