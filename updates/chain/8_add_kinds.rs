use schema_chain::schema::{Column, Type};
use schema_chain::{Db, Result, UpdateType, schema_update};

/// A publication is a journal article or a conference paper.
#[schema_update(8)]
fn add_kinds(db: &mut Db) -> Result<()> {
    db.add_column("#__publications", Column::new("kind", Type::Varchar(20)).not_null().default_value("journal"))?;
    db.execute("UPDATE #__publications SET kind = ? WHERE venue LIKE ?", ("conference", "Proceedings of %"))?;
    db.set_release_version(
        "2.2.0",
        [UpdateType::Features, UpdateType::Layout],
        "A label tells journal articles from conference papers.
         Existing publications were labelled by their venue.",
    )
}
