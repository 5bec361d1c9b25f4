//! What must hold for any text of a table. SQLite itself says what the text means.

use std::path::PathBuf;

use rusqlite::Connection;

use super::{DIALECT, connect, ddl, inspect};
use crate::Result;
use crate::schema::parse;

/// What SQLite tells of the table `t`: its columns, foreign keys, unique keys and options.
///
/// A generated column's type is left out, because SQLite cuts a last `ALWAYS` from it, whichever clause that belongs to.
const FACTS: &str = "
    SELECT format('column %d %Q %Q %d %Q %d %d', cid, name, iif(hidden, '', upper(type)), \"notnull\",
                  iif(dflt_value LIKE '%null', 'NULL', dflt_value), pk, hidden)
      FROM pragma_table_xinfo('t')
    UNION ALL
    SELECT format('reference %d %Q %Q %Q %s %s', seq, \"table\", \"from\", \"to\", on_update, on_delete)
      FROM pragma_foreign_key_list('t')
    UNION
    SELECT format('key %d %Q %Q', seqno, keys.name, upper(coll))
      FROM pragma_index_list('t') AS list, pragma_index_xinfo(list.name) AS keys WHERE key
    UNION ALL
    SELECT format('options %d %d', wr, strict) FROM pragma_table_list('t')
    ORDER BY 1";

/// Panics if a property fails. The text is taken as what follows `CREATE TABLE t (`.
pub(crate) fn hold_for(text: &str) {
    inspect::view("v", text);
    inspect::content(text);
    parse::index("i", text, DIALECT);
    assert!(parse::same_words(text, text, DIALECT, true));

    let sql = format!("CREATE TABLE t ({text}");
    inspect::table("t", &sql);
    // So that nothing but this one statement runs.
    if sql.contains(';') {
        return;
    }
    let Ok(original) = Created::by(&sql) else { return };
    // A table that cannot be read is named as such, and never rebuilt.
    let Some(table) = inspect::table("t", &original.stored_sql) else { return };
    let written = ddl::create_table(&table);
    let rebuilt = Created::by(&written).unwrap_or_else(|error| panic!("{sql:?} became {written:?}: {error}"));
    assert_eq!(rebuilt.facts, original.facts, "{sql:?} became {written:?}");
    assert_eq!(inspect::table("t", &rebuilt.stored_sql), Some(table), "{sql:?} became {written:?}");
}

/// The file that a URL names.
pub(in crate::engine) fn file_of(url: &str) -> Result<PathBuf> {
    connect::locate(url).map(|(path, _)| path)
}

struct Created {
    stored_sql: String,
    facts: Vec<String>,
}

impl Created {
    fn by(sql: &str) -> rusqlite::Result<Self> {
        let connection = Connection::open_in_memory()?;
        connection.execute(sql, [])?;
        let stored_sql =
            connection.query_row("SELECT sql FROM sqlite_master WHERE name = 't'", [], |row| row.get(0))?;
        let mut query = connection.prepare(FACTS).unwrap();
        let facts = query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
        Ok(Self { stored_sql, facts })
    }
}
