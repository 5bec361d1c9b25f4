//! A table's keys and checks.

use super::{IndexKey, Rules};

/// A primary key, unique key, check or foreign key. A name must be unique in the database, so start it with `#__`.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Constraint {
    pub(crate) name: Option<String>,
    pub(crate) rule: Rule,
    /// The rest of its definition, as SQL: `DEFERRABLE`, `NOT VALID`, `ON CONFLICT …`.
    pub(crate) options: Option<String>,
    pub(crate) comment: Option<String>,
    /// A partition has it from its parent.
    pub(crate) is_inherited: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rule {
    PrimaryKey(Vec<IndexKey>),
    Unique(Vec<IndexKey>),
    Check(String),
    ForeignKey {
        columns: Vec<String>,
        table: String,
        to: Vec<String>,
        on_delete: Option<String>,
        on_update: Option<String>,
    },
    /// An engine's own, such as PostgreSQL's EXCLUDE, as SQL.
    Other(String),
}

/// What becomes of a row when the row that it refers to is deleted, or gets another key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnChange {
    /// The change is refused at once. By default it is refused by the end of the statement.
    Restrict,
    /// The row is deleted, or follows.
    Cascade,
    /// The row's reference becomes NULL.
    SetNull,
}

impl OnChange {
    pub(crate) fn sql(self) -> String {
        match self {
            Self::Restrict => "RESTRICT",
            Self::Cascade => "CASCADE",
            Self::SetNull => "SET NULL",
        }
        .to_owned()
    }
}

impl Constraint {
    pub(crate) fn new(name: Option<&str>, rule: Rule) -> Self {
        Self { name: name.map(str::to_owned), rule, options: None, comment: None, is_inherited: false }
    }

    /// The table's primary key.
    pub fn primary_key(columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::new(None, Rule::PrimaryKey(keys(columns)))
    }

    /// No two rows may agree in all of these columns.
    pub fn unique(name: &str, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::new(Some(name), Rule::Unique(keys(columns)))
    }

    /// No row may make this condition false.
    pub fn check(name: &str, condition: &str) -> Self {
        Self::new(Some(name), Rule::Check(condition.to_owned()))
    }

    /// `columns` refer to the columns `to` of `table`.
    pub fn foreign_key(
        name: &str,
        columns: impl IntoIterator<Item = impl AsRef<str>>,
        table: &str,
        to: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        Self::new(
            Some(name),
            Rule::ForeignKey {
                columns: owned(columns),
                table: table.to_owned(),
                to: owned(to),
                on_delete: None,
                on_update: None,
            },
        )
    }

    /// For a foreign key: what follows from deleting the row that it refers to.
    pub fn on_delete(mut self, action: OnChange) -> Self {
        if let Rule::ForeignKey { on_delete, .. } = &mut self.rule {
            *on_delete = Some(action.sql());
        }
        self
    }

    /// For a foreign key: what follows from changing the key that it refers to.
    pub fn on_update(mut self, action: OnChange) -> Self {
        if let Rule::ForeignKey { on_update, .. } = &mut self.rule {
            *on_update = Some(action.sql());
        }
        self
    }

    /// Its name, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Its own table's columns, for a key.
    pub fn columns(&self) -> Vec<&str> {
        match &self.rule {
            Rule::PrimaryKey(keys) | Rule::Unique(keys) => keys.iter().map(|key| key.target.as_str()).collect(),
            Rule::ForeignKey { columns, .. } => columns.iter().map(String::as_str).collect(),
            Rule::Check(_) | Rule::Other(_) => Vec::new(),
        }
    }

    /// Whether it is the primary key.
    pub fn is_primary_key(&self) -> bool {
        matches!(self.rule, Rule::PrimaryKey(_))
    }

    /// The table that it refers to, if it is a foreign key.
    pub fn parent(&self) -> Option<&str> {
        if let Rule::ForeignKey { table, .. } = &self.rule { Some(table) } else { None }
    }

    pub(crate) fn uses(&self, column: &str, rules: &Rules) -> bool {
        match &self.rule {
            Rule::Check(sql) | Rule::Other(sql) => rules.mentions(sql, column),
            _ => self.columns().iter().any(|own| rules.same_column(own, column)),
        }
    }

    pub(crate) fn expression(&self) -> Option<&String> {
        if let Rule::Check(sql) | Rule::Other(sql) = &self.rule { Some(sql) } else { None }
    }

    /// Whether a table can have only one of the two.
    pub(crate) fn clashes_with(&self, other: &Self) -> bool {
        let are_primary_keys = self.is_primary_key() && other.is_primary_key();
        are_primary_keys || (self.name.is_some() && self.name == other.name)
    }

    pub(crate) fn same_definition(&self, other: &Self) -> bool {
        (&self.name, &self.rule, &self.options) == (&other.name, &other.rule, &other.options)
    }

    /// How messages name it.
    pub(crate) fn label(&self) -> String {
        let kind = match self.rule {
            Rule::PrimaryKey(_) => "primary key",
            Rule::Unique(_) => "unique key",
            Rule::ForeignKey { .. } => "foreign key",
            Rule::Check(_) => "check",
            Rule::Other(_) => "constraint",
        };
        match (&self.name, &self.rule) {
            (Some(name), _) => format!("{kind} {name}"),
            (None, Rule::Check(sql) | Rule::Other(sql)) => format!("{kind} ({sql})"),
            (None, _) => format!("{kind} ({})", self.columns().join(", ")),
        }
    }
}

fn owned(names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect()
}

fn keys(columns: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<IndexKey> {
    columns.into_iter().map(|column| IndexKey::column(column.as_ref())).collect()
}
