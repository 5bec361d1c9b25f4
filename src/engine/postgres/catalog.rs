//! Schemas: the rules, and portable tables in PostgreSQL's words.

use super::{DIALECT, Postgres};
use crate::engine::catalog::{Catalog, Role, SchemaObject, Subject, unless_refused};
use crate::engine::ddl::check_option_names;
use crate::engine::file_ddl::Style;
use crate::engine::{Cast, Driver, FileDdl, Outline};
use crate::error::Fault;
use crate::schema::{Column, Coverage, Diff, MemberKind, Rules, Schema, Table, Type, widens};
use crate::value::hex;
use crate::{Engine, Error, Result, Row, Value};

/// DROP OWNED needs a role's privileges, which its creator may give itself.
const JOIN_ROLE: &str = "DO $$ BEGIN
    IF NOT pg_has_role(current_setting('schema_chain.role'), 'USAGE') THEN
        EXECUTE format('GRANT %I TO CURRENT_USER', current_setting('schema_chain.role'));
    END IF;
END $$";

impl Catalog for Postgres<'_> {
    fn rules(&self) -> Rules {
        Rules {
            engine: Engine::Postgres,
            dialect: DIALECT,
            folds_tables: false,
            folds_beyond_ascii: false,
            lowers_tables: false,
            folds_columns: false,
            longest_name: 63,
            name_length: str::len,
            has_schemas: true,
            names_triggers_per_table: true,
            has_transactional_ddl: true,
            ddl_blocks_writes: true,
            keys_hold_columns: true,
            keys_hold_nulls: false,
            views_hold_columns: true,
            can_repartition: false,
            enforces_sizes: true,
            second_digits: 6,
            fills_required_columns: false,
            // As text, a host's address gains a netmask.
            keeps_values: |from, to| {
                widens(&from.sql_type(), &to.sql_type(), u64::MAX, 6)
                    && (from.type_name() != "inet" || from.kind == to.kind)
            },
            option_loss: |_, _| None,
            can_join: |_, _| true,
        }
    }

    fn database_name(&mut self) -> Result<String> {
        self.select("SELECT current_database()")?.first().map_or(Ok(String::new()), |row| row.get(0))
    }

    fn inspect(&mut self, only: Option<&str>) -> Result<Schema> {
        match only {
            Some(table) => self.read_table(table),
            None => self.read_schema(Coverage::Tables),
        }
    }

    fn inspect_whole(&mut self) -> Result<Schema> {
        self.read_schema(Coverage::Whole)
    }

    fn search_path(&mut self) -> Result<Vec<String>> {
        self.select("SELECT unnest(current_schemas(false))")?.iter().map(|row| row.get(0)).collect()
    }

    fn roles(&mut self) -> Result<Vec<Role>> {
        let rows = self.select(
            "SELECT rolname, EXISTS (SELECT FROM pg_shdepend JOIN pg_database d ON d.oid = dbid OR (classid = d.tableoid AND objid = d.oid)
                                      WHERE refobjid = r.oid AND datname = current_database()) FROM pg_roles r",
        )?;
        let role = |row: &Row| {
            let (name, is_used_here) = (DIALECT.name(row.text(0)), row.text(1) == "t");
            let disown = format!(
                "SELECT WHERE set_config('schema_chain.role', {}, true) IS NULL; {JOIN_ROLE}; DROP OWNED BY {name};",
                DIALECT.literal(row.text(0))
            );
            let drop = format!("{} DROP ROLE {name}", if is_used_here { &disown } else { "" });
            Role { name: row.text(0).to_owned(), drop, is_used_here }
        };
        Ok(rows.iter().map(role).collect())
    }

    fn partitions(&mut self, table: &str) -> Result<Vec<String>> {
        let parent = self.dialect().literal(&self.dialect().qualified(table));
        let rows = self.select(&format!(
            "SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = to_regclass({parent})"
        ))?;
        Ok(rows.iter().map(|row| row.text(0).to_owned()).collect())
    }

    fn outlines(&mut self) -> Result<Vec<Outline>> {
        Outline::from_rows(&self.select(
            "SELECT nspname, relname, attname, pg_table_is_visible(c.oid)::int
               FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_attribute ON attrelid = c.oid
              WHERE relkind IN ('r', 'p') AND c.oid >= 16384 AND relpersistence <> 't' AND attnum > 0 AND NOT attisdropped
              ORDER BY 1, 2, attnum",
        )?)
    }

    fn probe(&mut self, sql: &str) -> Result<Option<Vec<Row>>> {
        unless_refused(self.tentatively(|this| this.select(sql)))
    }

    /// Whatever is in a schema depends on it. Ids below 16384 are the server's own.
    fn contents(&mut self) -> Result<Vec<SchemaObject>> {
        let rows = self.select(
            "SELECT o.type, o.identity, o.schema IS NULL FROM (
                 SELECT classid, objid FROM pg_depend d JOIN pg_namespace n ON refclassid = 'pg_namespace'::regclass AND n.oid = refobjid
                  WHERE nspname !~ '^pg_' AND objid >= 16384 AND deptype = 'n'
                    AND NOT EXISTS (SELECT FROM pg_depend e WHERE (e.classid, e.objid) = (d.classid, d.objid) AND e.objsubid = 0 AND e.deptype IN ('e', 'i'))
                 UNION SELECT tableoid, oid FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'public' AND oid >= 16384
                 UNION SELECT tableoid, oid FROM pg_extension WHERE oid >= 16384
                 UNION SELECT class, id FROM (
                     SELECT tableoid, oid FROM pg_event_trigger UNION SELECT tableoid, oid FROM pg_publication
                     UNION SELECT tableoid, oid FROM pg_foreign_server UNION SELECT tableoid, oid FROM pg_cast WHERE oid >= 16384
                 ) own (class, id) WHERE NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = (class, id) AND deptype IN ('e', 'i'))
             ) found, pg_identify_object(classid, objid, 0) o ORDER BY o.type <> 'event trigger', 3, objid DESC",
        )?;
        let leftover = |row: &crate::Row| SchemaObject {
            name: format!("the {} {}", row.text(0), row.text(1)),
            drop: format!(
                "DROP {} IF EXISTS {} CASCADE",
                row.text(0).replace("composite type", "type").replace(" object", ""),
                row.text(1)
            ),
            is_container: row.text(2) == "t",
        };
        let large_objects = self.select("SELECT FROM pg_largeobject_metadata LIMIT 1")?.first().map(|_| SchemaObject {
            name: "large objects".to_owned(),
            // Each takes a lock until the commit, and the server has room for only so many.
            drop: "DO $$ DECLARE id oid; BEGIN FOR id IN SELECT oid FROM pg_largeobject_metadata LOOP
                       PERFORM lo_unlink(id); COMMIT;
                   END LOOP; END $$"
                .to_owned(),
            is_container: true,
        });
        Ok(self.default_privileges()?.into_iter().chain(large_objects).chain(rows.iter().map(leftover)).collect())
    }

    fn localize(&self, table: &mut Table, live: Option<&Table>, is_exact: bool) -> Result<()> {
        check_option_names(table)?;
        table.options.retain(|name, value| name != "unlogged" || value == "true");
        if let Some(index) = table.indexes.iter().find(|index| index.method.as_deref() == Some("fulltext")) {
            return Err(Error::usage(format!("{} is a fulltext index, which PostgreSQL lacks", index.name))
                .remedy("keep it to MySQL with `only_on`, and use `gin` here"));
        }
        table.indexes.iter_mut().flat_map(|index| &mut index.keys).for_each(|key| key.length = None);
        let key = table.key_columns();
        for column in &mut table.columns {
            column.default = column
                .default_value
                .take()
                .map(|value| literal(&value, &column.kind))
                .or(column.default.take())
                .filter(|sql| !sql.eq_ignore_ascii_case("NULL"));
            column.kind = Type::Native(own_type(&column.kind));
            column.nullable &= !key.contains(&column.name);
            let is_virtual = |was: &Column| was.generated.as_ref().is_some_and(|generated| !generated.stored);
            if column.generated.is_none() && live.and_then(|live| live.column(&column.name)).is_some_and(is_virtual) {
                return Err(Error::usage(format!(
                    "PostgreSQL cannot make the virtual column {} an ordinary one",
                    column.name
                ))
                .remedy("add a column of another name, fill it, and drop this one"));
            }
            // A portable column is content with any way of counting.
            if let Some(was) = live
                .and_then(|live| live.column(&column.name))
                .filter(|was| !is_exact && was.auto_increment && column.auto_increment)
            {
                let Column { identity, sequence, sequence_options, .. } = was.clone();
                (column.identity, column.sequence, column.sequence_options) = (identity, sequence, sequence_options);
            }
        }
        Ok(())
    }

    /// The server prints both back from a view that is rolled back. Where it may make none, they count as different.
    fn stores_as(&mut self, subject: Subject<'_>, wanted: &str, found: &str) -> Result<bool> {
        let query = |sql: &str| match subject {
            Subject::Type => format!("SELECT NULL::{sql} AS x"),
            Subject::Default(column) => format!("SELECT ({sql})::{} AS x", column.kind),
            Subject::Expression(table) => format!("SELECT ({sql}) AS x FROM {}", DIALECT.qualified(table)),
            Subject::Query => sql.to_owned(),
        };
        let printed = self.tentatively(|this| {
            for (name, sql) in [("schema_chain_wanted", wanted), ("schema_chain_found", found)] {
                // Each goes as one prepared statement, so a text cannot carry another along.
                this.client.execute(&format!("CREATE TEMPORARY VIEW {name} AS {}", query(sql)), &[])?;
            }
            this.select("SELECT pg_get_viewdef('schema_chain_wanted'), pg_get_viewdef('schema_chain_found')")
        });
        match printed {
            Ok(rows) => Ok(rows
                .first()
                .is_some_and(|row| super::printed::reusable(row.text(0)) == super::printed::reusable(row.text(1)))),
            Err(error) if matches!(error.fault(), Some(Fault::LockTimeout | Fault::Disconnected)) => Err(error),
            Err(_) => Ok(false),
        }
    }

    fn canonicalize(&self, schema: &mut Schema) {
        schema.change_sql(&super::canonical::canonical);
    }

    fn cast(&self, sql: &str, cast: Cast) -> String {
        match cast {
            Cast::Text => format!("({sql})::text"),
            Cast::Rounded(digits) => format!("round(({sql})::numeric, {digits})"),
            Cast::Day => format!("({sql})::date"),
        }
    }

    fn ddl(&self, diff: &Diff<'_>) -> Vec<String> {
        super::ddl::write(diff, Style::Run).main
    }

    fn file_ddl(&self, diff: &Diff<'_>) -> FileDdl {
        super::ddl::write(diff, Style::File)
    }

    fn is_plain_name(&mut self, word: &str) -> Result<bool> {
        // Later versions reserve more words, such as `system_user`, and most of those have to do with JSON.
        let may_be_reserved = word.starts_with("json") || word.starts_with("system_") || word == "merge_action";
        let rows = self.select(&format!("SELECT quote_ident({})", DIALECT.literal(word)))?;
        Ok(!may_be_reserved && rows.first().is_some_and(|row| row.text(0) == word))
    }

    fn copy_rows(&self, from: &Table, to: &Table) -> Vec<String> {
        let columns = DIALECT.copied_columns(from, to);
        let insert = format!(
            "INSERT INTO {} ({columns}) OVERRIDING SYSTEM VALUE SELECT {columns} FROM {}",
            DIALECT.name(&to.name),
            DIALECT.name(&from.name)
        );
        let counters = to
            .columns
            .iter()
            .filter(|column| column.auto_increment)
            .map(|column| super::sequences::count_on(&to.name, column, false));
        [insert].into_iter().chain(counters).collect()
    }

    fn rename_member(&self, table: &str, kind: MemberKind, from: &str, to: &str) -> Option<String> {
        let [table, from, to] = [table, from, to].map(|name| DIALECT.name(name));
        Some(match kind {
            MemberKind::Index => format!("ALTER INDEX {from} RENAME TO {to}"),
            MemberKind::Constraint => format!("ALTER TABLE {table} RENAME CONSTRAINT {from} TO {to}"),
        })
    }
}

