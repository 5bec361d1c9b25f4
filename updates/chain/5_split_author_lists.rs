use std::collections::HashMap;
use std::fmt;

use schema_chain::{Db, Result, schema_update};

/// The lists of authors, written as in BibTeX, are split into rows.
#[schema_update(5)]
fn split_author_lists(db: &mut Db) -> Result<()> {
    let publications = db.query("SELECT id, author_list FROM #__publications ORDER BY id", ())?;
    let mut author_ids = HashMap::new();

    for row in &publications {
        let publication: i64 = row.get("id")?;
        let list: String = row.get("author_list")?;

        for (place, name) in (1_i64..).zip(list.split(" and ")) {
            let (family, given) = name.split_once(',').ok_or_else(|| BadName { publication, name: name.into() })?;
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

    db.message(format!("{} authors found in {} publications", author_ids.len(), publications.len()));
    Ok(())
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
