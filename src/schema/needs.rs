//! What each part of a schema needs, as its text tells. A need is a name in lower case; a routine's ends in `(`,
//! and an operator's is its sign.

use std::collections::{HashMap, HashSet};

use super::parse::dollar_quoted;
use super::{Column, Constraint, ELSEWHERE, Index, Object, ObjectKind, Rules, Table, Trigger, View};
use crate::sql::{Kind, Token, Words};

/// Which of a text's names may be those of other parts. A column or a parameter may be named like any of them.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// Over a table's columns: calls, types and collations.
    Expression,
    /// All but aliases.
    Query,
    /// All but the names of parameters and attributes.
    Signature,
    /// Any name, also as that of a routine.
    Options,
}

const OPERATOR_SIGNS: &str = "+-*/<>=~!@#%^&|`?";

impl Rules {
    fn needs(&self, sql: &str, mut reading: Reading) -> Vec<String> {
        let (mut needs, mut words) = (Vec::new(), Words::new(sql, self.dialect));
        let mut previous: Option<Token<'_>> = None;
        while let Some(token) = words.peek() {
            let Some(name) = (token.kind != Kind::String).then(|| words.name()).flatten() else {
                words.next();
                let is_sign = |own: char| OPERATOR_SIGNS.contains(own);
                if token.kind == Kind::Mark && token.text.starts_with(is_sign) && !sql[..token.start].ends_with(is_sign)
                {
                    needs.extend(sql[token.start..].split(|own| !is_sign(own)).next().map(str::to_owned));
                }
                // `'tickets_seq'::regclass`
                let mut cast = words.clone();
                let is_cast_string = token.kind == Kind::String && cast.eat(": :");
                if is_cast_string && cast.peek().is_some_and(|own| own.text.starts_with("reg")) {
                    needs.extend(self.needs(&token.unquoted(), Reading::Options));
                }
                previous = Some(token);
                continue;
            };
            let follows = |any: &[&str]| previous.is_some_and(|previous| previous.is_any(any));
            let precedes_name =
                words.peek().is_some_and(|next| next.kind != Kind::Mark) && !words.at(&["DEFAULT", "COLLATE"]);
            let counts = match reading {
                Reading::Expression => follows(&[":", "COLLATE"]),
                Reading::Query => !follows(&["AS"]),
                Reading::Signature if token.is("LANGUAGE") && !follows(&["(", ","]) && token.text != "language" => {
                    reading = Reading::Query;
                    false
                }
                Reading::Signature => !(follows(&["(", ",", "IN", "OUT", "INOUT", "VARIADIC"]) && precedes_name),
                Reading::Options => true,
            };
            let whole = name.parts[..name.parts.len().min(2)].join(ELSEWHERE).to_lowercase();
            if words.at(&["("]) || reading == Reading::Options {
                needs.push(format!("{whole}("));
            }
            needs.extend(counts.then_some(whole));
            previous = Some(token);
        }
        needs
    }

    /// Whether an expression calls one of `routines`, which are needs.
    pub fn calls_any(&self, sql: &str, routines: &HashSet<String>) -> bool {
        !routines.is_empty() && self.needs(sql, Reading::Expression).iter().any(|need| routines.contains(need))
    }
}

impl Table {
    /// Its own name, and those of the sequences of its columns.
    pub(crate) fn provides(&self, sequence: impl Fn(&str, &Column) -> String) -> Vec<String> {
        let counters = self.columns.iter().filter(|column| column.auto_increment);
        let names = counters.map(|column| sequence(&self.name, column)).chain([self.name.clone()]);
        names.map(|name| name.to_lowercase()).collect()
    }

    /// What its columns and partitioning need.
    pub(crate) fn needs(&self, rules: &Rules) -> Vec<String> {
        let mut needs: Vec<String> = self.partition.iter().map(|own| own.parent.to_lowercase()).collect();
        needs.extend(self.partition_by.iter().flat_map(|sql| rules.needs(sql, Reading::Expression)));
        for column in &self.columns {
            needs.extend(rules.needs(&column.sql_type(), Reading::Query));
            needs.extend(column.collation.iter().map(|name| name.to_lowercase()));
            let expressions = column.default.iter().chain(column.generated.iter().map(|own| &own.expression));
            needs.extend(expressions.flat_map(|sql| rules.needs(sql, Reading::Expression)));
        }
        needs
    }

    /// What its checks and indexes need.
    pub(crate) fn members_need(&self, rules: &Rules) -> Vec<String> {
        let collations = self.indexes.iter().flat_map(|index| &index.keys).flat_map(|key| &key.options);
        let texts = self
            .constraints
            .iter()
            .filter_map(Constraint::expression)
            .chain(self.indexes.iter().flat_map(Index::expressions))
            .chain(collations);
        texts.flat_map(|sql| rules.needs(sql, Reading::Expression)).collect()
    }
}

impl View {
    pub fn needs(&self, rules: &Rules) -> Vec<String> {
        rules.needs(&self.query, Reading::Query)
    }
}

impl Trigger {
    pub fn needs(&self, rules: &Rules) -> Vec<String> {
        rules.needs(&self.sql, Reading::Expression)
    }
}

