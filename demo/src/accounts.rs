//! Checks passwords on every schema that the site has ever had.
//!
//! The chain runs only after an administrator has logged in, and others log in while it runs. So this code relies on
//! the columns of update 1, and uses a later column only where the ledger says that it is there.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use schema_chain::Role;
use sqlx::{QueryBuilder, Row};
use tokio::task::spawn_blocking;

use crate::error::Result;
use crate::pool::{Pool, on_pool};
use crate::update;

/// The update that added the column `suspended`.
const SUSPENSION_SERIAL: u64 = 7;

#[derive(Clone)]
pub struct Account {
    pub name: String,
    pub role: Role,
}

impl Account {
    pub fn is_admin(&self) -> bool {
        self.role == Role::Admin
    }
}

struct StoredAccount {
    account: Account,
    password_hash: String,
}

pub async fn authenticate(pool: &Pool, name: &str, password: String) -> Result<Option<Account>> {
    let stored = find_active(pool, name).await?;
    // Hashing would hold up a thread that serves requests.
    spawn_blocking(move || verify(stored, &password)).await?
}

pub fn hash(password: &str) -> Result<String> {
    Ok(Argon2::default().hash_password(password.as_bytes())?.to_string())
}

fn verify(stored: Option<StoredAccount>, password: &str) -> Result<Option<Account>> {
    let Some(StoredAccount { account, password_hash }) = stored else {
        // Takes as long as a wrong password does, so that the delay gives no names away.
        hash(password)?;
        return Ok(None);
    };
    let is_right = Argon2::default().verify_password(password.as_bytes(), password_hash.as_str()).is_ok();
    Ok(is_right.then_some(account))
}

async fn find_active(pool: &Pool, name: &str) -> Result<Option<StoredAccount>> {
    // PostgreSQL answers a NUL in text with an error, not with no rows.
    if name.contains('\0') {
        return Ok(None);
    }
    let condition = if update::serial(pool).await? >= SUSPENSION_SERIAL { "NOT suspended AND " } else { "" };
    on_pool!(pool, |pool| {
        // The columns are named, since an update changes what `*` stands for under the pool's connections.
        let mut query = QueryBuilder::new("SELECT name, password_hash, is_admin FROM demo_accounts WHERE ");
        query.push(condition).push("name = ").push_bind(name);
        let Some(row) = query.build().fetch_optional(pool).await? else { return Ok(None) };

        let role = if row.try_get("is_admin")? { Role::Admin } else { Role::User };
        let account = Account { name: row.try_get("name")?, role };
        Ok(Some(StoredAccount { account, password_hash: row.try_get("password_hash")? }))
    })
}
