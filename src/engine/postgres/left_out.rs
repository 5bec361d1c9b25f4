//! Names what a database has and a schema cannot express.

use super::objects::PLAIN_AGGREGATE;
use super::reader::{Reader, is_own};
use crate::Result;
use crate::schema::NAMES_OF_NOT_NULL;

/// The catalogs whose rows the model holds.
const READ: &str =
    "'pg_class', 'pg_type', 'pg_proc', 'pg_operator', 'pg_collation', 'pg_ts_dict', 'pg_ts_config', 'pg_extension',
                    'pg_statistic_ext', 'pg_default_acl', 'pg_publication_namespace'";

impl Reader<'_, '_> {
    pub(super) fn left_out(&mut self) -> Result<Vec<String>> {
        let schemas = &self.schemas;
        let relations = format!(
            "(SELECT c.*, c.oid::regclass::text AS name FROM pg_class c WHERE relnamespace IN {schemas} AND {}) c",
            is_own("pg_class", "c.oid")
        );
        let (own_type, own_routine) = (is_own("pg_type", "t.oid"), is_own("pg_proc", "p.oid"));
        let of_database = ["pg_cast", "pg_event_trigger", "pg_publication", "pg_foreign_server", "pg_language"].map(|catalog| {
            format!(
                "UNION SELECT 'the ' || type || ' ' || identity FROM {catalog} o, pg_identify_object(o.tableoid, o.oid, 0) WHERE o.oid >= 16384 AND {}",
                is_own(catalog, "o.oid")
            )
        });
        let rows = self.select(&format!(
            "SELECT 'the storage settings of the key ' || name FROM pg_constraint JOIN {relations} ON c.oid = conindid
              WHERE contype IN ('p', 'u') AND reloptions IS NOT NULL
             UNION SELECT 'the tablespace of ' || name FROM {relations} WHERE reltablespace <> 0
             UNION SELECT 'the access method of ' || name FROM {relations} JOIN pg_am a ON a.oid = relam WHERE relkind IN ('r', 'm') AND amname <> 'heap'
             UNION SELECT 'the disabled state of the trigger ' || tgname FROM pg_trigger JOIN {relations} ON c.oid = tgrelid
                    WHERE tgenabled <> 'O' AND NOT tgisinternal
             UNION SELECT 'the comment on the trigger ' || tgname FROM pg_trigger g JOIN {relations} ON c.oid = tgrelid
                     JOIN pg_description ON objoid = g.oid AND classoid = g.tableoid
             UNION SELECT 'the comment on ' || name FROM {relations} JOIN pg_description ON objoid = c.oid AND classoid = 'pg_class'::regclass
                    WHERE c.oid IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x'))
                       OR (relkind = 'S' AND EXISTS (SELECT FROM pg_depend WHERE classid = classoid AND objid = c.oid AND deptype = 'a'))
             UNION SELECT 'any comment or default on the columns of the view ' || name FROM {relations} WHERE relkind = 'v'
                      AND (EXISTS (SELECT FROM pg_attrdef WHERE adrelid = c.oid) OR EXISTS (SELECT FROM pg_description WHERE objoid = c.oid AND objsubid > 0))
             UNION SELECT 'the rule ' || rulename FROM pg_rewrite JOIN {relations} ON c.oid = ev_class
                    WHERE rulename <> '_RETURN' AND (relkind NOT IN ('r', 'p') OR ev_enabled <> 'O')
             UNION SELECT 'the statistics object ' || stxname FROM pg_statistic_ext JOIN {relations} ON c.oid = stxrelid
                    WHERE relkind NOT IN ('r', 'p') OR stxnamespace <> relnamespace
             UNION SELECT 'the unvalidated state of ' || conname FROM pg_constraint WHERE connamespace IN {schemas} AND contype = 'n' AND NOT convalidated
             UNION SELECT '{NAMES_OF_NOT_NULL}' FROM pg_constraint JOIN {relations} ON c.oid = conrelid JOIN pg_attribute ON attrelid = c.oid AND attnum = conkey[1]
                    WHERE contype = 'n' AND conislocal AND length(conname) < 63 AND conname <> relname || '_' || attname || '_not_null'
             UNION SELECT 'the type ' || t.oid::regtype FROM pg_type t WHERE typnamespace IN {schemas} AND typtype IN ('b', 'r') AND {own_type}
             UNION SELECT 'the aggregate ' || p.oid::regprocedure FROM pg_proc p JOIN pg_aggregate ON aggfnoid = p.oid
                    WHERE pronamespace IN {schemas} AND NOT ({PLAIN_AGGREGATE}) AND {own_routine}
             UNION SELECT 'who has been granted what'
                    WHERE EXISTS (SELECT FROM {relations}, aclexplode(relacl) WHERE grantee <> relowner AND relname !~ 'schema_chain_')
                       OR EXISTS (SELECT FROM pg_proc p WHERE pronamespace IN {schemas} AND proacl IS NOT NULL AND {own_routine})
             UNION SELECT 'the ' || type || ' ' || identity FROM pg_depend d, pg_identify_object(classid, objid, 0)
                    WHERE refclassid = 'pg_namespace'::regclass AND refobjid IN {schemas} AND classid::regclass::text NOT IN ({READ})
                      AND NOT EXISTS (SELECT FROM pg_depend e WHERE (e.classid, e.objid) = (d.classid, d.objid) AND e.deptype IN ('e', 'i'))
             {}",
            of_database.join(" ")
        ))?;
        let mut names: Vec<String> = rows.iter().map(|row| row.text(0).to_owned()).collect();
        names.sort();
        Ok(names)
    }
}
