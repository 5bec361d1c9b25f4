//! A column.

use super::{Type, TypeText};
use crate::{Engine, Value};

/// A column: what to create, or what a database has.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Column {
    pub(crate) name: String,
    pub(crate) table: String,
    pub(crate) kind: Type,
    pub(crate) own_types: Vec<(Engine, String)>,
    pub(crate) nullable: bool,
    /// As SQL.
    pub(crate) default: Option<String>,
    /// A default that has yet to be written in an engine's SQL.
    pub(crate) default_value: Option<Value>,
    pub(crate) collation: Option<String>,
    pub(crate) generated: Option<Generated>,
    pub(crate) auto_increment: bool,
    /// How PostgreSQL increments, if not by default as identity: `always` or `serial`.
    pub(crate) identity: Option<String>,
    /// That sequence's name and options, where they are not the usual ones.
    pub(crate) sequence: Option<String>,
    pub(crate) sequence_options: Option<String>,
    /// MariaDB keeps a check that was written beside a column as part of the column.
    pub(crate) check: Option<String>,
    /// The rest of its definition, as SQL: `ON UPDATE …`, `INVISIBLE`, `ON CONFLICT …`.
    pub(crate) extra: Option<String>,
    pub(crate) comment: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Generated {
    pub expression: String,
    pub stored: bool,
}

impl Column {
    /// A column that takes NULL and has no default.
    pub fn new(name: &str, kind: Type) -> Self {
        Self {
            name: name.to_owned(),
            table: String::new(),
            kind,
            own_types: Vec::new(),
            nullable: true,
            default: None,
            default_value: None,
            collation: None,
            generated: None,
            auto_increment: false,
            identity: None,
            sequence: None,
            sequence_options: None,
            check: None,
            extra: None,
            comment: None,
        }
    }

    /// Gives it another type, so that a column which was read can be changed.
    pub fn with_type(mut self, kind: Type) -> Self {
        (self.kind, self.own_types) = (kind, Vec::new());
        self
    }

    /// Uses an engine's own type on that engine.
    pub fn type_on(mut self, engine: Engine, sql: &str) -> Self {
        self.own_types.insert(0, (engine, sql.to_owned()));
        self
    }

    /// Refuses NULL. The columns of a primary key always do.
    pub fn not_null(mut self) -> Self {
        self.nullable = false;
        self
    }

    /// Takes NULL.
    pub fn nullable(mut self) -> Self {
        self.nullable = true;
        self
    }

    /// A value as the default. NULL is the same as none.
    pub fn default_value(mut self, value: impl Into<Value>) -> Self {
        (self.default, self.default_value) = (None, Some(value.into()).filter(|value| *value != Value::Null));
        self
    }

    /// An expression as the default. `CURRENT_TIMESTAMP` works on every engine.
    pub fn default_sql(mut self, expression: &str) -> Self {
        (self.default, self.default_value) = (Some(expression.to_owned()), None);
        self
    }

    /// A collation, by the engine's name for it.
    pub fn collate(mut self, collation: &str) -> Self {
        self.collation = Some(collation.to_owned());
        self
    }

    /// Numbers new rows. To work on every engine, the column must be the whole primary key.
    pub fn auto_increment(mut self) -> Self {
        (self.auto_increment, self.nullable) = (true, false);
        self
    }

    /// Computes it from other columns, and stores the result.
    pub fn generated(mut self, expression: &str) -> Self {
        self.generated = Some(Generated { expression: expression.to_owned(), stored: true });
        self
    }

    /// A comment. SQLite keeps none.
    pub fn comment(mut self, text: &str) -> Self {
        self.comment = Some(text.to_owned()).filter(|text| !text.is_empty());
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of its table, once it is in one.
    pub fn table(&self) -> &str {
        &self.table
    }

    /// Its whole type, such as `varchar(20)`; in the engine's own words if it was read from a database.
    pub fn sql_type(&self) -> String {
        self.kind.to_string()
    }

    /// Its type without sizes, in lower case, such as `varchar`.
    pub fn type_name(&self) -> String {
        TypeText::new(&self.sql_type()).name
    }

    /// The declared length of a type of characters, bytes or bits, or the digits of a decimal.
    pub fn length(&self) -> Option<u64> {
        let kind = TypeText::new(&self.sql_type());
        kind.sizes
            .first()
            .copied()
            .filter(|_| ["char", "binary", "bit", "decimal", "numeric"].iter().any(|word| kind.name.contains(word)))
    }

    /// Its default as SQL, if it was read from a database or given as SQL.
    pub fn default(&self) -> Option<&str> {
        self.default.as_deref()
    }

    /// Whether it takes NULL.
    pub fn is_nullable(&self) -> bool {
        self.nullable
    }

    /// Its collation. SQLite and PostgreSQL name one only if it is not the default.
    pub fn collation(&self) -> Option<&str> {
        self.collation.as_deref()
    }

    /// Whether it gets a value where an INSERT gives it none.
    pub(crate) fn fills_itself(&self) -> bool {
        let has_default = self.default.as_ref().is_some_and(|sql| !sql.eq_ignore_ascii_case("NULL"));
        has_default || self.generated.is_some() || self.auto_increment
    }
}
