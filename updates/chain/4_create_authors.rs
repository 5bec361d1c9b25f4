use schema_chain::{Db, Result, schema_update};

/// Authors get a table of their own.
#[schema_update(4)]
fn create_authors(db: &mut Db) -> Result<()> {
    db.execute_script(
        "CREATE TABLE #__authors (
            id          INTEGER PRIMARY KEY,
            family_name VARCHAR(100) NOT NULL,
            given_names VARCHAR(100) NOT NULL
        );
        CREATE TABLE #__authorships (
            publication_id INTEGER NOT NULL,
            place          INTEGER NOT NULL,
            author_id      INTEGER NOT NULL,
            PRIMARY KEY (publication_id, place),
            FOREIGN KEY (publication_id) REFERENCES #__publications (id) ON DELETE CASCADE,
            FOREIGN KEY (author_id) REFERENCES #__authors (id)
        );",
    )
}
