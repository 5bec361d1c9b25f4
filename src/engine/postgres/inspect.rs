//! Reads the current schema from the system catalogs.

use std::collections::HashMap;

use super::printed::reusable;
use super::{DIALECT, Postgres};
use crate::engine::{Driver, Engine};
use crate::schema::parse::{self, some, unwrapped};
use crate::schema::{Attached, Column, EnumType, Generated, Rule, Schema, Table, Trigger, Type, View};
use crate::sql::Words;
use crate::{Result, Row};

const HERE: &str = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())";

/// Whether no extension owns the object whose id follows.
const IS_OWN: &str = "NOT EXISTS (SELECT FROM pg_depend WHERE deptype = 'e' AND objid =";

impl Postgres<'_> {
    pub(super) fn read_schema(&mut self, only: Option<&str>) -> Result<Schema> {
        let chosen = match only {
            Some(name) => format!(
                "c.oid = to_regclass({}) AND relname = {}::text",
                DIALECT.literal(&DIALECT.name(name)),
                DIALECT.literal(name)
            ),
            None => format!("c.relnamespace = {HERE}"),
        };
        let mut schema = Schema {
            engine: Some(Engine::Postgres),
            tables: self.read_tables(&format!("{chosen} AND c.relkind IN ('r', 'p', 'f')"))?,
            ..Schema::default()
        };
        if only.is_none() {
            self.read_views(&mut schema)?;
            self.read_triggers(&mut schema)?;
            self.read_enums(&mut schema)?;
            self.name_the_rest(&mut schema)?;
        }
        Ok(schema)
    }

    fn read_tables(&mut self, chosen: &str) -> Result<Vec<Table>> {
        let rows = self.select(&format!(
            "SELECT c.oid, relname, d.description, array_to_string(reloptions, E'\\n'), relpersistence,
                    CASE WHEN relkind = 'p' THEN 'a partitioned table' WHEN relkind = 'f' THEN 'a foreign table'
                         WHEN relispartition THEN 'a partition' WHEN reloftype <> 0 THEN 'a typed table'
                         WHEN c.oid IN (SELECT inhrelid FROM pg_inherits UNION SELECT inhparent FROM pg_inherits) THEN 'a table with inheritance'
                         WHEN NOT {IS_OWN} c.oid) THEN 'part of an extension' END
               FROM pg_class c {} WHERE {chosen} ORDER BY relname",
            described("c.oid", "pg_class", "0")
        ))?;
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
                        CASE WHEN attcollation <> typcollation THEN collname END, d.description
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
                   JOIN pg_class c ON c.oid = refobjid JOIN pg_attribute ON attrelid = c.oid AND attnum = refobjsubid WHERE {}",
                chosen.replace("AND relname", "AND c.relname")
            ),
            &add_sequence,
        )?;
        each(
            format!(
                "SELECT c.oid, conname, pg_get_constraintdef(k.oid), d.description FROM pg_class c JOIN pg_constraint k ON conrelid = c.oid {}
                  WHERE {chosen} AND contype IN ('p', 'u', 'c', 'f', 'x') AND conparentid = 0 ORDER BY contype <> 'p', conname",
                described("k.oid", "pg_constraint", "0")
            ),
            &add_constraint,
        )?;
        each(
            format!(
                "SELECT c.oid, i.name, pg_get_indexdef(indexrelid), d.description, indisvalid
                   FROM pg_class c JOIN pg_index ON indrelid = c.oid JOIN (SELECT oid, relname AS name FROM pg_class) i ON i.oid = indexrelid {}
                  WHERE {chosen} AND indexrelid NOT IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x')) ORDER BY i.name",
                described("indexrelid", "pg_class", "0")
            ),
            &|table, row| {
                let index = parse::index(row.text(1), &reusable(row.text(2)), DIALECT)?;
                table.indexes.push(crate::schema::Index { comment: some(row.text(3)), is_invalid: row.text(4) == "f", ..index });
                Some(())
            },
        )?;
        Ok(tables)
    }

    fn read_views(&mut self, schema: &mut Schema) -> Result<()> {
        let rows = self.select(&format!(
            "SELECT relname, pg_get_viewdef(c.oid), 'WITH (' || array_to_string(reloptions, ', ') || ')', obj_description(c.oid, 'pg_class'),
                    CASE WHEN pg_get_userbyid(relowner) <> current_user THEN format('ALTER VIEW %I OWNER TO %s', relname, relowner::regrole) END,
                    (SELECT string_agg(format('GRANT %s ON %I TO %s%s', privilege_type, relname, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
                                              CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), E'\\x01') FROM aclexplode(relacl) WHERE grantee <> relowner),
                    (SELECT string_agg(rtrim(pg_get_ruledef(r.oid), ';'), E'\\x01') FROM pg_rewrite r WHERE ev_class = c.oid AND rulename <> '_RETURN'),
                    (SELECT string_agg(concat_ws(E'\\x01',
                                format('ALTER VIEW %I ALTER %I SET DEFAULT ', relname, attname) || pg_get_expr(adbin, adrelid),
                                format('COMMENT ON COLUMN %I.%I IS ', relname, attname) || quote_literal(col_description(c.oid, attnum))), E'\\x01')
                       FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE attrelid = c.oid)
               FROM pg_class c WHERE relnamespace = {HERE} AND relkind = 'v' AND {IS_OWN} c.oid) ORDER BY relname"
        ))?;
        schema.views.extend(rows.iter().map(|row| View {
            name: row.text(0).to_owned(),
            query: reusable(row.text(1).trim().trim_end_matches(';')),
            options: some(row.text(2)),
            comment: some(row.text(3)),
            attached: attached(row, &[5, 6, 7, 4]),
        }));
        Ok(())
    }

    fn read_triggers(&mut self, schema: &mut Schema) -> Result<()> {
        let rows = self.select(&format!(
            "SELECT tgname, relname, pg_get_triggerdef(g.oid, true), quote_ident(current_schema()),
                    CASE WHEN pronamespace = relnamespace AND {IS_OWN} p.oid) THEN pg_get_functiondef(p.oid) END,
                    format('COMMENT ON TRIGGER %I ON %I IS ', tgname, relname) || quote_literal(obj_description(g.oid, 'pg_trigger')),
                    format('ALTER TABLE %I ', relname) || CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'A' THEN 'ENABLE ALWAYS' END
                        || format(' TRIGGER %I', tgname)
               FROM pg_trigger g JOIN pg_class c ON c.oid = tgrelid JOIN pg_proc p ON p.oid = tgfoid
              WHERE relnamespace = {HERE} AND NOT tgisinternal AND NOT relispartition ORDER BY relname, tgname"
        ))?;
        schema.triggers.extend(rows.iter().map(|row| Trigger {
            name: row.text(0).to_owned(),
            table: row.text(1).to_owned(),
            sql: reusable(row.text(2)),
            attached: attached(row, &[5, 6]),
            function: some(
                row.text(4).trim_end().replacen(&format!("FUNCTION {}.", row.text(3)), "FUNCTION ", 1).as_str(),
            ),
        }));
        Ok(())
    }

    fn read_enums(&mut self, schema: &mut Schema) -> Result<()> {
        let rows = self.select(&format!(
            "SELECT typname, enumlabel, obj_description(t.oid, 'pg_type') FROM pg_type t LEFT JOIN pg_enum ON enumtypid = t.oid
              WHERE typtype = 'e' AND typnamespace = {HERE} AND {IS_OWN} t.oid) ORDER BY typname, enumsortorder"
        ))?;
        for rows in rows.chunk_by(|one, other| one.text(0) == other.text(0)) {
            let values = rows.iter().filter_map(|row| row.get(1).ok()).collect();
            schema.enums.push(EnumType { name: rows[0].text(0).to_owned(), values, comment: some(rows[0].text(2)) });
        }
        Ok(())
    }

    fn name_the_rest(&mut self, schema: &mut Schema) -> Result<()> {
        let rows = self.select(&format!(
            "SELECT 'materialized view', relname::text FROM pg_class WHERE relnamespace = {HERE} AND relkind = 'm'
             UNION SELECT 'sequence', relname FROM pg_class c WHERE relnamespace = {HERE} AND relkind = 'S'
                      AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype IN ('a', 'i', 'e'))
             UNION SELECT 'row security of', relname FROM pg_class WHERE relnamespace = {HERE} AND relrowsecurity
             UNION SELECT 'replica identity of', relname FROM pg_class WHERE relnamespace = {HERE} AND relkind = 'r' AND relreplident <> 'd'
             UNION SELECT 'toast settings of', c.relname FROM pg_class c JOIN pg_class t ON t.oid = c.reltoastrelid WHERE c.relnamespace = {HERE} AND t.reloptions IS NOT NULL
             UNION SELECT 'clustering on', relname FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE relnamespace = {HERE} AND indisclustered
             UNION SELECT 'storage settings of the key', relname FROM pg_constraint JOIN pg_class c ON c.oid = conindid
                    WHERE relnamespace = {HERE} AND contype IN ('p', 'u') AND reloptions IS NOT NULL
             UNION SELECT 'tablespace of', relname FROM pg_class WHERE relnamespace = {HERE} AND reltablespace <> 0
             UNION SELECT 'storage or statistics setting of', relname || '.' || attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid JOIN pg_type t ON t.oid = atttypid
                    WHERE relnamespace = {HERE} AND relkind = 'r' AND attnum > 0 AND (attstorage <> typstorage OR attstattarget >= 0 OR attoptions::text ~ 'n_distinct')
             UNION SELECT 'disabled state of the trigger', tgname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid WHERE relnamespace = {HERE} AND tgenabled <> 'O' AND NOT tgisinternal
             UNION SELECT 'unvalidated state of', conname FROM pg_constraint WHERE connamespace = {HERE} AND contype = 'n' AND NOT convalidated
             UNION SELECT CASE prorettype WHEN 'trigger'::regtype THEN 'trigger function' ELSE 'routine' END, proname FROM pg_proc p WHERE pronamespace = {HERE} AND {IS_OWN} p.oid) AND p.oid NOT IN (SELECT tgfoid FROM pg_trigger)
             UNION SELECT 'type', typname FROM pg_type t WHERE typnamespace = {HERE} AND {IS_OWN} t.oid)
                      AND (typtype IN ('d', 'r') OR typrelid IN (SELECT oid FROM pg_class WHERE relkind = 'c'))
             UNION SELECT 'policy', policyname FROM pg_policies WHERE schemaname = current_schema()
             UNION SELECT 'rule', rulename FROM pg_rewrite JOIN pg_class c ON c.oid = ev_class WHERE relnamespace = {HERE} AND rulename <> '_RETURN'
             UNION SELECT 'statistics object', stxname FROM pg_statistic_ext WHERE stxnamespace = {HERE}
             UNION SELECT 'extension', extname FROM pg_extension WHERE extname <> 'plpgsql'
             UNION SELECT 'schema', nspname FROM pg_namespace WHERE nspname NOT IN (current_schema(), 'information_schema', 'public') AND nspname !~ '^pg_'
             ORDER BY 1, 2"
        ))?;
        schema.warnings.extend(rows.iter().map(|row| format!("the {} {}", row.text(0), row.text(1))));
        // Or it would go with its last trigger.
        schema
            .excluded
            .extend(rows.iter().filter(|row| row.text(0) == "trigger function").map(|row| row.text(1).to_owned()));
        Ok(())
    }
}

