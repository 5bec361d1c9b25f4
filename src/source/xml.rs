//! XML schema files in Akeeba FOF's format: actions, each with conditions and queries.

use std::borrow::Cow;

use roxmltree::{Document, Node, ParsingOptions};

use crate::plan::nearest;
use crate::sql::{Script, Text};
use crate::{Engine, Error, Result};

#[derive(Debug)]
pub(crate) struct XmlSchema {
    /// The file's name, for errors.
    pub name: String,
    pub engines: Vec<Engine>,
    pub actions: Vec<Action>,
}

#[derive(Debug)]
pub(crate) struct Action {
    pub table: String,
    pub conditions: Vec<Condition>,
    pub queries: Vec<Query>,
}

#[derive(Debug)]
pub(crate) struct Condition {
    pub test: Test,
    pub operator: Operator,
    pub value: String,
}

#[derive(Debug)]
pub(crate) enum Test {
    Missing,
    Type(String),
    Equals(Query),
    Index,
    Nullable,
    NotYetUtf8mb4,
    True,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operator {
    And,
    Not,
    Or,
    Nor,
    Xor,
}

#[derive(Debug)]
pub(crate) struct Query {
    pub sql: String,
    pub line: usize,
    pub can_fail: bool,
}

impl Operator {
    /// Folds a condition into the result of those before it. The first stands alone.
    pub fn fold(self, before: Option<bool>, condition: bool) -> bool {
        match (self, before) {
            (Self::Not | Self::Nor, None) => !condition,
            (_, None) => condition,
            (Self::And, Some(before)) => before && condition,
            (Self::Not, Some(before)) => before && !condition,
            (Self::Or, Some(before)) => before || condition,
            (Self::Nor, Some(before)) => before || !condition,
            (Self::Xor, Some(before)) => before != condition,
        }
    }
}

impl XmlSchema {
    /// `None` for an XML file of another kind.
    pub fn parse(name: &str, text: &str) -> Result<Option<Self>> {
        let document = document(name, text)?;
        let (root, reader) = (document.root_element(), Reader::new(name, text));
        if !root.has_tag_name("schema") {
            return Ok(None);
        }
        let drivers = descend(root, &["meta", "drivers", "driver"]);
        let engines = drivers.iter().filter_map(|driver| Engine::from_word(&content(*driver))).collect();
        reader.expect_children(root, &["meta", "sql"])?;
        let mut actions = Vec::new();
        for sql in descend(root, &["sql"]) {
            reader.expect_children(sql, &["action"])?;
            actions.extend(
                descend(sql, &["action"])
                    .into_iter()
                    .map(|action| reader.action(action))
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        Ok(Some(Self { name: name.to_owned(), engines, actions }))
    }

    pub fn script<'a>(&'a self, query: &'a Query) -> Script<'a> {
        Script { first_line: query.line, can_fail: query.can_fail, ..Script::new(&self.name, &query.sql) }
    }

    pub fn queries(&self) -> impl Iterator<Item = &Query> {
        self.actions.iter().flat_map(|action| &action.queries)
    }
}

pub(crate) fn no_driver(engine: Engine) -> Error {
    Error::in_source(format!("no XML schema names a driver for {engine}"))
        .remedy(format!("add one with <driver>{engine}</driver> under <meta><drivers>"))
}

struct Reader<'a> {
    name: &'a str,
    /// Where each line starts.
    lines: Vec<usize>,
}

impl<'a> Reader<'a> {
    fn new(name: &'a str, text: &str) -> Self {
        Self { name, lines: crate::sql::lines(text).map(|(start, _)| start).collect() }
    }

    fn line(&self, node: Node<'_, '_>) -> usize {
        self.lines.partition_point(|&start| start <= node.range().start)
    }

    fn error(&self, node: Node<'_, '_>, message: String) -> Error {
        Error::in_source(message).at(format_args!("{}:{}", self.name, self.line(node)))
    }

    /// A misspelt `<condition>` would otherwise make its action run always.
    fn expect_children(&self, node: Node<'_, '_>, known: &[&str]) -> Result<()> {
        match node.children().find(|child| child.is_element() && !known.contains(&child.tag_name().name())) {
            Some(child) => {
                let (name, parent) = (child.tag_name().name(), node.tag_name().name());
                Err(self
                    .error(child, format!("<{name}> has no place in <{parent}>{}", nearest(name, known)))
                    .remedy("in SQL, write `<` as &lt; or use CDATA"))
            }
            None => Ok(()),
        }
    }

    fn action(&self, node: Node<'_, '_>) -> Result<Action> {
        self.expect_children(node, &["condition", "query"])?;
        let (table, can_fail) = (node.attribute("table").unwrap_or_default().trim(), can_fail(node).unwrap_or(false));
        let conditions = descend(node, &["condition"]).into_iter().map(|condition| self.condition(condition, table));
        let queries = descend(node, &["query"]).into_iter().map(|query| self.query(query, can_fail));
        Ok(Action {
            table: table.to_owned(),
            conditions: conditions.collect::<Result<_>>()?,
            queries: queries.collect::<Result<_>>()?,
        })
    }

    fn query(&self, node: Node<'_, '_>, otherwise: bool) -> Result<Query> {
        self.expect_children(node, &[])?;
        let line = self.line(node.children().find(Node::is_text).unwrap_or(node));
        Ok(Query { sql: content(node), line, can_fail: can_fail(node).unwrap_or(otherwise) })
    }

