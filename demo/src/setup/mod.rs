//! Stages the demonstration: a database that an early release left behind. A real site has no need of this.

mod seed;

use schema_chain::{Db, Role};

use crate::error::Result;
use crate::pool::Pool;
use crate::update::{serial, updater};
use crate::{accounts, token};

/// The last update of release 1.0.0.
const EARLY_SERIAL: u64 = 2;

pub struct NewLogin {
    pub name: &'static str,
    pub password: String,
}

/// An existing database keeps its schema and its publications.
pub async fn prepare(pool: &Pool, seed_rows: u32) -> Result<[NewLogin; 2]> {
    if serial(pool).await? <= EARLY_SERIAL {
        let early = updater().to(EARLY_SERIAL).backup(false);
        early.ensure_current_async(pool).await?;
        early.call_async(pool, move |updater, target| updater.with_db(target, |db| seed::fill(db, seed_rows))).await?;
    } else if seed_rows > 0 {
        eprintln!("SEED_ROWS adds nothing, since this database is past release 1.0.0");
    }
    // Only hashes are stored, so the passwords of an earlier start cannot be printed again.
    Ok([new_login(pool, "member", Role::User).await?, new_login(pool, "admin", Role::Admin).await?])
}

/// Gives an account a new password, creating the account if there is none.
async fn new_login(pool: &Pool, name: &'static str, role: Role) -> Result<NewLogin> {
    let password = token::generate::<8>()?;
    let hash = accounts::hash(&password)?;
    let save = move |db: &mut Db| {
        if db.execute("UPDATE #__accounts SET password_hash = ? WHERE name = ?", (hash.as_str(), name))? == 0 {
            db.execute(
                "INSERT INTO #__accounts (name, password_hash, is_admin) VALUES (?, ?, ?)",
                (name, hash.as_str(), role == Role::Admin),
            )?;
        }
        Ok(())
    };
    updater().call_async(pool, |updater, target| updater.with_db(target, save)).await?;
    Ok(NewLogin { name, password })
}
