//! What `currval` and `lastval` answer, which belongs to the session.

use super::{DIALECT, Postgres};
use crate::Result;
use crate::engine::{Driver, Lost, SessionState};
use crate::sql::has_word;

/// A transaction holds a lock on each sequence that it has used.
const USED: &str = "oid IN (SELECT relation FROM pg_catalog.pg_locks WHERE pid = pg_backend_pid())";

const NAME: &str =
    "format('%s.%I', CASE relpersistence WHEN 't' THEN 'pg_temp' ELSE relnamespace::regnamespace::text END, relname)";

#[derive(Default)]
pub(super) struct Counters {
    /// The one that `lastval` speaks of comes last.
    known: Vec<Counter>,
    /// A sequence may have been used in a transaction that is over.
    may_be_outdated: bool,
}

#[derive(Clone)]
struct Counter {
    oid: u32,
    name: String,
    value: i64,
}

/// What the connection answers now.
struct Current {
    /// Each sequence that has a `currval`, with that value.
    fresh: Vec<(u32, i64)>,
    last: Option<i64>,
}

impl Counters {
    pub fn outdate(&mut self) {
        self.may_be_outdated = true;
    }
}

impl Postgres<'_> {
    pub(super) fn save_counters(&mut self, saved: &mut SessionState) -> Result<()> {
        let used = if std::mem::take(&mut self.counters.may_be_outdated) && !self.is_pooled() { "true" } else { USED };
        let known: Vec<String> = self.counters.known.iter().map(|counter| counter.oid.to_string()).collect();
        let rows = self.select(&format!(
            "SELECT oid, {NAME}, {used} FROM pg_catalog.pg_class WHERE relkind = 'S' AND ({used} OR oid = ANY ('{{{}}}'::oid[]))",
            known.join(",")
        ))?;
        let name_of = |oid: u32| rows.iter().find(|row| row.get(0).ok() == Some(oid)).map(|row| row.text(1).to_owned());
        let used: Vec<&str> = rows.iter().filter(|row| row.text(2) == "t").map(|row| row.text(0)).collect();
        let mut values: Vec<(u32, i64)> =
            self.counters.known.iter().map(|counter| (counter.oid, counter.value)).collect();
        if !used.is_empty() {
            let Current { fresh, last } = self.current_values(&used)?;
            values.retain(|(oid, _)| fresh.iter().all(|(other, _)| oid != other));
            values.extend(fresh);
            values.sort_by_key(|(_, value)| Some(*value) == last);
        }
        let named = values.into_iter().filter_map(|(oid, value)| Some(Counter { oid, name: name_of(oid)?, value }));
        self.counters.known = named.collect();
        self.counters
            .known
            .iter()
            .for_each(|counter| saved.add("currval", format!("{} {}", counter.value, counter.name)));
        Ok(())
    }

    /// `currval` of those of `sequences` that have one, and `lastval`. Both fail where they have no answer.
    fn current_values(&mut self, sequences: &[&str]) -> Result<Current> {
        let rows = self.select(&format!(
            "DO $$ DECLARE s oid; found text := ''; BEGIN
               FOREACH s IN ARRAY '{{{}}}'::oid[] LOOP
                 BEGIN found := found || s || ':' || currval(s) || ' '; EXCEPTION WHEN OTHERS THEN END;
               END LOOP;
               BEGIN found := found || lastval(); EXCEPTION WHEN OTHERS THEN END;
               PERFORM set_config('schema_chain.counters', found, true);
             END $$; SELECT current_setting('schema_chain.counters')",
            sequences.join(",")
        ))?;
        let text = rows.first().map_or("", |row| row.text(0));
        let pair = |word: &str| word.split_once(':').and_then(|(oid, value)| oid.parse().ok().zip(value.parse().ok()));
        let last = text.rsplit(' ').next().and_then(|last| last.parse().ok());
        Ok(Current { fresh: text.split(' ').filter_map(pair).collect(), last })
    }

    pub(super) fn restore_counters(&mut self, session: &SessionState) -> Result<Vec<Lost>> {
        self.counters = Counters::default();
        let mut is_whole = true;
        for (value, name) in session.all("currval").filter_map(|text| text.split_once(' ')) {
            let Some((oid, value)) = self.sequence_oid(name)?.zip(value.parse().ok()) else {
                is_whole = false;
                continue;
            };
            let counter = Counter { oid, name: name.to_owned(), value };
            is_whole &= self.is_pooled() || self.set_currval(&counter)?;
            self.counters.known.push(counter);
        }
        Ok(["currval", "lastval"].iter().filter(|_| !is_whole).map(|name| Lost::counter(name, "INSERT")).collect())
    }

    /// Behind a pooler they are another connection's by now, so they are set just before `sql` asks.
    pub(super) fn restore_counters_for(&mut self, sql: &str) -> Result<()> {
        if self.counters.known.is_empty() || !(has_word(sql, "currval") || has_word(sql, "lastval")) {
            return Ok(());
        }
        let known = self.counters.known.clone();
        let oids: Vec<String> = known.iter().map(|counter| counter.oid.to_string()).collect();
        let Current { fresh, last } = self.current_values(&oids.iter().map(String::as_str).collect::<Vec<_>>())?;
        if last.is_some() && !has_word(sql, "currval") {
            return Ok(());
        }
        let mut missing = known.iter().filter(|counter| fresh.iter().all(|(oid, _)| *oid != counter.oid));
        missing.try_for_each(|counter| self.set_currval(counter).map(drop))
    }

    /// At a transaction's start behind a pooler: what the connection knows is not ours, and temporary sequences are new.
    pub(super) fn forget_connections_counters(&mut self) -> Result<()> {
        let mut known = std::mem::take(&mut self.counters.known);
        if !known.is_empty() {
            self.batch("DISCARD SEQUENCES")?;
        }
        for counter in known.iter_mut().filter(|counter| counter.name.starts_with("pg_temp.")) {
            counter.oid = self.sequence_oid(&counter.name)?.unwrap_or(counter.oid);
        }
        self.counters.known = known;
        Ok(())
    }

    fn sequence_oid(&mut self, name: &str) -> Result<Option<u32>> {
        let rows = self.select(&format!("SELECT to_regclass({})::oid", DIALECT.literal(name)))?;
        Ok(rows.first().and_then(|row| row.get(0).ok()))
    }

    /// `setval` would move the sequence back for everyone. A RESTART is undone by a rollback, and `currval` is not.
    fn set_currval(&mut self, Counter { name, value, .. }: &Counter) -> Result<bool> {
        self.try_batch(&format!(
            "ALTER SEQUENCE {name} RESTART WITH {value}; SELECT nextval({}); ROLLBACK TO schema_chain_attempt",
            DIALECT.literal(name)
        ))
    }
}
