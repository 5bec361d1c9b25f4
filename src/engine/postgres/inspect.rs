//! Reads tables, views, triggers and enum types from the system catalogs.

use std::collections::HashMap;

use super::printed::reusable;
use super::reader::{Reader, described, grants, is_own, ownership};
use super::{DIALECT, Postgres};
use crate::engine::Engine;
use crate::schema::parse::{self, some, unwrapped};
use crate::schema::{
    Addition, Attached, Column, Coverage, EnumType, Generated, Index, Partition, Rule, Schema, Table, Trigger, Type,
    View,
};
use crate::sql::Words;
use crate::{Result, Row};

impl Postgres<'_> {
    pub(super) fn read_table(&mut self, name: &str) -> Result<Schema> {
        let [quoted, name] = [DIALECT.literal(&DIALECT.name(name)), DIALECT.literal(name)];
        let mut tables = Reader::new(self, Coverage::Tables)?
            .read_tables(&format!("c.oid = to_regclass({quoted}) AND c.relname = {name}::text"))?;
        // The search path may have led to another schema.
        tables.iter_mut().for_each(|table| table.rename(crate::schema::bare(&table.name).to_owned()));
        Ok(Schema { engine: Some(Engine::Postgres), tables, ..Schema::default() })
    }

    pub(super) fn read_schema(&mut self, coverage: Coverage) -> Result<Schema> {
        Reader::new(self, coverage)?.read_schema()
    }
}

impl Reader<'_, '_> {
    pub(super) fn read_schema(&mut self) -> Result<Schema> {
        let mut schema = Schema {
            engine: Some(Engine::Postgres),
            coverage: self.coverage,
            tables: self.read_tables(&format!("c.relnamespace IN {}", self.schemas))?,
            views: self.read_views()?,
            triggers: self.read_triggers()?,
            enums: self.read_enums()?,
            objects: self.read_objects()?,
            warnings: self.left_out()?,
            ..Schema::default()
        };
        schema.put_own_tables_first();
        Ok(schema)
    }

    fn read_tables(&mut self, chosen: &str) -> Result<Vec<Table>> {
        let chosen = &format!("{chosen} AND c.relkind IN ('r', 'p', 'f')");
        let rows = self.select(&format!(
            "SELECT c.oid, ({}) COLLATE \"C\", d.description, array_to_string(reloptions, E'\\n'), relpersistence,
                    CASE WHEN NOT {} THEN '{}' WHEN relkind = 'f' THEN 'a foreign table' WHEN reloftype <> 0 THEN 'a typed table'
                         WHEN relkind = 'r' AND NOT relispartition AND c.oid IN (SELECT inhrelid FROM pg_inherits UNION SELECT inhparent FROM pg_inherits)
                         THEN 'a table with inheritance' END,
                    CASE WHEN relkind = 'p' THEN pg_get_partkeydef(c.oid) END,
                    CASE WHEN relispartition THEN {} END, pg_get_expr(relpartbound, c.oid)
               FROM pg_class c {} WHERE {chosen} ORDER BY 2",
            self.name("c.relnamespace", "c.relname"),
            is_own("pg_class", "c.oid"),
            Table::PART_OF_ANOTHER,
            self.table_name("(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid)"),
            described("c.oid", "pg_class", "0")
        ))?;
        let (settings, collation) = (self.settings_query(chosen), self.name("collnamespace", "collname"));
        let places: HashMap<&str, usize> = rows.iter().enumerate().map(|(at, row)| (row.text(0), at)).collect();
        let mut tables: Vec<Table> = rows.iter().map(table).collect();
        let mut each = |sql: String, add: &dyn Fn(&mut Table, &Row) -> Option<()>| -> Result<()> {
            for row in self.select(&sql)? {
                if let Some(table) = places.get(row.text(0)).map(|&at| &mut tables[at])
                    && add(table, &row).is_none()
                {
                    table.beyond = Some(format!("a table whose {} cannot be read", row.text(1)));
                }
            }
            Ok(())
        };
        each(
            format!(
                "SELECT c.oid, attname, format_type(atttypid, atttypmod), attnotnull, pg_get_expr(adbin, adrelid), attgenerated, attidentity,
                        CASE WHEN attcollation = typcollation THEN NULL WHEN pg_collation_is_visible(l.oid) THEN collname ELSE {collation} END, d.description
                   FROM pg_class c JOIN pg_attribute a ON attrelid = c.oid JOIN pg_type t ON t.oid = atttypid
                   LEFT JOIN pg_attrdef ON adrelid = c.oid AND adnum = attnum LEFT JOIN pg_collation l ON l.oid = attcollation {}
                  WHERE {chosen} AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
                described("c.oid", "pg_class", "attnum")
            ),
            &add_column,
        )?;
        each(
            format!(
                "SELECT c.oid, attname, s.relname, seqrelid::regclass, format_type(seqtypid, NULL), seqstart, seqincrement, seqmin, seqmax, seqcache, seqcycle
                   FROM pg_sequence JOIN (SELECT oid, relname FROM pg_class) s ON s.oid = seqrelid
                   JOIN pg_depend ON objid = seqrelid AND classid = 'pg_class'::regclass AND deptype IN ('a', 'i')
                   JOIN pg_class c ON c.oid = refobjid JOIN pg_attribute ON attrelid = c.oid AND attnum = refobjsubid WHERE {chosen}"
            ),
            &add_sequence,
        )?;
        each(
            format!(
                "SELECT c.oid, conname, pg_get_constraintdef(k.oid), d.description, relispartition AND (coninhcount > 0 OR conparentid <> 0)
                   FROM pg_class c JOIN pg_constraint k ON conrelid = c.oid {}
                  WHERE {chosen} AND contype IN ('p', 'u', 'c', 'f', 'x') AND (conparentid = 0 OR contype <> 'f') ORDER BY contype <> 'p', conname",
                described("k.oid", "pg_constraint", "0")
            ),
            &add_constraint,
        )?;
        each(
            format!(
                "SELECT c.oid, i.name, pg_get_indexdef(indexrelid), d.description, indisvalid, is_share
                   FROM pg_class c JOIN pg_index ON indrelid = c.oid JOIN (SELECT oid, relname AS name, relispartition AS is_share FROM pg_class) i ON i.oid = indexrelid {}
                  WHERE {chosen} AND indexrelid NOT IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x')) ORDER BY i.name",
                described("indexrelid", "pg_class", "0")
            ),
            &|table, row| {
                let index = parse::index(row.text(1), &reusable(row.text(2)), DIALECT)?;
                table.indexes.push(Index { comment: some(row.text(3)), is_invalid: row.text(4) == "f", is_inherited: row.text(5) == "t", ..index });
                Some(())
            },
        )?;
        each(settings, &|table, row| {
            table.settings.push(Addition::new(row.text(1), some(row.text(2))));
            Some(())
        })?;
        Ok(tables)
    }

