//! Which part of a live schema is the application's.

use std::collections::HashSet;

use super::{ObjectKind, Rules, Schema, Table, bare, schema_of, shown};
use crate::plan::nearest;
use crate::sql::PREFIX_MARK;
use crate::{Error, Result};

/// Where other tools keep their histories. `schema_migrations` is too common a name to be among them.
const HISTORIES: [&str; 8] = [
    "_sqlx_migrations",
    "refinery_schema_history",
    "__diesel_schema_migrations",
    "flyway_schema_history",
    "goose_db_version",
    "gorp_migrations",
    "_prisma_migrations",
    "__drizzle_migrations",
];

/// The end of each of a snapshot's warnings.
pub(super) const LEFT_ALONE: &str = " cannot be expressed, and is left alone";

/// How many of those `diff` and `sync` name.
const NAMED: usize = 3;

/// Whether `name` fits `pattern`, in which `*` is any text. Letter case is ignored, which can only protect more.
pub(crate) fn is_match(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.to_lowercase(), name.to_lowercase());
    let mut pieces = pattern.split('*');
    let (Some(mut rest), last) = (name.strip_prefix(pieces.next().unwrap_or_default()), pieces.next_back()) else {
        return false;
    };
    let middles_fit = pieces.all(|piece| rest.split_once(piece).map(|(_, after)| rest = after).is_some());
    middles_fit && last.map_or(rest.is_empty(), |last| rest.ends_with(last))
}

/// The prefix of the ledger that a table belongs to. The table that marks a rehearsal's copy counts as part of one.
pub(crate) fn ledger_prefix(name: &str) -> Option<&str> {
    let tables = ["heads", "steps", "releases", "journal", "lease", "rehearsal"];
    tables.iter().find_map(|table| name.strip_suffix(table)?.strip_suffix("schema_chain_"))
}

impl Schema {
    /// A name in another schema is excluded as `schema.name`, with its whole schema, or by a pattern with `*`.
    pub(crate) fn excludes(&self, name: &str) -> bool {
        self.excluded.iter().any(|pattern| {
            is_match(pattern, &shown(name))
                || schema_of(name).is_some_and(|schema| {
                    is_match(pattern, schema) || (pattern.contains('*') && is_match(pattern, bare(name)))
                })
        })
    }

    /// Whether anything in it has this name, apart from the parts of tables.
    pub(crate) fn has(&self, name: &str, rules: &Rules) -> bool {
        let others = self.triggers.iter().map(|own| &own.name).chain(self.objects.iter().map(|own| &own.name));
        self.relation_names()
            .chain(others)
            .chain(self.enums.iter().map(|own| &own.name))
            .any(|own| rules.same_table(own, name))
    }

