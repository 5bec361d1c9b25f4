//! Reads the bibliography, on the newest schema.

use std::collections::HashMap;

use schema_chain::{Db, Result};

pub struct Publication {
    pub title: String,
    pub authors: Vec<Author>,
    pub venue: String,
    pub year: i64,
    pub kind: String,
    pub doi: Option<String>,
}

pub struct Author {
    pub id: i64,
    pub name: String,
}

impl Publication {
    pub fn author(&self, id: i64) -> Option<&Author> {
        self.authors.iter().find(|author| author.id == id)
    }
}

/// Newest first.
pub fn all(db: &mut Db) -> Result<Vec<Publication>> {
    let mut authors = authors_by_publication(db)?;
    db.query("SELECT id, title, venue, year, kind, doi FROM #__publications ORDER BY year DESC, id", ())?
        .iter()
        .map(|row| {
            Ok(Publication {
                title: row.get("title")?,
                authors: authors.remove(&row.get::<i64>("id")?).unwrap_or_default(),
                venue: row.get("venue")?,
                year: row.get("year")?,
                kind: row.get("kind")?,
                doi: row.get("doi")?,
            })
        })
        .collect()
}

fn authors_by_publication(db: &mut Db) -> Result<HashMap<i64, Vec<Author>>> {
    let sql = "SELECT publication_id, author_id, given_names, family_name
               FROM #__authorships JOIN #__authors ON id = author_id
               ORDER BY place";
    let mut authors = HashMap::<_, Vec<_>>::new();
    for row in db.query(sql, ())? {
        let name = format!("{} {}", row.get::<String>("given_names")?, row.get::<String>("family_name")?);
        authors.entry(row.get("publication_id")?).or_default().push(Author { id: row.get("author_id")?, name });
    }
    Ok(authors)
}
