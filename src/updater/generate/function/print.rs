//! Calls on `Db` as Rust source.
//!
//! Each definition is built anew by the very calls that are printed. If that gives another, it had more than they can say.

use super::operation::{Operation, not_portable};
use crate::Result;
use crate::schema::{Column, Constraint, Index, IndexKey, OnChange, Rule, Table, Type};
use crate::source::next::{NewFile, Slot};
use crate::updater::generate::renames::Rename;

/// rustfmt's default.
const WIDTH: usize = 100;

pub(in crate::updater::generate) fn file(
    slot: &Slot,
    up: &[Operation],
    down: &[Operation],
    notes: &[String],
) -> Result<NewFile> {
    let remarks: String =
        notes.iter().map(|note| format!("    // Note: {}.\n", note.replace(char::is_control, " "))).collect();
    let (up, down) = (remarks + &body(up)?, body(down)?);
    let is_used = |name: &&str| [&up, &down].iter().any(|body| body.contains(&format!("{name}::")));
    let used: Vec<&str> = ["Column", "Constraint", "Index", "IndexKey", "OnChange", "Table", "Type"]
        .into_iter()
        .filter(is_used)
        .collect();
    let uses = match &used[..] {
        [] => String::new(),
        [only] => format!("use schema_chain::schema::{only};\n"),
        all => format!("use schema_chain::schema::{{{}}};\n", all.join(", ")),
    };
    slot.function_file(&uses, &up, Some(&down))
}

fn body(operations: &[Operation]) -> Result<String> {
    let calls: String = operations.iter().map(call).collect::<Result<_>>()?;
    Ok(calls + "    Ok(())\n")
}

fn call(operation: &Operation) -> Result<String> {
    let text = |name: &String| format!("{name:?}");
    let (method, arguments) = match operation {
        Operation::Rename(Rename::Table { from, to }) => ("rename_table", vec![text(from), text(to)]),
        Operation::Rename(Rename::Column { table, from, to }) => {
            ("rename_column", vec![text(table), text(from), text(to)])
        }
        Operation::Rename(Rename::Type { from, .. } | Rename::Value { kind: from, .. }) => {
            return Err(not_portable(from));
        }
        Operation::Script(sql) => ("execute_script", vec![text(sql)]),
        Operation::CreateTable(own) => ("create_table", vec![table(own)?]),
        Operation::DropTable(table) => ("drop_table", vec![text(table)]),
        Operation::AddColumn(table, own) => ("add_column", vec![text(table), column(own)?]),
        Operation::AlterColumn(table, own) => ("alter_column", vec![text(table), column(own)?]),
        Operation::DropColumn(table, name) => ("drop_column", vec![text(table), text(name)]),
        Operation::AddIndex(table, own) => ("add_index", vec![text(table), index(own)?]),
        Operation::DropIndex(table, name) => ("drop_index", vec![text(table), text(name)]),
        Operation::AddConstraint(table, own) => ("add_constraint", vec![text(table), constraint(own)?]),
        Operation::DropConstraint(table, name) => ("drop_constraint", vec![text(table), text(name)]),
        Operation::DropPrimaryKey(table) => ("drop_primary_key", vec![text(table)]),
    };
    let line = format!("    db.{method}({})?;\n", arguments.join(", "));
    if line.len() <= WIDTH && line.lines().count() == 1 {
        return Ok(line);
    }
    let lines: String = arguments.iter().map(|argument| format!("        {argument},\n")).collect();
    Ok(format!("    db.{method}(\n{lines}    )?;\n"))
}

/// A value, and the source that builds it.
struct Built<T> {
    value: T,
    source: String,
}

impl<T: PartialEq> Built<T> {
    fn new(value: T, source: String) -> Self {
        Self { value, source }
    }

    fn call(self, source: &str, method: impl FnOnce(T) -> T) -> Self {
        Self { value: method(self.value), source: self.source + source }
    }

    fn call_if(self, condition: bool, source: &str, method: impl FnOnce(T) -> T) -> Self {
        if condition { self.call(source, method) } else { self }
    }

    /// Calls a method that takes a text, if there is one.
    fn call_with(self, text: Option<&String>, name: &str, method: fn(T, &str) -> T) -> Self {
        match text {
            Some(text) => self.call(&format!(".{name}({text:?})"), |value| method(value, text)),
            None => self,
        }
    }

    fn source_of(self, original: &T, label: &str) -> Result<String> {
        if self.value == *original { Ok(self.source) } else { Err(not_portable(label)) }
    }
}