    /// Each clause of ALTER TABLE that a table has had, and the one that undoes it.
    fn settings_query(&self, chosen: &str) -> String {
        let storage = |code: &str| {
            format!(
                "CASE {code} WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END"
            )
        };
        let (own_storage, usual_storage) = (storage("attstorage"), storage("typstorage"));
        let compression = if self.version >= 140_000 { "attcompression::text" } else { "''" };
        let names =
            |options: &str| format!("(SELECT string_agg(split_part(own, '=', 1), ', ') FROM unnest({options}) own)");
        let (toast, column_options) = ("ARRAY(SELECT 'toast.' || unnest(t.reloptions))", names("attoptions"));
        format!(
            "SELECT c.oid, clause COLLATE \"C\", undo FROM pg_class c LEFT JOIN pg_class t ON t.oid = c.reltoastrelid, LATERAL (VALUES
                    (CASE WHEN c.relrowsecurity THEN 'ENABLE ROW LEVEL SECURITY' END, 'DISABLE ROW LEVEL SECURITY'),
                    (CASE WHEN c.relforcerowsecurity THEN 'FORCE ROW LEVEL SECURITY' END, 'NO FORCE ROW LEVEL SECURITY'),
                    ('REPLICA IDENTITY ' || CASE WHEN c.relkind = 'f' THEN NULL WHEN c.relreplident = 'f' THEN 'FULL' WHEN c.relreplident = 'n' THEN 'NOTHING' END,
                     'REPLICA IDENTITY DEFAULT'),
                    ('SET (' || nullif(array_to_string({toast}, ', '), '') || ')', 'RESET (' || {} || ')')) own (clause, undo)
              WHERE {chosen} AND clause IS NOT NULL
             UNION ALL
             SELECT c.oid, clause || quote_ident(i.relname), undo FROM pg_class c JOIN pg_index ON indrelid = c.oid JOIN pg_class i ON i.oid = indexrelid, LATERAL (VALUES
                    (indisreplident, 'REPLICA IDENTITY USING INDEX ', 'REPLICA IDENTITY DEFAULT'),
                    (indisclustered, 'CLUSTER ON ', 'SET WITHOUT CLUSTER')) own (is_set, clause, undo)
              WHERE {chosen} AND is_set
             UNION ALL
             SELECT c.oid, format('ALTER COLUMN %I %s', attname, clause), format('ALTER COLUMN %I %s', attname, undo)
               FROM pg_class c JOIN pg_attribute ON attrelid = c.oid JOIN pg_type t ON t.oid = atttypid, LATERAL (VALUES
                    (CASE WHEN attstorage <> typstorage THEN 'SET STORAGE ' || {own_storage} END, 'SET STORAGE ' || {usual_storage}),
                    ('SET COMPRESSION ' || CASE {compression} WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END, 'SET COMPRESSION default'),
                    (CASE WHEN attstattarget >= 0 THEN 'SET STATISTICS ' || attstattarget END, 'SET STATISTICS -1'),
                    ('SET (' || array_to_string(attoptions, ', ') || ')', 'RESET (' || {column_options} || ')')) own (clause, undo)
              WHERE {chosen} AND attnum > 0 AND clause IS NOT NULL
             ORDER BY 2",
            names(toast)
        )
    }

    fn read_views(&mut self) -> Result<Vec<View>> {
        let rows = self.select(&format!(
            "SELECT ({}) COLLATE \"C\", pg_get_viewdef(c.oid), 'WITH (' || array_to_string(reloptions, ', ') || ')', obj_description(c.oid, 'pg_class'), {}, {},
                    (SELECT string_agg(rtrim(pg_get_ruledef(r.oid), ';'), chr(1)) FROM pg_rewrite r WHERE ev_class = c.oid AND rulename <> '_RETURN'),
                    (SELECT string_agg(concat_ws(chr(1),
                                format('ALTER VIEW %s ALTER %I SET DEFAULT ', c.oid::regclass, attname) || pg_get_expr(adbin, adrelid),
                                format('COMMENT ON COLUMN %s.%I IS ', c.oid::regclass, attname) || quote_literal(col_description(c.oid, attnum))), chr(1))
                       FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE attrelid = c.oid)
               FROM pg_class c WHERE relnamespace IN {} AND relkind = 'v' AND {} ORDER BY 1",
            self.name("relnamespace", "relname"),
            ownership("relowner", "'VIEW ' || c.oid::regclass"),
            grants("relacl", "relowner", "c.oid::regclass"),
            self.schemas,
            is_own("pg_class", "c.oid")
        ))?;
        let view = |row: &Row| View {
            name: row.text(0).to_owned(),
            query: reusable(row.text(1).trim().trim_end_matches(';')),
            options: some(row.text(2)),
            comment: some(row.text(3)),
            attached: attached(row, &[5, 6, 7, 4]),
        };
        Ok(rows.iter().map(view).collect())
    }

    /// A partition has a copy of each of its parent's.
    fn read_triggers(&mut self) -> Result<Vec<Trigger>> {
        let rows = self.select(&format!(
            "SELECT tgname, ({}) COLLATE \"C\", pg_get_triggerdef(g.oid, true),
                    format('COMMENT ON TRIGGER %I ON %s IS ', tgname, c.oid::regclass) || quote_literal(obj_description(g.oid, 'pg_trigger')),
                    format('ALTER TABLE %s ', c.oid::regclass) || CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'A' THEN 'ENABLE ALWAYS' END
                        || format(' TRIGGER %I', tgname)
               FROM pg_trigger g JOIN pg_class c ON c.oid = tgrelid
              WHERE relnamespace IN {} AND NOT tgisinternal AND {} AND {} ORDER BY 2, tgname",
            self.name("relnamespace", "relname"),
            self.schemas,
            if self.version >= 130_000 { "tgparentid = 0" } else { "true" },
            is_own("pg_class", "c.oid")
        ))?;
        let trigger = |row: &Row| Trigger {
            name: row.text(0).to_owned(),
            table: row.text(1).to_owned(),
            sql: reusable(row.text(2)),
            mode: None,
            attached: attached(row, &[3, 4]),
        };
        Ok(rows.iter().map(trigger).collect())
    }

    fn read_enums(&mut self) -> Result<Vec<EnumType>> {
        let rows = self.select(&format!(
            "SELECT ({}) COLLATE \"C\", enumlabel, obj_description(t.oid, 'pg_type') FROM pg_type t LEFT JOIN pg_enum ON enumtypid = t.oid
              WHERE typtype = 'e' AND typnamespace IN {} AND {} ORDER BY 1, enumsortorder",
            self.name("typnamespace", "typname"),
            self.schemas,
            is_own("pg_type", "t.oid")
        ))?;
        let kind = |rows: &[Row]| {
            let values = rows.iter().filter_map(|row| row.get(1).ok()).collect();
            EnumType { name: rows[0].text(0).to_owned(), values, comment: some(rows[0].text(2)) }
        };
        Ok(rows.chunk_by(|one, other| one.text(0) == other.text(0)).map(kind).collect())
    }
}

