//! A step's temporary objects, as statements.

use super::{DIALECT, Postgres};
use crate::engine::saved::inserts;
use crate::engine::{Driver, Lost, SessionState};
use crate::sql::{Words, has_word};
use crate::{Result, Row, Value};

/// Under these, names and values are printed in forms that any session reads back the same.
const PRINT_PLAINLY: &str = "SET LOCAL search_path = pg_catalog; SET LOCAL DateStyle = ISO; \
    SET LOCAL IntervalStyle = iso_8601; SET LOCAL extra_float_digits = 3; SET LOCAL row_security = off";

/// The stage, the object's id, the name of what it belongs to, and its statement. One with no statement is lost.
const DEFINITIONS: &str = "
    WITH own AS (SELECT c.*, 'pg_temp.' || quote_ident(relname) AS name FROM pg_class c WHERE relnamespace = pg_my_temp_schema()),
    sequences AS (
        SELECT own.*, d.deptype, d.refobjid, d.refobjsubid,
               format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s %s', seqincrement, seqmin, seqmax, seqstart,
                      CASE WHEN seqcycle THEN 'CYCLE' END) AS options, seqtypid::regtype AS type
          FROM own JOIN pg_sequence ON seqrelid = own.oid
          LEFT JOIN pg_depend d ON classid = 'pg_class'::regclass AND objid = own.oid AND refclassid = classid AND deptype IN ('a', 'i'))
    SELECT 1, oid, relname::text, format('CREATE SEQUENCE %s AS %s %s', name, type, options) FROM sequences WHERE deptype IS DISTINCT FROM 'i'
    UNION ALL SELECT 1, oid, proname, CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END FROM pg_proc WHERE pronamespace = pg_my_temp_schema()
    UNION ALL SELECT 1, oid, relname, format('CREATE VIEW %s AS %s', name, pg_get_viewdef(oid)) FROM own WHERE relkind = 'v'
    UNION ALL SELECT 1, oid, relname, format('CREATE TABLE %s (%s)', name, (
        SELECT string_agg(concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod),
                 (SELECT format('COLLATE %s.%I', collnamespace::regnamespace, collname) FROM pg_collation WHERE oid = attcollation),
                 CASE WHEN attnotnull THEN 'NOT NULL' END,
                 (SELECT format('GENERATED ALWAYS AS (%s) STORED', pg_get_expr(adbin, adrelid)) FROM pg_attrdef WHERE adrelid = attrelid AND adnum = attnum AND attgenerated <> ''),
                 (SELECT format('GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)', CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, s.name, options)
                    FROM sequences s WHERE deptype = 'i' AND refobjid = attrelid AND refobjsubid = attnum)), ', ' ORDER BY attnum)
          FROM pg_attribute WHERE attrelid = own.oid AND attnum > 0 AND NOT attisdropped)) FROM own WHERE relkind = 'r'
    UNION ALL SELECT 1, oid, relname, NULL FROM own
         WHERE relkind IN ('p', 'c') OR relhassubclass OR relrowsecurity OR (relhasrules AND relkind = 'r') OR oid IN (SELECT inhrelid FROM pg_inherits)
    UNION ALL SELECT 1, oid, typname, NULL FROM pg_type WHERE typnamespace = pg_my_temp_schema() AND typtype IN ('d', 'e', 'r')
    UNION ALL SELECT 3, d.oid, relname, format('ALTER TABLE %s ALTER %I SET DEFAULT %s', name, attname, pg_get_expr(adbin, adrelid))
          FROM own JOIN pg_attrdef d ON adrelid = own.oid JOIN pg_attribute ON attrelid = adrelid AND attnum = adnum AND attgenerated = ''
    UNION ALL SELECT 3, s.oid, s.relname, format('ALTER SEQUENCE %s OWNED BY %s.%I', s.name, own.name, attname)
          FROM sequences s JOIN own ON own.oid = refobjid JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid WHERE deptype = 'a'
    UNION ALL SELECT 3, indexrelid, relname, pg_get_indexdef(indexrelid) FROM own JOIN pg_index ON indrelid = own.oid
         WHERE indexrelid NOT IN (SELECT conindid FROM pg_constraint WHERE conrelid = own.oid AND contype <> 'f')
    UNION ALL SELECT CASE contype WHEN 'f' THEN 4 ELSE 3 END, k.oid, relname, format('ALTER TABLE %s ADD CONSTRAINT %I %s', name, conname, pg_get_constraintdef(k.oid))
          FROM own JOIN pg_constraint k ON conrelid = own.oid WHERE contype NOT IN ('n', 't')
    UNION ALL SELECT 4, t.oid, relname, pg_get_triggerdef(t.oid) FROM own JOIN pg_trigger t ON tgrelid = own.oid WHERE NOT tgisinternal
    ORDER BY 1, 2";