impl Postgres<'_> {
    /// What ALTER DEFAULT PRIVILEGES has granted.
    fn default_privileges(&mut self) -> Result<Vec<SchemaObject>> {
        let rows = self.select(
            "SELECT format('ALTER DEFAULT PRIVILEGES FOR ROLE %s%s REVOKE %s ON %s FROM %s', defaclrole::regrole,
                           ' IN SCHEMA ' || nullif(defaclnamespace, 0)::regnamespace, privilege_type,
                           CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS'
                                              WHEN 'T' THEN 'TYPES' WHEN 'n' THEN 'SCHEMAS' ELSE 'LARGE OBJECTS' END,
                           CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
               FROM pg_default_acl, aclexplode(defaclacl) WHERE grantee <> defaclrole AND (grantee <> 0 OR defaclobjtype NOT IN ('f', 'T') OR defaclnamespace <> 0)",
        )?;
        let privilege = |row: &Row| SchemaObject {
            name: "a default privilege".to_owned(),
            drop: row.text(0).to_owned(),
            is_container: true,
        };
        Ok(rows.iter().map(privilege).collect())
    }

    /// Does `work` and rolls it back. A lent connection may be inside a transaction of the host's, which must go on.
    fn tentatively<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let is_open = self.session.open || {
            let rows = self.select("SELECT now() <> statement_timestamp()")?;
            rows.first().is_some_and(|row| row.text(0) == "t")
        };
        let (begin, end) = match is_open {
            true => ("SAVEPOINT schema_chain_probe", "ROLLBACK TO schema_chain_probe; RELEASE schema_chain_probe"),
            false => ("BEGIN", "ROLLBACK"),
        };
        self.batch(begin)?;
        let result = work(self);
        self.batch(end).and(result)
    }
}

