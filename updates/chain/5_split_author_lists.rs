use std::collections::HashMap;
use std::fmt;

use schema_chain::{Db, Error, Result, Value, schema_update};

const BATCH_SIZE: u32 = 100;

/// The lists of authors, written as in BibTeX, are split into rows.
#[schema_update(5)]
fn split_author_lists(db: &mut Db) -> Result<()> {
    // Each batch is committed and reported, so an update that was cut short goes on with the next one.
    let publications = db.backfill("#__publications", "id", BATCH_SIZE, split_batch)?;
    let authors: i64 = db.query_value("SELECT COUNT(*) FROM #__authors", ())?;
    db.message(format!("{authors} authors found in {publications} publications"));
    Ok(())
}

fn split_batch(db: &mut Db, first: &Value, last: &Value) -> Result<()> {
    let mut author_ids = known_authors(db)?;
    let sql = "SELECT id, author_list FROM #__publications WHERE id BETWEEN ? AND ? ORDER BY id";

    for row in db.query(sql, (first, last))? {
        let publication: i64 = row.get("id")?;
        let list: String = row.get("author_list")?;

        for (place, name) in (1_i64..).zip(list.split(" and ")) {
            let bad_name = || Error::other(BadName { publication, name: name.into() });
            let (family, given) = name.split_once(',').ok_or_else(bad_name)?;
            let (family, given) = (family.trim(), given.trim());

            let new_id = author_ids.len() as i64 + 1;
            let author = *author_ids.entry((family.to_owned(), given.to_owned())).or_insert(new_id);
            if author == new_id {
                db.execute(
                    "INSERT INTO #__authors (id, family_name, given_names) VALUES (?, ?, ?)",
                    (author, family, given),
                )?;
            }
            db.execute(
                "INSERT INTO #__authorships (publication_id, place, author_id) VALUES (?, ?, ?)",
                (publication, place, author),
            )?;
        }
    }
    Ok(())
}

/// Read for each batch, since a run that resumes has nothing in memory from the batches before.
fn known_authors(db: &mut Db) -> Result<HashMap<(String, String), i64>> {
    db.query("SELECT id, family_name, given_names FROM #__authors ORDER BY id", ())?
        .iter()
        .map(|row| Ok(((row.get("family_name")?, row.get("given_names")?), row.get("id")?)))
        .collect()
}

/// The next update drops the lists, so a name that cannot be read stops the chain instead of being guessed at.
#[derive(Debug)]
struct BadName {
    publication: i64,
    name: String,
}

impl fmt::Display for BadName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "publication {}: write the author {:?} as \"Family, Given\"", self.publication, self.name)
    }
}

impl std::error::Error for BadName {}
