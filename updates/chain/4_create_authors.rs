use schema_chain::schema::{Column, Constraint, OnChange, Table, Type};
use schema_chain::{Db, Result, schema_update};

/// Authors get a table of their own.
#[schema_update(4, down = drop_authors)]
fn create_authors(db: &mut Db) -> Result<()> {
    db.create_table(
        Table::new("#__authors")
            .with_column(Column::new("id", Type::Integer))
            .with_column(Column::new("family_name", Type::Varchar(100)).not_null())
            .with_column(Column::new("given_names", Type::Varchar(100)).not_null())
            .with_constraint(Constraint::primary_key(["id"])),
    )?;

    let publication =
        Constraint::foreign_key("#__authorships_publication", ["publication_id"], "#__publications", ["id"]);
    db.create_table(
        Table::new("#__authorships")
            .with_column(Column::new("publication_id", Type::Integer))
            .with_column(Column::new("place", Type::Integer))
            .with_column(Column::new("author_id", Type::Integer).not_null())
            .with_constraint(Constraint::primary_key(["publication_id", "place"]))
            .with_constraint(publication.on_delete(OnChange::Cascade))
            .with_constraint(Constraint::foreign_key("#__authorships_author", ["author_id"], "#__authors", ["id"])),
    )
}

fn drop_authors(db: &mut Db) -> Result<()> {
    db.drop_table("#__authorships")?;
    db.drop_table("#__authors")
}
