//! Between a database's names and names with `#__`.

use std::cell::RefCell;

use super::marker::Marker;
use super::{ObjectKind, Rule, Rules, Schema, Table, Type, bare, in_schema, schema_of};
use crate::sql::{PREFIX_MARK, render};

/// What a text of a schema is.
enum Text<'a> {
    /// The name of a table or a view.
    Table,
    /// The name of a type, a routine or the like.
    Object,
    /// The name of something that belongs to this table.
    Member(&'a str),
    /// SQL that belongs to this table or object.
    Sql(&'a str),
    /// A virtual table's arguments, which name tables in strings.
    Module,
}

impl Schema {
    /// With the prefix in place of `#__`.
    pub(crate) fn with_prefix(mut self, prefix: &str, rules: &Rules) -> Self {
        self.change_texts(&|what, text| match what {
            Text::Sql(_) => render(text, rules.dialect, prefix, false).into_owned(),
            Text::Table if rules.lowers_tables => text.replace(PREFIX_MARK, prefix).to_lowercase(),
            _ => text.replace(PREFIX_MARK, prefix),
        });
        self
    }

    /// With `#__` in place of the prefix. Where that is empty, the mark goes before each name in the current schema.
    pub(crate) fn without_prefix(mut self, prefix: &str, rules: &Rules) -> Self {
        let marker = Marker::new(&self, prefix, rules);
        self.change_texts(&|what, text| match what {
            Text::Table | Text::Object if marker.reaches(text) => {
                marker.object(bare(text)).map_or_else(|| text.to_owned(), |own| in_schema(schema_of(text), &own))
            }
            Text::Table | Text::Object => text.to_owned(),
            Text::Member(table) => marker.member(text, table),
            Text::Sql(owner) => {
                // A body in another language may not be read back as it was.
                let (marked, rendered) =
                    (marker.sql(text, owner), |sql| render(sql, rules.dialect, prefix, false).to_lowercase());
                if rendered(&marked) == rendered(text) { marked } else { text.to_owned() }
            }
            Text::Module => marker.module(text),
        });
        self
    }

    /// Its expressions, queries and other pieces of SQL.
    pub(crate) fn sql_texts(&self) -> Vec<String> {
        let found = RefCell::new(Vec::new());
        self.clone().change_texts(&|what, text| {
            found.borrow_mut().extend(matches!(what, Text::Sql(_) | Text::Module).then(|| text.to_owned()));
            text.to_owned()
        });
        found.into_inner()
    }

    /// Rewrites its expressions, queries and statements, but no type.
    pub(crate) fn change_sql(&mut self, change: &dyn Fn(&str) -> String) {
        self.change_texts(&|what, text| match what {
            Text::Sql(_) if !text.starts_with("::") => change(text),
            _ => text.to_owned(),
        });
    }

    fn change_texts(&mut self, change: &dyn Fn(Text<'_>, &str) -> String) {
        let set = |what: Text<'_>, text: &mut String| *text = change(what, text);
        self.tables.iter_mut().for_each(|table| change_table(table, &set));
        for view in &mut self.views {
            set(Text::Sql(&view.name), &mut view.query);
            set(Text::Table, &mut view.name);
        }
        for trigger in &mut self.triggers {
            set(Text::Member(&trigger.table), &mut trigger.name);
            set(Text::Sql(&trigger.table), &mut trigger.sql);
            set(Text::Table, &mut trigger.table);
        }
        for object in
            self.objects.iter_mut().filter(|own| !matches!(own.kind, ObjectKind::Schema | ObjectKind::Extension))
        {
            let owner = object.table.clone().unwrap_or_else(|| object.name.clone());
            let texts = object.additions.iter_mut().map(|own| &mut own.sql).chain([&mut object.sql]);
            texts.chain(&mut object.arguments).for_each(|sql| set(Text::Sql(&owner), sql));
            set(if object.table.is_some() { Text::Member(&owner) } else { Text::Object }, &mut object.name);
            object.table.iter_mut().for_each(|table| set(Text::Table, table));
        }
        self.enums
            .iter_mut()
            .map(|kind| &mut kind.name)
            .chain(&mut self.excluded)
            .for_each(|name| set(Text::Object, name));
    }
}

fn change_table(table: &mut Table, set: &dyn Fn(Text<'_>, &mut String)) {
    let mut name = table.name.clone();
    for column in &mut table.columns {
        if let Type::Native(sql) = &mut column.kind {
            // A cast tells that this word is a type, even if a column has the same name.
            sql.insert_str(0, "::");
            set(Text::Sql(&name), sql);
            sql.drain(..2);
        }
        let expressions = column
            .default
            .iter_mut()
            .chain(&mut column.check)
            .chain(column.generated.iter_mut().map(|generated| &mut generated.expression));
        expressions.for_each(|sql| set(Text::Sql(&name), sql));
        column.collation.iter_mut().for_each(|collation| set(Text::Object, collation));
        column.sequence.iter_mut().for_each(|sequence| set(Text::Member(&name), sequence));
    }
    for index in &mut table.indexes {
        set(Text::Member(&name), &mut index.name);
        let expressions = index.keys.iter_mut().filter(|key| key.is_expression).map(|key| &mut key.target);
        expressions.chain(&mut index.predicate).for_each(|sql| set(Text::Sql(&name), sql));
    }
    for constraint in &mut table.constraints {
        constraint.name.iter_mut().for_each(|own| set(Text::Member(&name), own));
        match &mut constraint.rule {
            Rule::Check(sql) | Rule::Other(sql) => set(Text::Sql(&name), sql),
            Rule::ForeignKey { table, .. } => set(Text::Table, table),
            Rule::PrimaryKey(_) | Rule::Unique(_) => {}
        }
    }
    table
        .settings
        .iter_mut()
        .map(|own| &mut own.sql)
        .chain(&mut table.partition_by)
        .for_each(|sql| set(Text::Sql(&name), sql));
    table.partition.iter_mut().for_each(|own| set(Text::Table, &mut own.parent));
    table.module.iter_mut().for_each(|module| set(Text::Module, module));
    set(Text::Table, &mut name);
    table.rename(name);
}
