//! Rows that a new key, check or narrower type would refuse. The engine would find them too, but only halfway through.
//!
//! A question that cannot be put before the change is made is left to the engine.

use crate::engine::{Cast, Connection};
use crate::schema::{Column, Constraint, Diff, Domain, IndexKey, ObjectKind, Rule, Rules, TableDiff, TypeText, bare};
use crate::sql::{Kind, Words};
use crate::{Error, ErrorKind, Result};

/// A query that finds a row, and what that means.
struct Question {
    sql: String,
    obstacle: String,
}

pub(super) fn refuse(connection: &mut dyn Connection, diff: &Diff<'_>) -> Result<()> {
    for table in &diff.changed_tables {
        let rows = Rows::new(table, diff);
        let questions = [rows.of_columns(connection), rows.of_indexes(), rows.of_constraints()];
        for Question { sql, obstacle } in questions.into_iter().flatten() {
            if connection.probe(&format!("{sql} LIMIT 1"))?.is_some_and(|found| !found.is_empty()) {
                return Err(Error::new(ErrorKind::Sql, format!("{obstacle}, so nothing was changed"))
                    .remedy("correct those rows first"));
            }
        }
    }
    Ok(())
}

/// A table's rows as they will be.
struct Rows<'a> {
    table: &'a TableDiff<'a>,
    diff: &'a Diff<'a>,
    rules: Rules,
    /// For a FROM clause.
    source: String,
    /// The columns whose values cannot be foreseen.
    unknown: Vec<&'a str>,
}

impl<'a> Rows<'a> {
    fn new(table: &'a TableDiff<'a>, diff: &'a Diff<'a>) -> Self {
        let (rules, dialect) = (diff.rules, diff.rules.dialect);
        let (mut known, mut unknown) = (vec!["1 AS schema_chain_row".to_owned()], Vec::new());
        for now in &table.new.columns {
            let value = match table.old.find_column(&now.name, &rules) {
                Some(was) => compares_alike(was, now, &rules).then(|| dialect.name(&was.name)),
                None => first_value(now, diff),
            };
            match value {
                Some(value) => known.push(format!("{value} AS {}", dialect.name(&now.name))),
                None => unknown.push(now.name.as_str()),
            }
        }
        let (name, alias) = (dialect.qualified(&table.old.name), dialect.name(bare(&table.old.name)));
        Self { table, diff, rules, source: format!("(SELECT {} FROM {name}) {alias}", known.join(", ")), unknown }
    }

    fn of_columns(&self, connection: &dyn Connection) -> Vec<Question> {
        let (dialect, table) = (self.rules.dialect, &self.table.old.name);
        let ask = |column: &Column, condition: String, obstacle: &str| Question {
            sql: format!("SELECT 1 FROM {} WHERE {condition}", dialect.qualified(table)),
            obstacle: format!("{table}.{} {obstacle}", column.name),
        };
        let mut questions = Vec::new();
        for now in self
            .table
            .added_columns
            .iter()
            .filter(|now| !now.nullable && first_value(now, self.diff).as_deref() == Some("NULL"))
        {
            questions.push(ask(now, "1 = 1".to_owned(), "is new and NOT NULL, has no default, and the table has rows"));
        }
        for (was, now) in &self.table.changed_columns {
            let name = dialect.name(&was.name);
            if was.nullable && !now.nullable {
                questions.push(ask(now, format!("{name} IS NULL"), "is to be NOT NULL, and is NULL in some rows"));
            }
            let misfit = self.misfit(was, now, &connection.cast(&name, Cast::Text));
            questions
                .extend(misfit.map(|misfit| ask(now, misfit, &format!("has values that do not fit {}", now.kind))));
        }
        questions
    }

