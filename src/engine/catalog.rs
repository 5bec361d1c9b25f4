//! The trait for schemas.

use super::{Call, Connection, FileDdl, Outline};
use crate::error::Fault;
use crate::schema::{Column, Coverage, Diff, MemberKind, Rules, Schema, Table};
use crate::{Error, ErrorKind, Result, Row};

/// `catalog.rs` words a schema as the engine would, `inspect.rs` reads one, and `ddl.rs` writes a diff.
///
/// `inspect` comes first, since it learns what kind of server this is.
pub(crate) trait Catalog {
    fn rules(&self) -> Rules;

    fn database_name(&mut self) -> Result<String>;

    /// The current schema, ledgers included, in the session's words. With `only`, all but that table may be left out.
    fn inspect(&mut self, only: Option<&str>) -> Result<Schema>;

    /// The same with [`Coverage::Whole`]. It is called under the [`standard_settings`](Self::standard_settings).
    fn inspect_whole(&mut self) -> Result<Schema> {
        Ok(Schema { coverage: Coverage::Whole, ..self.inspect(None)? })
    }

    /// All that [`inspect_whole`](Self::inspect_whole) would parse, where the engine keeps its schema as text.
    fn catalog_text(&mut self) -> Result<Option<CatalogText>> {
        Ok(None)
    }

    /// Where the session's settings change what a schema's texts mean: the statement that sets them aside, and the
    /// one that brings them back.
    fn standard_settings(&mut self) -> Result<Option<[String; 2]>> {
        Ok(None)
    }

    /// The schemas or the database in which a bare name is looked for.
    fn search_path(&mut self) -> Result<Vec<String>>;

    /// The server's roles and accounts, as far as this user sees them.
    fn roles(&mut self) -> Result<Vec<Role>> {
        Ok(Vec::new())
    }

    /// The other databases that a qualified name can reach, each with the names of its tables and routines.
    fn neighbours(&mut self) -> Result<Vec<(String, Vec<String>)>> {
        Ok(Vec::new())
    }

    /// Every table that is not the server's own, in one query.
    fn outlines(&mut self) -> Result<Vec<Outline>>;

    /// Those of a table's partitions that are tables of their own, in whichever schema.
    fn partitions(&mut self, _table: &str) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Runs a query that the engine may refuse, with no harm to the transaction. `None` if it does.
    fn probe(&mut self, sql: &str) -> Result<Option<Vec<Row>>>;

    /// All that the database holds, of any kind, in an order in which it can be dropped.
    fn contents(&mut self) -> Result<Vec<SchemaObject>>;

    /// Replaces what is portable in a table with what this engine reports after creating it.
    fn localize(&self, table: &mut Table, live: Option<&Table>, is_exact: bool) -> Result<()>;

    /// Whether the engine would store `wanted` as `found`, where their words differ.
    fn stores_as(&mut self, subject: Subject<'_>, wanted: &str, found: &str) -> Result<bool>;

    /// Takes out of a schema what a dump and its restore do not keep. The result is only fit to be compared.
    fn canonicalize(&self, _schema: &mut Schema) {}

    /// An expression that converts the expression `sql`.
    fn cast(&self, sql: &str, cast: Cast) -> String;

    fn ddl(&self, diff: &Diff<'_>) -> Vec<String>;

    /// The same as a careful person would write it, for databases that are in use.
    fn file_ddl(&self, diff: &Diff<'_>) -> FileDdl;

    /// Whether a word of ASCII means the same name without quotes, on any version of the engine.
    fn is_plain_name(&mut self, _word: &str) -> Result<bool> {
        Ok(false)
    }

    /// Whether expressions, views and triggers are stored as they were written.
    fn keeps_texts(&self) -> bool {
        false
    }

    /// The collation that a new table gets from its database, if tables have one.
    fn inherited_collation(&mut self) -> Result<Option<String>> {
        Ok(None)
    }

    /// Statements that fill the new table `to` with the rows of `from`.
    fn copy_rows(&self, from: &Table, to: &Table) -> Vec<String>;

    /// A statement that renames an index or a constraint, if the engine has one.
    fn rename_member(&self, table: &str, kind: MemberKind, from: &str, to: &str) -> Option<String>;
}

/// A schema that is yet to be parsed. Equal texts give equal schemas.
pub(crate) struct CatalogText {
    pub text: String,
    pub parse: fn(&str) -> Schema,
}

#[derive(Clone, Copy)]
pub(crate) enum Cast {
    /// A text that is compared byte by byte.
    Text,
    /// To this many digits after the point, with a half away from zero.
    Rounded(u64),
    Day,
}

/// Something in a database, and the way to be rid of it.
#[derive(PartialEq)]
pub(crate) struct SchemaObject {
    pub name: String,
    pub drop: String,
    /// It is in no schema, like an extension. A database may have it and still count as empty.
    pub is_container: bool,
}

pub(crate) struct Role {
    pub name: String,
    pub drop: String,
    /// It owns something in this database, or has been granted something.
    pub is_used_here: bool,
}

/// Does `work` under the standard settings, which it is handed.
pub(crate) fn with_standard_settings<T>(
    connection: &mut dyn Connection,
    work: impl FnOnce(&mut dyn Connection, Option<[String; 2]>) -> Result<T>,
) -> Result<T> {
    let Some([standard, own]) = connection.standard_settings()? else { return work(connection, None) };
    connection.call(&Call::new(&standard))?;
    let result = work(connection, Some([standard, own.clone()]));
    let restored = connection.call(&Call::new(&own));
    result.and_then(|value| restored.map(|_| value))
}

/// The whole schema, in the same words under any settings of the session.
pub(crate) fn whole_schema(connection: &mut dyn Connection) -> Result<Schema> {
    with_standard_settings(connection, |own, _| own.inspect_whole())
}

/// A partition in another site's schema is in no schema that we read, but goes with its parent all the same.
pub(crate) fn refuse_dropping_unseen_partitions(connection: &mut dyn Connection, diff: &Diff<'_>) -> Result<()> {
    for parent in diff.dropped_tables.iter().filter(|table| table.partition_by.is_some()) {
        let is_seen = |own: &&Table| own.partition.as_ref().is_some_and(|partition| partition.parent == parent.name);
        let partitions = connection.partitions(&parent.name)?;
        if partitions.len() > diff.before.tables.iter().filter(is_seen).count() {
            let message = format!(
                "dropping {} would drop partitions in other schemas too: it has {}",
                parent.name,
                partitions.join(", ")
            );
            return Err(Error::new(ErrorKind::DataLoss, message).remedy("detach those first; nothing was changed"));
        }
    }
    Ok(())
}

/// For [`Catalog::probe`].
pub(super) fn unless_refused(rows: Result<Vec<Row>>) -> Result<Option<Vec<Row>>> {
    match rows {
        Err(error) if error.is_ignorable() && error.fault() != Some(Fault::LockTimeout) => Ok(None),
        other => other.map(Some),
    }
}

/// What a piece of SQL is.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    Type,
    Default(&'a Column),
    /// An expression over the columns of this table.
    Expression(&'a str),
    Query,
}
