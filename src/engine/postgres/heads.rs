//! The check's one SELECT. Beside the heads, it asks whether a transaction is open, and whose ledger it has found.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::atomic::{AtomicU8, Ordering};

use super::location::{IS_FIRST, qualified, schema_before};
use super::{DIALECT, Postgres};
use crate::engine::held::Owner;
use crate::engine::inside_transaction;
use crate::error::Fault;
use crate::{Result, Row, Value};

const PATH: &str = "current_setting('search_path')";
const USUAL_PATH: &str = r#""$user", public"#;

/// The search paths that this process's checks have met.
#[derive(Clone, Copy)]
enum Paths {
    None,
    OnlyUsual,
    Others,
}

static PATHS_MET: AtomicU8 = AtomicU8::new(Paths::None as u8);

thread_local! {
    /// A hash of the lent client that last showed us a ledger, and of that ledger's name.
    static HAS_LEDGER: Cell<Option<u64>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// Each row has a head, [`IS_FIRST`] and the search path.
    Brief,
    /// The same, and then the ledger's schema. Asking for that takes a sixth longer.
    Full,
    /// One row like that, with all heads in place of its first three cells.
    WithoutFailing,
}

pub(super) struct HeadsQuery {
    pub sql: String,
    form: Form,
    names_schema: bool,
}

struct Found {
    heads: Vec<Row>,
    /// The connection may have put another schema before this ledger's.
    may_be_anothers: bool,
}

impl HeadsQuery {
    pub fn plain(schema: Option<&str>, name: &str) -> Self {
        let table = qualified(schema, name);
        let is_brief = schema.is_some() || PATHS_MET.load(Ordering::Relaxed) == Paths::OnlyUsual as u8;
        let (form, sql) = match is_brief {
            true => (Form::Brief, format!("SELECT *, {IS_FIRST}, {PATH} FROM {table}")),
            false => (Form::Full, format!("SELECT *, {IS_FIRST}, {PATH}, {} FROM {table}", home("tableoid"))),
        };
        Self { sql, form, names_schema: schema.is_some() }
    }

    /// Naming a table that does not exist would abort a transaction that the host has open, before we could refuse it.
    /// `ts_stat` is the one built-in function of every build that runs a query given as text, so this is still one
    /// SELECT. It is slower, and so is used only until a client has shown that it has the table.
    pub fn without_failing(schema: Option<&str>, name: &str) -> Self {
        let table = qualified(schema, name);
        let id = format!("to_regclass({})", DIALECT.literal(&table));
        // A lexeme has room for one word of a head, but not for all.
        let words = DIALECT.literal(&format!(
            "SELECT array_to_tsvector(ARRAY[concat_ws(' ', chain, format, n, word)])
               FROM {table} LEFT JOIN unnest(string_to_array(fingerprint, ' ')) WITH ORDINALITY w (word, n) ON true"
        ));
        let words = format!("CASE WHEN {id} IS NULL THEN $$SELECT 'none'::tsvector WHERE false$$ ELSE {words} END");
        let sql = format!(
            "SELECT array_to_string(ARRAY(SELECT word FROM ts_stat({words})), ','), NULL, NULL, {IS_FIRST}, {PATH}, {}",
            home(&id)
        );
        Self { sql, form: Form::WithoutFailing, names_schema: schema.is_some() }
    }

    /// The heads, unless more must be asked or refused.
    #[cfg(feature = "_pools")]
    pub fn if_plain(&self, rows: Vec<Row>) -> Option<Vec<Row>> {
        self.read(rows).ok().filter(|found| !found.may_be_anothers).map(|found| found.heads)
    }

    fn read(&self, rows: Vec<Row>) -> Result<Found> {
        let Some(first) = rows.first() else { return Ok(Found { heads: rows, may_be_anothers: false }) };
        let [is_first, path, home] = [3, 4, 5].map(|at| first.text(at));
        if is_first == "f" {
            return Err(inside_transaction());
        }
        let has_own_path = !self.names_schema && path != USUAL_PATH;
        PATHS_MET.fetch_max(if has_own_path { Paths::Others } else { Paths::OnlyUsual } as u8, Ordering::Relaxed);
        let may_be_anothers = has_own_path && (self.form == Form::Brief || schema_before(path, home).is_some());
        let heads = if self.form == Form::WithoutFailing { joined(first.text(0)) } else { rows };
        Ok(Found { may_be_anothers: may_be_anothers && !heads.is_empty(), heads })
    }
}

impl Postgres<'_> {
    pub(super) fn read_heads(&mut self, name: &str) -> Result<Vec<Row>> {
        let (schema, is_ours) = (self.pinned.schema.as_deref(), self.client.owner() == Owner::Us);
        let hash = |address: usize| BuildHasherDefault::<DefaultHasher>::new().hash_one((address, schema, name));
        let lent = self.client.address().filter(|_| !is_ours).map(hash);
        let may_fail = is_ours || (lent.is_some() && lent == HAS_LEDGER.get());
        let query = if may_fail { HeadsQuery::plain(schema, name) } else { HeadsQuery::without_failing(schema, name) };
        let Found { heads, may_be_anothers } = match self.request_rows(&query.sql) {
            Err(error) if error.fault() == Some(Fault::Absent) => query.read(Vec::new())?,
            Err(error) if error.fault() == Some(Fault::RolledBack) => return Err(inside_transaction()),
            other => query.read(other?)?,
        };
        if may_be_anothers {
            self.find_ledger(name.trim_end_matches("heads"))?;
        }
        if lent.is_some() {
            HAS_LEDGER.set(lent.filter(|_| !heads.is_empty()));
        }
        Ok(heads)
    }
}

/// The schema of the table whose id is `table`. Under the usual path it does not matter.
fn home(table: &str) -> String {
    format!("CASE WHEN {PATH} <> '{USUAL_PATH}' THEN (pg_identify_object(1259, {table}, 0)).schema END")
}

/// The heads, from a list of their words. Each has its chain, the format and its place before it.
fn joined(list: &str) -> Vec<Row> {
    let mut heads = BTreeMap::<(&str, &str), BTreeMap<u64, &str>>::new();
    for mut parts in list.split(',').filter(|item| !item.is_empty()).map(|item| item.split(' ')) {
        let [chain, format, place, word] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        heads.entry((chain, format)).or_default().insert(place.parse().unwrap_or(0), word);
    }
    let row = |((chain, format), words): ((&str, &str), BTreeMap<u64, &str>)| {
        let fingerprint = words.into_values().collect::<Vec<_>>().join(" ");
        Row::of_head([chain, format, &fingerprint].map(Value::from))
    };
    heads.into_iter().map(row).collect()
}