/// Each table and sequence: its name, its kind, its storage, its columns, and whether this transaction may have written it.
const CONTENTS: &str = "
    SELECT relname, relkind, relfilenode,
           (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
             WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''),
           NOT current_setting('track_counts')::boolean
             OR pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid) + pg_stat_get_xact_tuples_deleted(oid) > 0
      FROM pg_class c WHERE relnamespace = pg_my_temp_schema() AND relkind IN ('r', 'S') ORDER BY oid";

#[derive(Default)]
pub(super) struct Temporary {
    /// All of the last dump but its rows. `None` if the next must be made in any case.
    outline: Option<Vec<String>>,
    lost: Vec<Lost>,
    /// The catalog does not show ON COMMIT, so it is taken from the statements.
    on_commit: Vec<(String, OnCommit)>,
}

#[derive(Clone, Copy, PartialEq)]
enum OnCommit {
    Drop,
    DeleteRows,
    /// Said inside a block, of a table that we cannot name.
    Unknown,
}

impl OnCommit {
    const ALL: [(Self, &str); 3] =
        [(Self::Drop, "dropped"), (Self::DeleteRows, "emptied"), (Self::Unknown, "fleeting")];
}

impl Temporary {
    pub fn lost(&self) -> &[Lost] {
        &self.lost
    }

    /// They may have been changed in a transaction that is over.
    pub fn touch(&mut self) {
        self.outline = None;
    }

    pub fn note(&mut self, sql: &str, mut words: Words<'_>) {
        if !words.at(&["CREATE", "DO"]) || !has_word(sql, "COMMIT") {
            return;
        }
        if words.at(&["DO"]) {
            let is_said = has_word(sql, "TEMP") || has_word(sql, "TEMPORARY");
            return self.on_commit.extend(is_said.then_some((String::new(), OnCommit::Unknown)));
        }
        words.pass(&["CREATE", "GLOBAL", "LOCAL", "TEMPORARY", "TEMP", "TABLE", "IF NOT EXISTS"]);
        let Some(name) = words.name().map(|name| super::witness::folded(&name)) else { return };
        if words.has("ON COMMIT DROP") {
            self.on_commit.push((name, OnCommit::Drop));
        } else if words.has("ON COMMIT DELETE") {
            self.on_commit.push((name, OnCommit::DeleteRows));
        }
    }

    pub fn save(&self, saved: &mut SessionState) {
        for (action, word) in OnCommit::ALL {
            self.on_commit.iter().filter(|(_, own)| *own == action).for_each(|(name, _)| saved.add(word, name));
        }
    }

    pub fn restore(&mut self, session: &SessionState) {
        let named =
            |(action, word): (OnCommit, &'static str)| session.all(word).map(move |name| (name.to_owned(), action));
        *self = Self { on_commit: OnCommit::ALL.into_iter().flat_map(named).collect(), ..Self::default() };
    }

    /// The tables that were to go at a commit have gone.
    pub fn committed(&mut self) {
        self.on_commit.retain(|(_, action)| *action != OnCommit::Drop);
    }

    fn says(&self, table: &str, action: OnCommit) -> bool {
        self.on_commit.iter().any(|(name, own)| name == table && *own == action)
    }
}

impl Postgres<'_> {
    pub(super) fn list_temporary(&mut self) -> Result<Vec<String>> {
        let rows = self.select("SELECT relname FROM pg_catalog.pg_class WHERE relnamespace = pg_my_temp_schema() AND relkind IN ('r', 'v', 'p')")?;
        Ok(rows.iter().map(|row| row.text(0).to_owned()).filter(|name| !self.session.is_hosts(name)).collect())
    }

