//! Reads the bibliography, on the newest schema.

use sqlx::{QueryBuilder, Row};

use crate::pool::{Pool, on_pool};

/// A seeded database has far more publications than a page can show.
const PAGE_SIZE: u32 = 50;

#[derive(Clone, Copy)]
pub enum Selection {
    All,
    ByAuthor(i64),
}

pub struct Listing {
    /// At most a page of them, newest first.
    pub newest: Vec<Publication>,
    pub total: u64,
}

pub struct Publication {
    pub id: i32,
    pub title: String,
    pub authors: Vec<Author>,
    pub venue: String,
    pub year: i32,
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

impl Selection {
    fn sql(self) -> String {
        match self {
            Self::All => "demo_publications".to_owned(),
            Self::ByAuthor(id) => format!(
                "demo_publications WHERE id IN (SELECT publication_id FROM demo_authorships WHERE author_id = {id})"
            ),
        }
    }
}

pub async fn list(pool: &Pool, selection: Selection) -> sqlx::Result<Listing> {
    let mut newest = newest(pool, selection).await?;
    add_authors(pool, &mut newest).await?;
    let total: i64 = on_pool!(pool, |pool| {
        QueryBuilder::new("SELECT COUNT(*) FROM ").push(selection.sql()).build_query_scalar().fetch_one(pool).await?
    });
    Ok(Listing { newest, total: total.unsigned_abs() })
}

async fn newest(pool: &Pool, selection: Selection) -> sqlx::Result<Vec<Publication>> {
    let mut publications = Vec::new();
    on_pool!(pool, |pool| {
        let mut query = QueryBuilder::new("SELECT id, title, venue, year, kind, doi FROM ");
        query.push(selection.sql()).push(" ORDER BY year DESC, id LIMIT ").push(PAGE_SIZE);
        for row in query.build().fetch_all(pool).await? {
            publications.push(Publication {
                id: row.try_get("id")?,
                title: row.try_get("title")?,
                authors: Vec::new(),
                venue: row.try_get("venue")?,
                year: row.try_get("year")?,
                kind: row.try_get("kind")?,
                doi: row.try_get("doi")?,
            });
        }
    });
    Ok(publications)
}

async fn add_authors(pool: &Pool, publications: &mut [Publication]) -> sqlx::Result<()> {
    if publications.is_empty() {
        return Ok(());
    }
    let rows: Vec<(i32, i32, String, String)> = on_pool!(pool, |pool| {
        let mut query = QueryBuilder::new(
            "SELECT publication_id, author_id, given_names, family_name
             FROM demo_authorships JOIN demo_authors ON id = author_id
             WHERE publication_id IN (",
        );
        let mut ids = query.separated(", ");
        for publication in publications.iter() {
            ids.push_bind(publication.id);
        }
        query.push(") ORDER BY place").build_query_as().fetch_all(pool).await?
    });
    for (publication_id, author_id, given_names, family_name) in rows {
        if let Some(publication) = publications.iter_mut().find(|publication| publication.id == publication_id) {
            publication.authors.push(Author { id: author_id.into(), name: format!("{given_names} {family_name}") });
        }
    }
    Ok(())
}
