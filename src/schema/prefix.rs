//! Between a database's names and names with `#__`.

use std::collections::HashSet;

use super::{Rule, Rules, Schema, Table, Type};
use crate::sql::{Kind, Lexer, PREFIX_MARK, render};

/// What a text of a schema is.
enum Text<'a> {
    /// The name of a table, view or type.
    Object,
    /// The name of something that belongs to this table.
    Member(&'a str),
    Sql,
}

impl Schema {
    /// With the prefix in place of `#__`.
    pub(crate) fn with_prefix(mut self, prefix: &str, rules: &Rules) -> Self {
        self.change_texts(&|what, text| match what {
            Text::Sql => render(text, rules.dialect, prefix, false).into_owned(),
            _ => text.replace(PREFIX_MARK, prefix),
        });
        self
    }

    /// With `#__` in place of the prefix. Where that is empty, the mark goes before each name of the schema's own.
    pub(crate) fn without_prefix(mut self, prefix: &str, rules: &Rules) -> Self {
        let names = self
            .tables
            .iter()
            .map(|table| &table.name)
            .chain(self.views.iter().map(|view| &view.name))
            .chain(self.enums.iter().map(|kind| &kind.name));
        let objects: HashSet<String> =
            names.filter(|name| name.starts_with(prefix)).map(|name| name.to_lowercase()).collect();
        let columns: HashSet<String> =
            self.tables.iter().flat_map(|table| &table.columns).map(|column| column.name.to_lowercase()).collect();
        let triggers: Vec<(String, String)> = self
            .triggers
            .iter()
            .map(|trigger| (trigger.name.clone(), mark_member(&trigger.name, &trigger.table, prefix)))
            .collect();
        let marker = Marker { prefix, objects, columns, triggers, rules };
        self.change_texts(&|what, text| match what {
            Text::Object => marker.object(text).unwrap_or_else(|| text.to_owned()),
            Text::Member(table) => mark_member(text, table, prefix),
            Text::Sql => marker.sql(text),
        });
        self
    }

    fn change_texts(&mut self, change: &dyn Fn(Text<'_>, &str) -> String) {
        let set = |what: Text<'_>, text: &mut String| *text = change(what, text);
        self.tables.iter_mut().for_each(|table| change_table(table, &set));
        for view in &mut self.views {
            set(Text::Object, &mut view.name);
            set(Text::Sql, &mut view.query);
        }
        for trigger in &mut self.triggers {
            set(Text::Member(&trigger.table), &mut trigger.name);
            set(Text::Object, &mut trigger.table);
            trigger.function.iter_mut().chain([&mut trigger.sql]).for_each(|sql| set(Text::Sql, sql));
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
            set(Text::Sql, sql);
            sql.drain(..2);
        }
        let expressions = column
            .default
            .iter_mut()
            .chain(&mut column.check)
            .chain(column.generated.iter_mut().map(|generated| &mut generated.expression));
        expressions.for_each(|sql| set(Text::Sql, sql));
        column.sequence.iter_mut().for_each(|sequence| set(Text::Member(&name), sequence));
    }
    for index in &mut table.indexes {
        set(Text::Member(&name), &mut index.name);
        let expressions = index.keys.iter_mut().filter(|key| key.is_expression).map(|key| &mut key.target);
        expressions.chain(&mut index.predicate).for_each(|sql| set(Text::Sql, sql));
    }
    for constraint in &mut table.constraints {
        constraint.name.iter_mut().for_each(|own| set(Text::Member(&name), own));
        match &mut constraint.rule {
            Rule::Check(sql) | Rule::Other(sql) => set(Text::Sql, sql),
            Rule::ForeignKey { table, .. } => set(Text::Object, table),
            Rule::PrimaryKey(_) | Rule::Unique(_) => {}
        }
    }
    set(Text::Object, &mut name);
    table.rename(name);
}

/// `dev_posts_pkey` and `idx_dev_posts` hold the prefix where they hold their table's name, or else at their start.
fn mark_member(name: &str, table: &str, prefix: &str) -> String {
    let starts_word = |at: usize| at == 0 || name[..at].ends_with('_');
    let by_table = name.match_indices(table).map(|(at, _)| at).find(|&at| starts_word(at) && table.starts_with(prefix));
    match by_table.or((!prefix.is_empty() && name.starts_with(prefix)).then_some(0)) {
        Some(at) => [&name[..at], PREFIX_MARK, &name[at + prefix.len()..]].concat(),
        None => name.to_owned(),
    }
}

struct Marker<'a> {
    prefix: &'a str,
    /// In lower case.
    objects: HashSet<String>,
    columns: HashSet<String>,
    /// Each name, and that name marked.
    triggers: Vec<(String, String)>,
    rules: &'a Rules,
}

impl Marker<'_> {
    fn object(&self, name: &str) -> Option<String> {
        self.objects
            .contains(&name.to_lowercase())
            .then(|| Some([PREFIX_MARK, name.get(self.prefix.len()..)?].concat()))?
    }

    fn sql(&self, sql: &str) -> String {
        let mut out = String::with_capacity(sql.len());
        let mut tokens = Lexer::new(sql, self.rules.dialect).peekable();
        let (mut previous, mut in_from) = (String::new(), false);
        while let Some(token) = tokens.next() {
            let is_name = matches!(token.kind, Kind::Word | Kind::Quoted);
            let name = token.unquoted();
            // A table may share its name with a column, a keyword or a function, so its place must tell.
            let is_table = ["FROM", "JOIN", "INTO", "UPDATE", "TABLE", ":"].contains(&previous.as_str())
                || (previous == "ON" && !self.columns.contains(&name.to_lowercase()))
                || (in_from && [",", "("].contains(&previous.as_str()))
                || tokens.peek().is_some_and(|next| next.is("."))
                || (!self.prefix.is_empty() && !self.columns.contains(&name.to_lowercase()) && previous != "AS");
            let marked = match self.triggers.iter().find(|(own, _)| previous == "TRIGGER" && *own == name) {
                Some((_, marked)) => Some(marked.clone()),
                None if is_name && is_table => self.object(&name),
                None => None,
            };
            match (marked, token.kind) {
                (Some(marked), Kind::Word) => out += &marked,
                (Some(marked), _) => out += &self.rules.dialect.name(&marked),
                (None, Kind::Dollar) => {
                    let tag = token.text[1..].find('$').map_or(0, |at| at + 2);
                    out.extend([
                        &token.text[..tag],
                        &self.sql(&token.text[tag..token.text.len() - tag]),
                        &token.text[..tag],
                    ]);
                }
                (None, _) => out += token.text,
            }
            if token.is_code() {
                in_from = token.is("FROM")
                    || (in_from && !token.is_any(&["ON", "USING", "WHERE", "SELECT", "GROUP", "ORDER", "HAVING", ";"]));
                previous = token.text.to_ascii_uppercase();
            }
        }
        out
    }
}
