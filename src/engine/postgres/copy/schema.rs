//! The statements that give a copy the original's schema.

use super::creations::Creations;
use super::not_null;
use crate::Result;
use crate::engine::postgres::reader::{Reader, is_own};
use crate::engine::postgres::{DIALECT, Postgres, confinement, ddl};
use crate::engine::{Catalog, CopyJob, Driver};
use crate::schema::{Coverage, Diff, ObjectKind, Schema, Table, bare, shown};
use crate::sql::Words;

/// Each schema that this user may use, and whether it is another site's: off the path, with a ledger of its own.
const SCHEMAS: &str = "
    SELECT n.oid, nspname, nspname <> ALL (current_schemas(false))
                           AND n.oid IN (SELECT relnamespace FROM pg_class WHERE relname LIKE '%schema_chain_heads')
      FROM pg_namespace n WHERE nspname !~ '^pg_' AND nspname <> 'information_schema' AND has_schema_privilege(n.oid, 'USAGE')
       AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = n.tableoid AND objid = n.oid AND deptype = 'e')";

/// The starts of a schema's warnings that name what the copy gets all the same, or what no update can tell.
const HARMLESS: &[&str] = &[
    "the disabled state",
    "the unvalidated state",
    "the comment",
    "any comment",
    "the naming",
    "the storage",
    "the tablespace",
    "the cast",
];

pub(super) struct Blueprint {
    pub before_rows: Vec<String>,
    /// Those whose rows are to be copied.
    pub tables: Vec<Table>,
    pub after_rows: Vec<String>,
}

impl Postgres<'_> {
    pub(super) fn blueprint(&mut self, job: &mut CopyJob<'_>) -> Result<Blueprint> {
        let (rules, rows) = (self.rules(), self.select(SCHEMAS)?);
        let (others, own): (Vec<_>, Vec<_>) =
            rows.iter().partition(|row| row.text(2) == "t" && DIALECT.name(row.text(1)) != job.ledger.qualifier);
        job.notes.extend((!others.is_empty()).then(|| {
            format!(
                "The copy lacks {} schema(s) with a ledger of their own, such as {}.",
                others.len(),
                others[0].text(1)
            )
        }));
        let mut reader = Reader::new(self, Coverage::Whole)?;
        reader.schemas = format!("({}0)", own.iter().map(|row| format!("{}, ", row.text(0))).collect::<String>());
        let mut schema = reader.read_schema()?;
        let unreadable = reader.note_privileges(job)?;
        let tables = take_tables_with_rows(&mut schema, &unreadable, job);
        stub_routines(&mut schema, job);
        let not_null = not_null::take_from(&mut schema, reader.not_null_constraints()?);
        let heirs = reader.heirs()?;
        let own_parts: Vec<String> = heirs.iter().flat_map(|heir| heir.leave_to_parents(&mut schema)).collect();

        let (mut before_rows, mut after_rows) = ddl::write_around_rows(&Diff::new(&Schema::new(), &schema, rules));
        before_rows.extend(reader.ranges_and_casts()?);
        let mut creations = Creations::among(&mut before_rows);
        heirs.iter().for_each(|heir| heir.name_parents(&mut creations));
        not_null.iter().for_each(|constraint| constraint.put_into(&mut creations, &mut after_rows));
        // Older rows may break such a check.
        let is_unchecked = |sql: &mut String| sql.starts_with("ALTER DOMAIN") && sql.ends_with(" NOT VALID");
        after_rows.extend(before_rows.extract_if(.., is_unchecked));
        after_rows.extend(own_parts);
        after_rows.extend(reader.sequence_values()?);
        after_rows.extend(schema.triggers.iter().flat_map(|trigger| trigger.attached.statements().clone()));
        let is_range = |warning: &str| {
            let made = warning.strip_prefix("the type ").map(|name| format!("CREATE TYPE {name} "));
            made.is_some_and(|start| before_rows.iter().any(|sql| sql.starts_with(&start)))
        };
        schema.warnings.retain(|own| !HARMLESS.iter().any(|start| own.starts_with(start)) && !is_range(own));
        job.note_lacking(&schema.warnings, "");
        let materialized = schema.objects.iter().filter(|object| object.kind == ObjectKind::MaterializedView);
        job.notes.extend(
            materialized
                .map(|view| format!("The copy's {} is computed anew, and may have other rows.", shown(&view.label()))),
        );
        Ok(Blueprint { before_rows, tables, after_rows })
    }
}