    pub(super) fn dump_temporary(&mut self) -> Result<Option<Vec<String>>> {
        let schema = self.select("SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = pg_my_temp_schema()")?;
        let Some(schema) = schema.first().map(|row| row.text(0).to_owned()) else {
            return Ok(self.temporary.outline.replace(Vec::new()).is_none_or(|was| !was.is_empty()).then(Vec::new));
        };
        self.batch(&format!("SAVEPOINT schema_chain_dump; {PRINT_PLAINLY}"))?;
        let dump = self.dump_if_changed(&schema)?;
        self.batch("ROLLBACK TO schema_chain_dump; RELEASE schema_chain_dump").map(|_| dump)
    }

    fn dump_if_changed(&mut self, schema: &str) -> Result<Option<Vec<String>>> {
        let (mut definitions, mut contents) = (self.select(DEFINITIONS)?, self.select(CONTENTS)?);
        let is_own = |name: &str| !self.session.is_hosts(name) && !self.temporary.says(name, OnCommit::Drop);
        definitions.retain(|row| is_own(row.text(2)));
        contents.retain(|row| is_own(row.text(0)));
        // One object may rest on another, so with one that cannot be made again, none is.
        if self.temporary.says("", OnCommit::Unknown) || definitions.iter().any(|row| row.text(3).is_empty()) {
            self.temporary.lost = definitions.iter().map(|row| Lost::Name(row.text(2).to_owned())).collect();
            self.temporary.touch();
            return Ok(Some(Vec::new()));
        }
        self.temporary.lost.clear();

        let statement = |row: &Row| {
            let is_emptied =
                row.text(3).starts_with("CREATE TABLE") && self.temporary.says(row.text(2), OnCommit::DeleteRows);
            row.text(3).replace(&format!("{schema}."), "pg_temp.")
                + if is_emptied { " ON COMMIT DELETE ROWS" } else { "" }
        };
        let before: Vec<String> = definitions.iter().filter(|row| row.text(0) == "1").map(statement).collect();
        let mut after: Vec<String> = definitions.iter().filter(|row| row.text(0) != "1").map(statement).collect();
        let (sequences, tables): (Vec<&Row>, Vec<&Row>) = contents.iter().partition(|row| row.text(1) == "S");
        for sequence in sequences {
            let name = format!("pg_temp.{}", DIALECT.name(sequence.text(0)));
            for row in self.select(&format!("SELECT last_value, is_called FROM {name}"))? {
                after.push(format!("SELECT setval({}, {}, '{}')", DIALECT.literal(&name), row.text(0), row.text(1)));
            }
        }
        let storage = tables.iter().map(|table| table.text(2).to_owned());
        let outline: Vec<String> = before.iter().chain(&after).cloned().chain(storage).collect();
        let is_written = tables.iter().any(|table| table.text(4) == "t");
        if self.temporary.outline.replace(outline.clone()) == Some(outline) && !is_written {
            return Ok(None);
        }
        let mut statements = before;
        for table in tables {
            if !self.temporary.says(table.text(0), OnCommit::DeleteRows) {
                statements.extend(self.dump_rows(table.text(0), table.text(3))?);
            }
        }
        statements.extend(after);
        Ok(Some(statements))
    }

    fn dump_rows(&mut self, table: &str, columns: &str) -> Result<Vec<String>> {
        let table = format!("pg_temp.{}", DIALECT.name(table));
        let rows = self.select(&format!("SELECT {columns} FROM {table}"))?;
        if columns.is_empty() {
            return Ok(vec![format!("INSERT INTO {table} SELECT FROM generate_series(1, {})", rows.len())]);
        }
        let literal =
            |value: &Value| if let Value::Text(text) = value { DIALECT.string(text) } else { "NULL".to_owned() };
        let rows = rows.iter().map(|row| row.values().iter().map(literal).collect::<Vec<_>>().join(","));
        Ok(inserts(&format!("INSERT INTO {table} ({columns}) OVERRIDING SYSTEM VALUE"), rows, 1 << 18))
    }

    pub(super) fn load_temporary(&mut self, statements: &[String]) -> Result<()> {
        if statements.is_empty() {
            return Ok(());
        }
        // A function may name a table that has gone since it was created.
        let checks = self.select("SHOW check_function_bodies; SET LOCAL check_function_bodies = off")?;
        statements.iter().try_for_each(|sql| self.batch(sql).map(drop))?;
        self.batch(&format!("SET LOCAL check_function_bodies = {}", checks.first().map_or("on", |row| row.text(0))))
            .map(drop)
    }
}