    /// Takes the ledgers out, and gives a test for the names that are under `prefix` and under no longer one with a ledger.
    pub(crate) fn set_ledgers_aside<'p>(&mut self, prefix: &'p str, rules: Rules) -> impl Fn(&str) -> bool + use<'p> {
        let ledgers = self.tables.iter().filter_map(|table| ledger_prefix(bare(&table.name)));
        let others: HashSet<String> = ledgers.filter(|other| other.len() > prefix.len()).map(str::to_owned).collect();
        self.tables.retain(|table| ledger_prefix(&table.name).is_none());
        move |name| {
            let is_under = |prefix: &str| rules.after_prefix(name, prefix).is_some();
            is_under(prefix) && !HISTORIES.contains(&bare(name)) && !others.iter().any(|other| is_under(other))
        }
    }

    /// Keeps the named tables and views, if there are names. Each may be given with or without the prefix.
    pub(crate) fn keep_only(&mut self, names: &[String], prefix: &str, rules: &Rules) -> Result<()> {
        let is = |given: &String, name: &str| {
            rules.same_table(given, &shown(name)) || rules.same_table(&format!("{prefix}{given}"), name)
        };
        let materialized =
            || self.objects.iter().filter(|own| own.kind == ObjectKind::MaterializedView).map(|own| &own.name);
        let known = || self.relation_names().chain(materialized());
        let is_known =
            |given: &&String| known().any(|name| is(given, name) && rules.after_prefix(name, prefix).is_some());
        if let Some(unknown) = names.iter().find(|given| !is_known(given)) {
            return Err(Error::usage(format!(
                "there is no table or view `{unknown}` under the prefix{}",
                nearest(unknown, known())
            )));
        }
        if !names.is_empty() {
            let mut chosen: HashSet<String> =
                known().filter(|name| names.iter().any(|given| is(given, name))).cloned().collect();
            let is_partition = |table: &&Table, chosen: &HashSet<String>| {
                table.partition.as_ref().is_some_and(|own| chosen.contains(&own.parent))
            };
            while let Some(table) =
                self.tables.iter().find(|table| is_partition(table, &chosen) && !chosen.contains(&table.name))
            {
                chosen.insert(table.name.clone());
            }
            self.keep(&|name| chosen.contains(name), rules);
            self.warnings.clear();
        }
        Ok(())
    }

    /// What a snapshot holds: all under `prefix` that can be expressed, with `#__` in the prefix's place.
    pub(crate) fn under_prefix(mut self, prefix: &str, excluded: &[String], rules: &Rules) -> Self {
        let is_ours = self.set_ledgers_aside(prefix, *rules);
        let filter = Self { excluded: excluded.to_vec(), ..Self::default() };
        self.objects.retain(|object| !filter.excludes(&object.name));
        self.keep(&|name| is_ours(name) && !filter.excludes(name), rules);
        self.triggers.retain(|trigger| !filter.excludes(&trigger.name));
        for table in &mut self.tables {
            table.indexes.retain(|index| !filter.excludes(&index.name));
            table.constraints.retain(|own| !own.name().is_some_and(|name| filter.excludes(name)));
            let invalid = table.indexes.extract_if(.., |index| index.is_invalid);
            self.warnings.extend(invalid.map(|index| format!("the invalid index {}", index.name)));
            if let Some(what) = table.beyond.as_ref().filter(|what| *what != Table::PART_OF_ANOTHER) {
                self.warnings.push(format!("{}, which is {what},", shown(&table.name)));
                self.excluded.push(table.name.clone());
            }
        }
        self.warnings.iter_mut().for_each(|warning| warning.push_str(LEFT_ALONE));
        self.tables.retain(|table| !table.is_part_of_another());
        let mut marked = self.without_prefix(prefix, rules);
        marked.tables.retain(|table| table.beyond.is_none());
        marked.triggers.retain(|trigger| !marked.excluded.contains(&trigger.table));
        marked.objects.retain(|object| !object.table.as_ref().is_some_and(|table| marked.excluded.contains(table)));
        marked.excluded.iter_mut().for_each(|name| *name = shown(name));
        marked.excluded.extend(excluded.iter().map(|name| {
            name.strip_prefix(prefix)
                .filter(|_| !prefix.is_empty())
                .map_or_else(|| name.clone(), |rest| format!("{PREFIX_MARK}{rest}"))
        }));
        marked
    }

    /// Keeps what is chosen, what belongs to that, and what that needs. Which extension is needed cannot be told.
    fn keep(&mut self, is_chosen: &dyn Fn(&str) -> bool, rules: &Rules) {
        self.tables.retain(|table| is_chosen(&table.name));
        self.views.retain(|view| is_chosen(&view.name));
        self.triggers.retain(|trigger| is_chosen(&trigger.table));
        let schemas: Vec<_> = self.objects.extract_if(.., |own| own.kind == ObjectKind::Schema).collect();
        let is_spare = |own: &mut super::Object| {
            own.kind != ObjectKind::Extension && !is_chosen(own.table.as_ref().unwrap_or(&own.name))
        };
        let spare = Self {
            enums: self.enums.extract_if(.., |kind| !is_chosen(&kind.name)).collect(),
            objects: self.objects.extract_if(.., is_spare).collect(),
            ..Self::default()
        };
        self.add_needed(spare, rules);

        let names = self.relation_names();
        let names = names.chain(self.enums.iter().map(|own| &own.name)).chain(self.objects.iter().map(|own| &own.name));
        let used: HashSet<String> = names.filter_map(|name| schema_of(name).map(str::to_owned)).collect();
        let holds_extension = |name: &str| {
            self.objects.iter().any(|own| own.kind == ObjectKind::Extension && rules.mentions(&own.sql, name))
        };
        let schemas: Vec<_> = schemas
            .into_iter()
            .filter(|own| is_chosen(&own.name) || used.contains(&own.name) || holds_extension(&own.name))
            .collect();
        self.objects.extend(schemas);
        // Extensions stay in the order of their own needs.
        self.objects.sort_by_cached_key(|own| (own.kind, (own.kind != ObjectKind::Extension).then(|| own.label())));
        self.enums.sort_by(|one, other| one.name.cmp(&other.name));
    }

    /// Fails if the server has kept from us the text of anything that `matters`.
    pub(crate) fn refuse_unread(&self, matters: &dyn Fn(&str) -> bool) -> Result<()> {
        let views = self.views.iter().filter(|own| own.query.is_empty()).map(|own| ("view", &own.name));
        let triggers = self.triggers.iter().filter(|own| own.sql.is_empty()).map(|own| ("trigger", &own.name));
        let objects = self.objects.iter().filter(|own| own.sql.is_empty()).map(|own| (own.kind.word(), &own.name));
        match views.chain(triggers).chain(objects).find(|(_, name)| matters(name)) {
            Some((kind, name)) => Err(Error::usage(format!("this user may not read the definition of the {kind} {name}")).remedy(
                "connect as its definer, or with SHOW VIEW, TRIGGER and the right to see routines, or leave it out with --exclude",
            )),
            None => Ok(()),
        }
    }

    /// One line on what the database had, and this schema lacks.
    pub(crate) fn left_out(&self) -> Option<String> {
        let named: Vec<&str> = self
            .warnings
            .iter()
            .take(NAMED)
            .map(|own| own.trim_end_matches(LEFT_ALONE).trim_end_matches(','))
            .collect();
        let more =
            self.warnings.len().checked_sub(NAMED).filter(|more| *more > 0).map(|more| format!("; and {more} more"));
        (!named.is_empty()).then(|| format!("the snapshot leaves out {}{}", named.join("; "), more.unwrap_or_default()))
    }
}