    /// The condition for a value that is too long, too large, or no longer one of an enum's.
    fn misfit(&self, was: &Column, now: &Column, text: &str) -> Option<String> {
        let (rules, name) = (&self.rules, self.rules.dialect.name(&was.name));
        let mut enums = self.diff.enums.iter().filter_map(|(_, new)| *new);
        if let Some(kind) =
            enums.find(|kind| rules.mentions(&now.sql_type(), &kind.name) && !now.sql_type().contains('['))
        {
            let values: Vec<String> = kind.values.iter().map(|value| rules.dialect.literal(value)).collect();
            return Some(format!("{text} NOT IN ({})", values.join(", ")));
        }
        if let Some(bytes) = bytes_in_utf8(now).filter(|_| was.collation != now.collation) {
            return Some(format!("length({text}) > {bytes}"));
        }
        if !rules.enforces_sizes || (rules.keeps_values)(was, now) {
            return None;
        }
        let kind = TypeText::new(&now.sql_type());
        match (Domain::of(was, rules), Domain::of(now, rules)) {
            (Domain::Text(_), Domain::Text(Some(length))) => Some(format!("char_length(rtrim({name})) > {length}")),
            (Domain::Whole | Domain::Decimal(_), Domain::Whole) => {
                let bits = [("tinyint", 8), ("smallint", 16), ("mediumint", 24), ("bigint", 64)];
                let span = 1_i128 << bits.iter().find(|(own, _)| *own == kind.name).map_or(32, |(_, bits)| *bits);
                let least = if kind.tail.contains("unsigned") { 0 } else { -span / 2 };
                Some(format!("round({name}) NOT BETWEEN {least} AND {}", least + span - 1))
            }
            (Domain::Whole | Domain::Decimal(_), Domain::Decimal(Some(scale))) => {
                let digits = kind.sizes.first()?.checked_sub(scale)?;
                Some(format!("abs({name}) >= 1{}", "0".repeat(usize::try_from(digits).ok()?)))
            }
            _ if kind.name == "enum" && was.type_name() == "enum" => {
                Some(format!("{name} NOT IN {}", now.sql_type().get("enum".len()..)?))
            }
            _ => None,
        }
    }

    fn of_indexes(&self) -> Vec<Question> {
        let is_known =
            |index: &&&crate::schema::Index| !self.unknown.iter().any(|column| index.uses(column, &self.rules));
        let unique = self.table.added_indexes.iter().filter(|index| index.unique).filter(is_known);
        unique
            .map(|own| {
                self.duplicates(
                    &own.keys,
                    own.predicate.as_ref(),
                    own.options.as_ref(),
                    &format!("unique index {}", own.name),
                )
            })
            .collect()
    }

    fn of_constraints(&self) -> Vec<Question> {
        let is_checked = |own: &Constraint| {
            !own.options.iter().any(|options| options.contains("NOT VALID") || options.contains("NOT ENFORCED"))
        };
        let is_new = |own: &Constraint| !self.table.old.constraints.iter().any(|was| was.same_definition(own));
        let is_known = |own: &Constraint| !self.unknown.iter().any(|column| own.uses(column, &self.rules));
        let question = |own: &&Constraint| match &own.rule {
            _ if !is_checked(own) || !is_new(own) || !is_known(own) => None,
            Rule::PrimaryKey(keys) | Rule::Unique(keys) => {
                Some(self.duplicates(keys, None, own.options.as_ref(), &own.label()))
            }
            Rule::Check(sql) => Some(self.breaches(&format!("NOT ({sql})"), own)),
            Rule::ForeignKey { columns, table, to, .. } => {
                Some(self.breaches(&self.is_orphan(columns, table, to)?, own))
            }
            Rule::Other(_) => None,
        };
        self.table.added_constraints.iter().filter_map(question).collect()
    }

    fn duplicates(
        &self,
        keys: &[IndexKey],
        predicate: Option<&String>,
        options: Option<&String>,
        label: &str,
    ) -> Question {
        let value = |key: &IndexKey| {
            let target =
                if key.is_expression { format!("({})", key.target) } else { self.rules.dialect.name(&key.target) };
            let mut options = Words::new(key.options.as_deref().unwrap_or_default(), self.rules.dialect);
            let collation =
                options.eat("COLLATE").then(|| options.name()).flatten().map(|own| format!(" COLLATE {}", own.sql));
            key.length.map_or(target.clone(), |length| format!("LEFT({target}, {length})"))
                + &collation.unwrap_or_default()
        };
        let values: Vec<String> = keys.iter().map(value).collect();
        let nulls_differ = !options.is_some_and(|options| options.contains("NULLS NOT DISTINCT"));
        let present = values.iter().filter(|_| nulls_differ).map(|value| format!("{value} IS NOT NULL"));
        let conditions: Vec<String> =
            present.chain([predicate.map_or("1 = 1".to_owned(), |own| format!("({own})"))]).collect();
        Question {
            sql: format!(
                "SELECT 1 FROM {} WHERE {} GROUP BY {} HAVING count(*) > 1",
                self.source,
                conditions.join(" AND "),
                values.join(", ")
            ),
            obstacle: format!("{} has rows that the {label} would take for duplicates", self.table.old.name),
        }
    }

