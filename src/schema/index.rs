//! An index.

use super::Rules;
use crate::Engine;

/// An index. On SQLite and PostgreSQL its name must be unique in the database, so start it with `#__`.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Index {
    pub(crate) name: String,
    pub(crate) keys: Vec<IndexKey>,
    pub(crate) unique: bool,
    /// Anything but a B-tree: `gin`, `fulltext`.
    pub(crate) method: Option<String>,
    pub(crate) predicate: Option<String>,
    /// What follows the keys, as SQL: `INCLUDE (…)`, `WITH (…)`, `COMMENT '…'`.
    pub(crate) options: Option<String>,
    pub(crate) comment: Option<String>,
    /// A concurrent build has left it unfinished.
    pub(crate) is_invalid: bool,
    /// It is a partition's share of its parent's index.
    pub(crate) is_inherited: bool,
    /// If there are any, the index exists on those alone.
    pub(crate) engines: Vec<Engine>,
}

/// One part of an index. A `&str` is a column in ascending order.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct IndexKey {
    /// A column's name, or an expression.
    pub(crate) target: String,
    pub(crate) is_expression: bool,
    pub(crate) length: Option<u32>,
    pub(crate) descending: bool,
    /// A collation and an operator class, as SQL.
    pub(crate) options: Option<String>,
    /// `FIRST` or `LAST`.
    pub(crate) nulls: Option<String>,
}

impl Index {
    /// An ordinary index.
    pub fn new(name: &str, keys: impl IntoIterator<Item = impl Into<IndexKey>>) -> Self {
        Self { name: name.to_owned(), keys: keys.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Refuses two rows with the same keys.
    pub fn unique(mut self) -> Self {
        self.unique = true;
        self
    }

    /// Holds only the rows that meet a condition. MySQL cannot.
    pub fn partial(mut self, condition: &str) -> Self {
        self.predicate = Some(condition.to_owned());
        self
    }

    /// An engine's own kind of index, such as `gin` or `fulltext`.
    pub fn method(mut self, method: &str) -> Self {
        self.method = Some(method.to_lowercase()).filter(|method| method != "btree");
        self
    }

    /// Leaves it out on all engines but those named by such calls.
    pub fn only_on(mut self, engine: Engine) -> Self {
        self.engines.push(engine);
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The column or expression of each key.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.keys.iter().map(|key| key.target.as_str())
    }

    /// Whether it is unique.
    pub fn is_unique(&self) -> bool {
        self.unique
    }

    pub(crate) fn uses(&self, column: &str, rules: &Rules) -> bool {
        self.keys.iter().any(|key| key.uses(column, rules))
            || self.predicate.iter().chain(&self.options).any(|sql| rules.mentions(sql, column))
    }

    /// Those of its keys, and its condition.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &String> {
        self.keys.iter().filter(|key| key.is_expression).map(|key| &key.target).chain(&self.predicate)
    }

    pub(crate) fn same_definition(&self, other: &Self) -> bool {
        *self == Self { comment: self.comment.clone(), is_inherited: self.is_inherited, ..other.clone() }
    }
}

impl IndexKey {
    /// A column.
    pub fn column(name: &str) -> Self {
        Self { target: name.to_owned(), ..Self::default() }
    }

    /// An expression. MariaDB cannot index one.
    pub fn expression(sql: &str) -> Self {
        Self { is_expression: true, ..Self::column(sql) }
    }

    /// In descending order.
    pub fn descending(mut self) -> Self {
        self.descending = true;
        self
    }

    /// On MySQL, only this many characters at the start. The other engines index the whole value.
    pub fn prefix_length(mut self, length: u32) -> Self {
        self.length = Some(length);
        self
    }

    pub(crate) fn uses(&self, column: &str, rules: &Rules) -> bool {
        if self.is_expression { rules.mentions(&self.target, column) } else { rules.same_column(&self.target, column) }
    }
}

impl From<&str> for IndexKey {
    fn from(column: &str) -> Self {
        Self::column(column)
    }
}