impl Object {
    /// `None` for what nothing can name.
    pub fn provides(&self) -> Option<String> {
        match self.kind {
            ObjectKind::Schema | ObjectKind::Extension | ObjectKind::Event => None,
            _ if self.table.is_some() => None,
            ObjectKind::Operator => Some(super::bare(&self.name).to_owned()),
            kind => Some(self.name.to_lowercase() + if kind.is_routine() { "(" } else { "" }),
        }
    }

    /// To be created. A routine's body in quotes is not looked at then.
    pub fn needs(&self, rules: &Rules) -> Vec<String> {
        let reading = match self.kind {
            ObjectKind::Schema | ObjectKind::Extension | ObjectKind::Sequence => return Vec::new(),
            ObjectKind::Function | ObjectKind::Procedure | ObjectKind::Type | ObjectKind::Domain => Reading::Signature,
            kind if kind.follows_tables() => Reading::Query,
            _ => Reading::Options,
        };
        let (mut needs, own) = (rules.needs(&self.sql, reading), self.name.to_lowercase());
        needs.retain(|need| need.trim_end_matches('(') != own && !(reading == Reading::Options && need == "="));
        needs.extend(self.table.iter().map(|table| table.to_lowercase()));
        needs
    }

    pub fn additions_need(&self, rules: &Rules) -> Vec<String> {
        let reading =
            if self.kind == ObjectKind::TextSearchConfiguration { Reading::Query } else { Reading::Expression };
        self.additions.iter().flat_map(|own| rules.needs(&own.sql, reading)).collect()
    }

    /// What it needs to run, including what its body names.
    pub fn needs_at_all(&self, rules: &Rules) -> Vec<String> {
        let bodies = Words::new(&self.sql, rules.dialect).filter(|token| token.kind == Kind::Dollar);
        let in_bodies = bodies.flat_map(|string| {
            let (_, body) = dollar_quoted(string.text);
            rules.needs(body, Reading::Query)
        });
        // A body may put the current schema before a name.
        let in_bodies = in_bodies.flat_map(|need| [super::bare(&need).to_owned(), need]);
        [self.needs(rules), self.additions_need(rules), in_bodies.collect()].concat()
    }
}

/// Each item after those that provide what it needs, as far as cycles allow, and otherwise in the given order.
pub(crate) fn in_order_of_needs<T>(
    items: Vec<T>,
    provides: impl Fn(&T) -> Vec<String>,
    needs: impl Fn(&T) -> Vec<String>,
) -> Vec<T> {
    let mut providers = HashMap::<String, Vec<usize>>::new();
    for (at, item) in items.iter().enumerate() {
        provides(item).into_iter().for_each(|name| providers.entry(name.to_lowercase()).or_default().push(at));
    }
    enum Visit {
        Enter(usize),
        /// All that it needs has had its turn.
        Leave(usize),
    }
    let (mut seen, mut order) = (HashSet::new(), Vec::new());
    let mut stack: Vec<Visit> = (0..items.len()).rev().map(Visit::Enter).collect();
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Leave(at) => order.push(at),
            Visit::Enter(at) if seen.insert(at) => {
                stack.push(Visit::Leave(at));
                let needs = needs(&items[at]);
                let needed = needs.iter().filter_map(|need| providers.get(&need.to_lowercase()));
                stack.extend(needed.flat_map(|all| all.iter().rev()).map(|&need| Visit::Enter(need)));
            }
            Visit::Enter(_) => {}
        }
    }
    let mut items: Vec<Option<T>> = items.into_iter().map(Some).collect();
    order.into_iter().filter_map(|at| items[at].take()).collect()
}

/// The same, for items that each have one name.
pub(crate) fn in_dependency_order<T>(
    items: Vec<T>,
    name: impl Fn(&T) -> &str,
    needs: impl Fn(&T) -> Vec<String>,
) -> Vec<T> {
    in_order_of_needs(items, |item| vec![name(item).to_owned()], needs)
}

impl super::Schema {
    /// Adds those of the types and objects of `spare` that it needs and lacks.
    pub(super) fn add_needed(&mut self, mut spare: Self, rules: &Rules) {
        if spare.objects.is_empty() && spare.enums.is_empty() {
            return;
        }
        let mut open: Vec<String> =
            self.tables.iter().flat_map(|own| [own.needs(rules), own.members_need(rules)].concat()).collect();
        open.extend(self.views.iter().flat_map(|view| view.needs(rules)));
        open.extend(self.triggers.iter().flat_map(|trigger| trigger.needs(rules)));
        open.extend(self.objects.iter().flat_map(|object| object.needs_at_all(rules)));
        let mut met: HashSet<String> = self.objects.iter().filter_map(Object::provides).collect();
        while let Some(need) = open.pop() {
            if !met.insert(need.clone()) {
                continue;
            }
            self.enums.extend(spare.enums.extract_if(.., |kind| kind.name.to_lowercase() == need));
            for object in spare.objects.extract_if(.., |object| object.provides().as_ref() == Some(&need)) {
                open.extend(object.needs_at_all(rules));
                self.objects.push(object);
            }
        }
    }
}
