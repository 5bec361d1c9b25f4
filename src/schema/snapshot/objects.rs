//! The entries for all but tables.

use serde::{Deserialize, Serialize};

use super::entry::{Text, entry, is_default};
use crate::schema::{Addition, EnumType, Object, ObjectKind, Trigger, View, bare, in_schema, schema_of};
use crate::{Error, Result};

entry!(EnumEntry { name: String, values: Vec<String>; schema: Text, comment: Text });
entry!(ViewEntry { name: String, query: String; schema: Text, options: Text, comment: Text });
entry!(TriggerEntry { name: String, table: String, sql: String; schema: Text, function: Text, mode: Text });
entry!(ObjectEntry { kind: String, name: String, sql: String; schema: Text, arguments: Text, table: Text, mode: Text, then: Vec<String> });

/// The schema, if it is another than the current one, and the name in it.
pub(super) fn parts(name: &str) -> (Text, String) {
    (schema_of(name).map(str::to_owned), bare(name).to_owned())
}

impl From<EnumType> for EnumEntry {
    fn from(EnumType { name, values, comment }: EnumType) -> Self {
        let (schema, name) = parts(&name);
        Self { name, values, schema, comment }
    }
}

impl From<EnumEntry> for EnumType {
    fn from(EnumEntry { name, values, schema, comment }: EnumEntry) -> Self {
        Self { name: in_schema(schema.as_deref(), &name), values, comment }
    }
}

impl From<View> for ViewEntry {
    fn from(View { name, query, options, comment, .. }: View) -> Self {
        let (schema, name) = parts(&name);
        Self { name, query, schema, options, comment }
    }
}

impl From<ViewEntry> for View {
    fn from(ViewEntry { name, query, schema, options, comment }: ViewEntry) -> Self {
        Self { name: in_schema(schema.as_deref(), &name), query, options, comment, ..Self::default() }
    }
}

impl TriggerEntry {
    /// Format 1 keeps a trigger's function in each trigger that calls it.
    pub fn new(trigger: &Trigger, function: Option<&Object>) -> Self {
        let (Trigger { name, sql, mode, .. }, (schema, table)) = (trigger.clone(), parts(&trigger.table));
        Self { name, table, sql, schema, function: function.map(|own| own.sql.clone()), mode }
    }

    pub fn into_parts(self) -> (Trigger, Option<Object>) {
        let Self { name, table, sql, schema, function, mode } = self;
        let trigger = Trigger { name, table: in_schema(schema.as_deref(), &table), sql, mode, ..Trigger::default() };
        let function = function.map(|sql| {
            let name = Trigger::function_after("FUNCTION ", &sql).unwrap_or_default();
            Object { arguments: Some(String::new()), ..Object::new(ObjectKind::Function, &name, sql) }
        });
        (trigger, function)
    }
}

impl From<Object> for ObjectEntry {
    fn from(Object { kind, name, arguments, table, sql, additions, mode, .. }: Object) -> Self {
        let schema = schema_of(table.as_ref().unwrap_or(&name)).map(str::to_owned);
        let name = if table.is_some() { name } else { bare(&name).to_owned() };
        let (table, then) =
            (table.map(|table| bare(&table).to_owned()), additions.into_iter().map(|own| own.sql).collect());
        Self { kind: kind.word().to_owned(), name, sql, schema, arguments, table, mode, then }
    }
}

impl TryFrom<ObjectEntry> for Object {
    type Error = Error;

    fn try_from(ObjectEntry { kind, name, sql, schema, arguments, table, mode, then }: ObjectEntry) -> Result<Self> {
        let kind = ObjectKind::from_word(&kind).ok_or_else(|| {
            Error::in_source(format!("the object {name} is of the unknown kind `{kind}`"))
                .remedy("take the snapshot again")
        })?;
        let table = table.map(|table| in_schema(schema.as_deref(), &table));
        let name = in_schema(schema.as_deref().filter(|_| table.is_none()), &name);
        let additions = then.into_iter().map(|sql| Addition::new(sql, None)).collect();
        Ok(Self { arguments, table, additions, mode, ..Self::new(kind, &name, sql) })
    }
}
