//! The smallest things of a schema that can be missing, extra or changed.

use crate::schema::parse::unwrapped;
use crate::schema::{
    Addition, Column, Constraint, EnumType, Index, Object, ObjectKind, Rule, Rules, Table, Trigger, View, shown,
};
use crate::sql::{Kind, Words};
use crate::value::stored::stored;

/// A `String` is the name of the table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Part {
    /// Without its columns, indexes, constraints and settings.
    Table(Table),
    Column(Column),
    Index(String, Index),
    Constraint(String, Constraint),
    Setting(String, Addition),
    View(View),
    Trigger(Trigger),
    Enum(EnumType),
    Object(Object),
}

stored!(
    enum Part {
        Table(table),
        Column(column),
        Index(table, index),
        Constraint(table, constraint),
        Setting(table, setting),
        View(view),
        Trigger(trigger),
        Enum(kind),
        Object(object),
    }
);

/// What tells a part from every other of its schema.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    kind: &'static str,
    table: Option<String>,
    name: String,
}

impl Part {
    /// For objects and triggers it is the word that [`Schema::unseen`](crate::schema::Schema) has.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Table(_) => "table",
            Self::Column(_) => "column",
            Self::Index(..) => "index",
            Self::Constraint(..) => "constraint",
            Self::Setting(..) => "setting",
            Self::View(_) => "view",
            Self::Trigger(_) => "trigger",
            Self::Enum(_) => "enum",
            Self::Object(object) => object.kind.word(),
        }
    }

    /// Empty for a setting, and for a constraint that has none.
    pub fn name(&self) -> &str {
        match self {
            Self::Table(table) => &table.name,
            Self::Column(column) => &column.name,
            Self::Index(_, index) => &index.name,
            Self::Constraint(_, constraint) => constraint.name().unwrap_or_default(),
            Self::Setting(..) => "",
            Self::View(view) => &view.name,
            Self::Trigger(trigger) => &trigger.name,
            Self::Enum(kind) => &kind.name,
            Self::Object(object) => &object.name,
        }
    }

    /// The table or view that it belongs to.
    pub fn parent(&self) -> Option<&str> {
        match self {
            Self::Column(Column { table, .. }) | Self::Trigger(Trigger { table, .. }) => Some(table),
            Self::Index(table, _) | Self::Constraint(table, _) | Self::Setting(table, _) => Some(table),
            Self::Object(object) => object.table.as_deref(),
            Self::Table(_) | Self::View(_) | Self::Enum(_) => None,
        }
    }

    /// Its parent's name, or else its own.
    pub fn owner(&self) -> &str {
        self.parent().unwrap_or(self.name())
    }

    /// Its name, if other parts can belong to it.
    pub fn relation(&self) -> Option<&str> {
        matches!(self, Self::Table(_) | Self::View(_)).then(|| self.name())
    }

    pub fn is_object_of(&self, kind: ObjectKind) -> bool {
        matches!(self, Self::Object(object) if object.kind == kind)
    }

    /// Whether the server has kept its text from the user who read it.
    pub fn is_unread(&self) -> bool {
        match self {
            Self::View(View { query: sql, .. })
            | Self::Trigger(Trigger { sql, .. })
            | Self::Object(Object { sql, .. }) => sql.is_empty(),
            _ => false,
        }
    }

    /// How messages name it.
    pub fn label(&self) -> String {
        shown(&match self {
            Self::Column(column) => format!("column {}.{}", column.table, column.name),
            Self::Constraint(table, constraint) => format!("{} of {table}", constraint.label()),
            Self::Setting(table, setting) => format!("setting {} of {table}", setting.sql),
            Self::Index(table, _) | Self::Trigger(Trigger { table, .. }) => {
                format!("{} {} of {table}", self.kind(), self.name())
            }
            Self::Object(object) => object.label(),
            Self::Table(_) | Self::View(_) | Self::Enum(_) => format!("{} {}", self.kind(), self.name()),
        })
    }

    pub(super) fn key(&self, rules: &Rules) -> Key {
        let as_column = |name: &str| if rules.folds_columns { name.to_ascii_lowercase() } else { name.to_owned() };
        let name = match self {
            Self::Table(_) | Self::View(_) | Self::Trigger(_) => rules.table_key(self.name()),
            Self::Constraint(_, constraint) if constraint.is_primary_key() => String::new(),
            Self::Constraint(_, constraint) if constraint.name.is_none() => as_column(&content(constraint, rules)),
            Self::Column(_) | Self::Index(..) | Self::Constraint(..) => as_column(self.name()),
            Self::Setting(_, setting) => setting.sql.clone(),
            Self::Enum(kind) => kind.name.clone(),
            Self::Object(object) => format!("{}({})", object.name, object.arguments.as_deref().unwrap_or_default()),
        };
        Key { kind: self.kind(), table: self.parent().map(|table| rules.table_key(table)), name }
    }

    /// Whether two parts with one key say the same.
    pub(super) fn is_like(&self, other: &Self, rules: &Rules) -> bool {
        let timeless = |event: &Object| {
            let mut event = event.clone();
            event.forget_moments(rules);
            event
        };
        match (self, other) {
            _ if self == other => true,
            // Its schema and its version are for the server's administrator to choose.
            (Self::Object(one), Self::Object(_)) if one.kind == ObjectKind::Extension => true,
            (Self::Object(one), Self::Object(other)) => timeless(one) == timeless(other),
            _ => false,
        }
    }
}

/// What stands in for the name of a constraint that has none.
fn content(constraint: &Constraint, rules: &Rules) -> String {
    match &constraint.rule {
        Rule::Check(sql) | Rule::Other(sql) => {
            let words = Words::new(unwrapped(sql, rules.dialect), rules.dialect);
            let words =
                words.map(|word| if word.kind == Kind::Quoted { word.unquoted() } else { word.text.to_owned() });
            words.collect::<Vec<_>>().join(" ")
        }
        _ => format!("{} {}", constraint.label(), constraint.parent().unwrap_or_default()),
    }
}