/// An extension makes its own tables. A foreign table is copied as an empty one, so that views of it can be made.
fn take_tables_with_rows(schema: &mut Schema, unreadable: &[String], job: &mut CopyJob<'_>) -> Vec<Table> {
    schema.tables.retain(|table| !table.is_part_of_another());
    let mut with_rows = Vec::new();
    for table in &mut schema.tables {
        table.indexes.retain(|index| !index.is_invalid);
        match table.beyond.take().as_deref() {
            Some("a foreign table") => {
                job.notes.push(format!("The copy lacks the rows of the foreign table {}.", shown(&table.name)));
                job.outside.push(bare(&table.name).to_owned());
            }
            _ if table.partition_by.is_some() || unreadable.contains(&table.name) => {}
            _ => with_rows.push(table.clone()),
        }
    }
    with_rows
}

fn stub_routines(schema: &mut Schema, job: &mut CopyJob<'_>) {
    let is_code = |kind| matches!(kind, ObjectKind::Function | ObjectKind::Procedure);
    for routine in schema.objects.iter_mut().filter(|object| is_code(object.kind)) {
        if let Some(reach) = confinement::reach(&routine.sql) {
            let message = job.stub_for(&shown(&routine.label()), reach);
            let body = format!("BEGIN RAISE USING MESSAGE = {}; END", DIALECT.string(&message));
            let signature = Words::new(&routine.sql, DIALECT).until(&["LANGUAGE"]);
            routine.sql = format!("{signature} LANGUAGE plpgsql AS {}", DIALECT.string(&body));
        }
    }
}

impl Reader<'_, '_> {
    fn texts(&mut self, sql: &str) -> Result<Vec<String>> {
        Ok(self.select(sql)?.iter().map(|row| row.text(0).to_owned()).collect())
    }

    /// The names of the application's tables that meet a condition.
    fn tables_where(&mut self, condition: &str) -> Result<Vec<String>> {
        let (name, is_own) = (self.name("relnamespace", "relname"), is_own("pg_class", "c.oid"));
        self.texts(&format!(
            "SELECT {name} FROM pg_class c WHERE CASE WHEN relnamespace IN {} AND relkind = 'r' AND {is_own} THEN {condition} END ORDER BY 1",
            self.schemas
        ))
    }

    /// Gives the tables that this user may not read.
    fn note_privileges(&mut self, job: &mut CopyJob<'_>) -> Result<Vec<String>> {
        let unreadable = self.tables_where("NOT has_table_privilege(c.oid, 'SELECT')")?;
        let lacking: Vec<String> = unreadable.iter().map(|name| format!("the rows of {}", shown(name))).collect();
        job.note_lacking(&lacking, ", which this user may not read");
        let anothers = self.tables_where("NOT pg_has_role(relowner, 'USAGE')")?;
        job.notes.extend((!anothers.is_empty()).then(|| {
            format!("This user may alter {} on the copy, but does not own the original.", shown(&anothers.join(", ")))
        }));
        Ok(unreadable)
    }

    /// A schema holds neither.
    fn ranges_and_casts(&mut self) -> Result<Vec<String>> {
        self.texts(&format!(
            "SELECT format('CREATE TYPE %s AS RANGE (SUBTYPE = %s%s)', t.oid::regtype, rngsubtype::regtype, ', SUBTYPE_DIFF = ' || nullif(rngsubdiff, 0)::regproc)
               FROM pg_range JOIN pg_type t ON t.oid = rngtypid WHERE typnamespace IN {} AND {}
             UNION ALL
             SELECT format('CREATE CAST (%s AS %s) %s%s', castsource::regtype, casttarget::regtype,
                           CASE castmethod WHEN 'i' THEN 'WITH INOUT' WHEN 'b' THEN 'WITHOUT FUNCTION' ELSE 'WITH FUNCTION ' || castfunc::regprocedure END,
                           CASE castcontext WHEN 'a' THEN ' AS ASSIGNMENT' WHEN 'i' THEN ' AS IMPLICIT' END)
               FROM pg_cast k WHERE oid >= 16384 AND {}",
            self.schemas,
            is_own("pg_type", "t.oid"),
            is_own("pg_cast", "k.oid")
        ))
    }

    /// No snapshot holds a sequence still, so these may be ahead of the rows.
    fn sequence_values(&mut self) -> Result<Vec<String>> {
        let queries = self.texts(&format!(
            "SELECT format('SELECT format(''SELECT setval(%%L, %%s, %%L)'', %L, last_value, is_called) FROM %1$s', c.oid::regclass) FROM pg_class c
              WHERE CASE WHEN relkind = 'S' AND relnamespace IN {} THEN has_sequence_privilege(c.oid, 'SELECT') END
                AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')",
            self.schemas
        ))?;
        if queries.is_empty() { Ok(queries) } else { self.texts(&queries.join(";")) }
    }
}
