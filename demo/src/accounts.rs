//! Checks passwords on every schema that the site has ever had.
//!
//! The chain runs only after an administrator has logged in, so this code meets old databases. It relies on the
//! columns of update 1, and uses a later column only where the ledger says that it is there.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use schema_chain::Role;

use crate::database::Database;
use crate::error::Result;

/// The update that added the column `suspended`.
const SUSPENSION_SERIAL: u64 = 7;

pub struct Account {
    pub name: String,
    pub role: Role,
}

pub fn authenticate(database: &Database, name: &str, password: &str) -> Result<Option<Account>> {
    // PostgreSQL answers a NUL in text with an error, not with no rows.
    if name.contains('\0') {
        return Ok(None);
    }

    let sql = if database.serial()? >= SUSPENSION_SERIAL {
        "SELECT name, password_hash, is_admin FROM #__accounts WHERE name = ? AND NOT suspended"
    } else {
        "SELECT name, password_hash, is_admin FROM #__accounts WHERE name = ?"
    };
    let Some(row) = database.with_db(|db| db.query(sql, [name]))?.pop() else {
        // Takes as long as a wrong password does, so that the delay gives no names away.
        hash(password)?;
        return Ok(None);
    };

    let stored: String = row.get("password_hash")?;
    if Argon2::default().verify_password(password.as_bytes(), stored.as_str()).is_err() {
        return Ok(None);
    }
    let role = if row.get("is_admin")? { Role::Admin } else { Role::User };
    Ok(Some(Account { name: row.get("name")?, role }))
}

/// Sets an account's password, creating the account if there is none.
pub fn save(database: &Database, name: &str, password: &str, is_admin: bool) -> Result<()> {
    let hash = hash(password)?;
    database.with_db(|db| {
        if db.execute("UPDATE #__accounts SET password_hash = ? WHERE name = ?", (hash.as_str(), name))? == 0 {
            db.execute(
                "INSERT INTO #__accounts (name, password_hash, is_admin) VALUES (?, ?, ?)",
                (name, hash.as_str(), is_admin),
            )?;
        }
        Ok(())
    })
}

fn hash(password: &str) -> Result<String> {
    Ok(Argon2::default().hash_password(password.as_bytes())?.to_string())
}
