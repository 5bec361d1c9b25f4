//! The publications of release 1.0.0: a few real ones, and generated ones that make the update long.

use schema_chain::{Db, Result};

/// Generated publications have the ids above this one.
const LAST_REAL_ID: u32 = 1000;
const ROWS_PER_INSERT: usize = 1000;
const AUTHORS: u32 = 20;

/// Adds what is missing, so a second start with the same number adds nothing.
pub fn fill(db: &mut Db, generated: u32) -> Result<()> {
    if db.query_value::<i64>("SELECT COUNT(*) FROM #__publications", ())? == 0 {
        db.execute_script(include_str!("../../assets/seed.sql"))?;
    }
    let last_id: u32 = db.query_value("SELECT MAX(id) FROM #__publications", ())?;
    let present = last_id.saturating_sub(LAST_REAL_ID);
    if present < generated {
        eprintln!("generating {} publications", generated - present);
    }
    for first in (present + 1..=generated).step_by(ROWS_PER_INSERT) {
        let rows: Vec<String> = (first..=generated).take(ROWS_PER_INSERT).map(row).collect();
        let insert = "INSERT INTO #__publications (id, title, author_list, venue, year) VALUES";
        db.execute(&format!("{insert} {}", rows.join(", ")), ())?;
    }
    Ok(())
}

/// Older than the real publications, which therefore stay at the top of the list.
fn row(number: u32) -> String {
    let id = LAST_REAL_ID + number;
    let year = 1900 + number % 40;
    let authors = format!("Author {}, Sample and Author {}, Sample", number % AUTHORS + 1, (number + 7) % AUTHORS + 1);
    format!("({id}, 'Sample publication {number}', '{authors}', 'Generated data', {year})")
}
