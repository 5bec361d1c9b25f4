use schema_chain::{Db, Result, UpdateType, schema_update};

/// The old lists of authors are dropped.
#[schema_update(6)]
fn drop_author_lists(db: &mut Db) -> Result<()> {
    db.drop_column("#__publications", "author_list")?;
    db.set_release_version(
        "2.0.0",
        [UpdateType::Features, UpdateType::Layout],
        "Every author has a page that lists their publications.
         Names are shown with the given names first.",
    )
}
