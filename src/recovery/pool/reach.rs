//! The tables that a statement uses without naming them: through a view, a trigger or a routine.

use std::collections::{HashMap, HashSet};

use crate::schema::{Schema, bare};
use crate::sql::lowercase_words;

/// All names are in lower case.
#[derive(Default)]
pub(crate) struct Reach {
    /// By a view, a routine or a table with triggers: the objects that their code names.
    named: HashMap<String, HashSet<String>>,
    routines: HashSet<String>,
}

impl Reach {
    pub fn new(schema: &Schema) -> Self {
        let key = |name: &String| bare(name).to_lowercase();
        let routines = || schema.objects.iter().filter(|own| own.kind.is_routine());
        let objects: HashSet<String> =
            schema.relation_names().chain(routines().map(|own| &own.name)).map(key).collect();
        let views = schema.views.iter().map(|own| (&own.name, &own.query));
        let triggers = schema.triggers.iter().map(|own| (&own.table, &own.sql));
        let mut named = HashMap::<String, HashSet<String>>::new();
        for (owner, code) in views.chain(triggers).chain(routines().map(|own| (&own.name, &own.sql))) {
            named.entry(key(owner)).or_default().extend(lowercase_words(code).filter(|word| objects.contains(word)));
        }
        Self { named, routines: routines().map(|own| key(&own.name)).collect() }
    }

    pub(super) fn is_routine(&self, name: &str) -> bool {
        self.routines.contains(name)
    }

    /// All that `names` lead to, but for themselves.
    pub(super) fn beyond<'n>(&'n self, names: impl Iterator<Item = &'n String>) -> Vec<&'n String> {
        let mut unread: Vec<&String> = names.collect();
        let (mut seen, mut found): (HashSet<&String>, _) = (unread.iter().copied().collect(), Vec::new());
        while let Some(name) = unread.pop() {
            for next in self.named.get(name).into_iter().flatten().filter(|next| seen.insert(next)) {
                unread.push(next);
                found.push(next);
            }
        }
        found
    }
}
