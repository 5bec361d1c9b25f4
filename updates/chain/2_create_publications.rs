use schema_chain::{Db, Result, UpdateType, schema_update};

/// The site lists publications.
#[schema_update(2)]
fn create_publications(db: &mut Db) -> Result<()> {
    db.execute_script(
        "CREATE TABLE #__publications (
            id          INTEGER PRIMARY KEY,
            title       TEXT NOT NULL,
            author_list TEXT NOT NULL,
            venue       TEXT NOT NULL,
            year        INTEGER NOT NULL,
            doi         VARCHAR(255)
        )",
    )?;
    db.set_release_version("1.0.0", [UpdateType::Features], "Members can log in and read the list of publications.")
}