pub(super) fn attached(row: &Row, columns: &[usize]) -> Attached {
    Attached::new(columns.iter().flat_map(|&at| row.text(at).split('\x01')).filter_map(some).collect())
}

fn table(row: &Row) -> Table {
    let options = row
        .text(3)
        .lines()
        .filter_map(|option| option.split_once('='))
        .chain((row.text(4) == "u").then_some(("unlogged", "true")));
    let options = options.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let partition = some(row.text(7)).map(|parent| Partition { parent, bound: row.text(8).to_owned() });
    Table {
        options,
        comment: some(row.text(2)),
        beyond: some(row.text(5)),
        partition_by: some(row.text(6)),
        partition,
        ..Table::new(row.text(1))
    }
}

fn add_column(table: &mut Table, row: &Row) -> Option<()> {
    let expression = some(&reusable(unwrapped(row.text(4), DIALECT)));
    let (default, generated) = match row.text(5) {
        "" => (expression, None),
        kind => (None, expression.map(|expression| Generated { expression, stored: kind == "s" })),
    };
    // A partition's identity is its parent's.
    let identity = if table.partition.is_some() { "" } else { row.text(6) };
    table.columns.push(Column {
        table: table.name.clone(),
        nullable: row.text(3) == "f",
        default,
        generated,
        auto_increment: !identity.is_empty(),
        identity: (identity == "a").then(|| "always".to_owned()),
        collation: some(row.text(7)),
        comment: some(row.text(8)),
        ..Column::new(row.text(1), Type::Native(row.text(2).to_owned()))
    });
    Some(())
}