fn attached(row: &Row, columns: &[usize]) -> Attached {
    Attached(columns.iter().flat_map(|&at| row.text(at).split('\x01')).filter_map(some).collect())
}

/// Joins an object's comment as `d.description`. `obj_description` would run a query for each row.
fn described(id: &str, class: &str, part: &str) -> String {
    format!(
        "LEFT JOIN pg_description d ON d.objoid = {id} AND d.classoid = '{class}'::regclass AND d.objsubid = {part}"
    )
}

fn table(row: &Row) -> Table {
    let options = row
        .text(3)
        .lines()
        .filter_map(|option| option.split_once('='))
        .chain((row.text(4) == "u").then_some(("unlogged", "true")));
    let options = options.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    Table { options, comment: some(row.text(2)), beyond: some(row.text(5)), ..Table::new(row.text(1)) }
}

fn add_column(table: &mut Table, row: &Row) -> Option<()> {
    let expression = some(&reusable(unwrapped(row.text(4), DIALECT)));
    let (default, generated) = match row.text(5) {
        "" => (expression, None),
        kind => (None, expression.map(|expression| Generated { expression, stored: kind == "s" })),
    };
    table.columns.push(Column {
        table: table.name.clone(),
        nullable: row.text(3) == "f",
        default,
        generated,
        auto_increment: !row.text(6).is_empty(),
        identity: (row.text(6) == "a").then(|| "always".to_owned()),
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
        return None;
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
    table.constraints.push(constraint);
    Some(())
}