    fn condition(&self, node: Node<'_, '_>, table: &str) -> Result<Condition> {
        const TYPES: [&str; 7] = ["missing", "type", "equals", "index", "nullable", "utf8mb4upgrade", "true"];
        let word = |name: &str| node.attribute(name).unwrap_or_default().trim().to_lowercase();
        let mut value = node.attribute("value").unwrap_or_default().to_owned();
        let test = match word("type").as_str() {
            "missing" => Test::Missing,
            "type" => Test::Type(word("coltype")),
            "equals" => Test::Equals(self.query(node, true)?),
            "index" => Test::Index,
            "nullable" => Test::Nullable,
            "utf8mb4upgrade" => Test::NotYetUtf8mb4,
            "true" => Test::True,
            other => {
                return Err(self
                    .error(node, format!("there is no condition `{other}`{}", nearest(other, TYPES)))
                    .remedy(format!("use one of {}", TYPES.join(", "))));
            }
        };
        // Real files also give an index's name as the element's text.
        if matches!(test, Test::Index) && value.is_empty() {
            content(node).trim().clone_into(&mut value);
        }
        let lacks = match &test {
            Test::True | Test::Equals(_) => None,
            _ if table.is_empty() => Some("`table` on its action"),
            Test::Type(kind) if kind.is_empty() => Some("`coltype`"),
            Test::Type(_) | Test::Index | Test::Nullable if value.is_empty() => Some("`value`"),
            _ => None,
        };
        if let Some(attribute) = lacks {
            return Err(self.error(node, format!("the condition `{}` needs {attribute}", word("type"))));
        }
        let operator = match word("operator").as_str() {
            "not" => Operator::Not,
            "or" | "maybe" => Operator::Or,
            "nor" => Operator::Nor,
            "xor" => Operator::Xor,
            _ => Operator::And,
        };
        Ok(Condition { test, operator, value })
    }
}

fn can_fail(node: Node<'_, '_>) -> Option<bool> {
    node.attribute("canfail").map(|word| ["1", "true", "yes"].contains(&word.trim().to_lowercase().as_str()))
}

/// The elements at the end of a path of names.
pub(super) fn descend<'a, 'i>(from: Node<'a, 'i>, path: &[&str]) -> Vec<Node<'a, 'i>> {
    path.iter().fold(vec![from], |nodes, name| {
        nodes.iter().flat_map(Node::children).filter(|child| child.has_tag_name(*name)).collect()
    })
}

/// An element's text, without the comments in it.
pub(super) fn content(node: Node<'_, '_>) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

/// Entities that the file itself defines work. External ones are never fetched, and using one is an error.
pub(super) fn document<'t>(name: &str, text: &'t str) -> Result<Document<'t>> {
    let malformed = |message: String, line: u32| {
        Error::in_source(format!("this is not well-formed XML: {message}"))
            .at(format_args!("{name}:{line}"))
            .remedy("correct the file")
    };
    if let Some(line) = too_deep(text) {
        return Err(malformed("its elements nest too deeply".to_owned(), line));
    }
    Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() }).map_err(
        |error| {
            let at_end = matches!(error, roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream);
            malformed(error.to_string(), if at_end { text.lines().count() as u32 } else { error.pos().row })
        },
    )
}

/// The parser recurses once for each level. This gives the line at which a stack could be at risk.
fn too_deep(text: &str) -> Option<u32> {
    let (mut depth, mut rest) = (0_i32, text);
    while let Some((_, tag)) = rest.split_once('<') {
        let end = [("![CDATA[", "]]>"), ("!--", "-->")]
            .into_iter()
            .find(|(start, _)| tag.starts_with(start))
            .map_or(">", |(_, end)| end);
        let (inside, after) = tag.split_once(end)?;
        depth += i32::from(!inside.starts_with(['!', '?', '/']) && !inside.ends_with('/'))
            - i32::from(inside.starts_with('/'));
        if depth > 100 {
            return Some(text[..text.len() - tag.len()].matches('\n').count() as u32 + 1);
        }
        rest = after;
    }
    None
}

/// Decodes a file as its byte-order mark says, or else its declaration.
pub(crate) fn decode(name: &str, bytes: Cow<'static, [u8]>) -> Result<Text> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]).into_owned();
    let declaration = start
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split("?>").next())
        .and_then(|rest| rest.split_once("encoding"));
    let text = match declaration.and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)) {
        Some(label) => {
            let unknown = || {
                Error::in_source(format!("the encoding `{label}` is unknown"))
                    .at(format_args!("{name}:1"))
                    .remedy("save the file as UTF-8")
            };
            // A declaration that reads as ASCII is not in UTF-16, whatever it says.
            let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(unknown)?.output_encoding();
            let decoded = encoding
                .decode_without_bom_handling_and_without_replacement(&bytes)
                .map(|text| text.as_bytes().to_vec());
            Text::decode(decoded.map_or(bytes, Cow::Owned))
        }
        None => Text::decode(bytes),
    };
    let in_comment =
        |at: usize| text.as_str()[..at].rfind("<!--").is_some_and(|start| !text.as_str()[start..at].contains("-->"));
    match text.damage().iter().find(|&&at| !in_comment(at)) {
        Some(&at) => Err(Error::in_source(
            "this line is not valid in the file's encoding, which is UTF-8 unless it declares another",
        )
        .at(format_args!("{name}:{}", text.as_str()[..at].matches('\n').count() + 1))
        .remedy("save the file as UTF-8, or declare its encoding")),
        None => Ok(text),
    }
}