    fn breaches(&self, condition: &str, constraint: &Constraint) -> Question {
        Question {
            sql: format!("SELECT 1 FROM {} WHERE {condition}", self.source),
            obstacle: format!("{} has rows that break the {}", self.table.old.name, constraint.label()),
        }
    }

    fn is_orphan(&self, columns: &[String], parent: &str, to: &[String]) -> Option<String> {
        let dialect = self.rules.dialect;
        let own = |column: &String| format!("{}.{}", dialect.name(bare(&self.table.old.name)), dialect.name(column));
        let is_set =
            columns.iter().map(|column| format!("{} IS NOT NULL", own(column))).collect::<Vec<_>>().join(" AND ");
        if self.diff.added_tables.iter().any(|table| self.rules.same_table(&table.name, parent)) {
            return Some(is_set);
        }
        let old = self.diff.before.tables.iter().find(|table| self.rules.same_table(&table.name, parent))?;
        let hides_rows = old.has_row_security();
        let changes = self
            .diff
            .changed(parent)
            .is_some_and(|own| to.iter().any(|column| own.disturbed.contains(&column.as_str())));
        let pairs: Vec<String> = to
            .iter()
            .zip(columns)
            .map(|(to, from)| format!("schema_chain_parent.{} = {}", dialect.name(to), own(from)))
            .collect();
        (!hides_rows && !changes && !pairs.is_empty()).then(|| {
            format!(
                "{is_set} AND NOT EXISTS (SELECT 1 FROM {} schema_chain_parent WHERE {})",
                dialect.qualified(parent),
                pairs.join(" AND ")
            )
        })
    }
}

/// Whether the column's values stay, and are equal or unequal as before.
fn compares_alike(was: &Column, now: &Column, rules: &Rules) -> bool {
    let is_widened = was.type_name() == now.type_name() && (rules.keeps_values)(was, now);
    let are_whole = [was, now].iter().all(|column| Domain::of(column, rules) == Domain::Whole);
    (was.kind == now.kind || is_widened || are_whole)
        && (&was.collation, &was.generated) == (&now.collation, &now.generated)
}

/// What a new column is in the rows that are there, if that is a constant which needs no conversion.
fn first_value(column: &Column, diff: &Diff<'_>) -> Option<String> {
    let rules = &diff.rules;
    let is_of_domain =
        |own: &crate::schema::Object| own.kind == ObjectKind::Domain && rules.mentions(&column.sql_type(), &own.name);
    if column.auto_increment || column.generated.is_some() || diff.after.objects.iter().any(is_of_domain) {
        return None;
    }
    let Some(default) = &column.default else { return Some("NULL".to_owned()) };
    let mut words = Words::new(default, rules.dialect);
    let is_constant = match Domain::of(column, rules) {
        Domain::Text(_) => {
            column.collation.is_none()
                && words.next()?.kind == Kind::String
                && (words.peek().is_none() || words.at(&[":"]))
        }
        Domain::Whole => default.parse::<i64>().is_ok(),
        _ => false,
    };
    is_constant.then(|| default.clone())
}

/// The limit of one of MySQL's text types. A text may grow beyond it in UTF-8, and the server cuts spaces off without a word.
fn bytes_in_utf8(column: &Column) -> Option<u32> {
    column.collation.as_ref().filter(|collation| collation.starts_with("utf8mb4_"))?;
    let limits = [("tinytext", 255), ("text", 65_535), ("mediumtext", 16_777_215)];
    limits.into_iter().find(|(name, _)| *name == column.type_name()).map(|(_, bytes)| bytes)
}