fn table(own: &Table) -> Result<String> {
    let bare = Table { columns: Vec::new(), constraints: Vec::new(), indexes: Vec::new(), ..own.clone() };
    let start = Built::new(Table::new(&own.name), format!("Table::new({:?})", own.name))
        .call_with(own.comment.as_ref(), "with_comment", Table::with_comment)
        .source_of(&bare, &format!("the options of {}", own.name))?;
    let columns = own.columns.iter().map(|own| Ok(format!(".with_column({})", column(own)?)));
    let constraints = own.constraints.iter().map(|own| Ok(format!(".with_constraint({})", constraint(own)?)));
    let indexes = own.indexes.iter().map(|own| Ok(format!(".with_index({})", index(own)?)));
    let lines: Vec<String> =
        [Ok(start)].into_iter().chain(columns).chain(constraints).chain(indexes).collect::<Result<_>>()?;
    Ok(lines.join("\n            "))
}

fn column(own: &Column) -> Result<String> {
    let kind = match &own.kind {
        Type::Native(sql) => format!("Native({sql:?}.into())"),
        portable => format!("{portable:?}"),
    };
    let original = Column { table: String::new(), nullable: own.nullable && !own.auto_increment, ..own.clone() };
    Built::new(Column::new(&own.name, own.kind.clone()), format!("Column::new({:?}, Type::{kind})", own.name))
        .call_if(own.auto_increment, ".auto_increment()", Column::auto_increment)
        .call_if(!own.nullable && !own.auto_increment, ".not_null()", Column::not_null)
        .call_if(own.default_value == Some(true.into()), ".default_value(true)", |own| own.default_value(true))
        .call_if(own.default_value == Some(false.into()), ".default_value(false)", |own| own.default_value(false))
        .call_with(own.default.as_ref(), "default_sql", Column::default_sql)
        .call_with(own.collation.as_ref(), "collate", Column::collate)
        .call_with(own.generated.as_ref().map(|own| &own.expression), "generated", Column::generated)
        .call_with(own.comment.as_ref(), "comment", Column::comment)
        .source_of(&original, &format!("the column {}.{}", own.table, own.name))
}

fn index(own: &Index) -> Result<String> {
    let is_plain = own.keys.iter().all(|key| *key == IndexKey::column(&key.target));
    let keys: Vec<Built<IndexKey>> = own.keys.iter().map(index_key).collect();
    let sources: Vec<String> =
        keys.iter().map(|key| if is_plain { format!("{:?}", key.value.target) } else { key.source.clone() }).collect();
    let value = Index::new(&own.name, keys.into_iter().map(|key| key.value));
    Built::new(value, format!("Index::new({:?}, [{}])", own.name, sources.join(", ")))
        .call_if(own.unique, ".unique()", Index::unique)
        .call_with(own.predicate.as_ref(), "partial", Index::partial)
        .call_with(own.method.as_ref(), "method", Index::method)
        .source_of(own, &format!("the index {}", own.name))
}

fn index_key(own: &IndexKey) -> Built<IndexKey> {
    let start = match own.is_expression {
        true => Built::new(IndexKey::expression(&own.target), format!("IndexKey::expression({:?})", own.target)),
        false => Built::new(IndexKey::column(&own.target), format!("IndexKey::column({:?})", own.target)),
    };
    let start = start.call_if(own.descending, ".descending()", IndexKey::descending);
    own.length
        .into_iter()
        .fold(start, |key, length| key.call(&format!(".prefix_length({length})"), |key| key.prefix_length(length)))
}

fn constraint(own: &Constraint) -> Result<String> {
    let label = format!("the {}{}", own.label(), if own.name.is_none() { ", which has no name," } else { "" });
    let (name, columns) = (own.name().unwrap_or_default(), own.columns());
    let built = match &own.rule {
        Rule::PrimaryKey(_) => {
            Built::new(Constraint::primary_key(&columns), format!("Constraint::primary_key({columns:?})"))
        }
        Rule::Unique(_) => {
            Built::new(Constraint::unique(name, &columns), format!("Constraint::unique({name:?}, {columns:?})"))
        }
        Rule::Check(sql) => Built::new(Constraint::check(name, sql), format!("Constraint::check({name:?}, {sql:?})")),
        Rule::ForeignKey { table, to, on_delete, on_update, .. } => {
            let source = format!("Constraint::foreign_key({name:?}, {columns:?}, {table:?}, {to:?})");
            let key = Built::new(Constraint::foreign_key(name, &columns, table, to), source);
            let key = with_action(key, on_delete.as_deref(), "on_delete", Constraint::on_delete);
            with_action(key, on_update.as_deref(), "on_update", Constraint::on_update)
        }
        Rule::Other(_) => return Err(not_portable(&label)),
    };
    built.source_of(own, &label)
}

fn with_action(
    key: Built<Constraint>,
    sql: Option<&str>,
    name: &str,
    method: fn(Constraint, OnChange) -> Constraint,
) -> Built<Constraint> {
    let actions = [OnChange::Restrict, OnChange::Cascade, OnChange::SetNull];
    match actions.into_iter().find(|action| sql == Some(&action.sql())) {
        Some(action) => key.call(&format!(".{name}(OnChange::{action:?})"), |key| method(key, action)),
        None => key,
    }
}
