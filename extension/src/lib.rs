//! An extension of the demo: reading lists. The core knows nothing of it, and stays current without it.
//!
//! A host links it with `use extension as _;`.

use schema_chain::schema::{Column, Constraint, OnChange, Table, Type};
use schema_chain::{Db, Result, UpdateType, schema_update};

/// Members can keep reading lists, and publications can be marked as required reading.
#[schema_update(1, chain = "reading", after = "app:8")]
fn reading_lists(db: &mut Db) -> Result<()> {
    db.add_column("#__publications", Column::new("is_required", Type::Boolean).not_null().default_value(false))?;

    let publication = Constraint::foreign_key("#__reading_publication", ["publication_id"], "#__publications", ["id"]);
    db.create_table(
        Table::new("#__reading_lists")
            .with_column(Column::new("account", Type::Varchar(50)))
            .with_column(Column::new("publication_id", Type::Integer))
            .with_constraint(Constraint::primary_key(["account", "publication_id"]))
            .with_constraint(publication.on_delete(OnChange::Cascade)),
    )?;
    db.set_release_version("0.1.0", [UpdateType::Features], "The database has room for members' reading lists.")
}
