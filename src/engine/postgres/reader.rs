//! Queries of the catalog, under settings that make the server print each thing in one way.

use super::{DIALECT, Postgres};
use crate::engine::Driver;
use crate::schema::Coverage;
use crate::{Result, Row};

/// What the server prints under these is read back the same under any.
pub(super) const SETTINGS: [(&str, &str); 7] = [
    ("DateStyle", "ISO, MDY"),
    ("IntervalStyle", "postgres"),
    ("TimeZone", "UTC"),
    ("extra_float_digits", "1"),
    ("bytea_output", "hex"),
    ("quote_all_identifiers", "off"),
    // It would take a second to compile a query that runs for a millisecond.
    ("jit", "off"),
];

/// The schemas that may be the application's. One with a ledger of its own is another site's.
const SCHEMAS: &str = "
    SELECT string_agg(n.oid::text, ', ') FROM pg_namespace n
     WHERE nspname = current_schema() OR (
           nspname !~ '^pg_' AND nspname NOT IN ('information_schema', 'supabase_migrations')
           AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_namespace'::regclass AND objid = n.oid AND deptype = 'e')
           AND n.oid NOT IN (SELECT relnamespace FROM pg_class WHERE relname LIKE '%schema_chain_heads'
                                OR (relname = '__drizzle_migrations' AND relnamespace::regnamespace::text = 'drizzle')))";

pub(super) struct Reader<'r, 'a> {
    connection: &'r mut Postgres<'a>,
    /// Statements around each query. They last no longer than its transaction, so a pooler does not matter.
    settings: [String; 2],
    /// The id of the current schema.
    here: String,
    /// The ids of the schemas to read, as a list in SQL.
    pub schemas: String,
    pub version: u32,
    pub coverage: Coverage,
}

impl<'r, 'a> Reader<'r, 'a> {
    pub fn new(connection: &'r mut Postgres<'a>, coverage: Coverage) -> Result<Self> {
        let here = "coalesce((SELECT oid FROM pg_namespace WHERE nspname = current_schema()), 0)";
        let schemas = if coverage == Coverage::Whole { SCHEMAS.to_owned() } else { format!("SELECT {here}") };
        let names = SETTINGS.iter().map(|(name, _)| *name).chain(["search_path"]);
        let values: Vec<String> = names.map(|name| format!("current_setting('{name}')")).collect();
        let rows = connection.select(&format!(
            "SELECT {here}, coalesce(({schemas})::text, '0'), current_setting('server_version_num'), quote_ident(current_schema()), {}",
            values.join(", ")
        ))?;
        let text = |at: usize| rows.first().map_or("", |row| row.text(at));
        let path = (coverage == Coverage::Whole).then(|| ("search_path", text(3)));
        let set = |name: &str, value: &str| {
            format!("SELECT WHERE pg_catalog.set_config('{name}', {}, true) IS NULL;", DIALECT.literal(value))
        };
        let mut settings = [String::new(), String::new()];
        for ((name, ours), theirs) in SETTINGS.into_iter().chain(path).zip((4..).map(text)) {
            if ours != theirs {
                settings[0] += &set(name, ours);
                settings[1] += &set(name, theirs);
            }
        }
        let (here, schemas, version) = (text(0).to_owned(), format!("({})", text(1)), text(2).parse().unwrap_or(0));
        Ok(Self { connection, settings, here, schemas, version, coverage })
    }

    pub fn reads_all(&self) -> bool {
        self.coverage == Coverage::Whole
    }

    pub fn select(&mut self, sql: &str) -> Result<Vec<Row>> {
        let [ours, theirs] = &self.settings;
        self.connection.select(&format!("{ours}{sql};{theirs}"))
    }

    /// SQL for the name by which the model knows the thing `name` in the schema with the id `schema`.
    pub fn name(&self, schema: &str, name: &str) -> String {
        format!(
            "CASE WHEN {schema} = {} THEN {name}::text ELSE (SELECT nspname FROM pg_namespace WHERE oid = {schema}) || chr(31) || {name} END",
            self.here
        )
    }

    /// The same for the table with this id.
    pub fn table_name(&self, id: &str) -> String {
        format!(
            "(SELECT {} FROM pg_class named WHERE named.oid = {id})",
            self.name("named.relnamespace", "named.relname")
        )
    }

    /// SQL for its name as a statement writes it.
    pub fn identifier(&self, schema: &str, name: &str) -> String {
        format!("{} || quote_ident({name})", self.qualifier(schema))
    }

    /// SQL for what stands before a name in that schema. 11 is `pg_catalog`.
    pub fn qualifier(&self, schema: &str) -> String {
        format!("CASE WHEN {schema} IN ({}, 11) THEN '' ELSE {schema}::regnamespace::text || '.' END", self.here)
    }

    /// SQL for `statement`, in which the server has put its schema before the name of what it creates, without that.
    pub fn unqualified(&self, statement: &str, schema: &str) -> String {
        let qualifier = format!("{schema}::regnamespace::text || '.'");
        format!(
            "(SELECT CASE WHEN {schema} = {} THEN overlay(text placing '' from position(' ' || {qualifier} in text) + 1 for length({qualifier}))
                          ELSE text END FROM (SELECT {statement} AS text) printed)",
            self.here
        )
    }
}

/// A condition: no extension, and no other object, owns this row of the catalog `class`.
pub(super) fn is_own(class: &str, id: &str) -> String {
    format!(
        "NOT EXISTS (SELECT FROM pg_depend owner WHERE owner.classid = '{class}'::regclass AND owner.objid = {id} AND owner.objsubid = 0
                        AND owner.deptype IN ('e', 'i'))"
    )
}

/// Joins an object's comment as `d.description`. `obj_description` would run a query for each row.
pub(super) fn described(id: &str, class: &str, part: &str) -> String {
    format!(
        "LEFT JOIN pg_description d ON d.objoid = {id} AND d.classoid = '{class}'::regclass AND d.objsubid = {part}"
    )
}

/// SQL for the statements that give `target`, such as `'TABLE ' || …`, its grants back, with `\x01` between them.
pub(super) fn grants(list: &str, owner: &str, target: &str) -> String {
    format!(
        "(SELECT string_agg(format('GRANT %s ON %s TO %s%s', privilege_type, {target}, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
                                   CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), chr(1)) FROM aclexplode({list}) WHERE grantee <> {owner})"
    )
}

/// SQL for the statement that gives `target` back to its owner, if that is another.
pub(super) fn ownership(owner: &str, target: &str) -> String {
    format!(
        "CASE WHEN pg_get_userbyid({owner}) <> current_user THEN format('ALTER %s OWNER TO %s', {target}, {owner}::regrole) END"
    )
}
