//! Reads the objects that are kept as SQL. The server composes each one's statements.

use super::ddl::designation;
use super::printed::reusable;
use super::reader::{Reader, grants, is_own, ownership};
use super::{DIALECT, inspect};
use crate::schema::parse::some;
use crate::schema::{Addition, Object, ObjectKind};
use crate::{Result, Row};

/// One kind's query, in parts. All are SQL.
#[derive(Default)]
struct Source {
    kind: String,
    /// The catalog, which is known as `o`, and what is joined to it.
    from: String,
    condition: String,
    name: String,
    sql: String,
    arguments: Option<String>,
    table: Option<String>,
    /// Queries of a position, a statement and the one that undoes it.
    additions: Vec<String>,
    attached: Option<String>,
}

impl Reader<'_, '_> {
    pub(super) fn read_objects(&mut self) -> Result<Vec<Object>> {
        let sources = [
            self.schemas(),
            self.extensions(),
            self.collations(),
            self.dictionaries(),
            self.configurations(),
            self.sequences(),
            self.domains(),
            self.composite_types(),
            self.routines(),
            self.aggregates(),
            self.operators(),
            self.materialized_views(),
            self.policies(),
            self.rules(),
            self.statistics(),
        ];
        let rows = self.select(&format!("{} ORDER BY 1, 9", sources.map(Source::query).join(" UNION ALL ")))?;
        Ok(rows.iter().filter_map(object).collect())
    }

    /// The things of `catalog` in the schemas that are read. Its columns start with `start`.
    fn in_schemas(&self, kind: &str, catalog: &str, start: &str) -> (Source, String) {
        let (schema, name) = (format!("o.{start}namespace"), format!("o.{start}name"));
        let source = Source {
            kind: format!("'{kind}'"),
            from: format!("{catalog} o"),
            condition: format!("{schema} IN {}", self.schemas),
            name: self.name(&schema, &name),
            ..Source::default()
        };
        (source, self.identifier(&schema, &name))
    }

    /// The things of `catalog` that belong to the table `c`.
    fn of_tables(&self, kind: &str, catalog: &str, table: &str, name: &str) -> Source {
        Source {
            kind: format!("'{kind}'"),
            from: format!("{catalog} o JOIN pg_class c ON c.oid = {table}"),
            condition: format!(
                "c.relnamespace IN {} AND c.relkind IN ('r', 'p') AND {}",
                self.schemas,
                is_own("pg_class", "c.oid")
            ),
            name: name.to_owned(),
            table: Some(self.name("c.relnamespace", "c.relname")),
            ..Source::default()
        }
    }

    /// SQL for the name of the row of `catalog` with this id, or NULL.
    fn named(&self, catalog: &str, start: &str, id: &str) -> String {
        let identifier = self.identifier(&format!("n.{start}namespace"), &format!("n.{start}name"));
        format!("(SELECT {identifier} FROM {catalog} n WHERE n.oid = {id})")
    }

    fn collate(&self, id: &str, usual: &str) -> String {
        format!("CASE WHEN {id} <> {usual} THEN ' COLLATE ' || {} END", self.named("pg_collation", "coll", id))
    }

    fn schemas(&self) -> Source {
        Source {
            kind: "'schema'".to_owned(),
            from: "pg_namespace o".to_owned(),
            condition: format!("o.oid IN {} AND nspname IS DISTINCT FROM current_schema()", self.schemas),
            name: "nspname".to_owned(),
            sql: "format('CREATE SCHEMA IF NOT EXISTS %I', nspname)".to_owned(),
            ..Source::default()
        }
    }

    fn extensions(&self) -> Source {
        Source {
            kind: "'extension'".to_owned(),
            from: "pg_extension o".to_owned(),
            condition: format!("extname <> 'plpgsql' AND (extnamespace IN {} OR {})", self.schemas, self.reads_all()),
            name: "extname".to_owned(),
            sql: format!(
                "format('CREATE EXTENSION IF NOT EXISTS %I%s CASCADE', extname, ' SCHEMA ' || nullif(rtrim({}, '.'), ''))",
                self.qualifier("extnamespace")
            ),
            ..Source::default()
        }
    }

