//! Renames a set of tables, converts IPv4 addresses from integers to text, and then synchronises.
//!
//! To a diff, a rename is a drop and an add, and a conversion is a loss. So both are lines before `synchronize`,
//! which then does all the rest.
//!
//!     cargo run --example convert_addresses [URL]

use std::net::Ipv4Addr;

use schema_chain::schema::{Column, Constraint, Index, OnChange, Schema, Table, Type};
use schema_chain::{Db, Result, Updater, schema_update};

/// The tables of the first release, with a few rows.
#[schema_update(1, chain = "addresses")]
fn first_release(db: &mut Db) -> Result<()> {
    // Some of its hosts had 32-bit integers, and stored the upper half of the addresses as negative numbers.
    db.execute_script(
        "CREATE TABLE #__old_users (id INTEGER PRIMARY KEY, name VARCHAR(20));
         CREATE TABLE #__old_visits (id INTEGER PRIMARY KEY, user_id INTEGER, ip BIGINT);
         INSERT INTO #__old_users VALUES (1, 'admin');
         INSERT INTO #__old_visits VALUES (1, 1, 2130706433), (2, 1, -1073741311), (3, 1, 3325256711), (4, NULL, NULL);",
    )
}

/// Addresses are text, which has room for IPv6.
#[schema_update(2, chain = "addresses")]
fn addresses_as_text(db: &mut Db) -> Result<()> {
    for table in ["users", "visits"] {
        db.rename_table(&format!("#__old_{table}"), &format!("#__{table}"))?;
    }

    db.add_column("#__visits", Column::new("address", Type::Varchar(45)))?;
    db.backfill("#__visits", "id", 1_000, |db, first, last| {
        for row in
            db.query("SELECT id, ip FROM #__visits WHERE id BETWEEN ? AND ? AND ip IS NOT NULL", (first, last))?
        {
            let stored: i64 = row.get("ip")?;
            let bits = i32::try_from(stored).map(i32::cast_unsigned).or_else(|_| u32::try_from(stored))?;
            db.execute(
                "UPDATE #__visits SET address = ? WHERE id = ?",
                (Ipv4Addr::from(bits).to_string(), row.get::<i64>("id")?),
            )?;
        }
        Ok(())
    })?;
    db.drop_column("#__visits", "ip")?;

    db.synchronize(&schema())?;
    Ok(())
}

pub fn schema() -> Schema {
    let users = Table::new("#__users")
        .with_column(Column::new("id", Type::Integer))
        .with_column(Column::new("name", Type::Varchar(100)).not_null())
        .with_constraint(Constraint::primary_key(["id"]));
    let visits = Table::new("#__visits")
        .with_column(Column::new("id", Type::Integer))
        .with_column(Column::new("user_id", Type::Integer))
        .with_column(Column::new("address", Type::Varchar(45)))
        .with_column(Column::new("pages", Type::Integer).not_null().default_value(1))
        .with_constraint(Constraint::primary_key(["id"]))
        .with_constraint(
            Constraint::foreign_key("#__visits_user", ["user_id"], "#__users", ["id"]).on_delete(OnChange::SetNull),
        )
        .with_index(Index::new("#__visits_address", ["address"]));
    Schema::new().with_table(users).with_table(visits)
}

pub fn main() -> Result<()> {
    let updater = Updater::new().prefix("example_");
    let mut memory = schema_chain::rusqlite::Connection::open_in_memory()?;
    let url = std::env::args().nth(1);
    updater.ensure_current(url.as_ref().map_or_else(|| (&mut memory).into(), schema_chain::Target::new))?;
    let target = url.as_ref().map_or_else(|| (&mut memory).into(), schema_chain::Target::new);
    for row in updater.with_db(target, |db| db.query("SELECT id, address FROM #__visits ORDER BY id", ()))? {
        println!("{} {}", row.get::<i64>(0)?, row.get::<Option<String>>(1)?.unwrap_or_default());
    }
    Ok(())
}