/// Of a sequence that a column owns, only what differs from the usual is kept.
fn add_sequence(table: &mut Table, row: &Row) -> Option<()> {
    let column = table.columns.iter_mut().find(|column| column.name == row.text(1))?;
    if column.default.as_deref() == Some(&format!("nextval('{}'::regclass)", row.text(3).replace('\'', "''"))) {
        (column.default, column.auto_increment, column.identity) = (None, true, Some("serial".to_owned()));
    } else if !column.auto_increment {
        // It is an object of its own.
        return Some(());
    }
    column.sequence = Some(row.text(2).to_owned())
        .filter(|name| *name != super::sequences::usual_sequence(&table.name, &column.name));
    let [start, step, least, greatest, cache] = [5, 6, 7, 8, 9].map(|at| row.get::<i64>(at).unwrap_or_default());
    let limit = match row.text(4) {
        "smallint" => i16::MAX.into(),
        "integer" => i32::MAX.into(),
        _ => i64::MAX,
    };
    let (usual_least, usual_greatest, usual_start) =
        if step > 0 { (1, limit, least) } else { (-limit - 1, -1, greatest) };
    let numbers = [
        ("INCREMENT BY", step, 1),
        ("MINVALUE", least, usual_least),
        ("MAXVALUE", greatest, usual_greatest),
        ("START WITH", start, usual_start),
        ("CACHE", cache, 1),
    ];
    let numbers =
        numbers.iter().filter(|(_, value, usual)| value != usual).map(|(option, value, _)| format!("{option} {value}"));
    let kind = (row.text(4) != column.sql_type()).then(|| format!("AS {}", row.text(4)));
    column.sequence_options = some(
        &kind
            .into_iter()
            .chain(numbers)
            .chain((row.text(10) == "t").then(|| "CYCLE".to_owned()))
            .collect::<Vec<_>>()
            .join(" "),
    );
    Some(())
}

fn add_constraint(table: &mut Table, row: &Row) -> Option<()> {
    let mut constraint =
        parse::constraint(Some(row.text(1)), &mut Words::new(&reusable(row.text(2)), DIALECT), DIALECT)?;
    if let Rule::Check(sql) = &mut constraint.rule {
        *sql = unwrapped(sql, DIALECT).to_owned();
    }
    constraint.comment = some(row.text(3));
    constraint.is_inherited = row.text(4) == "t";
    table.constraints.push(constraint);
    Some(())
}