    /// The column of the locale has had three names.
    fn collations(&self) -> Source {
        let (source, name) = self.in_schemas("collation", "pg_collation", "coll");
        let sql = format!(
            "format('CREATE COLLATION %s (%s)', {name}, concat_ws(', ',
                    'PROVIDER = ' || CASE collprovider WHEN 'i' THEN 'icu' WHEN 'b' THEN 'builtin' ELSE 'libc' END,
                    CASE WHEN collprovider = 'c' THEN format('LC_COLLATE = %L, LC_CTYPE = %L', collcollate, collctype)
                         ELSE format('LOCALE = %L', coalesce(to_jsonb(o) ->> 'colllocale', to_jsonb(o) ->> 'colliculocale', collcollate::text)) END,
                    'RULES = ' || quote_literal(to_jsonb(o) ->> 'collicurules'),
                    CASE WHEN NOT collisdeterministic THEN 'DETERMINISTIC = false' END))"
        );
        Source { sql, ..source }
    }

    fn dictionaries(&self) -> Source {
        let (source, name) = self.in_schemas("text search dictionary", "pg_ts_dict", "dict");
        let template = self.named("pg_ts_template", "tmpl", "dicttemplate");
        Source {
            sql: format!(
                "format('CREATE TEXT SEARCH DICTIONARY %s (TEMPLATE = %s%s)', {name}, {template}, ', ' || dictinitoption)"
            ),
            ..source
        }
    }

    fn configurations(&self) -> Source {
        let (source, name) = self.in_schemas("text search configuration", "pg_ts_config", "cfg");
        let (parser, dictionary) =
            (self.named("pg_ts_parser", "prs", "cfgparser"), self.named("pg_ts_dict", "dict", "mapdict"));
        let mappings = format!(
            "SELECT alias, format('ALTER TEXT SEARCH CONFIGURATION %s ADD MAPPING FOR %I WITH %s', {name}, alias, string_agg({dictionary}, ', ' ORDER BY mapseqno)),
                    format('ALTER TEXT SEARCH CONFIGURATION %s DROP MAPPING FOR %I', {name}, alias)
               FROM pg_ts_config_map JOIN ts_token_type(cfgparser) ON tokid = maptokentype WHERE mapcfg = o.oid GROUP BY alias"
        );
        Source {
            sql: format!("format('CREATE TEXT SEARCH CONFIGURATION %s (PARSER = %s)', {name}, {parser})"),
            additions: vec![mappings],
            ..source
        }
    }

    /// One that is its owner's default is part of that column.
    fn sequences(&self) -> Source {
        let (source, name) = self.in_schemas("sequence", "pg_class", "rel");
        let owner = "pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid
                      LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
                     WHERE classid = 'pg_class'::regclass AND objid = o.oid AND deptype = 'a'";
        Source {
            from: "pg_class o JOIN pg_sequence ON seqrelid = o.oid".to_owned(),
            condition: format!(
                "{} AND NOT EXISTS (SELECT FROM {owner} AND pg_get_expr(adbin, adrelid) = format('nextval(%L::regclass)', o.oid::regclass))",
                source.condition
            ),
            sql: format!(
                "format('CREATE SEQUENCE %s AS %s INCREMENT BY %s MINVALUE %s MAXVALUE %s START WITH %s CACHE %s %s', {name}, format_type(seqtypid, NULL),
                        seqincrement, seqmin, seqmax, seqstart, seqcache, CASE WHEN seqcycle THEN 'CYCLE' ELSE 'NO CYCLE' END)"
            ),
            additions: vec![
                format!(
                    "SELECT '', format('ALTER SEQUENCE %s OWNED BY %s.%I', {name}, attrelid::regclass, attname),
                            format('ALTER SEQUENCE %s OWNED BY NONE', {name}) FROM {owner}"
                ),
                format!(
                    "SELECT '', format('ALTER SEQUENCE %s SET UNLOGGED', {name}), format('ALTER SEQUENCE %s SET LOGGED', {name})
                      WHERE relpersistence = 'u'"
                ),
            ],
            ..source
        }
    }

    fn domains(&self) -> Source {
        let (source, name) = self.in_schemas("domain", "pg_type", "typ");
        let alter = format!("'ALTER DOMAIN ' || {name}");
        let collation =
            self.collate("o.typcollation", "(SELECT b.typcollation FROM pg_type b WHERE b.oid = o.typbasetype)");
        Source {
            condition: format!("{} AND typtype = 'd'", source.condition),
            sql: format!("format('CREATE DOMAIN %s AS %s%s', {name}, format_type(typbasetype, typtypmod), {collation})"),
            additions: vec![
                format!("SELECT '', {alter} || ' SET DEFAULT ' || pg_get_expr(typdefaultbin, 0), {alter} || ' DROP DEFAULT' WHERE typdefaultbin IS NOT NULL"),
                format!("SELECT '', {alter} || ' SET NOT NULL', {alter} || ' DROP NOT NULL' WHERE typnotnull"),
                format!(
                    "SELECT conname, {alter} || format(' ADD CONSTRAINT %I %s', conname, pg_get_constraintdef(k.oid)),
                            {alter} || format(' DROP CONSTRAINT %I', conname) FROM pg_constraint k WHERE contypid = o.oid AND contype = 'c'"
                ),
                format!(
                    "SELECT '~' || conname, format('COMMENT ON CONSTRAINT %I ON DOMAIN %s IS %L', conname, {name}, description),
                            format('COMMENT ON CONSTRAINT %I ON DOMAIN %s IS NULL', conname, {name})
                       FROM pg_constraint k JOIN pg_description ON objoid = k.oid AND classoid = k.tableoid WHERE contypid = o.oid"
                ),
            ],
            ..source
        }
    }

    fn composite_types(&self) -> Source {
        let (source, name) = self.in_schemas("type", "pg_type", "typ");
        let attributes = format!(
            "(SELECT string_agg(format('%I %s%s', attname, format_type(atttypid, atttypmod), {}), ', ' ORDER BY attnum)
                FROM pg_attribute JOIN pg_type t ON t.oid = atttypid WHERE attrelid = o.typrelid AND NOT attisdropped)",
            self.collate("attcollation", "t.typcollation")
        );
        Source {
            from: "pg_type o JOIN pg_class c ON c.oid = typrelid AND relkind = 'c'".to_owned(),
            sql: format!("format('CREATE TYPE %s AS (%s)', {name}, {attributes})"),
            additions: vec![column_comments("o.typrelid", &name)],
            ..source
        }
    }

    fn any_routines(&self) -> (Source, String) {
        let (source, name) = self.in_schemas("", "pg_proc", "pro");
        let target = "'ROUTINE ' || o.oid::regprocedure";
        let revoke = format!("CASE WHEN proacl IS NOT NULL THEN 'REVOKE ALL ON ' || {target} || ' FROM PUBLIC' END");
        let source = Source {
            kind: "CASE prokind WHEN 'p' THEN 'procedure' WHEN 'a' THEN 'aggregate' ELSE 'function' END".to_owned(),
            arguments: Some("oidvectortypes(proargtypes)".to_owned()),
            attached: Some(format!(
                "concat_ws(chr(1), {revoke}, {}, {})",
                grants("proacl", "proowner", target),
                ownership("proowner", target)
            )),
            ..source
        };
        (source, name)
    }

    fn routines(&self) -> Source {
        let (source, _) = self.any_routines();
        let sql = self.unqualified("CASE WHEN prokind <> 'a' THEN pg_get_functiondef(o.oid) END", "pronamespace");
        Source { condition: format!("{} AND prokind <> 'a'", source.condition), sql, ..source }
    }

    fn aggregates(&self) -> Source {
        let (source, name) = self.any_routines();
        let functions = [
            ("SFUNC", "aggtransfn"),
            ("FINALFUNC", "aggfinalfn"),
            ("COMBINEFUNC", "aggcombinefn"),
            ("SERIALFUNC", "aggserialfn"),
            ("DESERIALFUNC", "aggdeserialfn"),
        ];
        let functions =
            functions.map(|(option, id)| format!("'{option} = ' || {}", self.named("pg_proc", "pro", id))).join(", ");
        let sql = format!(
            "format('CREATE AGGREGATE %s(%s) (%s)', {name}, coalesce(nullif(pg_get_function_arguments(o.oid), ''), '*'), concat_ws(', ', {functions},
                    'STYPE = ' || format_type(aggtranstype, NULL), 'SSPACE = ' || nullif(aggtransspace, 0), CASE WHEN aggfinalextra THEN 'FINALFUNC_EXTRA' END,
                    'FINALFUNC_MODIFY = ' || CASE aggfinalmodify WHEN 's' THEN 'SHAREABLE' WHEN 'w' THEN 'READ_WRITE' END,
                    'INITCOND = ' || quote_literal(agginitval), 'SORTOP = ' || {},
                    'PARALLEL = ' || CASE proparallel WHEN 's' THEN 'SAFE' WHEN 'r' THEN 'RESTRICTED' END))",
            self.operator("aggsortop")
        );
        Source { from: format!("pg_proc o JOIN pg_aggregate ON aggfnoid = o.oid AND {PLAIN_AGGREGATE}"), sql, ..source }
    }

    fn operator(&self, id: &str) -> String {
        format!(
            "(SELECT 'OPERATOR(' || {} || n.oprname || ')' FROM pg_operator n WHERE n.oid = {id})",
            self.qualifier("n.oprnamespace")
        )
    }

    fn operators(&self) -> Source {
        let (source, _) = self.in_schemas("operator", "pg_operator", "opr");
        let function = |id: &str| self.named("pg_proc", "pro", id);
        let side = |id: &str| format!("format_type(nullif({id}, 0), NULL)");
        let (left, right) = (side("oprleft"), side("oprright"));
        let sql = format!(
            "format('CREATE OPERATOR %s%s (%s)', {}, oprname, concat_ws(', ', 'FUNCTION = ' || {}, 'LEFTARG = ' || {left}, 'RIGHTARG = ' || {right},
                    'COMMUTATOR = ' || {}, 'NEGATOR = ' || {}, 'RESTRICT = ' || {}, 'JOIN = ' || {},
                    CASE WHEN oprcanhash THEN 'HASHES' END, CASE WHEN oprcanmerge THEN 'MERGES' END))",
            self.qualifier("oprnamespace"),
            function("oprcode"),
            self.operator("o.oprcom"),
            self.operator("o.oprnegate"),
            function("oprrest"),
            function("oprjoin"),
        );
        let arguments = Some(format!("coalesce({left}, 'NONE') || ', ' || coalesce({right}, 'NONE')"));
        Source { condition: format!("{} AND oprcode::oid <> 0", source.condition), sql, arguments, ..source }
    }

    fn materialized_views(&self) -> Source {
        let (source, name) = self.in_schemas("materialized view", "pg_class", "rel");
        let indexes = "SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid, 0, true), 'DROP INDEX ' || indexrelid::regclass
                         FROM pg_index WHERE indrelid = o.oid AND indisvalid";
        let index_comments = "SELECT '~' || indexrelid::regclass, format('COMMENT ON INDEX %s IS %L', indexrelid::regclass, description), ''
                                FROM pg_index JOIN pg_description ON objoid = indexrelid AND classoid = 'pg_class'::regclass WHERE indrelid = o.oid";
        Source {
            condition: format!("{} AND relkind = 'm'", source.condition),
            sql: format!(
                "format('CREATE MATERIALIZED VIEW %s%s AS%s', {name}, ' WITH (' || array_to_string(reloptions, ', ') || ')', rtrim(pg_get_viewdef(o.oid), ';'))"
            ),
            additions: vec![indexes.to_owned(), index_comments.to_owned(), column_comments("o.oid", &name)],
            attached: Some(format!(
                "concat_ws(chr(1), {}, {})",
                grants("relacl", "relowner", &name),
                ownership("relowner", &format!("'MATERIALIZED VIEW ' || {name}"))
            )),
            ..source
        }
    }

    fn policies(&self) -> Source {
        let sql = "format('CREATE POLICY %I ON %s%s%s%s%s%s', polname, c.oid::regclass, CASE WHEN NOT polpermissive THEN ' AS RESTRICTIVE' END,
                          ' FOR ' || CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' END,
                          ' TO ' || (SELECT string_agg(quote_ident(rolname), ', ' ORDER BY rolname) FROM pg_roles r WHERE r.oid = ANY (polroles)),
                          ' USING (' || pg_get_expr(polqual, polrelid) || ')', ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')";
        Source { sql: sql.to_owned(), ..self.of_tables("policy", "pg_policy", "polrelid", "polname") }
    }

    fn rules(&self) -> Source {
        let sql = "rtrim(pg_get_ruledef(o.oid, true), ';')".to_owned();
        Source { sql, ..self.of_tables("rule", "pg_rewrite", "ev_class", "rulename") }
    }

    fn statistics(&self) -> Source {
        let source = self.of_tables("statistics", "pg_statistic_ext", "stxrelid", "stxname");
        let sql = self.unqualified("pg_get_statisticsobjdef(o.oid)", "stxnamespace");
        Source { condition: format!("{} AND stxnamespace = c.relnamespace", source.condition), sql, ..source }
    }
}

