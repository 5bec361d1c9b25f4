use schema_chain::schema::Schema;
use schema_chain::{Result, Updater};
use updates as _;

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/schema.toml");

/// After changing the chain, `WRITE_SCHEMA=1 cargo test -p updates` takes the snapshot again.
#[test]
fn the_chain_is_sound() -> Result<()> {
    if std::env::var_os("WRITE_SCHEMA").is_some() {
        let mut connection = schema_chain::rusqlite::Connection::open_in_memory()?;
        schema_chain::ensure_schema_current(&mut connection)?;
        std::fs::write(SNAPSHOT, Updater::new().snapshot(&mut connection, &[])?.to_toml())?;
    }
    Updater::new()
        .rows_at(2, |db| db.execute_script(include_str!("../../demo/assets/seed.sql")))
        .expect_schema(Schema::from_toml(&std::fs::read_to_string(SNAPSHOT)?)?)
        .verify("sqlite::memory:")
}
