//! All that is neither a table, a view, a trigger nor an enum type. It is kept as the statements that make it.

use super::{Attached, Rules};
use crate::sql::Words;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Object {
    pub kind: ObjectKind,
    pub name: String,
    /// The types that tell it from others of its name, as SQL.
    pub arguments: Option<String>,
    /// The table that it is part of.
    pub table: Option<String>,
    /// The statement that creates it. Empty if this user may not read it.
    pub sql: String,
    /// The statements that complete it: a domain's checks, a materialized view's indexes, a comment.
    pub additions: Vec<Addition>,
    /// On MySQL, the parts of `sql_mode` without which it would do something else.
    pub mode: Option<String>,
    pub attached: Attached,
}

/// In an order in which they can be created, unless their texts say otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum ObjectKind {
    Schema,
    Extension,
    Collation,
    TextSearchDictionary,
    TextSearchConfiguration,
    Sequence,
    Domain,
    /// A composite type.
    Type,
    Function,
    Procedure,
    Aggregate,
    Operator,
    MaterializedView,
    Policy,
    Rule,
    Statistics,
    Event,
}

/// SQL that can be added to a table or an object, and be taken back alone.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Addition {
    pub sql: String,
    /// Known where it was read from a database, which is where it is needed.
    pub undo: Attached,
}

impl Addition {
    pub fn new(sql: impl Into<String>, undo: impl IntoIterator<Item = String>) -> Self {
        Self { sql: sql.into(), undo: Attached::new(undo.into_iter().collect()) }
    }
}

impl ObjectKind {
    const WORDS: [(Self, &str); 17] = [
        (Self::Schema, "schema"),
        (Self::Extension, "extension"),
        (Self::Collation, "collation"),
        (Self::TextSearchDictionary, "text search dictionary"),
        (Self::TextSearchConfiguration, "text search configuration"),
        (Self::Sequence, "sequence"),
        (Self::Domain, "domain"),
        (Self::Type, "type"),
        (Self::Function, "function"),
        (Self::Procedure, "procedure"),
        (Self::Aggregate, "aggregate"),
        (Self::Operator, "operator"),
        (Self::MaterializedView, "materialized view"),
        (Self::Policy, "policy"),
        (Self::Rule, "rule"),
        (Self::Statistics, "statistics"),
        (Self::Event, "event"),
    ];

    /// SQL's word for it, in lower case. Snapshots use it too.
    pub fn word(self) -> &'static str {
        Self::WORDS.iter().find(|(kind, _)| *kind == self).map_or("", |(_, word)| word)
    }

    pub fn from_word(word: &str) -> Option<Self> {
        Self::WORDS.iter().find(|(_, own)| own.eq_ignore_ascii_case(word)).map(|(kind, _)| *kind)
    }

    pub fn is_routine(self) -> bool {
        matches!(self, Self::Function | Self::Procedure | Self::Aggregate)
    }

    /// It reads tables, and so is made after them.
    pub fn follows_tables(self) -> bool {
        self >= Self::MaterializedView
    }

    /// It holds nothing that would be lost if it were dropped and made anew.
    pub fn can_step_aside(self) -> bool {
        self >= Self::Function
    }

    /// Its name is the application's to choose, and stands outside strings, where the prefix can be put in.
    pub fn takes_prefix(self) -> bool {
        let is_named_in_strings = matches!(self, Self::TextSearchDictionary | Self::TextSearchConfiguration);
        !is_named_in_strings && !matches!(self, Self::Schema | Self::Extension | Self::Operator)
    }
}

/// What tells an object from every other.
pub(crate) type Identity<'a> = (ObjectKind, &'a str, Option<&'a str>, Option<&'a str>);

impl Object {
    pub fn new(kind: ObjectKind, name: &str, sql: String) -> Self {
        let (arguments, table, additions, mode, attached) = Default::default();
        Self { kind, name: name.to_owned(), arguments, table, sql, additions, mode, attached }
    }

    pub fn identity(&self) -> Identity<'_> {
        (self.kind, &self.name, self.arguments.as_deref(), self.table.as_deref())
    }

    /// How messages name it.
    pub fn label(&self) -> String {
        let arguments = self.arguments.as_ref().map(|types| format!("({types})")).unwrap_or_default();
        let table = self.table.as_ref().map(|table| format!(" of {table}")).unwrap_or_default();
        format!("{} {}{arguments}{table}", self.kind.word(), self.name)
    }

    /// Whether it can become `new` without being dropped.
    pub fn can_become(&self, new: &Self, rules: &Rules) -> bool {
        let signature = |object: &Self| Words::new(&object.sql, rules.dialect).until(&["LANGUAGE"]).to_owned();
        match self.kind {
            _ if self.sql == new.sql => true,
            ObjectKind::Sequence => true,
            ObjectKind::Function | ObjectKind::Procedure => signature(self) == signature(new),
            ObjectKind::Type => new.attributes(rules).starts_with(&self.attributes(rules)),
            _ => false,
        }
    }

    /// A composite type's, each as SQL.
    pub fn attributes(&self, rules: &Rules) -> Vec<&str> {
        let mut words = Words::new(&self.sql, rules.dialect);
        words.until(&["("]);
        Words::new(words.inside().unwrap_or_default(), rules.dialect).list()
    }

    /// An event's schedule may count from the moment at which it was made.
    pub fn forget_moments(&mut self, rules: &Rules) {
        let mut words = Words::new(&self.sql, rules.dialect);
        let (mut kept, mut copied) = (String::new(), 0);
        while let Some(word) = words.next().filter(|word| self.kind == ObjectKind::Event && !word.is("DO")) {
            if let Some(moment) = words.peek().filter(|_| word.is_any(&["AT", "STARTS", "ENDS"])) {
                kept += &self.sql[copied..moment.start];
                copied = moment.end();
            }
        }
        self.sql = kept + &self.sql[copied..];
    }
}
