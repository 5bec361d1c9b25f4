use schema_chain::{Db, Result, schema_update};

/// Members and administrators have accounts.
#[schema_update(1)]
fn create_accounts(db: &mut Db) -> Result<()> {
    // An administrator logs in through these columns before pending updates run, so no update may remove them.
    db.execute_script(
        "CREATE TABLE #__accounts (
            name          VARCHAR(50) PRIMARY KEY,
            password_hash VARCHAR(255) NOT NULL,
            is_admin      BOOLEAN NOT NULL
        )",
    )
}