fn own_type(kind: &Type) -> String {
    match kind {
        Type::Double => "double precision".to_owned(),
        Type::Decimal(digits, scale) => format!("numeric({digits},{scale})"),
        Type::Varchar(length) => format!("character varying({length})"),
        Type::Blob => "bytea".to_owned(),
        Type::Time | Type::Timestamp => format!("{kind} without time zone"),
        Type::Json => "jsonb".to_owned(),
        same => same.to_string(),
    }
}

/// A value as a default, in the form that the server gives back where that is cheap to know.
fn literal(value: &Value, kind: &Type) -> String {
    match (value, kind) {
        (Value::Integer(number), Type::Boolean) => (*number != 0).to_string(),
        (Value::Integer(number @ 0..=0x7fff_ffff), Type::SmallInt | Type::Integer | Type::BigInt) => number.to_string(),
        (Value::Text(text), Type::Text) => format!("{}::text", DIALECT.string(text)),
        (Value::Text(text), Type::Varchar(_)) => format!("{}::character varying", DIALECT.string(text)),
        (Value::Instant(text), _) => DIALECT.string(&format!("{text}+00")),
        (Value::Bytes(bytes), _) => DIALECT.string(&format!("\\x{}", hex(bytes))),
        (other, _) => DIALECT.string(&crate::FromValue::from_value(other).unwrap_or_else(String::new)),
    }
}
