//! Declared tables: the functions of all chains build one schema for each database, and the task `tables` makes it so.

use std::collections::BTreeMap;
use std::panic::catch_unwind;

use super::chain::Parts;
use super::draft::checksum;
use super::registry::{self, Function};
use super::{Body, Code, Engines, SCHEMA_CHAIN};
use crate::plan::{Chain, DEFAULT_CHAIN, Node, Order, Placement, Step, StepKind, in_order};
use crate::schema::Schema;
use crate::{Error, Result};

type Declare = fn(&mut Schema) -> Result<()>;

/// One chain for each database that has declared tables. `chains` tells each chain's database.
pub(super) fn tasks(
    parts: &BTreeMap<String, Parts>,
    chains: &[Chain<Body>],
    engines: &Engines,
) -> Result<Vec<Chain<Body>>> {
    let declaring: Vec<Chain<Declare>> =
        chains.iter().zip(parts.values()).map(|(chain, parts)| declarations(chain, parts)).collect();
    if declaring.iter().all(|chain| chain.updates.is_empty()) {
        return Ok(Vec::new());
    }
    let mut built = BTreeMap::<usize, (Schema, Vec<String>)>::new();
    for (at, node) in in_order(&declaring)? {
        let (schema, declared_by) = built.entry(declaring[at].database).or_default();
        let mut draft = std::mem::take(schema);
        let declare = node.body;
        let result = catch_unwind(move || declare(&mut draft).map(|()| draft))
            .unwrap_or_else(|panic| Err(Error::from_panic(&*panic)));
        *schema = result.map_err(|error| {
            error.at(&node.place).remedy("if another chain declares that table, say so with `after = \"CHAIN\"`")
        })?;
        declared_by.extend((!declared_by.contains(&node.step.chain)).then(|| node.step.chain.clone()));
    }
    Ok(built.into_iter().map(|(database, (goal, declared_by))| task(database, engines, goal, declared_by)).collect())
}

/// A chain's declarations as a chain of their own, by name, so that the one graph orders them.
fn declarations(chain: &Chain<Body>, parts: &Parts) -> Chain<Declare> {
    let declare = |function: &&'static Function| {
        if let registry::Body::Tables(declare) = function.body { Some((*function, declare)) } else { None }
    };
    let mut functions: Vec<_> = parts.functions.iter().filter_map(declare).collect();
    functions.sort_by_key(|(function, _)| (function.name, function.module));
    let mut own = Chain::new(&chain.name, chain.database, Order::Parts);
    for (number, (function, declare)) in (1..).zip(functions) {
        let mut placement = Placement {
            after: function.after.iter().map(|&name| name.to_owned()).collect(),
            before: function.before.iter().map(|&name| name.to_owned()).collect(),
            ..Placement::default()
        };
        placement
            .after
            .extend((chain.name != DEFAULT_CHAIN && function.before.is_empty()).then(|| format!("?{DEFAULT_CHAIN}")));
        let step = Step::new(StepKind::Update, &chain.name, &number.to_string(), function.name);
        own.updates.push((
            own.version(&step.id),
            Node { placement, ..Node::new(step, format!("{}:{}", function.file, function.line), declare) },
        ));
    }
    own
}

fn task(database: usize, engines: &Engines, goal: Schema, declared_by: Vec<String>) -> Chain<Body> {
    let name = engines[database]
        .0
        .iter()
        .min()
        .filter(|_| database > 0)
        .map_or(SCHEMA_CHAIN.to_owned(), |name| format!("{SCHEMA_CHAIN}.{name}"));
    let step = Step {
        description: format!("The tables that {} declare.", declared_by.join(", ")),
        ..Step::new(StepKind::Task, &name, "tables", "tables")
    };
    let checksum = checksum(format!("{} {declared_by:?}", described(&goal)));
    let node = Node::new(step, "the declared tables".to_owned(), Body::new(Code::Schema { goal, declared_by }));
    Chain {
        tasks: vec![Node { checksum, placement: Placement { leads: true, ..Placement::default() }, ..node }],
        ..Chain::new(&name, database, Order::Parts)
    }
}

/// The text behind the task's checksum, which is part of the ledger's format. The model's later fields count only
/// where they are set, or a new release of this library would make every database pending.
fn described(goal: &Schema) -> String {
    const UNSET: [(&str, &str); 5] = [
        ("coverage: Tables, ", ""),
        ("objects: []", "spent_functions: []"),
        ("unseen: [], ", ""),
        ("partition_by: None, partition: None, settings: [], module: None, ", ""),
        (", is_inherited: false", ""),
    ];
    UNSET.iter().fold(format!("{goal:?}"), |text, (field, in_format_1)| text.replace(field, in_format_1))
}