/// Neither an ordered-set nor a moving one.
pub(super) const PLAIN_AGGREGATE: &str = "aggkind = 'n' AND aggmtransfn::oid = 0";

fn column_comments(id: &str, name: &str) -> String {
    format!(
        "SELECT '~' || attname, format('COMMENT ON COLUMN %s.%I IS %L', {name}, attname, description), format('COMMENT ON COLUMN %s.%I IS NULL', {name}, attname)
           FROM pg_attribute JOIN pg_description ON objoid = attrelid AND objsubid = attnum AND classoid = 'pg_class'::regclass WHERE attrelid = {id}"
    )
}

impl Source {
    fn query(self) -> String {
        let Self { kind, from, condition, name, sql, arguments, table, additions, attached } = self;
        let catalog = from.split(' ').next().unwrap_or_default();
        let each = additions
            .iter()
            .map(|query| format!("SELECT place::text, sql::text, undo::text FROM ({query}) q (place, sql, undo)"));
        let additions = (!additions.is_empty()).then(|| {
            let all = each.collect::<Vec<_>>().join(" UNION ALL ");
            format!("(SELECT string_agg(sql || chr(2) || undo, chr(1) ORDER BY place COLLATE \"C\", sql COLLATE \"C\") FROM ({all}) a)")
        });
        let comment = Some(format!("obj_description(o.oid, '{catalog}')"));
        let columns = [Some(kind), Some(name), arguments, table, Some(sql), additions, attached, comment];
        let columns = columns.map(|column| format!("({})::text COLLATE \"C\"", column.as_deref().unwrap_or("NULL")));
        format!("SELECT {}, o.oid FROM {from} WHERE {condition} AND {}", columns.join(", "), is_own(catalog, "o.oid"))
    }
}

fn object(row: &Row) -> Option<Object> {
    let kind = ObjectKind::from_word(row.text(0))?;
    let sql = if kind.is_routine() { row.text(4).trim_end().to_owned() } else { reusable(row.text(4)) };
    let additions = row.text(5).split('\x01').filter_map(|pair| pair.split_once('\x02'));
    let mut object = Object {
        arguments: row.get(2).ok()?,
        table: some(row.text(3)),
        additions: additions.map(|(sql, undo)| Addition::new(reusable(sql), some(undo))).collect(),
        attached: inspect::attached(row, &[6]),
        ..Object::new(kind, row.text(1), sql)
    };
    // These come with their comments.
    let is_given = kind == ObjectKind::Extension || (kind == ObjectKind::Schema && object.name == "public");
    if let Some(text) = some(row.text(7)).filter(|_| !is_given) {
        let comment = |text: &str| format!("COMMENT ON {} IS {text}", designation(&object));
        object.additions.push(Addition::new(comment(&DIALECT.string(&text)), [comment("NULL")]));
    }
    Some(object)
}
