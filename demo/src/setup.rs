//! Stages the demonstration: a database that an early release left behind. A real site has no need of this.

use crate::database::Database;
use crate::error::Result;
use crate::{accounts, token};

/// The last update of release 1.0.0.
const EARLY_SERIAL: u64 = 2;

/// Returns each account's name and new password. An existing database keeps its schema and its publications.
pub fn prepare(database: &Database) -> Result<Vec<(&'static str, String)>> {
    if database.serial()? <= EARLY_SERIAL {
        database.updater.clone().to(EARLY_SERIAL).backup(false).ensure_current(&database.url)?;
        database.with_db(|db| match db.query_value::<i64>("SELECT COUNT(*) FROM #__publications", ())? {
            0 => db.execute_script(include_str!("../assets/seed.sql")),
            _ => Ok(()),
        })?;
    }

    // Only hashes are stored, so the passwords of an earlier start cannot be printed again.
    let mut passwords = Vec::new();
    for (name, is_admin) in [("member", false), ("admin", true)] {
        let password = token::generate::<8>()?;
        accounts::save(database, name, &password, is_admin)?;
        passwords.push((name, password));
    }
    Ok(passwords)
}
